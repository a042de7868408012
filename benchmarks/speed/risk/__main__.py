"""`wasting risk` on the workload of Roodman (2022), section 7: python -m benchmarks.speed.risk

Seven synthetic surveys with 7,000 wasted children in all, 3 comparisons, 5 models, 10,000 draws.
WHZ and age are continuous, so no two children are alike.
"""

import statistics
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.rivals import risk_rivals
from benchmarks.timing import agree, describe_machine, race, report, verdict
from wasting import published
from wasting.engine import open_engine
from wasting.fit.mortality.prediction import draw_coefficients
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import read_surveys
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.surveys.risk.comparisons import SurveyComparisons
from wasting.jobs.surveys.risk.describe import describe_risk
from wasting.jobs.surveys.risk.estimate import estimate_risk
from wasting.jobs.surveys.risk.gains import read_gains
from wasting.jobs.surveys.risk.read import RiskInputs, RiskSettings

DRAWS = 10_000
# Each is timed on this many draws, and scaled up.
RIVALS = {
    "Numba port of our kernel, in three passes": (risk_rivals.with_numba_in_passes, 999),
    "Numba port of our kernel, in one pass": (risk_rivals.with_numba_port, 999),
    "Numba loop, on the C library": (risk_rivals.with_numba, 99),
    "NumPy and SciPy": (risk_rivals.with_numpy, 49),
}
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


def rivals(children):
    """By name: a run on a sample of the draws, and how many those are."""
    groups = [
        g
        for s in children.surveys
        for g in SurveyComparisons(s, GAINS, sampling_error=False).groups
    ]
    runs = {}
    with open_engine("cpu") as engine:
        for name, (method, draws) in RIVALS.items():
            drawn = [draw_coefficients(engine, m, draws=draws, seed=1).T for m in MODELS]
            runs[name] = partial(rival, method, groups, np.ascontiguousarray(drawn)), draws
    return runs


def kernels():
    children = read(7_000, 45_500)
    others = rivals(children)
    print("Largest difference from --exact, in log ratios and their errors")
    for name, (run, draws) in others.items():
        expected = logs(ours(children, exact=True, draws=draws).query("model != 'pooled'"))
        agree(name, np.abs(run() - expected).max(), 1e-10)
    agree("default", np.abs(logs(ours(children)) - logs(ours(children, exact=True))).max(), 1e-6)

    print("Compute time, compiled")
    runs = {name: run for name, (run, _) in others.items()}
    runs |= {"--exact": partial(ours, children, exact=True), "default": partial(ours, children)}
    times = race(runs, 3)
    scales = {name: (DRAWS + 1) / (draws + 1) for name, (_, draws) in others.items()}
    ranked = sorted(others, key=lambda name: scales[name] * statistics.median(times[name]))
    seconds = {name: report(name, times[name], scales[name]) for name in ranked}
    exact, default = (report(name, times[name]) for name in ("--exact", "default"))

    print("Like for like: --exact, times faster than")
    for name in ranked:
        verdict(name, seconds[name] / exact, least=1.2)
    print(f"The algorithm's gain: the default is {exact / default:.3g} times as fast as --exact")
    print("Both together: the default, times faster than")
    for name in ranked:
        verdict(name, seconds[name] / default, least=40)


def scaling():
    print("The default's compute time by number of children, reading aside")
    sizes = {
        "7,000 wasted of 52,500": read(7_000, 45_500),
        "133,000 wasted of 1,000,000": read(133_000, 867_000),
        "1,000,000 wasted of 1,045,500": read(1_000_000, 45_500),
    }
    runs = {name: partial(ours, children) for name, children in sizes.items()}
    race(runs, 1)
    for name, times in race(runs, 3).items():
        report(name, times)


if __name__ == "__main__":
    describe_machine("scipy", "numba")
    kernels()
    scaling()
