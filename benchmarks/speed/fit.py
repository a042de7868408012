"""`wasting fit` on 135,000 synthetic episodes with 20 terms: python -m benchmarks.speed.fit

Our time is the whole function, from a data frame to the result, with clustered errors. The rivals
are handed their design matrices. Compilation is left out and reported apart.

python -m benchmarks.speed.fit scaling times ten times the rows instead, with their peak memory.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from lifelines import CoxPHFitter

import wasting
from benchmarks.rivals import fit_rivals
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict

EPISODES, ROUNDS = 135_000, 5
# With the paper's own terms, these make 20.
CONTROLS = {"mig": 11, "probit": 15, "cox": 16}


def cohort(episodes):
    """From the DRC model. Controls are correlated, half of them binary, and have no effect."""
    frame = wasting.simulate(children=int(episodes / 3.9)).table.head(episodes)
    random = np.random.default_rng(0)
    wealth = random.normal(size=episodes)
    for k in range(16):
        values = 0.5 * wealth + random.normal(size=episodes)
        frame[f"x{k}"] = (values > 0.5).astype(float) if k % 2 else 30 + 5 * values
    return frame.assign(child=frame["child"].factorize()[0])


def ours(frame, family):
    controls = [f"x{k}" for k in range(CONTROLS[family])]
    table = wasting.fit(family, frame, cluster="child", controls=controls, device="cpu").table
    assert len(table) == 20
    assert set(table["status"]) == {"ok"}
    return table["estimate"].to_numpy(), table["se"].to_numpy()


def design(frame, family):
    names = ["whz", "square", "age_months", "female", *(f"x{k}" for k in range(CONTROLS[family]))]
    return frame.assign(square=frame["whz"] ** 2)[names].astype(float)


def with_scipy(frame, columns, *, analytic):
    died, child = frame["died"].to_numpy() == 1, frame["child"].to_numpy()
    return fit_rivals.fit_mig(
        columns[:, :3], columns, frame["months"].to_numpy(), died, child, analytic=analytic
    )


def with_statsmodels(frame, columns):
    model = sm.Probit(frame["died"].to_numpy(), columns, check_rank=False)
    fitted = model.fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": frame["child"].to_numpy()}
    )
    return fitted.params, fitted.bse


def with_lifelines(data):
    cluster = "child" if "child" in data else None
    precise = {"precision": 1e-9, "r_precision": 1e-12}
    fitted = CoxPHFitter().fit(data, "months", "died", cluster_col=cluster, fit_options=precise)
    return fitted.params_.to_numpy(), None


def timed(run):
    start = time.perf_counter()
    return run(), time.perf_counter() - start


class Rival(NamedTuple):
    family: str
    run: Callable
    target: float
    raced: bool = True


def rivals_on(frame):
    mig, probit = (
        sm.add_constant(design(frame, family).to_numpy()) for family in ("mig", "probit")
    )
    cox = design(frame, "cox").join(frame[["months", "died"]])
    scipy = partial(with_scipy, frame, mig)
    return {
        # It takes so long that the run which checks its answer is its only one.
        "SciPy, numerical derivatives": Rival(
            "mig", partial(scipy, analytic=False), 20, raced=False
        ),
        "SciPy, analytic gradient": Rival("mig", partial(scipy, analytic=True), 5),
        "statsmodels": Rival("probit", partial(with_statsmodels, frame, probit), 1),
        "lifelines, with no clustered errors": Rival("cox", partial(with_lifelines, cox), 5),
    }


def speed():
    frame = cohort(EPISODES)
    print(f"{len(frame):,} episodes, {frame['died'].sum():,} deaths")
    runs = {family: partial(ours, frame, family) for family in CONTROLS}
    print("Cold: the first call, with compilation and no cache")
    answers = {}
    for family, run in runs.items():
        answers[family], first = timed(run)
        report(family, [first])

    print("Largest difference: of estimates in standard errors, and of errors as a share")
    rivals, times = rivals_on(frame), {}
    for name, rival in rivals.items():
        (estimates, errors), first = timed(rival.run)
        times[name] = [first]
        expected, expected_errors = answers[rival.family]
        agree(f"{name}: estimates", np.abs((estimates - expected) / expected_errors).max(), 0.01)
        if errors is not None:
            agree(f"{name}: errors", np.abs(errors / expected_errors - 1).max(), 0.01)

    print("Compiled")
    # lifelines' clustered errors take time quadratic in the rows, so scaling up flatters it.
    clustered = "lifelines, with clustered errors"
    part = design(frame, "cox").join(frame[["months", "died", "child"]]).head(EPISODES // 20)
    rivals[clustered] = Rival("cox", partial(with_lifelines, part), 5)
    runs |= {name: rival.run for name, rival in rivals.items() if rival.raced}
    times |= race(runs, ROUNDS)
    seconds = {
        name: report(name, times[name], 20 if name == clustered else 1)
        for name in [*CONTROLS, *rivals]
    }
    for name, rival in rivals.items():
        ratio = seconds[name] / seconds[rival.family]
        verdict(f"{rival.family}, times faster than {name}", ratio, least=rival.target)


def scaling():
    print("Ten times the rows")
    large = cohort(10 * EPISODES)
    frames = {"135,000": large.head(EPISODES), "1,350,000": large}
    for family in CONTROLS:
        runs = {f"{family}, {name}": partial(ours, frame, family) for name, frame in frames.items()}
        race(runs, 1)
        small, big = (report(name, times) for name, times in race(runs, 2).items())
        verdict(f"{family}, time over time", big / small, most=12)
    verdict(
        "peak GB, all three in one process",
        peak_gb(["-m", "benchmarks.speed.fit", "large"]),
        most=4,
    )


if __name__ == "__main__":
    os.environ["WASTING_CACHE_DIR"] = "off"
    if sys.argv[1:] == ["large"]:
        episodes = cohort(10 * EPISODES)
        for kind in CONTROLS:
            ours(episodes, kind)
    else:
        describe_machine("scipy", "statsmodels", "lifelines")
        if sys.argv[1:] == ["scaling"]:
            scaling()
        else:
            speed()
