"""Estimates of k that another job made, in one form whether they were saved or are made now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError, Where
from wasting.io.files.formats import existing_file, open_source
from wasting.io.files.source import Source
from wasting.io.schema import Column, ReadOptions, header_key
from wasting.io.tables import reader
from wasting.io.tables.side_tables import EVERY_OPTION, side_table
from wasting.io.tables.table import Table
from wasting.jobs.incidence.k_factor.records import ERRORS, FIGURES, SIZES
from wasting.report.result import Result, load_result
from wasting.terms import MONTHS_IN_YEAR

LIMITS = ["k", "lower", "upper"]
TO_PLAN = ["k_to_plan", "k_to_plan_lower", "k_to_plan_upper"]
_NOT_PLACES = ("area", "year", "condition")
_SAVE_AGAIN = "Save the result again, from the job that made it."
_ROUNDING = 0.05  # of 1 + k: a spreadsheet may have saved its figures with few digits
_SAVED_NUMBERS = (*LIMITS, *TO_PLAN, "k_lower", "k_upper", "period_months", "screening_days")
_SAVED_COLUMNS = (
    *(Column(name, "label") for name in ("area", "status")),
    *(Column(name, "code") for name in ("method", "approach", "condition")),
    *(Column(name, low=0) for name in (*FIGURES, *SIZES, *ERRORS)),
    *(Column(name) for name in _SAVED_NUMBERS),
)


@dataclass(frozen=True)
class KEstimates:
    """`rows` may have area, `by:` groups, method, approach, condition and period_months.

    From admissions, it has the figures that k-factor read. Otherwise it has k, lower and upper.
    """

    name: str
    rows: pd.DataFrame
    level: float = 0.95
    condition: str | None = None  # of all the rows, where they have no such column
    notices: tuple[str, ...] = ()
    remark: str = ""  # with any `sources`: what a k that was not measured here rests on
    sources: tuple[str, ...] = ()
    own_days: float = 0  # the longest usual time between the visits of its cohorts

    @property
    def from_admissions(self) -> bool:
        return all(name in self.rows for name in ("area", *FIGURES))


def with_places(rows: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Groups become `by:` columns. Where there is no area, the last group stands for it."""
    groups = [name for name in by if name in rows and name not in _NOT_PLACES]
    if "area" not in rows and groups:
        rows = rows.assign(area=rows[groups.pop()])
    return rows.rename(columns={name: f"by:{name}" for name in groups})


def of_trajectories(
    name: str, rows: pd.DataFrame, by: Sequence[str], level: float, *, has_cohort: bool
) -> KEstimates:
    estimates = KEstimates(name, with_places(rows, by), level)
    if has_cohort:
        return estimates
    from wasting.jobs.incidence.trajectories.no_cohort import RESTS_ON

    return replace(estimates, remark=RESTS_ON, sources=(published.data("trajectories")["source"],))


def _with_limits_of_k(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(lower=rows["k_lower"], upper=rows["k_upper"]) if "k_lower" in rows else rows


def _completed(figures: pd.DataFrame) -> pd.DataFrame:
    """With the columns that a saved table of figures leaves out where it has no need of them."""
    usual = dict.fromkeys(SIZES, np.inf) | dict.fromkeys(ERRORS, 0.0)
    usual["period_months"] = MONTHS_IN_YEAR
    lacking = {name: np.nan for name in usual if name not in figures}
    return figures.assign(**lacking).astype(dict.fromkeys(usual, float)).fillna(usual)


def _upgraded(figures: pd.DataFrame) -> pd.DataFrame:
    """A result with no ERRORS has their sum in log_se, and a size of 1 where it found no case."""
    sampling = 0
    for name in ("prevalence", "coverage"):
        share, size = figures[name], figures[f"{name}_n"]
        sampling += (1 - share) / (size * share.where(share > 0))
        lost = (share == 0) & (size == 1)
        if not lost.all():
            figures = figures.assign(**{f"{name}_n": size.mask(lost, size[~lost].median())})
    rest = figures["log_se"] ** 2 - sampling
    return figures.assign(population_se=np.sqrt(rest.where(rest > 1e-12, 0)))


def _refuse_short_rows(source: Source) -> None:
    if short := source.load([0]).short:
        raise InputError(
            "it has fewer cells than the header, so the file may be cut off, and a number with it.",
            _SAVE_AGAIN,
            place=Where(source.name, short[0]),
        )


def _doubts_on_end(path: str, name: str) -> tuple[str, ...]:
    """A job ends its last row with a line end. A cut in the last cell leaves no other sign."""
    is_text = Path(path).suffix.lower() in (".csv", ".tsv")
    if not is_text or existing_file(path).read_bytes()[-1:] not in b"0123456789.,":
        return ()
    return (f"{name} has no line end after its last number. Check that it is not cut off there.",)


def _check_against_figures(table: Table) -> None:
    """The method approximate gives the figures' own k. The others' limits hold that k."""
    rows = table.frame
    covered = rows["population"] * rows["prevalence"] * rows["coverage"]
    multiplier = rows["admissions"] / covered.where(covered > 0)
    is_plain = rows["method"] == "approximate"
    least, most = (1 + rows["k"].where(is_plain, rows[limit]) for limit in ("lower", "upper"))
    differs = (multiplier < least * (1 - _ROUNDING)) | (multiplier > most * (1 + _ROUNDING))
    table.reject(
        differs & rows["k"].notna(),
        "k does not follow from the row's population, prevalence, coverage and admissions, so a "
        "number was changed or cut off",
        _SAVE_AGAIN,
    )


def _groups_of(headers: list[str]) -> list[str]:
    """The columns of `by`, which lead a table that duration or trajectories saved."""
    first = "condition" if "screening_days" in headers else "approach"
    ours = reader.known_keys(_SAVED_COLUMNS, ReadOptions())
    leading = headers[: headers.index(first)] if first in headers else []
    return [name for name in leading if name and header_key(name) not in ours]


@side_table(EVERY_OPTION)
def _read_table(path: str) -> KEstimates:
    options = ReadOptions()
    source = open_source(path, reader.known_keys(_SAVED_COLUMNS, options), options)
    by = _groups_of(list(source.headers))
    table = reader.read_source(source, _SAVED_COLUMNS, options, needs=[LIMITS], by=by)
    _refuse_short_rows(source)
    notices = _doubts_on_end(path, table.name)
    if "screening_days" in table:
        notices += (
            f"{table.name} is only a table, so its limits are taken to be 95% ones, and it does "
            "not say what ages and places its k rests on. A result that is saved as .json does.",
        )
    if not all(name in table for name in ("area", "method", *FIGURES)):
        if len(table.origins["k"].invalid):
            table.refuse_invalid("k")
        rows = table.frame.drop(columns=list(FIGURES), errors="ignore")
        rows = with_places(rows.rename(columns={f"by:{name}": name for name in by}), by)
        return KEstimates(table.name, _with_limits_of_k(rows), notices=notices)
    table.check(*FIGURES)
    _check_against_figures(table)
    table.raise_faults()
    return KEstimates(table.name, _completed(table.frame), notices=notices)


def read_saved(saved: Result | str) -> KEstimates:
    """From a result that a user holds or has saved, as JSON or as a table."""
    if isinstance(saved, str) and Path(saved).suffix.lower() != ".json":
        return _read_table(saved)
    result = saved if isinstance(saved, Result) else load_result(saved)
    name = f"the {result.job} result" if isinstance(saved, Result) else saved
    if "k" not in result.table or result.job in ("markov sensitivity", "plan", "sweep"):
        raise InputError(
            f"{name} holds no estimate of k. Expected a result of k-factor, duration, "
            "trajectories or markov calibrate."
        )
    by, level = result.options.get("by") or (), result.options.get("level", 0.95)
    if result.job == "trajectories":
        rows = pd.concat([result.table, result.tables["moderate"]], ignore_index=True)
        if (own := result.tables.get("own_interval")) is None:
            return replace(
                of_trajectories(name, rows, by, level, has_cohort=False), notices=result.notices
            )
        estimates = of_trajectories(name, rows, by, level, has_cohort=True)
        return replace(estimates, own_days=own["screening_days"].max())
    if result.job != "k-factor":
        return KEstimates(name, with_places(_with_limits_of_k(result.table), by), level)
    figures = result.tables["inputs"]
    if ERRORS[0] not in figures:
        figures = _upgraded(figures)
    condition = result.options.get("condition") or "sam"
    return KEstimates(name, with_places(_completed(figures), by), level, condition)
