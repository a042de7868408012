"""A result as terminal text, a workbook, a page or JSON."""
