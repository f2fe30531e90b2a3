"""Restoring supply: the most load within the limits, and then the fewest operations."""

from dnr_core.restoration.search import Restoration, Restorer

__all__ = ["Restoration", "Restorer"]
