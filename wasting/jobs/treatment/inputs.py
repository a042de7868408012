"""A treatment model as it was read, and from that its parameters by age band, sex and draw."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import InputError, suggestion
from wasting.fit.uncertainty.distributions import Distribution
from wasting.fit.uncertainty.draws import by_index
from wasting.io.settings.treatment_file import Rank, Record, Scope, TreatmentFile
from wasting.kernels.treatment.definitions import (
    STATE_NAMES,
    Scenario,
    eligible_bands,
    is_same_at_all_ages,
)
from wasting.kernels.treatment.own_rates import RateFault
from wasting.kernels.treatment.rates import Rates
from wasting.terms import MONTHS_IN_YEAR

ParsedRecord: TypeAlias = Record[Distribution | pd.Series]  # a Series holds draws by name

_NO_RANK = -1
# How the names start of the parameters that are needed only at ages that are treated.
_ONLY_WHERE_TREATED = ("c_", "e_", "tx_", "cost_", "low_waz")
_CHILDREN = {"female": "girls", "male": "boys", "both": "children"}


class LocalValues(NamedTuple):
    values: dict[str, np.ndarray]  # by parameter, as [band, sex, draw]
    notices: list[str]


class LocalRates(NamedTuple):
    rates: Rates
    notices: list[str]


@dataclass(frozen=True, eq=False)
class TreatmentInputs:
    """A location's arrays are made and checked on request, so only one is in memory at a time."""

    content: TreatmentFile
    records: tuple[ParsedRecord, ...]
    scenarios: tuple[Scenario, ...]
    locations: tuple[str, ...]  # one empty name, if the files name none
    sexes: tuple[str, ...]
    edges: np.ndarray  # of the age bands, in years
    draws: tuple[str, ...]  # names such as draw_0
    population_sam: bool  # the two SAM remission rates are averages over covered and uncovered
    excluded: pd.DataFrame
    files: tuple[str, ...]  # that the TOML file led to
    notices: tuple[str, ...]

    @property
    def parameters(self) -> set[str]:
        return {record.name for record in self.records}

    @property
    def has_locations(self) -> bool:
        return any(self.locations)

    @property
    def has_tables_of_draws(self) -> bool:
        return any(isinstance(record.value, pd.Series) for record in self.records)

    @property
    def has_distributions(self) -> bool:
        values = (record.value for record in self.records)
        return any(isinstance(value, Distribution) and value.varies for value in values)

    @property
    def is_uncertain(self) -> bool:
        return self.has_tables_of_draws or self.has_distributions

    def reference(self, name: str) -> int:
        """The position of the scenario that others are set against."""
        names = [scenario.name for scenario in self.scenarios]
        if name not in names:
            raise InputError(
                f"The reference {name} is none of the scenarios: "
                f"{', '.join(names)}.{suggestion(name, names)}"
            )
        return names.index(name)

    def who(self, band: int, sex: int, location: str = "") -> str:
        """Some children in words, such as girls from 6 to 24 months."""
        low, high = MONTHS_IN_YEAR * self.edges[band : band + 2]
        text = f"{_CHILDREN[self.sexes[sex]]} from {low:.3g} to {high:.3g} months"
        return f"{text} in {location}" if location else text

    def rates_at(self, location: str, seed: int | None) -> LocalRates:
        """The checked rates. With no seed, a distribution gives its estimate."""
        values, notices = self.values_at(location, seed)
        rates = self.rates_from(values)
        for fault in rates.faults:
            if fault.fatal:
                raise InputError(self._in_words(fault, location))
            notices.append(self._in_words(fault, location))
        return LocalRates(rates, notices)

    def at_central_values(self) -> "TreatmentInputs":
        """With one draw: each distribution's estimate, and the mean of all the draws of a list."""

        def central(value: Distribution | pd.Series) -> Distribution:
            return Distribution(value.value if isinstance(value, Distribution) else value.mean())

        records = tuple(record.with_value(central(record.value)) for record in self.records)
        return replace(self, records=records, draws=("the base case",))

    def rates_from(self, values: Mapping[str, np.ndarray]) -> Rates:
        start = None
        if self.content.start:
            start = np.array([self.content.start.get(name, 0.0) for name in STATE_NAMES])
            start /= start.sum()
        return Rates(
            values=values,
            edges=self.edges,
            scenarios=self.scenarios,
            population_sam=self.population_sam,
            excess_deaths=self.content.death_rates == "excess",
            negative_to_zero=self.content.negative_rates == "zero",
            start=start,
        )

    def values_at(self, location: str, seed: int | None) -> LocalValues:
        """Where records overlap, that of the highest rank holds."""
        records = sorted(self.records, key=lambda record: record.rank)
        names = dict.fromkeys(record.name for record in records)
        shape = len(self.edges) - 1, len(self.sexes)
        ranks = {name: np.full(shape, _NO_RANK) for name in names}
        values: dict[str, np.ndarray] = {}
        notices = []
        for record in records:
            if record.scope.location not in (None, location):
                continue
            rank, mask = ranks[record.name], self._mask(record.scope)
            twice = mask & (rank == record.rank)
            if twice.any():
                raise InputError(
                    f"{record.origin}: {record.name} is given twice for "
                    f"{self._first_of(twice, location)}. The age bands must not overlap."
                )
            if (mask & (rank == Rank.TABLE)).any():
                notices.append(
                    f"{record.name} from {record.origin} takes the place of the table's."
                )
            if record.name not in values:
                values[record.name] = np.zeros((*shape, len(self.draws)))
            values[record.name][mask] = self._drawn(record, seed)
            rank[mask] = record.rank
        for name, rank in ranks.items():
            self._check_no_gap(name, rank != _NO_RANK, location)
            if is_same_at_all_ages(name):
                self._check_same_at_all_ages(name, values)
        return LocalValues(values, notices)

    def averages_at(self, location: str, seed: int) -> dict[str, np.ndarray]:
        """Each parameter's draws, averaged over both sexes and the ages at which it is used."""
        years, averages = np.diff(self.edges), {}
        treated_years = years * eligible_bands(self.edges)
        for name, values in self.values_at(location, seed).values.items():
            only_treated = name.startswith(_ONLY_WHERE_TREATED) and treated_years.any()
            weights = treated_years if only_treated else years
            averages[name] = np.average(values.mean(axis=1), axis=0, weights=weights)
        return averages

    def _mask(self, scope: Scope) -> np.ndarray:
        """The children in a scope, as [band, sex]."""
        starts = self.edges[:-1]
        bands = (starts >= (scope.age_start or 0)) & (starts < (scope.age_end or np.inf))
        sexes = np.array([scope.sex in (None, sex) for sex in self.sexes])
        return bands[:, None] & sexes[None]

    def _drawn(self, record: ParsedRecord, seed: int | None) -> np.ndarray | float:
        if not isinstance(record.value, Distribution):
            return record.value[list(self.draws)].to_numpy()
        if seed is None or not record.value.varies:
            return record.value.value
        numbers = np.array([int(name.removeprefix("draw_")) for name in self.draws])
        span = range(int(numbers.min()), int(numbers.max()) + 1)
        return by_index(record.value, seed, record.name, draws=span)[numbers - span.start]

    def _check_no_gap(self, name: str, given: np.ndarray, location: str) -> None:
        gaps = ~given
        if name.startswith(_ONLY_WHERE_TREATED):
            gaps &= eligible_bands(self.edges)[:, None]
        if gaps.any():
            raise InputError(
                f"{name} has no value, in any draw, for {self._first_of(gaps, location)}: "
                "there is a gap in its age bands."
            )

    def _check_same_at_all_ages(self, name: str, values: Mapping[str, np.ndarray]) -> None:
        eligible = eligible_bands(self.edges)
        if eligible.any() and np.ptp(values[name][eligible], axis=0).any():
            raise InputError(
                f"{name} varies by age between 6 and 59 months. A child keeps one propensity "
                "through an episode, so give one value for those ages."
            )

    def _first_of(self, mask: np.ndarray, location: str) -> str:
        """The first children in a mask whose axes start with band and sex, in words."""
        band, sex, *_ = np.argwhere(mask)[0]
        return self.who(band, sex, location)

    def _in_words(self, fault: RateFault, location: str) -> str:
        draws = [self.draws[i] for i in np.flatnonzero(fault.where.any(axis=(0, 1)))]
        return (
            f"{fault.parameter} in {listed(draws, most=3)}, first for "
            f"{self._first_of(fault.where, location)}: {fault.reason}."
        )
