"""The options that `forecast` and `order` share."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import Option

Reports = Annotated[
    kinds.TableLike,
    Option(
        "Table of monthly reports, with one row for each place and month.",
        kinds.TableFile(),
        "REPORTS",
        files=True,
    ),
]
LastMonth = Annotated[
    str | None,
    Option(
        "The last month of reports to use, as in 2024-12. The forecast starts after it. The "
        "default is the last month in the file.",
        kinds.Text(or_number=True),
        "MONTH",
        group=options.READING,
    ),
]
Condition = Annotated[
    str | None,
    options.one_of(
        "Whether the admissions are for severe (sam) or moderate (mam) acute malnutrition. By "
        "default it is what the headers or the rows say, or else it is sam.",
        *("sam", "mam"),
    ),
]
Draws = Annotated[
    int,
    Option(
        "Number of possible futures to simulate. More give steadier intervals.",
        kinds.Number(100, 100_000, whole=True),
        "N",
        group=options.INTERVALS,
    ),
]
