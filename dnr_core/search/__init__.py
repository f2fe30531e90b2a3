"""Choosing the settings of each period."""
