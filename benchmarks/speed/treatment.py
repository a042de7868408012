"""Speed of the treatment solvers against SciPy, NumPy and Numba.

python -m benchmarks.speed.treatment
"""

import tempfile
import tomllib
from pathlib import Path

import jax
import numpy as np

from benchmarks.rivals import cohort_numba, treatment_numba, treatment_rivals
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting import published
from wasting.engine import open_engine
from wasting.fit.treatment import solvers
from wasting.jobs.treatment.read import read_treatment

CHILDREN = 1_000_000


def cohorts(engine, rates):
    print("The cohort: 8 scenarios × 10,000 draws")
    given = jax.tree.map(lambda x: np.tile(x, 10), (rates.cells(), rates.prices()))
    few = jax.tree.map(lambda x: x[..., :25], rates.cells())
    runs = {
        "ours": lambda: solvers.solve_cohorts(engine, *given, rates.setting),
        "parallel Numba, vectorised": lambda: cohort_numba.solve_cohorts(*given, rates.setting),
        "SciPy expm loop": lambda: treatment_rivals.scipy_cohort(few, rates.setting),
    }
    ours, numba, scipy = (run() for run in runs.values())
    agree("all sums, against Numba", max(np.abs(x - numba[n]).max() for n, x in ours.items()), 1e-9)
    difference = ours["years_sam"][:, :25] - scipy[..., 8:10].sum(axis=(2, 3)).T
    agree("years with SAM, against SciPy", np.abs(difference).max(), 1e-9)
    times = [report(n, s, 400 if "SciPy" in n else 1) for n, s in race(runs, 7).items()]
    verdict("faster than Numba by", times[1] / times[0], least=1.5)
    verdict("faster than SciPy by", times[2] / times[0], least=5)
    return ours["years_sam"].mean(axis=1)


def individuals(engine, rates, expected):
    print("1,000,000 children, each through 8 scenarios")
    cells, setting, children = rates.cells(), rates.setting, solvers.Children.of(rates, CHILDREN)
    tables = treatment_rivals.state_rates(cells), cells.coverage.transpose(3, 2, 0, 1).copy()
    runs = {
        "ours": lambda: solvers.individual(engine, rates, children, 1),
        "NumPy, 4-day steps": lambda: [
            treatment_rivals.numpy_individuals(cells, setting, s, CHILDREN // 10) for s in range(8)
        ],
        "parallel Numba, event-driven": lambda: treatment_numba.individuals(
            *tables, cells.start, *setting, CHILDREN // 1000
        ),
    }
    ours, numpy, numba = (run() for run in runs.values())
    years_and_tolerance = {
        "ours": (ours["years_sam"].mean(axis=(1, 2)), 0.01),
        "NumPy": (np.array(numpy)[:, 8:10].sum(axis=1), 0.04),
        "Numba": (numba[0][..., 8:10].sum(axis=(0, 2, 3)) / CHILDREN, 0.01),
    }
    for name, (years, tolerance) in years_and_tolerance.items():
        agree(
            f"years with SAM, {name} over the cohort, less 1",
            np.abs(years / expected - 1).max(),
            tolerance,
        )
    seconds = race({"NumPy, 4-day steps": runs.pop("NumPy, 4-day steps")}, 1) | race(runs, 5)
    numpy, ours, numba = (report(n, s, 10 if "NumPy" in n else 1) for n, s in seconds.items())
    verdict("faster than Numba by", numba / ours, least=1)
    verdict("faster than NumPy by", numpy / ours, least=30)


def main():
    describe_machine("scipy", "numba")
    text = published.text("treatment.toml")
    rates = read_treatment([tomllib.loads(text)]).rates_at("", seed=1).rates
    with open_engine("cpu", quiet=True) as engine:
        individuals(engine, rates, cohorts(engine, rates))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "treatment.toml").write_text(text)
        peak = peak_gb(["-m", "wasting", "treatment", str(path), "--children=10000000", "--quiet"])
    verdict("GB for 10,000,000 children", peak, most=2)


if __name__ == "__main__":
    main()
