"""Cells to a checked table: numbers, dates, codes, and the one reader."""
