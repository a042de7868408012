"""Speed of `duration` and `k-factor` against NumPy and Numba: python -m benchmarks.caseload"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import caseload_rivals as rivals
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting.engine import keys, open_engine
from wasting.fit.incidence import k_factor
from wasting.fit.incidence.duration import DAYS, Estimator, stack
from wasting.fit.incidence.programmes import Programmes
from wasting.io.series import FIELDS
from wasting.published import data
from wasting.published.synthetic import followed_cohort

TREATED_DAYS, REPLICATES = 32.55, 1_000_000


def durations(engine):
    random = np.random.default_rng(1)
    cohorts = (followed_cohort(random, gap_days=30) for _ in range(1000))
    visits = np.array([cohort[FIELDS].to_numpy(float) for cohort in cohorts])
    exact, daily = (Estimator(engine, stack(visits, TREATED_DAYS), s) for s in ("exact", "daily"))
    print("The grid of 294 durations × 100 coverages, on 1,000 series")
    runs = {
        "ours": lambda: exact.grid_maxima()[0],
        "ours, daily steps": lambda: daily.grid_maxima()[0],
        "NumPy, daily steps": lambda: rivals.numpy_daily_grid(visits[:100], TREATED_DAYS),
        "parallel Numba, closed form": lambda: rivals.numba_grid(visits, TREATED_DAYS),
    }
    a, b, numpy, numba = (run() for run in runs.values())
    agree("log-likelihood, against NumPy", np.abs(b[:, :100] - numpy).max(), 1e-5)
    agree("log-likelihood, against Numba", np.abs(a - numba).max(), 1e-5)
    times = [report(n, s, 10 if "NumPy" in n else 1) for n, s in race(runs, 7).items()]
    verdict("faster than NumPy by", times[2] / times[0], least=15)
    verdict("faster than Numba by", times[3] / times[0], least=2)

    print("Approach 2: 294 durations × 1,000 runs, on 8 series")
    draws = keys.uniforms(1, "coverage", draws=range(256_000)).reshape(256, 1000)
    days, first = np.repeat(DAYS[:, None], 8, axis=1), np.arange(8)
    runs = {
        "ours, daily steps": lambda: daily.take(first).runs(days, 1000, 1)[0],
        "ours, exact within each day": lambda: exact.take(first).runs(days, 1000, 1)[0],
        "NumPy, daily steps": lambda: np.transpose(
            [rivals.numpy_random_coverage(rows, TREATED_DAYS, draws) for rows in visits[:8]]
        ),
    }
    ours, _, numpy = (run() for run in runs.values())
    agree("log-likelihood, against NumPy", np.abs(ours - numpy).max(), 1e-7)
    times = [report(*timed) for timed in race(runs, 7).items()]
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
    times = [report(*timed) for timed in race(runs, 7).items()]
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
