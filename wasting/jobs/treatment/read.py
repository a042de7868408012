"""From a treatment model's files to its parameters by age band, sex and draw."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wasting.engine import keys
from wasting.errors import InputError, suggestion
from wasting.fit.treatment.rates import (
    ELIGIBLE_YEARS,
    STATE_NAMES,
    TARGETED_UNDER_YEARS,
    TREATMENTS,
    Problem,
    Rates,
    Scenario,
)
from wasting.fit.uncertainty import distributions
from wasting.io import treatment_file as files
from wasting.io.groups import natural_order
from wasting.io.table import Table
from wasting.io.toml import Document, read_toml
from wasting.io.treatment_file import PARAMETERS, Record, TreatmentFile
from wasting.jobs.treatment import scenarios as treatment_scenarios
from wasting.report import display

DEFAULT_DRAWS, MAX_BANDS, MAX_CELLS = 1000, 100, 10_000_000
ALWAYS = (
    "inc_rate_mild",
    "rem_rate_mild",
    "inc_rate_mam",
    "inc_rate_sam",
    "ux_rem_rate_sam",
    "tx_rem_rate_sam",
)
_WHERE_TREATED = ("c_", "e_", "tx_", "cost_", "low_waz")  # needed only at ages that are treated


@dataclass
class TreatmentModel:
    content: TreatmentFile
    records: list[Record]  # each value is a Series of draws or a Distribution
    scenarios: list[Scenario]
    draws: list[str]
    population_sam: bool
    tables: list[Table]
    inputs: list[str]
    notices: list[str] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        return {record.name for record in self.records}

    @property
    def locations(self) -> list[str]:
        return sorted({r.location for r in self.records if r.location}, key=natural_order) or [""]

    @property
    def sexes(self) -> list[str]:
        return ["female", "male"] if any(record.sex for record in self.records) else ["both"]

    @property
    def edges(self) -> np.ndarray:
        """Bands are split wherever a rule changes."""
        ages = [age for r in self.records for age in (r.age_start, r.age_end) if age is not None]
        first, last = self.content.start_months, self.content.end_months
        general = {r.name for r in self.records if r.age_start is None}.issuperset(ALWAYS[:-1])
        first = round(first / 12, 6) if first is not None else 0 if general else min(ages)
        last = (
            round(last / 12, 6)
            if last is not None
            else ELIGIBLE_YEARS[1]
            if general
            else min(max(ages), ELIGIBLE_YEARS[1])
        )
        if last <= first:
            raise InputError(
                f"The model starts at {12 * first:g} months and ends at {12 * last:g}. Ages in "
                "bands are years."
            )
        edges = np.unique(
            np.clip([first, last, *ages, *ELIGIBLE_YEARS, TARGETED_UNDER_YEARS], first, last)
        )
        if len(edges) > MAX_BANDS + 1:
            raise InputError(
                f"The model has {len(edges) - 1:,} age bands, and the limit is {MAX_BANDS}."
            )
        return edges

    @property
    def has_tables_of_draws(self) -> bool:
        return any(isinstance(record.value, pd.Series) for record in self.records)

    def reference(self, name: str) -> int:
        names = [scenario.name for scenario in self.scenarios]
        if name not in names:
            raise InputError(
                f"The reference {name} is none of the scenarios: "
                f"{', '.join(names)}.{suggestion(name, names)}"
            )
        return names.index(name)

    def place(self, location: str, band: int, sex: int) -> str:
        low, high = 12 * self.edges[band : band + 2]
        who = {"female": "girls", "male": "boys", "both": "children"}[self.sexes[sex]]
        return f"{who} from {low:.3g} to {high:.3g} months" + f" in {location}" * bool(location)

    def _drawn(self, record: Record, seed: int | None) -> Any:
        if isinstance(record.value, pd.Series):
            return record.value[self.draws].to_numpy()
        if seed is None or not record.value.varies:
            return record.value.value
        numbers = np.array([int(name[5:]) for name in self.draws])
        return record.value.quantile(
            keys.uniforms(seed, record.name, draws=range(numbers.max() + 1))[numbers]
        )

    def values(self, location: str, seed: int | None) -> dict[str, np.ndarray]:
        """By parameter, as [band, sex, draw]. With no seed, a distribution gives its estimate."""
        edges, sexes = self.edges, np.array(self.sexes)
        shape = len(edges) - 1, len(sexes)
        found: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((*shape, len(self.draws))))
        ranks: dict[str, np.ndarray] = defaultdict(lambda: np.full(shape, -1))
        for record in sorted(self.records, key=lambda r: r.rank):
            rank = ranks[record.name]
            if record.location not in (None, location):
                continue
            ages = (edges[:-1] >= (record.age_start or 0)) & (
                edges[:-1] < (record.age_end or np.inf)
            )
            mask = ages[:, None] & (sexes == (record.sex or sexes))[None]
            if len(twice := np.argwhere(mask & (rank == record.rank))):
                raise InputError(
                    f"{record.origin}: {record.name} is given twice for "
                    f"{self.place(location, *twice[0])}. The age bands must not overlap."
                )
            if (mask & (rank == files.TABLE)).any():
                self.notices.append(
                    f"{record.name} from {record.origin} takes the place of the table's."
                )
            found[record.name][mask], rank[mask] = self._drawn(record, seed), record.rank
        eligible = (edges[:-1] >= ELIGIBLE_YEARS[0]) & (edges[:-1] < ELIGIBLE_YEARS[1])
        for name, rank in ranks.items():
            needed = eligible[:, None] | (not name.startswith(_WHERE_TREATED))
            if len(gaps := np.argwhere((rank < 0) & needed)):
                raise InputError(
                    f"{name} has no value, in any draw, for {self.place(location, *gaps[0])}: "
                    "there is a gap in its age bands."
                )
            if (
                name.startswith(("c_", "low_waz"))
                and eligible.any()
                and np.ptp(found[name][eligible], axis=0).any()
            ):
                raise InputError(
                    f"{name} varies by age between 6 and 59 months. A child keeps one propensity "
                    "through an episode, so give one value for those ages."
                )
        return dict(found)

    def rates(self, values: Mapping[str, np.ndarray]) -> Rates:
        content, start = self.content, None
        if content.start:
            start = np.array([content.start.get(name, 0.0) for name in STATE_NAMES])
            start /= start.sum()
        return Rates(
            values,
            self.edges,
            self.scenarios,
            self.population_sam,
            content.death_rates == "excess",
            content.negative_rates == "zero",
            start,
        )

    def describe(self, problem: Problem, location: str) -> str:
        band, sex, _ = np.argwhere(problem.where)[0]
        draws = [self.draws[i] for i in np.flatnonzero(problem.where.any(axis=(0, 1)))]
        return (
            f"{problem.parameter} in {display.listing(draws, 3)}, first for "
            f"{self.place(location, band, sex)}: {problem.text}."
        )

    def checked(self, location: str, seed: int | None) -> Rates:
        rates = self.rates(self.values(location, seed))
        for problem in rates.problems:
            if problem.fatal:
                raise InputError(self.describe(problem, location))
            self.notices.append(self.describe(problem, location))
        return rates


def _lacking(names: set[str], scenarios: Sequence[Scenario]) -> list[str]:
    complicated = "inc_rate_complicated_sam" in names
    needed = [*ALWAYS, *["worse_mam_share", "low_waz_share"] * any(s.targeted for s in scenarios)]
    needed += ["worse_mam_share"] * bool(names & {"mort_rate_better_mam", "mort_rate_worse_mam"})
    needed += ["inc_rate_complicated_sam"] * any(s.complicated_sam for s in scenarios)
    needed += ["mort_rate_other_causes"] * any(name.startswith("mort_") for name in names)
    for treatment in list(TREATMENTS)[: 2 + complicated]:
        needed += [
            *TREATMENTS[treatment],
            *[f"cost_{treatment}"] * any(n.startswith("cost_") for n in names),
        ]
        rates = [f"{prefix}rem_rate_{treatment}" for prefix in ("tx_", "ux_", "")]
        missing = [name for name in rates if name not in names]
        needed += missing[:-1] if treatment != "sam" else []
    return [name for name in dict.fromkeys(needed) if name not in names]


def _doubts(model: TreatmentModel) -> list[str]:
    """Inputs that are valid, and probably not what was meant."""
    names, found = model.names, []
    for record in (r for r in model.records if r.rank == files.BAND and r.age_end is not None):
        if (record.age_start or 0) >= ELIGIBLE_YEARS[1] and model.edges[-1] <= ELIGIBLE_YEARS[1]:
            raise InputError(f"{record.origin} starts after the model ends. Its ages are years.")
        if (record.age_end or 0) > max(model.edges[-1], ELIGIBLE_YEARS[1]):
            found.append(f"{record.origin} runs to {record.age_end:g} years, not months.")
    complicated = "inc_rate_complicated_sam" in names
    unused = sorted(n for n in names if n.endswith(("_complicated_sam", "_inpatient")))
    if unused and not complicated:
        found.append(f"With no inc_rate_complicated_sam, these are not used: {', '.join(unused)}.")
    if "mort_rate_other_causes" in names:
        found += [
            f"There is no mort_rate_{state}, so that state is no deadlier than good health."
            for state in ["uncomplicated_sam", "complicated_sam"][: 1 + complicated]
            if f"mort_rate_{state}" not in names
        ]
    return found


def _paired(records: Sequence[Record]) -> list[str]:
    """The names of the draws, which every parameter that has draws must share."""
    drawn = [record for record in records if isinstance(record.value, pd.Series)]
    for record in drawn[1:]:
        for has, lacks in ((record, drawn[0]), (drawn[0], record)):
            if len(odd := has.value.index.difference(lacks.value.index)):
                raise InputError(
                    f"The draws don't pair up: {has.name} ({has.origin}) has "
                    f"{display.listing(odd, 3)}, and {lacks.name} ({lacks.origin}) does not."
                )
    return sorted(drawn[0].value.index, key=natural_order) if drawn else []


def _parsed(record: Record) -> Record:
    if isinstance(record.value, pd.Series):
        return record
    try:
        return record._replace(value=distributions.parse(record.value, 0, PARAMETERS[record.name]))
    except ValueError as error:
        raise InputError(
            f"{record.origin}, {record.name}, in every draw: {error}.".replace("?.", "?")
        ) from None


def _check_start(document: Document[TreatmentFile]) -> None:
    start = document.content.start
    for name in start.keys() - set(STATE_NAMES):
        raise document.error(f"start.{name}", f"expected one of {', '.join(STATE_NAMES)}")
    if start and abs(sum(start.values()) - 1) > 1e-3:
        raise document.error("start", f"the shares add up to {sum(start.values()):g}, expected 1")


def load(
    given: Sequence[Any],
    *,
    value: Mapping[str, float] | None = None,
    scenarios: Any = None,
    sam_rates: str | None = None,
    draws: int | None = None,
    draw: Sequence[str] = (),
) -> TreatmentModel:
    written = [
        x
        for x in given
        if isinstance(x, Mapping)
        or (not isinstance(x, pd.DataFrame) and Path(x).suffix.lower() == ".toml")
    ]
    if len(written) > 1:
        raise InputError("Give one TOML file, with any number of tables beside it.")
    document = read_toml(written[0] if written else {}, TreatmentFile)
    content = document.content
    _check_start(document)
    paths = [document.path("tables", name) for name in content.tables] + [
        x for x in given if not any(x is w for w in written)
    ]
    read = [files.read_draws(path, content.year) for path in paths]
    records = [*(record for _, found in read for record in found), *files.written(document)]
    records += [
        Record(files.parameter_name(name, "--value"), x, files.OPTION, "--value")
        for name, x in (value or {}).items()
    ]
    records = [_parsed(record) for record in records]
    names = {record.name for record in records}
    chosen = treatment_scenarios.parse(scenarios or content.scenarios, names)
    if lacking := _lacking(names, chosen):
        raise InputError(
            f"The model lacks {', '.join(lacking)}. Give each in a further table, under "
            f"[parameters] in a TOML file, or as --value {lacking[0]}=NUMBER."
            + " Treated MAM lasts about 73 days, which is a tx_rem_rate_mam of 5."
            * ("tx_rem_rate_mam" in lacking)
        )
    convention = sam_rates or content.sam_rates
    if convention is None and any(
        r.rank != files.TABLE for r in records if r.name.endswith("x_rem_rate_sam")
    ):
        raise document.error(
            "sam_rates",
            "is missing. Say whether tx_rem_rate_sam and ux_rem_rate_sam are averages over covered "
            "and uncovered children (\"population\", as in IHME's files) or a child's own "
            '("child")',
        )
    count, every = draws or content.draws, _paired(records)
    if every and count and count > len(every):
        raise InputError(f"{count:,} draws are asked for, and the parameters have {len(every):,}.")
    if not every:
        varies = any(record.value.varies for record in records)
        every = [f"draw_{i}" for i in range((count or DEFAULT_DRAWS) if varies else 1)]
    for name in set(draw) - set(every):
        raise InputError(
            f"--draw: there is no {name}. The draws are "
            f"{display.listing(every, 3)}.{suggestion(name, every[:1000])}"
        )
    tables = [table for table, _ in read]
    notices = [*filter(None, [content.note]), *(text for table in tables for text in table.notices)]
    model = TreatmentModel(
        content,
        records,
        chosen,
        list(draw) or every[:count],
        convention != "child",
        tables,
        document.inputs,
        notices,
    )
    if (
        size := len(model.draws) * len(model.sexes) * len(chosen) * (len(model.edges) - 1)
    ) > MAX_CELLS:
        raise InputError(
            f"Draws × sexes × scenarios × age bands is {size:,}, and the limit is {MAX_CELLS:,}. "
            "Lower --draws."
        )
    model.notices += _doubts(model)
    return model
