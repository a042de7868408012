"""`wasting trajectories`: python -m benchmarks.speed.trajectories

The fit against the same likelihood in NumPy and SciPy, and the whole command on a million visits.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.rivals.trajectory_rivals import NumpyModel
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting.engine import Engine, open_engine
from wasting.fit.trajectories.cohort import Cohort
from wasting.fit.trajectories.fitting import fit_cohort, knots_for, start_for
from wasting.published.synthetic import wandering_visits
from wasting.terms import DAYS_PER_MONTH


def against_scipy(engine: Engine, children: int, rounds: int) -> None:
    visits = wandering_visits(np.random.default_rng(1), children=children)
    child, age, whz = (visits[name].to_numpy() for name in ("child", "age_months", "whz"))

    def cohort() -> Cohort:
        return Cohort(child - 1, child - 1, age, age, whz)

    knots = knots_for(cohort())
    start = start_for(cohort(), knots)
    runs = {
        "wasting": lambda: fit_cohort(engine, cohort(), 0.95, along_ridge=False),
        "SciPy, gradient by differences": (
            lambda: NumpyModel(child - 1, age, whz, knots).fit_by_differences(start)
        ),
        "SciPy, gradient written by hand": (
            lambda: NumpyModel(child - 1, age, whz, knots).fit_with_gradient(start)
        ),
    }
    print(f"\nThe fit to {children:,} children, with {len(visits):,} visits")
    ours, plain, (theta, covariance) = (run() for run in runs.values())
    errors = np.sqrt(np.diag(ours.best.of_sample + ours.best.of_penalty))
    for name, found in (("by differences", plain), ("by hand", theta)):
        agree(
            f"estimates {name}, in standard errors", max(abs(found - ours.best.theta) / errors), 0.1
        )
    agree("standard errors", np.abs(np.sqrt(np.diag(covariance)) / errors - 1).max(), 0.01)
    own, *rivals = (report(name, seconds) for name, seconds in race(runs, rounds).items())
    for name, seconds in zip(list(runs)[1:], rivals, strict=True):
        verdict(f"{name} / wasting", seconds / own, least=10)


def a_million_visits(folder: Path) -> None:
    visits = wandering_visits(np.random.default_rng(1), children=65_400)
    visits["age_days"] = (visits.pop("age_months") * DAYS_PER_MONTH).round().astype(int)
    visits.assign(cluster=visits["child"] // 50).round(2).to_csv(folder / "visits.csv", index=False)
    commands = {
        "import jax, pandas": ["-c", "import jax, pandas"],
        "wasting trajectories": ["-m", "wasting", "trajectories", str(folder / "visits.csv")],
    }
    runs = {
        name: lambda words=words: subprocess.run(
            [sys.executable, *words], check=True, capture_output=True
        )
        for name, words in commands.items()
    }
    print(f"\nThe command, on a CSV file of {len(visits):,} visits")
    runs["wasting trajectories"]()  # fills the compile cache
    importing, whole = (report(name, seconds) for name, seconds in race(runs, 5).items())
    verdict("the command / the import", whole / importing, most=10)
    verdict("peak memory, GB", peak_gb([*commands["wasting trajectories"], "--quiet"]), most=2)


def main() -> None:
    describe_machine("scipy")
    with open_engine("cpu", quiet=True) as engine:
        for children, rounds in ((200, 7), (2000, 7), (20_000, 3)):
            against_scipy(engine, children, rounds)
    with tempfile.TemporaryDirectory() as folder:
        a_million_visits(Path(folder))


if __name__ == "__main__":
    main()
