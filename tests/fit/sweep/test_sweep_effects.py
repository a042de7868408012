import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.accuracy.sweep_coverage import CASES, intervals
from wasting.fit.sweep.effects import first_order, sobol_effects

ISHIGAMI = CASES["Ishigami, 3 parameters"]


def test_sobol_indices_of_the_ishigami_function_are_within_their_intervals(engine):
    published = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])
    assert ISHIGAMI.indices == pytest.approx(published, abs=5e-5)
    found = np.array([intervals(engine, ISHIGAMI, 1024, seed) for seed in range(60)])
    estimate, lower, upper = found.swapaxes(0, 1)
    assert 0.92 < np.mean((lower < ISHIGAMI.indices) & (ISHIGAMI.indices < upper)) < 0.98
    assert (np.abs(estimate.mean(axis=0) - published) < 0.45 * estimate.std(axis=0)).all()


def results(draws):
    """[draw, cell], of a function of two parameters."""
    a, b = np.random.default_rng(1).normal(size=(2, 2, draws))
    return np.transpose([1 + x + x * y for x, y in (a, b, (b[0], a[1]), (a[0], b[1]))])


def sums_of(blocks):
    def terms(a, b, *mixed):
        both = [len(a), np.sum(a + b) / 2, (a @ a + b @ b) / 2]
        return both + [b @ (m - a) for m in mixed] + [(m - a) @ (m - a) / 2 for m in mixed]

    return np.array([terms(*block.T) for block in blocks])


def indices_of(blocks):
    a, b, *mixed = np.vstack(blocks).T
    effects = [np.mean(b * (m - a)) for m in mixed] + [np.mean((m - a) ** 2) / 2 for m in mixed]
    return np.array(effects) / np.var([a, b])


def test_the_limits_are_a_jackknife_over_the_blocks_that_have_draws():
    blocks = np.array_split(results(103), 9)
    left_out = np.array([indices_of(blocks[:i] + blocks[i + 1 :]) for i in range(9)])
    error = np.sqrt(8 / 9 * np.sum((left_out - left_out.mean(axis=0)) ** 2, axis=0))
    known = [indices_of(blocks), *stats.t.interval(0.9, 8, indices_of(blocks), error)]
    found = sobol_effects(np.vstack([sums_of(blocks), np.zeros((7, 7))]), 103, 0.9)
    assert np.hstack(found[:2]) == pytest.approx(np.array(known), abs=1e-12)


@pytest.mark.parametrize(
    ("left", "always", "withheld"), [(95, False, False), (94, False, True), (94, True, False)]
)
def test_indices_are_withheld_once_over_a_twentieth_of_the_draws_fail(left, always, withheld):
    found = sobol_effects(sums_of(np.array_split(results(left), 16)), 100, 0.95, always=always)
    assert (found.failed_draws, found.withheld) == (100 - left, withheld)
    assert (np.isnan(found[:2]) == withheld).all()


@pytest.mark.parametrize("blocks", [[results(32)], np.full((16, 2, 4), 0.1)])
def test_one_block_or_a_constant_output_gives_no_index(blocks):
    assert np.isnan(sobol_effects(sums_of(blocks), 32, 0.95)[:2]).all()


def test_a_binned_effect_is_that_of_an_analysis_of_variance():
    random = np.random.default_rng(1)
    groups = [random.normal(mean, 1, count) for mean, count in ((0, 30), (1, 50), (3, 20))]
    counts, y = np.array([30, 0, 50, 20]), np.concatenate(groups)
    sums = np.insert([each.sum() for each in groups], 1, 0)
    within = sum(len(each) * each.var() for each in groups)
    listed, drawn = (first_order(counts, sums, y.var(), draws) for draws in (None, 100))
    assert listed == pytest.approx(1 - within / 100 / y.var(), rel=1e-12)
    assert drawn == pytest.approx(1 - within / 97 / y.var(ddof=1), rel=1e-12)
    assert math.isnan(first_order(counts, sums, 0, None))
