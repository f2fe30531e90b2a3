"""Decisions that span the periods of a day."""
