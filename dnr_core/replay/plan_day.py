"""These now live in `day`."""

from dnr_core.replay.day import calendar_entry, replay_plan_day

__all__ = ["calendar_entry", "replay_plan_day"]
