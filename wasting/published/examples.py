"""Example inputs. Made-up data is called synthetic in its file name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.published import data, roodman_2022, synthetic, text


class Example(NamedTuple):
    about: str
    files: Callable[[], dict[str, pd.DataFrame | str]]
    command: tuple[str, ...]  # after `wasting`; its files, and a name/, are in its folder


def _synthetic_survey() -> dict[str, pd.DataFrame | str]:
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


def _printed_ratios() -> dict[str, pd.DataFrame | str]:
    rows = [(name, *fit["wide"]) for name, fit in roodman_2022()["mig"]["whz"].items()]
    return {"roodman-2022-ratios.csv": pd.DataFrame(rows, columns=["study", "ratio", "se"])}


def _nigeria() -> dict[str, pd.DataFrame | str]:
    return {"nigeria.csv": pd.DataFrame(data("caseload")["nigeria"])}


def _synthetic_series() -> dict[str, pd.DataFrame | str]:
    series = synthetic.followed_cohort(np.random.default_rng(2011))
    return {"synthetic-series.csv": series.drop(columns="new_seen")}


def _synthetic_districts() -> dict[str, pd.DataFrame | str]:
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


def _synthetic_admissions() -> dict[str, pd.DataFrame | str]:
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


def _plan() -> dict[str, pd.DataFrame | str]:
    districts = pd.DataFrame(_synthetic_districts()["synthetic-districts.csv"])
    areas = districts.filter(regex="area|population|coverage").rename(
        columns=lambda name: name.replace("coverage", "sam_coverage")
    )
    areas = areas.assign(sam_admissions=[7400, 11_200, 2300], mam_coverage=0.25)
    return {
        "plan.toml": text("plan.toml"),
        "synthetic-plan-areas.csv": areas,
        **_synthetic_survey(),
    }


EXAMPLES = {
    "plan": Example("a plan for three synthetic districts", _plan, ("plan", "plan.toml")),
    "reports": Example(
        "two years of three synthetic districts' monthly reports",
        lambda: {"synthetic-reports.csv": synthetic.monthly_reports()},
        ("markov", "rates", "synthetic-reports.csv", "--by", "area"),
    ),
    "forecast": Example(
        "three years of twelve synthetic districts' admissions, and their stock in hand",
        _synthetic_admissions,
        ("forecast", "synthetic-admissions.csv"),
    ),
    "prevalence": Example(
        "a synthetic survey of 4,500 children in three regions",
        _synthetic_survey,
        ("prevalence", "synthetic-survey.csv", "--by", "region"),
    ),
    "nigeria": Example(
        "northern Nigeria's programme in 2014 and 2015, from Bulti et al. (2017), Table 2",
        _nigeria,
        ("k-factor", "nigeria.csv"),
    ),
    "caseload": Example(
        "three synthetic districts",
        _synthetic_districts,
        ("caseload", "synthetic-districts.csv", "--k", "isanaka-2021"),
    ),
    "duration": Example(
        "a synthetic cohort of 1,650 children, whose untreated episodes last 75 days",
        _synthetic_series,
        ("duration", "synthetic-series.csv", "--treated-days", "32.55"),
    ),
    "lahj": Example(
        "Lahj, Yemen, from Hussein et al. (2021), with stand-ins for its unprinted admissions",
        lambda: {"lahj.toml": text("lahj.toml")},
        ("markov", "calibrate", "lahj.toml"),
    ),
    "treatment": Example(
        "IHME's published rates for Nigeria, with illustrative values for the rest",
        lambda: {"treatment.toml": text("treatment.toml")},
        ("treatment", "treatment.toml"),
    ),
    "sweep": Example(
        "a study of the treatment example, with illustrative ranges",
        lambda: {name: text(name) for name in ("study.toml", "treatment.toml")},
        ("sweep", "study.toml", "--dir", "run/"),
    ),
    "risk": Example(
        "a synthetic survey of 4,500 children in three regions",
        _synthetic_survey,
        ("risk", "synthetic-survey.csv", "--by", "region"),
    ),
    "pool": Example(
        "five cohorts' one-year ratios for WHZ -3.5 against -0.5, from Roodman (2022), Table 4",
        _printed_ratios,
        ("pool", "roodman-2022-ratios.csv"),
    ),
}
