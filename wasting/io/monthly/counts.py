"""Which headers or data elements hold a report's counts, and the rows that they make."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wasting.counts import listed
from wasting.errors import InputError
from wasting.io.files.source import Source
from wasting.io.schema import Column, ReadOptions, header_key
from wasting.io.tables import reader
from wasting.io.tables.table import Table
from wasting.io.tidy import count_columns
from wasting.io.tidy.count_columns import Counted, Slot
from wasting.io.tidy.dividers import CONDITION
from wasting.io.tidy.meanings import GAM, MAM, SAM, WHOLE, Part, meaning_of

MAIN = "admissions"  # the count whose headers say which conditions a table has


@dataclass(frozen=True, kw_only=True)
class Sought:
    """What a job reads from the reports."""

    columns: Sequence[Column]
    needs: Sequence[str]  # counts
    uses: Sequence[str]  # those and others, which may be spread over columns
    by: Sequence[str]
    condition: str | None

    @property
    def counts(self) -> list[Column]:
        return [x for x in self.columns if x.kind == "number" and x.name != "year"]


def offered_counts(
    file: str, texts: Sequence[str], plain: Mapping[str, int], options: ReadOptions, sought: Sought
) -> list[Counted]:
    """The texts that hold a count. `plain` has those that the user named, or that have our name."""
    offered = []
    for name, position in plain.items():
        condition = meaning_of(texts[position]).condition
        if name == MAIN and condition == GAM and not sought.condition:
            raise InputError(
                f"{file}: {texts[position]} counts SAM and MAM together, whose foods differ.",
                "Give a column for each.",
                file=file,
            )
        is_said = condition in (SAM, MAM) and (name == MAIN or name not in options.column)
        offered.append(Counted(position, texts[position], name, condition if is_said else None))
    spread = [x for x in sought.counts if x.name in sought.uses and x.name not in options.column]
    for each in count_columns.counted_in(texts, spread):
        is_like_plain = each.name in plain and each.condition is None and each.part == WHOLE
        if each.position not in plain.values() and not is_like_plain:
            offered.append(each)
    return offered


def named_sums(source: Source, options: ReadOptions, sought: Sought) -> list[Counted]:
    """The user may name several columns that add up to a count, as in admissions=MUAC+Oedema."""
    keys, parts = set(map(header_key, source.headers)), []
    for name in (column.name for column in sought.counts):
        written = options.column.get(name, "")
        if "+" not in written or header_key(written) in keys:
            continue
        headers = [header.strip() for header in written.split("+")]
        said = [meaning_of(header).condition if name == MAIN else None for header in headers]
        usual = next((condition for condition in said if condition in (SAM, MAM)), None)
        for header, condition in zip(headers, said, strict=True):
            position = reader.find_column(source, name, header)
            own = condition if condition in (SAM, MAM) else usual
            parts.append(Counted(position, header, name, own, Part(other=header)))
    return parts


@dataclass
class Stacking:
    """How a table's tidy rows are made from its columns."""

    slots: list[Slot] = field(default_factory=list)
    columns: dict[str, Counted] = field(default_factory=dict)  # by a name for each in the table

    @classmethod
    def of(cls, file: str, offered: Sequence[Counted], main: str, wanted: str | None) -> "Stacking":
        by_month: dict[str, list[Counted]] = defaultdict(list)
        for each in offered:
            by_month[each.month].append(each)
        # Reports of SAM alone need no column to say so, unless they would be taken for MAM.
        says_condition = MAM in (wanted, *(each.condition for each in offered))
        stacking = cls()
        for month, own in by_month.items():
            for condition, counts in count_columns.slots_of(file, own, main, wanted).items():
                labels = {"month": month, CONDITION: condition if says_condition else None}
                stacking._add({name: x for name, x in labels.items() if x}, counts)
        return stacking

    def _add(self, labels: Mapping[str, str], counts: Mapping[str, Sequence[Counted]]) -> None:
        keys = defaultdict(list)
        for name, parts in counts.items():
            for part in parts:
                key = f"{name}:{part.position}" if name in self.columns else name
                self.columns[key] = part
                keys[name].append(key)
        self.slots.append(Slot(labels, keys))

    @property
    def made(self) -> set[str]:
        """The columns that the tidy rows get."""
        return {name for slot in self.slots for name in (*slot.labels, *slot.columns)}

    def apply(self, table: Table) -> None:
        first, *others = self.slots
        sums = {name: keys for name, keys in first.columns.items() if len(keys) > 1}
        for name, keys in sums.items():
            parts = listed(self.columns[key].text for key in keys)
            likewise = ", and likewise in the other columns" if others else ""
            table.notices.append(f"{table.name}: {name} is the sum of {parts}{likewise}.")
        if others or sums or first.labels:
            count_columns.stack(table, self.slots)
