"""The treatment model's two solvers. Both give the same sums, for one child on average."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from wasting.engine import Engine, keys, padded_size
from wasting.fit.treatment.verification import Verifier
from wasting.kernels.treatment import individuals
from wasting.kernels.treatment.cohort import Cells, Setting
from wasting.kernels.treatment.rates import Rates
from wasting.kernels.treatment.sums import Sums, cohort_sums, sums_of

LEAST_ITEMS = 256  # replicates in all, from whose scatter the Monte Carlo error comes
# Working memory for each band and scenario of a cell.
COHORT_BYTES, _CHILDREN_BYTES = 1024, 4096


def _per_child(chunks: Sequence[Sums], rates: Rates, children: np.ndarray | int = 1) -> Sums:
    """With the sexes weighed equally, as [scenario, draw, replicate]."""
    _, sexes, draws = rates.zeros.shape
    per_child = {}
    for name in chunks[0]:
        by_item = np.hstack([chunk[name] for chunk in chunks]) / children
        per_child[name] = by_item.reshape(len(rates.scenarios), sexes, draws, -1).mean(axis=1)
    return per_child


def solve_cohorts(
    engine: Engine, cells: Cells, cell_prices: Mapping[str, np.ndarray], setting: Setting
) -> Sums:
    """The expected sums, as [scenario, cell]."""
    bands, _, scenarios, _ = cells.coverage.shape
    return engine.map(
        cohort_sums,
        (cells, cell_prices),
        setting,
        item_bytes=COHORT_BYTES * bands * scenarios,
        label="Solving",
        block=max(64 // padded_size(scenarios), 8),  # with their scenarios, about 64 values
    )


def cohort(engine: Engine, rates: Rates) -> Sums:
    """The expected sums, as [scenario, draw, 1]."""
    return _per_child([solve_cohorts(engine, rates.cells(), rates.prices(), rates.setting)], rates)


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
        item_bytes=_CHILDREN_BYTES * len(rates.scenarios) * len(rates.eligible),
        label="Simulating",
        block=4,  # with their lanes, 32 values in each scenario
        moves=verifier is not None,
    )
    sums, cell_prices = [], rates.prices()
    for items, (tallies, moves) in chunks:
        cells = children.cell[items]
        item_prices = {name: price[:, cells] for name, price in cell_prices.items()}
        sums.append(sums_of(individuals.by_place(tallies), rates.eligible, item_prices))
        if verifier is not None:
            verifier.add(cells, tallies[0], moves)
    return _per_child(sums, rates, children.number)
