import io
import json

import pytest
from dash import Input, Output

from dnr_core.exports.feeder_file import feeder_json
from dnr_core.runs import RunInputs, Workspace
from layouts.server import attach
from tests.layouts.server.bare_app import create_app
from tests.runs.driving import ended, settled
from tests.studies.case import FEEDER, PAPER, small_day


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    with Workspace(tmp_path_factory.mktemp("data"), workers=1) as workspace:
        yield workspace


@pytest.fixture(scope="module")
def client(workspace):
    server = create_app(workspace).server
    attach(server, workspace, ["Planner.example"])
    return server.test_client()


def send(client, kind, name, content, **headers):
    return client.post(f"/uploads/{kind}", data={"files": (io.BytesIO(content), name)}, **headers)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8050", 200),
        ("127.0.0.1:8050", 200),
        ("[::1]:8050", 200),
        ("planner.example", 200),
        ("other.example:8050", 403),
        ("127.0.0.1.other.example", 403),
        ("localhost@other.example", 403),
    ],
)
def test_only_known_host_names_are_served(client, host, status):
    assert client.get("/", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    ("headers", "refused"),
    [
        ({"Origin": "http://localhost"}, False),
        ({"Origin": "https://planner.example"}, False),
        ({"Sec-Fetch-Site": "same-origin"}, False),
        ({"Origin": "http://other.example"}, True),
        ({"Origin": "http://localhost:9999"}, True),
        ({"Origin": "null"}, True),
        ({"Sec-Fetch-Site": "cross-site"}, True),
        ({"Sec-Fetch-Site": "same-site"}, True),
    ],
)
def test_other_sites_cannot_post(client, headers, refused):
    assert client.post("/uploads/feeder", headers=headers).status_code == (403 if refused else 400)
    if refused:
        assert client.post("/_dash-update-component", headers=headers).status_code == 403


def test_a_feeder_goes_up_and_comes_down(client, workspace):
    named = FEEDER.changed(name='Süd "1"\r\n/..')
    answer = send(client, "feeder", "folder/small.json", feeder_json(named).encode())
    feeder_id = settled(workspace, answer.json["id"]).result_id
    response = client.get(f"/downloads/feeders/{feeder_id}/json")
    assert response.text == feeder_json(named)
    assert "filename=Sud-1.json" in response.headers["Content-Disposition"]
    for path in (f"feeders/{feeder_id}/xlsx", "template"):
        assert client.get(f"/downloads/{path}").data.startswith(b"PK")


def test_a_run_downloads_in_every_form(client, workspace):
    stores = workspace.inputs
    ids = {"feeder_id": stores.add_feeder(FEEDER), "profile_id": stores.add_day(small_day())}
    run = ended(workspace, workspace.runs.start_solve(RunInputs(**ids, options=PAPER)))
    base = f"/downloads/runs/{run.id}"
    assert str(run.rows[0].loss_kwh) in client.get(f"{base}/table").text
    exported = json.loads(client.get(f"{base}/exports/plan?cell=0").data)
    assert exported["replay"]["loss_kwh"] == run.rows[0].loss_kwh
    answer = send(client, "run", "a.dnrrun", client.get(base).data)
    assert workspace.runs.get(settled(workspace, answer.json["id"]).result_id).rows == run.rows
    for path in ("exports/nothing", "exports/plan?cell=9", "exports/plan?cell=-1"):
        response = client.get(f"{base}/{path}")
        assert (response.status_code, response.mimetype) == (400, "text/plain")


def test_a_refused_upload_says_why(client):
    assert "outside" in send(client, "profile", "../day.csv", b"x").json["error"]
    assert "only a feeder" in send(client, "script", "a.py", b"x").json["error"]


def test_a_request_that_is_sent_again_does_its_work_once(workspace):
    app, done = create_app(workspace), []

    @app.callback(Output("out", "children"), Input("in", "n_clicks"))
    def work(clicks):
        done.append(clicks)
        return len(done)

    attach(app.server, workspace)
    call = {"output": "out.children", "outputs": {"id": "out", "property": "children"}}
    call["inputs"] = [{"id": "in", "property": "n_clicks", "value": 1}]
    answers = [
        app.server.test_client()
        .post("/_dash-update-component", json=call, headers={"X-Request-Id": name})
        .json["response"]["out"]["children"]
        for name in ("first", "first", "second", "first")
    ]
    assert (answers, len(done)) == ([1, 1, 2, 1], 2)
