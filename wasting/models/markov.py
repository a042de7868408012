"""The monthly Markov model of a programme (Hussein et al. 2021).

x_s(t) is the number of children in state s at the end of month t. A flow from s to r takes a share
p of them, or a number n, and the other children stay:

    F_sr(t) = p_sr x_s(t − 1) + n_sr        x_s(t) = x_s(t − 1) − Σ_r F_sr(t) + Σ_r F_rs(t)

The flows healthy->mam and mam->sam are new cases. Each is k/12 × the untreated cases of month 0.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wasting.errors import InputError, check_choice
from wasting.kernels import markov_calibration, markov_projection
from wasting.kernels.markov import (
    BASELINE,
    VALID,
    Chain,
    Change,
    ParameterValues,
    Points,
    Structure,
)
from wasting.models import _files
from wasting.models._batches import faster_if_large, in_pieces, kept_apart
from wasting.models._contract import (
    STATIC,
    all_of,
    by_name,
    check_names,
    check_parameters,
    check_type,
    float_type,
    floats,
    nan_unless,
    pytree_without_notices,
    within,
)
from wasting.terms import MAX_MARKOV_MONTHS

__all__ = ["Calibration", "Model", "Projection", "calibrate", "load", "project"]

_GIVEN_K = ("k.mam", "k.sam")


class _Layout(NamedTuple):
    structure: Structure
    names: tuple[str, ...]  # of the parameters, in the structure's order
    most: tuple[float, ...]
    changes: tuple[tuple[Change, ...], ...]  # of each scenario but the baseline


@pytree_without_notices
@dataclass(frozen=True, eq=False)
class Model:
    """One area of a scenario file, from `load`. An uncertain value is at its estimate."""

    parameters: dict[str, ArrayLike]  # by names such as mam->healthy, start.sam and survey.14.sam
    states: tuple[str, ...] = field(metadata=STATIC)
    scenarios: tuple[str, ...] = field(metadata=STATIC)
    months: int = field(metadata=STATIC)  # how far `project` runs, unless it is told
    _constants: dict[str, ArrayLike] = field(repr=False)  # such as the surveys' weights
    _series: Array = field(repr=False)  # [month, series]
    _layout: _Layout = field(metadata=STATIC, repr=False)
    notices: tuple[str, ...] = ()  # what a job would say about the file


class Calibration(NamedTuple):
    """Each k is new episodes in a year, for each untreated case in month 0.

    k_mam and k_sam count all episodes up to the last survey. `solved` holds the k that set the two
    flows of new cases. These differ if the model has relapses, or a constant probability of onset.
    """

    k_mam: Array
    k_sam: Array
    converged: Array  # whether valid k were found. If not, every k is NaN
    solved: dict[str, Array]  # "k.mam" and "k.sam", as `project` takes them


class Projection(NamedTuple):
    """Children by name, each as [..., month]. The first month is month 0, which has no flows."""

    states: dict[str, Array]  # at the end of the month, as in states["sam"]
    flows: dict[str, Array]  # during the month, as in flows["sam->sam_treated"]


def _check_months(months: object) -> None:
    if not isinstance(months, Integral) or not 1 <= int(months) <= MAX_MARKOV_MONTHS:
        raise InputError(
            f"months is {months!r}, expected a Python integer from 1 to {MAX_MARKOV_MONTHS}."
        )


def load(path: _files.File, *, area: str | None = None, months: int | None = None) -> Model:
    """The model in a scenario file of `wasting markov`.

    Args:
        path: The TOML file, or a dict with its keys.
        area: Which area, if the file has several.
        months: How far to read its monthly series. The default is the file's `months`, or else its
            last survey.

    >>> load("lahj.toml").parameters["mam->healthy"]
    0.07814
    """
    if months is not None:
        _check_months(months)
    inputs = _files.markov_scenario(path, months)
    return of_area(inputs, _files.chosen("area", area, inputs.model.areas))


def of_area(inputs: "_files.MarkovInputs", place: int) -> Model:
    """For the package's own jobs, which have read the file already."""
    read = inputs.model
    values = dict(zip(read.names, read.data.values[:, place].tolist(), strict=True))
    return Model(
        parameters={name: x for name, x in values.items() if not name.startswith("_")},
        states=tuple(read.states),
        scenarios=(BASELINE, *read.scenarios),
        months=inputs.months,
        notices=(*inputs.notices, *_files.left_out(inputs.excluded)),
        _constants={name: x for name, x in values.items() if name.startswith("_")},
        _series=read.data.series[..., place],
        _layout=_Layout(
            read.structure, tuple(read.names), tuple(read.most), tuple(read.scenarios.values())
        ),
    )


class _Inputs(NamedTuple):
    """As the kernels take them."""

    points: Points
    areas: ParameterValues
    varied: tuple[int, ...]
    shape: tuple[int, ...]  # of the points, before they were made flat


def _check_model(model: Model) -> None:
    check_type("model", model, Model, "markov.load")
    names = (name for name in model._layout.names if name not in model._constants)
    check_parameters(model.parameters, dict.fromkeys(names, ()))


def _inputs(model: Model, values: Mapping[str, ArrayLike], layout: _Layout) -> _Inputs:
    known = [name for name in layout.names if name not in model._constants]
    for name in set(layout.structure.flow_names(model.states)).difference(known) & set(values):
        raise InputError(
            f"{name} is new cases, which follow from k. calibrate finds k, and project takes it as "
            "k.mam and k.sam."
        )
    if not values.keys().isdisjoint(("k_mam", "k_sam")):
        raise InputError(
            "k_mam and k_sam are results of calibrate. project takes k.mam and k.sam, which are in "
            "calibrate(...).solved."
        )
    check_names(values, known, "parameter")
    dtype = float_type(values, otherwise=model.parameters)
    held = {**dict.fromkeys(_GIVEN_K, 0.0), **model._constants, **model.parameters}
    column = jnp.asarray([held[name] for name in layout.names], dtype)
    # The kernels take their shape from the values that vary, so there has to be one.
    given = values or {layout.names[0]: column[0]}
    varied = tuple(sorted(map(layout.names.index, given)))
    arrays = floats(*(given[layout.names[place]] for place in varied), dtype=dtype)
    return _Inputs(
        points=Points(None, tuple(x.ravel() for x in arrays)),
        areas=ParameterValues(column[:, None], jnp.asarray(model._series, dtype)[..., None]),
        varied=varied,
        shape=arrays[0].shape,
    )


def _validity(
    failure: Array, points: Points, areas: ParameterValues, layout: _Layout, varied: tuple[int, ...]
) -> tuple[Array, Array]:
    """Which points are valid, and what to add to their results."""
    values = Chain(points, areas, layout.structure, varied).values
    valid = all_of(within(x, 0, most) for x, most in zip(values, layout.most, strict=True))
    valid &= failure == VALID
    return valid, nan_unless(valid, *values)


@partial(jax.jit, static_argnums=(2, 3))
def _calibrate(
    points: Points, areas: ParameterValues, layout: _Layout, varied: tuple[int, ...]
) -> Calibration:
    two_kinds_of_k = bool(layout.structure.relapses) or not layout.structure.constant_count

    def solved(
        points: Points, areas: ParameterValues, *, unrolled: bool
    ) -> tuple[list[Array], Array]:
        structure = layout.structure._replace(k=(), unrolled=unrolled)
        found = markov_calibration.calibrate(
            points, areas, structure=structure, varied=varied, totals=two_kinds_of_k
        )
        valid, nan = _validity(found.failure, points, areas, layout, varied)
        return [k + nan for k in found.k + (found.totals.solved_k if found.totals else [])], valid

    month_by_month = partial(solved, unrolled=False)
    if markov_calibration.fits_one_pass(layout.structure):
        on_a_cpu = partial(kept_apart, partial(solved, unrolled=True))
    else:
        on_a_cpu = partial(in_pieces, month_by_month)
    k, valid = faster_if_large(month_by_month, on_a_cpu)(points, areas)
    return Calibration(k[0], k[1], valid, dict(zip(_GIVEN_K, k[-2:], strict=True)))


def calibrate(model: Model, values: Mapping[str, ArrayLike] | None = None) -> Calibration:
    """Both k with which the model meets its later surveys, as in `wasting markov calibrate`.

    With several surveys, they give the least χ² = Σ ((modelled − observed)/σ)². They are
    differentiated at that solution, and not through the steps that found it. There is no valid
    solution where k would be negative, or more children would leave a state than are in it.

    Args:
        model: From `load`.
        values: In the place of some of `model.parameters`. A probability is for a month, from 0 to
            1. A count is of children, from 0. For a monthly series, the value multiplies it.

    >>> found = calibrate(load("lahj.toml"), {"mam->healthy": 0.1})
    >>> print(f"{found.k_mam:.2f} {found.k_sam:.2f} {found.converged}")
    2.85 3.11 True
    """
    _check_model(model)
    if not model._layout.structure.survey_figures:
        raise InputError("The model has no [[surveys]]. Calibration needs a later survey.")
    values = by_name("values", values, "mam->healthy")
    points, areas, varied, shape = _inputs(model, values, model._layout)
    found = _calibrate(points, areas, model._layout, varied)
    return jax.tree.map(lambda x: x.reshape(shape), found)


@partial(jax.jit, static_argnums=(2, 3, 4))
def _project(
    points: Points, areas: ParameterValues, layout: _Layout, varied: tuple[int, ...], months: int
) -> tuple[Array, Array]:
    """The states and the flows of the layout's last scenario, as [name, point, month]."""
    run = markov_projection.project(
        points,
        areas,
        structure=layout.structure,
        varied=varied,
        months=months,
        scenarios=layout.changes,
    )
    nan = _validity(run.failure[-1], points, areas, layout, varied)[1][None, :, None]
    flows = jnp.pad(run.flows[-1], ((1, 0), (0, 0), (0, 0)))
    return jnp.moveaxis(run.states[-1], 0, -1) + nan, jnp.moveaxis(flows, 0, -1) + nan


def calibrate_with_causes(
    model: Model, values: Mapping[str, ArrayLike]
) -> markov_calibration.Calibration:
    """For sweeps: `calibrate` at vectors of values that are in range, with codes of failure."""
    points, areas, varied, _ = _inputs(model, values, model._layout)
    structure = model._layout.structure._replace(k=())
    return markov_calibration.calibrate(points, areas, structure=structure, varied=varied)


def end_with_causes(model: Model, values: Mapping[str, ArrayLike]) -> markov_projection.FinalStates:
    """The same for the last month of `project`, in the baseline."""
    points, areas, varied, _ = _inputs(model, values, model._layout)
    return markov_projection.final_states(
        points, areas, structure=model._layout.structure, varied=varied, months=model.months
    )


def project_with_causes(
    model: Model, values: Mapping[str, ArrayLike], scenarios: Sequence[str]
) -> markov_projection.Projection:
    """The same for every month, in the baseline and then in each of these scenarios."""
    layout = model._layout
    points, areas, varied, _ = _inputs(model, values, layout)
    changes = tuple(layout.changes[model.scenarios.index(name) - 1] for name in scenarios)
    return markov_projection.project(
        points,
        areas,
        structure=layout.structure,
        varied=varied,
        months=model.months,
        scenarios=changes,
    )


def _with_given_k(layout: _Layout, values: Mapping[str, ArrayLike]) -> _Layout:
    """With places for both k, if the caller gives them and the file does not."""
    if layout.structure.k or values.keys().isdisjoint(_GIVEN_K):
        return layout
    if not values.keys() >= set(_GIVEN_K):
        raise InputError("Give both k.mam and k.sam, or neither. They are calibrated together.")
    first = len(layout.names)
    return layout._replace(
        structure=layout.structure._replace(k=(first, first + 1)),
        names=(*layout.names, *_GIVEN_K),
        most=(*layout.most, math.inf, math.inf),
    )


def project(
    model: Model,
    values: Mapping[str, ArrayLike] | None = None,
    *,
    months: int | None = None,
    scenario: str = BASELINE,
) -> Projection:
    """The model run on from month 0, as in `wasting markov project`.

    k is taken from "k.mam" and "k.sam" in `values`, or from the file's [k]. With neither, it is
    calibrated again for these values. It is the k in `calibrate(...).solved`, which leaves out any
    relapses. A run that fails in any month is NaN in all.

    Args:
        model, values: As for `calibrate`.
        months: How far to run. The default is `model.months`.
        scenario: One of `model.scenarios`. It keeps the baseline's probability of each flow in each
            month, except where it changes that flow.

    >>> run = project(load("lahj.toml"), {"k.mam": 2.59, "k.sam": 3.11}, months=12)
    >>> print(f"{run.states['sam'][12]:.0f} {run.flows['sam->sam_treated'].sum():.0f}")
    2904 11134
    """
    _check_model(model)
    values = by_name("values", values, "mam->healthy")
    months = model.months if months is None else months
    _check_months(months)
    check_choice("scenario", scenario, model.scenarios)
    read_to, series = model._series.shape
    if series and months > read_to:
        raise InputError(
            f"The model's monthly series were read up to month {read_to}. To run further, load it "
            f"with months={months}."
        )
    layout, place = _with_given_k(model._layout, values), model.scenarios.index(scenario)
    layout = layout._replace(changes=(layout.changes[place - 1],) if place else ())
    points, areas, varied, shape = _inputs(model, values, layout)
    states, flows = (
        x.reshape(len(x), *shape, months + 1)
        for x in _project(points, areas, layout, varied, int(months))
    )
    return Projection(
        dict(zip(model.states, states, strict=True)),
        dict(zip(layout.structure.flow_names(model.states), flows, strict=True)),
    )
