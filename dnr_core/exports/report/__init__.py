"""The report: one HTML file with its plots inside, which needs no script and prints as it shows."""
