"""The dashboard: `python app.py` in a checkout, `dnr-dashboard` once installed."""

from contextlib import suppress


def main() -> None:
    # The imports take a second or two, in which Ctrl-C must end the command as quietly as later.
    with suppress(KeyboardInterrupt):
        from layouts.server import serve
        from layouts.shell import start_dashboard

        serve(start_dashboard)


if __name__ == "__main__":
    main()
