"""The examples' input files. Made-up data is called synthetic in its file name."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from wasting.published import data, roodman_2022, synthetic, text
from wasting.terms import DAYS_PER_MONTH

Files: TypeAlias = dict[str, pd.DataFrame | str]  # by name


def synthetic_survey() -> Files:
    """Three regions of 60 clusters, with WHZ as spread as in Sahelian household surveys."""
    random = np.random.default_rng(2022)
    regions = {"synthetic north": -0.9, "synthetic centre": -0.6, "synthetic south": -0.3}
    cluster = np.repeat(np.arange(180), 25)
    means = np.repeat(list(regions.values()), 60) + random.normal(0, 0.25, 180)
    children = {
        "region": np.repeat(list(regions), 60)[cluster],
        "cluster": cluster + 1,
        "sample_weight": random.uniform(0.5, 1.5, 180).round(3)[cluster],
        "age_months": random.integers(6, 60, len(cluster)),
        "sex": random.choice(["m", "f"], len(cluster)),
        "whz": random.normal(means[cluster], 1.3).round(2),
    }
    return {"synthetic-survey.csv": pd.DataFrame(children)}


def synthetic_surveys() -> Files:
    """Two countries in two years, with 50 clusters in each survey."""
    random, cluster = np.random.default_rng(2023), np.repeat(np.arange(50), 30)
    means = {("east", 2016): -1.0, ("east", 2022): -0.8, ("west", 2017): -0.7, ("west", 2023): -0.6}
    files: Files = {}
    for (country, year), mean in means.items():
        children = {
            "country": f"synthetic {country}",
            "year": year,
            "cluster": cluster + 1,
            "age_months": random.integers(6, 60, len(cluster)),
            "sex": random.choice(["m", "f"], len(cluster)),
            "whz": random.normal(random.normal(mean, 0.25, 50)[cluster], 1.2).round(2),
        }
        files[f"synthetic-surveys/{country}-{year}.csv"] = pd.DataFrame(children)
    return files


def printed_ratios() -> Files:
    rows = [(name, *fit["wide"]) for name, fit in roodman_2022()["mig"]["whz"].items()]
    return {"roodman-2022-ratios.csv": pd.DataFrame(rows, columns=["study", "ratio", "se"])}


def nigeria() -> Files:
    return {"nigeria.csv": pd.DataFrame(data("caseload")["nigeria"])}


def synthetic_trajectories() -> Files:
    visits = synthetic.wandering_visits(np.random.default_rng(2026), children=600, means=(-0.7, -1))
    columns = {
        "child": visits["child"],
        "cluster": (visits["child"] - 1) // 20 + 1,
        "age_days": (visits["age_months"] * DAYS_PER_MONTH).round().astype(int),
        "whz": visits["whz"].round(2).clip(lower=-5),
    }
    return {"synthetic-cohort.csv": pd.DataFrame(columns)}


def synthetic_series() -> Files:
    series = synthetic.followed_cohort(np.random.default_rng(2011))
    return {"synthetic-series.csv": series.drop(columns="new_seen")}


def synthetic_districts() -> Files:
    districts = {
        "area": [f"synthetic {name}" for name in ("north", "centre", "south")],
        "population": [84_000, 152_000, 61_000],
        "prevalence": [0.031, 0.018, 0.009],
        "prevalence_lower": [0.021, 0.011, 0.004],
        "prevalence_upper": [0.045, 0.029, 0.019],
        "coverage": [0.35, 0.48, 0.52],
        "coverage_lower": [0.26, 0.38, 0.41],
        "coverage_upper": [0.45, 0.58, 0.63],
    }
    return {"synthetic-districts.csv": pd.DataFrame(districts)}


def synthetic_admissions() -> Files:
    """With a district that opens late, a gap, a typing error and a late report."""
    random = np.random.default_rng(2024)
    counts = synthetic.admissions(random, areas=12, months=36, areas_in_region=4, spread=0.7)
    cartons = (counts * random.uniform(0.7, 1.1, counts.shape)).round()
    counts[2, :26] = counts[5, 14:16] = counts[9, -1] = np.nan
    counts[7, 20] *= 10
    areas = [f"synthetic {number}" for number in range(1, 13)]
    reports = {
        "region": np.repeat(["north", "centre", "south"], 4 * 36),
        "area": np.repeat(areas, 36),
        "month": np.tile(pd.period_range("2022-01", periods=36, freq="M").astype(str), 12),
        "admissions": pd.array(counts.ravel(), "Int64"),
        "cartons_used": cartons.ravel().astype(int),
    }
    stock = {"area": areas, "cartons": random.integers(0, 300, 12)}
    return {
        "synthetic-admissions.csv": pd.DataFrame(reports).dropna(),
        "synthetic-stock.csv": pd.DataFrame(stock),
    }


def synthetic_order() -> Files:
    """One district has almost no stock and one has too much. There is a central store."""
    files = synthetic_admissions()
    stock = pd.DataFrame(files.pop("synthetic-stock.csv"))
    stores = {
        "area": [*stock["area"], "central store"],
        "cartons": [250, 20, 300, 200, 180, 2400, 260, 220, 330, 150, 280, 240, 400],
        "on_order": pd.array([*[None] * 3, 100, *[None] * 8, 200], "Int64"),
        "arrives": [*[None] * 3, "2025-01", *[None] * 8, "2025-02"],
    }
    return files | {"synthetic-stores.csv": pd.DataFrame(stores)}


def plan() -> Files:
    districts = pd.DataFrame(synthetic_districts()["synthetic-districts.csv"])
    areas = districts.filter(regex="area|population|coverage").rename(
        columns=lambda name: name.replace("coverage", "sam_coverage")
    )
    areas = areas.assign(sam_admissions=[7400, 11_200, 2300], mam_coverage=0.25)
    return {
        "plan.toml": text("plan.toml"),
        "synthetic-plan-areas.csv": areas,
        **synthetic_survey(),
    }


def guide() -> Files:
    """The plan's districts with monthly reports. Those of the last year add up to the plan's."""
    random, files = np.random.default_rng(2025), plan()
    del files["plan.toml"]
    areas = pd.DataFrame(files["synthetic-plan-areas.csv"])
    shapes = synthetic.admissions(random, areas=3, months=36, usual=1000, spread=0.7)
    scale = areas["sam_admissions"].to_numpy() / shapes[:, 24:].sum(axis=1)
    counts = np.diff((shapes * scale[:, None]).cumsum(axis=1).round(), prepend=0)
    counts[0, 8] *= 10  # a typing error
    counts[2, 14:16] = np.nan
    reports = {
        "area": np.repeat(areas["area"], 36),
        "month": np.tile(pd.period_range("2022-01", periods=36, freq="M").astype(str), 3),
        "admissions": pd.array(counts.ravel(), "Int64"),
    }
    line = 'reports = { sam = "synthetic-plan-reports.csv" }'
    return files | {
        "guide.toml": text("plan.toml").replace('# reports = "monthly.csv"', line),
        "synthetic-plan-reports.csv": pd.DataFrame(reports).dropna(),
        "synthetic-plan-stock.csv": areas[["area"]].assign(cartons=[600, 1500, 400]),
    }


def synthetic_reports() -> Files:
    return {"synthetic-reports.csv": synthetic.monthly_reports()}


def synthetic_draws() -> Files:
    draws = synthetic.programme_draws(np.random.default_rng(2026), 1000)
    return {"synthetic-draws.csv": draws.round(5)}


def lahj() -> Files:
    return {"lahj.toml": text("lahj.toml")}


def treatment() -> Files:
    return {"treatment.toml": text("treatment.toml")}


def study() -> Files:
    return {"study.toml": text("study.toml"), **treatment()}
