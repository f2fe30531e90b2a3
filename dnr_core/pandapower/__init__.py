"""The way back to pandapower: a plan's settings on the user's own net, and the check."""
