"""Small plans for tests."""

import pandas as pd

import wasting


def areas(count=1, **columns):
    base = {"area": [f"d{i}" for i in range(count)], "population": 100_000, "coverage": 0.5}
    return pd.DataFrame(base | {"sam_prevalence": 0.02, "mam_prevalence": 0.1} | columns)


def total(plan, scenario="current", **options):
    table = wasting.plan(plan, **options).table
    return table[(table["area"] == "total") & (table["scenario"] == scenario)].iloc[0]
