"""What `bench` measured, as a result: the record that a later run can be compared with."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.engine.measure.hardware import Hardware
from wasting.jobs.declare import versions
from wasting.jobs.tools.bench_cases import NoCount
from wasting.jobs.tools.bench_compare import compare
from wasting.jobs.tools.bench_record import Record, Speed
from wasting.jobs.tools.bench_timing import Measured, Timing
from wasting.messages import option
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.statuses import Status
from wasting.terms import OK

# A random kernel's draw can fall the other way on another device, and an optimiser stops within a
# tolerance, so these are looser than rounding. docs/devices.md has them.
TOLERANCE = {"float64": 1e-5, "float32": 1e-3}
SHARES = ("peak_share", "bandwidth_share")
WORK_COLUMNS = ("operations_per_unit", *SHARES)


class BenchStatus(Status):
    DISAGREES = (
        "disagrees with float64 on the CPU: do not use this device",
        "Run your jobs with " + option("device", "cpu") + ", and in float64.",
    )


def _speed(timing: Timing) -> Speed:
    rounds = tuple(timing.units / seconds for seconds in timing.seconds)
    return Speed(timing.case.unit, timing.units / float(np.median(timing.seconds)), rounds)


def _row(kernel: str, timing: Timing, measured: Measured) -> dict[str, object]:
    median, speed = np.median(timing.seconds), _speed(timing)
    rounding = "float32" if timing.case.draws_in_float32 else measured.precision
    agrees = timing.relative_error <= TOLERANCE[rounding]
    operations = arithmetic = memory = math.nan
    if not isinstance(timing.work, NoCount):
        operations = sum(timing.work.operations.values())
        arithmetic = measured.peak.arithmetic_seconds(timing.work)
        memory = measured.peak.memory_seconds(timing.work)
    return {
        "kernel": kernel,
        "unit": speed.unit,
        "per_second": speed.per_second,
        "lower": min(speed.rounds),
        "upper": max(speed.rounds),
        "compile_seconds": max(timing.first_seconds - median, 0),
        "relative_error": timing.relative_error,
        "status": OK if agrees else BenchStatus.DISAGREES.text,
        "operations_per_unit": operations / timing.units,
        "peak_share": arithmetic / median,
        "bandwidth_share": memory / median,
    }


def _why_shares_are_empty(table: pd.DataFrame, measured: Measured) -> Iterator[str]:
    for name, timing in measured.timings.items():
        if isinstance(timing.work, NoCount):
            yield f"{name} has no share of the peak: {timing.work.reason}."
        elif math.isnan(timing.work.bytes_moved):
            yield f"{name} has no bandwidth_share: only its operations are counted."
    for column in SHARES:
        if names := list(table.loc[table[column] > 1, "kernel"]):
            yield (
                f"{column} is left empty for {', '.join(names)}, because it came out above 100%. "
                "Either the computer was busy while its peak was measured, or the compiler found "
                "a way to do less work than was counted."
            )


def _tables(measured: Measured) -> dict[str, pd.DataFrame]:
    peak = measured.peak
    rates = {f"{name} operations": rate for name, rate in peak.operations_per_second.items()}
    rates["bytes of memory"] = peak.bytes_per_second
    rounds = (
        (name, number, timing.units, seconds, timing.units / seconds)
        for name, timing in measured.timings.items()
        for number, seconds in enumerate(timing.seconds, 1)
    )
    return {
        "hardware": pd.DataFrame([measured.hardware]),
        "peak": pd.DataFrame(rates.items(), columns=["unit", "per_second"]),
        "rounds": pd.DataFrame(
            rounds, columns=["kernel", "round", "units", "seconds", "per_second"]
        ),
    }


def _in_words(hardware: Hardware) -> str:
    parts = [hardware.cpu, f"{hardware.cores} core{'s' * (hardware.cores > 1)}"]
    if not math.isnan(hardware.memory_gb):
        parts.append(f"{hardware.memory_gb:g} GB of memory")
    return ", ".join([*parts, hardware.system])


def _assumptions(measured: Measured) -> Iterator[str]:
    rounds, peak = len(next(iter(measured.timings.values())).seconds), measured.peak
    timings = f"the median of {rounds} timings" if rounds > 1 else "from one timing"
    yield (
        f"per_second is {timings} at size {measured.size}, with copies to and from the device; "
        "lower and upper are the range."
    )
    yield (
        "compile_seconds is the first call's extra time, which the compile cache shortens on later "
        "runs."
    )
    rates = (f"{x / 1e9:,.0f} billion in {name}" for name, x in peak.operations_per_second.items())
    yield (
        "peak_share sets a kernel's floating-point operations a second against those of a matrix "
        f"product on this device: {' and '.join(rates)}. bandwidth_share sets the bytes of its "
        "inputs and results against what the memory can move: "
        f"{peak.bytes_per_second / 1e9:,.0f} billion a second."
    )
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    yield f"The computer: {_in_words(measured.hardware)}. The versions: {libraries}."
    if measured.on_cpu and measured.precision == "float64":
        yield "The answers are checked on this same device, which shows only that runs repeat."


def describe(measured: Measured) -> Result:
    table = pd.DataFrame(_row(name, timing, measured) for name, timing in measured.timings.items())
    notices = tuple(_why_shares_are_empty(table, measured))
    table = table.assign(**{column: table[column].where(table[column] <= 1) for column in SHARES})
    agreeing = int((table["status"] == OK).sum())
    speed = Forest.of_rows(
        table,
        table["kernel"] + ", " + table["unit"],
        "per_second",
        title=f"Throughput on {measured.device_name}",
        axis="A second",
        log=True,
        reference=table["lower"].min() / 2,
    )
    return Result(
        summary=(
            f"On {measured.device_name} in {measured.precision}, {agreeing} of {len(table)} "
            "kernels agree with float64 on the CPU."
        ),
        table=table,
        # With the shares, the main table is too wide for a terminal.
        tables={"shares": table[["kernel", *WORK_COLUMNS]], **_tables(measured)},
        shown=("shares",),
        assumptions=tuple(_assumptions(measured)),
        notices=notices,
        plots={"speed": speed},
        shares=SHARES,
        details=("lower", "upper", *WORK_COLUMNS),
        failed=agreeing < len(table),
        device=measured.device_name,
    )


def describe_beside(measured: Measured, old: Record, margin: float | None) -> Result:
    """The same record, with its comparison to an old one."""
    new = Record(
        speeds={name: _speed(timing) for name, timing in measured.timings.items()},
        settings={
            "device": measured.device_name,
            "size": measured.size,
            "precision": measured.precision,
        },
        hardware=measured.hardware._asdict(),
        versions=versions(),
    )
    result, comparison = describe(measured), compare(new, old, margin)
    return replace(
        result,
        summary=f"{result.summary} {comparison.summary}",
        tables={**result.tables, "comparison": comparison.table},
        shown=result.shown if comparison.table.empty else (*result.shown, "comparison"),
        details=(*result.details, "old_per_second"),
        assumptions=(comparison.assumption, *result.assumptions),
        notices=(*comparison.notices, *result.notices),
        failed=result.failed or comparison.failed,
    )
