"""`Result`, and its forms: terminal text, plots, workbook, HTML, JSON."""
