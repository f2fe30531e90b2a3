"""DNR Planner: loss-minimizing settings for a distribution feeder over a day."""
