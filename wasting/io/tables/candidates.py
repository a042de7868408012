"""Notices for columns that are not read and might change the answer."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wasting.counts import listed
from wasting.io.headers import spaced
from wasting.io.tables.table import Table
from wasting.messages import column_option

LONGEST_HEADER = 60  # that a message shows; a form has whole questions as headers


class Role(NamedTuple):
    """One of our columns, and patterns for the words of a header that might be it."""

    name: str
    title: str  # as in "no sample weight is read"
    likely: str
    unless: str = "$^"
    possible: str = "$^"  # worth naming only if the job goes without this column
    remedy: str = ""

    def among(self, headers: Iterable[str], *, lacking: bool) -> list[str]:
        pattern = re.compile(f"{self.likely}|{self.possible}" if lacking else self.likely)
        return [
            header
            for header in headers
            if pattern.search(spaced(header)) and not re.search(self.unless, spaced(header))
        ]

    def option_for(self, headers: Sequence[str]) -> str:
        """The option that reads it from one of these headers."""
        return column_option(self.name, headers[0] if len(headers) == 1 else None)


def report(table: Table, role: Role, unread: Iterable[str], *, rivals: bool = True) -> None:
    """Name the unread columns that might fill a role, or with `rivals`, fill it better."""
    origin = table.origins.get(role.name)
    if origin is not None and (origin.named or not rivals):
        return
    headers = role.among(unread, lacking=origin is None)
    if not headers:
        return
    named = listed(headers, longest=LONGEST_HEADER)
    remedy = role.option_for(headers) + role.remedy
    if origin is None:
        table.notify(
            f"{role.name} not read",
            f"{table.name}: no {role.title} is read, but {named} might be it. If so, "
            "give " + remedy + ".",
        )
    else:
        table.notify(
            f"another {role.name}",
            f"{table.name}: the {role.title} is from {origin.header}, but {named} might "
            "be it too. To change it, give " + remedy + ".",
        )
