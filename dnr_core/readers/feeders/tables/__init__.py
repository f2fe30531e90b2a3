"""A workbook or a set of CSV tables with the native format's fields."""
