"""Each model's log ratio of the two children's risks, and those pooled."""

from dataclasses import dataclass

import numpy as np

from wasting.engine import open_engine
from wasting.fit.mortality import prediction
from wasting.fit.pooling import Pooled
from wasting.jobs.mortality.models import check_finite, pool_models
from wasting.jobs.mortality.ratio.read import RatioInputs, RatioSettings


@dataclass(frozen=True, kw_only=True)
class RatioEstimate:
    """One entry a model, but for `pooled`."""

    settings: RatioSettings
    log_ratio: np.ndarray
    log_se: np.ndarray
    draws: tuple[np.ndarray, ...]  # of the log ratio, in the order of `draw_coefficients`
    dead_at_start: np.ndarray  # the share of draws that start either child at or below zero health
    pooled: Pooled
    device: str


def estimate_ratio(inputs: RatioInputs, settings: RatioSettings) -> RatioEstimate:
    draws, errors, dead_shares = [], [], []
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        for model in inputs.models:
            coefficients = prediction.draw_coefficients(
                engine, model, draws=settings.draws, seed=settings.seed
            )
            predictor = prediction.Predictor(engine, model, settings.horizon_months)
            first, second = predictor.log_risk(coefficients, inputs.children)
            draws.append(first - second)
            errors.append(prediction.standard_error(model, draws[-1]))
            dead = prediction.dead_at_start(model, coefficients[:, 1:], inputs.children)
            dead_shares.append(dead.any(axis=0).mean())
    log_ratio = np.array([drawn[0] for drawn in draws])
    log_se = np.array(errors)
    check_finite(inputs.models, log_ratio, log_se)
    return RatioEstimate(
        settings=settings,
        log_ratio=log_ratio,
        log_se=log_se,
        draws=tuple(draws),
        dead_at_start=np.array(dead_shares),
        pooled=pool_models(log_ratio, log_se),
        device=engine.device_name,
    )
