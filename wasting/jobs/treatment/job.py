"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import pandas as pd

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MODELS)
def treatment(
    file: Annotated[
        kinds.TomlLike | pd.DataFrame | Sequence[kinds.TomlLike | pd.DataFrame],
        Option(
            "a TOML file, tables in IHME's layout, or both",
            kinds.TomlAndTableFiles(),
            "FILE",
            several=True,
            files=True,
        ),
    ],
    *,
    method: Annotated[
        str | None, options.one_of("the solver (default cohort)", "cohort", "individual")
    ] = None,
    children: Annotated[
        int | None,
        Option(
            "to simulate, over all draws (default 1,000,000)",
            kinds.Number(1, 10**9, whole=True),
            "N",
        ),
    ] = None,
    verify: Annotated[
        bool, Option("check the rules against simulated children's own events", kinds.Switch())
    ] = False,
    scenarios: Annotated[
        Sequence[str],
        Option(
            "in place of the file's, such as uncomplicated_sam=0.8+targeted_mam",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    reference: Annotated[
        str, Option("the scenario that others are set against", kinds.Text(), "NAME")
    ] = "baseline",
    value: Annotated[
        Mapping[str, float] | None,
        Option(
            "a parameter's value, for all children",
            kinds.Named(kinds.Number(0, 1e9), "NAME=NUMBER"),
            "NAME=NUMBER",
            repeat=True,
        ),
    ] = None,
    sam_rates: Annotated[
        str | None,
        options.one_of(
            "whose the two SAM remission rates are; in tables, the population's",
            "population",
            "child",
        ),
    ] = None,
    draws: Annotated[
        int | None,
        Option("how many parameter draws to use", kinds.Number(1, 100_000, whole=True), "N"),
    ] = None,
    draw: Annotated[
        Sequence[str],
        Option("use only these draws, such as draw_0", kinds.NAMES, "NAME[,NAME]", repeat=True),
    ] = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Deaths, person-time and admissions under treatment scenarios.

    Gives scenario, measure, estimate, lower, upper and mc_se, per 100,000 children. With --verify,
    gives each check's expected and observed value, and exits with 1 if any fails.
    """
    from wasting.jobs.treatment.describe import describe_treatment
    from wasting.jobs.treatment.estimate import estimate_treatment
    from wasting.jobs.treatment.read import Overrides, read_treatment
    from wasting.jobs.treatment.settings import TreatmentSettings

    settings = TreatmentSettings(
        method=method,
        children=children,
        verify=verify,
        reference=reference,
        seed=seed,
        level=level,
        device=device,
        precision=precision,
        quiet=quiet,
    )
    overrides = Overrides(
        value=value or {}, scenarios=scenarios, sam_rates=sam_rates, draws=draws, draw=draw
    )
    inputs = read_treatment(kinds.TomlAndTableFiles().parse(file), overrides)
    estimate = estimate_treatment(inputs, settings)
    return describe_treatment(inputs, estimate)
