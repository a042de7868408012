"""The source's list of checks, measured from simulated children's own events and person-time.

What is expected is worked out here from the parameters and the scenarios' definitions, and not
from the tables that the simulation was given.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from wasting.fit.surveys.prevalence import exact_limits
from wasting.fit.treatment.rates import Rates, Scenario
from wasting.kernels.treatment import BETTER_MAM, COMPLICATED, MILD, SAM, WORSE_MAM

FALSE_ALARM = 0.001  # the chance that a right model fails any line
MAM = [BETTER_MAM, WORSE_MAM]


def _places(states: list[int], *covered: int) -> list[int]:
    return [2 * state + each for state in states for each in covered or (0, 1)]


class Verifier:
    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        self._months = np.round(12 * rates.edges, 6)
        self._ages = (self._months[:-1] >= 6) & (self._months[:-1] < 60)
        # (kind, check, scenario, band, sex): the events, their exposure, and the events expected.
        self._sums: dict[tuple[Any, ...], np.ndarray] = defaultdict(lambda: np.zeros(3))

    def _rate_checks(self) -> Iterator[tuple[str, list[int], list[int], np.ndarray]]:
        own = self._rates.own
        for name, states, label, target in (
            ("mam", MAM, "MAM to mild", MILD),
            ("complicated_sam", [COMPLICATED], "complicated to uncomplicated SAM", SAM),
        ):
            t, u, e = own[name]
            yield f"{label}, uncovered", _places(states, 0), _places([target]), u
            yield f"{label}, covered", _places(states, 1), _places([target]), t * e + u * (1 - e)
        t, u, e = own["sam"]
        yield "SAM to mild, uncovered", _places([SAM], 0), _places([MILD]), 0 * t
        yield "SAM to mild, covered", _places([SAM], 1), _places([MILD]), t * e
        yield "SAM to MAM, uncovered", _places([SAM], 0), _places(MAM), u
        yield "SAM to MAM, covered", _places([SAM], 1), _places(MAM), u * (1 - e)

    def _coverage_checks(
        self, scenario: Scenario
    ) -> Iterator[tuple[str, list[int], int, Any, np.ndarray]]:
        rates, anywhere, ages = self._rates, _places(list(range(6))), self._ages
        stated = zip(scenario[1:4], ("c_mam", "c_sam", "c_sam_inpatient"), strict=True)
        mam, sam, inpatient = (
            rates.get(name) if level is None else level for level, name in stated
        )
        older = mam * rates.get("low_waz_share") if scenario.targeted else mam
        young = self._months[:-1] < 24
        yield "better MAM under 24 months", anywhere, BETTER_MAM, mam, ages & young
        yield "better MAM from 24 months", anywhere, BETTER_MAM, older, ages & ~young
        yield "worse MAM", anywhere, WORSE_MAM, mam, ages
        yield (
            "SAM, not from inpatient care",
            _places(MAM) + _places([COMPLICATED], 0),
            SAM,
            sam,
            ages,
        )
        yield (
            "SAM, from inpatient care",
            _places([COMPLICATED], 1),
            SAM,
            1 if scenario.hand_over else sam,
            ages,
        )
        yield "complicated SAM", anywhere, COMPLICATED, inpatient, ages

    def add(self, cells: np.ndarray, years: np.ndarray, moves: np.ndarray) -> None:
        """`years` is [band, state, covered, scenario, item]; `moves` has from and to for those."""
        zeros = self._rates.zeros
        years, sex = years.reshape(len(zeros), 12, *years.shape[3:]), cells // zeros.shape[2]

        def here(values: Any) -> np.ndarray:
            return (values + zeros).reshape(len(zeros), -1)[:, cells]

        for check, sources, targets, rate in self._rate_checks():
            events = moves[:, sources][:, :, targets].sum(axis=(1, 2))
            time = years[:, sources].sum(axis=1)
            sums = np.stack([events, time, time * here(rate)[:, None]])
            for each in range(zeros.shape[1]):
                own = sums[..., sex == each].sum(axis=-1)
                for band, number in np.ndindex(own.shape[1:]):
                    name = self._rates.scenarios[number].name
                    self._sums["rate", f"rate of {check}", name, band, each] += own[:, band, number]
        for number, scenario in enumerate(self._rates.scenarios):
            for check, sources, state, share, bands in self._coverage_checks(scenario):
                uncovered, covered = (
                    moves[:, sources, 2 * state + i, number].sum(axis=1) for i in (0, 1)
                )
                sums = np.stack([covered, covered + uncovered, (covered + uncovered) * here(share)])
                self._sums["share", f"coverage on entering {check}", scenario.name, None, None] += (
                    sums[:, bands].sum(axis=(1, 2))
                )
        outside = years[~self._ages]
        self._sums[
            "time", "share of time covered, under 6 or from 60 months", "all", None, None
        ] += [outside[:, 1::2].sum(), outside.sum(), 0]

    def lines(self, others: int = 1) -> Iterator[tuple[Any, ...]]:
        """Check, scenario, band, sex, expected, observed, limits, events, and whether it holds.

        A line with nobody at risk is left out. `others` is how many such lists a run has. Scenarios
        share their children, so a rate is tested in each apart. It is listed where it fails, and
        for the scenario with the most person-time.
        """
        tested = {key: sums for key, sums in self._sums.items() if sums[1] > 0}
        tail = FALSE_ALARM / (2 * len(tested) * others)
        ranked = sorted((key for key in tested if key[0] == "rate"), key=lambda key: tested[key][1])
        fullest = {(check, *who): name for _, check, name, *who in ranked}
        for (kind, *key), (events, exposure, expected) in tested.items():
            if kind == "rate":
                lower = special.gammaincinv(events, tail) / exposure if events else 0.0
                upper = special.gammaincinv(events + 1, 1 - tail) / exposure
            elif kind == "share":
                lower, upper = map(float, exact_limits(events, exposure, 1 - 2 * tail))
            else:
                lower = upper = events / exposure
            value = expected / exposure
            # A rule of all or none allows no exception, however many children there are.
            holds = (
                events == expected
                if expected == 0 or (kind == "share" and value == 1)
                else lower <= value <= upper
            )
            if kind != "rate" or not holds or fullest[key[0], *key[2:]] == key[1]:
                yield *key, value, events / exposure, lower, upper, round(events), bool(holds)
