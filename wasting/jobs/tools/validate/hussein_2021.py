"""Hussein et al. (2021): durations and caseloads from a Markov model of Lahj, Yemen."""

import tomllib
from collections.abc import Iterator
from typing import NamedTuple

from wasting import published
from wasting.jobs.markov.calibrate.job import markov_calibrate
from wasting.jobs.markov.sensitivity.job import markov_sensitivity
from wasting.jobs.tools.validate.figure import (
    CALIBRATED,
    DIFFERS,
    STAND_INS,
    TWO_DECIMALS,
    Expected,
    Figure,
)
from wasting.report.result import Result


class Span(NamedTuple):
    """The least and the most months of a condition, as one parameter goes from 50% to 150%."""

    parameter: str
    condition: str
    printed: tuple[float, float]
    with_stand_ins: tuple[float, float]  # by plain matrices, as in the tests


TABLE_5 = (
    Span("sam->mam", "sam", (3.48, 4.30), (3.44, 4.40)),
    Span("sam_treated->sam", "sam", (3.67, 3.99), (3.75, 3.97)),
    Span("sam->dead", "sam", (3.82, 3.87), (3.82, 3.91)),
    Span("sam->sam_treated", "sam", (2.69, 6.89), (3.16, 5.36)),
    Span("mam->healthy", "mam", (3.86, 5.59), (3.92, 5.69)),
    Span("mam->mam_treated", "mam", (3.83, 5.89), (3.97, 5.67)),
    Span("mam_treated->mam", "mam", (4.61, 4.68), (4.61, 4.67)),
    Span("mam->dead", "mam", (4.62, 4.67), (4.61, 4.67)),
)


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    lahj = tomllib.loads(published.text("lahj.toml"))
    yield from _calibration(markov_calibrate(lahj, device=device, quiet=quiet))
    varied = [span.parameter for span in TABLE_5]
    yield from _table_5(markov_sensitivity(lahj, parameters=varied, device=device, quiet=quiet))


def _calibration(result: Result) -> Iterator[Figure]:
    by_condition = result.table.set_index("condition")
    why = "The admissions are not printed, and their stand-ins were solved to give this."
    for condition, months, caseload in (("mam", 4.64, 49_981), ("sam", 3.86, 10_919)):
        name, ours = condition.upper(), by_condition.loc[condition]
        duration = ours["duration_months"]
        yield Figure(f"months of {name}", months, duration, verdict=CALIBRATED, why=why)
        # The starting count is rounded to a whole child, and then multiplied by 2.6.
        yield Figure(f"{name} caseload at k 1.6", caseload, ours["caseload_at_default_k"], within=2)
    yield Figure(
        "MAM caseload",
        67_891,
        by_condition.loc["mam", "caseload"],
        verdict=DIFFERS,
        why="The printed figure does not follow from the paper's 19,224 cases and its k of 2.59. "
        "The expected one does.",
        predicted=Expected.from_rounded(lambda k: 19_224 * (1 + k), 2.59),
    )


def _table_5(result: Result) -> Iterator[Figure]:
    months = result.table.groupby(["parameter", "condition"])["duration_months"]
    why = (
        "Constant stand-ins take the place of the monthly admissions, which are not printed. The "
        "expected value is from a separate calculation with the same stand-ins."
    )
    for span in TABLE_5:
        varied = months.get_group((span.parameter, span.condition))
        ends = {"least": varied.min(skipna=False), "most": varied.max(skipna=False)}
        for end, printed, value in zip(ends, span.printed, span.with_stand_ins, strict=True):
            name, predicted = (
                f"Table 5, {span.parameter}, {end} months",
                Expected(value, TWO_DECIMALS),
            )
            yield Figure(name, printed, ends[end], verdict=STAND_INS, why=why, predicted=predicted)
