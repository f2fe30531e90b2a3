"""The real server around a bare page. `POST /study/N` starts a study that stalls after N cells."""

import threading

from dash import Dash, html

from dnr_core.runs import RunInputs
from dnr_core.runs.driver import Driver
from dnr_core.studies import sweep_study
from layouts.server import serve
from tests.studies.case import FEEDER, PAPER, small_day

STUDY = sweep_study(PAPER, [1, 2], [1, 2])


def create_app(workspace):
    app = Dash()
    app.layout = html.P("bare")

    @app.server.post("/study/<int:count>")
    def start(count):
        keep = Driver._keep

        def keep_only_some(driver, *arguments):
            if len(driver.outcome.rows) == count:
                threading.Event().wait()
            keep(driver, *arguments)

        Driver._keep = keep_only_some
        stores = workspace.inputs
        ids = {"feeder_id": stores.add_feeder(FEEDER), "profile_id": stores.add_day(small_day())}
        return workspace.runs.start_study(RunInputs(**ids, options=PAPER), STUDY)

    return app


if __name__ == "__main__":
    serve(create_app)
