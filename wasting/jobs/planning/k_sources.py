"""Where k comes from: a number, a published value, a duration, a column or a saved result."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError, suggestion
from wasting.fit import pooling
from wasting.io import reader
from wasting.io.schema import Column, ReadOptions, fold, header_key
from wasting.io.table import Table
from wasting.jobs import kinds
from wasting.jobs.incidence.k_factor import k_tables
from wasting.report import display
from wasting.report.json_result import load_result
from wasting.report.result import Result
from wasting.terms import MONTHS_IN_YEAR, OK

CONVENTION = "garenne-2009"
_LIMITS = ["k", "lower", "upper"]
_NOT_PLACES = ("area", "year", "condition")
_SAVED = (
    Column("area", "label"),
    *(Column(name, "code") for name in ("method", "approach", "condition")),
    *(Column(name) for name in (*_LIMITS, "k_lower", "k_upper", "period_months")),
)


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


def parse(value: Any) -> Any:
    """A number, a published name, a path or a Result."""
    if isinstance(value, Result):
        return value
    if isinstance(value, os.PathLike) or (isinstance(value, str) and kinds.is_file(value)):
        return os.fspath(value)
    names = list(published.data("caseload")["k"])
    if isinstance(value, str) and (value[:1].isalpha() or Path(value).suffix[1:].isalpha()):
        found = [
            name
            for name in names
            if len(value) > 3 and header_key(name).startswith(header_key(value))
        ]
        if len(found) != 1:
            raise ValueError(
                "a number, a saved result that exists, or one of "
                f"{', '.join(names)}.{suggestion(value, names)}".rstrip(".")
            )
        return found[0]
    return kinds.Number(0, 1000, hint="the incident part: 1.6, not 2.6").parse(value)


class KGiven(kinds.Kind[Any]):
    def parse(self, value: object) -> Any:
        return parse(value)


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


def _saved_rows(given: Result | str, condition: str) -> tuple[pd.DataFrame, float, str]:
    """Each usable row's area, any `by:` groups, and log(1 + k) for a year with its error."""
    level, groups = 0.95, []
    if isinstance(given, str) and Path(given).suffix.lower() != ".json":
        table = reader.read_table(given, _SAVED, ReadOptions(), needs=[_LIMITS])
        frame, name = table.frame, table.name
        if len(table.origins["k"].invalid):
            table.refuse_invalid("k")
    else:
        result = given if isinstance(given, Result) else load_result(given)
        frame, name = (
            result.table,
            f"the {result.job} result" if isinstance(given, Result) else given,
        )
        if "k" not in frame or result.job == "markov sensitivity":
            raise InputError(
                f"{name} holds no estimate of k. Expected a result of k-factor, duration or markov "
                "calibrate."
            )
        level = result.options.get("level", level)
        of = result.options.get("condition") or "sam"
        if result.job == "k-factor" and "condition" not in frame and of != condition:
            raise InputError(
                f"{name} is a k for {of.upper()}, and these rows are {condition.upper()}. If its "
                f"programme treats that, make it with --condition {condition}."
            )
        by = [n for n in result.options.get("by") or () if n in frame and n not in _NOT_PLACES]
        if "area" not in frame and by:
            frame = frame.assign(area=frame[by.pop()])
        groups = [f"by:{name}" for name in by]
        frame = frame.rename(columns=dict(zip(by, groups, strict=True)))
    if "k_lower" in frame:
        frame = frame.assign(lower=frame["k_lower"], upper=frame["k_upper"])
    for column, preferred in (("method", "approximate"), ("approach", "joint")):
        if column in frame:
            frame = frame[
                frame[column]
                == (preferred if (frame[column] == preferred).any() else frame[column].iloc[-1])
            ]
    if "condition" in frame:
        frame = frame[frame["condition"].astype(str).str.lower() == condition]
    frame = frame.reindex(columns=["area", *groups, *_LIMITS, "period_months"]).astype(
        {"area": object}
    )
    frame = frame[np.isfinite(frame["k"]) & (frame["k"] > -1)].reset_index(drop=True)
    logs = np.log1p(frame[_LIMITS].where(np.isfinite(frame[_LIMITS]) & (frame[_LIMITS] > -1)))
    sides = pd.concat([logs["upper"] - logs["k"], logs["k"] - logs["lower"]], axis=1)
    errors = sides.mean(axis=1).fillna(0) / pooling.critical_value(level)
    months = frame["period_months"].fillna(MONTHS_IN_YEAR)
    rows = k_tables.annual(1 + frame["k"].to_numpy(), errors.to_numpy(), months.to_numpy())
    rows = rows.join(frame[_LIMITS].mul(MONTHS_IN_YEAR / months, axis=0))
    rows = rows.join(frame[[*groups, "area"]])
    if not len(rows := rows[rows["value"].notna()]):
        raise InputError(
            f"{name} has no row with a k for {condition.upper()} whose status is {OK}."
        )
    return rows, level, name


def _pooled(rows: pd.DataFrame, level: float, *, new_setting: bool) -> list[float]:
    if len(rows) == 1 and np.isfinite(rows[_LIMITS].to_numpy()).all():
        return list(rows[_LIMITS].iloc[0])
    fit = k_tables.pool_rows(rows)
    width = pooling.prediction_half_width(fit, level) if new_setting else np.nan
    if np.isnan(width):
        # The year to come may differ as the rows' years did.
        width = pooling.critical_value(level) * np.sqrt(fit.se**2 + fit.tau2)
    return list(np.expm1(fit.estimate + np.array([0, -width, width])))


def _places(rows: pd.DataFrame, groups: list[str]) -> pd.Series:
    labels = rows[[*groups, "area"]].to_numpy()
    return pd.Series([" / ".join(fold(str(x)) for x in row) for row in labels], rows.index)


def _saved(given: Result | str, wanted: pd.DataFrame, condition: str) -> KSource:
    rows, level, name = _saved_rows(given, condition)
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
    found = pd.DataFrame(
        [general if no else own[p] for p, no in zip(sought, negative | lacking, strict=True)],
        areas.index,
        [*_LIMITS, "stream"],
    )
    found["lower"] = found["lower"].clip(lower=0)
    kind = "whose interval leaves out the differences between places"
    kind = "with the interval for a new setting" if len(rows) > 2 else kind
    notices = [
        f"{display.listing(areas[mask])}: {why} {name}, so given its "
        f"{'pooled ' * (len(rows) > 1)}k of {display.number(general[0])}, {kind}."
        for mask, why in ((lacking, "not in"), (negative, "k is negative in"))
        if mask.any() and rows["area"].notna().any()
    ]
    if (several := sought.isin(places[places.duplicated()])).any():
        notices.append(
            f"{display.listing(areas[several])}: k is pooled over the rows of that name in {name}."
        )
    text = f"k for {condition.upper()} is from {name}"
    text += ": each area's own, where it has one." if rows["area"].notna().any() else "."
    return KSource(found, text, level, tuple(notices))


def _from_columns(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    months = rows[["duration_months", "duration_months_upper", "duration_months_lower"]]
    forms = [rows[["k", "k_lower", "k_upper"]].to_numpy(), MONTHS_IN_YEAR / months.to_numpy()]
    forms.append(rows.reindex(columns=["multiplier", "", " "]).to_numpy() - 1)
    found = forms[0]
    for form in forms[1:]:
        clash = np.abs(form[:, 0] - found[:, 0]) > 0.05 * (1 + found[:, 0])
        table.reject(
            table.frame.index.isin(rows.index[clash]), "k, multiplier and duration_months disagree"
        )
        found = np.where(np.isnan(found[:, :1]), form, found)
    table.reject(
        table.frame.index.isin(rows.index[np.isnan(found[:, 0])]),
        "k is missing",
        "Give it in every row, or once with --k.",
    )
    table.raise_faults()
    return pd.DataFrame(found, rows.index, _LIMITS).assign(
        stream=[repr(row) for row in found.tolist()]
    )


def resolve(
    k: Any,
    rows: pd.DataFrame,
    condition: str,
    *,
    interval: tuple[float, ...] | None = None,
    level: float = 0.95,
) -> KSource:
    """`k` is as `parse` returns it. `interval`, at `level`, belongs to a number."""
    areas = rows["area"]
    if interval and not isinstance(k, float):
        raise InputError("An interval for k goes with a k that is a number.")
    if isinstance(k, float):
        if interval and not interval[0] <= k <= interval[1]:
            raise InputError(
                f"The interval for k, {interval[0]:g} to {interval[1]:g}, does not hold k = {k:g}."
            )
        known = f" ({interval[0]:g} to {interval[1]:g})" if interval else ", taken as known"
        notices = (
            "k is the incident part. If 2.6 is your spreadsheet's multiplier, give 1.6.",
        ) * (k == 2.6)
        return KSource(
            _same(areas, k, *interval or ()),
            f"k for {condition.upper()} is {k:.4g} a year{known}.",
            level,
            notices,
        )
    if isinstance(k, str) and k in published.data("caseload")["k"]:
        return _published(k, areas, condition)
    return _saved(k, rows, condition)


def for_table(
    table: Table, rows: pd.DataFrame, k: Any, condition: str, interval: Any, level: float
) -> KSource:
    """`k` if given; else the rows' own; else the convention, with a warning."""
    columns = [name for name in ("k", "multiplier", "duration_months") if name in table.origins]
    if k is None and columns and not interval:
        text = (
            f"k is from the column {columns[0]}. Rows with the same k and limits share one error."
        )
        return KSource(_from_columns(table, rows), text, level)
    found = resolve(CONVENTION if k is None else k, rows, condition, interval=interval, level=level)
    notices = found.notices
    if k is None:
        notices += (
            "No k was given, so this uses the conventional 1.6, which missed four fifths of the "
            "caseload in Nigeria. Compare the table alternatives, or find your own with k-factor.",
        )
    elif columns:
        notices += (
            f"{table.name}: the column {columns[0]} is not used, since k is given as an option.",
        )
    return KSource(found.rows, found.text, found.level, notices, found.sources)
