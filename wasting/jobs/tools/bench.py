"""How fast is each kernel on the device at hand, and does it agree with the CPU?"""

import time
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd

from wasting.engine.progress import Progress
from wasting.errors import InputError, suggestion
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK

# A random kernel's draw can fall the other way on another device, and an optimiser stops within a
# tolerance, so these are looser than rounding.
TOLERANCE = {"float64": 1e-5, "float32": 1e-3}


def _timed(run: Any, engine: Any) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    found = np.asarray(run(engine), float)
    return time.perf_counter() - start, found


@job(JobGroup.TOOLS)
def bench(
    *,
    kernels: Annotated[
        Sequence[str],
        Option("which to time; by default all", kinds.NAMES, "NAME[,NAME]", repeat=True),
    ] = (),
    size: Annotated[
        int | None,
        Option(
            "multiplies the work (default 4 on a CPU, 32 on a GPU)",
            kinds.Number(1, 190, whole=True),
            "N",
        ),
    ] = None,
    rounds: Annotated[int, Option("timings of each", kinds.Number(1, 100, whole=True), "N")] = 3,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Time each kernel on this machine, and check it against float64 on the CPU.

    Gives kernel, unit, per_second with its range, compile_seconds and relative_error. With
    --precision float32, only the kernels that offer it are run.
    """
    from wasting.engine import open_engine
    from wasting.jobs.tools.bench_cases import CASES

    offered = [name for name, case in CASES.items() if case.float32 or precision == "float64"]
    for name in set(kernels) - set(offered):
        raise InputError(
            f"--kernels: {name} is none of {', '.join(offered)}.{suggestion(name, offered)}"
        )
    names, rows = list(kernels or offered), []
    with Progress(quiet=quiet).task("Timing", len(names)) as progress:
        for name in names:
            with open_engine(device, quiet=True, precision=precision) as engine:
                on_cpu = engine.devices[0].platform == "cpu"
                count, run = CASES[name].prepare(size or (4 if on_cpu else 32))
                first, found = _timed(run, engine)
                seconds = [_timed(run, engine)[0] for _ in range(rounds)]
            with open_engine("cpu", quiet=True) as reference:
                expected = np.asarray(run(reference), float)
            error = float(
                np.max(
                    np.abs(found - expected)
                    / np.maximum(np.abs(expected), 1e-3 * np.abs(expected).max())
                )
            )
            status = (
                OK
                if error <= TOLERANCE[precision]
                else "disagrees with float64 on the CPU: do not use this device"
            )
            rates = count / np.array([np.median(seconds), max(seconds), min(seconds)])
            rows.append(
                [name, CASES[name].unit, *rates, max(first - np.median(seconds), 0), error, status]
            )
            progress.advance(1)
    table = pd.DataFrame(
        rows,
        columns=[
            "kernel",
            "unit",
            "per_second",
            "lower",
            "upper",
            "compile_seconds",
            "relative_error",
            "status",
        ],
    )
    agreeing = int((table["status"] == OK).sum())
    assumptions = [
        f"per_second is the median of {rounds} timing(s), with copies to and from the device; "
        "lower and upper are their range.",
        "compile_seconds is the first call's extra time, which the compile cache shortens on later "
        "runs.",
        *["This device is itself the reference, so the check shows only that runs repeat."]
        * (on_cpu and precision == "float64"),
    ]
    labels = table["kernel"] + ", " + table["unit"]
    return Result(
        summary=(
            f"On {engine.device_name} in {precision}, {agreeing} of {len(table)} kernels agree "
            "with float64 on the CPU."
        ),
        table=table,
        assumptions=tuple(assumptions),
        plots={
            "speed": Forest.of_rows(
                table,
                labels,
                "per_second",
                title=f"Throughput on {engine.device_name}",
                axis="A second",
                log=True,
                reference=table["lower"].min() / 2,
            )
        },
        details=("lower", "upper"),
        failed=agreeing < len(table),
        device=engine.device_name,
    )
