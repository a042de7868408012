"""The treatment model's parameters, from a TOML file or from IHME's tables of draws."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import pandas as pd
from pydantic import Field

from wasting.errors import InputError, suggestion
from wasting.io import reader
from wasting.io.formats import TableLike, open_source
from wasting.io.schema import Column, ReadOptions, fold, header_key
from wasting.io.table import Table
from wasting.io.toml import Document, File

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
_KEYS = (
    Column("parameter", "label"),
    Column("location", "code", ("location_name",)),
    Column("sex", "code"),
    Column("age_start", low=0, high=125),
    Column("age_end", low=0, high=125),
    Column("year_start"),
)
TABLE, GENERAL, BAND, OPTION = range(4)  # where a value is from. A later one outranks an earlier
Age = Annotated[float, Field(ge=0, le=120)]


class TreatmentFile(File):
    name: str = ""
    note: str = ""
    tables: list[Any] = Field([])
    year: int | None = None
    sam_rates: Literal["population", "child"] | None = None
    death_rates: Literal["whole", "excess"] = "whole"
    negative_rates: Literal["error", "zero"] = "error"
    start_months: Age | None = None
    end_months: Age | None = None
    start: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field({})
    draws: Annotated[int, Field(ge=1, le=MAX_DRAWS)] | None = None
    scenarios: Any = None
    parameters: dict[str, Any] = Field({})
    bands: list[dict[str, Any]] = Field([])


class Record(NamedTuple):
    """One parameter for some children. None stands for all. Ages are in years."""

    name: str
    value: Any  # as written in TOML, or a Series of draws by name
    rank: int
    origin: str
    location: str | None = None
    sex: str | None = None
    age_start: float | None = None
    age_end: float | None = None


def parameter_name(given: str, origin: str) -> str:
    name = _ALIASES.get(fold(given), fold(given))
    if name not in PARAMETERS:
        raise InputError(f"{origin}: there is no parameter {given}.{suggestion(name, PARAMETERS)}")
    return name


def _record(name: str, value: Any, rank: int, origin: str, keys: Mapping[str, Any]) -> Record:
    sex, ages = fold(str(keys.get("sex", "both"))), [keys.get("age_start"), keys.get("age_end")]
    if sex not in _SEXES:
        raise InputError(f"{origin}: sex is {keys['sex']!r}, expected female, male or both.")
    if ages != [None, None]:
        if not all(type(age) in (int, float) for age in ages) or not 0 <= ages[0] < ages[1]:  # type: ignore[operator]
            raise InputError(
                f"{origin}: expected age_start under age_end, both in years; found {ages[0]} and "
                f"{ages[1]}."
            )
        ages = [round(float(age), 6) for age in ages if age is not None]
    location = str(keys["location"]) if "location" in keys else None
    return Record(name, value, rank, origin, location, _SEXES[sex], ages[0], ages[1])


def read_draws(given: TableLike, year: int | None) -> tuple[Table, list[Record]]:
    """IHME's layout: a row a parameter, sex and age band; a column a draw, or one named value."""
    options = ReadOptions()
    source = open_source(
        given, reader.known_keys(_KEYS, options) | {"value", "draw0", "draw1"}, options
    )
    keys = [header_key(header) for header in source.headers]
    draws = {
        f"draw_{int(key[4:])}": i for i, key in enumerate(keys) if re.fullmatch(r"draw\d+", key)
    }
    if len(draws) < sum(bool(re.fullmatch(r"draw\d+", key)) for key in keys):
        raise InputError(f"{source.name}: two columns have one draw's name. Rename one.")
    matches = reader.match(source, (*_KEYS, *[Column("value")] * (not draws)), options)
    matches |= {name: (Column(name), position) for name, position in draws.items()}
    reader.require(
        source, matches, ("parameter", next(iter(draws), "draw_0")), ("parameter", "value")
    )
    table = reader.load(source, matches, options, strict=True)
    table.check("parameter")
    table.check(*matches, required=False)
    table.raise_faults()
    if "year_start" in table and (year is not None or table.frame["year_start"].nunique() > 1):
        years = table.frame["year_start"]
        if year not in set(years):
            raise InputError(
                f"{table.name} has the years "
                f"{', '.join(f'{y:g}' for y in years.dropna().unique())}. Choose one with the key "
                "year."
            )
        table.leave_out(years.notna() & (years != year), "another year")
    known = (
        table.frame["parameter"]
        .astype(object)
        .map(lambda name: _ALIASES.get(fold(name), fold(name)))
    )
    for name in set(known) - set(PARAMETERS):
        table.notices.append(
            f"{table.name}: {name} is no parameter of the model, and is not "
            f"read.{suggestion(name, PARAMETERS)}"
        )
    table.leave_out(~known.isin(PARAMETERS), "no parameter of the model")
    values = pd.DataFrame(
        table.frame[list(draws) or ["value"]].to_numpy(),
        table.frame.index,
        list(draws) or ["value"],
    )
    records = []
    for number, row in (
        table.frame.filter([column.name for column in _KEYS]).to_dict("index").items()
    ):
        origin, name = f"{table.name}, row {number}", known[number]
        cells = values.loc[number]
        if (bad := ~cells.between(0, PARAMETERS[name])).any():
            draw = cells.index[bad][0]
            found = (
                "empty, so the draws don't pair up"
                if pd.isna(cells[draw])
                else f"{cells[draw]:g}, expected 0 to {PARAMETERS[name]:g}"
            )
            raise InputError(f"{origin}: {name} in {draw} is {found}.")
        stated = {key: cell for key, cell in row.items() if not pd.isna(cell)}
        records.append(
            _record(name, cells if draws else float(cells.iloc[0]), TABLE, origin, stated)
        )
    return table, records


def written(document: Document[TreatmentFile]) -> Iterator[Record]:
    """The values in the TOML file itself."""
    blocks = [(GENERAL, "parameters", document.content.parameters)]
    blocks += [(BAND, f"bands[{i}]", band) for i, band in enumerate(document.content.bands, 1)]
    for rank, place, block in blocks:
        keys = {c.name: block[c.name] for c in _KEYS[1:5] if c.name in block and rank == BAND}
        for given in (name for name in block if name not in keys):
            origin, value = f"{document.name}, {place}", block[given]
            name = parameter_name(given, origin)
            if isinstance(value, list):
                for i, cell in enumerate(value or ["missing"]):
                    if (
                        isinstance(cell, bool)
                        or not isinstance(cell, int | float)
                        or not 0 <= cell <= PARAMETERS[name]
                    ):
                        raise InputError(
                            f"{origin}: {name} in draw_{i} is {cell!r}, expected 0 to "
                            f"{PARAMETERS[name]:g}."
                        )
                value = pd.Series(value, [f"draw_{i}" for i in range(len(value))], float)
            yield _record(name, value, rank, origin, keys)
