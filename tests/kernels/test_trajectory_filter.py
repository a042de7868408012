import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.rivals.trajectory_rivals import NumpyModel
from tests import trajectory_oracles as oracles
from tests.trajectory_oracles import REFERENCE
from wasting import InputError
from wasting.engine import open_engine
from wasting.fit.trajectories.cohort import Cohort
from wasting.fit.trajectories.likelihood import Batches, Likelihood, theta_of
from wasting.kernels.trajectories.movement import Movement
from wasting.models import trajectories
from wasting.published.synthetic import wandering_visits


def uneven(random, children, visits):
    months = np.cumsum(random.exponential(1.5, (children, visits)), axis=1)
    return months, random.normal(size=(children, 1)) + 0.3 * random.standard_t(4, months.shape)


def log_likelihood(movement, months, whz):
    with jax.enable_x64(True):
        return np.asarray(trajectories.log_likelihood(Movement(*movement), months, whz))


@pytest.mark.parametrize("further", [(0, 0), (0, 0.5), (0.3, 0), (1, 0.5)])
def test_with_normal_errors_it_is_a_dense_multivariate_normal(further):
    random = np.random.default_rng(1)
    (months, whz), movement = uneven(random, 20, 40), (0.75, 0.5, 7, 0.12, *further)
    seen = random.random(whz.shape) > 0.3
    dense = [
        oracles.dense(movement, t[own], y[own], further[0] == 1)
        for t, y, own in zip(months, whz, seen, strict=True)
    ]
    assert_allclose(log_likelihood(movement, months, np.where(seen, whz, np.nan)), dense, 1e-11)


def test_it_is_exact_for_one_visit_and_near_the_sum_over_branches_for_a_few():
    visits = wandering_visits(np.random.default_rng(2), children=40, visits=6, absent=0)
    months, whz = (visits[name].to_numpy().reshape(40, 6) for name in ("age_months", "whz"))
    normal = (*REFERENCE[:3], np.sqrt(0.12**2 + 0.1 * 0.55**2), 0, 0)

    def errors(movement, count):
        t, y = months[:, :count], whz[:, :count] + 0.94
        exact = [oracles.over_all_branches(REFERENCE, *child) for child in zip(t, y, strict=True)]
        return np.abs(log_likelihood(movement, t, y) - exact)

    assert errors(REFERENCE, 1).max() < 1e-13
    assert errors(REFERENCE, 6).mean() < min(0.1, errors(normal, 6).mean() / 4)


def test_a_child_with_no_measurement_adds_nothing_and_the_clock_may_start_anywhere():
    months, whz = uneven(np.random.default_rng(3), 20, 40)
    whz[0] = np.nan
    found = log_likelihood(REFERENCE, months, whz)
    assert found[0] == 0
    assert_allclose(log_likelihood(REFERENCE, months - 700, whz), found, 1e-10)
    with pytest.raises(InputError, match="one visit or more"):
        trajectories.log_likelihood(Movement(*REFERENCE), 1.0, -1.0)
    with pytest.raises(InputError, match="a tuple, expected"):
        trajectories.k(REFERENCE, -1, 30)


def test_a_million_visits_and_their_gradient_match_numpy_with_a_derivative_by_hand():
    """A few children have many more visits, so they are in a batch of their own."""
    random = np.random.default_rng(4)
    visits = wandering_visits(random, children=65_400)
    long = wandering_visits(random, children=3, visits=72, gap_months=0.25)
    child = np.r_[long["child"] - 1, visits["child"] + 2]
    age, whz = (np.r_[long[name], visits[name]] for name in ("age_months", "whz"))
    knots = np.array([6.0, 9, 12, 18, 24])
    theta = theta_of(Movement(*REFERENCE), np.array([-0.5, -0.7, -1, -1.1, -0.8]))
    batches = Batches.of(Cohort(child, child, age, age, whz))
    with open_engine("cpu", quiet=True) as engine:
        loglik, scores = Likelihood(engine, batches, knots).by_child(theta)
    value, by_hand = NumpyModel(child, age, whz, knots).with_scores(theta)
    assert len(whz) > 10**6
    assert len(batches.visits) == 2
    assert_allclose(loglik.sum(), value, rtol=1e-12)
    assert_allclose(scores[:, np.argsort(-np.bincount(child), kind="stable")], by_hand, atol=1e-9)
