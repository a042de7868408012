"""Each kernel at 1, 10 and 100 times its size, with its share of this CPU's peak arithmetic rate.

python -m benchmarks.speed.kernels [KERNEL ...]
"""

import math
import os
import statistics
import subprocess
import sys
from pathlib import Path

import wasting
from benchmarks.timing import describe_machine, race
from wasting.engine import open_engine
from wasting.jobs.tools.bench_cases import CASES

ROUNDS = {1: 7, 10: 5, 100: 3}


def peak_gb_so_far():
    line = next(x for x in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in x)
    return int(line.split()[1]) * 1024 / 1e9


def measure(name):
    """In a process of its own, so that compile time and memory are this kernel's."""
    with open_engine("cpu", quiet=True) as engine:
        for size, rounds in ROUNDS.items():
            count, run = CASES[name].prepare(size)
            first, *rest = race({name: lambda run=run: run(engine)}, 1 + rounds)[name]
            middle = statistics.median(rest)
            print(
                f"  {size:>3}×{count:>14,} {CASES[name].unit:<13}{middle:8.3f} s ({min(rest):.3f} "
                f"to {max(rest):.3f}){count / middle:10.3g}/s, "
                f"compiling {max(first - middle, 0):4.1f} s, {peak_gb_so_far():.2f} GB",
                flush=True,
            )


def share_of_peak(name):
    result = wasting.bench(kernels=[name], size=10, rounds=ROUNDS[10], device="cpu", quiet=True)
    if math.isnan(share := result.table["peak_share"].iloc[0]):
        return " ".join(result.notices)
    peak = result.tables["peak"]["per_second"].iloc[0]
    return f"At 10×, {share:.0%} of the peak ({peak / 1e9:.0f} billion a second in float64)"


def main():
    if os.environ.get("WASTING_ONE_KERNEL"):
        measure(sys.argv[1])
        print(f"  {share_of_peak(sys.argv[1])}")
        return
    describe_machine()
    environment = os.environ | {"WASTING_ONE_KERNEL": "1", "WASTING_CACHE_DIR": "off"}
    for name in sys.argv[1:] or CASES:
        print(name, flush=True)
        command = [sys.executable, "-m", "benchmarks.speed.kernels", name]
        subprocess.run(command, env=environment, check=True)


if __name__ == "__main__":
    main()
