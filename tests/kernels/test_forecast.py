import numpy as np
import pytest

from wasting.fit.planning.forecast import shapes
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.kernels import forecast as kernels

MIXES = shapes.candidates().mixes[[40, 333]]


def followed(engine, deviations, shape, limit=np.inf):
    columns = shapes.factors(MIXES, WINDOW + 12)[:, :, :WINDOW].transpose(0, 2, 1)
    series = kernels.Series(deviations, shape, np.full(len(shape), 0.01))
    return engine.map(kernels.follow, series, columns, np.asarray(limit), item_bytes=2**15)


def test_following_10_000_series_gives_the_normal_conditional_mean(engine):
    random, known = np.random.default_rng(1), 41
    deviations, shape = random.normal(0, 0.3, (WINDOW, 10_000)), random.integers(0, 2, 10_000)
    deviations[known:] = np.nan
    result = followed(engine, deviations, shape).deviations
    for number, mix in enumerate(MIXES):
        cov, past = shapes.covariance(mix, WINDOW + 12), deviations[:known, shape == number]
        expected = cov[:, :known] @ np.linalg.solve(cov[:known, :known], past)
        np.testing.assert_allclose(result[:, shape == number], expected, atol=1e-8)


def test_a_surprise_past_the_limit_moves_the_forecast_no_further(engine):
    deviations = np.zeros((WINDOW, 64))
    deviations[-1, :3] = 0.01, 5, 50
    ahead = followed(engine, deviations, np.zeros(64, int), limit=3.0).deviations[WINDOW]
    assert 0 < ahead[0] < ahead[1] == pytest.approx(ahead[2])


def test_squared_surprises_are_the_mahalanobis_distance(engine):
    deviations = np.random.default_rng(2).normal(size=(WINDOW, 3000))
    counts = np.broadcast_to((np.arange(WINDOW) < 30)[:, None], deviations.shape)
    inverses = shapes.candidates().inverses[[40, 333]]
    squares = engine.map(
        kernels.squared_surprises, (deviations, counts), inverses, item_bytes=2**15
    )
    for mix, ours in zip(MIXES, squares, strict=True):
        solved = np.linalg.solve(shapes.covariance(mix, 30), deviations[:30])
        np.testing.assert_allclose(ours, (deviations[:30] * solved).sum(axis=0), rtol=1e-7)


def test_draws_match_numpy(engine):
    random = np.random.default_rng(3)
    pool = random.standard_normal((13, 5000), np.float32)
    future = kernels.Future(
        random.random((32, 12, 9), np.float32),
        random.random((32, 12, 13, 9), np.float32),
        random.integers(0, 3000, (32, 9)),
    )
    drawn = engine.map(kernels.draw_squares, future, pool, draws=2000, item_bytes=2**24)
    for series, block in np.ndindex(32, 9):
        surprises = pool[:, future.start[series, block] :][:, :2000]
        roots = (
            future.mean[series, :, block, None] + future.loadings[series, ..., block] @ surprises
        )
        np.testing.assert_allclose(drawn[series, ..., block], roots**2, rtol=1e-4, atol=1e-4)
