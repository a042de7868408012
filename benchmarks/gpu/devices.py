"""Each kernel on four forced CPU devices with small chunks, against one device.

python -m benchmarks.gpu.devices [KERNEL ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import agree
from wasting.engine import open_engine
from wasting.jobs.tools.bench_cases import CASES

FOUR = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4", "WASTING_CHUNK_MB": "2"}


def answers(names):
    with open_engine("cpu", quiet=True) as engine:
        print(f"On {engine.device_name}", flush=True)
        return {name: np.asarray(CASES[name].prepare(1)[1](engine)) for name in names}


def compare(names):
    """The four devices need a process of their own."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "four.npz"
        environment = os.environ | FOUR | {"WASTING_ANSWERS": str(path)}
        subprocess.run(
            [sys.executable, "-m", "benchmarks.gpu.devices", *names], env=environment, check=True
        )
        with np.load(path) as four:
            for name, one in answers(names).items():
                difference = np.abs(four[name] - one).max() / np.abs(one).max()
                limit = 1e-6 if CASES[name].draws_in_float32 else 1e-12
                agree(f"{name}, relative", difference, limit)


def main():
    names = sys.argv[1:] or list(CASES)
    if target := os.environ.get("WASTING_ANSWERS"):
        np.savez(target, **answers(names))
    else:
        compare(names)


if __name__ == "__main__":
    main()
