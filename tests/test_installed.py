"""The installed package works from any folder, with its own data and styles."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from dnr_core.powerflow.kernel import warm_up

ROOT = Path(__file__).resolve().parents[1]
OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments)], check=True)


@pytest.fixture(params=["wheel", pytest.param("git", marks=pytest.mark.slow)])
def site(request, tmp_path):
    if request.param == "wheel":
        pip("wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("dnr_planner-*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    pip("install", *OFFLINE, "--target", tmp_path / "site", source)
    return tmp_path / "site"


def test_the_command_and_the_dashboard_run_from_another_folder(site, tmp_path):
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = [sys.executable, "-c", "import dnr_core.bundled as b; print(b.DATA_DIR)"]
    assert subprocess.check_output(where, **elsewhere).startswith(str(site))
    inspect = [site / "bin" / "dnr", "inspect", "summer-season", "--json"]
    assert json.loads(subprocess.check_output(inspect, **elsewhere))["steps"] > 0

    serve = [site / "bin" / "dnr-dashboard", "--port", "0", "--no-browser", "--data-dir", "kept"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, **elsewhere) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline()).group()
            fetch = build_opener(ProxyHandler({})).open
            page = fetch(url).read().decode()
            for style in (ROOT / "assets").glob("*.css"):
                assert f"assets/{style.name}" in page
                assert b"{" in fetch(f"{url}assets/{style.name}").read()
            assert b"Optimize" in fetch(f"{url}_dash-layout").read()
        finally:
            server.terminate()


@pytest.mark.parametrize("site", ["wheel"], indirect=True)
def test_the_first_solve_says_that_it_compiles_and_a_later_one_does_not(site, tmp_path):
    """A fresh install has nothing compiled. The checkout has, so it stands for the later run."""
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    solve = ["solve", "ieee37", "summer-day", "--method", "paper", "--periods", "6", "--json"]
    command = [site / "bin" / "dnr", *solve]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **elsewhere
    ) as first:
        try:
            assert "Compiling" in first.stderr.readline()
        finally:
            first.kill()
    warm_up()
    command = [sys.executable, "-m", "dnr_core.cli", *solve]
    later = subprocess.run(command, capture_output=True, check=True, cwd=ROOT, text=True)
    assert "Compiling" not in later.stderr
    assert [period["status"] for period in json.loads(later.stdout)["periods"]] == ["optimal"] * 6
