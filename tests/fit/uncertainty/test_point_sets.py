import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wasting.fit.uncertainty.distributions import parse
from wasting.fit.uncertainty.point_sets import PointSet

ANGLE = parse({"distribution": "uniform", "low": -np.pi, "high": np.pi}, -np.inf)


def test_a_sobol_design_gives_the_indices_of_the_ishigami_function():
    design = PointSet({}, dict.fromkeys("xyz", ANGLE), 2**14, sobol=True)
    x, y, z = design.values(range(design.size)).values()
    a, b, *mixed = (np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)).reshape(-1, 5).T
    effects = np.array([(b - b.mean()) * (mixed - a), (mixed - a) ** 2 / 2]).mean(axis=2)
    known = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])
    assert effects / np.var([a, b]) == pytest.approx(known, abs=0.005)


@given(st.integers(0, 100), st.integers(1, 20), st.booleans())
def test_any_run_of_points_is_part_of_the_whole(start, count, sobol):
    lists = {} if sobol else {"a": [1, 2], "b": [3, 4, 5]}
    design = PointSet(lists, {"x": ANGLE, "y": ANGLE}, 32, sobol)
    whole, part = design.values(range(design.size)), design.values(range(start, start + count))
    assert all((whole[name][start : start + count] == part[name]).all() for name in whole)


def test_lists_are_crossed_at_each_draw():
    found = PointSet({"a": [1, 2], "b": [3, 4, 5]}, {"x": ANGLE}, 2).values(range(12))
    assert (
        list(zip(found["a"], found["b"], strict=True))
        == [*itertools.product([1, 2], [3, 4, 5])] * 2
    )
    assert len(set(found["x"][:6])) == 1 != len(set(found["x"]))


@pytest.mark.parametrize(
    ("written", "most", "oracle"),
    [
        (
            {"distribution": "triangular", "low": 1, "mode": 2, "high": 5},
            9,
            stats.triang(0.25, 1, 4),
        ),
        (
            {"distribution": "normal", "mean": 0.1, "sd": 0.2},
            1,
            stats.truncnorm(-0.5, 4.5, 0.1, 0.2),
        ),
        (
            {"distribution": "lognormal", "median": 2, "sigma": 0.5},
            np.inf,
            stats.lognorm(0.5, 0, 2),
        ),
        ({"value": 6, "cv": 0.5}, np.inf, stats.gamma(4, 0, 1.5)),
        ({"value": 0.2, "n": 50}, 1, stats.beta(10, 40)),
        ({"value": 0.2, "sd": 0.1}, 1, stats.beta(3, 12)),
        (
            {"value": 2, "lower": 1, "upper": 4},
            np.inf,
            stats.lognorm(np.log(2) / stats.norm.ppf(0.975), 0, 2),
        ),
    ],
)
def test_quantiles_match_scipy(written, most, oracle):
    shares = np.linspace(0.001, 0.999, 50)
    assert parse(written, 0, most).quantile(shares) == pytest.approx(oracle.ppf(shares), rel=1e-9)
