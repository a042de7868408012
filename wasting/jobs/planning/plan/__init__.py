"""From a survey and a table of districts to caseload, supplies and deaths averted."""
