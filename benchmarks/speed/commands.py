"""Whole commands, as a user waits for them: python -m benchmarks.speed.commands [cold]

Warm commands take turns with the bare import of JAX and pandas. With `cold`, the demo and a MIG fit
run once each with no compile cache. To time another checkout, put it on PYTHONPATH. Linux only.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.timing import describe_machine, race, report, verdict

ROWS, SURVEYS, AREAS = 1_000_000, 100, 10_000
IMPORT = "import jax, pandas"
# By command: the most that it should take, over the bare import.
TARGETS = {
    "risk rounded.csv --by survey": 3,
    "risk 17-digit.csv --by survey": 3,
    "prevalence rounded.csv --by survey": 2,
    "prevalence 17-digit.csv --by survey": 2,
    "caseload areas.csv --k isanaka-2021": 5,
    "plan plan.toml --out report.html": 2.5,
    "--help": 0.5,
}
RISK_GB = 0.8


def write_surveys(folder):
    """The same synthetic children twice: as a survey rounds them, and with every digit."""
    import numpy as np
    import pyarrow
    from pyarrow import csv

    random = np.random.default_rng(0)
    names = pyarrow.array([f"S{number:03}" for number in range(SURVEYS)])
    children = {
        "survey": names.take(np.arange(ROWS) * SURVEYS // ROWS),
        "cluster": random.integers(1, 301, ROWS),
        "whz": random.normal(-0.5, 1.2, ROWS),
        "age_months": random.uniform(6, 60, ROWS),
        "sex": random.integers(1, 3, ROWS),
        "sample_weight": random.gamma(4, 0.25, ROWS),
    }
    rounded = children | {
        "whz": children["whz"].round(2),
        "age_months": np.floor(children["age_months"]),
        "sample_weight": children["sample_weight"].round(6),
    }
    for name, columns in {"17-digit.csv": children, "rounded.csv": rounded}.items():
        csv.write_csv(pyarrow.table(columns), folder / name, csv.WriteOptions(quoting_style="none"))


def write_areas(folder):
    """Synthetic districts, each with its own surveys of prevalence and of coverage."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    areas = {
        "area": [f"district {number}" for number in range(AREAS)],
        "population": random.integers(5_000, 90_000, AREAS),
        "prevalence": random.binomial(600, 0.02, AREAS) / 600,
        "prevalence_n": 600,
        "coverage": random.binomial(100, 0.4, AREAS) / 100,
        "coverage_n": 100,
    }
    pd.DataFrame(areas).to_csv(folder / "areas.csv", index=False)


class Runner:
    """Runs Python in a scratch folder, and keeps each command's peak memory."""

    def __init__(self, folder, cache):
        paths = [*filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
        paths = [Path(path).resolve() for path in [*paths, Path(__file__).parents[2]]]
        print("Timing", next(path for path in paths if (path / "wasting").is_dir()) / "wasting")
        settings = {"PYTHONPATH": os.pathsep.join(map(str, paths)), "WASTING_CACHE_DIR": str(cache)}
        self._folder, self._environment = folder, os.environ | settings
        self.peak_gb = {}

    def __call__(self, command):
        words = ["-c", IMPORT] if command == IMPORT else ["-m", "wasting", *command.split()]
        log = self._folder / "output.txt"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, *words],
                cwd=self._folder,
                env=self._environment,
                stdout=output,
                stderr=output,
            )
            _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"{command} failed:\n{log.read_text()}")
        self.peak_gb[command] = usage.ru_maxrss * 1024 / 1e9


def warm(folder):
    # A child's peak memory starts at its parent's size, so this process has to stay small.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_surveys, folder).result()
        pool.submit(write_areas, folder).result()
    run = Runner(folder, cache=folder / "cache")
    run("example plan .")
    for command in TARGETS:
        if command.startswith(("risk", "caseload", "plan")):
            run(command)  # fills the compile cache

    print(f"Compile cache warm. {SURVEYS} surveys in {ROWS:,} rows, and {AREAS:,} areas")
    times = race({command: partial(run, command) for command in (IMPORT, *TARGETS)}, 3)
    seconds = {command: report(command, own) for command, own in times.items()}
    print("Over the bare import")
    for command, target in TARGETS.items():
        verdict(command, seconds[command] / seconds[IMPORT], most=target)
    print("Peak GB")
    for command in seconds:
        if command.startswith("risk"):
            verdict(command, run.peak_gb[command], most=RISK_GB)
        else:
            print(f"  {command:<52}{run.peak_gb[command]:9.3g}")


def cold(folder):
    run = Runner(folder, cache="off")
    run("simulate --seed 2 --out episodes.csv")
    print("No compile cache, once each")
    commands = (IMPORT, "demo --out demo", "fit mig episodes.csv")
    for command, (seconds,) in race({c: partial(run, c) for c in commands}, 1).items():
        print(f"  {command:<44}{seconds:9.3f} s  {run.peak_gb[command]:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1:] not in ([], ["cold"]):
        raise SystemExit(__doc__)
    describe_machine("pandas", "pyarrow")
    with tempfile.TemporaryDirectory() as scratch:
        (cold if sys.argv[1:] else warm)(Path(scratch))
