"""What is reported of a calibration or a projection, from the kernels' results."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from wasting.fit.markov.model import Markov
from wasting.fit.planning.caseload import expected_cases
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
