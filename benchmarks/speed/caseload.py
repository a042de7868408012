"""Speed of `duration` and `k-factor` against NumPy and Numba.

python -m benchmarks.speed.caseload
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rivals import caseload_rivals as rivals
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting.engine import keys, open_engine
from wasting.fit.incidence import k_factor
from wasting.fit.incidence.duration import DAYS, Estimator, stack
from wasting.fit.incidence.programmes import Programmes
from wasting.io.cohorts.series import FIELDS
from wasting.published import data
from wasting.published.synthetic import followed_cohort

TREATED_DAYS, REPLICATES, ROUNDS = 32.55, 1_000_000, 3


def durations(engine):
    random = np.random.default_rng(1)
    cohorts = (followed_cohort(random, gap_days=30) for _ in range(1000))
    visits = np.array([cohort[FIELDS].to_numpy(float) for cohort in cohorts])
    exact, daily = (Estimator(engine, stack(visits, TREATED_DAYS), s) for s in ("exact", "daily"))
    print("The grid of 294 durations × 100 coverages, on 1,000 series")
    numpy = partial(rivals.numpy_grid, treated_days=TREATED_DAYS)
    runs = {
        "ours": lambda: exact.grid_maxima()[0],
        "NumPy, closed form": lambda: numpy(visits[:200], daily=False),
        "Numba, closed form": lambda: rivals.numba_grid(visits, TREATED_DAYS),
        "NumPy, daily steps": lambda: numpy(visits[:200], daily=True),
    }
    ours, closed, numba, stepped = (run() for run in runs.values())
    agree("log-likelihood, against NumPy", np.abs(ours[:, :200] - closed).max(), 1e-5)
    agree("log-likelihood, against Numba", np.abs(ours - numba).max(), 1e-5)
    agree(
        "with daily steps, against NumPy",
        np.abs(daily.grid_maxima()[0][:, :200] - stepped).max(),
        1e-5,
    )
    ours, closed, numba, stepped = (
        report(name, seconds, 5 if "NumPy" in name else 1)
        for name, seconds in race(runs, ROUNDS).items()
    )
    gains = {
        "the algorithm: closed form over daily steps, in NumPy": stepped / closed,
        "like for like: ours over NumPy's closed form": closed / ours,
        "like for like: ours over Numba's closed form": numba / ours,
    }
    for name, gain in gains.items():
        print(f"  {name:<54}{gain:7.3g}")
    verdict("faster than the best rival by", min(closed, numba) / ours, least=1)

    print("Approach 2: 294 durations × 1,000 runs, on 8 series")
    draws = keys.uniforms(1, "coverage", draws=range(256_000)).reshape(256, 1000)
    days, first = np.repeat(DAYS[:, None], 8, axis=1), np.arange(8)
    runs = {
        "ours, daily steps": lambda: daily.take(first).runs(days, 1000, 1)[0],
        "ours, exact within each day": lambda: exact.take(first).runs(days, 1000, 1)[0],
        "NumPy, daily steps": lambda: rivals.on_every_core(
            lambda rows: rivals.numpy_random_coverage(rows, TREATED_DAYS, draws), visits[:8]
        ),
    }
    ours, _, numpy = (run() for run in runs.values())
    agree("log-likelihood, against NumPy", np.abs(ours - numpy).max(), 1e-7)
    times = [report(*timed) for timed in race(runs, ROUNDS).items()]
    verdict("faster than NumPy by, with the same steps", times[2] / times[0], least=5)


def bootstraps(engine):
    print("k's quantiles for 8 areas like Nigeria's, with 1,000,000 replicates")
    columns = 15.39, np.linspace(0.016, 0.03, 8), 495, 0.366, 482, 0
    programmes = Programmes(*(np.full(8, column, float) for column in columns))
    streams = np.arange(16, dtype=np.uint32).reshape(2, 8)
    runs = {
        "bootstrap": lambda: k_factor.bootstrap(engine, programmes, streams, REPLICATES, 0.95),
        "exact": lambda: k_factor.exact(programmes, 0.95),
        "NumPy binomial and quantile": lambda: rivals.numpy_bootstrap(programmes, REPLICATES),
    }
    drawn, exact, numpy = (run() for run in runs.values())
    agree("bootstrap against exact, relative", np.abs(drawn / exact - 1).max(), 0.02)
    agree("NumPy against exact, relative", np.abs(numpy / exact - 1).max(), 0.02)
    times = [report(*timed) for timed in race(runs, ROUNDS).items()]
    verdict("bootstrap, faster than NumPy by", times[2] / times[0], least=3)
    verdict("exact, faster than the bootstrap by", times[0] / times[1], least=30)


def memory():
    areas = pd.concat([pd.DataFrame(data("caseload")["nigeria"])] * 500)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "areas.csv"
        areas.assign(area=range(1000)).to_csv(path, index=False)
        peak = peak_gb(["-m", "wasting", "k-factor", str(path), "--quiet"])
    verdict("GB for 1,000 areas × 1,000,000 replicates", peak, most=1.5)


def main():
    describe_machine("numba")
    with open_engine("cpu", quiet=True) as engine:
        durations(engine)
        bootstraps(engine)
    memory()


if __name__ == "__main__":
    main()
