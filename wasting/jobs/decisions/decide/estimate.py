"""The frontier, each strategy's chance of being the best, the value of information, and a mix."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from wasting.engine import keys, open_engine
from wasting.fit.decisions.budget import Mix, best_mix
from wasting.fit.decisions.frontier import Frontier, Step, frontier_of, step_of
from wasting.fit.decisions.information import FEWEST_DRAWS, Analysis, Value, survey_results
from wasting.fit.decisions.regression import most_parameters
from wasting.fit.uncertainty import intervals
from wasting.jobs.decisions.decide.read import DecisionInputs


class Spread(NamedTuple):
    mean: float
    sd: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Uncertainty:
    """What only several draws can give."""

    thresholds: np.ndarray
    place: int  # of the threshold at which errors and swings are found
    chances: np.ndarray  # [strategy, threshold]
    perfect: Value
    values: dict[str, Value] = field(default_factory=dict)  # of each parameter and group
    # By parameter: each strategy's mean net benefit at its two limits, less the first strategy's.
    swings: dict[str, np.ndarray] = field(default_factory=dict)
    surveys: dict[tuple[str, int], Value] = field(default_factory=dict)  # by parameter and size

    @property
    def threshold(self) -> float:
        return float(self.thresholds[self.place])

    def capped(self, value: Value) -> Value:
        """No information is worth more than all of it, whatever a regression says."""
        return value._replace(
            by_threshold=np.minimum(value.by_threshold, self.perfect.by_threshold)
        )

    def at_threshold(self, value: Value) -> float:
        return float(value.by_threshold[self.place])


@dataclass(frozen=True, kw_only=True)
class DecisionEstimate:
    frontier: Frontier
    steps: list[Step]  # one for each of the frontier's ratios
    spreads: dict[str, Spread]
    uncertainty: Uncertainty | None
    mix: Mix | None  # None with no budget, or if nothing fits it
    device: str


def _rounded_up(amount: float) -> float:
    power = 10.0 ** math.floor(math.log10(amount))
    return next(step * power for step in (1, 2, 3, 4, 5, 6, 8, 10) if step * power >= amount)


def _thresholds(inputs: DecisionInputs, frontier: Frontier) -> tuple[np.ndarray, float]:
    """Those of the curves, and the chosen one. With none given, that is the lowest ratio."""
    settings, ratios = inputs.settings, frontier.ratios
    cost, effect = (np.abs(x[:, :1000] - x[0, :1000]).mean() for x in inputs.total)
    usual = ratios[0] if len(ratios) else _rounded_up(cost / effect if cost and effect else 1)
    chosen = settings.threshold
    if chosen is None:
        chosen = min(usual, settings.max_threshold or math.inf)
    base = chosen or usual
    highest = min(1.5 * ratios.max(initial=0), (5 if settings.threshold else 20) * base)
    most = settings.max_threshold or _rounded_up(max(2 * base, highest))
    even = most * np.arange(settings.threshold_steps + 1) / settings.threshold_steps
    # The value of information peaks where the choice changes.
    return np.unique([*even, chosen, *ratios[ratios <= most]]), chosen


def _uncertainty(
    analysis: Analysis,
    inputs: DecisionInputs,
    thresholds: np.ndarray,
    chosen: float,
    spreads: dict[str, Spread],
) -> Uncertainty:
    settings, parameters = inputs.settings, inputs.parameters
    found = Uncertainty(thresholds, int(np.searchsorted(thresholds, chosen)), *analysis.perfect())
    if inputs.draws < FEWEST_DRAWS:
        return found
    single = [name for name, columns in parameters.items() if len(columns) == 1]
    learnt = analysis.of_each([parameters[name][0] for name in single])
    for name, own in zip(single, learnt, strict=True):
        cost, effect = own.outcomes_at(np.array([spreads[name].lower, spreads[name].upper]))
        found.values[name], found.swings[name] = found.capped(own.value), chosen * effect - cost
    several = {name: [name] for name in parameters if name not in single}
    for name, members in (several | inputs.groups).items():
        columns = [column for member in members for column in parameters[member]]
        if len(columns) == 1:
            found.values[name] = found.values[members[0]]
        elif len(columns) <= most_parameters(inputs.draws):
            found.values[name] = found.capped(analysis.of_group(columns))
    sizes = sorted(settings.sample_sizes)
    for name in settings.surveyed:
        random = keys.generator(settings.seed, "survey", name)
        effective, sd = np.array(sizes) / settings.design_effect, settings.survey_sd.get(name)
        results = survey_results(parameters[name][0], effective, sd, random)
        for size, own in zip(sizes, analysis.of_each(results), strict=True):
            found.surveys[name, size] = found.capped(own.value)
    return found


def _spread(columns: np.ndarray, level: float) -> Spread:
    return Spread(columns.mean(), columns.std(ddof=1), *intervals.limits(columns.ravel(), level))


def estimate_decision(inputs: DecisionInputs) -> DecisionEstimate:
    settings, (cost, effect) = inputs.settings, inputs.total
    frontier, mix = frontier_of(cost.mean(axis=1), effect.mean(axis=1)), None
    if inputs.by_area is not None and settings.budget is not None:
        mix = best_mix(*inputs.by_area, settings.budget, settings.budget_chance)
    if inputs.draws == 1:
        return DecisionEstimate(
            frontier=frontier, steps=[], spreads={}, uncertainty=None, mix=mix, device="cpu"
        )
    steps = [
        step_of(cost[own] - cost[before], effect[own] - effect[before], settings.level)
        for before, own in zip(frontier.steps, frontier.steps[1:], strict=False)
    ]
    with ThreadPoolExecutor(2) as threads:
        found = threads.map(partial(_spread, level=settings.level), inputs.parameters.values())
        spreads = dict(zip(inputs.parameters, found, strict=True))
    thresholds, chosen = _thresholds(inputs, frontier)
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        analysis = Analysis(
            engine=engine,
            cost=cost,
            effect=effect,
            thresholds=thresholds,
            chosen=chosen,
            seed=settings.seed,
        )
        uncertainty = _uncertainty(analysis, inputs, thresholds, chosen, spreads)
    return DecisionEstimate(
        frontier=frontier,
        steps=steps,
        spreads=spreads,
        uncertainty=uncertainty,
        mix=mix,
        device=engine.device_name,
    )
