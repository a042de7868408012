"""The predictions as a table, plots and sentences."""

import pandas as pd

from wasting.fit.mortality.model import PAPERS_CHILD
from wasting.jobs.mortality.models import model_notes, model_sources, range_notices
from wasting.jobs.mortality.over_time import MEASURES, time_plots, time_table
from wasting.jobs.mortality.predict.estimate import PredictEstimate
from wasting.jobs.mortality.predict.read import PredictInputs, PredictSettings
from wasting.report.result import Result
from wasting.report.text import display


def _summary(first_model: pd.DataFrame, level: float) -> str:
    """The most telling measure, for the first child at the last time."""
    given = set(first_model["measure"])
    measure = next(name for name in MEASURES if name in given)
    rows = first_model[first_model["measure"] == measure]
    row = rows[rows["child"] == rows["child"].iloc[0]].iloc[-1]
    return (
        f"{MEASURES[measure]} at {row['months']:g} months, for {row['child']}, by model "
        f"{row['model']}: {display.in_words(row, 'estimate', level)}."
    )


def _assumptions(inputs: PredictInputs, settings: PredictSettings) -> list[str]:
    assumptions = [
        "A hazard is the death rate at one time, per month. Intervals are by the delta method, a "
        "linear approximation."
    ]
    defaults = [
        f"{name} {value:g}"
        for name, value in PAPERS_CHILD.items()
        if name not in settings.at and any(name in model.variables for model in inputs.models)
    ]
    if defaults:
        assumptions.append(f"The child has {' and '.join(defaults)}.")
    return assumptions + model_notes(inputs.models, inputs.profiles)


def _notices(inputs: PredictInputs, table: pd.DataFrame) -> list[str]:
    any_horizon = [model for model in inputs.models if not model.spell_months]
    notices = range_notices(any_horizon, {"months": (inputs.months[0], inputs.months[-1])})
    used = {
        name: (values.min(), values.max())
        for name, values in inputs.profiles.items()
        if values.dtype != object
    }
    notices += range_notices(inputs.models, used)
    notices += [
        f"{model.name} is a probit model, so it gives the risk over {model.spell_months:g} months "
        "only."
        for model in inputs.models
        if model.spell_months
    ]
    if table[["estimate", "lower", "upper"]].isna().any(axis=None):
        notices.append(
            "A value is empty if its time is before a Cox model's first death, or if a MIG "
            "model's starting health is zero or less, which makes death certain."
        )
    return notices


def describe_predict(inputs: PredictInputs, estimate: PredictEstimate) -> Result:
    settings = estimate.settings
    by_model = [time_table(course, inputs.children) for course in estimate.courses]
    curves = pd.concat(by_model, ignore_index=True)
    probits = {model.name for model in inputs.models if model.spell_months}
    asked = curves["months"].isin(inputs.months) | curves["model"].isin(probits)
    table = curves[asked].reset_index(drop=True)
    return Result(
        summary=_summary(by_model[0], settings.level),
        table=table,
        assumptions=tuple(_assumptions(inputs, settings)),
        notices=tuple(_notices(inputs, table)),
        sources=model_sources(inputs.models),
        plots=time_plots(curves, settings.level),
        device=estimate.device,
    )
