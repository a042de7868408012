"""The job's options, and its three steps."""

from typing import Annotated

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError
from wasting.fit.mortality.model import Model
from wasting.io.indicators import INDICATORS
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import episode_counts as cohort_tables
from wasting.jobs.mortality import models as mortality
from wasting.report.result import Result

MAX_VISITS = 20_000_000
# The normal curves that fit the DRC cohort's shares by category, in Roodman (2022), Table 2.
DISTRIBUTIONS = {"whz": (0.0, 1.23), "muac": (132.0, 12.2)}


def _model(name: str, variable: str) -> Model:
    cohorts = {model.name: model for model in published.mortality_models("mig", variable)}
    if name in cohorts:
        return cohorts[name]
    if not name.lower().endswith(".json"):
        raise InputError(
            f"--model: found {name!r}, expected a .json file or one of {', '.join(cohorts)}."
        )
    model, *others = mortality.load_models([name], "mig", variable)
    if others or model.family != "mig":
        raise InputError(f"{name} must hold one MIG model to simulate from.")
    return model


@job(JobGroup.MORTALITY)
def simulate(
    *,
    model: Annotated[
        str,
        Option(
            "a published cohort's name, or a saved MIG model", kinds.PathName(), "MODEL", files=True
        ),
    ] = "drc",
    indicator: options.IndicatorName = "whz",
    children: Annotated[
        int, Option("how many", kinds.Number(1, 5_000_000, whole=True), "N")
    ] = 4587,
    visits: Annotated[
        int, Option("the most that a child has", kinds.Number(2, 200, whole=True), "N")
    ] = 5,
    visit_months: Annotated[float, Option("time between visits", kinds.MONTHS, "MONTHS")] = 6,
    mean: Annotated[
        float | None,
        Option("of WHZ, or of MUAC in mm; by default the DRC cohort's", kinds.Number(-5, 200), "X"),
    ] = None,
    sd: Annotated[float | None, Option("its standard deviation", kinds.Number(0, 50), "X")] = None,
    correlation: Annotated[
        float, Option("of a child's measurements a month apart", kinds.Number(0, 1), "R")
    ] = 0.93,
    seed: options.Seed = options.DEFAULT_SEED,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Make a synthetic cohort, with exact MIG death times.

    The main table has episodes, as `wasting fit` reads them. The table `visits` has the same cohort
    as `wasting episodes` reads it. The defaults give a cohort of the size of the paper's DRC one.
    """
    if children * visits > MAX_VISITS:
        raise InputError(f"--children times --visits may be at most {MAX_VISITS:,}.")
    measure = INDICATORS[indicator]
    truth = _model(model, measure.variable)
    mean = DISTRIBUTIONS[indicator][0] if mean is None else mean
    sd = DISTRIBUTIONS[indicator][1] if sd is None else sd
    low, high = np.multiply(
        truth.ranges.get(measure.variable, (-np.inf, np.inf)), measure.per_variable
    )
    if not low <= mean <= high:
        raise InputError(
            f"--mean: found {mean:g}, expected {measure.column} from {low:g} to {high:g}."
        )

    from wasting.engine import open_engine
    from wasting.fit.mortality.simulation import Design, simulate_cohort

    unit = measure.per_variable
    design = Design(
        children, visits - 1, visit_months, measure.variable, mean / unit, sd / unit, correlation
    )
    with open_engine(device, quiet=quiet) as engine:
        found = simulate_cohort(engine, truth, design, seed)
    names = np.array([f"synthetic-{number}" for number in range(1, children + 1)], object)

    def rows(chosen: np.ndarray) -> pd.DataFrame:
        child, visit = np.nonzero(chosen.T)
        return pd.DataFrame(
            {
                "child": names[child],
                "age_months": found.columns["age_months"][visit, child].round(9),
                "female": found.columns["female"][visit, child].astype(int),
                measure.column: (found.columns[measure.variable][visit, child] * unit).round(9),
                "months": found.months[visit, child],
                "died": found.died[visit, child].astype(int),
            }
        )

    episodes = rows(found.starts)
    seen = rows(found.starts | np.roll(found.starts & ~found.died, 1, axis=0))
    death = (seen["age_months"] + seen["months"]).where(seen["died"] == 1)
    return Result(
        summary=f"A synthetic cohort of {children:,} children: {len(episodes):,} episodes, with "
        f"{episodes['died'].sum():,} deaths drawn from the model {truth.name}.",
        table=episodes,
        tables={
            "categories": cohort_tables.categories(episodes, measure),
            "visits": seen.drop(columns=["months", "died"]).assign(death_age_months=death),
        },
        assumptions=(
            f"Synthetic data. {measure.column} is normal with mean {mean:g} and SD {sd:g}, kept "
            "within the model's range, and wanders from visit to visit.",
            "Health starts afresh at each visit, from that visit's measurement.",
        ),
        sources=mortality.model_sources([truth]),
        shown=("categories",),
        preview=True,
        device=engine.device_name,
    )
