import itertools

import jax
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import special, stats

from wasting.kernels.sweep import shares

pytestmark = pytest.mark.usefixtures("float64")

SIZE = 2**14
DRAWS = np.arange(SIZE, dtype=np.uint32)
KEYS = np.random.default_rng(1).integers(2**32, size=(2, 4, 1), dtype=np.uint32)
random, latin_hypercube = jax.jit(shares.random), jax.jit(shares.latin_hypercube)


def slices(count, draws=DRAWS, keys=KEYS):
    return np.floor(np.array(latin_hypercube(keys, draws, np.uint32(count))) * count).astype(int)


def are_independent(first, second):
    counts = np.histogram2d(first, second, 16, [[0, 1], [0, 1]])[0]
    return 1e-4 < stats.chisquare(counts.ravel()).pvalue < 1 - 1e-4


def test_a_random_share_is_the_first_52_bits_of_jax_s_own_threefry():
    draws = DRAWS * 61_035
    for key, found in zip(KEYS[..., 0].T, np.array(random(KEYS, draws)), strict=True):
        high, low = np.array(threefry_2x32(key, np.r_[draws, 0 * draws]), np.uint64).reshape(2, -1)
        assert (found == (((high << 32 | low) >> 12) + 0.5) / 2**52).all()


def test_a_share_is_never_0_or_1():
    words = np.array([0, 2**32 - 1], np.uint32)
    assert jax.jit(shares._share)(words, words).tolist() == [2**-53, 1 - 2**-53]


@pytest.mark.parametrize("count", [1, 2, 3, 7, 1000, 1025, SIZE // 2 + 1, SIZE])
def test_a_latin_hypercube_has_one_draw_in_each_slice(count):
    assert (np.sort(slices(count, DRAWS % count)[:, :count]) == np.arange(count)).all()


@pytest.mark.parametrize("count", [SIZE, SIZE + 1, 2**29 + 1, 999_999_937, 10**9])
def test_a_latin_hypercube_scatters_its_columns_and_its_neighbours(count):
    draws = count - 1 - DRAWS
    found = slices(count, draws)
    within = np.array(latin_hypercube(KEYS, draws, np.uint32(count))) * count - found
    assert all(len(set(column)) == SIZE for column in found.tolist())
    assert all(are_independent(*pair) for pair in itertools.combinations(found / count, 2))
    assert all(are_independent(column[::2], column[1::2]) for column in found / count)
    assert all(map(are_independent, found / count, within))


def test_each_order_of_a_small_latin_hypercube_is_as_likely():
    keys = np.random.default_rng(2).integers(2**32, size=(2, 6000, 1), dtype=np.uint32)
    _, counts = np.unique(slices(4, DRAWS[:4], keys), axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 1e-3


def test_the_share_below_a_normal_score():
    scores = np.r_[np.linspace(-8.2, 8.2, 1001), -40, 40]
    known = special.ndtr(scores).clip(2**-53, 1 - 2**-53)
    assert np.array(jax.jit(shares.normal_share)(scores)) == pytest.approx(known, rel=1e-12, abs=0)
