"""The check: a plan played in the program that its feeder came from, beside our own flow."""

from dnr_core.check.records import CheckedDays, ModelFigures, ThreePhaseCheck
from dnr_core.check.running import CheckCancelled, three_phase_check

__all__ = [
    "CheckCancelled",
    "CheckedDays",
    "ModelFigures",
    "ThreePhaseCheck",
    "three_phase_check",
]
