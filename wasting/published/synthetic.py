"""Made-up children and reports, for examples and for checks of the estimators."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

# Near the Niger cohort of Isanaka et al. (2011): 8 monthly visits, treatment for 4 intervals.
ONSETS_PER_DAY = (0.0015, 0.0032, 0.0010, 0.0006, 0.0006, 0.0009, 0.0013)
TREATED = (1, 1, 1, 1, 0, 0, 0)


def followed_cohort(
    random: np.random.Generator,
    *,
    duration_days: float = 75,
    coverage: float = 0.4,
    treated_days: float = 32.55,
    children: int = 1650,
    prevalence: float = 0.07,
    onsets_per_day: Sequence[float] = ONSETS_PER_DAY,
    treated: Sequence[int] = TREATED,
    gap_days: float = 30.4,
    absent: float = 0,
) -> pd.DataFrame:
    """Each child falls ill and recovers at exact times, and misses a visit with chance `absent`.

    `new_cases` counts every onset, and `new_seen` the cases that were well at the visit before.
    """
    ill = random.random(children) < prevalence
    present = random.random(children) >= absent
    rows: list[tuple[float, ...]] = [(0.0, present.sum(), (ill & present).sum(), 0, 0, treated[0])]
    for visit, (onset, on) in enumerate(zip(onsets_per_day, treated, strict=True), 1):
        leaving = (1 - on * coverage) / duration_days + on * coverage / treated_days
        before, clock, onsets = ill.copy(), np.zeros(children), np.zeros(children, int)
        while (clock < gap_days).any():
            clock += random.exponential(size=children) / np.where(ill, leaving, onset)
            moved = clock < gap_days
            onsets += moved & ~ill
            ill ^= moved
        present = random.random(children) >= absent
        counts = (x[present].sum() for x in (present, ill, onsets, ill & ~before))
        rows.append((round(visit * gap_days, 6), *counts, on))
    return pd.DataFrame(
        rows, columns=["day", "children", "cases", "new_cases", "new_seen", "treated"]
    )


def burkina_faso_stand_ins() -> pd.DataFrame:
    """Children with the WHZ means and SDs that Roodman (2022) prints. Their ages are a guess."""
    from scipy.special import betaincinv

    def scores(mean: float, sd: float, low: float, high: float) -> np.ndarray:
        centre, spread = (mean - low) / (high - low), sd / (high - low)
        size = centre * (1 - centre) / spread**2 - 1
        shares = betaincinv(centre * size, (1 - centre) * size, (np.arange(1000) + 0.5) / 1000)
        return low + (high - low) * shares

    random = np.random.default_rng(0)
    whz = np.r_[scores(-2.41, 0.28, -3, -2), scores(-3.69, 0.47, -5, -3), -0.30]
    # Wasted children in the paper's Table 2 average 21 months.
    ages = (6 + random.exponential(15, 2001)).clip(max=59)
    return pd.DataFrame({"whz": whz, "age_months": ages, "sex": random.integers(1, 3, 2001)})


def monthly_reports() -> pd.DataFrame:
    """Three districts' SAM programmes over two years, with a gap and a wrong opening stock."""
    random = np.random.default_rng(2021)
    rows: list[list[object]] = []
    for area in ("north", "centre", "south"):
        stock = 300
        for month in pd.period_range("2023-01", periods=24, freq="M"):
            admitted = random.poisson(110 + 40 * np.sin((month.month - 4) * np.pi / 6))
            *exits, staying = random.multinomial(stock, [0.31, 0.004, 0.03, 0.006, 0.65])
            rows.append([f"synthetic {area}", str(month), stock, admitted, *exits])
            stock = staying + admitted
    outcomes = ["cured", "died", "defaulted", "not_responding"]
    reports = pd.DataFrame(rows, columns=["area", "month", "in_treatment", "admissions", *outcomes])
    reports.loc[30, "in_treatment"] += 40
    return reports.drop(index=9)


def admissions(
    random: np.random.Generator,
    *,
    areas: int,
    months: int,
    areas_in_region: int = 5,
    usual: float = 80,
    spread: float = 1,
    season: float = 0.25,
) -> np.ndarray:
    """Counts as [area, month], from January. They do not follow the forecast's own model.

    The log of the mean has a season, and shocks with heavy tails for the whole country, each
    region and each area. Some shocks fade and some last. `spread` multiplies them all.
    """

    def shocks(count: int, size: float) -> np.ndarray:
        steps = spread * size * random.standard_t(5, (2, count, 24 + months))
        for month in range(1, 24 + months):
            steps[0, :, month] += 0.75 * steps[0, :, month - 1]
        return steps[0, :, 24:] + 0.25 * steps[1, :, 24:].cumsum(axis=1)

    region = np.arange(areas) // areas_in_region
    peak = random.normal(6, 0.7, region[-1] + 1)[region, None]
    logs = season * np.cos((np.arange(months) - peak) * np.pi / 6) + shocks(1, 0.06)
    logs += shocks(region[-1] + 1, 0.05)[region] + shocks(areas, 0.1)
    logs += random.normal(0, 0.7, (areas, 1))
    return random.poisson(usual * np.exp(logs) * random.gamma(30, 1 / 30, logs.shape)).astype(float)


def programme_draws(random: np.random.Generator, count: int) -> pd.DataFrame:
    """A year's cost and deaths averted among 300,000 children, under five ways to treat them."""
    inputs = {
        "prevalence": random.beta(12, 588, count),
        "coverage": random.beta(4, 6, count),
        "k": random.lognormal(np.log(3), 0.25, count),
        "saved_per_sam_child": random.lognormal(np.log(0.04), 0.3, count),
        "saved_per_mam_child": random.normal(0.006, 0.004, count),
        "price": random.gamma(40, 3, count),
    }
    prevalence, coverage, k, saved_sam, saved_mam, price = inputs.values()
    cases = 300_000 * prevalence * (1 + k)
    # The share of SAM cases treated, the MAM cases treated for each SAM case, and a fixed cost.
    strategies = {
        "current": (coverage, 0, 0),
        "outreach": (np.maximum(coverage, 0.7), 0, 300_000),
        "more_clinics": (np.maximum(coverage, 0.6), 0, 500_000),
        "treat_mam": (coverage, 0.8, 100_000),
        "outreach_and_mam": (np.maximum(coverage, 0.7), 1.2, 400_000),
    }
    parts = [
        pd.DataFrame(
            {
                "draw": np.arange(1, count + 1),
                "strategy": name,
                "cost": (cases * (sam * price + mam * 45) + fixed).round(),
                "deaths_averted": (cases * (sam * saved_sam + mam * saved_mam)).round(1),
                **inputs,
            }
        )
        for name, (sam, mam, fixed) in strategies.items()
    ]
    return pd.concat(parts).sort_values("draw", kind="stable", ignore_index=True)


def wandering_visits(
    random: np.random.Generator,
    *,
    children: int,
    visits: int = 18,
    gap_months: float = 1,
    absent: float = 0.15,
    means: Sequence[float] = (-0.94, -0.94),
    movement: Sequence[float] = (0.75, 0.5, 7, 0.12, 0.1, 0.55),
) -> pd.DataFrame:
    """Children measured from 6 months, a few days early or late, as `trajectories` models them.

    The mean runs in a straight line from the first visit to the last. `movement` is a `Movement`.
    """
    level_sd, swing_sd, swing_months, error_sd, share, further_sd = movement
    shape = visits, children
    ages = 6.15 + gap_months * (np.arange(visits)[:, None] + random.uniform(0, 0.25, shape))
    swings = random.normal(0, swing_sd, shape)
    for visit, kept in enumerate(np.exp(-np.diff(ages, axis=0) / swing_months), 1):
        swings[visit] = kept * swings[visit - 1] + np.sqrt(1 - kept**2) * swings[visit]
    errors = random.normal(0, np.hypot(error_sd, further_sd * (random.random(shape) < share)))
    whz = np.interp(ages, (6, 6 + visits * gap_months), means)
    whz += random.normal(0, level_sd, children) + swings + errors
    child, seen = np.nonzero(random.random(shape[::-1]) >= absent)
    columns = {"child": child + 1, "age_months": ages[seen, child], "whz": whz[seen, child]}
    return pd.DataFrame(columns)
