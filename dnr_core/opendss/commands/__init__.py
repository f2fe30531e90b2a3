"""OpenDSS commands that bring the user's model to a feeder's edits and to a period's settings."""
