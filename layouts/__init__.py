"""The dashboard: one module for each view, with its figures and callbacks beside it."""
