"""k from a survey's mean and SD, and how that falls beside the k that studies have measured."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wasting import published
from wasting.fit.trajectories import episodes, repeats, survey
from wasting.jobs.incidence.trajectories.rows import (
    BANDS,
    LEAST_SHARE,
    LINES,
    Screening,
    TrajectoryStatus,
)
from wasting.terms import DAYS_IN_YEAR, DAYS_PER_MONTH, OK, PLAUSIBLE_SD

MONTHLY = 30  # days
WIDEST_SD = PLAUSIBLE_SD[1]
_ASSUMED_SD = 1.1  # where a study gives one prevalence only
RESTS_ON = (
    "This k rests on how WHZ moved in four cohorts of children under two, in Bangladesh, India, "
    "Nepal and Peru, which had little SAM. Older children, Africa, crises, MUAC and oedema are not "
    "in it. Its limits are for one more cohort like those four, so your k may lie outside them."
)


def wide_sd_notice(whose: str) -> str:
    return (
        f"{whose}: the SD of WHZ is over {WIDEST_SD}, which is often a sign of poor measurement. "
        "The added spread is taken to last. If it is error, screening would find more cases than "
        "this k says."
    )


def doubts(mean: float, sd: float) -> Iterator[str]:
    if sd > WIDEST_SD:
        yield wide_sd_notice("This survey")
    if mean > 0:
        yield "The mean WHZ is above 0, so there is almost no wasting. Check its sign."


def k_by_cohort(condition: str, mean: np.ndarray, sd: np.ndarray, days: float) -> np.ndarray:
    """As [cohort, area]."""
    cohorts = list(published.movements().values())
    return survey.k_by_cohort(cohorts, BANDS[condition], mean, sd, days / DAYS_PER_MONTH)


def k_with_limits(condition: str, mean: float, sd: float, days: float, level: float) -> list[float]:
    by_cohort = k_by_cohort(condition, np.array([mean]), np.array([sd]), days)
    return list(survey.k_with_limits(by_cohort, level)[0])


def screenings(mean: float, sd: float, intervals: Sequence[float], level: float) -> list[Screening]:
    """All but k are plain means over the cohorts."""
    movements = [survey.with_sd(x, sd) for x in published.movements().values()]
    lines, rows = np.array([*LINES.values()]) - mean, []
    for days in intervals:
        followed = repeats.at_one_mean(lines, days / DAYS_PER_MONTH)
        each = [(repeats.first_share(x, followed), repeats.relapse(x, followed)) for x in movements]
        of_lines = dict(zip(LINES, np.mean(each, axis=0).T, strict=True))
        for name, band in BANDS.items():
            share = np.mean([episodes.prevalence(x, band, np.array(mean)) for x in movements])
            row = Screening(name, days, float(share), status=TrajectoryStatus.NO_CASES.text)
            if share >= LEAST_SHARE:
                k, lower, upper = k_with_limits(name, mean, sd, days, level)
                first_share, relapse = of_lines.get(name, (np.nan, np.nan))
                row = row._replace(k=k, lower=lower, upper=upper, status=OK)
                row = row._replace(k_children=k * first_share, relapse=relapse)
            rows.append(row)
    return rows


class Study(NamedTuple):
    """A study's own k, and the mean and SD of a normal curve with its prevalence."""

    place: str
    condition: str
    measured_k: float
    whz_mean: float
    whz_sd: float


def _normal_curve(sam: float, mam: float | None = None) -> tuple[float, float]:
    sd = _ASSUMED_SD if mam is None else 1 / (ndtri(sam + mam) - ndtri(sam))
    return LINES["sam"] - sd * ndtri(sam), sd


def studies() -> Iterator[Study]:
    """None of them prints a mean or an SD."""
    niger, caseload = published.data("trajectories")["niger"], published.data("caseload")
    curve = _normal_curve(**{x: cases / niger["children"] for x, cases in niger["cases"].items()})
    for name in ("sam", "mam"):
        yield Study("Niger", name, DAYS_IN_YEAR / niger["duration_days"][name][0], *curve)
    start = published.data("lahj")["start"]
    counts = {name: x["value"] if isinstance(x, dict) else x for name, x in start.items()}
    cases = np.array([counts["sam"] + counts["complicated"], counts["mam"]])
    curve = _normal_curve(*cases / sum(counts.values()))
    for name in ("sam", "mam"):
        yield Study("Lahj", name, caseload["k"]["hussein-2021"][name][0], *curve)
    curve = _normal_curve(np.mean(caseload["nigeria"]["prevalence"]))
    yield Study("Nigeria", "sam", caseload["k"]["bulti-2017"]["sam"][0], *curve)
