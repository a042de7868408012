"""From a plan's estimates and limits to its kernel's parameters.

An area's own draws pass through its limits, with its estimate as their median. Most such laws lean
upward, which is right for one area. But a sum of many would drift up with them, while the errors
of many areas really cancel. So for a total each input is moved until its mean is its estimate, but
for the lean of an area or two. Inputs that all areas share do not move.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from wasting.fit.planning import fading
from wasting.fit.planning.model import AreaK, LogRatio, Measured, Names, PlanModel, RiskRatios
from wasting.fit.pooling import critical_value
from wasting.fit.uncertainty.distributions import Distribution
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.kernels import plan as kernel

_SCORES = np.linspace(-4, 4, 65)[None]
_CHANCES = np.exp(-(_SCORES[0] ** 2) / 2) / np.exp(-(_SCORES[0] ** 2) / 2).sum()


@dataclass
class Parameters:
    """Makes the parameters of one model: for its areas, for totals, or with some inputs known."""

    model: PlanModel
    table: ScoreTable
    groups: np.ndarray | None = None  # codes of the totals that areas add up to, or None for areas
    _streams: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)
    _measures: dict[str, kernel.Measure] = field(default_factory=dict)

    def _full(self, value: np.ndarray | float) -> np.ndarray:
        return np.full(len(self.model.names), value, float)

    def _stream(self, of: str, names: Names | None = None) -> np.ndarray:
        """With no names, all areas share one stream."""
        if (key := (of, id(names))) not in self._streams:
            self._streams[key] = self.table.streams(of, names or [""] * len(self.model.names))
        return self._streams[key]

    def _alone(self, streams: np.ndarray) -> np.ndarray:
        """By area: 1 over the effective number of independent errors in its total."""
        if self.groups is None:
            return self._full(1)
        size = self.model.population.estimate + 1e-9
        pairs, pair = np.unique(self.groups * np.int64(2**32) + streams, return_inverse=True)
        squares = np.bincount(pairs >> 32, np.bincount(pair, size) ** 2)
        return (squares / np.maximum(np.bincount(self.groups, size), 1e-9) ** 2)[self.groups]

    def _measure(
        self, of: str, value: Measured, known: bool, excess: np.ndarray | float = 0.0
    ) -> kernel.Measure:
        """`excess` is the share by which a large total's mean should be above the estimate."""
        estimate, zero = np.nan_to_num(value.estimate), self._full(0)
        stream, most = self._stream(of, value.streams), self._full(value.most)
        if known:
            return kernel.Measure(
                stream=stream,
                median=zero,
                below=zero,
                above=zero,
                most=most,
                shift=estimate,
                scale=zero,
            )
        if of not in self._measures:
            varies = value.lower < value.upper
            scale = np.where(varies, value.upper, 1)
            lower, median = np.cbrt(np.where(varies, [value.lower, estimate], 0) / scale)
            z = critical_value(value.level)
            below, above = (median - lower) / z, varies * np.maximum(1 - median, 0) / z
            law = kernel.Measure(
                stream=stream,
                median=median,
                below=below,
                above=above,
                most=most,
                shift=~varies * estimate,
                scale=scale,
            )
            if self.groups is not None:
                mean = kernel.measure(law, _SCORES) @ _CHANCES
                # One area leans by about half a case, and a count's exact limit adds a whole one.
                alone = np.minimum(2 * self._alone(stream), 1)
                target = alone * mean + (1 - alone) * estimate * (1 + excess)
                # The variance of a count is in proportion to its mean.
                narrower = np.sqrt(np.divide(target, mean, out=self._full(1), where=mean > 0))
                shift = np.where(varies, target - mean * narrower, estimate)
                law = law._replace(shift=shift, scale=scale * narrower)
            self._measures[of] = law
        return self._measures[of]

    def _k(self, condition: str, k: AreaK, known: bool) -> kernel.Factor:
        law, varies = k.law, float(not known)
        stream = self._stream(f"k {condition}", k.streams)
        own_stream = self._stream(f"own k {condition}", k.own_streams)
        # What moves with the plan's own surveys is part of k's error, and is not added to it.
        moved = self._full(k.by_prevalence) ** 2 + self._full(k.by_coverage) ** 2
        whole = ((law.below + law.above) / 2) ** 2 + law.own_sd**2
        rest = varies * np.sqrt(np.maximum(1 - moved / np.maximum(whole, 1e-20), 0))
        factor = kernel.Factor(
            centre=self._full(0),
            stream=stream,
            below=rest * law.below,
            above=rest * law.above,
            own_stream=own_stream,
            own_sd=rest * law.own_sd,
        )
        centre = varies * law.shift
        if self.groups is not None:
            lean = np.log(np.exp(kernel.log_factor(factor, _SCORES, 0 * _SCORES)) @ _CHANCES)
            centre -= (1 - self._alone(stream)) * lean
        return factor._replace(centre=centre)

    def _change(self, condition: str, k: AreaK, known: bool) -> kernel.Factor | None:
        """SAM and MAM share their streams, since their admissions rise and fall together."""
        if k.year_to_year is None:
            return None
        if k.year_to_year.drawn is not None and not known:
            stream = self.table.adopt(f"forecast {condition}", k.year_to_year.drawn)
            zero, one = self._full(0), self._full(1)
            return kernel.Factor(
                centre=zero, stream=stream, below=one, above=one, own_stream=stream, own_sd=zero
            )
        shared, own = (self._full(0 if known else sd) for sd in k.year_to_year[:2])
        own_stream = self._stream("own change", self.model.names)
        lean = np.log(np.exp(own[:, None] * kernel.heavy_tailed(_SCORES)) @ _CHANCES)
        centre = (self._alone(own_stream) - 1) * lean
        return kernel.Factor(
            centre=centre,
            stream=self._stream("change"),
            below=shared,
            above=shared,
            own_stream=own_stream,
            own_sd=own,
        )

    def _programme(self, name: str, known: Collection[str]) -> kernel.Programme | None:
        coverage, k = self.model.conditions[name].coverage, self.model.conditions[name].k
        if coverage is None or k is None:
            return None
        target = self.model.conditions[name].target
        tie, excess, varies = None, self._full(0), float("k" not in known)
        if (same := k.same_surveys) is not None:
            # Admissions are divided by such a coverage, so its inverse must have the right mean.
            excess = 2 * same.prevalence * same.coverage * np.minimum(same.coverage_variance, 0.5)
            tie = kernel.Tie(
                prevalence=same.prevalence,
                coverage=same.coverage,
                treated_cases=same.treated_cases,
                years=same.years,
                plan_coverage=np.fmax(coverage.estimate, 1e-9),
                stream=self._stream(f"admissions {name}", self.model.names),
                noise=varies * same.noise,
            )
        return kernel.Programme(
            coverage=self._measure(f"coverage {name}", coverage, "coverage" in known, excess),
            k_estimate=k.law.k,
            k=self._k(name, k, "k" in known),
            k_by_prevalence=self._full(varies * k.by_prevalence),
            k_by_coverage=self._full(varies * k.by_coverage),
            tie=tie,
            change=self._change(name, k, "year_to_year" in known),
            target=None if target is None else np.nan_to_num(target, nan=-1),
        )

    def _risks(self, name: str, ratios: RiskRatios | None, known: bool) -> kernel.Risks | None:
        def law(ratio: LogRatio) -> kernel.Ratio:
            varies = float(not known)
            return kernel.Ratio(
                ratio.estimate, varies * ratio.setting_sd, varies * ratio.sampling_sd
            )

        if ratios is None or self.model.death_rates is None:
            return None
        # All ratios come from the same few cohorts, so they rise and fall together.
        return kernel.Risks(
            self._stream("setting"),
            self._stream(f"risk sampling {name}", ratios.streams),
            law(ratios.to_well_nourished),
            law(ratios.to_treated),
        )

    def areas(self, ceiling: np.ndarray, known: Collection[str] = ()) -> kernel.Populations:
        model, rate, takes_general = self.model, None, self._full(0)
        groups = tuple(
            kernel.Group(
                self._measure(f"prevalence {name}", condition.prevalence, "prevalence" in known),
                self._full(condition.correlation),
                self._programme(name, known),
                self._risks(name, condition.risks, "risk_ratios" in known),
            )
            for name, condition in model.conditions.items()
        )
        if model.death_rates is not None:
            rate = self._measure("death_rate", model.death_rates.own, "death_rate" in known)
            takes_general = np.isnan(model.death_rates.own.estimate) * 1.0
        population = self._measure("population", model.population, "population" in known)
        return kernel.Populations(population, ceiling, groups, rate, takes_general)

    def shared(self, known: Collection[str] = ()) -> kernel.Shared:
        model, nothing = self.model, Distribution(0.0)

        def drawn(value: Distribution, *stream: str) -> np.ndarray:
            return self.table.of(
                Distribution(value.value) if stream[0] in known else value, *stream
            )

        rate = drawn(nothing, "death_rate")
        if model.death_rates is not None:
            rate = drawn(model.death_rates.general, "death_rate") * model.death_rates.general_unit

        def offer(scenario: str, condition: str) -> np.ndarray | kernel.Floor:
            level = drawn(model.scenarios[scenario][condition], "coverage", scenario, condition)
            if scenario not in model.floors:
                return level
            return kernel.Floor(level, np.ones(()) if scenario == model.with_targets else None)

        coverage = [
            [offer(scenario, x) if x in offered else None for x in model.treated]
            for scenario, offered in model.scenarios.items()
        ]
        costs = [drawn(model.costs.get(name, nothing), "cost", name) for name in model.treated]
        fade = None
        if model.fading is not None and model.death_rates is not None:
            months = drawn(model.fading.months, "fading")
            courses = [model.fading.courses[name] for name in model.treated]
            steps = np.array([course.step for course in courses])
            fade = kernel.Fade(steps, np.array([fading.series(x, months) for x in courses]), months)
        return kernel.Shared(np.array(model.years), coverage, rate, np.array(costs), fade)
