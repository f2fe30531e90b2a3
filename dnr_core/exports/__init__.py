"""What a plan can be handed on as."""

from dnr_core.exports.files import ExportFile, Origin
from dnr_core.exports.kinds import BY_PERIOD, KINDS, export, kinds_for

__all__ = ["BY_PERIOD", "KINDS", "ExportFile", "Origin", "export", "kinds_for"]
