"""Flatten the scripts of a model into one that can only describe a circuit."""
