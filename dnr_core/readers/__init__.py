"""Files in, checked models out."""
