"""Breaks real sweeps and resumes them. The tests use it on a small study.

python -m benchmarks.resilience.crashes runs it on a Markov sweep.
"""

import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import wasting

STUDY = """job = "markov"
draws = 4_000_000
points_per_part = 8192
[inputs]
file = "lahj.toml"
[vary]
"sam->mam" = { distribution = "uniform", low = 0.05, high = 0.7 }
"mam->healthy" = { value = 0.078, lower = 0.05, upper = 0.11 }
"""


def parts(run):
    return len(list(Path(run).glob("*/part-*")))


@contextmanager
def started(study, run, *options, first="pass"):
    # A shell's background jobs ignore Ctrl-C, and their children inherit that.
    code = (
        "import resource, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"{first}; from wasting.cli import main; sys.exit(main())"
    )
    command = [
        sys.executable,
        "-c",
        code,
        "sweep",
        str(study),
        "--dir",
        str(run),
        "--quiet",
        *options,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_a_part(process, run):
    before, deadline = parts(run), time.monotonic() + 240
    while parts(run) <= before and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.002)
    assert process.poll() is None, (
        f"the run ended before it could be broken: {process.stderr.read()}"
    )


def killed(study, run, times, seconds=0.05):
    chance = random.Random(1)
    start_up = 0
    for number in range(times):
        with started(study, run) as process:
            # Every third kill falls before any new part: in reading, locking or checking the old.
            if number % 3 == 2:
                time.sleep(chance.uniform(0.5, 1) * start_up)
            else:
                began = time.monotonic()
                wait_for_a_part(process, run)
                start_up = time.monotonic() - began
                time.sleep(chance.uniform(0, seconds))
            process.kill()
            assert process.wait() == -signal.SIGKILL


def interrupted(study, run):
    with started(study, run) as process:
        wait_for_a_part(process, run)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in process.stderr.read()


def out_of_space(study, run):
    """A cap on file size fails a part's write halfway, as a full disk does."""
    cap = next(Path(run).glob("results/part-*")).stat().st_size // 2
    with started(
        study, run, first=f"resource.setrlimit(resource.RLIMIT_FSIZE, ({cap}, {cap}))"
    ) as process:
        assert process.wait(240) == 2
        assert "the same command resumes" in " ".join(process.stderr.read().split())


def worker_killed(study, run):
    """The run has to finish by itself, and to listen on the loopback address alone."""
    import psutil

    with started(study, run, "--workers", "2") as process:
        wait_for_a_part(process, run)
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        next(p for p in family if "spawn_main" in " ".join(p.cmdline())).kill()
        assert process.wait(240) == 0, process.stderr.read()


def difference(run, reference):
    """The largest relative one, between runs that must have the same points and statuses."""
    results, expected = (pd.read_parquet(Path(folder) / "results") for folder in (run, reference))
    assert list(results["point"]) == list(range(len(expected)))
    assert (results.pop("status").astype(str) == expected.pop("status").astype(str)).all()
    assert (results.isna() == expected.isna()).all(axis=None)
    return float(np.nanmax((results - expected).abs() / expected.abs()))


def main():
    with tempfile.TemporaryDirectory() as folder:
        wasting.example("lahj", root := Path(folder))
        (study := root / "study.toml").write_text(STUDY)
        wasting.sweep(study, dir=root / "unbroken", quiet=True)
        killed(study, root / "broken", 20)
        interrupted(study, root / "broken")
        out_of_space(study, root / "broken")
        worker_killed(study, root / "broken")
        largest = difference(root / "broken", root / "unbroken")
        print(
            "After 20 kills, Ctrl-C, a failed write and a killed worker, results differ by "
            f"{largest:.1e}"
        )


if __name__ == "__main__":
    main()
