"""From the number of a point to its parameters, in each design."""

import itertools
import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import qmc

from wasting.errors import InputError
from wasting.fit.sweep.design import (
    Correlation,
    Design,
    DirichletRow,
    _directions,
    correlation_factor,
    on_device,
)
from wasting.fit.uncertainty.distributions import parse
from wasting.io.settings.sweep_file import MAX_POINTS
from wasting.kernels.sweep.points import values_at

SIZE = 2**14
UNIFORM = parse({"distribution": "uniform", "low": 0, "high": 1})
NORMAL = parse({"distribution": "normal", "mean": 0, "sd": 1}, -math.inf)
XYZ = dict.fromkeys("xyz", UNIFORM)
LISTS = {"a": np.array([1.0, 2]), "b": np.array([3.0, 4, 5])}
QUICK = {"xla_backend_optimization_level": 1}  # as in a sweep
compiled = jax.jit(values_at, static_argnums=0, compiler_options=QUICK)


def values(design, numbers=None):
    """[parameter, point]. Calls are of one size, so that they share their code."""
    numbers = np.arange(design.size) if numbers is None else np.asarray(numbers)
    padded = np.resize(numbers.astype(float), (-(-len(numbers) // SIZE), SIZE))
    on_it = on_device(design)
    with jax.enable_x64(True):
        return np.hstack([np.array(compiled(*on_it, part)) for part in padded])[:, : len(numbers)]


def counts_in_boxes(points, sides):
    return np.histogramdd(points.T, sides, [(0, 1)] * len(sides))[0].ravel()


def test_random_draws_are_uniform_and_independent_between_parameters_seeds_and_neighbours():
    columns = np.vstack([values(Design({}, XYZ, SIZE, seed=seed)) for seed in (1, 2, 2**32 + 1)])
    assert min(stats.kstest(column, "uniform").pvalue for column in columns) > 1e-3
    pairs = [*itertools.combinations(columns, 2), *(x.reshape(-1, 2).T for x in columns)]
    assert min(stats.chisquare(counts_in_boxes(np.array(x), (8, 8))).pvalue for x in pairs) > 1e-4


def test_a_parameter_s_draws_follow_its_name_and_not_its_place():
    x, _, z = values(Design({}, XYZ, 100))
    assert (values(Design({}, dict.fromkeys("zwx", UNIFORM), 200))[::2, :100] == [z, x]).all()


@pytest.mark.parametrize("method", ["cross", "lhs", "sobol-points"])
def test_lists_are_crossed_at_each_draw(method):
    found = values(Design(LISTS, XYZ, 1024, method))
    assert found[:2].T.tolist() == [*map(list, itertools.product([1, 2], [3, 4, 5]))] * 1024
    assert (found[2:] == found[2:, ::6].repeat(6, axis=1)).all()
    stratified = (np.sort(np.floor(found[2:, ::6] * 1024)) == np.arange(1024)).all()
    assert stratified == (method != "cross")


@pytest.mark.parametrize("lengths", [(49, 7, 103), (9_999_991, 333, 3)])
def test_point_numbers_up_to_the_limit_are_divided_exactly(lengths):
    cells = math.prod(lengths)
    draws = MAX_POINTS // cells
    lists = {name: np.arange(length) for name, length in zip("abc", lengths, strict=True)}
    design = Design(lists, {}, draws, "points", given={"draw": np.arange(draws)})
    some = np.random.default_rng(1).integers(1, design.size, 1000)
    starts = [some // step * step for step in (1, lengths[2], lengths[1] * lengths[2], cells)]
    numbers = np.r_[np.ravel(starts), 2**31, 2**32, 2**33, design.size - 1]
    numbers = np.r_[numbers, np.maximum(numbers - 1, 0)]
    known = []
    for number in numbers.tolist():
        rest, c = divmod(number, lengths[2])
        rest, b = divmod(rest, lengths[1])
        draw, a = divmod(rest, lengths[0])
        known.append([a, b, c, draw])
    assert values(design, numbers).T.tolist() == known


def test_a_draw_is_the_same_under_a_point_number_past_32_bits():
    draws = np.arange(10**9 - 1000, 10**9)
    found = values(Design(LISTS, XYZ, 10**9), draws * 6 + 5)
    assert (found[2:] == values(Design({}, XYZ, 10**9), draws)).all()
    assert len(np.unique(found[2:])) == 3000


@settings(max_examples=12)
@given(
    st.sampled_from(["cross", "lhs", "sobol-points", "sobol"]),
    st.integers(257, 2000),
    st.floats(0, 1, exclude_max=True),
    st.integers(1, 500),
)
def test_any_run_of_points_is_that_part_of_the_whole(method, draws, place, count):
    design = Design({} if method == "sobol" else LISTS, XYZ, draws, method)
    run = np.arange(design.size)[int(place * design.size) :][:count]
    assert (values(design, run) == values(design)[:, run]).all()


@pytest.mark.parametrize(("method", "sets"), [("sobol-points", 1), ("sobol", 2)])
def test_the_directions_give_scipy_s_own_sobol_points(method, sets):
    directions = _directions(Design(draws=2**10 * (16 if sets == 2 else 1), method=method), 200)
    points = np.zeros((1, 200 * sets), np.uint32)
    for direction in directions[:10]:
        points = np.vstack([points, points ^ direction[..., 0].T.ravel()])
    known = qmc.Sobol(200 * sets, scramble=False).random_base2(10)
    assert {*map(bytes, points / 2**32)} == {*map(bytes, known)}


@pytest.mark.parametrize("draws", [1, 2, 256, 257, 2**16, 2**16 + 1, 10**9])
def test_there_is_a_direction_for_each_bit_of_the_last_draw(draws):
    assert 2 ** len(_directions(Design(draws=draws, method="sobol-points"), 1)) >= draws


@pytest.mark.parametrize(("draws", "start"), [(1024, 0), (10**9, 10**9 // 1024 * 1024 - 1024)])
def test_scrambled_sobol_points_are_a_net(draws, start):
    """In three dimensions, each box with a volume of 2/1024 holds two points."""
    points = values(Design(LISTS, XYZ, draws, "sobol-points"), (start + np.arange(1024)) * 6)[2:]
    for i in range(11):
        assert (counts_in_boxes(points[:2], (2**i, 2 ** (10 - i))) == 1).all()
        for j in range(10 - i):
            assert (counts_in_boxes(points, (2**i, 2**j, 2 ** (9 - i - j))) == 2).all()


def test_sobol_points_have_no_bias_and_the_small_error_of_owen_s_scrambling():
    design = Design(LISTS, XYZ, 1024, "sobol-points")
    by_seed = np.array([values(replace(design, seed=x))[2:, ::6] for x in range(200)])
    for draw in (0, 1, 1023):
        assert stats.chisquare(counts_in_boxes(by_seed[..., draw].T, (3, 3, 3))).pvalue > 1e-3
    errors = np.exp(by_seed.sum(axis=1)).mean(axis=1) - (math.e - 1) ** 3
    assert stats.ttest_1samp(errors, 0).pvalue > 1e-3
    # Each point lies anywhere in its own slice. With a mere shift this would be 32 times as large.
    assert by_seed.mean(axis=2).std() == pytest.approx((12 * 1024**3) ** -0.5, rel=0.25)


def test_saltelli_s_cells_take_one_parameter_from_b_and_each_block_is_a_net_of_its_own():
    cells = values(Design({}, XYZ, 1024, "sobol")).reshape(3, 1024, 5)
    a, b = cells[..., 0], cells[..., 1]
    for place in range(3):
        assert (cells[..., 2 + place] == np.where(np.arange(3)[:, None] == place, b, a)).all()
    slices = np.floor(np.vstack([a, b]) * 64).reshape(6 * 16, 64)
    assert (np.sort(slices) == np.arange(64)).all()
    assert len(np.unique(slices, axis=0)) == 6 * 16


def correlated(distributions, *ranks, draws=16 * SIZE):
    correlations = [Correlation(*each) for each in ranks]
    return values(Design({}, distributions, draws, correlations=correlations))


def test_the_sum_of_two_correlated_normals():
    x, y = correlated(dict.fromkeys("xy", NORMAL), ("x", "y", 0.6), draws=64 * SIZE)
    # Pearson's correlation of 0.6 would give 1.7889.
    assert np.std(x + y) == pytest.approx(1.7989, abs=0.004)
    assert [x.std(), y.std()] == pytest.approx([1, 1], abs=0.003)


@pytest.mark.parametrize("rank", [1, -1])
def test_a_perfect_rank_correlation(rank):
    x, y = correlated(dict.fromkeys("xy", NORMAL), ("x", "y", rank), draws=SIZE)
    assert y == pytest.approx(rank * x, abs=1e-9)
    assert x.std() == pytest.approx(1, abs=0.02)


def test_rank_correlations_leave_skewed_margins_as_they_are():
    skewed = parse({"distribution": "lognormal", "median": 1, "sigma": 2})
    margins = {"w": UNIFORM, "x": skewed, "y": UNIFORM, "z": parse({"value": 6, "cv": 0.5})}
    found = correlated(margins, ("z", "x", 0.6), ("y", "z", -0.4))
    known = [[1, 0, 0, 0], [0, 1, 0, 0.6], [0, 0, 1, -0.4], [0, 0.6, -0.4, 1]]
    assert stats.spearmanr(found.T).statistic == pytest.approx(np.array(known), abs=0.006)
    oracles = stats.uniform(), stats.lognorm(2), stats.uniform(), stats.gamma(4, 0, 1.5)
    for column, oracle in zip(found, oracles, strict=True):
        assert stats.kstest(column[:50_000], oracle.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("ranks", "why"), [((0.9, 0.9, -0.9), "contradict each other"), ((-0.49,) * 3, "are too close")]
)
def test_impossible_correlations_are_refused_by_name(ranks, why):
    pairs = [Correlation(*pair, rank) for pair, rank in zip(("xy", "yz", "xz"), ranks, strict=True)]
    with pytest.raises(InputError, match=f"the correlations of x, y, z {why}"):
        correlation_factor([Correlation("v", "w", 0.5), *pairs])


@pytest.mark.parametrize("alphas", [(2, 5, 30), (0.001, 0.01, 0.001)])
def test_a_dirichlet_row(alphas):
    whole = DirichletRow("row", dict(zip("abc", alphas, strict=True)))
    found, oracle = values(Design(draws=8 * SIZE, rows=[whole])), stats.dirichlet(alphas)
    assert np.abs(found.sum(axis=0) - 1).max() < 1e-15
    assert (np.abs(found.mean(axis=1) - oracle.mean()) < 4 * (oracle.var() / 8 / SIZE) ** 0.5).all()
    assert np.cov(found) == pytest.approx(oracle.cov(), rel=0.04, abs=1e-5)
    for share, alpha in zip(found, alphas, strict=True):
        cuts = np.array([1e-100, 1e-10, 0.03, 0.1, 0.8])
        known = stats.beta(alpha, sum(alphas) - alpha).cdf(cuts)
        assert (share[:, None] < cuts).mean(axis=0) == pytest.approx(known, abs=0.005)


def test_the_rest_of_a_row_is_drawn_and_not_shown():
    rows = [DirichletRow("first", {"a": 2, "b": 5}, 30), DirichletRow("second", {"c": 2}, 30)]
    x, a, b, c = values(Design({}, {"x": UNIFORM}, SIZE, rows=rows))
    for share, shape in ((x, (1, 1)), (a, (2, 35)), (a + b, (7, 30)), (c, (2, 30))):
        assert stats.kstest(share, stats.beta(*shape).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(a + b, c)[0, 1]) < 0.03
