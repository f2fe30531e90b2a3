"""Taps and curves for one tree: branch and bound over a convex model of its response."""
