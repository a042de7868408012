"""From IHME's parameters to the arrays that the kernels take. A parameter is [band, sex, draw]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wasting.fit.treatment.definitions import (
    STATE_NAMES,
    TARGETED_UNDER_YEARS,
    TREATMENTS,
    Scenario,
    eligible_bands,
)
from wasting.fit.treatment.own_rates import Derivation, OwnRates, StatedRates
from wasting.kernels.treatment import Cells, Moves, Setting


@dataclass
class Rates:
    """One location's model. If any of `faults` is fatal, its draws have no valid result."""

    values: Mapping[str, np.ndarray]
    edges: np.ndarray  # of the age bands, in years
    scenarios: Sequence[Scenario]
    population_sam: bool  # the two SAM remission rates are averages over covered and uncovered
    excess_deaths: bool = False  # a state's death rate adds to that of other causes
    negative_to_zero: bool = False
    start: np.ndarray | None = None  # the opening shares, if not the steady state

    def __post_init__(self) -> None:
        self.zeros = np.zeros_like(self.values["inc_rate_mild"])
        self.eligible = eligible_bands(self.edges)
        derivation = Derivation(self.negative_to_zero)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.own = {name: self._own_rates(name, derivation) for name in TREATMENTS}
        self.faults = derivation.faults

    def get(self, name: str) -> np.ndarray:
        return self.values.get(name, self.zeros)

    def baseline_coverage(self, treatment: str) -> np.ndarray:
        return np.where(self.eligible[:, None, None], self.get(TREATMENTS[treatment].coverage), 0)

    def _own_rates(self, treatment: str, derivation: Derivation) -> OwnRates:
        names, eligible = TREATMENTS[treatment], self.eligible[:, None, None]
        stated = StatedRates(
            names=names,
            given=self.values.keys(),
            average=self.get(names.average),
            treated=self.get(names.treated),
            untreated=self.get(names.untreated),
            coverage=self.baseline_coverage(treatment),
            efficacy=self.get(names.efficacy),
            eligible=eligible,
            offered=eligible & any(scenario.offers(treatment) for scenario in self.scenarios),
        )
        if treatment != "sam":
            return derivation.recovery(stated)
        if self.population_sam:
            return derivation.from_sam_averages(stated)
        return OwnRates(stated.treated, stated.untreated, stated.efficacy)

    def moves(self) -> Moves:
        """Each as [band, uncovered or covered, sex, draw]."""

        def pair(uncovered: np.ndarray, covered: np.ndarray) -> np.ndarray:
            return np.stack([uncovered, covered], axis=1)

        def same_for_both(name: str) -> np.ndarray:
            return pair(self.get(name), self.get(name))

        def recovery(treatment: str) -> np.ndarray:
            t, u, e = self.own[treatment]
            return pair(u, e * t + (1 - e) * u)

        sam = self.own["sam"]
        return Moves(
            to_mild=same_for_both("inc_rate_mild"),
            mild_to_susceptible=same_for_both("rem_rate_mild"),
            to_mam=same_for_both("inc_rate_mam"),
            mam_to_mild=recovery("mam"),
            to_sam=same_for_both("inc_rate_sam"),
            sam_to_mam=pair(sam.untreated, (1 - sam.efficacy) * sam.untreated),
            sam_to_mild=pair(self.zeros, sam.efficacy * sam.treated),
            to_complicated=same_for_both("inc_rate_complicated_sam"),
            complicated_to_sam=recovery("complicated_sam"),
        )

    def deaths(self) -> np.ndarray:
        """As [band, state, sex, draw]."""
        return np.stack([self._death_rate(state) for state in STATE_NAMES], axis=1)

    def _death_rate(self, state: str) -> np.ndarray:
        other_causes = self.get("mort_rate_other_causes")
        own = self.values.get(f"mort_rate_{state}")
        if own is None and state.endswith("_mam"):
            own = self.values.get("mort_rate_mam")
        if own is None:
            return other_causes
        return own + other_causes if self.excess_deaths else own

    def coverage(self) -> np.ndarray:
        """As [band, state, scenario, sex, draw]."""
        return np.stack([self._coverage_by_state(each) for each in self.scenarios], axis=2)

    def _coverage_by_state(self, scenario: Scenario) -> np.ndarray:
        def of(treatment: str) -> np.ndarray:
            level = scenario.coverage(treatment)
            if level is None:
                return self.baseline_coverage(treatment)
            return self.zeros + level * self.eligible[:, None, None]

        better_mam = worse_mam = of("mam")
        if scenario.targeted:
            young = (self.edges[:-1] < TARGETED_UNDER_YEARS)[:, None, None]
            better_mam = worse_mam * np.where(young, 1, self.get("low_waz_share"))
        by_state = [self.zeros, self.zeros, better_mam, worse_mam, of("sam"), of("complicated_sam")]
        return np.stack(by_state, axis=1)

    def steady_state(self, bands: slice = slice(None)) -> np.ndarray:
        """Shares as [band, state, sex, draw], at the population's average rates with no deaths."""
        moves = Moves(*(rate[bands] for rate in self.moves()))
        worse = self.get("worse_mam_share")[bands]

        def average(rate: np.ndarray, treatment: str = "mam") -> np.ndarray:
            return rate[:, 0] + self.baseline_coverage(treatment)[bands] * (rate[:, 1] - rate[:, 0])

        # The two halves of MAM have the same rates, so here they are one state.
        susceptible, mild, mam, sam, complicated = range(5)
        flows = {
            (susceptible, mild): average(moves.to_mild),
            (mild, susceptible): average(moves.mild_to_susceptible),
            (mild, mam): average(moves.to_mam),
            (mam, mild): average(moves.mam_to_mild),
            (mam, sam): average(moves.to_sam),
            (sam, mam): average(moves.sam_to_mam, "sam"),
            (sam, mild): average(moves.sam_to_mild, "sam"),
            (sam, complicated): average(moves.to_complicated),
            (complicated, sam): average(moves.complicated_to_sam, "complicated_sam"),
        }
        balance = np.zeros((*worse.shape, 5, 5))
        for (source, target), rate in flows.items():
            balance[..., target, source] += rate
            balance[..., source, source] -= rate
        # A trickle back to susceptible leaves empty the states that nobody reaches.
        balance -= 1e-13 * np.eye(5)
        # One balance follows from the others. In its place, the shares add up to 1.
        balance[..., susceptible, :] = 1
        shares = np.moveaxis(np.maximum(np.linalg.inv(balance)[..., susceptible], 0), -1, 0)
        halves = shares[mam] * (1 - worse), shares[mam] * worse
        return np.stack([*shares[:mam], *halves, *shares[sam:]], axis=1)

    def cells(self) -> Cells:
        """With sex and draw joined into one last axis."""

        def flat(array: np.ndarray) -> np.ndarray:
            return array.reshape(*array.shape[:-2], -1)

        if self.start is None:
            start = self.steady_state(slice(1))[0]
        else:
            start = self.start[:, None, None] + self.zeros[:1]
        return Cells(
            moves=Moves(*map(flat, self.moves())),
            deaths=flat(self.deaths()),
            worse=flat(self.get("worse_mam_share")),
            coverage=flat(self.coverage()),
            start=flat(start),
        )

    @property
    def setting(self) -> Setting:
        hand_over = np.array([scenario.hand_over for scenario in self.scenarios])
        return Setting(self.edges, self.eligible, hand_over)
