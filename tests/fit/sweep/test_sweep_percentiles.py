import math

import jax
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from wasting.fit.sweep.percentiles import Histogram, Sorted, percentile
from wasting.fit.sweep.summary import Points, bins_from
from wasting.kernels.sweep import sums

SIZE = 4096
SHARES = [0, 1e-3, 0.025, 0.1, 0.25, 0.4, 0.5, 0.6, 0.9, 0.975, 0.999, 1]
KINDS = {
    "normal": lambda z: z,
    "a huge mean": lambda z: 1e9 + 1e-4 * z,
    "a ratio": lambda z: z / z[::-1],
    "a long upper tail": lambda z: np.exp(60 * z),
    "a long lower tail": lambda z: -np.exp(60 * z),
    "mostly 0": lambda z: np.maximum(z - 0.5, 0),
    "just under an atom": lambda z: np.where(z < -1, z, np.where(z < -0.2, -1e-18, 0)),
    "whole numbers": lambda z: np.round(2 * z),
    "constant": lambda z: np.full_like(z, 0.1),
    "rising past the sample": lambda z: np.sort(z),
    "falling past the sample": lambda z: -np.sort(np.exp(z)),
    "no value in the sample": lambda z: np.where(np.arange(SIZE) < 1000, np.nan, z),
}


@jax.jit
def summed(bins, outputs):
    return sums.added(sums.no_sums(bins, sobol_terms=0), bins, np.zeros((1, SIZE)), outputs)


def histogram(values, sampled):
    sample = Points(np.zeros((1, sampled)), values[None, :sampled], np.zeros(sampled, int), ["ok"])
    bins = bins_from(sample, [()])
    with jax.enable_x64(True):
        found = jax.tree.map(lambda x: np.array(x)[0], summed(bins, values[None]))
    ends = found.least, found.most
    return Histogram.of(found.histogram, bins.edges[0], ends, Sorted.of(values[:sampled]))


def normals(seed):
    return np.random.default_rng(seed).normal(size=SIZE)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32), sampled=st.integers(1, 1000), share=st.floats(0, 1))
@example(seed=1, sampled=1000, share=0.49)
def test_the_true_percentile_is_within_the_stated_error(kind, seed, sampled, share):
    values = KINDS[kind](normals(seed))
    ranked, shares = histogram(values, sampled), [share, *SHARES]
    found, errors = np.transpose([percentile(ranked, each) for each in shares])
    known = np.nanquantile(values, shares, method="hazen")
    rounding = 4 * np.spacing(np.abs(known))
    assert (np.abs(found - known) <= errors * (1 + 1e-9) + rounding).all()


def test_the_stated_error_is_small_and_the_percentile_of_an_atom_is_exact():
    smooth, counts = histogram(normals(1), 1000), histogram(np.round(2 * normals(1)), 1000)
    assert max(percentile(smooth, share)[1] for share in (0.025, 0.5, 0.975)) < 0.0015
    assert [percentile(counts, share)[0] for share in (0.025, 0.3, 0.5, 0.975)] == [-4, -1, 0, 4]
    assert percentile(histogram(np.full(SIZE, 0.1), 10), 0.5) == (0.1, 0)


def test_the_points_themselves_give_hazen_s_percentiles():
    values = np.r_[normals(2)[:37], np.nan]
    found, errors = np.transpose([percentile(Sorted.of(values), share) for share in SHARES])
    assert found == pytest.approx(np.nanquantile(values, SHARES, method="hazen"), abs=1e-14)
    assert not errors.any()


@pytest.mark.parametrize("ranked", [Sorted.of, lambda values: histogram(values, 500)])
def test_infinite_values_are_ranked_and_missing_ones_are_not(ranked):
    values = np.resize([-np.inf, 1, 2, 3, np.inf, np.nan, np.nan, np.nan], SIZE)
    found = [percentile(ranked(values), share)[0] for share in (0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9)]
    assert found == [-math.inf, -math.inf, 1, 2, 3, math.inf, math.inf]
    for value in (-math.inf, math.inf):
        assert percentile(ranked(np.full(SIZE, value)), 0.5) == (value, 0)
    assert np.isnan(percentile(ranked(np.full(SIZE, np.nan)), 0.5)).all()
