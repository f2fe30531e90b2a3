"""What a plan can be handed on as."""

from dnr_core.exports.files import ExportFile
from dnr_core.exports.kinds import BY_PERIOD, KINDS, export, kinds_for
from dnr_core.verdict.narrative import Origin

__all__ = ["BY_PERIOD", "KINDS", "ExportFile", "Origin", "export", "kinds_for"]
