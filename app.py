"""The dashboard: `python app.py` in a checkout, `dnr-dashboard` once installed."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dash import Dash

    from dnr_core.runs import Workspace

# Every spawned worker imports this file again, so Dash is imported only inside the functions.


def create_app(workspace: "Workspace") -> "Dash":
    from layouts.shell import build_dashboard

    return build_dashboard(workspace)


def main() -> None:
    from layouts.server import serve

    serve(create_app)


if __name__ == "__main__":
    main()
