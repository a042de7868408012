"""One place under two names in its monthly reports, which would otherwise be counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.io.places.identity import code_key, short_key
from wasting.io.places.pcodes import PCODE
from wasting.io.places.place_headers import PLACES, level_of
from wasting.io.schema import header_key
from wasting.io.tables.groups import first_rows, has_repeats, numbered
from wasting.io.tables.table import Table


@dataclass(frozen=True)
class Reporters:
    """The different places in some columns, in the file's order, and when each reported."""

    of_row: np.ndarray
    names: pd.DataFrame  # a row for each place, with the columns that tell places apart
    months: np.ndarray  # in order
    month_of_row: np.ndarray  # as positions in `months`
    is_blank: np.ndarray  # by row: it holds no figure, as where months run across the columns

    @classmethod
    def of(cls, frame: pd.DataFrame, columns: Sequence[str], time: str = "month") -> "Reporters":
        of_row = numbered(frame, columns)
        names = frame[list(columns)].take(first_rows(of_row)).astype(object)
        month_of_row, months = pd.factorize(
            frame[time].to_numpy(), sort=True, use_na_sentinel=False
        )
        figures = frame.select_dtypes(float).drop(columns="year", errors="ignore")
        is_blank = np.isnan(figures.to_numpy()).all(axis=1)
        return cls(of_row.to_numpy(), names.reset_index(drop=True), months, month_of_row, is_blank)

    def sums(self, counts: pd.Series) -> np.ndarray:
        """As [place, month], with NaN where there is no count."""
        cells, size = (
            self.of_row * len(self.months) + self.month_of_row,
            len(self.names) * len(self.months),
        )
        filled = counts.notna().to_numpy()
        sums = np.bincount(cells[filled], counts.to_numpy()[filled], size)
        return np.where(np.bincount(cells[filled], minlength=size), sums, np.nan).reshape(
            len(self.names), -1
        )

    @property
    def reported(self) -> np.ndarray:
        reported = np.zeros((len(self.names), len(self.months)), bool)
        reported[self.of_row[~self.is_blank], self.month_of_row[~self.is_blank]] = True
        return reported

    def label(self, place: int) -> str:
        return " / ".join(self.names.iloc[place].dropna())


def place_columns(table: Table) -> list[str]:
    return [name for name in PLACES if name in table]


def rename(table: Table, reporters: Reporters, new: dict[int, int]) -> None:
    """Give the rows of each place in `new` the names of another."""
    target = np.arange(len(reporters.names))
    target[list(new)] = list(new.values())
    names = {
        column: pd.Categorical(names.to_numpy()[target])[reporters.of_row]
        for column, names in reporters.names.items()
    }
    is_joined = np.isin(reporters.of_row, [*new, *new.values()])
    if len(reporters.names.columns) == 1 or reporters.names.columns[-1] == "area":
        for old, now in new.items():
            table.former_names[reporters.names.iloc[now, -1]].append(reporters.names.iloc[old, -1])
    table.frame = table.frame.assign(**names)[~(is_joined & reporters.is_blank)]


def _latest_names(reporters: Reporters, keys: pd.Series) -> dict[int, int]:
    """Places with one key are one, under the latest name, unless they report in the same month."""
    keys = keys[keys.notna() & keys.duplicated(keep=False)]
    if keys.empty:
        return {}
    reported = reporters.reported
    new: dict[int, int] = {}
    for places in keys.groupby(keys).groups.values():
        months = reported[places]
        if months.sum(axis=0).max() == 1:
            latest = places[months[:, months.any(axis=0)][:, -1].argmax()]
            new |= {place: latest for place in places if place != latest}
    return new


def join_by_code(table: Table, columns: Sequence[str], time: str) -> None:
    """Names that have one p-code, and never the same `time`, are one place."""
    reporters = Reporters.of(table.frame, columns, time)
    codes = table.frame[PCODE].cat.codes.to_numpy()
    coded = pd.Series(codes[codes >= 0]).groupby(reporters.of_row[codes >= 0]).agg(["min", "max"])
    known = np.array([code_key(code) for code in table.frame[PCODE].cat.categories], object)
    single = coded["min"][coded["min"] == coded["max"]]
    if new := _latest_names(reporters, pd.Series(known[single], single.index)):
        pairs = [f"{reporters.label(old)} is now {reporters.label(to)}" for old, to in new.items()]
        table.notices.append(f"{table.name}: by their p-codes, {listed(pairs)}.")
        rename(table, reporters, new)


def _join_spellings(table: Table, columns: Sequence[str]) -> None:
    labels = (table.frame[column].cat.categories for column in columns)
    if all(len(set(map(short_key, each))) == len(each) for each in labels):
        return
    reporters = Reporters.of(table.frame, columns)
    keys = reporters.names.map(short_key).agg("/".join, axis=1)
    if new := _latest_names(reporters, keys):
        names = sorted({reporters.label(place) for place in new.values()})
        table.notices.append(
            f"{listed(names)}: earlier reports have the name written another way. They are taken "
            "to be from the same place."
        )
        rename(table, reporters, new)


def _keep_namesakes_apart(table: Table, columns: Sequence[str]) -> None:
    """One name with two p-codes in one month is two places."""
    frame, column = table.frame, columns[-1]
    if numbered(frame, [*columns, PCODE]).max() == numbered(frame, columns).max():
        return
    at_once = frame.groupby([*columns, "month"], observed=True)[PCODE].transform("nunique") > 1
    is_shared = at_once.groupby([frame[x] for x in columns], observed=True).transform("any")
    if (is_shared := is_shared & frame[PCODE].notna()).any():
        names = frame[column].astype(object)
        with_code = names + " (" + frame[PCODE].astype(object) + ")"
        table.frame = frame.assign(**{column: names.mask(is_shared, with_code).astype("category")})
        table.notices.append(
            f"{listed(names[is_shared].unique())}: the name has more than one p-code in a month, "
            "so the code is added to it."
        )


def _drop_false_places(table: Table) -> None:
    """A column such as Ward or State may describe a report, and not say whose it is.

    Then no two reports need it to be told apart, and within a place it goes back and forth.
    """
    for column in reversed(place_columns(table)):
        header, frame = table.origins[column].header, table.frame
        others = [name for name in place_columns(table) if name != column]
        if not others or header_key(header) in PLACES or level_of(header) is None:
            continue
        if has_repeats(numbered(frame, [*others, "month"])):
            continue
        ordered = frame.sort_values("month", kind="stable")
        by_place = ordered[column].cat.codes.groupby(numbered(ordered, others))
        if (by_place.diff().fillna(0) != 0).sum() > (by_place.nunique() - 1).sum():
            table.drop(column)
            table.notices.append(
                f"{table.name}: {header} is not read as a place, since it changes back and forth "
                "between the reports of one place."
            )


def settle_names(table: Table) -> None:
    """Give each place one name: its latest."""
    _drop_false_places(table)
    columns = place_columns(table)
    if not columns:
        return
    if PCODE in table:
        # The code may be the area's or the site's.
        for depth in range(max(1, len(columns) - 1), len(columns) + 1):
            join_by_code(table, columns[:depth], "month")
        _keep_namesakes_apart(table, columns)
    _join_spellings(table, columns)
