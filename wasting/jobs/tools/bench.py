"""How fast is each kernel on the device at hand, and does it agree with the CPU?"""

import os
from collections.abc import Sequence
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.TOOLS)
def bench(
    *,
    kernels: Annotated[
        Sequence[str],
        Option(
            "The names of the kernels to time. The default is all of them.",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    size: Annotated[
        int | None,
        Option(
            "How much work each kernel is given, as a multiple of its smallest size. The default "
            "is 4 on the main processor and 32 on a graphics card.",
            kinds.Number(1, 190, whole=True),
            "N",
        ),
    ] = None,
    rounds: Annotated[
        int, Option("How many times each kernel is timed.", kinds.Number(1, 100, whole=True), "N")
    ] = 3,
    compare: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "An earlier result of this job, saved as .json, to compare the speeds with. The word "
            "reference stands for the record that comes with wasting.",
            kinds.PathName(),
            "OLD.json",
            files=True,
        ),
    ] = None,
    fail_if_slower: Annotated[
        float | None,
        Option(
            "Fail if a kernel has lost more than this share of its speed in the earlier result, "
            "even after allowing for the noise of the timings. For 10%, give 0.1.",
            kinds.Share(),
            "SHARE",
        ),
    ] = None,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Time the calculations on this computer, and check their answers.

    Each core calculation is called a kernel. Its answer is compared with the answer from the main
    processor (CPU) in full precision (float64).

    The main table has the columns kernel, unit, per_second with its range, compile_seconds,
    relative_error, and peak_share: how much of the device's measured peak rate the kernel reaches.
    In the precision float32, only the kernels that offer it are run.

    Saved as .json, the result is a record of the hardware, the versions and every timing. A later
    run can be compared with it.
    """
    from wasting.jobs.tools.bench_compare import check_can_fail
    from wasting.jobs.tools.bench_describe import describe, describe_beside
    from wasting.jobs.tools.bench_record import read_record
    from wasting.jobs.tools.bench_timing import BenchSettings, chosen_cases, measure

    cases = chosen_cases(kernels, precision)
    old = None if compare is None else read_record(compare)
    if fail_if_slower is not None:
        units = {name: case.unit for name, case in cases.items()}
        check_can_fail(units, old, rounds=rounds, margin=fail_if_slower)
    measured = measure(cases, BenchSettings(size, rounds, device, precision), quiet=quiet)
    return describe(measured) if old is None else describe_beside(measured, old, fail_if_slower)
