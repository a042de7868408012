"""Speed of the Markov model against NumPy, SciPy and Numba: python -m benchmarks.speed.markov"""

import sys
import tomllib

import numpy as np

from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting import published
from wasting.engine import open_engine
from wasting.jobs.markov.read import read_scenario

K = np.array([2.59, 3.11])


def problem(points):
    """Lahj, with all 21 probabilities varying from point to point."""
    lahj = tomllib.loads(published.text("lahj.toml")) | {"k": {"mam": 2.59, "sam": 3.11}}
    models = [read_scenario(lahj, calibrating=calibrating).model for calibrating in (False, True)]
    names, random = list(lahj["transitions"]), np.random.default_rng(1)
    chances = np.array([models[0].value(n) * random.uniform(0.8, 1, points) for n in names])
    ends = np.array([flow[:2] for flow in models[0].structure.flows[:-2]])
    start = np.array([models[0].value(f"start.{state}") for state in models[0].states])
    return *models, dict(zip(names, chances, strict=True)), (chances, ends, start)


def projections(engine):
    from benchmarks.rivals import markov_rivals as rivals

    print("200,000 projections of 14 months")
    model, _, values, given = problem(200_000)
    runs = {
        "ours": lambda: model.final_states(engine, values, 0, 14).states,
        "NumPy, batched matrices": lambda: rivals.numpy_project(*given, K),
        "parallel Numba, a point at a time": lambda: rivals.numba_project(*given, K),
        "parallel Numba, in our kernel's layout": lambda: rivals.numba_project_by_vector(*given, K),
    }
    ours, *others = (np.array(run()) for run in runs.values())
    agree("children, relative", max(np.abs(other / ours - 1).max() for other in others), 1e-10)
    times = [report(*timed) for timed in race(runs, 21).items()]
    verdict("faster than NumPy by", times[1] / times[0], least=8)
    verdict("faster than Numba by", times[2] / times[0], least=2)
    verdict("faster than Numba in our layout by", times[3] / times[0], least=1.5)

    print("Ten times as many, where the fixed cost of a call counts for less")
    model, _, values, given = problem(2_000_000)
    best = {name: run for name, run in runs.items() if "our" in name}
    ours, numba = (report(*timed) for timed in race(best, 11).items())
    verdict("faster than Numba in our layout by", numba / ours, least=1.5)


def calibrations(engine):
    from benchmarks.rivals import markov_rivals as rivals

    print("1,000,000 calibrations")
    _, model, values, (chances, ends, start) = problem(1_000_000)
    targets = np.array([model.value(f"survey.14.{name}") for name in ("mam", "sam")])
    admissions = np.array(
        [list(values).index(f"{name}->{name}_treated") for name in ("mam", "sam")]
    )
    given = chances, ends, start, targets, admissions
    runs = {
        "ours": lambda: model.calibrate(engine, values, 0).k,
        "SciPy fsolve": lambda: rivals.scipy_calibrate(chances[:, :1000], ends, start, targets),
        "parallel Numba, a point at a time": lambda: rivals.numba_calibrate(*given),
        "parallel Numba, in our kernel's layout": lambda: rivals.numba_calibrate_by_vector(*given),
    }
    ours, scipy, *numba = (np.array(run()) for run in runs.values())
    agree("k, against SciPy", np.abs(ours[:, :1000] - scipy).max(), 1e-7)
    agree("k, against Numba", np.abs(ours - np.array(numba)).max(), 1e-10)
    times = [report(n, s, 1000 if "SciPy" in n else 1) for n, s in race(runs, 5).items()]
    verdict("faster than SciPy by", times[1] / times[0], least=300)
    verdict("faster than Numba by", times[2] / times[0], least=5)
    verdict("faster than Numba in our layout by", times[3] / times[0], least=5)
    verdict("GB at the peak", peak_gb(["-m", "benchmarks.speed.markov", "alone"]), most=1.5)


def main():
    with open_engine("cpu", quiet=True) as engine:
        if "alone" in sys.argv:
            _, model, values, _ = problem(1_000_000)
            model.calibrate(engine, values, 0)
            return
        describe_machine("scipy", "numba")
        projections(engine)
        calibrations(engine)


if __name__ == "__main__":
    main()
