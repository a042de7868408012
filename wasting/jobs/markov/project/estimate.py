"""Each area's states and events by month, under the baseline and under each scenario."""

from dataclasses import dataclass

import numpy as np

from wasting.engine import open_engine
from wasting.fit.markov.draws import DrawTally, blocks
from wasting.fit.markov.kept_draws import KeptDraws
from wasting.fit.markov.measures import EVENTS, events_of
from wasting.fit.markov.model import Markov
from wasting.fit.uncertainty.intervals import with_limits
from wasting.jobs.markov.project.read import ProjectionSettings, cells_of_a_point
from wasting.jobs.markov.read import MarkovInputs
from wasting.kernels.markov import BASELINE
from wasting.kernels.markov_projection import Projection
from wasting.terms import MAM_AND_SAM, OK

CELLS_AT_ONCE = 2**23


@dataclass(frozen=True)
class Paired:
    """Each as [estimate or limit, scenario, ...]. The draws are too many to keep for all areas."""

    value: np.ndarray
    difference: np.ndarray  # from the baseline, draw by draw


@dataclass(frozen=True)
class AreaProjection:
    name: str
    statuses: np.ndarray  # of each scenario
    states: Paired  # by month from 0, and state
    events: Paired  # by month from 1, and event
    totals: Paired  # by event


@dataclass(frozen=True, kw_only=True)
class ProjectionEstimate:
    scenarios: tuple[str, ...]  # beginning with the baseline
    areas: tuple[AreaProjection, ...]
    tally: DrawTally
    draws: KeptDraws  # of the totals over all months, as [scenario, draw]
    settings: ProjectionSettings
    device: str


def _paired(values: np.ndarray, valid: np.ndarray, level: float) -> Paired:
    """From arrays whose first axis is the scenario, and whose last is the point."""
    own_values, differences = [], []
    for own, own_valid in zip(values, valid, strict=True):
        own_values.append(with_limits(own, own_valid, level))
        differences.append(with_limits(own - values[0], own_valid, level))
    return Paired(np.stack(own_values, axis=1), np.stack(differences, axis=1))


def _statuses(model: Markov, projection: Projection) -> np.ndarray:
    """As [scenario, point]."""
    changes = [(), *model.scenarios.values()]
    return np.array(list(map(model.statuses, projection.failure, changes)))


def _over_all_months(model: Markov, flows: np.ndarray, events: np.ndarray) -> dict[str, np.ndarray]:
    """As [scenario, point]. Admissions also have the names that `treatment` gives them."""
    with np.errstate(invalid="ignore"):
        totals = dict(zip(EVENTS, events.sum(axis=1).swapaxes(0, 1), strict=True))
        totals |= {f"admissions_{name}": totals[f"{name}_admissions"] for name in MAM_AND_SAM}
        if inpatient := model.admissions_into("complicated_treated"):
            totals["admissions_complicated_sam"] = flows[:, :, inpatient].sum(axis=(1, 2))
        return totals | {"deaths_averted": totals["deaths"][0] - totals["deaths"]}


def _area_projection(
    name: str, states: np.ndarray, events: np.ndarray, statuses: np.ndarray, level: float
) -> AreaProjection:
    """The last axis of each array is the area's points."""
    valid = statuses == OK
    with np.errstate(invalid="ignore"):
        return AreaProjection(
            name=name,
            statuses=statuses[:, 0],
            states=_paired(states, valid, level),
            events=_paired(events, valid, level),
            totals=_paired(events.sum(axis=1), valid, level),
        )


def estimate_projection(scenario: MarkovInputs, settings: ProjectionSettings) -> ProjectionEstimate:
    model, tally = scenario.model, DrawTally()
    names = (BASELINE, *model.scenarios)
    points_at_once = CELLS_AT_ONCE // cells_of_a_point(scenario)
    areas, kept = [], KeptDraws(model, scenario.keeps_areas(settings.draws_for))
    with (
        open_engine(settings.device, quiet=settings.quiet, precision=settings.precision) as engine,
        engine.progress.task("Projecting", len(model.areas)) as progress,
    ):
        for block in blocks(model, settings.draws, settings.seed, points_at_once):
            projection = model.project(engine, block.values, block.area_of_point, scenario.months)
            statuses = _statuses(model, projection)
            tally.scaled += block.scaled
            for number, points in block.points_by_area():
                flows, states = projection.flows[..., points], projection.states[..., points]
                with np.errstate(invalid="ignore"):
                    events, own = events_of(model, flows), statuses[:, points]
                area = _area_projection(model.areas[number], states, events, own, settings.level)
                kept.add(number, block, points, _over_all_months(model, flows, events), own)
                for place in np.flatnonzero(area.statuses == OK):
                    tally.record(own[place, 1:], area.name, names[place])
                areas.append(area)
            progress.advance(len(block.areas))
    return ProjectionEstimate(
        scenarios=names,
        areas=tuple(areas),
        tally=tally,
        draws=kept,
        settings=settings,
        device=engine.device_name,
    )
