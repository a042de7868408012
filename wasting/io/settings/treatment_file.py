"""The treatment model's parameters, from a TOML file or from IHME's tables of draws."""

import math
import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, Generic, Literal, NamedTuple, TypeGuard, TypeVar

import pandas as pd
from pydantic import Field

from wasting.errors import Faults, InputError, Where, about_file, for_each, suggestion
from wasting.io.files.formats import TableLike, open_source
from wasting.io.schema import Column, ReadOptions, fold, header_key
from wasting.io.settings.toml import Document, File
from wasting.io.tables import reader
from wasting.io.tables.side_tables import EVERY_OPTION, side_table
from wasting.io.tables.table import Table

MAX_RATE, MAX_DRAWS = 400, 100_000
_STATES = (
    "susceptible",
    "mild",
    "mam",
    "better_mam",
    "worse_mam",
    "uncomplicated_sam",
    "complicated_sam",
)
SHARES = (
    "c_mam",
    "c_sam",
    "c_sam_inpatient",
    "e_mam",
    "e_sam",
    "e_sam_inpatient",
    "worse_mam_share",
    "low_waz_share",
)
# Each parameter's greatest value.
PARAMETERS: dict[str, float] = {
    **{f"inc_rate_{state}": MAX_RATE for state in ("mild", "mam", "sam", "complicated_sam")},
    **{f"rem_rate_{state}": MAX_RATE for state in ("mild", "mam", "complicated_sam")},
    **{
        f"{x}_rem_rate_{s}": MAX_RATE
        for s in ("mam", "sam", "complicated_sam")
        for x in ("tx", "ux")
    },
    **{f"mort_rate_{state}": MAX_RATE for state in (*_STATES, "other_causes")},
    **dict.fromkeys(SHARES, 1),
    **{f"cost_{state}": math.inf for state in ("mam", "sam", "complicated_sam")},
}
_ALIASES = {"e_complicated_sam": "e_sam_inpatient", "c_complicated_sam": "c_sam_inpatient"}
_SEXES = {
    "female": "female",
    "f": "female",
    "2": "female",
    "male": "male",
    "m": "male",
    "1": "male",
    "both": None,
    "3": None,
}
_SCOPE_COLUMNS = (
    Column("location", "code", ("location_name",)),
    Column("sex", "code"),
    Column("age_start", low=0, high=125),
    Column("age_end", low=0, high=125),
)
_KEY_COLUMNS = (
    Column("parameter", "label"),
    *_SCOPE_COLUMNS,
    Column("subnational", "code", ("subnational_name", "subnational_location")),
    Column("year_start"),
)
_NOT_A_PART = ("national", "all", "total")  # in the column subnational
_YES_OR_NO = {"true", "false", "yes", "no", "0", "1"}

Value = TypeVar("Value", covariant=True)
OtherValue = TypeVar("OtherValue")
Age = Annotated[float, Field(ge=0, le=120)]


class TreatmentFile(File):
    name: str = ""
    note: str = ""
    tables: list[object] = Field([])
    year: int | None = None
    sam_rates: Literal["population", "child"] | None = None
    death_rates: Literal["whole", "excess"] = "whole"
    negative_rates: Literal["error", "zero"] = "error"
    start_months: Age | None = None
    end_months: Age | None = None
    start: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field({})
    draws: Annotated[int, Field(ge=1, le=MAX_DRAWS)] | None = None
    scenarios: object = None
    parameters: dict[str, object] = Field({})
    bands: list[dict[str, object]] = Field([])


class Rank(IntEnum):
    """Where a value is from. A later one takes the place of an earlier."""

    TABLE = 0
    GENERAL = 1  # under [parameters]
    BAND = 2
    OPTION = 3


class Scope(NamedTuple):
    """The children that a value is for. None stands for all. Ages are in years."""

    location: str | None = None
    sex: str | None = None
    age_start: float | None = None
    age_end: float | None = None
    subnational: str | None = None  # a place within the location

    @property
    def ages(self) -> tuple[float, ...]:
        """The start and the end, or nothing if it is for every age."""
        if self.age_start is None or self.age_end is None:
            return ()
        return self.age_start, self.age_end


class Record(NamedTuple, Generic[Value]):
    """One parameter for some children."""

    name: str
    value: Value  # on reading: as written in TOML, or a Series of draws by name
    rank: Rank
    origin: str  # where it is written, for messages
    scope: Scope = Scope()

    def with_value(self, value: OtherValue) -> "Record[OtherValue]":
        return Record(self.name, value, self.rank, self.origin, self.scope)


class DrawTable(NamedTuple):
    table: Table  # for its notices and the rows left out
    records: list[Record[object]]


def _standard_name(given: str) -> str:
    return _ALIASES.get(fold(given), fold(given))


def parameter_name(given: str, origin: str) -> str:
    name = _standard_name(given)
    if name not in PARAMETERS:
        raise InputError(origin + f": there is no parameter {given}.{suggestion(name, PARAMETERS)}")
    return name


def _is_age(value: object) -> TypeGuard[float]:
    return type(value) in (int, float)


def _scope(keys: Mapping[str, object], origin: str) -> Scope:
    sex = fold(str(keys.get("sex", "both")))
    if sex not in _SEXES:
        raise InputError(f"{origin}: sex is {keys['sex']!r}, expected female, male or both.")
    location = str(keys["location"]) if "location" in keys else None
    start, end = keys.get("age_start"), keys.get("age_end")
    if start is None and end is None:
        return Scope(location, _SEXES[sex])
    if not (_is_age(start) and _is_age(end) and 0 <= start < end):
        found = " and ".join("nothing" if age is None else str(age) for age in (start, end))
        raise InputError(
            f"{origin}: expected age_start under age_end, both in years; found {found}."
        )
    return Scope(location, _SEXES[sex], round(float(start), 6), round(float(end), 6))


def _is_a_flag(cells: pd.Series) -> bool:
    """The column says only whether each row's location is subnational, and names no place."""
    return {fold(str(cell)) for cell in cells.dropna()} <= _YES_OR_NO


def _part(cell: object, location: str | None) -> str | None:
    """The place that a cell of the column subnational names, if it is not the whole location."""
    is_whole = pd.isna(cell) or fold(str(cell)) in (*_NOT_A_PART, fold(location or ""))
    return None if is_whole else str(cell)


def read_draws(given: TableLike, year: int | None) -> DrawTable:
    """IHME's layout: a row a parameter, sex and age band; a column a draw, or one named value."""
    table, draws = _load(given)
    _keep_year(table, year)
    names = table.frame["parameter"].astype(object).map(_standard_name)
    for name in names[~names.isin(PARAMETERS)].unique():
        table.notices.append(
            f"{table.name}: {name} is no parameter of the model, and is not "
            f"read.{suggestion(name, PARAMETERS)}"
        )
    table.leave_out(~names.isin(PARAMETERS), "no parameter of the model")

    # As one array, a row of many draws is quick to take.
    columns = draws or ["value"]
    values = pd.DataFrame(table.frame[columns].to_numpy(), table.frame.index, columns)
    if "subnational" in table and _is_a_flag(table.frame["subnational"]):
        table.drop("subnational")
    keys = table.frame.filter([column.name for column in _KEY_COLUMNS])
    rows = keys.to_dict("index")

    def record_in(number: int) -> Record[object]:
        name, cells, origin = names[number], values.loc[number], f"{table.name}, row {number}"
        _check_cells(name, cells, origin)
        filled = {key: cell for key, cell in rows[number].items() if not pd.isna(cell)}
        scope = _scope(filled, origin)
        scope = scope._replace(subnational=_part(filled.get("subnational"), scope.location))
        value = cells if draws else float(cells["value"])
        return Record(name, value, Rank.TABLE, origin, scope)

    with about_file(table.name):
        return DrawTable(table, for_each(rows, record_in))


@side_table(EVERY_OPTION)
def _load(given: TableLike) -> tuple[Table, list[str]]:
    """The table with every cell checked, and the names of its draws."""
    options = ReadOptions()
    known = reader.known_keys(_KEY_COLUMNS, options) | {"value", "draw0", "draw1"}
    source = open_source(given, known, options)
    positions: dict[str, int] = {}
    for position, header in enumerate(source.headers):
        numbered = re.fullmatch(r"draw(\d+)", header_key(header))
        if numbered is None:
            continue
        name = f"draw_{int(numbered[1])}"
        if name in positions:
            raise InputError(
                "two columns have one draw's name.", "Rename one.", place=Where(source.name)
            )
        positions[name] = position
    draws = list(positions)
    columns = _KEY_COLUMNS if draws else (*_KEY_COLUMNS, Column("value"))
    matches = reader.match(source, columns, options)
    matches |= {name: (Column(name), position) for name, position in positions.items()}
    first_draw = draws[0] if draws else "draw_0"
    reader.require(source, matches, ("parameter", first_draw), ("parameter", "value"))
    table = reader.load(source, matches, options, strict=True)
    table.check("parameter")
    table.check(*matches, required=False)
    table.raise_faults()
    return table, draws


def _keep_year(table: Table, year: int | None) -> None:
    if "year_start" not in table:
        return
    years = table.frame["year_start"]
    if year is None and years.nunique() <= 1:
        return
    if year not in set(years):
        listed = ", ".join(f"{each:g}" for each in years.dropna().unique())
        raise InputError(
            f"{table.name} has the years {listed}.",
            "Choose one with the key year.",
            file=table.name,
        )
    table.leave_out(years.notna() & (years != year), "another year")


def _check_cells(name: str, cells: pd.Series, origin: str) -> None:
    bad = ~cells.between(0, PARAMETERS[name])
    if not bad.any():
        return
    draw = cells.index[bad][0]
    if pd.isna(cells[draw]):
        fault = "empty, so the draws don't pair up"
    else:
        fault = f"{cells[draw]:g}, expected 0 to {PARAMETERS[name]:g}"
    raise InputError(f"{origin}: {name} in {draw} is {fault}.")


def records_in(document: Document[TreatmentFile]) -> list[Record[object]]:
    """The values in the TOML file itself."""
    records, faults = [], Faults()
    origin = f"{document.name}, parameters"
    for given, value in document.content.parameters.items():
        with faults.noted():
            records.append(_written_record(given, value, Rank.GENERAL, origin, {}))
    scope_keys = {column.name for column in _SCOPE_COLUMNS}
    for number, band in enumerate(document.content.bands, 1):
        origin = f"{document.name}, bands[{number}]"
        for given in (name for name in band if name not in scope_keys):
            with faults.noted():
                records.append(_written_record(given, band[given], Rank.BAND, origin, band))
    faults.raise_any()
    return records


def _written_record(
    given: str, value: object, rank: Rank, origin: str, keys: Mapping[str, object]
) -> Record[object]:
    name = parameter_name(given, origin)
    if isinstance(value, list):
        value = _listed_draws(name, value, origin)
    return Record(name, value, rank, origin, _scope(keys, origin))


def _listed_draws(name: str, cells: Sequence[object], origin: str) -> pd.Series:
    most = PARAMETERS[name]
    for i, cell in enumerate(cells or ["missing"]):
        if isinstance(cell, bool) or not isinstance(cell, int | float) or not 0 <= cell <= most:
            raise InputError(f"{origin}: {name} in draw_{i} is {cell!r}, expected 0 to {most:g}.")
    return pd.Series(cells, [f"draw_{i}" for i in range(len(cells))], float)
