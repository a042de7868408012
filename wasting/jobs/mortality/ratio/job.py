"""The job's options, and its three steps."""

from typing import Annotated

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.mortality import models as mortality
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result

_WHZ = kinds.ListOf(kinds.WHZ, count=2)
_MUAC = kinds.ListOf(kinds.MUAC_MM, count=2)


@job(JobGroup.MORTALITY)
def ratio(
    *,
    whz: Annotated[tuple[float, float] | None, Option("two z-scores", _WHZ, "FROM,TO")] = None,
    muac_mm: Annotated[
        tuple[float, float] | None, Option("two arm circumferences", _MUAC, "FROM,TO")
    ] = None,
    family: mortality.Family = "mig",
    age_months: Annotated[float, Option("the child's age", kinds.Number(0, 240), "MONTHS")] = 6,
    female: Annotated[
        float, Option("1 for a girl, 0 for a boy", kinds.Number(0, 1), "SHARE")
    ] = 0.5,
    horizon_months: mortality.HorizonMonths = 12,
    models: mortality.Models = (mortality.PUBLISHED,),
    errors: mortality.Errors = None,
    draws: options.Draws = 10_000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Risk of death at one WHZ or MUAC, over the risk at another.

    Gives a row a cohort and a pooled row: model, ratio, log_se, lower, upper, weight.
    """
    if whz is not None and muac_mm is None:
        variable, pair, compared = "whz", np.array(whz), f"WHZ {whz[0]:g} against {whz[1]:g}"
    elif muac_mm is not None and whz is None:
        variable, pair = "muac_cm", np.array(muac_mm) / 10
        compared = f"MUAC {muac_mm[0]:g} mm against {muac_mm[1]:g} mm"
    else:
        raise InputError("Give one of --whz and --muac-mm, as in --whz=-3.5,-0.5.")
    chosen = mortality.load_models(models, family, variable)
    chosen = mortality.for_horizon(chosen, horizon_months, errors)

    from wasting.engine import open_engine
    from wasting.fit.mortality.prediction import (
        Predictor,
        dead_at_start,
        draw_coefficients,
        standard_error,
    )

    children = {variable: pair, "age_months": np.full(2, age_months), "female": np.full(2, female)}
    estimates, spreads, dead = np.zeros((3, len(chosen)))
    with open_engine(device, quiet=quiet) as engine:
        for index, model in enumerate(chosen):
            coefficients = draw_coefficients(engine, model, draws=draws, seed=seed)
            first, second = Predictor(engine, model, horizon_months).log_risk(
                coefficients, children
            )
            estimates[index], spreads[index] = (
                (first - second)[0],
                standard_error(model, first - second),
            )
            dead[index] = dead_at_start(model, coefficients[:, 1:], children).any(axis=0).mean()
    mortality.check_finite(chosen, estimates, spreads)

    pooled = mortality.pool_models(estimates, spreads)
    names = [model.name for model in chosen]
    table = pd.DataFrame(
        {
            "model": [*names, mortality.POOLED],
            **mortality.ratio_columns(
                np.r_[estimates, pooled.estimate], np.r_[spreads, pooled.se], level
            ),
            "weight": np.r_[pooled.weights, 1.0],
        }
    )
    answer = display.in_words(table.iloc[-1], "ratio", level)
    title = f"Risk of death within {horizon_months:g} months, {compared}"
    used = {name: (values.min(), values.max()) for name, values in children.items()}
    if variable == "muac_cm":
        used["muac_mm"] = (10 * pair.min(), 10 * pair.max())
    return Result(
        summary=f"{title}, at age {age_months:g} months: a ratio of {answer}.",
        table=table,
        tables={"models": pd.DataFrame({"model": names, "dead_at_start": dead})},
        assumptions=tuple(mortality.model_assumptions(chosen, variable, dead, draws)),
        notices=tuple(mortality.range_notices(chosen, used | {"months": (horizon_months,) * 2})),
        sources=mortality.model_sources(chosen),
        plots={"forest": Forest.of_studies(table, "model", title, level, mortality.ASSOCIATIONS)},
        shares=("weight", "dead_at_start"),
        device=engine.device_name,
    )
