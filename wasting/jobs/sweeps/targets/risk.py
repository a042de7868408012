"""Sweeps of one survey's risk ratios: the gains in WHZ, and the horizon.

Each model's log ratio and its error are smooth in both. So the kernels run, with all their draws,
at a few values of each, and the points are interpolated between those and then pooled.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wasting import published
from wasting.errors import InputError
from wasting.fit import pooling
from wasting.fit.mortality.prediction import Predictor
from wasting.fit.surveys.averaging import Comparator
from wasting.fit.surveys.survey_ratios import survey_ratios
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.io.children import ChildOptions, read_surveys
from wasting.jobs.mortality import models as mortality
from wasting.jobs.surveys.risk.comparisons import Comparisons
from wasting.jobs.surveys.risk.gains import Gains
from wasting.jobs.sweeps.targets import READING, PointResults, Request, Sweepable, Values

_CHILDREN = ("strict", "date_order", "flags", "length_rule", "recompute_whz", *READING)
JOB, EXTRA = "risk", dict[str, Any]()
INPUTS = ("children", "horizon_months", "models", "family", "errors", "draws", "level", *_CHILDREN)
BOUNDS = {"gain_mam": (0, 5), "gain_sam": (0, 5), "horizon_months": (0.1, 120)}
GAIN_NODES, HORIZON_NODES, TOLERANCE = 20, 12, 1e-3
_LEAST_GAIN = 1e-3


class Nodes(NamedTuple):
    values: np.ndarray
    listed: bool  # every point is at a node

    @classmethod
    def of(cls, design: PointSet, name: str, held: float, count: int, scale: Any) -> "Nodes":
        values = np.unique(design.lists.get(name, [held]))
        if name in design.distributions:
            values = design.distributions[name].quantile(np.array([1e-16, 1 - 1e-16]))
        elif len(values) <= count:
            return cls(scale(values), listed=True)
        low, high = scale(values[[0, -1]])
        return cls(
            low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2, listed=False
        )

    @property
    def probes(self) -> np.ndarray:
        """A value between two nodes, at which to check the interpolation."""
        middle = len(self.values) // 2
        return (
            np.zeros(0) if self.listed else self.values[middle - 1 : middle + 1].mean(keepdims=True)
        )

    def weights(self, x: np.ndarray) -> np.ndarray:
        """As [node, point], by the barycentric formula for Chebyshev's points."""
        gaps = np.atleast_1d(x)[None] - self.values[:, None]
        if self.listed:
            return 1.0 * (np.abs(gaps).argmin(axis=0)[None] == np.arange(len(gaps))[:, None])
        signs = (-1.0) ** np.arange(len(gaps)) * np.r_[0.5, np.ones(len(gaps) - 2), 0.5]
        terms = signs[:, None] / np.where(gaps == 0, 1e-200, gaps)
        return terms / terms.sum(axis=0)


class Surface(NamedTuple):
    group: str
    gains: Nodes
    values: np.ndarray  # [log ratio or error, model, horizon, gain], for each unit of gain

    def at(self, horizons: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """From the horizons' weights, as [log ratio or error, model, point]."""
        by_horizon = np.einsum(
            "emhg,gp->emhp", self.values, self.gains.weights(gain), optimize=True
        )
        return (by_horizon * horizons).sum(axis=2) * gain


def _evaluate(
    surfaces: Sequence[Surface],
    horizons: Nodes,
    held: dict[str, float],
    level: float,
    _: Any,
    values: Values,
) -> PointResults:
    count = len(next(iter(values.values())))
    given = {name: np.broadcast_to(values.get(name, x), count) for name, x in held.items()}
    weights, columns = horizons.weights(np.log(given["horizon_months"])), dict[str, np.ndarray]()
    for surface in surfaces:
        log_ratio, log_se = surface.at(weights, given[f"gain_{surface.group}"])
        found = mortality.ratio_columns(
            *pooling.pool_columns(log_ratio, np.maximum(log_se, 1e-14)), level
        )
        columns |= {f"{name}_{surface.group}": found[name] for name in ("ratio", "lower", "upper")}
    return PointResults.of(columns, {})


def prepare(request: Request) -> Sweepable:
    given, design = request.inputs, request.design(BOUNDS)
    held = dict(
        zip(
            BOUNDS,
            [*published.roodman_2022()["gains"]["government"], given.get("horizon_months", 12)],
            strict=True,
        )
    )
    read = read_surveys(
        given["children"],
        ChildOptions(**{n: given[n] for n in _CHILDREN if n in given}),
        by=(),
        design=False,
    )
    if len(read.surveys) != 1:
        raise InputError(f"A sweep takes one survey, and these files hold {len(read.surveys)}.")
    compared = Comparisons(read.surveys[0], Gains({"any": (1, 1)}), sampling_error=False)
    names = list(dict.fromkeys(row["group"] for row in compared.rows if row["n"]))
    if not names:
        raise InputError(f"{read.surveys[0].name} has no wasted children.")
    horizons = Nodes.of(design, "horizon_months", held["horizon_months"], HORIZON_NODES, np.log)
    gains = [
        Nodes.of(
            design,
            f"gain_{name}",
            held[f"gain_{name}"],
            GAIN_NODES,
            lambda x: np.maximum(x, _LEAST_GAIN),
        )
        for name in names
    ]
    steps = [np.r_[nodes.values, nodes.probes] for nodes in gains]
    groups = [
        group._replace(comparators=tuple(map(Comparator, own)))
        for group, own in zip(compared.groups, steps, strict=True)
    ]
    models, found = (
        mortality.load_models(
            given.get("models", [mortality.PUBLISHED]), given.get("family", "mig"), "whz"
        ),
        [],
    )
    for months in np.exp(np.r_[horizons.values, horizons.probes]):
        predictors = [
            Predictor(request.engine, m, months)
            for m in mortality.for_horizon(models, months, given.get("errors"))
        ]
        ratios = survey_ratios(
            predictors, groups, draws=given.get("draws", 10_000), seed=request.seed, exact=False
        )
        mortality.check_finite(models, ratios.log_ratio, ratios.log_se)
        found.append(np.array(ratios[:2]) / np.concatenate(steps))
    surfaces, error = [], 0.0
    for name, nodes, own, values in zip(
        names,
        gains,
        steps,
        np.split(np.stack(found, axis=2), [len(steps[0])], axis=3),
        strict=False,
    ):
        surfaces.append(
            Surface(name, nodes, values[..., : len(horizons.values), : len(nodes.values)])
        )
        probed = surfaces[-1].at(
            horizons.weights(np.r_[horizons.values, horizons.probes][-1:]), own[-1:]
        )
        error = max(error, np.abs(probed[..., 0] - values[..., -1, -1] * own[-1]).max())
    if error > TOLERANCE:
        raise InputError(
            f"Over so wide a range the log ratios can be interpolated only to {error:.1e}. Narrow "
            f"it, or list up to {HORIZON_NODES} values."
        )
    assumptions = [
        mortality.ASSOCIATIONS,
        f"Ratios are untreated over treated. A gain that is not varied is {held['gain_mam']:g} for "
        f"MAM and {held['gain_sam']:g} for SAM.",
        *[
            "Log ratios are interpolated between runs of the kernels; a check found an error of "
            f"{error:.0e}."
        ]
        * bool(error > 1e-12),
        *read.assumptions,
    ]
    outputs = [f"{column}_{name}" for name in names for column in ("ratio", "lower", "upper")]
    return Sweepable(
        design,
        partial(_evaluate, surfaces, horizons, held, given.get("level", 0.95)),
        outputs,
        2**15,
        assumptions,
        read.notices,
    )
