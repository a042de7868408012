"""Words and units that every layer shares."""

OK = "ok"  # the status of a row that has its estimate
MAM_AND_SAM = ("mam", "sam")
DAYS_IN_YEAR = 365.25
DAYS_PER_MONTH = DAYS_IN_YEAR / 12
