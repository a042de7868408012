"""A checked table, which accounts for every row of its file."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import FAULTS_SHOWN, InputError, Where
from wasting.messages import joined, of_kind

MANY_LOST = 0.05  # of the rows
Index = TypeVar("Index", int, np.ndarray, pd.Index)
EXCLUDED_COLUMNS = ["source", "row", "reason"]


@dataclass(frozen=True)
class Origin:
    """Where one of our columns came from."""

    header: str
    expected: str
    invalid: pd.Series  # the cells found, by row
    advice: str = ""
    coded: Collection[int] = ()  # rows that hold a survey's code for no value
    named: bool = False  # by the user, with --column
    second_name: str = ""  # its tag or label, from a row under the header
    # Where it is made from several of the file's columns: that of each invalid cell.
    header_of_cell: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def made(cls, header: str) -> "Origin":
        """Of a column of labels that we made, and that has no invalid cell."""
        return cls(header, "a name", pd.Series([], dtype=object))

    def header_at(self, index: int) -> str:
        return self.header_of_cell.get(index, self.header)


@dataclass
class Table:
    """A bad row is left out, or where `strict` is a fault.

    `frame` is indexed by row number, unless a row of the file makes several. `row_of` always tells.
    """

    name: str
    frame: pd.DataFrame
    origins: Mapping[str, Origin]
    strict: bool
    notices: list[str] = field(default_factory=list)
    unread: Sequence[str] = ()  # the headers of the file's other columns
    blanks_are_normal: bool = False  # so that an empty cell is no fault, even where `strict`
    # By an area's latest name, any others that its reports have.
    former_names: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    per_row: int = 1  # the frame's rows for each of the file's, such as one for each month
    _excluded: list[tuple[np.ndarray, str]] = field(default_factory=list)
    _faults: list[tuple[int, str]] = field(default_factory=list)
    _fault_count: int = 0

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def row_of(self, index: Index) -> Index:
        return index // self.per_row

    def where(self, index: int | None = None, column: str = "") -> Where:
        """For an error."""
        return Where(self.name, None if index is None else self.row_of(index), column)

    def trial(self, mask: np.ndarray | pd.Series) -> "Table":
        """These rows as a table of their own, to learn which a check would leave out, and why."""
        return replace(self, frame=self.frame[mask], _excluded=[], _faults=[], _fault_count=0)

    def is_empty(self, column: str) -> bool:
        """The file has this column, with nothing in it."""
        if column not in self.origins or len(self.origins[column].invalid):
            return False
        return bool(self.frame[column].isna().all())

    def drop(self, *columns: str) -> None:
        """Go on as if the file lacked these columns."""
        if any(name in self for name in columns):
            self.frame = self.frame.drop(columns=list(columns), errors="ignore")
        self.origins = {name: x for name, x in self.origins.items() if name not in columns}

    def drop_empty(self, *columns: str) -> None:
        """An optional column with nothing in it is an absent one."""
        self.drop(*filter(self.is_empty, columns))

    def record(self, rows: Sequence[int] | pd.Index, reason: str) -> None:
        """Account for rows that are not in the frame."""
        self._excluded.append((self.row_of(np.asarray(rows, np.int64)), reason))

    def leave_out(self, mask: np.ndarray | pd.Series, reason: str) -> None:
        """Set aside rows that are sound but outside the analysis."""
        mask = np.asarray(mask, bool)
        if mask.any():
            self.record(self.frame.index[mask], reason)
            self.frame = self.frame.take(np.flatnonzero(~mask))

    def fault(self, rows: Sequence[int], descriptions: Iterable[str]) -> None:
        """Note faults for `raise_faults`. Only the first few descriptions are taken."""
        self._fault_count += len(rows)
        self._faults += zip(map(self.row_of, rows[:FAULTS_SHOWN]), descriptions, strict=False)

    def reject(self, mask: np.ndarray | pd.Series, reason: str, remedy: str = "") -> None:
        """Bad rows, for a cause that is not one cell's."""
        if self.strict:
            rows = self.frame.index[np.asarray(mask, bool)]
            self.fault(rows, (joined(" ", [f": {reason}.", remedy]) for _ in rows))
        else:
            self.leave_out(mask, reason)

    def check(self, *columns: str, required: bool = True) -> None:
        """Reject rows in which one of these columns is invalid or, if required, empty."""
        for column in (name for name in columns if name in self.origins):
            origin = self.origins[column]
            shown = column if column.isidentifier() else origin.header
            if len(origin.coded):
                coded = self.frame.index.isin(origin.coded)
                self.leave_out(coded, f"{column} is coded as flagged or not measured")
            empty = self.frame[column].isna().to_numpy()
            if not empty.any():
                continue
            invalid = self.frame.index.isin(origin.invalid.index)
            if self.strict:
                needed = required and not self.blanks_are_normal
                rows = self.frame.index[empty if needed else invalid]
                self.fault(rows, (_describe(origin, row) for row in rows))
                if required and not needed:
                    self.leave_out(empty & ~invalid, f"{shown} is missing")
            else:
                self.leave_out(invalid, f"{shown} is not {origin.expected}")
                self.leave_out(empty[~invalid] & required, f"{shown} is missing")

    def refuse_invalid(self, *columns: str) -> None:
        """An error for any invalid cell in these columns, even where bad rows are left out."""
        strict, self.strict = self.strict, True
        self.check(*columns, required=False)
        self.strict = strict
        self.raise_faults()

    def raise_faults(self) -> None:
        if not self._fault_count:
            return
        shown = sorted(self._faults, key=lambda fault: fault[0])[:FAULTS_SHOWN]
        lines = [f"{self.name}, row {row}" + description for row, description in shown]
        if self._fault_count > len(shown):
            lines.append(f"... and {self._fault_count - len(shown):,} more.")
        raise InputError(joined("\n", [*lines, "Correct or remove these rows."]), file=self.name)

    def notify(self, kind: str, text: str) -> None:
        """Add a notice. A job that reads many files shows one of each kind."""
        self.notices.append(of_kind(kind, text))

    def report_repeats(self, key: Sequence[str]) -> None:
        """A notice for rows that share a key. They stay in."""
        keyed = self.frame[list(key)].dropna()
        rows = keyed.index[keyed.duplicated()]
        if len(rows):
            headers = ", ".join(self.origins[column].header for column in key)
            self.notify(
                "repeated rows",
                f"{self.name}: {counted(len(rows), 'row', 'repeat')} an earlier row's "
                f"{headers} (row {listed(self.row_of(rows.to_numpy()))}). All are kept.",
            )

    def report_losses(self, expected: Collection[str], remedies: Mapping[str, str]) -> None:
        """A notice for each reason that cost many rows. `expected` reasons are no losses."""
        counts: Counter[str] = Counter()
        for lost, reason in self._excluded:
            counts[reason] += 0 if reason in expected else len(lost)
        rows = len(self.frame) + counts.total()
        for reason, count in counts.most_common():
            if count < max(3, MANY_LOST * rows):
                break
            self.notify(
                f"left out: {reason}",
                f"{self.name}: {count:,} of {rows:,} rows ({count / rows:.0%}) are left out: "
                f"{reason}. " + remedies.get(reason, "They may differ from the rest."),
            )

    @property
    def reasons(self) -> set[str]:
        """Those for which rows have been left out so far."""
        return {reason for _, reason in self._excluded}

    @property
    def excluded(self) -> pd.DataFrame:
        sizes = [len(rows) for rows, _ in self._excluded]
        if not any(sizes):
            return join_excluded([])
        rows = np.concatenate([rows for rows, _ in self._excluded])
        reasons = np.array([reason for _, reason in self._excluded], object).repeat(sizes)
        order = np.argsort(rows, kind="stable")
        return pd.DataFrame({"source": self.name, "row": rows[order], "reason": reasons[order]})


def _describe(origin: Origin, row: int) -> str:
    if row not in origin.invalid.index:
        return f", column {origin.header}: found nothing, expected {origin.expected}."
    cell = repr(str(origin.invalid[row])[:40])
    text = f", column {origin.header_at(row)}: found {cell}, expected {origin.expected}."
    return joined(" ", [text, origin.advice])


def join_excluded(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    if not filled:
        return pd.DataFrame(np.empty((0, len(EXCLUDED_COLUMNS)), object), columns=EXCLUDED_COLUMNS)
    return pd.concat(filled, ignore_index=True)
