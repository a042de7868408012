"""duration's k_to_plan, on simulated children: python -m benchmarks.accuracy.k_to_plan"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import wasting
from wasting.published.synthetic import followed_cohort

COHORTS, GAP_DAYS, VISITS = 2000, 365.25 / 12, 12
UNTREATED_DAYS, TREATED_DAYS, COVERAGE, ONSETS_PER_DAY = 75, 32.55, 0.4, 0.001
TRUE_K = 365.25 * ((1 - COVERAGE) / UNTREATED_DAYS + COVERAGE / TREATED_DAYS)
WELL, UNTREATED, TREATED = range(3)


class Year(NamedTuple):
    series: pd.DataFrame
    burden: int  # the first day's cases, and all new ones
    admissions: int  # with those in treatment on the first day


def year_with_a_programme(random: np.random.Generator, children: int) -> Year:
    """Unlike in the model, a child falls ill untreated, and may be admitted later."""
    admission = COVERAGE / (1 - COVERAGE) / TREATED_DAYS
    leaving = np.array([ONSETS_PER_DAY, 1 / UNTREATED_DAYS + admission, 1 / TREATED_DAYS])
    steady = np.array([TRUE_K / 365.25 / ONSETS_PER_DAY, 1 - COVERAGE, COVERAGE])
    state = random.choice(3, children, p=steady / steady.sum())
    rows, admissions = [(0.0, np.count_nonzero(state), 0)], np.sum(state == TREATED)
    for visit in range(1, VISITS + 1):
        moving, clock, onsets = np.arange(children), np.zeros(children), 0
        while len(moving):
            clock[moving] += random.exponential(1 / leaving[state[moving]])
            moving = moving[clock[moving] < GAP_DAYS]
            before = state[moving]
            reached = random.random(len(moving)) < admission / leaving[UNTREATED]
            admitted = (before == UNTREATED) & reached
            state[moving] = np.select([before == WELL, admitted], [UNTREATED, TREATED], WELL)
            onsets, admissions = onsets + np.sum(before == WELL), admissions + admitted.sum()
        rows.append((visit * GAP_DAYS, np.count_nonzero(state), onsets))
    series = pd.DataFrame(rows, columns=["day", "cases", "new_cases"]).assign(children=children)
    return Year(series, series["cases"][0] + series["new_cases"].sum(), admissions)


def fitted(series: list[pd.DataFrame], **options: object) -> pd.DataFrame:
    rows = pd.concat([each.assign(cohort=number) for number, each in enumerate(series)])
    return wasting.duration(
        rows, by="cohort", approach="joint", treated_days=TREATED_DAYS, quiet=True, **options
    ).table


def share_holding(table: pd.DataFrame) -> float:
    """A cohort with no interval counts as a miss."""
    return ((table["k_to_plan_lower"] < TRUE_K) & (table["k_to_plan_upper"] > TRUE_K)).mean()


def main() -> None:
    random = np.random.default_rng(7)
    stopping = [followed_cohort(random) for _ in range(COHORTS)]
    staged = [year_with_a_programme(random, 1650).series for _ in range(COHORTS)]
    seen = {"new_cases": "seen", "column": {"new_cases": "new_seen"}}
    designs = {
        "Coverage 40%, then none": (stopping, {}),
        "The same, coverage known": (stopping, {"coverage": COVERAGE}),
        "The same, cases seen at visits": (stopping, seen),
        "Coverage never varies": ([followed_cohort(random, treated=[1] * 7) for _ in stopping], {}),
        "The same, admitted after onset": (staged, {}),
    }
    print(f"The true k is {TRUE_K:.2f}\n{'':<34}{'median':>8}{'given':>8}{'holds':>8}")
    for name, (series, options) in designs.items():
        table = fitted(series, **options)
        k = table["k_to_plan"]
        print(f"{name:<34}{k.median():8.2f}{k.notna().mean():8.1%}{share_holding(table):8.1%}")

    year = year_with_a_programme(random, 1_000_000)
    fit, cases = fitted([year.series], coverage=COVERAGE).iloc[0], year.series["cases"][0]
    for name in ("k", "k_to_plan"):
        burden = cases * (1 + fit[name])
        print(
            f"With {name}, burden is {burden / year.burden:.3f} of the truth, and 40% of it is "
            f"{COVERAGE * burden / year.admissions:.3f} of the admissions"
        )


if __name__ == "__main__":
    main()
