"""A cohort's visits, one a row, put in order on one clock with each child's fate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wasting.errors import InputError, Where
from wasting.io.cohorts.clusters import set_clusters
from wasting.io.cohorts.visit_columns import Wanted, load_visits
from wasting.io.files.formats import TableLike
from wasting.io.surveys import child_scores
from wasting.io.surveys.child_columns import ChildOptions
from wasting.io.surveys.review import REJECTED
from wasting.io.tables.groups import group_codes, numbered
from wasting.io.tables.table import Table
from wasting.messages import column_option
from wasting.terms import DAYS_PER_MONTH

SAME_TIME = 1e-9  # months; a smaller difference is rounding
_SEX_CHANGES = "the child's sex changes: two children may share an id"
_REMEDIES = {
    "repeated visit": "If ages are in whole months, give the dates or age_days. If two children "
    "share an id, give the column that tells them apart as " + column_option("cluster") + "."
}


@dataclass(frozen=True)
class CohortVisits:
    """The table's frame is in order of `person` and `time`, which is in months.

    It has `value` (the indicator, or NaN), `age_months`, `female`, `group`, and each child's
    `death` (NaN for a survivor) and `last_seen` alive.
    """

    table: Table
    labels: list[tuple[str, ...]]
    problems: pd.DataFrame
    dated: bool
    deaths: int  # in the file


@dataclass
class _Problems:
    """Lists the rows of a table that have something wrong with them."""

    table: Table
    _parts: list[pd.DataFrame] = field(default_factory=list)

    def note(self, mask: pd.Series | np.ndarray, problem: str) -> None:
        rows = self.table.frame[np.asarray(mask)]
        listed = {"child": rows["child"].astype(str), "row": rows.index, "problem": problem}
        self._parts.append(pd.DataFrame(listed))

    def reject(self, mask: pd.Series, problem: str) -> None:
        self.note(mask, problem)
        self.table.reject(mask, problem)

    def listed(self) -> pd.DataFrame:
        return pd.concat(self._parts).sort_values("row", kind="stable", ignore_index=True)


def _months(dates: pd.Series) -> pd.Series:
    return (dates - pd.Timestamp(0)).dt.days / DAYS_PER_MONTH


def _set_clock(table: Table) -> None:
    """Dates where the file has them, and otherwise ages."""
    frame = table.frame
    dated = "date" in table
    blank = pd.Series(np.nan, frame.index)

    def each_child(values: pd.Series) -> pd.Series:
        return values.groupby(frame["person"]).transform("median")

    age = frame.get("age_months", blank)
    born = each_child(_months(frame["birth_date"])) if "birth_date" in table else blank
    time = _months(frame["date"]) if dated else age
    if dated:
        born = born.fillna(each_child(time - age))
        time = time.fillna(born + age)
        age = age.fillna(time - born)
    marks = {}
    for mark in ("death", "end"):
        by_age = frame.get(f"{mark}_age_months", blank) + (born if dated else 0)
        if dated and mark == "death":
            # An age in whole months must not put the death before a visit made at that age.
            reached = age <= each_child(frame.get("death_age_months", blank))
            latest = time.where(reached).groupby(frame["person"]).transform("max")
            by_age = by_age.mask(by_age < latest, latest)
        marks[mark] = by_age
        if f"{mark}_date" in table:
            by_date = _months(frame[f"{mark}_date"])
            marks[mark] = (by_date - (0 if dated else born)).fillna(by_age)
            lost = by_date.notna() & marks[mark].isna()
            if lost.any():
                raise InputError(
                    f"{mark}_date can't be placed among visits given by age.",
                    f"Add the visits' dates or birth_date, or give {mark}_age_months.",
                    place=Where(table.name, row=lost.idxmax()),
                )
    stated = frame.get("female", frame.get("sex", blank))
    female = stated.groupby(frame["person"]).transform("first")
    changed = stated.notna() & (stated != female)
    table.frame = frame.assign(time=time, age_months=age, female=female, changed=changed, **marks)


def _measure(table: Table, column: str, options: ChildOptions, problems: _Problems) -> None:
    """Sets `value`. A visit with no usable one still shows that the child was alive."""
    frame = table.frame
    value = frame[column] if column in table else child_scores.score(frame, options)
    raw = frame.reindex(columns=[column, "weight_kg", "height_cm"])
    for name, origin in table.origins.items():
        if name in raw:
            invalid = frame.index.isin(origin.invalid.index)
            problems.note(invalid, f"{name} is not {origin.expected}")
    if column == "whz":
        swollen = frame.get("oedema", pd.Series(0, frame.index)) == 1
        problems.note(swollen, "oedema, so no WHZ")
        value = value.mask(swollen)
        flagged = child_scores.flagged(value, frame["group"], options.flags)
        problems.note(flagged, f"{options.flags.upper()} flag")
        value = value.mask(flagged)
    table.frame = frame.assign(value=value, measured=raw.notna().any(axis=1))


def _set_deaths(table: Table) -> None:
    """A death's time is its own column's, or else that of the first row to report it."""
    frame = table.frame
    person = frame["person"]
    reports = frame.get("died", pd.Series(0, frame.index)) == 1
    # Follow-up that ends in a death ends when the child dies.
    exits = frame["end"].where(reports).groupby(person).transform("max")
    stated = frame["death"].groupby(person).transform("min").fillna(exits)
    unplaced = reports & stated.isna() & (frame["measured"] | frame["time"].isna())
    if unplaced.any():
        row = unplaced.idxmax()
        raise InputError(
            f"child {frame['child'][row]} died, but nothing says when ({unplaced.sum():,} such "
            "rows).",
            "Give death_date or death_age_months, or report the death on a row of its own, with "
            "its date or age and no measurement.",
            place=Where(table.name, row=row),
        )
    table.frame = frame.assign(
        death=stated.fillna(frame["time"].where(reports).groupby(person).transform("min")),
        two_deaths=frame["death"] > stated,
        last_seen=frame["end"].groupby(person).transform("max"),
    )
    own_row = (reports | (frame["death"].notna() & frame["time"].isna())) & ~frame["measured"]
    table.leave_out(own_row & ~(table.frame["time"] < table.frame["death"]), "reports a death")


def _reports_of_death(table: Table, by: Sequence[str]) -> pd.Series:
    """Marks the rows that report a death. Each must say whose it is."""
    fate = table.frame.reindex(columns=["died", "death_date", "death_age_months"])
    dead = (fate["died"] == 1) | fate[["death_date", "death_age_months"]].notna().any(axis=1)
    identity = table.frame[["child", *(f"by:{name}" for name in by)]]
    nameless = dead & identity.isna().any(axis=1)
    if nameless.any():
        raise InputError(
            f"a death is reported, but {' or '.join(['child', *by])} is empty. Fill it in, or the "
            "death would be lost.",
            place=Where(table.name, row=nameless.idxmax()),
        )
    return dead


def _put_in_order(table: Table, problems: _Problems) -> None:
    """Sorts the visits, and rejects those that have no place in a child's history."""
    problems.reject(table.frame["time"].isna(), "no usable date or age")
    table.raise_faults()
    # Of two visits at one time, one with a measurement is kept.
    order = table.frame.assign(unmeasured=table.frame["value"].isna())
    table.frame = order.sort_values(["group", "person", "time", "unmeasured"], kind="stable")
    problems.reject(table.frame["time"] > table.frame["death"] + SAME_TIME, "visit after death")
    problems.reject(table.frame.duplicated(["person", "time"]), "repeated visit")
    table.raise_faults()


def _end_follow_up(table: Table, problems: _Problems) -> None:
    """Notes overlaps, and sets when each child was last seen alive."""
    frame = table.frame
    each = frame.groupby("person")
    younger = each["age_months"].diff() < 0
    problems.note(younger, "overlap: younger than at the visit before; dates are used")
    past_next = frame["end"] > each["time"].shift(-1) + SAME_TIME
    problems.note(
        past_next & (each["end"].transform("nunique") > 1),
        "overlap: follow-up runs past the next visit, and is cut there",
    )
    past_death = frame["end"] > frame["death"] + SAME_TIME
    problems.note(past_death, "overlap: follow-up runs past death, and is cut there")
    last_visit = each["time"].transform("max")
    ended = np.fmax(last_visit, frame["last_seen"])
    table.frame = frame.assign(last_seen=ended.where(~(ended >= frame["death"]), last_visit))


def _identify(table: Table, by: Sequence[str]) -> list[tuple[str, ...]]:
    """Sets `group` and `person`, and gives the groups' labels."""
    keys = [f"by:{name}" for name in by]
    table.check("child", *keys)
    table.refuse_invalid(*(table.origins if table.strict else ()))
    groups, labels = group_codes(table.frame, keys)
    table.frame = table.frame.assign(group=groups, person=numbered(table.frame, [*keys, "child"]))
    return labels


def read_visits(
    given: TableLike, options: ChildOptions, column: str, *, by: Sequence[str], keep: Sequence[str]
) -> CohortVisits:
    """`column` is `whz` or `muac_mm`. The columns in `by` and `keep` are carried as `by:NAME`."""
    table = load_visits(given, options, Wanted(column, by, keep))
    dead = _reports_of_death(table, by)
    labels = _identify(table, by)
    _set_clock(table)

    problems = _Problems(table)
    _measure(table, column, options, problems)
    for name in keep:
        origin = table.origins[f"by:{name}"]
        problems.note(table.frame.index.isin(origin.invalid.index), f"{name} is not a number")
    problems.note(table.frame["changed"], _SEX_CHANGES)
    deaths = table.frame["person"][dead[table.frame.index]].nunique()
    _set_deaths(table)
    problems.note(table.frame["two_deaths"], "another row has an earlier death, which is used")
    _put_in_order(table, problems)
    _end_follow_up(table, problems)
    table.report_losses(["reports a death", REJECTED], {})
    return CohortVisits(table, labels, problems.listed(), dated="date" in table, deaths=deaths)


def read_measurements(given: TableLike, options: ChildOptions, by: Sequence[str]) -> CohortVisits:
    """The visits that have a WHZ, with any `cluster`. No child's fate is read."""
    table = load_visits(given, options, Wanted("whz", by, fate=False))
    labels, problems = _identify(table, by), _Problems(table)
    if "cluster" in table:
        set_clusters(table, problems.note)
    _set_clock(table)
    _measure(table, "whz", options, problems)
    problems.note(table.frame["changed"], _SEX_CHANGES)
    _put_in_order(table, problems)
    table.leave_out(table.frame["value"].isna(), "no usable measurement")
    table.report_losses([REJECTED], _REMEDIES)
    return CohortVisits(table, labels, problems.listed(), dated="date" in table, deaths=0)
