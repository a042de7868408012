"""Log risks that mortality models predict, at their estimates and over parameter draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wasting.engine import Engine, keys, pad, padded_size, streams
from wasting.engine.chunks import next_multiple
from wasting.errors import InputError
from wasting.fit.mortality.model import Model
from wasting.kernels import mortality
from wasting.messages import option

Columns = Mapping[str, np.ndarray]
POINTS_PER_CALL = 2**16
RUNS, RUN_POINTS = 14, 32  # of `Predictor.summed`. With 4,096 draws, just within the CPU's budget
DELTA_STEP = 1e-4  # in standard errors
_SPARE_VALUES = 4  # that a kernel holds for each draw, whatever the number of points


def form_of(model: Model) -> mortality.Form:
    return mortality.Form(model.family, model.count("start"), model.start_link)


def draw_coefficients(engine: Engine, model: Model, *, draws: int, seed: int) -> np.ndarray:
    """[coefficient, 1 + draws]: the estimates, then multivariate normal draws around them.

    A model whose errors are by the delta method has instead a small step each way along each axis.
    """
    if model.error_method == "delta":
        steps = DELTA_STEP * model.covariance_root()
        return model.estimates[:, None] + np.pad(np.hstack([steps, -steps]), ((0, 0), (1, 0)))
    stream = keys.stream_key(seed, "coefficients", model.name)
    noise = streams.normals(engine, stream, width=len(model.terms), count=draws)
    # einsum keeps BLAS threads, which spin after a call, from competing with the kernels.
    spread = np.einsum("ij,jd->id", model.covariance_root(), noise)
    return model.estimates[:, None] + np.pad(spread, ((0, 0), (1, 0)))


def error_scale(model: Model) -> float:
    """What turns a standard deviation over `draw_coefficients` into a standard error."""
    if model.error_method != "delta":
        return 1.0
    return float(np.sqrt(len(model.terms) - 0.5) / DELTA_STEP)


def standard_error(model: Model, values: np.ndarray) -> np.ndarray:
    """From values whose last axis follows `draw_coefficients`."""
    return values[..., 1:].std(axis=-1, ddof=1) * error_scale(model)


def dead_at_start(model: Model, coefficients: np.ndarray, columns: Columns) -> np.ndarray:
    """Whether c ≤ 0, where the risk is 1, as [distinct starting point, draw]."""
    if model.family != "mig" or model.start_link == "log":
        return np.zeros((1, coefficients.shape[1]), bool)
    split = model.count("start")
    points = np.array(list(dict.fromkeys(map(tuple, model.design(columns)[:split].T.tolist()))))
    dead = np.empty((len(points), coefficients.shape[1]), bool)
    # BLAS keeps a small product on one thread. Its other threads would spin after the call.
    step = max(1, 2**17 // points.size)
    for draws in (slice(start, start + step) for start in range(0, dead.shape[1], step)):
        np.less_equal(points @ coefficients[:split, draws], 0, out=dead[:, draws])
    return dead


def padded_draws(draws: int, points: int) -> int:
    """Spare draws that take a few milliseconds save compiling a smaller chunk."""
    step = 4096 if points <= 32 else 512 if points <= 512 else 64
    return next_multiple(draws, step)


def alike(models: Sequence[Model]) -> list[list[int]]:
    """Indices of models that differ only in their coefficients, and so can share one batch."""
    groups: dict[object, list[int]] = {}
    for index, model in enumerate(models):
        means = tuple(model.factor_means.items())
        key = (
            form_of(model),
            model.terms,
            model.time_unit_months,
            model.spell_months,
            means,
            model.error_method,
        )
        groups.setdefault(key, []).append(index)
    return list(groups.values())


@dataclass(frozen=True)
class Predictor:
    """A model's log risk by one horizon, for any coefficients."""

    engine: Engine
    model: Model
    horizon_months: float

    def __post_init__(self) -> None:
        spell = self.model.spell_months
        if spell is not None and not np.isclose(spell, self.horizon_months):
            raise InputError(
                f"Model {self.model.name} is a probit of death within {spell:g} months, so it "
                f"says nothing of {self.horizon_months:g}.",
                "Use " + option("horizon_months", f"{spell:g}") + " or MIG models.",
            )

    @property
    def _time(self) -> np.ndarray:
        return np.asarray(self.horizon_months / self.model.time_unit_months)

    def log_risk(self, coefficients: np.ndarray, columns: Columns) -> np.ndarray:
        """log F as [point, draw]."""
        parts, draws = [], coefficients.shape[1]
        for start in range(0, len(next(iter(columns.values()))), POINTS_PER_CALL):
            design = self.model.design({k: v[start:][:POINTS_PER_CALL] for k, v in columns.items()})
            size = padded_size(design.shape[1], 16, 16)
            values = self.engine.map(
                mortality.log_risk,
                pad(coefficients, padded_draws(draws, size)) if draws > 4096 else coefficients,
                pad(design, size),
                self._time,
                form=form_of(self.model),
                item_bytes=8 * (2 * size + _SPARE_VALUES),
            )
            parts.append(values[: design.shape[1], :draws])
        return np.concatenate(parts)

    def weighted(
        self, coefficients: np.ndarray, columns: Columns, weights: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Chunks of [sum, draw] for `weights` as [point, sum], whose shape the caller pads."""
        points, sums = weights.shape
        draws = coefficients.shape[1]
        chunks = self.engine.stream(
            mortality.weighted_log_risk,
            pad(coefficients, padded_draws(draws, points)),
            pad(self.model.design(columns), points),
            self._time,
            weights,
            form=form_of(self.model),
            # A GPU's matrix product takes a workspace, for which an eighth of the table is ample.
            item_bytes=8 * (points * 9 // 8 + 2 * sums + _SPARE_VALUES),
        )
        for items, values in chunks:
            if items.start < draws:
                yield slice(items.start, min(items.stop, draws)), values[:, : draws - items.start]

    def summed(
        self, coefficients: np.ndarray, columns: Columns, weights: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """A MIG model's chunks of [run, draw], for `weights` as [run, point], up to `RUNS` runs."""
        return self.engine.stream(
            mortality.summed_log_risk,
            coefficients,
            pad(self.model.design(columns), RUNS * RUN_POINTS),
            self._time,
            np.pad(weights, ((0, RUNS - len(weights)), (0, 0))),
            form=form_of(self.model),
            item_bytes=8 * (RUNS * (RUN_POINTS + 4) + _SPARE_VALUES),
            block=128,
        )
