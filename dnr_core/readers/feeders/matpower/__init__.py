"""MATPOWER case files, read by a small interpreter and never run."""
