"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.PLANNING)
def plan(
    plan: Annotated[
        kinds.TomlLike, Option("a plan file in TOML", kinds.TomlFile(), "PLAN", files=True)
    ],
    *,
    draws: options.Draws = 10_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Caseload, cartons, deaths averted and their cost, with one interval.

    Gives a row for each scenario, condition and area, and totals. The table `drivers` says what to
    measure next, and `k_sources` has the caseload under each source of k.
    """
    from wasting.jobs.planning.plan.describe import describe_plan
    from wasting.jobs.planning.plan.estimate import estimate_plan
    from wasting.jobs.planning.plan.read import PlanSettings, read_plan

    inputs = read_plan(plan, PlanSettings(draws, seed, level, device, quiet))
    return describe_plan(inputs, estimate_plan(inputs))
