"""Where k comes from: a number, a published value, a duration, a column or a saved result."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError, suggestion
from wasting.fit import pooling
from wasting.io.schema import fold, header_key
from wasting.io.table import Table
from wasting.jobs import kinds
from wasting.jobs.incidence.k_factor import across_rows
from wasting.jobs.planning.k_estimates import LIMITS, KEstimates, read_saved
from wasting.report import display
from wasting.report.result import Result
from wasting.terms import MONTHS_IN_YEAR, OK

CONVENTION = "garenne-2009"
KChoice = float | str | os.PathLike[str] | Result | KEstimates


@dataclass(frozen=True)
class KSource:
    """k for a year, a row an area. Rows with one `stream` share their error."""

    rows: pd.DataFrame  # k, lower, upper and stream
    text: str
    level: float = 0.95
    notices: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()  # those of a published value

    @property
    def incomplete(self) -> bool:
        """Whether its limits leave out how far k may differ in these areas."""
        return bool(self.sources) or not (self.rows["lower"] < self.rows["upper"]).all()


@dataclass(frozen=True)
class KKind(kinds.Kind[KChoice]):
    """A number, a published name, a path or a Result."""

    def parse(self, value: object) -> KChoice:
        if isinstance(value, Result):
            return value
        if isinstance(value, os.PathLike) or (isinstance(value, str) and kinds.is_file(value)):
            return str(os.fspath(value))
        if isinstance(value, str) and (value[:1].isalpha() or Path(value).suffix[1:].isalpha()):
            return _published_name(value)
        return kinds.Number(0, 1000, hint="the incident part: 1.6, not 2.6").parse(value)


def _published_name(start: str) -> str:
    names = list(published.data("caseload")["k"])
    matches = [name for name in names if header_key(name).startswith(header_key(start))]
    if len(start) <= 3 or len(matches) != 1:
        raise ValueError(
            "a number, a saved result that exists, or one of "
            f"{', '.join(names)}.{suggestion(start, names)}".rstrip(".")
        )
    return matches[0]


def _same(areas: pd.Series, k: float, lower: float = np.nan, upper: float = np.nan) -> pd.DataFrame:
    return pd.DataFrame({"k": k, "lower": lower, "upper": upper, "stream": ""}, areas.index)


def published_names(condition: str) -> list[str]:
    return [name for name, entry in published.data("caseload")["k"].items() if condition in entry]


def _published(name: str, areas: pd.Series, condition: str) -> KSource:
    entry = published.data("caseload")["k"][name]
    if condition not in entry:
        raise InputError(
            f"k {name} is for SAM only. For MAM there is "
            f"{' and '.join(published_names(condition))}."
        )
    source = published.source(name)
    text = (
        f"k for {condition.upper()} is {entry[condition][0]:g}, from {source.split(',')[0]}. "
        f"{entry['note']}"
    )
    return KSource(_same(areas, *entry[condition]), text, sources=(source,))


def _usable_rows(estimates: KEstimates, condition: str) -> pd.DataFrame:
    """Each usable row's area, any `by:` groups, and log(1 + k) for a year with its error."""
    frame, name, level = estimates.rows, estimates.name, estimates.level
    if "condition" not in frame and estimates.condition not in (None, condition):
        raise InputError(
            f"{name} is a k for {str(estimates.condition).upper()}, and these rows are "
            f"{condition.upper()}. If its programme treats that, make it with --condition "
            f"{condition}."
        )
    groups = [column for column in frame if column.startswith("by:")]
    for column, preferred in (("method", "approximate"), ("approach", "joint")):
        if column in frame:
            frame = frame[
                frame[column]
                == (preferred if (frame[column] == preferred).any() else frame[column].iloc[-1])
            ]
    if "condition" in frame:
        frame = frame[frame["condition"].astype(str).str.lower() == condition]
    frame = frame.reindex(columns=["area", *groups, *LIMITS, "period_months"]).astype(
        {"area": object}
    )
    frame = frame[np.isfinite(frame["k"]) & (frame["k"] > -1)].reset_index(drop=True)
    logs = np.log1p(frame[LIMITS].where(np.isfinite(frame[LIMITS]) & (frame[LIMITS] > -1)))
    sides = pd.concat([logs["upper"] - logs["k"], logs["k"] - logs["lower"]], axis=1)
    errors = sides.mean(axis=1).fillna(0) / pooling.critical_value(level)
    months = frame["period_months"].fillna(MONTHS_IN_YEAR)
    rows = across_rows.annual(1 + frame["k"].to_numpy(), errors.to_numpy(), months.to_numpy())
    rows = rows.join(frame[LIMITS].mul(MONTHS_IN_YEAR / months, axis=0))
    rows = rows.join(frame[[*groups, "area"]])
    if not len(rows := rows[rows["value"].notna()]):
        raise InputError(
            f"{name} has no row with a k for {condition.upper()} whose status is {OK}."
        )
    return rows


def _pooled(rows: pd.DataFrame, level: float, *, new_setting: bool) -> list[float]:
    if len(rows) == 1 and np.isfinite(rows[LIMITS].to_numpy()).all():
        return list(rows[LIMITS].iloc[0])
    fit = across_rows.pool_rows(rows)
    width = pooling.prediction_half_width(fit, level) if new_setting else np.nan
    if np.isnan(width):
        # The year to come may differ as the rows' years did.
        width = pooling.critical_value(level) * np.sqrt(fit.se**2 + fit.tau2)
    return list(np.expm1(fit.estimate + np.array([0, -width, width])))


def _places(rows: pd.DataFrame, groups: list[str]) -> pd.Series:
    labels = rows[[*groups, "area"]].to_numpy()
    return pd.Series([" / ".join(fold(str(x)) for x in row) for row in labels], rows.index)


def _estimated(estimates: KEstimates, wanted: pd.DataFrame, condition: str) -> KSource:
    rows, level, name = _usable_rows(estimates, condition), estimates.level, estimates.name
    areas, groups = wanted["area"], [c for c in rows if c.startswith("by:")]
    common = [c for c in groups if c in wanted]
    places, sought = _places(rows, common), _places(wanted, common)
    recurring = _places(rows, groups).groupby(places).nunique().loc[lambda count: count > 1].index
    if (unclear := sought.isin(recurring)).any():
        by = ",".join(c.removeprefix("by:") for c in groups)
        raise InputError(
            f"{name} has {display.listing(areas[unclear])} in more than one {by}. Give --by {by} "
            "here too, or give those areas names of their own."
        )
    own = {p: [*_pooled(part, level, new_setting=False), p] for p, part in rows.groupby(places)}
    general: list[Any] = [*_pooled(rows, level, new_setting=True), ""]
    negative = sought.isin([place for place, figures in own.items() if figures[0] < 0])
    lacking = ~sought.isin(list(own))
    if general[0] < 0 and (negative | lacking).any():
        raise InputError(
            f"{name} gives a negative k for {display.listing(areas[negative | lacking])}, which "
            "can't be planned on."
        )
    figures = pd.DataFrame(
        [general if no else own[p] for p, no in zip(sought, negative | lacking, strict=True)],
        areas.index,
        [*LIMITS, "stream"],
    )
    figures["lower"] = figures["lower"].clip(lower=0)
    kind = "whose interval leaves out the differences between places"
    kind = "with the interval for a new setting" if len(rows) > 2 else kind
    notices = [
        f"{display.listing(areas[mask])}: {why} {name}, so given its "
        f"{'pooled ' if len(rows) > 1 else ''}k of {display.number(general[0])}, {kind}."
        for mask, why in ((lacking, "not in"), (negative, "k is negative in"))
        if mask.any() and rows["area"].notna().any()
    ]
    if (several := sought.isin(places[places.duplicated()])).any():
        notices.append(
            f"{display.listing(areas[several])}: k is pooled over the rows of that name in {name}."
        )
    text = f"k for {condition.upper()} is from {name}"
    text += ": each area's own, where it has one." if rows["area"].notna().any() else "."
    return KSource(figures, text, level, tuple(notices))


def _from_columns(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    months = rows[["duration_months", "duration_months_upper", "duration_months_lower"]]
    ways = [rows[["k", "k_lower", "k_upper"]].to_numpy(), MONTHS_IN_YEAR / months.to_numpy()]
    ways.append(rows.reindex(columns=["multiplier", "", " "]).to_numpy() - 1)
    figures = ways[0]
    for way in ways[1:]:
        clash = np.abs(way[:, 0] - figures[:, 0]) > 0.05 * (1 + figures[:, 0])
        table.reject(
            table.frame.index.isin(rows.index[clash]), "k, multiplier and duration_months disagree"
        )
        figures = np.where(np.isnan(figures[:, :1]), way, figures)
    table.reject(
        table.frame.index.isin(rows.index[np.isnan(figures[:, 0])]),
        "k is missing",
        "Give it in every row, or once with --k.",
    )
    table.raise_faults()
    return pd.DataFrame(figures, rows.index, LIMITS).assign(
        stream=[repr(row) for row in figures.tolist()]
    )


def resolve(
    k: KChoice,
    rows: pd.DataFrame,
    condition: str,
    *,
    interval: Sequence[float] | None = None,
    level: float = 0.95,
) -> KSource:
    """`k` is as `KKind` parses it. `interval`, at `level`, belongs to a number."""
    areas = rows["area"]
    if interval and not isinstance(k, float):
        raise InputError("An interval for k goes with a k that is a number.")
    if isinstance(k, float):
        if interval and not interval[0] <= k <= interval[1]:
            raise InputError(
                f"The interval for k, {interval[0]:g} to {interval[1]:g}, does not hold k = {k:g}."
            )
        known = f" ({interval[0]:g} to {interval[1]:g})" if interval else ", taken as known"
        mistake = "k is the incident part. If 2.6 is your spreadsheet's multiplier, give 1.6."
        notices = (mistake,) if k == 2.6 else ()
        return KSource(
            _same(areas, k, *interval or ()),
            f"k for {condition.upper()} is {k:.4g} a year{known}.",
            level,
            notices,
        )
    if isinstance(k, str) and k in published.data("caseload")["k"]:
        return _published(k, areas, condition)
    if not isinstance(k, KEstimates):
        k = read_saved(k if isinstance(k, Result) else str(k))
    return _estimated(k, rows, condition)


def for_table(
    table: Table,
    rows: pd.DataFrame,
    k: KChoice | None,
    condition: str,
    interval: Sequence[float] | None,
    level: float,
) -> KSource:
    """`k` if given; else the rows' own; else the convention, with a warning."""
    columns = [name for name in ("k", "multiplier", "duration_months") if name in table.origins]
    if k is None and columns and not interval:
        text = (
            f"k is from the column {columns[0]}. Rows with the same k and limits share one error."
        )
        return KSource(_from_columns(table, rows), text, level)
    source = resolve(
        CONVENTION if k is None else k, rows, condition, interval=interval, level=level
    )
    notices = source.notices
    if k is None:
        notices += (
            "No k was given, so this uses the conventional 1.6, which missed four fifths of the "
            "caseload in Nigeria. Compare the table alternatives, or find your own with k-factor.",
        )
    elif columns:
        notices += (
            f"{table.name}: the column {columns[0]} is not used, since k is given as an option.",
        )
    return KSource(source.rows, source.text, source.level, notices, source.sources)
