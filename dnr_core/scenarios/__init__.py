"""Joining a feeder and a profile into the days that are planned."""
