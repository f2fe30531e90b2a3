import errno
import http.client
import io
import json
import tempfile
import threading

import waitress
from flask import Flask, request

from layouts.server.spooling import SpoolingChannel, add_spooling


def echo_server():
    server = Flask(__name__)
    add_spooling(server)

    @server.post("/")
    def echo():
        return [part.stream.read()[-3:].decode() for part in request.files.getlist("files")]

    return server


def test_many_large_files_share_one_open_file(monkeypatch):
    opened, real = [], tempfile.TemporaryFile
    files = [(io.BytesIO(bytes(600_000) + b"%03d" % n), f"{n}.csv") for n in range(8)]
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **k: opened.append(1) or real(**k))
    answer = echo_server().test_client().post("/", data={"files": files})
    assert answer.json == [f"{n:03}" for n in range(8)] and len(opened) == 1


def test_a_full_temporary_folder_is_named_and_the_server_goes_on(monkeypatch):
    def full(*_args, **_named):
        raise OSError(errno.ENOSPC, "No space left on device")

    server = waitress.create_server(echo_server(), host="127.0.0.1", port=0, threads=1)
    server.channel_class = SpoolingChannel
    threading.Thread(target=server.run, daemon=True).start()
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    connection = http.client.HTTPConnection("127.0.0.1", server.effective_port, timeout=60)
    try:
        connection.request("POST", "/", bytes(5_000_000))
        answer = connection.getresponse()
        assert answer.status == 507 and "temporary folder" in json.load(answer)["error"]
        connection.request("POST", "/", b"")
        assert connection.getresponse().status == 200
    finally:
        connection.close()
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(server.close)
