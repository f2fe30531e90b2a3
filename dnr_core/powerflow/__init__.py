"""The AC power flow over conductors. A balanced feeder is the case of one conductor."""
