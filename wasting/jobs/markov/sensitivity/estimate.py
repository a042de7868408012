"""Both k, calibrated again at each of the points that a method chooses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wasting.engine import Engine, open_engine
from wasting.fit.markov.draws import DrawTally, scale_probabilities
from wasting.fit.markov.measures import measures_of
from wasting.fit.markov.model import Values
from wasting.fit.uncertainty.distributions import Distribution
from wasting.fit.uncertainty.intervals import Interval
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.fit.uncertainty.sobol import SobolIndices
from wasting.fit.uncertainty.summaries import SobolEffects, median_with_limits
from wasting.jobs.markov.sensitivity.read import SensitivityInputs, SensitivitySettings
from wasting.terms import MAM_AND_SAM, OK

SOBOL_DRAWS_AT_ONCE = 2**14


@dataclass(frozen=True)
class CalibratedPoints:
    k: np.ndarray  # [condition, point], and NaN where a point failed
    duration_months: np.ndarray
    statuses: np.ndarray

    def __getitem__(self, part: slice) -> "CalibratedPoints":
        return CalibratedPoints(self.k[:, part], self.duration_months[:, part], self.statuses[part])


@dataclass(frozen=True)
class OneWay:
    parameter: np.ndarray  # that is varied at each point
    factor: np.ndarray  # by which it is
    points: CalibratedPoints
    baseline: CalibratedPoints  # one point, at which nothing is varied
    elasticities: np.ndarray  # [condition, parameter]


@dataclass(frozen=True)
class TwoWay:
    axis: list[float]  # the factors on each side of the grid
    factors: Values  # of both parameters, at each point
    points: CalibratedPoints


@dataclass(frozen=True)
class Spread:
    draws: np.ndarray  # the valid ones
    median: Interval


@dataclass(frozen=True)
class RandomDraws:
    values: Values
    points: CalibratedPoints
    k: Mapping[str, Spread]  # by condition


@dataclass(frozen=True)
class Sobol:
    effects: Mapping[str, SobolEffects]  # on the k of each condition


Analysis = OneWay | TwoWay | RandomDraws | Sobol


@dataclass(frozen=True)
class SensitivityEstimate:
    analysis: Analysis
    tally: DrawTally
    level: float
    device: str


def _calibrate(engine: Engine, inputs: SensitivityInputs, values: Values) -> CalibratedPoints:
    model = inputs.scenario.model
    calibration = model.calibrate(engine, values, inputs.area)
    statuses, measures = model.statuses(calibration.failure), measures_of(calibration)
    valid = statuses == OK
    return CalibratedPoints(
        k=np.where(valid, measures.k, np.nan),
        duration_months=np.where(valid, measures.duration_months, np.nan),
        statuses=statuses,
    )


def _multiplied(inputs: SensitivityInputs, factors: Values) -> Values:
    return {name: inputs.value(name) * factor for name, factor in factors.items()}


def _one_way(engine: Engine, inputs: SensitivityInputs) -> OneWay:
    names = inputs.parameters
    parameter = np.repeat(names, len(inputs.factors))
    factor = np.tile(inputs.factors, len(names))
    # The baseline goes in the same batch, as its last point.
    factors = {name: np.append(np.where(parameter == name, factor, 1), 1) for name in names}
    points = _calibrate(engine, inputs, _multiplied(inputs, factors))
    baseline = points[-1:]
    slopes = inputs.scenario.model.slopes(engine, names, inputs.area)
    values = np.array([inputs.value(name) for name in names])
    return OneWay(parameter, factor, points[:-1], baseline, slopes * values / baseline.k)


def _two_way(engine: Engine, inputs: SensitivityInputs, steps: int) -> TwoWay:
    axis = sorted(inputs.factors)
    if len(axis) == 2:
        axis = np.linspace(axis[0], axis[1], steps).round(12).tolist()
    grid = PointSet(dict.fromkeys(inputs.parameters, axis))
    factors = grid.values(range(grid.size))
    return TwoWay(axis, factors, _calibrate(engine, inputs, _multiplied(inputs, factors)))


def _distributions(inputs: SensitivityInputs) -> dict[str, Distribution]:
    """The file's own; or where it has none, evenly between the least and the greatest factor."""
    model = inputs.scenario.model
    stated = model.distributions(inputs.area)
    chosen = {}
    for name in inputs.parameters:
        value, most = inputs.value(name), model.most[model.names.index(name)]
        ends = min(value * min(inputs.factors), most), min(value * max(inputs.factors), most)
        chosen[name] = stated.get(name, Distribution(value, "uniform", ends))
    return chosen


def _drawn(
    inputs: SensitivityInputs, point_set: PointSet, points: range, tally: DrawTally
) -> Values:
    values = point_set.values(points)
    scaled = scale_probabilities(inputs.scenario.model, inputs.area, values, inputs.parameters)
    tally.scaled += scaled.reshape(-1, point_set.points_per_draw).any(axis=1).sum()
    return values


def _random_draws(
    engine: Engine, inputs: SensitivityInputs, settings: SensitivitySettings, tally: DrawTally
) -> RandomDraws:
    point_set = PointSet({}, _distributions(inputs), settings.draws, seed=settings.seed)
    values = _drawn(inputs, point_set, range(point_set.size), tally)
    points = _calibrate(engine, inputs, values)
    tally.record(points.statuses)
    spreads = {}
    for condition, k in zip(MAM_AND_SAM, points.k, strict=True):
        valid = np.sort(k[~np.isnan(k)])
        spreads[condition] = Spread(valid, median_with_limits(valid, settings.level))
    return RandomDraws(values, points, spreads)


def _status_of_each_draw(statuses: np.ndarray, points_per_draw: int) -> np.ndarray:
    """That of the draw's first point to fail, if any does."""
    by_draw = statuses.reshape(-1, points_per_draw)
    return by_draw[np.arange(len(by_draw)), (by_draw != OK).argmax(axis=1)]


def _sobol(
    engine: Engine, inputs: SensitivityInputs, settings: SensitivitySettings, tally: DrawTally
) -> Sobol:
    point_set = PointSet({}, _distributions(inputs), settings.draws, sobol=True, seed=settings.seed)
    sums = {condition: SobolIndices(point_set) for condition in MAM_AND_SAM}
    at_once = point_set.points_per_draw * SOBOL_DRAWS_AT_ONCE
    with engine.progress.task("Calibrating", point_set.size) as progress:
        for start in range(0, point_set.size, at_once):
            part = range(start, min(start + at_once, point_set.size))
            points = _calibrate(engine, inputs, _drawn(inputs, point_set, part, tally))
            tally.record(_status_of_each_draw(points.statuses, point_set.points_per_draw))
            for condition, k in zip(MAM_AND_SAM, points.k, strict=True):
                sums[condition].add(start, k)
            progress.advance(len(part))
    return Sobol({name: SobolEffects.of(own, settings.level) for name, own in sums.items()})


def estimate_sensitivity(
    inputs: SensitivityInputs, settings: SensitivitySettings
) -> SensitivityEstimate:
    tally = DrawTally()
    analysis: Analysis
    with open_engine(settings.device, quiet=settings.quiet, precision=settings.precision) as engine:
        if settings.method == "one-way":
            analysis = _one_way(engine, inputs)
        elif settings.method == "two-way":
            analysis = _two_way(engine, inputs, settings.steps)
        elif settings.method == "draws":
            analysis = _random_draws(engine, inputs, settings, tally)
        else:
            analysis = _sobol(engine, inputs, settings, tally)
    return SensitivityEstimate(analysis, tally, settings.level, engine.device_name)
