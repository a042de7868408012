"""The highest rates that a device is seen to reach, in arithmetic and in moving memory."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device

from wasting.engine.batching import Engine
from wasting.engine.measure.operations import PRECISIONS
from wasting.engine.measure.work import Work

TRIES = 4
SIDES = (512, 1024, 2048, 4096, 8192)  # of the matrices
LONG_ENOUGH_SECONDS = 0.005  # for one product to hide the cost of starting it
ARRAY_BYTES = 2**28  # more than the cache of most processors

Product = Callable[[np.ndarray], Callable[[], object]]  # from a matrix: the work to time


class Peak(NamedTuple):
    operations_per_second: Mapping[str, float]  # by precision
    bytes_per_second: float

    def or_higher(self, other: "Peak") -> "Peak":
        """The higher of the two, for each rate."""
        ours, theirs = self.operations_per_second, other.operations_per_second
        rates = {name: max(rate, theirs[name]) for name, rate in ours.items()}
        return Peak(rates, max(self.bytes_per_second, other.bytes_per_second))

    def arithmetic_seconds(self, work: Work) -> float:
        """How long the operations would take, each at the peak rate of its own precision."""
        return sum(n / self.operations_per_second[name] for name, n in work.operations.items())

    def memory_seconds(self, work: Work) -> float:
        return work.bytes_moved / self.bytes_per_second


def _least_seconds(run: Callable[[], object]) -> float:
    """The first call may compile, and is not timed."""
    run()
    seconds = []
    for _ in range(TRIES):
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


@jax.jit
def _product(left: Array, right: Array) -> Array:
    # By default a GPU would multiply float32 with only 10 bits, which is much faster.
    return jnp.matmul(left, right, precision="highest")


def _product_on(device: Device, matrix: np.ndarray) -> Callable[[], object]:
    left, right = jax.device_put((matrix, matrix), device)
    return lambda: _product(left, right).block_until_ready()


def _product_in_numpy(matrix: np.ndarray) -> Callable[[], object]:
    return partial(np.matmul, matrix, matrix.copy(), out=np.empty_like(matrix))


def _arithmetic_rate(product_of: Product, dtype: str) -> float:
    best = 0.0
    for side in SIDES:
        matrix = np.random.default_rng(1).random((side, side)).astype(dtype)
        seconds = _least_seconds(product_of(matrix))
        best = max(best, 2 * side**3 / seconds)
        if seconds > LONG_ENOUGH_SECONDS:
            break
    return best


@partial(jax.jit, donate_argnums=0)
def _add_one(array: Array) -> Array:
    return array + 1


def _bandwidth(device: Device) -> float:
    """Each byte of a large array is read once, and written once in its place."""
    array = jnp.zeros(ARRAY_BYTES // 4, jnp.float32, device=device)

    def one_pass() -> None:
        nonlocal array
        array = _add_one(array).block_until_ready()

    return 2 * ARRAY_BYTES / _least_seconds(one_pass)


def _best_rate(device: Device, precision: str) -> float:
    """On a CPU, NumPy's matrix product may be faster than XLA's."""
    products: list[Product] = [partial(_product_on, device)]
    if device.platform == "cpu":
        products.append(_product_in_numpy)
    return max(_arithmetic_rate(product, precision) for product in products)


def measure_peak(engine: Engine) -> Peak:
    """Of the engine's devices together. Several CPU devices share their cores, and count once."""
    devices = engine.devices[:1] if engine.devices[0].platform == "cpu" else engine.devices
    bandwidth = sum(map(_bandwidth, devices))
    rates = {name: sum(_best_rate(device, name) for device in devices) for name in PRECISIONS}
    return Peak(rates, bandwidth)
