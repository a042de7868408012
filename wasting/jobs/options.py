"""Options that several jobs share."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, TypedDict

from wasting.jobs import kinds
from wasting.jobs.declare import Option, OptionGroup

DEFAULT_SEED = 1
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


IndicatorName = Annotated[str, one_of("the measure of wasting", "whz", "muac")]
By = Annotated[
    Sequence[str],
    Option("analyse each value of these columns apart", kinds.NAMES, "COL[,COL]", repeat=True),
]
Condition = Annotated[
    str | None, one_of("what prevalence is of (default sam, or the column condition)", "sam", "mam")
]
ChildShare = Annotated[
    float | None,
    Option("the share of population that is aged 6 to 59 months", kinds.Share(), "SHARE"),
]
CartonsPerChild = Annotated[
    float | None,
    Option("food for one treatment (default 1 for SAM, none for MAM)", kinds.Number(0, 100), "N"),
]

Seed = Annotated[
    int,
    Option("seed of the random draws", kinds.Number(0, 2**53, whole=True), "N", group=INTERVALS),
]
Level = Annotated[
    float,
    Option(
        "level of the intervals",
        kinds.Number(0.5, 0.9999, hint="0.95 for 95%"),
        "LEVEL",
        group=INTERVALS,
    ),
]
Draws = Annotated[
    int,
    Option(
        "parameter draws behind each error",
        kinds.Number(2, MAX_DRAWS, whole=True),
        "N",
        group=INTERVALS,
    ),
]

Device = Annotated[str, one_of("where to compute", "auto", "cpu", "gpu", group=RUNNING)]
Precision = Annotated[
    str,
    one_of(
        "of the kernels; float32 is for GPUs that are slow in float64",
        "float64",
        "float32",
        group=RUNNING,
    ),
]
Quiet = Annotated[bool, Option("show no notices or progress", kinds.Switch(), group=RUNNING)]

InputLevel = Annotated[
    float,
    Option("level of the intervals in the file", kinds.Number(0.5, 0.9999), "LEVEL", group=READING),
]
Blanks = Annotated[
    str,
    one_of(
        "what a blank count means; auto takes it as zero where the reports' totals prove it",
        *("auto", "zero", "missing"),
        group=READING,
    ),
]
DateOrder = Annotated[
    str, one_of("day or month first, if dates are ambiguous", "dmy", "mdy", group=READING)
]


class Reading(TypedDict, total=False):
    column: Annotated[
        Mapping[str, str],
        Option(
            "the file's header for one of our columns; with nothing after =, ignore that column",
            kinds.Named(kinds.AnyText(), "OURS=THEIRS"),
            "OURS=THEIRS",
            group=READING,
            repeat=True,
        ),
    ]
    sheet: Annotated[str, Option("the workbook's sheet", kinds.Text(), "NAME", group=READING)]
    encoding: Annotated[
        str, Option("the file's encoding, if not detected", kinds.Text(), "NAME", group=READING)
    ]
    decimal: Annotated[
        str, one_of("the decimal mark, if the file is ambiguous", "point", "comma", group=READING)
    ]


class ShareReading(Reading, total=False):
    percent: Annotated[
        bool,
        Option(
            "whether bare proportions are percent, if ambiguous",
            kinds.Switch(negatable=True),
            group=READING,
        ),
    ]


class SeriesReading(Reading, total=False):
    date_order: DateOrder


class RowReading(Reading, total=False):
    strict: Annotated[bool, Option("make a bad row an error", kinds.Switch(), group=READING)]


class ChildReading(RowReading, total=False):
    date_order: DateOrder
    flags: Annotated[
        str,
        one_of(
            "which extreme z-scores to drop (default who)", "who", "smart", "none", group=READING
        ),
    ]
    length_rule: Annotated[
        str,
        one_of(
            "switch from WHO's length to its height table by age (default) or at 87 cm",
            "age",
            "87cm",
            group=READING,
        ),
    ]
    recompute_whz: Annotated[
        bool,
        Option(
            "compute WHZ from weight and height even where the file stores it",
            kinds.Switch(),
            group=READING,
        ),
    ]
    clothes_grams: Annotated[
        float,
        Option(
            "weight of clothes to take off each child whom the column clothes marks, or off every "
            "child if there is no such column",
            kinds.Number(0, 2000, whole=True, hint="in grams"),
            "GRAMS",
            group=READING,
        ),
    ]


class SurveyReading(ChildReading, total=False):
    ages: Annotated[
        tuple[int, int],
        Option(
            "the ages to count, in months (default 6-59; DHS and MICS reports use 0-59)",
            AgeRange(),
            "FROM-TO",
            group=READING,
        ),
    ]
