"""What a plan may move: switches, taps, set points, capacitors and curves."""
