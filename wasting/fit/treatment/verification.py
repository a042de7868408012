"""The source's list of checks, measured from simulated children's own events and person-time.

What is expected is worked out here from the parameters and the scenarios' definitions, and not
from the tables that the simulation was given. A place is 2 × state + covered.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import special

from wasting.fit.surveys.prevalence import exact_limits
from wasting.kernels.treatment.cohort import BETTER_MAM, COMPLICATED, MILD, SAM, STATES, WORSE_MAM
from wasting.kernels.treatment.definitions import Coverage, Scenario
from wasting.kernels.treatment.rates import Rates
from wasting.kernels.treatment.statuses import TreatmentStatus
from wasting.terms import MONTHS_IN_YEAR, OK

FALSE_ALARM = 0.001  # the chance that a right model fails any line
MAM = [BETTER_MAM, WORSE_MAM]


class Quantity(Enum):
    RATE = auto()  # events for each person-year
    SHARE = auto()  # of the children who enter a state
    TIME = auto()  # a share of person-time


class Line(NamedTuple):
    """What is checked, and among which children. None stands for all."""

    quantity: Quantity
    name: str
    scenario: str
    band: int | None = None
    sex: int | None = None


class Check(NamedTuple):
    line: Line
    expected: float
    observed: float
    lower: float
    upper: float
    events: int
    holds: bool

    @property
    def status(self) -> str:
        return OK if self.holds else TreatmentStatus.CHECK_FAILED.text


class _RateRule(NamedTuple):
    move: str
    sources: list[int]  # places
    targets: list[int]
    rate: np.ndarray


class _CoverageRule(NamedTuple):
    entering: str
    sources: list[int]  # places
    state: int
    share: np.ndarray | float
    bands: np.ndarray


def _uncovered(states: Iterable[int]) -> list[int]:
    return [2 * state for state in states]


def _covered(states: Iterable[int]) -> list[int]:
    return [2 * state + 1 for state in states]


def _either(states: Iterable[int]) -> list[int]:
    return [2 * state + covered for state in states for covered in (0, 1)]


class Verifier:
    """Adds up the events of each chunk of children, and then tests every rule."""

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        from_months = np.round(MONTHS_IN_YEAR * rates.edges[:-1], 6)
        self._eligible = (from_months >= 6) & (from_months < 60)
        self._young = from_months < 24
        # The events, their exposure, and the events expected.
        self._sums: dict[Line, np.ndarray] = defaultdict(lambda: np.zeros(3))

    def _rate_rules(self) -> Iterator[_RateRule]:
        for treatment, states, move, target in (
            ("mam", MAM, "MAM to mild", MILD),
            ("complicated_sam", [COMPLICATED], "complicated to uncomplicated SAM", SAM),
        ):
            t, u, e = self._rates.own[treatment]
            targets = _either([target])
            yield _RateRule(f"{move}, uncovered", _uncovered(states), targets, u)
            yield _RateRule(f"{move}, covered", _covered(states), targets, t * e + u * (1 - e))
        t, u, e = self._rates.own["sam"]
        yield _RateRule("SAM to mild, uncovered", _uncovered([SAM]), _either([MILD]), 0 * t)
        yield _RateRule("SAM to mild, covered", _covered([SAM]), _either([MILD]), t * e)
        yield _RateRule("SAM to MAM, uncovered", _uncovered([SAM]), _either(MAM), u)
        yield _RateRule("SAM to MAM, covered", _covered([SAM]), _either(MAM), u * (1 - e))

    def _coverage_rules(self, scenario: Scenario) -> list[_CoverageRule]:
        def stated(level: Coverage, baseline: str) -> np.ndarray | float:
            return self._rates.get(baseline) if level is None else level

        mam, sam = stated(scenario.mam, "c_mam"), stated(scenario.sam, "c_sam")
        inpatient = stated(scenario.complicated_sam, "c_sam_inpatient")
        older_mam = mam * self._rates.get("low_waz_share") if scenario.targeted else mam
        discharged = 1 if scenario.hand_over else sam
        anywhere, in_care = _either(STATES), _covered([COMPLICATED])
        not_in_care = _either(MAM) + _uncovered([COMPLICATED])
        eligible = self._eligible
        younger, older = eligible & self._young, eligible & ~self._young
        return [
            _CoverageRule("better MAM under 24 months", anywhere, BETTER_MAM, mam, younger),
            _CoverageRule("better MAM from 24 months", anywhere, BETTER_MAM, older_mam, older),
            _CoverageRule("worse MAM", anywhere, WORSE_MAM, mam, eligible),
            _CoverageRule("SAM, not from inpatient care", not_in_care, SAM, sam, eligible),
            _CoverageRule("SAM, from inpatient care", in_care, SAM, discharged, eligible),
            _CoverageRule("complicated SAM", anywhere, COMPLICATED, inpatient, eligible),
        ]

    def add(self, cells: np.ndarray, years: np.ndarray, moves: np.ndarray) -> None:
        """`years` is [band, place, scenario, item], and `cells` each item's cell.

        `moves` is [band, from place, to place, scenario, item].
        """
        self._add_rates(cells, years, moves)
        self._add_coverages(cells, moves)
        outside = years[~self._eligible]
        line = Line(Quantity.TIME, "share of time covered, under 6 or from 60 months", "all")
        self._sums[line] += [outside[:, 1::2].sum(), outside.sum(), 0]

    def _by_item(self, values: np.ndarray | float, cells: np.ndarray) -> np.ndarray:
        """As [band, item]."""
        zeros = self._rates.zeros
        return (values + zeros).reshape(len(zeros), -1)[:, cells]

    def _add_rates(self, cells: np.ndarray, years: np.ndarray, moves: np.ndarray) -> None:
        _, sexes, draws = self._rates.zeros.shape
        for rule in self._rate_rules():
            name = f"rate of {rule.move}"
            events = moves[:, rule.sources][:, :, rule.targets].sum(axis=(1, 2))
            time = years[:, rule.sources].sum(axis=1)
            by_item = np.stack([events, time, time * self._by_item(rule.rate, cells)[:, None]])
            for sex in range(sexes):
                sums = by_item[..., cells // draws == sex].sum(axis=-1)
                for band, number in np.ndindex(sums.shape[1:]):
                    line = Line(Quantity.RATE, name, self._rates.scenarios[number].name, band, sex)
                    self._sums[line] += sums[:, band, number]

    def _add_coverages(self, cells: np.ndarray, moves: np.ndarray) -> None:
        for number, scenario in enumerate(self._rates.scenarios):
            for rule in self._coverage_rules(scenario):
                uncovered, covered = (
                    moves[:, rule.sources, place, number].sum(axis=1)
                    for place in _either([rule.state])
                )
                entries = covered + uncovered
                by_item = np.stack([covered, entries, entries * self._by_item(rule.share, cells)])
                line = Line(Quantity.SHARE, f"coverage on entering {rule.entering}", scenario.name)
                self._sums[line] += by_item[:, rule.bands].sum(axis=(1, 2))

    def checks(self, lists: int = 1) -> list[Check]:
        """A line with nobody at risk is left out. `lists` is how many such lists a run has.

        Scenarios share their children, so a rate is tested in each apart. It is listed where it
        fails, and for the scenario with the most person-time.
        """
        exposures = {line: sums[1] for line, sums in self._sums.items() if sums[1] > 0}
        if not exposures:
            return []
        tail = FALSE_ALARM / (2 * len(exposures) * lists)
        rising = sorted(exposures, key=lambda line: exposures[line])
        fullest = {(line.name, line.band, line.sex): line for line in rising}
        checks = []
        for line in exposures:
            check = _tested(line, self._sums[line], tail)
            is_fullest = line == fullest[line.name, line.band, line.sex]
            if line.quantity is not Quantity.RATE or is_fullest or not check.holds:
                checks.append(check)
        return checks


def _tested(line: Line, sums: np.ndarray, tail: float) -> Check:
    """By exact limits, Poisson or binomial, that leave the chance `tail` on each side."""
    events, exposure, expected_events = sums
    observed, expected = events / exposure, expected_events / exposure
    if line.quantity is Quantity.RATE:
        lower = special.gammaincinv(events, tail) / exposure if events else 0.0
        upper = special.gammaincinv(events + 1, 1 - tail) / exposure
    elif line.quantity is Quantity.SHARE:
        lower, upper = map(float, exact_limits(events, exposure, 1 - 2 * tail))
    else:
        lower = upper = observed
    # A rule of all or none allows no exception, however many children there are.
    all_or_none = expected_events == 0 or (line.quantity is Quantity.SHARE and expected == 1)
    holds = events == expected_events if all_or_none else lower <= expected <= upper
    return Check(
        line=line,
        expected=expected,
        observed=observed,
        lower=lower,
        upper=upper,
        events=round(events),
        holds=bool(holds),
    )
