"""Counts of operations against counts by hand, and the arithmetic of a peak."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from wasting.engine.measure import hardware, peak
from wasting.engine.measure.operations import NotCountable, count_operations
from wasting.engine.measure.work import Work, work_of


def halved_below_one(x):
    return lax.while_loop(lambda x: jnp.any(x >= 1), lambda x: x / 2, x)


def in_a_scan(x):
    return lax.scan(lambda total, row: (total + row * x[0], jnp.exp(total)), 0.0, x)


def with_an_unused_step(x):
    jnp.exp(x)
    return jax.nn.relu(x)


# For x = 1, 2, 3, 4: operations in float64 and in float32.
BY_HAND = {
    "elements and a sum": (lambda x: (2 * x + 1).sum(), [12, 0]),
    "a product of matrices": (lambda x: jnp.ones((3, 4)) @ x, [24, 0]),
    "each precision": (lambda x: jnp.log((x * x).astype("float32")), [4, 4]),
    "no whole numbers or comparisons": (lambda x: jnp.where(x > 2, x.astype(int) * 3, 0), [0, 0]),
    "the turns of a loop": (halved_below_one, [3 * 4, 0]),
    "a loop under vmap": (jax.vmap(halved_below_one), [3 * 4, 0]),
    "a scan": (in_a_scan, [3 * 4, 0]),
    "the branch taken": (lambda x: lax.cond(x[0] > 0, jnp.exp, lambda x: x * x + x, x), [4, 0]),
    "this device's form": (
        lambda x: lax.platform_dependent(x, cpu=jnp.exp, default=lambda x: x * x + x),
        [4, 0],
    ),
    "no unused step": (with_an_unused_step, [4, 0]),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_operations_are_those_counted_by_hand(engine, name):
    function, expected = BY_HAND[name]
    assert jax.jit(partial(count_operations, function))(np.arange(1.0, 5)).tolist() == expected


def test_work_that_cannot_be_seen_gets_no_count(engine):
    with pytest.raises(NotCountable, match="linear_solve"):
        count_operations(lambda x: jnp.linalg.solve(x, x), np.eye(2))

    def on_another_thread():
        with ThreadPoolExecutor(1) as pool:
            pool.submit(engine.map, jnp.exp, np.ones(3), item_bytes=8).result()

    with pytest.raises(NotCountable, match="not seen to run"):
        work_of(on_another_thread)


@pytest.mark.parametrize(("precision", "item_size"), [("float64", 8), ("float32", 4)])
def test_the_work_of_all_chunks_is_added_without_their_padding(engine, precision, item_size):
    engine = replace(engine, budget_bytes=64, float32=precision == "float32")
    work = work_of(lambda: engine.map(lambda x: 2 * x + 1, np.ones(100), item_bytes=1))
    assert work.operations == {"float64": 0, "float32": 0, precision: 200}
    assert work.bytes_moved == 2 * 100 * item_size


def test_a_loop_counts_for_the_turns_of_its_own_block(engine):
    x = np.r_[np.full(32, 1.0), np.full(32, 16.0)]
    run = partial(engine.map, halved_below_one, x, item_bytes=engine.budget_bytes // 64)
    assert work_of(run).operations["float64"] == 64 * 5
    assert work_of(partial(run, block=8)).operations["float64"] == 32 * 1 + 32 * 5


def test_a_peak_is_the_work_of_the_fastest_try_over_its_time(engine, monkeypatch):
    monkeypatch.setattr(peak, "SIDES", (4, 8, 16))
    monkeypatch.setattr(peak, "ARRAY_BYTES", 1024)
    monkeypatch.setattr(peak, "TRIES", 2)
    # Each pair of tries starts and ends at these times: it takes 2 seconds, and then 0.5.
    clock = iter([0, 2, 0, 0.5] * 5)
    monkeypatch.setattr(peak, "time", type("Clock", (), {"perf_counter": clock.__next__}))
    rate = 2 * 4**3 / 0.5
    assert peak.measure_peak(engine) == ({"float64": rate, "float32": rate}, 2 * 1024 / 0.5)


def test_each_precision_is_set_against_its_own_peak():
    best = peak.Peak({"float64": 10, "float32": 50}, 4).or_higher(
        peak.Peak({"float64": 5, "float32": 100}, 8)
    )
    work = Work({"float64": 20, "float32": 300}, 4)
    assert (best.arithmetic_seconds(work), best.memory_seconds(work)) == (2 + 3, 0.5)


def test_a_cpu_is_named_with_its_family_and_model(write, monkeypatch):
    info = write("processor\t: 0\ncpu family\t: 25\nmodel\t\t: 1\nmodel name\t: AMD EPYC\n")
    monkeypatch.setattr(hardware, "CPU_INFO", info)
    assert hardware.cpu_model() == "AMD EPYC (cpu family 25, model 1)"
