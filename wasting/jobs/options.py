"""Options that several jobs share."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, TypedDict, get_args

from wasting.io.schema import DecimalMark, SubtotalRule
from wasting.jobs import kinds
from wasting.jobs.declare import Option, OptionGroup
from wasting.terms import MAX_CARTONS_PER_CHILD, SCREENING_DAYS

DEFAULT_SEED = 1
DEFAULT_LEVEL = 0.95
MAX_DRAWS = 1_000_000
READING, INTERVALS, RUNNING = OptionGroup.READING, OptionGroup.INTERVALS, OptionGroup.RUNNING


class AgeRange(kinds.Kind[tuple[int, int]]):
    """The first and the last age in completed months, as text such as 6-59 or as a pair."""

    def parse(self, value: object) -> tuple[int, int]:
        text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        ages = re.fullmatch(r"\s*(\d+)\s*(?:[-–,]|to)\s*(\d+)\s*", text)
        if ages is None or not int(ages[1]) <= int(ages[2]) <= 59:
            raise ValueError("the first and last age in months, up to 59, as in 0-59 or 6-23")
        return int(ages[1]), int(ages[2])


def one_of(help: str, *words: str, group: OptionGroup = OptionGroup.QUESTION) -> Option:
    return Option(help, kinds.Choice(words), "|".join(words), group=group)


IndicatorName = Annotated[
    str,
    one_of(
        "How wasting is measured: by weight-for-height z-score (whz), or by mid-upper arm "
        "circumference (muac).",
        "whz",
        "muac",
    ),
]
By = Annotated[
    Sequence[str],
    Option(
        "Columns that split the rows into groups, such as region. Each group gets its own results.",
        kinds.NAMES,
        "COL[,COL]",
        repeat=True,
    ),
]
Condition = Annotated[
    str | None,
    one_of(
        "Whether the figures are for severe (sam) or moderate (mam) acute malnutrition. The "
        "default is sam. A table that has a column named condition can hold both, and this then "
        "chooses which rows are used.",
        "sam",
        "mam",
    ),
]
ChildShare = Annotated[
    float | None,
    Option(
        "The share of the population that is aged 6 to 59 months, such as 0.18. Give it if your "
        "population figures count people of all ages.",
        kinds.Share(),
        "SHARE",
    ),
]
SCREENING = kinds.Number(*SCREENING_DAYS, hint="in days")
CartonsPerChild = Annotated[
    float | None,
    Option(
        "Cartons of food needed to treat one child. The default is 1 for severe acute "
        "malnutrition. For moderate acute malnutrition, cartons are counted only if you give this "
        "number.",
        kinds.Number(0, MAX_CARTONS_PER_CHILD),
        "N",
    ),
]

Seed = Annotated[
    int,
    Option(
        "The number that starts the random draws. The same seed gives the same results, apart "
        "from rounding.",
        kinds.Number(0, 2**53, whole=True),
        "N",
        group=INTERVALS,
    ),
]
Level = Annotated[
    float,
    Option(
        "The level of the intervals around the results. For 95% intervals, give 0.95.",
        kinds.Number(0.5, 0.9999, hint="0.95 for 95%"),
        "LEVEL",
        group=INTERVALS,
    ),
]
Draws = Annotated[
    int,
    Option(
        "How many random draws of the uncertain values are used to find the intervals. More draws "
        "give steadier limits, but take longer.",
        kinds.Number(2, MAX_DRAWS, whole=True),
        "N",
        group=INTERVALS,
    ),
]
DrawsFor = Annotated[
    str,
    one_of(
        "What the table of draws holds: only the totals over areas or surveys (totals), or each "
        "area or survey too (all). It does not change the results.",
        "totals",
        "all",
        group=INTERVALS,
    ),
]

Device = Annotated[
    str,
    one_of(
        "Where to compute: on the main processor (cpu) or on a graphics card (gpu). With auto, a "
        "graphics card is used if one is found.",
        "auto",
        "cpu",
        "gpu",
        group=RUNNING,
    ),
]
Precision = Annotated[
    str,
    one_of(
        "How many digits the calculations keep: about 16 (float64) or about 7 (float32). Choose "
        "float32 only for a graphics card that is slow in float64.",
        "float64",
        "float32",
        group=RUNNING,
    ),
]
Quiet = Annotated[bool, Option("Show no notices and no progress.", kinds.Switch(), group=RUNNING)]

InputLevel = Annotated[
    float,
    Option(
        "The level of the lower and upper limits in your input. For 95% intervals, give 0.95.",
        kinds.Number(0.5, 0.9999),
        "LEVEL",
        group=READING,
    ),
]
Blanks = Annotated[
    str,
    one_of(
        "What an empty cell in a column of counts means: zero, or missing (not reported). With "
        "auto, it is zero where the totals in the reports prove that.",
        *("auto", "zero", "missing"),
        group=READING,
    ),
]
DateOrder = Annotated[
    str,
    one_of(
        "Whether a date such as 03/04/2019 has the day first (dmy) or the month first (mdy). This "
        "is needed only if the dates in the file do not show it.",
        "dmy",
        "mdy",
        group=READING,
    ),
]
Subtotals = Annotated[
    str,
    one_of(
        "What to do with a row that is the sum of other rows, such as a region among its "
        "districts. With auto, it is left out where the figures or the names prove it. With keep, "
        "it is counted. With drop, it is left out even where they only suggest it.",
        *get_args(SubtotalRule),
        group=READING,
    ),
]


class Reading(TypedDict, total=False):
    column: Annotated[
        Mapping[str, str],
        Option(
            "Says which header in your file holds a column that the job reads, as in "
            "area=District. With nothing after the = sign, the job does not read that column.",
            kinds.Named(kinds.AnyText(), "OURS=THEIRS"),
            "OURS=THEIRS",
            group=READING,
            repeat=True,
        ),
    ]
    sheet: Annotated[
        str,
        Option(
            "The name of the sheet to read in a workbook. The default is the one sheet that has "
            "the needed columns.",
            kinds.Text(),
            "NAME",
            group=READING,
        ),
    ]
    encoding: Annotated[
        str,
        Option(
            "The character encoding of a text file, such as utf-8 or cp1256. This is needed only "
            "if letters are read wrongly.",
            kinds.Text(),
            "NAME",
            group=READING,
        ),
    ]
    decimal: Annotated[
        str,
        one_of(
            "Whether decimals are written with a point (1.5) or a comma (1,5). This is needed "
            "only if the numbers in the file do not show it.",
            *get_args(DecimalMark),
            group=READING,
        ),
    ]


class ShareReading(Reading, total=False):
    percent: Annotated[
        bool,
        Option(
            "Whether shares with no % sign are percentages, so that 0.5 means 0.5% and not one "
            "half. This is needed only if the file does not show it.",
            kinds.Switch(negatable=True),
            group=READING,
        ),
    ]


class AreaReading(ShareReading, total=False):
    subtotals: Subtotals


class SeriesReading(Reading, total=False):
    date_order: DateOrder


class RowReading(Reading, total=False):
    strict: Annotated[
        bool,
        Option(
            "Stop with an error if a row is bad. Without this, bad rows are left out and listed.",
            kinds.Switch(),
            group=READING,
        ),
    ]


class ReportReading(RowReading, total=False):
    subtotals: Subtotals
    counts: Annotated[
        str,
        one_of(
            "Whether each count is for its own month (monthly), or is the sum since the year "
            "began (year-to-date). This is needed only if the counts do not look monthly.",
            *("auto", "monthly", "year-to-date"),
            group=READING,
        ),
    ]
    calendar: Annotated[
        str,
        one_of(
            "The calendar of the months in the file. With auto, it is told by their names or "
            "their years. Results always have Gregorian months.",
            *("auto", "gregorian", "ethiopian", "nepali", "persian"),
            group=READING,
        ),
    ]


class ChildReading(RowReading, total=False):
    date_order: DateOrder
    flags: Annotated[
        str,
        one_of(
            "Which weight-for-height z-scores to leave out as likely mistakes: those below -5 or "
            "above 5 (who), those more than 3 from the survey's mean (smart), or none. The "
            "default is who, the rule of the World Health Organization.",
            "who",
            "smart",
            "none",
            group=READING,
        ),
    ]
    length_rule: Annotated[
        str,
        one_of(
            "The growth standard has one table for length (lying down) and one for height "
            "(standing). This says when a child moves to the second: at two years (age) or at 87 "
            "cm (87cm). The default is age.",
            "age",
            "87cm",
            group=READING,
        ),
    ]
    recompute_whz: Annotated[
        bool,
        Option(
            "Compute each weight-for-height z-score from weight and height, even if the file "
            "already has z-scores.",
            kinds.Switch(),
            group=READING,
        ),
    ]
    clothes_grams: Annotated[
        float,
        Option(
            "The weight of clothes, in grams. It is taken off the weight of each child who is "
            "marked in the column named clothes, or of every child if there is no such column.",
            kinds.Number(0, 2000, whole=True, hint="in grams"),
            "GRAMS",
            group=READING,
        ),
    ]


class SurveyReading(ChildReading, total=False):
    ages: Annotated[
        tuple[int, int],
        Option(
            "The first and last age to count, in months. The default is 6-59. To compare with the "
            "report of a Demographic and Health Survey or a Multiple Indicator Cluster Survey, "
            "give 0-59.",
            AgeRange(),
            "FROM-TO",
            group=READING,
        ),
    ]


class CohortReading(ChildReading, total=False):
    ages: Annotated[
        tuple[int, int],
        Option(
            "The first and last age to use, in months. The default is 6-59.",
            AgeRange(),
            "FROM-TO",
            group=READING,
        ),
    ]
