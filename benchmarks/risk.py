"""`wasting risk` on the workload of Roodman (2022), section 7: python -m benchmarks.risk

Seven synthetic surveys with 7,000 wasted children in all, 3 comparisons, 5 models, 10,000 draws.
WHZ and age are continuous, so no two children are alike.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import risk_rivals
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting import published
from wasting.engine import open_engine
from wasting.fit.mortality.prediction import draw_coefficients
from wasting.io.children import ChildOptions, read_surveys
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.surveys.risk.comparisons import SurveyComparisons
from wasting.jobs.surveys.risk.describe import describe_risk
from wasting.jobs.surveys.risk.estimate import estimate_risk
from wasting.jobs.surveys.risk.gains import read_gains
from wasting.jobs.surveys.risk.read import RiskInputs, RiskSettings

DRAWS, SAMPLE_DRAWS = 10_000, 500
MODELS = published.mortality_models("mig", "whz")
GAINS = read_gains(None, None, [], ChildOptions())


def surveys(wasted, well):
    """WHZ is normal with mean -0.5 and SD 1.35, which makes three in ten wasted children severe."""
    random = np.random.default_rng(0)

    def scores(low, high, count):
        ends = (np.array([low, high]) + 0.5) / 1.35
        return stats.truncnorm.rvs(*ends, -0.5, 1.35, size=count // 7, random_state=random)

    for _ in range(7):
        whz = random.permutation(np.r_[scores(-5, -2, wasted), scores(-2, 5, well)])
        yield pd.DataFrame(
            {
                "whz": whz,
                "age_months": random.uniform(6, 60, len(whz)),
                "sex": random.integers(1, 3, len(whz)),
                "sample_weight": random.gamma(4, 0.25, len(whz)),
            }
        )


def read(wasted, well):
    return read_surveys(list(surveys(wasted, well)), ChildOptions(), by=(), design=False)


def ours(children, *, exact=False, draws=DRAWS):
    """The whole job after reading: grouping, draws, kernels, pooling and the result's tables."""
    settings = record_of(RiskSettings, options_of("risk", {"exact": exact, "draws": draws}))
    inputs = RiskInputs(children, GAINS, MODELS, replace(settings, device="cpu", quiet=True))
    return describe_risk(inputs, estimate_risk(inputs), per_model=True).table


def logs(table):
    return np.array([np.log(table["ratio"]), table["log_se"]])


def rival(method, groups, coefficients):
    """The kernel alone: its groups and draws are made for it beforehand."""
    ratios = []
    for group in groups:
        whz = np.array([group.whz, *(comparator.of(group.whz) for comparator in group.comparators)])
        flat = coefficients.reshape(-1, 9)
        means = method(flat, whz, group.age_months, group.female, group.weight)
        ratios.append((means[:, :1] - means[:, 1:]).T.reshape(-1, *coefficients.shape[:2]))
    ratios = np.concatenate(ratios)
    return np.array([ratios[..., 0].ravel(), ratios[..., 1:].std(axis=2, ddof=1).ravel()])


def kernels():
    children = read(7_000, 45_500)
    groups = [
        g
        for s in children.surveys
        for g in SurveyComparisons(s, GAINS, sampling_error=False).groups
    ]
    with open_engine("cpu") as engine:
        drawn = [draw_coefficients(engine, m, draws=SAMPLE_DRAWS, seed=1).T for m in MODELS]
    methods = {
        "NumPy/SciPy": risk_rivals.with_numpy,
        "Numba loop": risk_rivals.with_numba,
        "Numba port of our kernel": risk_rivals.with_numba_port,
    }
    sample = np.ascontiguousarray(drawn)
    rivals = {name: partial(rival, method, groups, sample) for name, method in methods.items()}

    print("Largest difference from --exact, in log ratios and their errors")
    expected = logs(ours(children, exact=True, draws=SAMPLE_DRAWS).query("model != 'pooled'"))
    for name, run in rivals.items():
        agree(name, np.abs(run() - expected).max(), 1e-10)
    agree("default", np.abs(logs(ours(children)) - logs(ours(children, exact=True))).max(), 1e-6)

    print("Compute time, compiled")
    runs = {"default": partial(ours, children), "--exact": partial(ours, children, exact=True)}
    seconds = {
        name: report(name, times, DRAWS / SAMPLE_DRAWS if name in rivals else 1)
        for name, times in race(runs | rivals, 5).items()
    }
    for path, (numba, numpy) in {"--exact": (2, 10), "default": (30, 150)}.items():
        for name, target in zip(rivals, (numpy, numba, numba), strict=True):
            verdict(
                f"{path}, times faster than {name}", seconds[name] / seconds[path], least=target
            )


def scaling():
    print("Compute time by number of children, reading aside")
    sizes = {
        "7,000 wasted of 52,500": read(7_000, 45_500),
        "133,000 wasted of 1,000,000": read(133_000, 867_000),
        "1,000,000 wasted of 1,045,500": read(1_000_000, 45_500),
    }
    runs = {name: partial(ours, children) for name, children in sizes.items()}
    race(runs, 1)
    seconds = {name: report(name, times) for name, times in race(runs, 9).items()}
    small, *large = seconds
    for name in large:
        verdict(f"{name}, over 7,000", seconds[name] / seconds[small], most=2)


def command(folder):
    def files(name, wasted):
        paths = [folder / f"{name}-{number}.csv" for number in range(7)]
        for path, frame in zip(paths, surveys(wasted, 45_500), strict=True):
            frame.to_csv(path, index=False)
        return ["-m", "wasting", "risk", *map(str, paths), "--quiet"]

    def run(arguments, cache=None):
        environment = os.environ | {"WASTING_CACHE_DIR": cache or tempfile.mkdtemp(dir=folder)}
        subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True
        )

    print("The whole command, from seven CSV files")
    small, large, warm = files("small", 7_000), files("large", 1_000_000), str(folder / "cache")
    run(small, warm)
    runs = {
        "import jax, pandas": partial(run, ["-c", "import jax, pandas"]),
        "compile cache warm": partial(run, small, warm),
        "compile cache cold": partial(run, small),
        "1,000,000 wasted, warm": partial(run, large, warm),
    }
    seconds = [report(name, times) for name, times in race(runs, 3).items()]
    verdict("warm, over the imports", seconds[1] / seconds[0], most=5)
    verdict("peak GB, 7,000 wasted", peak_gb(small), most=1.5)
    verdict("peak GB, 1,000,000 wasted", peak_gb(large), most=1.5)
    verdict(
        "peak GB, 1,000,000 wasted, 100,000 draws", peak_gb([*large, "--draws=100000"]), most=1.5
    )


if __name__ == "__main__":
    describe_machine("scipy", "numba")
    kernels()
    scaling()
    with tempfile.TemporaryDirectory() as scratch:
        command(Path(scratch))
