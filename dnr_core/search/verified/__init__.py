"""The verified method: a search in which every candidate is played in AC at every step."""
