"""Simpler feeders that stand in for a real one: without its phases, and without its loops."""

from dnr_core.balanced.equivalent import Equivalent
from dnr_core.balanced.radial import radial_equivalent
from dnr_core.balanced.reduction import balanced, balanced_equivalent

__all__ = ["Equivalent", "balanced", "balanced_equivalent", "radial_equivalent"]
