"""From IHME's parameters to the arrays that the solvers take.

A parameter is [band, sex, draw], and an array of JAX or of NumPy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from operator import mul, or_

import numpy as np

from wasting.kernels.batch import Leaf
from wasting.kernels.treatment.cohort import Cells, Moves, Setting
from wasting.kernels.treatment.definitions import (
    STATE_NAMES,
    TARGETED_UNDER_YEARS,
    TREATMENTS,
    Scenario,
    eligible_bands,
    has_complicated_sam,
)
from wasting.kernels.treatment.own_rates import Derivation, OwnRates, RateFault, StatedRates

_TRICKLE = 1e-13  # a rate back to susceptible, which leaves empty the states that nobody reaches


def _balanced(onset: Mapping[int, Leaf], recovery: Mapping[int, Mapping[int, Leaf]]) -> list[Leaf]:
    """The steady shares of states 0, 1, ..., where a child gets worse by one state at a time.

    `onset` is the rate into each state from the one before, and `recovery` its rates to earlier
    ones. The worst state is folded into the one before it, and so on (Grassmann, Taksar and Heyman
    1985), with the fractions cleared. Nothing is subtracted, so a small share keeps its digits. No
    rate is divided by, so the derivatives hold where one is 0.
    """
    weights: dict[int, Leaf] = {max(onset): 1}  # each share, but for the onsets that lead to it
    through_worse: dict[int, Leaf] = {}  # to earlier states, by way of worse ones
    for state in sorted(onset, reverse=True):
        direct = {**recovery[state], 0: recovery[state].get(0, 0) + _TRICKLE}
        back = {
            to: direct.get(to, 0) * weights[state] + through_worse.get(to, 0) for to in range(state)
        }
        weights[state - 1] = sum(back.values())
        through_worse = {to: onset[state] * rate for to, rate in back.items()}
    reached = accumulate((onset[state] for state in sorted(onset)), mul, initial=1)
    shares = [weights[state] * product for state, product in enumerate(reached)]
    total = sum(shares)
    return [share / total for share in shares]


@dataclass
class Rates:
    """One location's model. If any of `faults` is fatal, its draws have no valid result."""

    values: Mapping[str, Leaf]
    edges: np.ndarray  # of the age bands, in years
    scenarios: Sequence[Scenario]
    population_sam: bool  # the two SAM remission rates are averages over covered and uncovered
    excess_deaths: bool = False  # a state's death rate adds to that of other causes
    negative_to_zero: bool = False
    start: Leaf | None = None  # the opening shares, if not the steady state

    def __post_init__(self) -> None:
        self._xp = self.values["inc_rate_mild"].__array_namespace__()
        self.zeros = self._xp.zeros_like(self.values["inc_rate_mild"])
        self.eligible = eligible_bands(self.edges)
        derivation = Derivation(self.negative_to_zero)
        self.own = {name: self._own_rates(name, derivation) for name in TREATMENTS}
        self.possible_faults = derivation.faults

    @property
    def faults(self) -> list[RateFault]:
        """On the host: those that occur."""
        return [fault for fault in self.possible_faults if fault.where.any()]

    def get(self, name: str) -> Leaf:
        return self.values.get(name, self.zeros)

    def _if_eligible(self, coverage: Leaf) -> Leaf:
        return self._xp.where(self.eligible[:, None, None], self.zeros + coverage, 0)

    def baseline_coverage(self, treatment: str) -> Leaf:
        return self._if_eligible(self.get(TREATMENTS[treatment].coverage))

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
            offered=eligible & reduce(or_, (each.offers(treatment) for each in self.scenarios)),
        )
        if treatment != "sam":
            return derivation.recovery(stated)
        if self.population_sam:
            return derivation.from_sam_averages(stated)
        return OwnRates(stated.treated, stated.untreated, stated.efficacy)

    def implies_treated_rate(self, treatment: str) -> bool:
        """Whether a treated child's rate is worked out from the population's."""
        names = TREATMENTS[treatment]
        if treatment == "sam":
            return self.population_sam
        return names.average in self.values and names.treated not in self.values

    def moves(self) -> Moves:
        """Each as [band, uncovered or covered, sex, draw]."""

        def pair(uncovered: Leaf, covered: Leaf) -> Leaf:
            return self._xp.stack([uncovered, covered], axis=1)

        def same_for_both(name: str) -> Leaf:
            return pair(self.get(name), self.get(name))

        def recovery(treatment: str) -> Leaf:
            return pair(self.own[treatment].untreated, self.own[treatment].covered)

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

    def deaths(self) -> Leaf:
        """As [band, state, sex, draw]."""
        return self._xp.stack([self._death_rate(state) for state in STATE_NAMES], axis=1)

    def _death_rate(self, state: str) -> Leaf:
        other_causes = self.get("mort_rate_other_causes")
        own = self.values.get(f"mort_rate_{state}")
        if own is None and state.endswith("_mam"):
            own = self.values.get("mort_rate_mam")
        if own is None:
            return other_causes
        return own + other_causes if self.excess_deaths else own

    def coverage(self) -> Leaf:
        """As [band, state, scenario, sex, draw]."""
        return self._xp.stack([self._coverage_by_state(each) for each in self.scenarios], axis=2)

    def _coverage_by_state(self, scenario: Scenario) -> Leaf:
        def of(treatment: str) -> Leaf:
            level = scenario.coverage(treatment)
            if level is None:
                return self.baseline_coverage(treatment)
            return self._if_eligible(level)

        better_mam = worse_mam = of("mam")
        if scenario.targeted:
            young = (self.edges[:-1] < TARGETED_UNDER_YEARS)[:, None, None]
            better_mam = worse_mam * self._xp.where(young, 1, self.get("low_waz_share"))
        by_state = [self.zeros, self.zeros, better_mam, worse_mam, of("sam"), of("complicated_sam")]
        return self._xp.stack(by_state, axis=1)

    def steady_state(self, bands: slice = slice(None)) -> Leaf:
        """Shares as [band, state, sex, draw], at the population's average rates with no deaths."""
        moves = Moves(*(rate[bands] for rate in self.moves()))
        worse = self.get("worse_mam_share")[bands]

        def average(rate: Leaf, treatment: str = "mam") -> Leaf:
            return rate[:, 0] + self.baseline_coverage(treatment)[bands] * (rate[:, 1] - rate[:, 0])

        # The two halves of MAM have the same rates, so here they are one state.
        susceptible, mild, mam, sam, complicated = range(5)
        onset = {
            mild: average(moves.to_mild),
            mam: average(moves.to_mam),
            sam: average(moves.to_sam),
            complicated: average(moves.to_complicated),
        }
        recovery = {
            mild: {susceptible: average(moves.mild_to_susceptible)},
            mam: {mild: average(moves.mam_to_mild)},
            sam: {mam: average(moves.sam_to_mam, "sam"), mild: average(moves.sam_to_mild, "sam")},
            complicated: {sam: average(moves.complicated_to_sam, "complicated_sam")},
        }
        if not has_complicated_sam(self.values):
            # Any rate will do, and the trickle alone could underflow.
            recovery[complicated] = {sam: 1}
        shares = _balanced(onset, recovery)
        halves = shares[mam] * (1 - worse), shares[mam] * worse
        return self._xp.stack([*shares[:mam], *halves, *shares[sam:]], axis=1)

    def prices(self) -> dict[str, Leaf]:
        """Of one admission to each treatment, as [band, cell]."""
        bands = len(self.eligible)
        return {name: self.get(x.cost).reshape(bands, -1) for name, x in TREATMENTS.items()}

    def cells(self) -> Cells:
        """With sex and draw joined into one last axis."""

        def flat(array: Leaf) -> Leaf:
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
