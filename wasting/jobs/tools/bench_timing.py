"""Times the cases of `bench`, counts their work, and checks their answers against the CPU's."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine, devices, open_engine
from wasting.engine.measure.hardware import Hardware, hardware_of
from wasting.engine.measure.operations import NotCountable
from wasting.engine.measure.peak import Peak, measure_peak
from wasting.engine.measure.work import Work, work_of
from wasting.engine.progress import Progress
from wasting.errors import InputError, Where, suggestion
from wasting.jobs.tools.bench_cases import CASES, Case, NoCount, Run
from wasting.jobs.tools.bench_record import CPU_SIZE, GPU_SIZE


class BenchSettings(NamedTuple):
    size: int | None
    rounds: int
    device: str
    precision: str


class Timing(NamedTuple):
    """Of one case."""

    case: Case
    units: int  # in one run
    first_seconds: float  # with compiling
    seconds: list[float]
    relative_error: float  # against float64 on the CPU
    work: Work | NoCount  # of one run


class Measured(NamedTuple):
    timings: Mapping[str, Timing]
    size: int
    precision: str
    device_name: str
    on_cpu: bool
    hardware: Hardware
    peak: Peak


def chosen_cases(kernels: Sequence[str], precision: str) -> dict[str, Case]:
    offered = [name for name, case in CASES.items() if case.float32 or precision == "float64"]
    unknown = [name for name in kernels if name not in offered]
    if unknown:
        name = unknown[0]
        raise InputError(
            f"{name} is none of {', '.join(offered)}.{suggestion(name, offered)}",
            place=Where(option="kernels"),
        )
    return {name: CASES[name] for name in kernels or offered}


def _timed(run: Run, engine: Engine) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    answer = np.asarray(run(engine), float)
    return time.perf_counter() - start, answer


def _work(case: Case, units: int, run: Run, engine: Engine) -> Work | NoCount:
    if isinstance(case.operations, NoCount):
        return case.operations
    if case.operations is not None:
        in_float32 = engine.float32 or case.draws_in_float32
        return Work({"float32" if in_float32 else "float64": case.operations * units})
    try:
        return work_of(lambda: run(engine))
    except NotCountable as error:
        return NoCount(str(error))


def _time_case(case: Case, engine: Engine, *, size: int, rounds: int) -> Timing:
    units, run = case.prepare(size)
    first_seconds, answer = _timed(run, engine)
    seconds = [_timed(run, engine)[0] for _ in range(rounds)]
    with open_engine("cpu", quiet=True) as reference:
        expected = np.asarray(run(reference), float)
    # A value near zero is judged against the largest, and not against itself.
    scale = np.maximum(np.abs(expected), 1e-3 * np.abs(expected).max())
    error = float(np.max(np.abs(answer - expected) / scale))
    return Timing(
        case=case,
        units=units,
        first_seconds=first_seconds,
        seconds=seconds,
        relative_error=error,
        work=_work(case, units, run, engine),
    )


def measure(cases: Mapping[str, Case], settings: BenchSettings, *, quiet: bool) -> Measured:
    devices.choose("cpu")  # Every answer is checked there, so refuse now if JAX may not use it.
    timings = {}
    with (
        open_engine(settings.device, quiet=True, precision=settings.precision) as engine,
        Progress(quiet=quiet).task("Timing", len(cases)) as progress,
    ):
        on_cpu = engine.devices[0].platform == "cpu"
        size = settings.size or (CPU_SIZE if on_cpu else GPU_SIZE)
        peak_before = measure_peak(engine)
        for name, case in cases.items():
            timings[name] = _time_case(case, engine, size=size, rounds=settings.rounds)
            progress.advance(1)
        # A busy moment would give too low a peak, and so raise every share.
        peak = peak_before.or_higher(measure_peak(engine))
    return Measured(
        timings=timings,
        size=size,
        precision=settings.precision,
        device_name=engine.device_name,
        on_cpu=on_cpu,
        hardware=hardware_of(engine),
        peak=peak,
    )
