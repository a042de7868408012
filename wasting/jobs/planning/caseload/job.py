"""The job's options, and its three steps."""

import os
from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.io.formats import TableLike
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.areas import SHAREABLE
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.planning import k_sources
from wasting.report.result import Result


@job(JobGroup.PLANNING)
def caseload(
    areas: Annotated[
        TableLike, Option("a table, a row an area", kinds.TableFile(), "AREAS", files=True)
    ],
    *,
    k: Annotated[
        float | str | os.PathLike[str] | Result | None,
        Option(
            "k for a year: a number, a published name such as isanaka-2021, or a saved result",
            k_sources.KKind(),
            "K",
            files=True,
        ),
    ] = None,
    k_interval: Annotated[
        Sequence[float] | None,
        Option(
            "the limits of a k given as a number",
            kinds.ListOf(kinds.Number(0, 1000), count=2),
            "LOW,HIGH",
        ),
    ] = None,
    same_survey: Annotated[
        bool | None,
        Option(
            "whether these surveys gave a saved k-factor's k (by default the figures tell)",
            kinds.Switch(negatable=True),
        ),
    ] = None,
    duration_months: Annotated[
        float | None,
        Option("an untreated episode's length, in place of k", kinds.MONTHS, "MONTHS"),
    ] = None,
    months: Annotated[float, Option("the planning period", kinds.MONTHS, "MONTHS")] = 12,
    condition: options.Condition = None,
    child_share: options.ChildShare = None,
    cartons_per_child: options.CartonsPerChild = None,
    shared: Annotated[
        Sequence[str],
        Option(
            "inputs whose error all areas share, as from one national survey",
            kinds.ListOf(kinds.Choice(SHAREABLE)),
            "INPUT[,INPUT]",
            group=options.INTERVALS,
            repeat=True,
        ),
    ] = (),
    input_level: options.InputLevel = 0.95,
    by: options.By = (),
    draws: options.Draws = 20_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.ShareReading],
) -> Result:
    """Burden, caseload and cartons, by area and in total.

    Reads area, population, prevalence and coverage, each with any _lower and _upper; and any k,
    duration_months, child_share and condition. Gives area, prevalent, incident, burden, caseload,
    lower, upper and cartons. The table `alternatives` has the total under each published k.
    """
    from wasting.jobs.planning.caseload.describe import describe_caseload
    from wasting.jobs.planning.caseload.estimate import estimate_caseload
    from wasting.jobs.planning.caseload.read import CaseloadSettings, read_caseload

    settings = CaseloadSettings(
        k=k,
        k_interval=k_interval,
        same_survey=same_survey,
        duration_months=duration_months,
        months=months,
        condition=condition,
        child_share=child_share,
        cartons_per_child=cartons_per_child,
        shared=shared,
        input_level=input_level,
        draws=draws,
        seed=seed,
        level=level,
        quiet=quiet,
    )
    inputs = read_caseload(areas, settings, by, ReadOptions(**reading))
    return describe_caseload(inputs, estimate_caseload(inputs))
