"""The compiled functions of a sweep. An item of their batch is a tile of points, or a run of tiles.

A tile passes through three stages: its draws, the model, and the sums. On a CPU a tile is small
enough to stay in the processor's cache, and on a GPU it is large enough to fill the card.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wasting.engine import blocks
from wasting.fit.sweep.model import Answers, Recipe, Values
from wasting.kernels.batch import Leaf, in_turn
from wasting.kernels.sweep import sums
from wasting.kernels.sweep.points import Layout, Tables, values_at
from wasting.kernels.sweep.sums import Bins, Sums


class Program(NamedTuple):
    """All that is static about a sweep."""

    layout: Layout
    names: tuple[str, ...]  # of the parameters
    recipe: Recipe
    model: Callable[[Values, Any], Answers] | None  # None where only the draws are wanted
    block: int  # 0 gives the model a whole tile at once
    one_function: bool
    float32: bool  # of the model. Draws and sums are always in float64


class Tile(NamedTuple):
    values: Leaf  # [parameter, point]
    outputs: Leaf  # [output, point]
    failure: Leaf


def _model_at(program: Program, data: Any, used: Array, inputs: Values) -> Answers:
    dtype = jnp.float32 if program.float32 else jnp.float64

    def on_block(inputs: Values, data: Any) -> Answers:
        assert program.model is not None
        shape, answers = next(iter(inputs.values())).shape, program.model(inputs, data)
        outputs = {name: jnp.asarray(answers.outputs[name], dtype) for name in program.recipe.gives}
        return Answers(
            {name: jnp.broadcast_to(x, shape) for name, x in outputs.items()},
            jnp.broadcast_to(jnp.asarray(answers.failure, jnp.int32), shape),
        )

    inputs = {name: x.astype(dtype) for name, x in inputs.items()}
    if not program.block:
        answers = on_block(inputs, data)
    elif program.one_function:
        answers = blocks.in_blocks(on_block, program.block)(inputs, used, data)
    else:
        answers = blocks.walk(on_block, program.block, inputs, used, data)
    outputs = {name: x.astype(jnp.float64) for name, x in answers.outputs.items()}
    return Answers(outputs, answers.failure)


def _tile(program: Program, tables: Tables, data: Any, points: Array, used: Array) -> Tile:
    """Only the first `used` points have results."""
    values = jnp.stack(values_at(program.layout, tables, points))
    if program.model is None:
        return Tile(values, None, None)
    named = dict(zip(program.names, values, strict=True))
    outputs, failure = program.recipe.results(named, partial(_model_at, program, data, used))
    is_used = jnp.arange(len(points), dtype=jnp.int32) < used
    stacked = jnp.where(is_used[None], jnp.stack(list(outputs.values())), jnp.nan)
    return Tile(values, stacked, jnp.where(is_used, failure, 0))


def sweep_points(
    batch: tuple[Array, Array], tables: Tables, data: Any, *, program: Program
) -> Tile:
    """An item is the numbers of a tile's points, and how many of them are in use."""
    return in_turn(lambda item: _tile(program, tables, data, *item), batch)


def sums_of_points(batch: tuple[Array, Array], bins: Bins, *, sobol_terms: int) -> Sums:
    """An item is a tile's values and outputs."""
    empty = sums.no_sums(bins, sobol_terms=sobol_terms)
    return in_turn(lambda item: sums.added(empty, bins, *item), batch)


def whole_sweep(
    batch: tuple[Array, Array],
    tables: Tables,
    data: Any,
    bins: Bins,
    *,
    program: Program,
    tile: int,
    sobol_terms: int,
    causes: int,
) -> tuple[Sums, Array]:
    """An item is a first point and a number of points. Gives their sums, and failures by cause."""

    def of_run(item: tuple[Array, Array]) -> tuple[Sums, Array]:
        first, count = item

        def add_tile(number: Array, so_far: tuple[Sums, Array]) -> tuple[Sums, Array]:
            done = number * tile
            offsets = jnp.minimum(done + jnp.arange(tile, dtype=jnp.int32), count - 1)
            used = jnp.minimum(count - done, tile)
            values, outputs, failure = _tile(program, tables, data, first + offsets, used)
            return sums.added(so_far[0], bins, values, outputs), sums.tally(so_far[1], failure)

        nothing = sums.no_sums(bins, sobol_terms=sobol_terms), jnp.zeros(causes + 1, jnp.int32)
        return lax.fori_loop(jnp.int32(0), (count + tile - 1) // tile, add_tile, nothing)

    return in_turn(of_run, batch)
