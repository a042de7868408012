"""The public Markov calibration in a user's own JAX program: python -m benchmarks.speed.models"""

import os
import time
import tomllib
from functools import partial

import jax
import numpy as np

from benchmarks.timing import agree, describe_machine, race, report, verdict
from wasting import published
from wasting.engine import open_engine
from wasting.jobs.markov.read import read_scenario
from wasting.models import markov

POINTS, ROUNDS = 1_000_000, 41


def compare(engine, title, file, names):
    """Each path has its inputs where it takes them: the engine on the host, JAX on the device."""
    print(f"{POINTS:,} calibrations: {title}")
    public, private = markov.load(file), read_scenario(file, calibrating=True).model
    random = np.random.default_rng(1)
    values = {name: public.parameters[name] * random.uniform(0.8, 1, POINTS) for name in names}
    mapped, on_device = jax.jit(jax.vmap(partial(markov.calibrate, public))), jax.device_put(values)
    runs = {
        "the engine": lambda: private.calibrate(engine, values, 0).k,
        "jit(vmap(calibrate))": lambda: jax.block_until_ready(mapped(on_device))[:2],
    }
    first, answers = [], []
    for run in runs.values():
        start = time.perf_counter()
        answers.append(np.array(run()))
        first.append(time.perf_counter() - start)
    agree("k, relative", np.abs(answers[1] / answers[0] - 1).max(), 1e-11)
    print(f"  First calls, with compiling: {first[0]:.1f} s and {first[1]:.1f} s")
    own, theirs = (report(*timed) for timed in race(runs, ROUNDS).items())
    verdict("over the engine's time", theirs / own, most=1.5)


def main():
    os.environ["WASTING_CACHE_DIR"] = "off"
    describe_machine()
    lahj = tomllib.loads(published.text("lahj.toml"))
    three = ["mam->healthy", "sam->mam", "sam->dead"]
    surveys = [{"month": month, "mam": 21_000, "sam": 3_700} for month in (6, 10, 14)]
    with open_engine("cpu", quiet=True) as engine:
        compare(engine, "Lahj, 3 inputs", lahj, three)
        compare(engine, "Lahj, all 21 transitions", lahj, lahj["transitions"])
        compare(engine, "three surveys", lahj | {"surveys": surveys}, three)
        relapses = lahj["transitions"] | {"sam_treated->recovered": 0.1, "recovered->mam": 0.05}
        with_relapses = lahj | {"states": ["recovered"], "transitions": relapses}
        compare(engine, "relapses", with_relapses, three)
        compare(engine, "a constant probability", lahj | {"incidence": "probability"}, three)
        late = [{"month": 60, "mam": 21_000, "sam": 3_700}]
        compare(engine, "a survey in month 60", lahj | {"surveys": late}, three)


if __name__ == "__main__":
    main()
