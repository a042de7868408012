import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import trajectory_worlds as worlds
from benchmarks.rivals.trajectory_rivals import NumpyModel
from tests import trajectory_oracles as oracles
from wasting.fit.trajectories.cohort import Cohort
from wasting.fit.trajectories.fitting import fit_cohort, knots_for, start_for
from wasting.jobs.incidence.trajectories.cohort_fit import fit_one

TRUE_K = oracles.k(*oracles.REFERENCE, -0.94, 30, -2)


def cohort(world=worlds.this_model, children=200, seed=1, **design):
    return worlds.cohort_of(
        worlds.Design("", world, children, **design), np.random.default_rng(seed)
    )


def test_the_maximum_and_its_covariance_are_those_that_scipy_finds(engine):
    own = cohort(children=400)
    fit, knots = fit_cohort(engine, own, 0.95), knots_for(own)
    rival = NumpyModel(own.child, own.age_months, own.whz, knots)
    theta, covariance = rival.fit_with_gradient(start_for(own, knots))
    assert_allclose(fit.best.theta, theta, atol=1e-4)
    assert_allclose(np.diag(fit.best.of_sample + fit.best.of_penalty), np.diag(covariance), 0.01)
    assert_allclose(fit.loglik, rival.forward(theta), atol=1e-4)


def test_k_is_unbiased_and_its_interval_holds_it_among_clustered_children(engine):
    fits = [fit_one(engine, cohort(worlds.in_clusters, seed=seed), 0.95) for seed in range(120)]
    rows = pd.DataFrame(fit.screening("gam", 30) for fit in fits)
    assert abs(rows["k"].mean() / TRUE_K - 1) < 0.03
    assert 0.9 <= ((rows["lower"] < TRUE_K) & (rows["upper"] > TRUE_K)).mean() <= 0.99
    assert_allclose(np.log(rows["upper"] / rows["k"]).mean() / 2.09, np.log(rows["k"]).std(), 0.2)
    assert np.mean([bool(fit.differing) for fit in fits]) < 0.05


def test_with_visits_far_apart_the_limits_follow_the_ridge(engine):
    own = cohort(children=1000, visits=5, gap_months=4)
    plain, whole = (fit_cohort(engine, own, 0.95, along_ridge=x) for x in (False, True))
    narrow, wide = (x.limits(lambda model: model.movement.error_sd[:, 0]) for x in (plain, whole))
    assert narrow.estimate == wide.estimate
    assert len(whole.ridge) > 3
    assert wide.upper > narrow.upper or wide.lower < narrow.lower
    assert wide.lower < 0.12 < wide.upper


@pytest.mark.parametrize(
    ("ages", "knots"),
    [
        ((6, 23.9), [6, 9, 12, 18, 24]),
        ((6, 24.1), [6, 9, 12, 18, 24]),
        ((20, 59), [18, 24, 36, 48, 60]),
        ((12, 12), [12]),
    ],
)
def test_the_curve_has_knots_only_where_there_are_visits(ages, knots):
    ages, child = np.linspace(*ages, 2000), np.arange(2000) // 10
    assert knots_for(Cohort(child, child, ages, ages, 0 * ages)).tolist() == knots


def test_a_cohort_with_no_level_and_normal_errors_still_gives_its_k(engine):
    def plain(random, ages):
        return random.normal(-0.94, 0.2, ages.shape) + worlds.swing(random, ages, 0.9, 5)

    row = fit_one(engine, cohort(plain, 1000), 0.95).screening("gam", 30)
    assert row.status == "ok"
    assert row.lower < oracles.k(0, 0.9, 5, 0.2, 0, 0, -0.94, 30, -2) < row.upper < 1.1 * row.k
