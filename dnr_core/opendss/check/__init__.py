"""The check: a plan's own scripts, run in OpenDSS on the model that its feeder came from."""

from dnr_core.opendss.check.records import CheckedDays, ModelFigures, ThreePhaseCheck
from dnr_core.opendss.check.running import CheckCancelled, three_phase_check

__all__ = ["CheckCancelled", "CheckedDays", "ModelFigures", "ThreePhaseCheck", "three_phase_check"]
