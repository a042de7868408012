"""The treatment model's two solvers. Both give the same sums, for one child on average."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax
import numpy as np

from wasting.engine import Engine, keys
from wasting.fit.treatment.definitions import STATE_NAMES, TREATMENTS
from wasting.fit.treatment.rates import Rates
from wasting.fit.treatment.verification import Verifier
from wasting.kernels import individuals, treatment
from wasting.kernels.treatment import BETTER_MAM, COMPLICATED, MILD, SAM, WORSE_MAM, Tallies

TREATED_STATES = {"mam": [BETTER_MAM, WORSE_MAM], "sam": [SAM], "complicated_sam": [COMPLICATED]}
LEAST_ITEMS = 256  # replicates in all, from whose scatter the Monte Carlo error comes

Sums: TypeAlias = dict[str, np.ndarray]  # by names such as years_sam and admissions_mam


def _sums(tallies: Tallies, rates: Rates, cells: np.ndarray) -> Sums:
    """What the measures need, as [scenario, item], so that the bands can be let go."""
    years, entries = tallies.years.sum(axis=0), tallies.entries.sum(axis=0)
    exits, deaths = tallies.exits.sum(axis=0), tallies.deaths.sum(axis=0)
    admitted = tallies.entries[:, :, 1] + tallies.enrolled[:, :, 1]
    sums = {f"years_{name}": years[state].sum(axis=0) for state, name in enumerate(STATE_NAMES)}
    sums["deaths"] = deaths.sum(axis=(0, 1))
    sums["entries_mild"] = entries[MILD, 0]
    sums["untreated_deaths"] = deaths[SAM:, 0].sum(axis=0)
    sums["untreated_years"] = years[SAM:, 0].sum(axis=0)
    sums["cost"] = np.zeros_like(sums["deaths"])
    for name, states in TREATED_STATES.items():
        for what, values in (("years", years), ("entries", entries), ("exits", exits)):
            sums[f"{what}_{name}"] = values[states].sum(axis=(0, 1))
        for what, values in (("years", tallies.years), ("entries", tallies.entries)):
            uncovered, covered = values[rates.eligible][:, states].sum(axis=(0, 1))
            sums[f"covered_{what}_{name}"] = covered
            sums[f"eligible_{what}_{name}"] = covered + uncovered
        admitted_by_band = admitted[:, states].sum(axis=1)
        price = rates.get(TREATMENTS[name].cost).reshape(len(admitted), 1, -1)[..., cells]
        sums[f"admissions_{name}"] = admitted_by_band.sum(axis=0)
        sums["cost"] += (admitted_by_band * price).sum(axis=0)
    return sums


def _per_child(chunks: Sequence[Sums], rates: Rates, children: np.ndarray | int = 1) -> Sums:
    """With the sexes weighed equally, as [scenario, draw, replicate]."""
    _, sexes, draws = rates.zeros.shape
    per_child = {}
    for name in chunks[0]:
        by_item = np.hstack([chunk[name] for chunk in chunks]) / children
        per_child[name] = by_item.reshape(len(rates.scenarios), sexes, draws, -1).mean(axis=1)
    return per_child


def item_bytes(rates: Rates) -> int:
    return 1024 * len(rates.scenarios) * len(rates.eligible)


def cohort(engine: Engine, rates: Rates) -> Sums:
    """The expected sums, as [scenario, draw, 1]."""
    cells = np.arange(rates.zeros[0].size)
    chunks = engine.stream(
        treatment.cohort,
        rates.cells(),
        rates.setting,
        item_bytes=item_bytes(rates),
        label="Solving",
        small_loops=True,
    )
    return _per_child([_sums(tallies, rates, cells[items]) for items, tallies in chunks], rates)


class Children(NamedTuple):
    """How the children are shared out, by item. An item is one replicate of one cell."""

    cell: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, rates: Rates, children: int) -> "Children":
        cells = rates.zeros[0].size
        for_the_error = min(-(-LEAST_ITEMS // cells), children // cells)
        to_hold_them = -(-children // (cells * individuals.MAX_CHILDREN))
        cell = np.arange(cells).repeat(max(2, for_the_error, to_hold_them))
        each, left_over = divmod(max(children, len(cell)), len(cell))
        return cls(cell, (each + (np.arange(len(cell)) < left_over)).astype(np.int32))


def _items(rates: Rates, children: Children, stream_key: np.ndarray) -> individuals.Items:
    cells = jax.tree.map(lambda x: x[..., children.cell], rates.cells())
    # An item's key is the stream's, with the item's number added to its second word.
    offsets = np.outer([0, 1], np.arange(len(children.cell))).astype(np.uint32)
    return individuals.Items(cells, stream_key[:, None] + offsets, children.number)


def individual(
    engine: Engine,
    rates: Rates,
    children: Children,
    seed: int,
    *stream: str,
    verifier: Verifier | None = None,
) -> Sums:
    """The simulated sums, as [scenario, draw, replicate]. A verifier is shown every event."""
    chunks = engine.stream(
        individuals.individuals,
        _items(rates, children, keys.stream_key(seed, "children", *stream)),
        rates.setting,
        item_bytes=4 * item_bytes(rates),
        label="Simulating",
        small_loops=True,
        moves=verifier is not None,
    )
    sums = []
    for items, (tallies, moves) in chunks:
        sums.append(_sums(tallies, rates, children.cell[items]))
        if verifier is not None:
            verifier.add(children.cell[items], tallies.years, moves)
    return _per_child(sums, rates, children.number)
