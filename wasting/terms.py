"""Words and units that every layer shares."""

OK = "ok"  # the status of a row that has its estimate
POOLED = "pooled"  # the name of a row that pools the others
TOTAL = "total"  # the name of a row that adds up the others
MAM_AND_SAM = ("mam", "sam")
MONTHS_IN_YEAR = 12
DAYS_IN_YEAR = 365.25
DAYS_PER_MONTH = DAYS_IN_YEAR / MONTHS_IN_YEAR
HALF_DAY_MONTHS = 0.5 / DAYS_PER_MONTH
AGES_MONTHS = (6, 60)  # of the children that are counted: from, and under
