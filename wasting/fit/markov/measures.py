"""What is reported of a calibration or a projection, from the kernels' results."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from wasting.engine import Engine
from wasting.fit.markov.model import Markov, Values
from wasting.kernels.incidence import expected_cases, implied_multiplier, yearly_k
from wasting.kernels.markov import VALID
from wasting.kernels.markov_calibration import Calibration, Totals
from wasting.terms import MAM_AND_SAM, MONTHS_IN_YEAR

EVENTS = ("new_mam", "new_sam", "mam_admissions", "sam_admissions", "admissions", "deaths")


class Measures(NamedTuple):
    """Each as [condition, point]."""

    k: np.ndarray
    duration_months: np.ndarray
    caseload: np.ndarray  # as in the paper: the year's cases, treated or not


def measures_of(calibration: Calibration) -> Measures:
    k, start = np.array(calibration.k), np.array(calibration.start)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Measures(k, MONTHS_IN_YEAR / k, expected_cases(start, 1, 1, k).burden)


def implied_shares(model: Markov, totals: Totals) -> dict[str, np.ndarray]:
    """Each condition's share of case-months in treatment, and new SAM over new MAM."""
    child_months = dict(zip(model.states, totals.child_months, strict=True))
    mam_relapses = sum(totals.flows[number] for number in model.relapses_into("mam"))
    new_mam = totals.flows[model.onset_of("mam")] + mam_relapses
    shares = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for condition in MAM_AND_SAM:
            treated = child_months[f"{condition}_treated"]
            shares[f"{condition}_coverage"] = treated / (treated + child_months[condition])
        shares["mam_progressing"] = totals.flows[model.onset_of("sam")] / new_mam
    return shares


class ToPlan(NamedTuple):
    """The k with which a plan returns the model's admissions. Each array is [condition, point].

    admissions = children × prevalence × coverage × (1 + k × months/12)
    """

    k: np.ndarray
    children: np.ndarray
    prevalence: np.ndarray  # in month 0
    coverage: np.ndarray  # by case-months
    admissions: np.ndarray
    months: int


def surveyed_at_start(
    model: Markov, values: Values, areas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The living children of month 0, and the cases of each condition that a survey counts."""

    def start(name: str) -> np.ndarray:
        key = f"start.{name}"
        return values.get(key, model.data.values[model.names.index(key), areas])

    if model.structure.derived:
        children = start("population")
        return children, children * [start(f"{name}_prevalence") for name in MAM_AND_SAM]
    children = np.sum([start(state) for state in model.states if state != "dead"], axis=0)
    cases = [sum(start(model.states[state]) for state in seen) for seen in model.structure.seen]
    return children, np.array(cases)


def to_plan(model: Markov, calibration: Calibration, values: Values, areas: np.ndarray) -> ToPlan:
    """For a calibration with its totals, at these values and areas."""
    totals, months = calibration.totals, min(model.structure.survey_months[-1], MONTHS_IN_YEAR)
    assert totals is not None
    children, cases = surveyed_at_start(model, values, areas)
    shares, flows = implied_shares(model, totals), np.array(totals.first_year_flows)
    coverage = np.array([shares[f"{name}_coverage"] for name in MAM_AND_SAM])
    admissions = np.array(
        [flows[model.admissions_into(f"{name}_treated")].sum(axis=0) for name in MAM_AND_SAM]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        k = yearly_k(implied_multiplier(cases, 1, coverage, admissions), months)
        prevalence = cases / children
    # With nobody in treatment, any k returns no admissions.
    k = np.where(coverage > 0, k, np.array(calibration.k))
    return ToPlan(
        k=k,
        children=np.broadcast_to(children, k.shape),
        prevalence=prevalence,
        coverage=coverage,
        admissions=admissions,
        months=months,
    )


def slopes_to_plan(engine: Engine, model: Markov, condition: str) -> np.ndarray:
    """By area, the slope of log(1 + that k) on the log of month 0's cases. 0 where it has none."""
    name = f"start.{condition}_prevalence" if model.structure.derived else f"start.{condition}"
    areas, place = np.arange(len(model.areas)).repeat(2), MAM_AND_SAM.index(condition)
    values = {name: np.outer(model.data.values[model.names.index(name)], [0.9999, 1.0001]).ravel()}
    calibration = model.calibrate(engine, values, areas, totals=True)
    planned = to_plan(model, calibration, values, areas)
    k = np.where(calibration.failure == VALID, np.maximum(planned.k[place], 0), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log([1 + k, planned.children[place] * planned.prevalence[place]])
        rise, run = logs[:, 1::2] - logs[:, ::2]
        return np.nan_to_num(rise / run)


def p_value_of_fit(model: Markov, chi2: float) -> float:
    """The chance of so large a χ², if one incidence lies behind all the surveys."""
    degrees_of_freedom = max(len(model.structure.survey_figures) - len(MAM_AND_SAM), 1)
    return chdtrc(degrees_of_freedom, chi2)


def events_of(model: Markov, flows: np.ndarray) -> np.ndarray:
    """From [scenario, month, flow, point] to [scenario, month, event, point], for EVENTS."""
    members = {"admissions": model.admissions, "deaths": model.flows_into("dead")}
    for condition in MAM_AND_SAM:
        members[f"new_{condition}"] = [model.onset_of(condition), *model.relapses_into(condition)]
        members[f"{condition}_admissions"] = model.admissions_into(f"{condition}_treated")
    return np.stack([flows[:, :, members[event]].sum(axis=2) for event in EVENTS], axis=2)
