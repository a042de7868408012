"""Words and units that every layer shares."""

OK = "ok"  # the status of a row that has its estimate
POOLED = "pooled"  # the name of a row that pools the others
TOTAL = "total"  # the name of a row that adds up the others
ALL = "all"  # the name of a row for every parameter or condition together
DRAW = "draw"  # the column that numbers the draws, in a table of them
INPUT_PREFIX = "input_"  # starts the name of each input in such a table
MAM_AND_SAM = ("mam", "sam")
MONTHS_IN_YEAR = 12
DAYS_IN_YEAR = 365.25
DAYS_PER_MONTH = DAYS_IN_YEAR / MONTHS_IN_YEAR
HALF_DAY_MONTHS = 0.5 / DAYS_PER_MONTH
AGES_MONTHS = (6, 60)  # of the children that are counted: from, and under
MAX_MARKOV_MONTHS = 600
MONTHS_PER_UNIT = {
    "days": 1 / DAYS_PER_MONTH,
    "weeks": 7 / DAYS_PER_MONTH,
    "months": 1.0,
    "years": float(MONTHS_IN_YEAR),
}
# By the name of a definition of a case: the measures that can make a child a case.
DEFINITIONS = {"whz": ("whz",), "muac": ("muac",), "combined": ("whz", "muac")}
PLAUSIBLE_SD = (0.8, 1.2)  # of WHZ, in SMART's checks of data quality
SURVEYED = ("prevalence", "coverage")
SHAREABLE = ("population", *SURVEYED)  # inputs whose error areas may share
K_METHODS = ("approximate", "bootstrap", "exact")  # of finding an interval for k

# The largest values that an option, a plan file and the page accept.
MAX_K, MAX_CARTONS_PER_CHILD, MAX_YEARLY_CHANGE = 1000, 100, 2
MAX_SUPPLY_PER_CHILD = 10**6  # in any unit
# The least and the greatest. With a smaller SD, the published movement would leave no lasting part.
SCREENING_DAYS, WHZ_MEAN, WHZ_SD = (1, 730), (-3, 2), (0.7, 2)
FADING_MONTHS = (0.1, 1200)
