"""Inputs and runs that are kept under a data directory, and the queue that works on them."""

from dnr_core.runs.comparison import Comparison, Difference
from dnr_core.runs.inputs import RunInputs
from dnr_core.runs.records import Run
from dnr_core.runs.replays import Result
from dnr_core.runs.uploads import MAX_UPLOAD_BYTES, Upload
from dnr_core.runs.workspace import Workspace

__all__ = [
    "MAX_UPLOAD_BYTES",
    "Comparison",
    "Difference",
    "Result",
    "Run",
    "RunInputs",
    "Upload",
    "Workspace",
]
