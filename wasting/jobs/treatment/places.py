"""The places of a model whose tables have subnational rows. Each place is solved by itself."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from wasting.counts import listed
from wasting.io.settings.treatment_file import Rank
from wasting.jobs.treatment.inputs import ParsedRecord

WHOLE = "national"  # the name of a location whose rows give it none


def _at(record: ParsedRecord, place: str) -> ParsedRecord:
    return record._replace(scope=record.scope._replace(location=place, subnational=None))


def _with_parents(records: Sequence[ParsedRecord]) -> list[ParsedRecord]:
    """Every subnational row has a location, and so does a table's row for the whole of one."""
    parts = [record for record in records if record.scope.subnational]
    named = {record.scope.location for record in records if record.scope.location}
    named -= {record.scope.subnational for record in parts}
    parent = next(iter(named)) if len(named) == 1 else WHOLE
    split = {record.name for record in parts}
    return [
        record._replace(scope=record.scope._replace(location=parent))
        if not record.scope.location and record.rank == Rank.TABLE and record.name in split
        else record
        for record in records
    ]


def by_place(records: Sequence[ParsedRecord]) -> tuple[list[ParsedRecord], list[str]]:
    """Records in which each subnational place is a location, and notices of what was done.

    A place takes its location's value of any parameter that it lacks. The location itself is
    solved too if it has every parameter, and is never an average of its places.
    """
    if not any(record.scope.subnational for record in records):
        return list(records), []
    placed: list[ParsedRecord] = []
    parts: dict[str, dict[str, list[ParsedRecord]]] = defaultdict(lambda: defaultdict(list))
    records = _with_parents(records)
    for record in records:
        if record.scope.location and record.scope.subnational:
            parts[record.scope.location][record.scope.subnational].append(record)
    uses = Counter([*parts, *(name for of_location in parts.values() for name in of_location)])
    notices = ["Each subnational place is solved by itself. No result is a sum or mean of places."]
    for location, of_location in parts.items():
        whole = [r for r in records if r.scope.location == location and not r.scope.subnational]
        lent, split = set[str](), set[str]()
        for name, own in of_location.items():
            place = name if uses[name] == 1 else f"{name} ({location})"
            has = {r.name for r in (*own, *(r for r in records if r.scope.location == place))}
            taken = [r for r in whole if r.name not in has or r.rank > Rank.TABLE]
            placed += [_at(record, place) for record in (*own, *taken)]
            lent |= {record.name for record in taken}
            split |= has
        if lent:
            notices.append(
                f"Places in {location} that have no {listed(sorted(lent))} of their own "
                "take the value for the whole of it."
            )
        lacking = split - {r.name for r in (*whole, *(r for r in records if not r.scope.location))}
        if not lacking:
            placed += whole
        elif whole:
            notices.append(
                f"{location} is not solved as a whole, since only its places have "
                f"{listed(sorted(lacking))}."
            )
    return [*(r for r in records if r.scope.location not in parts), *placed], notices
