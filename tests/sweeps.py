"""Small studies for tests."""

import pandas as pd

import wasting

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def swept(job, inputs, vary, **study):
    """The result and its points."""
    result = wasting.sweep({"job": job, "inputs": inputs, "vary": vary, **study}, dir="run")
    return result, pd.read_parquet("run/results")


def small(**changes):
    return {
        "job": "caseload",
        "inputs": {"areas": "synthetic-districts.csv"},
        "vary": {"k": uniform(1, 5)},
        "draws": 100,
        "points_per_part": 10,
    } | changes
