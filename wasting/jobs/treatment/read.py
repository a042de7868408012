"""From a treatment model's files, and the options that change them, to checked inputs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import Faults, InputError, Where, about_file, for_each, refusal, suggestion
from wasting.fit.uncertainty import distributions
from wasting.io.files.formats import TableLike
from wasting.io.settings import treatment_file
from wasting.io.settings.toml import Document, read_toml
from wasting.io.settings.treatment_file import PARAMETERS, Rank, Record, TreatmentFile
from wasting.io.tables.groups import natural_order
from wasting.io.tables.table import join_excluded
from wasting.jobs.kinds import TomlLike
from wasting.jobs.treatment.inputs import ParsedRecord, TreatmentInputs
from wasting.jobs.treatment.places import by_place
from wasting.jobs.treatment.scenarios import parse_scenarios
from wasting.kernels.treatment.definitions import (
    ELIGIBLE_FROM_YEARS,
    ELIGIBLE_UNDER_YEARS,
    STATE_NAMES,
    TARGETED_UNDER_YEARS,
    TREATMENTS,
    Scenario,
    has_complicated_sam,
    has_costs,
    has_deaths,
    treatments_in,
)
from wasting.messages import option, with_stop
from wasting.terms import MONTHS_IN_YEAR

DEFAULT_DRAWS, MAX_BANDS, MAX_CELLS = 1000, 100, 10_000_000
NEEDED_AT_EVERY_AGE = (
    "inc_rate_mild",
    "rem_rate_mild",
    "inc_rate_mam",
    "inc_rate_sam",
    "ux_rem_rate_sam",
)


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """The job's options that take the place of what the files say."""

    value: Mapping[str, float] = field(default_factory=dict)
    scenarios: Sequence[str] = ()
    sam_rates: str | None = None
    draws: int | None = None
    draw: Sequence[str] = ()


def read_treatment(
    files: Sequence[TomlLike | TableLike], overrides: Overrides | None = None
) -> TreatmentInputs:
    """From at most one TOML file or dict, and any tables in IHME's layout."""
    overrides = overrides or Overrides()
    document, paths = _document_and_tables(files)
    content = document.content
    faults = Faults()
    with faults.noted():
        _check_start(document)
    tables = []
    with faults.noted():
        tables = for_each(paths, lambda path: treatment_file.read_draws(path, content.year))
    with faults.noted(), about_file(document.name):
        placed, of_places = by_place(_records(tables, document, overrides.value))
    faults.raise_any()
    records, of_draws = _with_shared_draws(placed)
    parameters = {record.name for record in records}
    scenarios = parse_scenarios(content.scenarios, overrides.scenarios, parameters)
    _check_complete(parameters, scenarios)
    population_sam = _population_sam(overrides.sam_rates or content.sam_rates, records, document)
    draws = _chosen_draws(records, overrides.draws or content.draws, overrides.draw)
    edges = _band_edges(records, content)
    sexes = ("female", "male") if any(record.scope.sex for record in records) else ("both",)
    _check_size(len(draws) * len(sexes) * len(scenarios) * (len(edges) - 1))

    notices = [content.note] if content.note else []
    notices += document.notices
    notices += [notice for each in tables for notice in each.table.notices]
    notices += [*of_places, *of_draws]
    notices += _doubts_on_ages(records, last_age=edges[-1])
    notices += _doubts_on_parameters(parameters)
    locations = {record.scope.location for record in records if record.scope.location}
    return TreatmentInputs(
        content=content,
        records=records,
        scenarios=scenarios,
        locations=tuple(sorted(locations, key=natural_order)) or ("",),
        sexes=sexes,
        edges=edges,
        draws=draws,
        population_sam=population_sam,
        excluded=join_excluded(each.table.excluded for each in tables),
        files=tuple(document.inputs),
        notices=tuple(notices),
    )


def _document_and_tables(
    files: Sequence[TomlLike | TableLike],
) -> tuple[Document[TreatmentFile], list[TableLike]]:
    """The TOML file, or an empty one; and the tables that it names, then those given beside it."""
    tomls: list[TomlLike] = []
    tables: list[TableLike] = []
    for file in files:
        if isinstance(file, pd.DataFrame):
            tables.append(file)
        elif isinstance(file, Mapping) or Path(file).suffix.lower() == ".toml":
            tomls.append(file)
        else:
            tables.append(file)
    if len(tomls) > 1:
        raise InputError("Give one TOML file, with any number of tables beside it.")
    document = read_toml(tomls[0] if tomls else {}, TreatmentFile)
    return document, [document.path("tables", name) for name in document.content.tables] + tables


def _check_start(document: Document[TreatmentFile]) -> None:
    start = document.content.start
    unknown = [name for name in start if name not in STATE_NAMES]
    if unknown:
        expected = f"expected one of {', '.join(STATE_NAMES)}"
        raise refusal(document.error(f"start.{name}", expected) for name in unknown)
    if start and abs(sum(start.values()) - 1) > 1e-3:
        raise document.error("start", f"the shares add up to {sum(start.values()):g}, expected 1")


def _records(
    tables: Sequence[treatment_file.DrawTable],
    document: Document[TreatmentFile],
    values: Mapping[str, float],
) -> tuple[ParsedRecord, ...]:
    records = [record for table in tables for record in table.records]
    records += treatment_file.records_in(document)
    for given, value in values.items():
        name = treatment_file.parameter_name(given, option("value"))
        records.append(Record(name, value, Rank.OPTION, option("value")))
    return tuple(for_each(records, _parsed))


def _parsed(record: Record[object]) -> ParsedRecord:
    if isinstance(record.value, pd.Series):
        return record.with_value(record.value)
    try:
        return record.with_value(distributions.parse(record.value, 0, PARAMETERS[record.name]))
    except ValueError as error:
        cause = record.origin + f", {record.name}, in every draw: {error}"
        raise InputError(with_stop(cause)) from None


def _needed(parameters: Collection[str], scenarios: Sequence[Scenario]) -> list[str]:
    """What a model must have, given what else it has. A name may be listed twice."""
    needed = [*NEEDED_AT_EVERY_AGE, "tx_rem_rate_sam"]
    if any(scenario.targeted for scenario in scenarios):
        needed += ["worse_mam_share", "low_waz_share"]
    if "mort_rate_better_mam" in parameters or "mort_rate_worse_mam" in parameters:
        needed.append("worse_mam_share")
    if any(scenario.complicated_sam for scenario in scenarios):
        needed.append("inc_rate_complicated_sam")
    if has_deaths(parameters):
        needed.append("mort_rate_other_causes")
    for treatment in treatments_in(parameters):
        names = TREATMENTS[treatment]
        needed += [names.coverage, names.efficacy]
        if has_costs(parameters):
            needed.append(names.cost)
        if treatment != "sam":
            # Any two of the three rates give the third.
            rates = names.treated, names.untreated, names.average
            needed += [name for name in rates if name not in parameters][:-1]
    return needed


def _check_complete(parameters: Collection[str], scenarios: Sequence[Scenario]) -> None:
    needed = dict.fromkeys(_needed(parameters, scenarios))
    lacking = [name for name in needed if name not in parameters]
    if not lacking:
        return
    message = (
        f"The model lacks {', '.join(lacking)}. Give each in a further table, under [parameters] "
        "in a TOML file, or as " + option("value", metavar=f"{lacking[0]}=NUMBER") + "."
    )
    if "tx_rem_rate_mam" in lacking:
        message += " Treated MAM lasts about 73 days, which is a tx_rem_rate_mam of 5."
    raise InputError(message)


def _population_sam(
    stated: str | None, records: Sequence[ParsedRecord], document: Document[TreatmentFile]
) -> bool:
    """Whether the two SAM remission rates are averages. Only tables are taken so without a word."""
    sam_rates = [r for r in records if r.name in ("tx_rem_rate_sam", "ux_rem_rate_sam")]
    if stated is None and any(record.rank != Rank.TABLE for record in sam_rates):
        raise document.error(
            "sam_rates",
            "this is missing",
            "Say whether tx_rem_rate_sam and ux_rem_rate_sam are averages over covered and "
            'uncovered children ("population", as in IHME\'s files) or a child\'s own ("child").',
        )
    return stated != "child"


def _with_shared_draws(
    records: Sequence[ParsedRecord],
) -> tuple[tuple[ParsedRecord, ...], list[str]]:
    """Where one table's draws are among those of every other, only they are used."""
    drawn: list[Record[pd.Series]] = [
        r for r in records if r.rank == Rank.TABLE and isinstance(r.value, pd.Series)
    ]
    if len({len(record.value) for record in drawn}) < 2:
        return tuple(records), []
    fewest, most = (pick(drawn, key=lambda record: len(record.value)) for pick in (min, max))
    shared = fewest.value.index
    if not all(shared.isin(record.value.index).all() for record in drawn):
        return tuple(records), []
    notice = (
        f"{fewest.name} ({fewest.origin}) has {counted(len(shared), 'draw')}, and {most.name} "
        f"({most.origin}) has {len(most.value):,}. Only the draws that every table has are used, "
        "paired by name."
    )
    cut = (
        record.with_value(record.value[record.value.index.isin(shared)])
        if isinstance(record.value, pd.Series)
        else record
        for record in records
    )
    return tuple(cut), [notice]


def _paired_draws(records: Sequence[ParsedRecord]) -> list[str]:
    """The names of the draws, which every parameter that has draws must share."""
    drawn: list[Record[pd.Series]] = [r for r in records if isinstance(r.value, pd.Series)]
    if not drawn:
        return []
    first, *others = drawn
    for record in others:
        for has, lacks in ((record, first), (first, record)):
            unpaired = has.value.index.difference(lacks.value.index)
            if len(unpaired):
                raise InputError(
                    f"The draws don't pair up: {has.name} ({has.origin}) has "
                    f"{listed(unpaired, most=3)}, and {lacks.name} ({lacks.origin}) does not."
                )
    return sorted(first.value.index, key=natural_order)


def _chosen_draws(
    records: Sequence[ParsedRecord], count: int | None, named: Sequence[str]
) -> tuple[str, ...]:
    """Those named, or else the first `count`, or else all."""
    available = _paired_draws(records)
    if available and count and count > len(available):
        raise InputError(
            f"{count:,} draws are asked for, and the parameters have {len(available):,}.",
            "Give " + option("draws", len(available)) + " or fewer.",
        )
    if not available:
        varies = any(record.value.varies for record in records)
        available = [f"draw_{i}" for i in range((count or DEFAULT_DRAWS) if varies else 1)]
    unknown = set(named) - set(available)
    if unknown:
        name = min(unknown, key=named.index)
        raise InputError(
            f"there is no {name}. The draws are "
            f"{listed(available, most=3)}.{suggestion(name, available[:1000])}",
            place=Where(option="draw"),
        )
    return tuple(named or available[:count])


def _band_edges(records: Sequence[ParsedRecord], content: TreatmentFile) -> np.ndarray:
    """In years. Bands are split wherever a value or a rule changes."""
    ages = [age for record in records for age in record.scope.ages]
    at_every_age = {record.name for record in records if not record.scope.ages}
    if at_every_age.issuperset(NEEDED_AT_EVERY_AGE):
        first, last = 0.0, ELIGIBLE_UNDER_YEARS
    else:
        first, last = min(ages), min(max(ages), ELIGIBLE_UNDER_YEARS)
    if content.start_months is not None:
        first = round(content.start_months / MONTHS_IN_YEAR, 6)
    if content.end_months is not None:
        last = round(content.end_months / MONTHS_IN_YEAR, 6)
    if last <= first:
        raise InputError(
            f"The model starts at {MONTHS_IN_YEAR * first:g} months and ends at "
            f"{MONTHS_IN_YEAR * last:g}. Ages in bands are years."
        )
    rules = ELIGIBLE_FROM_YEARS, ELIGIBLE_UNDER_YEARS, TARGETED_UNDER_YEARS
    edges = np.unique(np.clip([first, last, *ages, *rules], first, last))
    if len(edges) > MAX_BANDS + 1:
        raise InputError(
            f"The model has {len(edges) - 1:,} age bands, and the limit is {MAX_BANDS}."
        )
    return edges


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"Draws × sexes × scenarios × age bands is {cells:,}, and the limit is {MAX_CELLS:,}.",
            "Lower " + option("draws") + ".",
        )


def _doubts_on_ages(records: Sequence[ParsedRecord], last_age: float) -> list[str]:
    """Notices of bands that were probably typed in months. One that is never used is an error."""
    notices = []
    for record in records:
        if record.rank != Rank.BAND or not record.scope.ages:
            continue
        start, end = record.scope.ages
        if last_age <= ELIGIBLE_UNDER_YEARS <= start:
            raise InputError(f"{record.origin} starts after the model ends. Its ages are years.")
        if end > max(last_age, ELIGIBLE_UNDER_YEARS):
            notices.append(f"{record.origin} runs to {end:g} years, not months.")
    return notices


def _doubts_on_parameters(parameters: Collection[str]) -> list[str]:
    """Notices of parameters that are valid, and probably not what was meant."""
    notices, severe_states = [], ["uncomplicated_sam"]
    unused = sorted(n for n in parameters if n.endswith(("_complicated_sam", "_inpatient")))
    if has_complicated_sam(parameters):
        severe_states.append("complicated_sam")
    elif unused:
        notices.append(
            f"With no inc_rate_complicated_sam, these are not used: {', '.join(unused)}."
        )
    if "mort_rate_other_causes" in parameters:
        notices += [
            f"There is no mort_rate_{state}, so that state is no deadlier than good health."
            for state in severe_states
            if f"mort_rate_{state}" not in parameters
        ]
    return notices
