"""P-codes: the place codes that join a table of areas to other tables and to maps."""

import pandas as pd

from wasting.counts import counted
from wasting.io.schema import Column
from wasting.io.tables.table import Table
from wasting.messages import column_option

PCODE = "pcode"
_LEVELS = (
    "(area|district|locality|localite|lga|woreda|sub county|zone de sante) p ?code",
    *(f"adm(in)? {level} (p ?)?code" for level in "432"),
    "p ?code",
    "(zone|county|departement|department) p ?code",
    "adm(in)? 1 (p ?)?code|(region|province|state|governorate) p ?code",
)
# Of the codes of several levels, the smallest places' are read. These are patterns and not
# aliases, so that a file with two such headers is never refused for a column it can do without.
COLUMNS = tuple(Column(PCODE, "code", only_aliases=True, pattern=level) for level in _LEVELS)


def _without(table: Table, codes: pd.Series, areas: pd.Series, problem: str) -> pd.Series:
    """Drops the codes of these rows' areas, with a notice."""
    if len(areas):
        table.notices.append(
            f"{table.name}: {areas.iloc[0]} {problem} in the column "
            f"{table.origins[PCODE].header}. The results have no p-code for "
            f"{counted(areas.nunique(), 'area')} like this. If another column has the areas' own "
            "codes, give " + column_option("pcode") + "."
        )
    return codes.drop(areas.index)


def pcodes_by_row(table: Table, areas: pd.Series) -> pd.Series:
    """The rows' codes. One that several areas share is a larger place's, and is left out.

    `areas` names the area of some of the table's rows, and has their index.
    """
    if PCODE not in table.origins:
        return pd.Series([], dtype=object)
    codes = table.frame.loc[areas.index, PCODE].dropna().astype(object)
    coded = areas.loc[codes.index]
    is_shared = coded.groupby(codes).transform("nunique") > 1
    return _without(table, codes, coded[is_shared], "shares its p-code with another area")


def pcodes_by_area(table: Table, areas: pd.Series) -> dict[str, str]:
    """The code of each area whose rows have just one."""
    codes = pcodes_by_row(table, areas)
    if codes.empty:
        return {}
    coded = areas.loc[codes.index]
    has_several = codes.groupby(coded).transform("nunique") > 1
    codes = _without(table, codes, coded[has_several], "has more than one p-code")
    return codes.groupby(coded[~has_several]).first().to_dict()


def with_pcodes(rows: pd.DataFrame, pcodes: dict[str, str]) -> pd.DataFrame:
    """A table by area gets the column `pcode` beside `area`, if any area has a code."""
    if not pcodes or "area" not in rows:
        return rows
    rows = rows.copy()
    rows.insert(list(rows).index("area") + 1, PCODE, [pcodes.get(area) for area in rows["area"]])
    return rows
