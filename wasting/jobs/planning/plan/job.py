"""The job's options, and its three steps."""

from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.planning.maps.option import Boundaries
from wasting.report.result import Result


@job(JobGroup.PLANNING, simulates=True)
def plan(
    plan: Annotated[
        kinds.TomlLike,
        Option(
            "Plan file in TOML. It names the table of areas and any survey, and holds the "
            "plan's settings.",
            kinds.TomlFile(),
            "PLAN",
            files=True,
        ),
    ],
    *,
    boundaries: Boundaries = None,
    draws: options.Draws = 10_000,
    draws_for: options.DrawsFor = "totals",
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Children to treat, cartons of food, deaths averted and cost, with intervals.

    Gives a row for each scenario, condition and area, and their totals. The table `cost_per_death`
    has what each scenario adds to current coverage, and its incremental cost per death averted. The
    table `drivers` says which input is most worth measuring better. The table `k_sources` has the
    number of children under each source of k, which is the number of new cases in a year for each
    case that a survey finds.
    """
    from wasting.jobs.planning.maps.area_map import AreaMap
    from wasting.jobs.planning.plan.describe import describe_plan
    from wasting.jobs.planning.plan.estimate import estimate_plan
    from wasting.jobs.planning.plan.read import PlanSettings, read_plan

    inputs = read_plan(plan, record_of(PlanSettings, locals()))
    area_map = AreaMap(boundaries, inputs.places) if boundaries else None
    return describe_plan(inputs, estimate_plan(inputs), area_map)
