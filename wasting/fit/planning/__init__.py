"""Caseload and deaths averted, by area and in total."""
