"""What a cohort shows, beside what its fitted model gives for the same ages and gaps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.fit.trajectories.cohort import Cohort, alike
from wasting.fit.trajectories.episodes import Band, new_cases, prevalence
from wasting.fit.trajectories.fitting import Model
from wasting.kernels.trajectories.movement import correlation
from wasting.terms import MONTHS_IN_YEAR

AGREES, DIFFERS, TOO_FEW = "agrees", "differs", "too few to tell"
CORRELATION = "correlation"
# A check differs if it is this far out both in standard errors and in size.
STANDARD_ERRORS, SHARE_APART, CORRELATION_APART = 3, 0.15, 0.05
FEWEST_EVENTS, FEWEST_PAIRS = 10, 30
_STEPS = np.unique(np.outer(2 ** np.arange(12), [1, 1.5]).astype(int))  # 1, 2, 3, 4, 6, 8, 12, ...
_GAP_CELL = 0.05  # pairs are modelled together if their gaps differ by less than this share


class Check(NamedTuple):
    check: str
    condition: str
    gap_months: float
    n: int  # the visits or pairs in the denominator
    observed: float
    modelled: float
    verdict: str


def _verdict(difference: float, error: float, *, large: float, enough: bool) -> str:
    if not enough:
        return TOO_FEW
    return DIFFERS if abs(difference) > max(STANDARD_ERRORS * error, large) else AGREES


class _Pairs(NamedTuple):
    """Of two visits to one child, by their places in the cohort."""

    first: np.ndarray
    second: np.ndarray
    gap: np.ndarray

    def among(self, chosen: np.ndarray) -> "_Pairs":
        return _Pairs(*(x[chosen] for x in self))

    def near(self, gap: float) -> "_Pairs":
        return self.among(alike(self.gap, gap))


@dataclass(frozen=True)
class _Checker:
    cohort: Cohort
    model: Model

    def pairs(self, lag: int) -> _Pairs:
        first, months = self.cohort.pairs(lag), self.cohort.months
        return _Pairs(first, first + lag, months[first + lag] - months[first])

    def _error(self, terms: np.ndarray, visits: np.ndarray) -> float:
        """Of a sum of terms whose mean is 0, each at one of these visits."""
        return float(np.linalg.norm(np.bincount(self.cohort.cluster[visits], terms)))

    def _ratio(
        self,
        named: tuple[str, str, float],
        events: np.ndarray,
        among: np.ndarray,
        visits: np.ndarray,
        modelled: float,
        design_effect: float = 1,
    ) -> Check:
        """With few events, their spread says too little, so the model's count sets a floor."""
        count, size = int(events.sum()), float(among.sum())
        observed, expected = count / size if size else math.nan, modelled * size
        error = self._error(events - np.nan_to_num(observed) * among, visits)
        error *= math.sqrt(max(expected / max(count, 1), 1))
        error = max(error, math.sqrt(design_effect * expected))
        children = self.cohort.children_among(visits[among > 0])
        enough = min(children, max(count, expected)) >= FEWEST_EVENTS
        verdict = _verdict(count - expected, error, large=SHARE_APART * expected, enough=enough)
        return Check(*named, round(size), observed, modelled, verdict)

    def prevalence(self, condition: str, line: float) -> Check:
        (ages, shares), cases = self.cohort.ages, self.cohort.whz < line
        modelled = prevalence(self.model.movement, Band(line), self.model.mean_at(ages)) @ shares
        named, everyone = ("prevalence", condition, math.nan), np.ones_like(cases)
        visits_each = (self.cohort.counts**2).sum() / len(cases)
        visits = np.arange(len(cases))
        return self._ratio(named, cases, everyone, visits, modelled, (1 + visits_each) / 2)

    def _modelled(self, pairs: _Pairs, line: float) -> tuple[float, float, float]:
        """The shares of these pairs that start below the line, that fall, and that recover."""
        ages = self.cohort.age_months
        steps = (np.log(pairs.gap / pairs.gap.min()) / _GAP_CELL).astype(int)
        cell = ages[pairs.first].astype(int) * (steps.max() + 1) + steps
        counts = np.bincount(cell)
        age, later_age, gap = (
            np.bincount(cell, x)[counts > 0] / counts[counts > 0]
            for x in (ages[pairs.first], ages[pairs.second], pairs.gap)
        )
        movement, band, shares = self.model.movement, Band(line), counts[counts > 0] / len(cell)
        means = self.model.mean_at(age), self.model.mean_at(later_age)
        before, after = (prevalence(movement, band, mean) @ shares for mean in means)
        falling = new_cases(movement, band, *means, gap) @ shares
        return before, falling, before + falling - after

    def crossings(self, pairs: _Pairs, condition: str, line: float) -> Iterator[Check]:
        was, now = (self.cohort.whz[visits] < line for visits in pairs[:2])
        (cases, falling, recovering), gap = self._modelled(pairs, line), float(pairs.gap.mean())

        def check(name: str, events: np.ndarray, among: np.ndarray, modelled: float) -> Check:
            return self._ratio((name, condition, gap), events, among, pairs.first, modelled)

        yield check("onset", now & ~was, ~was, falling / (1 - cases))
        yield check("recovery", was & ~now, was, recovering / cases)
        # k is for each case on an average day, so both visits count.
        k = check(
            "k", now & ~was, 0.5 * was + 0.5 * now, falling / (cases + (falling - recovering) / 2)
        )
        visits = MONTHS_IN_YEAR / gap
        yield k._replace(observed=visits * k.observed, modelled=visits * k.modelled)

    def a_year_later(self, pairs: _Pairs, condition: str, line: float) -> Check:
        was, now = (self.cohort.whz[visits] < line for visits in pairs[:2])
        cases, _, recovering = self._modelled(pairs, line)
        named = "case_a_year_later", condition, float(pairs.gap.mean())
        return self._ratio(named, was & now, was, pairs.first, 1 - recovering / cases)

    def correlations(self, pairs: _Pairs) -> Iterator[Check]:
        """Of WHZ less the curve, in classes of gap about 1, 2, 3, 4, 6, ... usual gaps."""
        values = self.cohort.whz - self.model.mean_at(self.cohort.age_months)
        middles = np.r_[1 / 8, 1 / 4, 1 / 2, _STEPS] * self.cohort.usual_gap
        kind = np.searchsorted(np.sqrt(middles[1:] * middles[:-1]), pairs.gap)
        for number in np.flatnonzero(np.bincount(kind) >= FEWEST_PAIRS):
            own = pairs.among(np.flatnonzero(kind == number))
            x, y = (values[visits] - values[visits].mean() for visits in own[:2])
            x, y = (z / max(z.std(), 1e-9) for z in (x, y))
            observed, size = float(np.mean(x * y)), len(x)
            modelled = float(correlation(self.model.movement, own.gap).mean())
            error = self._error(x * y - observed * (x * x + y * y) / 2, own.first) / size
            # The pairs of a few children say too little of their own error.
            children = self.cohort.children_among(own.first)
            error, enough = max(error, (1 - modelled**2) / children**0.5), children >= FEWEST_PAIRS
            verdict = _verdict(observed - modelled, error, large=CORRELATION_APART, enough=enough)
            named = CORRELATION, "", float(own.gap.mean())
            yield Check(*named, size, observed, modelled, verdict)


def checks_of(cohort: Cohort, model: Model, lines: Mapping[str, float]) -> list[Check]:
    """`lines` has each condition's line in WHZ."""
    checker = _Checker(cohort, model)
    by_lag = [checker.pairs(lag) for lag in _STEPS[cohort.counts.max() > _STEPS]]
    every = _Pairs(*map(np.concatenate, zip(*by_lag, strict=True)))
    usual, yearly = by_lag[0].near(cohort.usual_gap), every.near(MONTHS_IN_YEAR)
    checks = []
    for condition, line in lines.items():
        checks += [checker.prevalence(condition, line), *checker.crossings(usual, condition, line)]
        if len(yearly.gap) >= FEWEST_PAIRS:
            checks.append(checker.a_year_later(yearly, condition, line))
    return [*checks, *checker.correlations(every)]
