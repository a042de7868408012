"""Timings with their spread, and ratios against targets."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path


def race(runs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, list[float]]:
    """Seconds for each run. They take turns, so that a slow spell of the machine hits all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return seconds


def report(name: str, seconds: Sequence[float], scale: float = 1) -> float:
    """Print the median and range, scaled up where only a sample of the work was timed."""
    low, middle, high = (scale * f(seconds) for f in (min, statistics.median, max))
    scaled = f", scaled from 1/{scale:g} of the work" if scale != 1 else ""
    print(f"  {name:<44}{middle:9.3f} s  ({low:.3f} to {high:.3f}{scaled})")
    return middle


def verdict(name: str, value: float, *, least: float = 0, most: float = float("inf")) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"  {name:<52}{value:9.3g}  {target}: {'met' if least <= value <= most else 'MISSED'}")


def agree(name: str, difference: float, limit: float) -> None:
    """Answers come before times: a rival that disagrees stops the benchmark."""
    print(f"  {name:<52}{difference:9.1e}")
    if not difference <= limit:
        raise SystemExit(f"{name}: differs by more than {limit:g}")


def peak_gb(arguments: Sequence[str]) -> float:
    """Peak resident memory of a Python process with these arguments. Linux only."""
    # A child's peak starts at its parent's size, so a small process has to be the parent.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", measure, sys.executable, *arguments]
    return int(subprocess.check_output(command)) * 1024 / 1e9


def describe_machine(*packages: str) -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", *packages))
    processor = names[0] if names else platform.processor()
    print(f"{os.cpu_count()} cores, {processor}; Python {platform.python_version()}, {versions}")
