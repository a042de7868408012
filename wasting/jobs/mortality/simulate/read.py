"""The true model, and the distribution of the children's measurements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting import published
from wasting.errors import InputError, Where
from wasting.fit.mortality.model import Model
from wasting.io.surveys.indicators import INDICATORS, Indicator
from wasting.jobs.mortality.models import load_models
from wasting.messages import option


class NormalCurve(NamedTuple):
    mean: float
    sd: float


MAX_VISITS = 20_000_000
# The curves that fit the DRC cohort's shares by category, in Roodman (2022), Table 2.
DRC_CURVES = {"whz": NormalCurve(0.0, 1.23), "muac": NormalCurve(132.0, 12.2)}


@dataclass(frozen=True, kw_only=True)
class SimulateSettings:
    indicator: str
    children: int
    visits: int
    visit_months: float
    mean: float | None
    sd: float | None
    correlation: float
    seed: int
    device: str
    quiet: bool


@dataclass(frozen=True)
class SimulateInputs:
    truth: Model
    indicator: Indicator
    measurements: NormalCurve  # in z-scores or mm


def _true_model(name: str, variable: str) -> Model:
    by_cohort = {model.name: model for model in published.mortality_models("mig", variable)}
    if name in by_cohort:
        return by_cohort[name]
    if not name.lower().endswith(".json"):
        raise InputError(
            f"found {name!r}, expected a .json file or one of {', '.join(by_cohort)}.",
            place=Where(option="model"),
        )
    model, *others = load_models([name], "mig", variable)
    if others or model.family != "mig":
        raise InputError(f"{name} must hold one MIG model to simulate from.")
    return model


def read_simulate(model_name: str, settings: SimulateSettings) -> SimulateInputs:
    if settings.children * settings.visits > MAX_VISITS:
        raise InputError(
            option("children") + " times " + option("visits") + f" may be at most {MAX_VISITS:,}."
        )
    indicator = INDICATORS[settings.indicator]
    truth = _true_model(model_name, indicator.variable)
    usual = DRC_CURVES[settings.indicator]
    mean = usual.mean if settings.mean is None else settings.mean
    sd = usual.sd if settings.sd is None else settings.sd
    fitted_range = truth.ranges.get(indicator.variable, (-np.inf, np.inf))
    low, high = np.multiply(fitted_range, indicator.per_variable)
    if not low <= mean <= high:
        raise InputError(
            f"found {mean:g}, expected {indicator.column} from {low:g} to {high:g}.",
            place=Where(option="mean"),
        )
    return SimulateInputs(truth, indicator, NormalCurve(mean, sd))
