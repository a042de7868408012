"""Lays a sample out on the device for the MIG and probit likelihoods."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wasting.engine import Engine, pad, padded_size
from wasting.fit.mortality.sample import Sample
from wasting.fit.optimiser import LEAST_ITEM_BYTES, Objective
from wasting.kernels import likelihood

BLOCK_ROWS = 8192

Blocked = Objective[likelihood.Data]


def _rows(
    members: np.ndarray, design: np.ndarray, outcome: np.ndarray, sample: Sample
) -> likelihood.Rows:
    size = min(BLOCK_ROWS, padded_size(len(members), 512, 4))
    blocks = -(-len(members) // size)
    # Dealt out like cards, so that the first block alone is a fair sample.
    dealt = pad(members, blocks * size).reshape(size, blocks).T
    real = (np.arange(blocks * size) < len(members)).reshape(size, blocks).T

    def gather(values: np.ndarray) -> np.ndarray:
        # Spare blocks give a few fixed shapes, and are never visited.
        laid = np.zeros(
            (padded_size(blocks, 1, 4 if blocks <= 16 else 2), *values.shape[:-1], size),
            values.dtype,
        )
        for block, rows in zip(laid, dealt, strict=False):
            np.take(values, rows, axis=-1, out=block, mode="clip")
        return laid

    weight = gather(sample.relative_weight)
    weight[:blocks] *= real
    arrays = gather(design), gather(outcome), weight, gather(sample.cluster.astype(np.int32))
    return likelihood.Rows._make([*arrays, np.asarray(blocks), np.asarray(1.0)])


def lay_out(
    engine: Engine,
    sample: Sample,
    design: np.ndarray,
    outcome: np.ndarray,
    kinds: Mapping[str, np.ndarray],
    sizes: tuple[int, ...],
) -> Blocked:
    """`kinds` marks the rows that each of the kernel's row functions applies to."""
    rows = {
        kind: _rows(np.flatnonzero(mask), design, outcome, sample)
        for kind, mask in kinds.items()
        if mask.any()
    }
    widest = max(laid.weight.shape[1] for laid in rows.values())
    return Objective(
        likelihood.totals,
        likelihood.scores,
        (("sizes", sizes),),
        engine.put(likelihood.Data._make([rows, np.asarray(False)])),
        reach=np.maximum(design.max(axis=1), -design.min(axis=1)),
        size=float(sample.relative_weight @ sample.died),
        item_bytes=max(LEAST_ITEM_BYTES, widest * 8 * (64 + 3 * len(design))),
    )


def with_link(objective: Blocked, link: str) -> Blocked:
    return replace(objective, data=objective.data._replace(log_link=np.asarray(link == "log")))


def first_blocks(objective: Blocked) -> Blocked:
    """The same objective on one block of each kind of row, weighted up. It compiles nothing new."""
    kinds = {
        kind: rows._replace(blocks=np.asarray(1), scale=np.asarray(rows.blocks, float))
        for kind, rows in objective.data.kinds.items()
    }
    return replace(objective, data=objective.data._replace(kinds=kinds))
