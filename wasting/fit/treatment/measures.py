"""The measures made of a solver's sums, and their estimates and limits."""

from typing import NamedTuple

import numpy as np

from wasting.fit.division import ratio
from wasting.fit.pooling import critical_value
from wasting.fit.uncertainty import intervals
from wasting.kernels.treatment.definitions import has_costs, has_deaths, treatments_in
from wasting.kernels.treatment.rates import Rates
from wasting.kernels.treatment.sums import Sums
from wasting.terms import DAYS_IN_YEAR

PER_CHILDREN = 100_000
# Percentiles can't be interpolated towards infinity, so a vast number stands in for it.
_VAST, _UNBOUNDED_ABOVE = 1e300, 1e200


class Summary(NamedTuple):
    estimate: float
    lower: float
    upper: float
    mc_se: float  # the Monte Carlo error, from the number of children
    noise_share: float  # of the variance between draws, the part due to the number of children
    draws: np.ndarray  # whose quantiles are the limits. With simulated children, they are shrunk


class Measure(NamedTuple):
    """A sum, or a ratio of two. Each is [scenario, draw, replicate]."""

    top: np.ndarray
    bottom: np.ndarray | None = None
    priced: bool = False  # a cost, which is unbounded in a draw where it buys nothing

    def by_draw(self) -> np.ndarray:
        """As [scenario, draw]. A ratio with nothing under it is NaN."""
        if self.bottom is None:
            return self.top.mean(axis=2)
        return ratio(self.top.mean(axis=2), self.bottom.mean(axis=2))

    def summary(self, scenario: int, level: float) -> Summary:
        """A ratio's estimate is the ratio of its two means."""
        top = self.top[scenario]
        bottom = np.ones_like(top) if self.bottom is None else self.bottom[scenario]
        return _summarise(top, bottom, level, priced=self.priced)


def measures(per_child: Sums, rates: Rates, reference: int) -> dict[str, Measure]:
    """Those that the parameters at hand give a meaning to, in the order of the job's table."""
    sums = {name: PER_CHILDREN * values for name, values in per_child.items()}
    treated = treatments_in(rates.values)
    halves = ["better_mam", "worse_mam"] if "worse_mam_share" in rates.values else []
    averted = sums["deaths"][reference][None] - sums["deaths"]
    # Scenarios with the same deaths differ by rounding, which must not be priced.
    averted = averted.__array_namespace__().where(abs(averted) > 1e-10 * sums["deaths"], averted, 0)

    by_name = {}
    if has_deaths(rates.values):
        by_name["deaths"] = Measure(sums["deaths"])
        by_name["deaths_averted"] = Measure(averted)
    for state in ("susceptible", "mild", *halves, *treated):
        by_name[f"person_years_{state}"] = Measure(sums[f"years_{state}"])
    for state in ("mild", *treated):
        by_name[f"episodes_{state}"] = Measure(sums[f"entries_{state}"])
    for state in treated:
        by_name[f"admissions_{state}"] = Measure(sums[f"admissions_{state}"])
    for state in treated:
        days = DAYS_IN_YEAR * sums[f"years_{state}"]
        by_name[f"duration_days_{state}"] = Measure(days, sums[f"exits_{state}"])
    for state in treated:
        by_name[f"k_{state}"] = Measure(sums[f"exits_{state}"], sums[f"years_{state}"])
    if has_deaths(rates.values):
        by_name["untreated_sam_deaths_per_year"] = Measure(
            sums["untreated_deaths"], sums["untreated_years"]
        )
    for name, what in (("coverage_on_entry", "entries"), ("coverage_by_time", "years")):
        for state in treated:
            by_name[f"{name}_{state}"] = Measure(
                sums[f"covered_{what}_{state}"], sums[f"eligible_{what}_{state}"]
            )
    if has_costs(rates.values):
        by_name["cost"] = Measure(sums["cost"])
        if has_deaths(rates.values):
            added_cost = sums["cost"] - sums["cost"][reference][None]
            by_name["cost_per_death_averted"] = Measure(added_cost, averted, priced=True)
    return by_name


def _summarise(top: np.ndarray, bottom: np.ndarray, level: float, *, priced: bool) -> Summary:
    """Each array is [draw, replicate]."""
    by_draw = np.stack([top.mean(axis=1), bottom.mean(axis=1)])
    if not bottom.mean() > 0:
        return Summary(
            estimate=np.nan,
            lower=np.nan,
            upper=np.nan,
            mc_se=np.nan,
            noise_share=np.nan,
            draws=ratio(*by_draw),
        )
    estimate = top.mean() / bottom.mean()
    draws, replicates = top.shape
    without_bottom = np.inf if priced else np.nan
    ratios = ratio(by_draw[0], by_draw[1], without_bottom)
    if draws == 1 and replicates == 1:
        return Summary(
            estimate=estimate, lower=np.nan, upper=np.nan, mc_se=0.0, noise_share=0.0, draws=ratios
        )
    if replicates == 1:
        return Summary(estimate, *_limits(ratios, level), 0.0, 0.0, ratios)

    linearised = (top - estimate * bottom) / bottom.mean()
    noise = linearised.var(axis=1, ddof=1).mean() / replicates
    spread = linearised.mean(axis=1).var()
    error = float(np.sqrt(noise / draws))
    if draws == 1 or spread == 0:
        margin = critical_value(level) * error
        return Summary(
            estimate=estimate,
            lower=estimate - margin,
            upper=estimate + margin,
            mc_se=error,
            noise_share=0.0,
            draws=ratios,
        )
    # A draw's few children add noise. Shrink the draws to their own variance, plus the mean's.
    noise_share = min(noise / spread, 1)
    centre = by_draw.mean(axis=1, keepdims=True)
    shrunk = centre + (by_draw - centre) * np.sqrt(1 - noise_share + error**2 / spread)
    ratios = ratio(shrunk[0], shrunk[1], without_bottom)
    return Summary(estimate, *_limits(ratios, level), error, noise_share, ratios)


def _limits(ratios: np.ndarray, level: float) -> tuple[float, float]:
    limits = intervals.limits(np.minimum(ratios[~np.isnan(ratios)], _VAST), level)
    lower, upper = np.where(limits > _UNBOUNDED_ABOVE, np.inf, limits)
    return lower, upper
