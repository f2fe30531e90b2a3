"""Feeders from any supported file. Each format's reader is imported only when it is needed."""

from dnr_core.readers.feeders.dispatch import FEEDER_CHOICES, is_feeder, read_feeder

__all__ = ["FEEDER_CHOICES", "is_feeder", "read_feeder"]
