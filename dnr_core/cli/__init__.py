"""The `dnr` command. This module imports nothing slow, so that Ctrl-C is heard from the start."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from dnr_core.cli.interrupts import INTERRUPTED, ending_at_ctrl_c, hearing_ctrl_c
from dnr_core.workers import ONE_THREAD


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    atexit.register(gc.freeze)  # else collecting at exit takes a tenth of a small solve
    if "numpy" not in sys.modules:
        os.environ.update(ONE_THREAD | dict(os.environ))
    with ending_at_ctrl_c():
        from dnr_core.cli.commands import run_command
    try:
        with hearing_ctrl_c():
            return run_command(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        print("dnr: interrupted", file=sys.stderr)
        return INTERRUPTED
