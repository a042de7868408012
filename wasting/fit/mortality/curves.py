"""A model's risk and hazard against time, with errors by the delta method."""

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
from wasting.kernels import mortality


class Curve(NamedTuple):
    """On the log scale, as [time, profile]."""

    value: np.ndarray
    se: np.ndarray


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


def curves(engine: Engine, model: Model, profiles: Columns, months: np.ndarray) -> dict[str, Curve]:
    """Those of risk, hazard (a month), risk_ratio and hazard_ratio that the family can give.

    Ratios are over the last profile.
    """
    risk, hazard, drawn = _log_risk_and_hazard(
        engine, replace(model, error_method="delta"), profiles, months
    )
    if model.family == "cox" and model.baseline is not None:
        risk[months < model.baseline.time[0] * model.time_unit_months] = np.nan
    with np.errstate(invalid="ignore"):
        found = {
            "risk": risk,
            "hazard": hazard,
            "risk_ratio": (risk - risk[:, -1:])[:, :-1],
            "hazard_ratio": (hazard - hazard[:, -1:])[:, :-1],
        }
        given = {"mig": list(found), "probit": ["risk", "risk_ratio"], "cox": ["hazard_ratio"]}[
            model.family
        ]
        given = ["risk", "risk_ratio"] * (model.baseline is not None) + given
        return {
            name: Curve(found[name][..., 0], standard_error(drawn, found[name])) for name in given
        }
