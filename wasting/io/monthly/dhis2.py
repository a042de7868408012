"""What DHIS2's exports have of their own: headers, levels of places, and other kinds of period."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.io.files.source import Source
from wasting.io.schema import Column, header_key
from wasting.io.tables.reader import Matches
from wasting.io.tables.table import Table
from wasting.messages import column_option

# An export gives each thing several headers. The best comes first.
PERIOD_KEYS = ("periodid", "periodname", "periodcode", "pe")
_UNIT_IDS = ("organisationunitid", "organizationunitid", "orgunitid")
UNIT_KEYS = (
    *(f"{unit}name" for unit in ("organisationunit", "organizationunit", "orgunit", "ou")),
    *("organisationunit", "organizationunit", "orgunit", "unitedorganisation", "ou"),
    *_UNIT_IDS,
)
_LEVEL = re.compile(r"(?:orgunit|organi[sz]ationunit|ou)level(\d+)(?:name)?")
_UNIT_ID = "unit:id"


def _levels(source: Source) -> dict[int, int]:
    """The position of each level's column, from the country down."""
    matched = ((_LEVEL.fullmatch(header_key(h)), i) for i, h in enumerate(source.headers))
    return dict(sorted((int(level[1]), position) for level, position in matched if level))


def our_headers(source: Source) -> dict[str, str]:
    """The headers that hold month, region, area and site, as far as they are DHIS2's."""
    headers = {header_key(header): header for header in source.headers}
    below_country = [source.headers[i] for level, i in _levels(source).items() if level > 1]
    periods = [headers[key] for key in PERIOD_KEYS if key in headers]
    units = [headers[key] for key in UNIT_KEYS if key in headers] or below_country[2:][-1:]
    places = ("region", "area") if len(below_country) > 1 else ("area",)
    return dict(
        [
            *zip(["month"], periods, strict=False),
            *zip(places, below_country, strict=False),
            *zip(["site"], units, strict=False),
        ]
    )


def unit_columns(source: Source) -> Matches:
    """The columns that say where a unit lies and which it is, under names that start `unit:`."""
    positions = {f"unit:{level}": position for level, position in _levels(source).items()}
    for position, header in enumerate(source.headers):
        if header_key(header) in _UNIT_IDS:
            positions[_UNIT_ID] = position
    return {name: (Column(name, "label"), position) for name, position in positions.items()}


def _leave_out_parents(table: Table, levels: list[str]) -> None:
    """DHIS2's figure for a district already holds those of its facilities."""
    units = table.frame.groupby(levels, observed=True, dropna=False, sort=False).ngroup()
    firsts = table.frame.loc[~units.duplicated(), levels]
    paths = [tuple(filter(pd.notna, row)) for row in firsts.to_numpy(object)]
    above = {path[:depth] for path in paths for depth in range(1, len(path))}
    is_parent = np.array([path in above for path in paths], bool)
    if is_parent.any():
        table.leave_out(is_parent[units], "total of the units below it")
        names = [path[-1] for path in paths if path in above]
        table.notices.append(
            f"{table.name}: not counted, since the units below them are in the file too: "
            f"{listed(names, most=10)}."
        )


def _keep_namesakes_apart(table: Table) -> None:
    frame = table.frame
    places = [name for name in ("region", "area", "site") if name in table]
    shared = frame.groupby(places, observed=True)[_UNIT_ID].transform("nunique") > 1
    if shared.any():
        names = frame["site"].astype(object)
        with_id = names + " (" + frame[_UNIT_ID].astype(object) + ")"
        table.frame = frame.assign(site=names.mask(shared, with_id).astype("category"))
        table.notices.append(
            f"{table.name}: {counted(names[shared].nunique(), 'name', 'belong')} to more than one "
            "unit. Each unit's id is added to its name."
        )


def settle_units(table: Table, chosen: Mapping[str, str]) -> None:
    """Count each unit once. `chosen` has the headers that were taken from `our_headers`."""
    levels = [name for name in table.frame if name.startswith("unit:") and name != _UNIT_ID]
    if levels:
        _leave_out_parents(table, levels)
    as_levels = [name for name in ("region", "area") if name in chosen and name in table]
    if levels and as_levels:
        # A unit high in the hierarchy has nothing in the lower levels, so it stands for them.
        lowest = table.frame[levels].astype("string").ffill(axis=1).iloc[:, -1].astype(object)
        filled = {
            name: table.frame[name].astype("string").fillna(lowest).astype("category")
            for name in as_levels
        }
        table.frame = table.frame.assign(**filled)
        read_as = " and ".join(f"{chosen[name]} as {name}" for name in as_levels)
        table.notices.append(
            f"{table.name}: read {read_as}. For another level, give " + column_option("area") + "."
        )
    if _UNIT_ID in table and "site" in chosen and "site" in table:
        _keep_namesakes_apart(table)
    table.frame = table.frame.drop(columns=[*levels, _UNIT_ID], errors="ignore")
