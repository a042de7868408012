"""What the jobs that fit models to episodes share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from wasting.fit.mortality import formulas
from wasting.io.episodes import MONTHS_PER_UNIT, time_unit
from wasting.io.formats import TableLike
from wasting.io.table import Table
from wasting.jobs import kinds, options
from wasting.jobs.declare import Option

if TYPE_CHECKING:
    from wasting.fit.inference import Sample


def column(help: str) -> Option:
    return Option(help, kinds.Text(), "COL")


Data = Annotated[
    TableLike, Option("a table, a row an episode", kinds.TableFile(), "DATA", files=True)
]
Time = Annotated[
    str | None, column("time from measurement to death or last sight; by default months")
]
Event = Annotated[str | None, column("1 for a death and 0 otherwise; by default died")]
TimeUnit = Annotated[
    str | None,
    options.one_of("of the time; by default as its header says, or months", *MONTHS_PER_UNIT),
]
Weights = Annotated[str | None, column("each episode's weight")]


def preferred(family: str, variable: str, others: Sequence[str]) -> dict[str, str]:
    """Each equation's formula in the paper's preferred form."""
    curve = f"{variable} + I({variable}**2)"
    full = " + ".join([curve, *others])
    return {"start": curve, "drift": full} if family == "mig" else {family: full}


def unit_of(table: Table, stated: str | None) -> tuple[str, str]:
    """The unit of time, and the assumption to print."""
    if "-time" not in table:
        return "months", "No time is given."
    header = table.origins["-time"].header
    unit = stated or time_unit(header)
    if unit is not None:
        return unit, f"Times are in {unit}, from the column {header}."
    if table.frame["-time"].median() > 60:
        table.notices.append(
            f"{header} is taken as months, but looks long. Is it --time-unit days?"
        )
    return (
        "months",
        f"Times in the column {header} are taken as months; if not, give --time-unit.",
    )


def groups(table: Table, count: int) -> list[pd.DataFrame]:
    if count == 1:
        return [table.frame]
    rows = table.frame.groupby("-group").indices
    return [table.frame.iloc[rows.get(number, [])] for number in range(count)]


def sample_of(frame: pd.DataFrame, strata: Sequence[str] = ()) -> "Sample":
    from wasting.fit.inference import Sample

    rows = len(frame)
    time = frame["-time"].to_numpy() if "-time" in frame else np.ones(rows)
    # Sorted codes keep a bootstrap's draws the same whatever the order of the rows.
    cluster = (
        pd.factorize(frame["-cluster"].cat.codes, sort=True)[0]
        if "-cluster" in frame
        else np.arange(rows)
    )
    keys = [f"by:{name}" for name in strata]
    return Sample(
        time=time,
        died=frame["-event"].to_numpy() == 1,
        weight=frame["-weights"].to_numpy() if "-weights" in frame else np.ones(rows),
        cluster=cluster,
        alive_until=frame["-alive-until"].fillna(frame["-time"]).to_numpy()
        if {"-alive-until", "-time"} <= set(frame)
        else None,
        entry=frame["-entry"].to_numpy() if "-entry" in frame else None,
        stratum=frame.groupby(keys, observed=True).ngroup().to_numpy() if keys else None,
    )


def columns_of(frame: pd.DataFrame, variables: Sequence[str]) -> dict[str, np.ndarray]:
    """Numbers as floats, and text as objects."""
    return {
        name: frame[name].to_numpy(float if frame[name].dtype.kind == "f" else object)
        for name in variables
    }


def parsed(texts: Mapping[str, str]) -> tuple[dict[str, list[formulas.Product]], list[str]]:
    """The equations, and the variables that they use."""
    equations = {equation: formulas.parse(text) for equation, text in texts.items()}
    return equations, formulas.variables(
        [product for part in equations.values() for product in part]
    )
