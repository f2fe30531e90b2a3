import http.client
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from dnr_core.api import solve
from dnr_core.runs import MAX_UPLOAD_BYTES
from dnr_core.runs.folder import RunFolder
from layouts.server import serve
from tests.layouts.server.bare_app import STUDY, create_app
from tests.studies.case import FEEDER, small_day
from tests.workers.waiting import is_gone, wait_until, workers_of

APP = Path(__file__).parents[3] / "app.py"


@contextmanager
def server(data_dir):
    command = [sys.executable, "-m", "tests.layouts.server.bare_app", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [*command, "--data-dir", data_dir],
        cwd=Path(__file__).parents[3],
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            url = urlsplit(process.stdout.readline().split()[-1])
            assert url.hostname == "127.0.0.1"
            with closing(http.client.HTTPConnection(url.netloc, timeout=60)) as connection:
                yield process, connection
        finally:
            process.kill()


@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM", "SIGINT"])
def test_a_server_ended_in_mid_study_leaves_no_process_and_loses_no_cell(tmp_path, how):
    if sys.platform == "win32" and how != "SIGTERM":
        pytest.skip("Windows can only end another process outright")
    with server(tmp_path) as (process, connection):
        connection.request("POST", "/study/2")
        folder = RunFolder(tmp_path / "runs" / connection.getresponse().read().decode())
        wait_until(lambda: len(folder.outcome().rows) == 2)
        workers = workers_of(process.pid)
        assert workers
        process.send_signal(getattr(signal, how))
        assert (process.wait(60) == 0) == (how != "SIGKILL" and sys.platform != "win32")
        wait_until(lambda: all(is_gone(worker.pid) for worker in workers))
    before = folder.outcome()
    assert (before.ending, len(before.rows)) == (None, 2)
    if how == "SIGKILL":
        with server(tmp_path):
            after = wait_until(lambda: folder.outcome().ending and folder.outcome())
        assert after.ending == "done"
        assert set(before.rows) < set(after.rows)  # to the second: they were not solved again
        plans = (solve(FEEDER, small_day(), cell.options) for cell in STUDY.cells)
        assert [row.loss_kwh for row in after.rows] == pytest.approx(
            [plan.replay.loss_kwh for plan in plans]
        )


def test_an_oversized_upload_is_refused_before_it_is_sent(tmp_path):
    with server(tmp_path) as (_, connection):
        connection.request(
            "POST", "/uploads/profile", headers={"Content-Length": MAX_UPLOAD_BYTES + 1}
        )
        assert connection.getresponse().status == 413


def test_a_port_in_use_gets_a_message(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        with pytest.raises(SystemExit, match="2"):
            serve(create_app, ["--port", port, "--no-browser", "--data-dir", str(tmp_path)])
    assert f"port {port} is in use" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_during_the_imports_prints_no_traceback(tmp_path):
    command = [sys.executable, "-X", "importtime", APP, "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [*command, "--data-dir", tmp_path], stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if " flask" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
