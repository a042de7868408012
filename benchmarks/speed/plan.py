"""The whole `plan` command on many areas, against the time that importing JAX and pandas takes.

python -m benchmarks.speed.plan
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import wasting
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting.jobs.planning.plan import estimate

PLAN = """
areas = "{areas}"
conditions = ["sam", "mam"]
k = {{ sam = "admissions", mam = {{ value = 2.5, lower = 1.6, upper = 4.5 }} }}
deaths_per_1000_per_year = {{ value = 14, lower = 10, upper = 19 }}
cost_per_child = {{ sam = {{ value = 120, lower = 90, upper = 160 }}, mam = 45 }}

[scenarios]
scale_up = {{ sam = 0.7, mam = 0.5 }}
everyone = 1
"""


def write_plan(folder, count):
    """SAM and MAM, with two scenarios beside the current coverage."""
    random = np.random.default_rng(count)
    population = np.exp(random.normal(10.8, 0.5, count)).round()
    sam, coverage = random.uniform(0.005, 0.04, count), random.uniform(0.25, 0.6, count)
    multiplier = 4.6 * np.exp(random.normal(0, 0.3, count))
    columns = {"area": [f"area {number}" for number in range(count)], "population": population}
    for name, share, size in (
        ("sam_prevalence", sam, 600),
        ("mam_prevalence", 4 * sam, 600),
        ("sam_coverage", coverage, 100),
        ("mam_coverage", coverage / 2, 100),
    ):
        columns |= {name: random.binomial(size, share) / size, f"{name}_n": size}
    columns["sam_admissions"] = (population * sam * coverage * multiplier).round()
    pd.DataFrame(columns).to_csv(folder / f"areas-{count}.csv", index=False)
    (path := folder / f"plan-{count}.toml").write_text(PLAN.format(areas=f"areas-{count}.csv"))
    return path


def engine_against_numpy(plan):
    """The largest relative difference of any figure, between the kernel and NumPy's run of it."""
    on_engine = wasting.plan(plan, quiet=True).table.select_dtypes(float)
    usual, estimate.LEAST_CELLS_FOR_ENGINE = estimate.LEAST_CELLS_FOR_ENGINE, np.inf
    in_numpy = wasting.plan(plan, quiet=True).table.select_dtypes(float)
    estimate.LEAST_CELLS_FOR_ENGINE = usual
    return (on_engine / in_numpy - 1).abs().max(axis=None)


def main():
    describe_machine("pandas")
    with tempfile.TemporaryDirectory() as scratch:
        plans = {count: write_plan(Path(scratch), count) for count in (100, 1000, 10_000)}
        agree("The kernel against NumPy", engine_against_numpy(plans[100]), 1e-3)
        commands = {"import jax, pandas": ["-c", "import jax, pandas"]}
        for count, plan in plans.items():
            commands[f"{count:,} areas"] = ["-m", "wasting", "plan", str(plan), "--quiet"]

        def running(arguments):
            command = [sys.executable, *arguments]
            return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

        largest = {"10,000 areas": running(commands.pop("10,000 areas"))}
        memory = peak_gb(commands["1,000 areas"])  # this run warms the compile cache too
        seconds = race({name: running(x) for name, x in commands.items()}, 3) | race(largest, 1)
        times = {name: report(name, each) for name, each in seconds.items()}
    verdict(
        "1,000 areas over the imports", times["1,000 areas"] / times["import jax, pandas"], most=5
    )
    verdict("1,000 areas over 100", times["1,000 areas"] / times["100 areas"], most=12)
    verdict("10,000 areas over 1,000", times["10,000 areas"] / times["1,000 areas"], most=12)
    verdict("1,000 areas, GB", memory, most=1)


if __name__ == "__main__":
    main()
