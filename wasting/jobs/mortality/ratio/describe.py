"""The ratios as a table, a forest plot and sentences."""

from functools import partial

import numpy as np
import pandas as pd

from wasting.fit.mortality.ratio_draws import RatioDrawer
from wasting.jobs.mortality import models
from wasting.jobs.mortality.ratio.estimate import RatioEstimate
from wasting.jobs.mortality.ratio.read import RatioInputs
from wasting.jobs.mortality.ratio_draws import makes_draws, ratio_draws_frame
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import POOLED


def _title(inputs: RatioInputs, horizon_months: float) -> str:
    first, second = inputs.pair
    if inputs.variable == "whz":
        compared = f"WHZ {first:g} against {second:g}"
    else:
        compared = f"MUAC {first:g} mm against {second:g} mm"
    return f"Risk of death within {horizon_months:g} months, {compared}"


def _ranges_used(inputs: RatioInputs, horizon_months: float) -> dict[str, tuple[float, float]]:
    used = {name: (values.min(), values.max()) for name, values in inputs.children.items()}
    if "muac_cm" in used:
        least, most = used["muac_cm"]
        used["muac_mm"] = (10 * least, 10 * most)
    used["months"] = (horizon_months, horizon_months)
    return used


def _draws(inputs: RatioInputs, estimate: RatioEstimate) -> pd.DataFrame:
    settings, pooled = estimate.settings, estimate.pooled
    drawer = RatioDrawer(
        inputs.models, draws=settings.draws, seed=settings.seed, level=settings.level
    )
    drawn = drawer.draw(estimate.draws, estimate.log_se, pooled, np.r_[estimate.log_se, pooled.se])
    return ratio_draws_frame(pd.DataFrame(index=[0]), inputs.models, [drawn], per_model=True)


def describe_ratio(inputs: RatioInputs, estimate: RatioEstimate) -> Result:
    settings, pooled = estimate.settings, estimate.pooled
    names = [model.name for model in inputs.models]
    ratios = models.ratio_columns(
        np.r_[estimate.log_ratio, pooled.estimate],
        np.r_[estimate.log_se, pooled.se],
        settings.level,
    )
    table = pd.DataFrame(
        {"model": [*names, POOLED], **ratios, "weight": np.r_[pooled.weights, 1.0]}
    )
    title = _title(inputs, settings.horizon_months)
    answer = display.in_words(table.iloc[-1], "ratio", settings.level)
    assumptions = models.model_assumptions(
        inputs.models, inputs.variable, estimate.dead_at_start, settings.draws
    )
    notices = models.range_notices(inputs.models, _ranges_used(inputs, settings.horizon_months))
    forest = Forest.of_studies(table, "model", title, settings.level, models.ASSOCIATIONS)
    return Result(
        summary=f"{title}, at age {settings.age_months:g} months: a ratio of {answer}.",
        table=table,
        tables={"models": pd.DataFrame({"model": names, "dead_at_start": estimate.dead_at_start})},
        assumptions=tuple(assumptions),
        notices=tuple(notices),
        sources=models.model_sources(inputs.models),
        plots={"forest": forest},
        shares=("weight", "dead_at_start"),
        draw_table=DrawTable(partial(_draws, inputs, estimate))
        if makes_draws(inputs.models)
        else None,
        device=estimate.device,
    )
