"""Solves the treatment model in each location, for every scenario and draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine, open_engine
from wasting.errors import InputError
from wasting.fit.treatment import solvers
from wasting.fit.treatment.measures import Measure, Summary, measures
from wasting.fit.treatment.verification import Check, Verifier
from wasting.fit.uncertainty import intervals
from wasting.fit.uncertainty.intervals import Interval
from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.settings import TreatmentSettings
from wasting.kernels.treatment.rates import Rates
from wasting.kernels.treatment.sums import REPORTED_STATES


class MeasureEstimate(NamedTuple):
    summaries: tuple[Summary, ...]  # by scenario
    draws: np.ndarray  # [scenario, draw]. With simulated children, these include their noise


class SteadyShare(NamedTuple):
    sex: int
    band: int
    state: str
    share: Interval


@dataclass(frozen=True, eq=False)
class LocationEstimate:
    location: str
    measures: Mapping[str, MeasureEstimate]
    base_case: Mapping[str, np.ndarray]  # by measure, as [scenario]. Empty if it has no valid rates
    steady_state: tuple[SteadyShare, ...]
    checks: tuple[Check, ...]  # none unless they were asked for
    children: int  # how many were simulated; 0 for the cohort
    input_notices: tuple[str, ...]  # from reading this location's parameters


@dataclass(frozen=True, eq=False)
class TreatmentEstimate:
    settings: TreatmentSettings
    locations: tuple[LocationEstimate, ...]
    device_name: str

    @property
    def children(self) -> int:
        """How many were simulated in a location. It is the same in all."""
        return self.locations[0].children


def estimate_treatment(inputs: TreatmentInputs, settings: TreatmentSettings) -> TreatmentEstimate:
    reference = inputs.reference(settings.reference)
    estimates, central = [], inputs.at_central_values()
    with (
        open_engine(settings.device, quiet=settings.quiet, precision=settings.precision) as engine,
        engine.progress.task("Solving", len(inputs.locations)) as progress,
    ):
        for location in inputs.locations:
            with progress.step(1):
                estimates.append(
                    _estimate_location(
                        engine,
                        inputs,
                        central,
                        settings=settings,
                        location=location,
                        reference=reference,
                    )
                )
    return TreatmentEstimate(settings, tuple(estimates), engine.device_name)


def _base_case(
    engine: Engine, central: TreatmentInputs, location: str, reference: int
) -> tuple[dict[str, np.ndarray], list[str]]:
    """With its notices. It is solved exactly, whatever the method."""
    try:
        rates, notices = central.rates_at(location, seed=None)
    except InputError as error:  # rates that are valid in every draw may not be at their centres
        return {}, ["There is no base case. " + error.message]
    by_name = measures(solvers.cohort(engine, rates), rates, reference)
    return {name: measure.by_draw()[:, 0] for name, measure in by_name.items()}, notices


def _estimate_location(
    engine: Engine,
    inputs: TreatmentInputs,
    central: TreatmentInputs,
    settings: TreatmentSettings,
    location: str,
    reference: int,
) -> LocationEstimate:
    rates, notices = inputs.rates_at(location, settings.seed)
    verifier = Verifier(rates) if settings.verify else None
    if settings.simulated:
        children = solvers.Children.of(rates, settings.children_wanted)
        count = int(children.number.sum())
        sums = solvers.individual(
            engine, rates, children, settings.seed, location, verifier=verifier
        )
    else:
        count = 0
        sums = solvers.cohort(engine, rates)
    base_case, of_base_case = _base_case(engine, central, location, reference)
    if inputs.is_uncertain:
        notices += of_base_case
    return LocationEstimate(
        location=location,
        measures={
            name: _estimate_measure(measure, settings.level)
            for name, measure in measures(sums, rates, reference).items()
        },
        base_case=base_case,
        steady_state=_steady_state(rates, settings.level),
        checks=tuple(verifier.checks(lists=len(inputs.locations))) if verifier else (),
        children=count,
        input_notices=tuple(notices),
    )


def _estimate_measure(measure: Measure, level: float) -> MeasureEstimate:
    summaries = tuple(measure.summary(scenario, level) for scenario in range(len(measure.top)))
    return MeasureEstimate(summaries, measure.by_draw())


def _steady_state(rates: Rates, level: float) -> tuple[SteadyShare, ...]:
    by_state = rates.steady_state()
    bands, _, sexes, _ = by_state.shape
    shares = []
    for sex, band in np.ndindex(sexes, bands):
        for name, states in REPORTED_STATES.items():
            draws = by_state[band, states, sex].sum(axis=0)
            share = Interval(draws.mean(), *intervals.limits(draws, level))
            shares.append(SteadyShare(sex, band, name, share))
    return tuple(shares)
