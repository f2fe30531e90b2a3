"""The dashboard: `python app.py` in a checkout, `dnr-dashboard` once installed."""

from layouts.server import serve
from layouts.shell import build_dashboard


def main() -> None:
    serve(build_dashboard)


if __name__ == "__main__":
    main()
