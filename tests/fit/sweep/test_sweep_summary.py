"""A summary that is made on the device, against NumPy on the points themselves."""

from collections import Counter
from dataclasses import replace
from functools import reduce

import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.accuracy.sweep_coverage import CASES, sweep_of
from wasting.fit.sweep.design import Design
from wasting.fit.sweep.model import Answers, DeviceModel, Recipe
from wasting.fit.sweep.percentiles import Histogram, Sorted, percentile
from wasting.fit.sweep.summary import Points, Summary, bins_from
from wasting.fit.sweep.sweeper import Sweep, Sweeper
from wasting.fit.uncertainty.distributions import parse

UNIFORM = parse({"distribution": "uniform", "low": 0, "high": 1})


def function(values, _):
    x, y = values["x"], values["y"]
    outputs = {"large": 1e9 + x + x * y, "ratio": jnp.where(y < 0.01, jnp.inf, x / y)}
    return Answers.unless(outputs, [x > 0.99, y > 0.98])


def test_the_summary_of_three_million_points(engine):
    design = Design({"x": np.array([0.1, 0.2, 0.5, 0.7, 1])}, {"y": UNIFORM}, 600_001)
    model = DeviceModel(function, (), ("x is high", "y is high"), 0)
    sweeper = Sweeper(engine, Sweep(design, model, Recipe(("x", "y"), ("large", "ratio"))))
    points = sweeper.points(range(design.size))
    sample = points.take(slice(20_000))
    bins = bins_from(sample, [[1e9 + 0.5], [1]])
    parts = [range(1_234_567), range(1_234_567, design.size)]
    summary = reduce(Summary.merged, sweeper.summaries(parts, bins, 2**20))
    summary = Summary.from_arrays(summary.as_arrays())
    (x, y), sums = points.values, summary.sums
    fine = (x < 1) & (y <= 0.98)
    failures = {"x is high": 600_001, "y is high": np.sum(~fine) - 600_001}
    assert summary.statuses == points.counts() == Counter(ok=fine.sum(), **failures)
    for place, (offset, threshold) in enumerate([(1e9, 1e9 + 0.5), (0, 1)]):
        values = points.outputs[place, fine]
        finite = values[np.isfinite(values)]
        count, mean = summary.finite_counts()[place], summary.mean_deviations()[place]
        ends = sums.least[place], sums.most[place]
        assert (count, *ends) == (len(finite), finite.min(), finite.max())
        assert bins.centres[place] - offset + mean == pytest.approx(np.mean(finite - offset), 1e-12)
        variance = sums.squares[place] / count - mean**2
        assert variance == pytest.approx(np.var(finite - offset), 1e-11)
        past = [np.sum(values < threshold), np.sum(values > threshold)]
        assert sums.past[:, place, 0].tolist() == past
        of_sample = Sorted.of(sample.outputs[place])
        ranked = Histogram.of(sums.histogram[place], bins.edges[place], ends, of_sample)
        found, errors = np.transpose([percentile(ranked, share) for share in (0.025, 0.5, 0.975)])
        known = np.quantile(values, [0.025, 0.5, 0.975], method="hazen")
        assert (np.abs(found - known) <= errors).all()
        assert (errors < 0.005 * (known - offset)).all()
    assert sums.binned[0, :6, 0].tolist() == [fine.sum() / 4] * 4 + [0, 0]
    assert sums.binned[1, :, 0][:19] == pytest.approx(0.8 * design.size / 20, rel=0.2)


def test_work_that_is_shaped_for_a_gpu_gives_the_cpu_s_sums_and_numpy_s(engine):
    sweep = sweep_of(CASES["Ishigami, 3 parameters"], 1000, seed=1)
    cpu = Sweeper(engine, sweep)
    # So little memory that a block of 63 draws takes two tiles.
    gpu = Sweeper(replace(engine, budget_bytes=2**17), sweep, on_cpu=False)
    points = cpu.points(range(5000))
    bins = bins_from(points, [()])
    (known,), (found,) = (each.summaries([range(5000)], bins, 2**20) for each in (cpu, gpu))
    assert found.statuses == known.statuses == {"ok": 5000}
    # The last slot also counts a tile's unused points.
    assert (found.sums.histogram == known.sums.histogram)[:, :-1].all()
    for ours, theirs in zip(found.sums[1:], known.sums[1:], strict=True):
        assert ours == pytest.approx(theirs, rel=1e-12, abs=1e-10)
    blocks = np.split(points.outputs.reshape(1000, 5) - bins.centres[0], range(63, 1000, 63))
    for terms, block in zip(found.sums.sobol[:, 0], blocks, strict=True):
        a, b, with_x, _, with_z = block.T
        plain = [len(a), b @ (with_x - a), np.sum((with_z - a) ** 2) / 2]
        assert terms[[0, 3, 8]] == pytest.approx(plain, rel=1e-11)


def test_points_keep_their_statuses_when_joined_and_causes_of_one_wording_are_one():
    def points(failure, causes):
        row = np.array([failure], float)
        return Points.of(row, row, np.array(failure), causes)

    parts = [points([0, 3, 1], ["a", "b", "a"]), points([0], []), points([2, 1], ["a", "c"])]
    joined = Points.joined(parts)
    assert joined.status_of_each.tolist() == ["ok", "a", "a", "ok", "c", "a"]
    assert joined.counts() == {"ok": 2, "a": 3, "c": 1}


@pytest.mark.parametrize(
    ("distinct", "counts"), [(1, [400]), (40, [10] * 40), (400, [7, 13, *[20] * 18, 13, 7])]
)
def test_a_parameter_has_a_bin_for_each_value_or_equal_ones_with_cut_tails(distinct, counts):
    values = np.arange(400.0)[None] % distinct
    sample = Points(values, values, np.zeros(400, int), ["ok"])
    (edges,) = bins_from(sample, [()], draws=400).parameter_edges
    assert np.bincount(np.digitize(values[0], edges)).tolist() == counts
