"""Sweeps of one survey's risk ratios: the gains in WHZ, and the horizon."""

from collections.abc import Callable, Sequence

import numpy as np

from wasting import published
from wasting.errors import InputError
from wasting.fit import pooling
from wasting.fit.mortality.prediction import Predictor
from wasting.fit.surveys.averaging import Comparator, Group
from wasting.fit.surveys.ratio_surfaces import Nodes, Surface, above_zero, fit_surface
from wasting.fit.surveys.survey_ratios import survey_ratios
from wasting.fit.sweep.model import Answers, DeviceModel, Values, fixed
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import read_surveys
from wasting.jobs import kinds
from wasting.jobs.declare import record_of
from wasting.jobs.mortality.models import (
    ASSOCIATIONS,
    check_finite,
    for_horizon,
    load_models,
    ratio_columns,
)
from wasting.jobs.mortality.options import PUBLISHED
from wasting.jobs.surveys.risk.comparisons import SurveyComparisons
from wasting.jobs.surveys.risk.gains import Gains
from wasting.jobs.sweeps.targets import READING, Request, Span, Target

JOB = "risk"
INPUTS = (
    *("children", "horizon_months", "models", "family", "errors", "draws", "level"),
    *("strict", "date_order", "flags", "length_rule", "recompute_whz", *READING),
)
EXTRA: dict[str, kinds.Kind[object]] = {}
BOUNDS = {"gain_mam": (0, 5), "gain_sam": (0, 5), "horizon_months": (0.1, 120)}
GAIN_NODES, HORIZON_NODES, TOLERANCE = 20, 12, 1e-3
_OUTPUTS = ("ratio", "lower", "upper")


def _ratios(
    values: Values,
    data: tuple[Sequence[Surface], Nodes, Values],
    *,
    groups: tuple[str, ...],
    level: float,
) -> Answers:
    (surfaces, horizons, held), first = data, next(iter(values.values()))
    xp = first.__array_namespace__()
    given = {name: xp.broadcast_to(values.get(name, x), first.shape) for name, x in held.items()}
    weights = horizons.weights(xp.log(given["horizon_months"]))
    columns: dict[str, np.ndarray] = {}
    for group, surface in zip(groups, surfaces, strict=True):
        log_ratio, log_se = surface.at(weights, given[f"gain_{group}"])
        pooled = ratio_columns(*pooling.pool_columns(log_ratio, log_se.clip(1e-14)), level)
        columns |= {f"{name}_{group}": pooled[name] for name in _OUTPUTS}
    return Answers(columns)


def _nodes(span: Span, count: int, scale: Callable[[np.ndarray], np.ndarray]) -> Nodes:
    """The points' own values if they are few, or else `count` over their range."""
    if span.listed and len(span.values) <= count:
        return Nodes(scale(span.values), listed=True)
    return Nodes.over(scale(span.values), count)


def _surfaces(
    request: Request, children: Sequence[Group], horizons: Nodes, gains: dict[str, Nodes]
) -> tuple[list[Surface], float]:
    """A surface for each group of children, and the largest error found at the probes."""
    given = request.inputs
    steps = [nodes.with_probe for nodes in gains.values()]
    groups = [
        group._replace(comparators=tuple(map(Comparator, own)))
        for group, own in zip(children, steps, strict=True)
    ]
    models = load_models(given.get("models", [PUBLISHED]), given.get("family", "mig"), "whz")
    by_horizon = []
    for months in np.exp(horizons.with_probe):
        predictors = [
            Predictor(request.engine, model, months)
            for model in for_horizon(models, months, given.get("errors"))
        ]
        ratios = survey_ratios(
            predictors, groups, draws=given.get("draws", 10_000), seed=request.seed, exact=False
        )
        check_finite(models, ratios.log_ratio, ratios.log_se)
        by_horizon.append(np.array([ratios.log_ratio, ratios.log_se]) / np.concatenate(steps))
    by_group = np.split(np.stack(by_horizon, axis=2), [len(steps[0])], axis=3)
    fitted = [
        fit_surface(horizons, nodes, computed)
        for nodes, computed in zip(gains.values(), by_group, strict=False)
    ]
    return [surface for surface, _ in fitted], max(error for _, error in fitted)


def prepare(request: Request) -> Target:
    given, varied = request.inputs, request.varied(BOUNDS)
    mam, sam = published.roodman_2022()["gains"]["government"]
    held = {"gain_mam": mam, "gain_sam": sam, "horizon_months": given.get("horizon_months", 12)}
    read = read_surveys(given["children"], record_of(ChildOptions, given), by=(), design=False)
    if len(read.surveys) != 1:
        raise InputError(f"A sweep takes one survey, and these files hold {len(read.surveys)}.")
    survey = SurveyComparisons(read.surveys[0], Gains({"any": (1, 1)}), sampling_error=False)
    names = list(dict.fromkeys(each.kind[0] for each in survey.comparisons if each.n))
    if not names:
        raise InputError(f"{survey.name} has no wasted children.")
    spans = {name: varied.get(name, Span(np.array([x]), listed=True)) for name, x in held.items()}
    horizons = _nodes(spans["horizon_months"], HORIZON_NODES, np.log)
    gains = {name: _nodes(spans[f"gain_{name}"], GAIN_NODES, above_zero) for name in names}
    surfaces, error = _surfaces(request, survey.groups, horizons, gains)
    if error > TOLERANCE:
        raise InputError(
            f"Over so wide a range the log ratios can be interpolated only to {error:.1e}. Narrow "
            f"it, or list up to {HORIZON_NODES} values."
        )
    assumptions = [
        ASSOCIATIONS,
        "Each ratio is the risk of death without treatment, divided by the risk with it. A gain "
        f"in WHZ that is not varied is {mam:g} for MAM and {sam:g} for SAM.",
    ]
    if error > 1e-12:
        assumptions.append(
            "Log ratios are interpolated between a few exact calculations. A check found an error "
            f"of {error:.0e}."
        )
    function = fixed(_ratios, groups=tuple(names), level=given.get("level", 0.95))
    point_bytes = 32 * surfaces[0].values[..., 0].size + 64 * (GAIN_NODES + HORIZON_NODES)
    return Target(
        DeviceModel(function, (surfaces, horizons, held), (), point_bytes, block=256),
        [f"{column}_{name}" for name in names for column in _OUTPUTS],
        2**15,
        [*assumptions, *read.assumptions],
        read.notices,
    )
