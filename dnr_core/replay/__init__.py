"""Playing settings through the day in AC."""
