"""The treatment model's two solvers, and the measures made of their tallies."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from wasting.engine import Engine, keys
from wasting.fit.pooling import critical_value
from wasting.fit.treatment.rates import STATE_NAMES, TREATMENTS, Rates
from wasting.fit.uncertainty import intervals
from wasting.kernels import individuals, treatment
from wasting.kernels.treatment import Tallies
from wasting.terms import DAYS_IN_YEAR

PER_CHILDREN = 100_000
GROUPS = {"mam": [2, 3], "sam": [4], "complicated_sam": [5]}
LEAST_ITEMS = 256  # replicates in all, from whose scatter the Monte Carlo error comes


class Measure(NamedTuple):
    """A sum, or a ratio of two. Each is [scenario, draw, replicate]."""

    top: np.ndarray
    bottom: np.ndarray | None = None


def _sums(tallies: Tallies, rates: Rates, cells: np.ndarray) -> dict[str, np.ndarray]:
    """What the measures need, as [scenario, item], so that the bands can be let go."""
    years, entries, exits, deaths = (x.sum(axis=0) for x in tallies[:4])
    admitted = tallies.entries[:, :, 1] + tallies.enrolled[:, :, 1]
    found = {f"years_{name}": years[i].sum(axis=0) for i, name in enumerate(STATE_NAMES)}
    found |= {
        "deaths": deaths.sum(axis=(0, 1)),
        "entries_mild": entries[1, 0],
        "cost": 0 * years[0, 0],
    }
    found |= {
        "untreated_deaths": deaths[4:, 0].sum(axis=0),
        "untreated_years": years[4:, 0].sum(axis=0),
    }
    for name, states in GROUPS.items():
        for what, values in (("years", years), ("entries", entries), ("exits", exits)):
            found[f"{what}_{name}"] = values[states].sum(axis=(0, 1))
        for what, values in (("years", tallies.years), ("entries", tallies.entries)):
            uncovered, covered = values[rates.eligible][:, states].sum(axis=(0, 1))
            found[f"covered_{what}_{name}"], found[f"eligible_{what}_{name}"] = (
                covered,
                covered + uncovered,
            )
        by_band = admitted[:, states].sum(axis=1)
        found[f"admissions_{name}"] = by_band.sum(axis=0)
        found["cost"] += (
            by_band * rates.get(f"cost_{name}").reshape(len(by_band), 1, -1)[..., cells]
        ).sum(axis=0)
    return found


def _by_draw(
    parts: list[dict[str, np.ndarray]], rates: Rates, children: Any = 1
) -> dict[str, np.ndarray]:
    """Per child, with the sexes weighed equally, as [scenario, draw, replicate]."""
    shape = len(rates.scenarios), *rates.zeros.shape[1:], -1
    return {
        name: (np.hstack([p[name] for p in parts]) / children).reshape(shape).mean(axis=1)
        for name in parts[0]
    }


def item_bytes(rates: Rates) -> int:
    return 1024 * len(rates.scenarios) * len(rates.eligible)


def cohort(engine: Engine, rates: Rates) -> dict[str, np.ndarray]:
    cells = np.arange(rates.zeros[0].size)
    chunks = engine.stream(
        treatment.cohort,
        rates.cells(),
        rates.setting,
        item_bytes=item_bytes(rates),
        label="Solving",
        small_loops=True,
    )
    return _by_draw([_sums(tallies, rates, cells[items]) for items, tallies in chunks], rates)


class Children(NamedTuple):
    """An item is one replicate of one cell."""

    cell: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, rates: Rates, children: int) -> "Children":
        cells = rates.zeros[0].size
        replicates = max(
            2,
            min(-(-LEAST_ITEMS // cells), children // cells),
            -(-children // (cells * individuals.MAX_CHILDREN)),
        )
        cell = np.arange(cells).repeat(replicates)
        each, more = divmod(max(children, len(cell)), len(cell))
        return cls(cell, (each + (np.arange(len(cell)) < more)).astype(np.int32))


def simulate(
    engine: Engine, rates: Rates, children: Children, seed: int, *stream: str, moves: bool = False
) -> Iterator[tuple[slice, Tallies, np.ndarray | None]]:
    cells = jax.tree.map(lambda x: x[..., children.cell], rates.cells())
    key = keys.stream_key(seed, "children", *stream)[:, None] + np.outer(
        [0, 1], np.arange(len(children.cell))
    ).astype(np.uint32)
    items = individuals.Items(cells, key, children.number)
    size = 4 * item_bytes(rates)
    for place, found in engine.stream(
        individuals.individuals,
        items,
        rates.setting,
        item_bytes=size,
        label="Simulating",
        small_loops=True,
        moves=moves,
    ):
        yield place, found[0], found[1]


def individual(
    engine: Engine, rates: Rates, children: Children, seed: int, *stream: str, watcher: Any = None
) -> dict[str, np.ndarray]:
    """`watcher.add` is shown each chunk's cells, person-time and moves."""
    parts = []
    for place, tallies, moves in simulate(
        engine, rates, children, seed, *stream, moves=watcher is not None
    ):
        parts.append(_sums(tallies, rates, children.cell[place]))
        if watcher is not None:
            watcher.add(children.cell[place], tallies.years, moves)
    return _by_draw(parts, rates, children.number)


def measures(sums: dict[str, np.ndarray], rates: Rates, reference: int) -> dict[str, Measure]:
    """Those that the parameters at hand give a meaning to."""
    sums = {name: PER_CHILDREN * values for name, values in sums.items()}
    complicated = "inc_rate_complicated_sam" in rates.values
    groups = list(TREATMENTS)[: 2 + complicated]
    found: dict[str, Measure] = {}
    averted = sums["deaths"][reference] - sums["deaths"]
    # Scenarios with the same deaths differ by rounding, which must not be priced.
    averted = np.where(np.abs(averted) > 1e-10 * sums["deaths"], averted, 0)
    if dying := any(name.startswith("mort_") for name in rates.values):
        found |= {"deaths": Measure(sums["deaths"]), "deaths_averted": Measure(averted)}
    halves = ["better_mam", "worse_mam"] * ("worse_mam_share" in rates.values)
    found |= {
        f"person_years_{s}": Measure(sums[f"years_{s}"])
        for s in ("susceptible", "mild", *halves, *groups)
    }
    found |= {f"episodes_{s}": Measure(sums[f"entries_{s}"]) for s in ("mild", *groups)}
    found |= {f"admissions_{s}": Measure(sums[f"admissions_{s}"]) for s in groups}
    found |= {
        f"duration_days_{s}": Measure(DAYS_IN_YEAR * sums[f"years_{s}"], sums[f"exits_{s}"])
        for s in groups
    }
    found |= {f"k_{s}": Measure(sums[f"exits_{s}"], sums[f"years_{s}"]) for s in groups}
    if dying:
        found["untreated_sam_deaths_per_year"] = Measure(
            sums["untreated_deaths"], sums["untreated_years"]
        )
    for name, what in (("coverage_on_entry", "entries"), ("coverage_by_time", "years")):
        found |= {
            f"{name}_{s}": Measure(sums[f"covered_{what}_{s}"], sums[f"eligible_{what}_{s}"])
            for s in groups
        }
    if any(name.startswith("cost_") for name in rates.values):
        found["cost"] = Measure(sums["cost"])
        if dying:
            found["cost_per_death_averted"] = Measure(
                sums["cost"] - sums["cost"][reference], averted
            )
    return found


def by_draw(measure: Measure) -> np.ndarray:
    """As [scenario, draw]. A ratio with nothing under it is NaN."""
    if measure.bottom is None:
        return measure.top.mean(axis=2)
    bottom = measure.bottom.mean(axis=2)
    return measure.top.mean(axis=2) / np.where(bottom > 0, bottom, np.nan)


def summarise(
    top: np.ndarray, bottom: np.ndarray | None, level: float, *, priced: bool = False
) -> list[float]:
    """Estimate, limits, Monte Carlo error, and that error's share of the variance between draws.

    Each array is [draw, replicate]. A ratio's estimate is the ratio of its two means. A `priced`
    ratio is a cost, which is unbounded in a draw where it buys nothing.
    """
    bottom = np.ones_like(top) if bottom is None else bottom
    if not bottom.mean() > 0:
        return [np.nan] * 5
    estimate, (draws, replicates) = top.mean() / bottom.mean(), top.shape
    pair, error, noise_share = np.stack([top.mean(axis=1), bottom.mean(axis=1)]), 0.0, 0.0
    if replicates > 1:
        linear = (top - estimate * bottom) / bottom.mean()
        noise, spread = linear.var(axis=1, ddof=1).mean() / replicates, linear.mean(axis=1).var()
        error = float(np.sqrt(noise / draws))
        if draws == 1 or spread == 0:
            return [
                estimate,
                *(estimate + critical_value(level) * error * np.array([-1, 1])),
                error,
                0.0,
            ]
        # A draw's few children add noise. Shrink the draws to their own variance, plus the mean's.
        noise_share, centre = min(noise / spread, 1), pair.mean(axis=1, keepdims=True)
        pair = centre + (pair - centre) * np.sqrt(1 - noise_share + error**2 / spread)
    elif draws == 1:
        return [estimate, np.nan, np.nan, 0.0, 0.0]
    values = pair[0] / np.where(pair[1] > 0, pair[1], np.nan)
    values = np.nan_to_num(values, nan=1e300) if priced else values[~np.isnan(values)]
    lower, upper = intervals.limits(values, level)
    return [estimate, *(np.inf if x > 1e200 else x for x in (lower, upper)), error, noise_share]
