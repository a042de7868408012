"""How often the intervals of Sobol's indices hold the truth.

python -m benchmarks.accuracy.sweep_coverage
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from wasting.engine import open_engine
from wasting.fit.sweep.design import Design
from wasting.fit.sweep.effects import sobol_effects
from wasting.fit.sweep.model import Answers, DeviceModel, Recipe
from wasting.fit.sweep.summary import bins_from
from wasting.fit.sweep.sweeper import Sweep, Sweeper
from wasting.fit.uncertainty.distributions import Distribution

SEEDS_BY_DRAWS = {1024: 1000, 4096: 1000, 5000: 1000, 65536: 400}
G_WEIGHTS = np.array([0, 1, 2, 4.5, 9, 9, 20, 20, 99, 99])


class Case(NamedTuple):
    function: Callable
    ends: tuple[float, float]  # of each parameter, which is uniform
    indices: np.ndarray  # [first-order or total, parameter], in closed form


def ishigami(values, _):
    x, y, z = (values[f"x{place}"] for place in range(3))
    return Answers({"y": jnp.sin(x) + 7 * jnp.sin(y) ** 2 + 0.1 * z**4 * jnp.sin(x)})


def ishigami_indices():
    x, y, xz = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * math.pi**8 * 8 / 225
    return np.array([[x, y, 0], [x + xz, y, xz]]) / (x + y + xz)


def sobol_g(values, _):
    factors = ((jnp.abs(4 * values[f"x{i}"] - 2) + a) / (1 + a) for i, a in enumerate(G_WEIGHTS))
    return Answers({"y": math.prod(factors)})


def sobol_g_indices():
    own = 1 / (3 * (1 + G_WEIGHTS) ** 2)
    square = np.prod(1 + own)
    return np.array([own, own * square / (1 + own)]) / (square - 1)


CASES = {
    "Ishigami, 3 parameters": Case(ishigami, (-math.pi, math.pi), ishigami_indices()),
    "Sobol's g, 10 parameters": Case(sobol_g, (0, 1), sobol_g_indices()),
}


def sweep_of(case, draws, seed):
    uniform = Distribution(0, "uniform", case.ends, -math.inf)
    drawn = {f"x{place}": uniform for place in range(case.indices.shape[1])}
    design, model = Design({}, drawn, draws, "sobol", seed), DeviceModel(case.function, (), (), 0)
    return Sweep(design, model, Recipe(tuple(drawn), ("y",)))


def intervals(engine, case, draws, seed):
    """[estimate or limit, first-order or total, parameter]."""
    sweeper = Sweeper(engine, sweep_of(case, draws, seed))
    points = range(sweeper.design.size)
    bins = bins_from(sweeper.points(points[:4096]), [()])
    (summary,) = sweeper.summaries([points], bins, len(points))
    effects = sobol_effects(summary.sums.sobol[:, 0], draws, 0.95)
    return np.stack([effects.first_order, effects.total], axis=1)


def show(engine, name, case, draws, seeds):
    found = np.array([intervals(engine, case, draws, seed) for seed in range(seeds)])
    _, lower, upper = found.swapaxes(0, 1)
    held = ((lower <= case.indices) & (case.indices <= upper)).mean(axis=0)
    shares = "".join(f"{share:13.1%}" for share in (*held.mean(axis=1), held.min(), held.max()))
    widest = np.median(upper - lower, axis=0).max()
    print(f"{name:<26}{draws:8,}{seeds:7,}{shares}{widest:13.4f}", flush=True)


def main():
    columns = ("first-order", "total", "worst index", "best index", "widest")
    print(f"{'95% intervals':<26}{'draws':>8}{'seeds':>7}" + "".join(f"{x:>13}" for x in columns))
    with open_engine("cpu", quiet=True) as engine:
        for name, case in CASES.items():
            for draws, seeds in SEEDS_BY_DRAWS.items():
                show(engine, name, case, draws, seeds)


if __name__ == "__main__":
    main()
