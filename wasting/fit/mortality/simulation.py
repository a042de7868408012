"""Synthetic cohorts from a MIG model."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from wasting.engine import Engine, keys, streams
from wasting.fit.mortality.model import Model
from wasting.fit.mortality.prediction import form_of
from wasting.kernels import mortality, simulated_visits
from wasting.terms import AGES_MONTHS, HALF_DAY_MONTHS


class CohortRecipe(NamedTuple):
    """Who is measured and how often. The mean and SD are in the unit of `variable`."""

    children: int
    episodes: int  # the most that a child has
    visit_months: float
    variable: str  # whz or muac_cm
    mean: float
    sd: float
    correlation: float  # of measurements a month apart


class SyntheticCohort(NamedTuple):
    """Arrays are [visit, child], with one more visit than episodes."""

    columns: dict[str, np.ndarray]
    starts: np.ndarray  # whether an episode starts at the visit
    months: np.ndarray  # to death or to the next visit
    died: np.ndarray


def _children(
    indices: Array, stream: Array, correlation: Array, *, visits: int
) -> tuple[Array, Array]:
    def one(index: Array) -> tuple[Array, Array]:
        return simulated_visits.child(streams.item_key(stream, index), correlation, visits=visits)

    return jax.vmap(one, out_axes=-1)(indices)


def _deaths(batch: tuple[Array, Array, Array], stream: Array, tau2: Array) -> Array:
    def one(index: Array, c: Array, mu: Array) -> Array:
        return simulated_visits.deaths(streams.item_key(stream, index), c, mu, tau2)

    return jax.vmap(one, -1, -1)(*batch)


def simulate_cohort(
    engine: Engine, model: Model, recipe: CohortRecipe, seed: int
) -> SyntheticCohort:
    """Health starts afresh at each visit, from that visit's measurement, as the model has it.

    A child's history depends on the seed and the child's number alone.
    """
    visits = recipe.episodes + 1
    indices = np.arange(recipe.children, dtype=np.uint32)
    (entry, sex), scores = engine.map(
        _children,
        indices,
        keys.stream_key(seed, "children"),
        np.asarray(recipe.correlation**recipe.visit_months),
        visits=visits,
        item_bytes=256 * visits,
    )
    youngest, oldest = AGES_MONTHS
    # Children enter young enough to have all their episodes, or else in their first six months.
    window = max(6.0, oldest - youngest - (recipe.episodes - 1) * recipe.visit_months)
    elapsed = recipe.visit_months * np.arange(visits)[:, None]
    low, high = model.ranges.get(recipe.variable, (-np.inf, np.inf))
    columns = {
        recipe.variable: (recipe.mean + recipe.sd * scores).round(2).clip(low, high) + 0.0,
        "age_months": np.floor(100 * (youngest + window * entry))[None, :] / 100 + elapsed,
        "female": np.broadcast_to((sex < 0.5).astype(float), scores.shape),
    }
    terms = model.design({name: values.ravel() for name, values in columns.items()})
    c, mu, tau2 = mortality.mig_law(model.estimates, terms, form=form_of(model))
    times = model.time_unit_months * engine.map(
        _deaths,
        (indices, c.reshape(scores.shape), mu.reshape(scores.shape)),
        keys.stream_key(seed, "deaths"),
        np.asarray(tau2),
        item_bytes=256 * visits,
    )
    dies = times <= recipe.visit_months
    starts = (np.cumsum(dies, axis=0) - dies == 0) & (columns["age_months"] < oldest)
    starts[-1] = False
    months = np.minimum(np.where(times > 0, times, HALF_DAY_MONTHS), recipe.visit_months)
    return SyntheticCohort(columns, starts, months, dies & starts)
