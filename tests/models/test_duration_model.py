import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wasting
from tests import model_oracles as oracles
from tests.model_cases import SERIES
from wasting.models import duration
from wasting.published.synthetic import followed_cohort

pytestmark = pytest.mark.usefixtures("float64")


def test_the_job_s_fit_is_the_top_of_the_public_likelihood():
    visits = followed_cohort(np.random.default_rng(1))
    fit = wasting.duration(visits, treated_days=32.55).table.iloc[0]
    series = duration.Series(*(visits[name] for name in duration.Series._fields))
    top = np.array([fit["duration_days"], fit["coverage"]])

    def log_likelihood(point):
        return duration.log_likelihood(series, *point, treated_days=32.55)

    assert log_likelihood(top) == pytest.approx(fit["loglik"], abs=1e-6)
    step = np.linalg.solve(jax.hessian(log_likelihood)(top), jax.grad(log_likelihood)(top))
    assert_allclose(top - step, top, rtol=1e-4)


def test_the_paper_s_whole_grid_for_several_series_matches_the_formula():
    more = SERIES | {"new_cases": [np.nan, 10, 20, 30, 40, 50]}
    series = duration.Series(**SERIES | {"new_cases": [SERIES["new_cases"], more["new_cases"]]})
    days, coverage = np.arange(7, 301.0), np.arange(100) / 100
    grid = duration.log_likelihood(series, days[:, None, None], coverage[:, None], 30)
    assert grid.shape == (294, 100, 2)
    for row, column in ((0, 0), (100, 37), (293, 99)):
        expected = [
            oracles.cohort_log_likelihood(x, days[row], coverage[column], 30)
            for x in (SERIES, more)
        ]
        assert_allclose(grid[row, column], np.array(expected, float), rtol=1e-11)


def test_a_visit_with_no_children_adds_nothing():
    longer = {name: [*values, 200 if name == "day" else 0] for name, values in SERIES.items()}
    with_slope = jax.value_and_grad(duration.log_likelihood, argnums=1)
    found = [with_slope(duration.Series(**x), 75.0, 0.3, 30) for x in (SERIES, longer)]
    assert_allclose(*found, rtol=1e-13)


def test_no_cases_is_certain_where_none_can_occur_and_one_case_is_impossible():
    series = duration.Series(day=[0, 30], children=100, cases=[[0, 0], [0, 1]], new_cases=0)
    assert_allclose(duration.log_likelihood(series, 75, 0, 30), [0, -np.inf], atol=1e-12)


@pytest.mark.parametrize("change", [{"day": [0, 28, 28, 91, 150, 181]}, {"treated": 2}])
def test_days_that_do_not_rise_or_a_share_above_one_give_nan(change):
    assert np.isnan(duration.expected_cases(duration.Series(**SERIES | change), 75, 0.3, 30)).all()


@pytest.mark.parametrize("children", [1, 12, 50, 1000, 10**6])
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-12)])
def test_the_likelihood_keeps_its_digits_with_few_children_and_with_many(children, dtype, error):
    shares = {"cases": [0.08, 0.075, 0.066], "new_cases": [0, 0.03, 0.025]}
    series = {"day": [0, 30, 60], "children": [children] * 3, "treated": [1] * 3}
    series |= {name: [round(x * children) for x in values] for name, values in shares.items()}
    with mp.workdps(30):
        expected = oracles.cohort_log_likelihood(series, mp.mpf(90), 0.25, 32)
    found = duration.log_likelihood(duration.Series(**series), dtype(90), 0.25, 32)
    assert found == pytest.approx(float(expected), rel=error, abs=error / 10)
