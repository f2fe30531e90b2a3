"""Reports: one HTML file with its plots inside, which needs no script and prints as it shows."""

from dnr_core.exports.report.charts import Chart
from dnr_core.exports.report.layout import Halves, Heading, Part, document

__all__ = ["Chart", "Halves", "Heading", "Part", "document"]
