"""A model's risk and hazard against time, with limits by the delta method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine, pad, padded_size
from wasting.fit.mortality.model import Model
from wasting.fit.mortality.prediction import (
    Columns,
    Predictor,
    draw_coefficients,
    form_of,
    standard_error,
)
from wasting.fit.pooling import critical_value
from wasting.kernels import mortality

_MEASURES_OF_FAMILY = {
    "mig": ("risk", "hazard", "risk_ratio", "hazard_ratio"),
    "probit": ("risk", "risk_ratio"),
    "cox": ("hazard_ratio",),
}


class Curve(NamedTuple):
    """Arrays are [time, profile]."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class TimeCourse(NamedTuple):
    """Those of risk, hazard (a month), risk_ratio and hazard_ratio that a model can give.

    Ratios are over the last profile, which therefore has none of its own.
    """

    model_name: str
    months: np.ndarray
    measures: dict[str, Curve]


def _log_risk_and_hazard(
    engine: Engine, model: Model, profiles: Columns, months: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Model]:
    """Each as [time, profile, draw], and the model whose draws those are."""
    count = len(next(iter(profiles.values())))
    if model.family == "mig":
        points = count * len(months)
        size = padded_size(points, 256, 4)
        risk, hazard = engine.map(
            mortality.log_risk_and_hazard,
            draw_coefficients(engine, model, draws=0, seed=0),
            pad(np.tile(model.design(profiles), len(months)), size),
            pad(np.repeat(months / model.time_unit_months, count), size),
            form=form_of(model),
            item_bytes=512 * size,
        )[:, :points].reshape(2, len(months), count, -1)
        return risk, hazard - np.log(model.time_unit_months), model
    risks, hazards = [], []
    for horizon in months:
        fixed = model.by_horizon(horizon)
        coefficients = draw_coefficients(engine, fixed, draws=0, seed=0)
        risks.append(Predictor(engine, fixed, horizon).log_risk(coefficients, profiles))
        hazards.append(fixed.design(profiles).T @ coefficients)
    return np.array(risks), np.array(hazards), fixed


def _symmetric_in_logs(log_value: np.ndarray, half_width: np.ndarray) -> Curve:
    return Curve(np.exp(log_value), np.exp(log_value - half_width), np.exp(log_value + half_width))


def _symmetric_in_log_odds(log_risk: np.ndarray, half_width: np.ndarray) -> Curve:
    """A risk's limits, which stay below 1. `half_width` is that of the log risk."""
    survival = -np.expm1(log_risk)
    log_odds = log_risk - np.log(survival)
    spread = half_width / survival
    return Curve(
        estimate=np.exp(log_risk),
        lower=np.exp(-np.logaddexp(0, -log_odds + spread)),
        upper=np.exp(-np.logaddexp(0, -log_odds - spread)),
    )


def time_course(
    engine: Engine, model: Model, profiles: Columns, months: np.ndarray, level: float
) -> TimeCourse:
    risk, hazard, drawn = _log_risk_and_hazard(
        engine, replace(model, error_method="delta"), profiles, months
    )
    if model.family == "cox" and model.baseline is not None:
        risk[months < model.baseline.time[0] * model.time_unit_months] = np.nan
    names = _MEASURES_OF_FAMILY[model.family]
    if model.baseline is not None:
        names = ("risk", "risk_ratio", *names)
    z = critical_value(level)
    measures = {}
    with np.errstate(all="ignore"):
        logs = {
            "risk": risk,
            "hazard": hazard,
            "risk_ratio": (risk - risk[:, -1:])[:, :-1],
            "hazard_ratio": (hazard - hazard[:, -1:])[:, :-1],
        }
        for name in names:
            with_limits = _symmetric_in_log_odds if name == "risk" else _symmetric_in_logs
            measures[name] = with_limits(logs[name][..., 0], z * standard_error(drawn, logs[name]))
    return TimeCourse(model.name, months, measures)


def mean_risks(
    engine: Engine,
    model: Model,
    columns: Columns,
    weight: np.ndarray,
    category: np.ndarray,
    months: np.ndarray,
) -> np.ndarray:
    """The weighted mean of the episodes' risks, as [time, category]. Categories count from 0."""
    totals = np.bincount(category, weight)
    sums = np.zeros((len(months), len(totals)))
    for row, horizon in enumerate(months):
        if horizon > 0:
            predictor = Predictor(engine, model, horizon)
            risks = np.exp(predictor.log_risk(model.estimates[:, None], columns)[:, 0])
            sums[row] = np.bincount(category, risks * weight)
    return sums / np.where(totals > 0, totals, 1)[None, :]
