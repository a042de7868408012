import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import trajectory_worlds as worlds
from tests import trajectory_oracles as oracles
from wasting.fit.trajectories import episodes, repeats, survey
from wasting.fit.trajectories.episodes import Band
from wasting.kernels.trajectories.movement import Movement

REFERENCE, MEAN = Movement(*oracles.REFERENCE), np.array(-0.94)


def figures(movement, line, visits, mean=MEAN):
    """Prevalence, k, k_children and relapse."""
    share = episodes.prevalence(movement, Band(line), mean)
    k = visits * episodes.new_cases(movement, Band(line), mean, mean, 12 / visits) / share
    followed = repeats.at_one_mean(np.array([line - mean]), 12 / visits)
    (first_share,), (relapse,) = (
        x(movement, followed) for x in (repeats.first_share, repeats.relapse)
    )
    return share, k, k * first_share, relapse


@pytest.mark.parametrize(
    ("line", "prevalence", "ks", "k_children", "simulation_error"),
    [
        (-2, 0.12561, (10.587, 3.170, 1.421), (2.36, 1.50, 1.02), 0.005),
        (-3, 0.01320, (17.82, 5.123, 2.194), (6.42, 3.14, 1.79), 0.01),
    ],
)
def test_k_meets_the_reference_table(line, prevalence, ks, k_children, simulation_error):
    found = np.transpose([figures(REFERENCE, line, visits) for visits in (52, 12, 4)])
    assert_allclose(found[0], prevalence, atol=5e-6)
    assert_allclose(found[1], ks, rtol=3e-4)
    assert_allclose(found[2], k_children, rtol=simulation_error)


@pytest.mark.parametrize("days", [30, 91, 250])
def test_k_children_and_relapse_are_those_counted_among_simulated_children(days):
    counted = worlds.truth(worlds.this_model, days, 400_000)["gam"]
    assert_allclose(figures(REFERENCE, -2, 365.25 / days)[1:], counted, rtol=0.02)


def test_for_any_movement_rarer_screening_finds_less_and_children_are_fewer_than_episodes():
    random = np.random.default_rng(1)
    for _ in range(25):
        level, swing, error, share, further = random.uniform(0.01, [1.2, 0.9, 0.5, 0.4, 1.5])
        movement = Movement(level, swing, np.exp(random.uniform(-2, 5)), error, share, further)
        mean = np.array(random.uniform(-2, 0))
        _, k, k_children, relapse = np.transpose(
            [figures(movement, -2, n, mean) for n in (26, 4, 1)]
        )
        assert_allclose(k[0], oracles.k(*movement, mean, 365.25 / 26, -2), rtol=1e-6)
        assert (np.diff(k) < 0).all()
        assert (np.diff(k_children) < 0).all()
        assert (k_children[:2] < k[:2]).all()
        assert_allclose(k_children[2], k[2])
        assert ((relapse > 0) & (relapse < 1)).all()


def test_new_cases_of_mam_come_from_above_and_from_below_while_the_mean_falls():
    ages = np.tile([[0.0], [2.0]], 10**6)
    whz = worlds.this_model(np.random.default_rng(2), ages) - [[0.5], [0.8]]
    is_mam = (whz < -2) & (whz >= -3)
    ours = episodes.new_cases(REFERENCE, Band(-2, -3), MEAN - 0.5, MEAN - 0.8, 2.0)
    assert_allclose(ours, np.mean(is_mam[1] & ~is_mam[0]), rtol=0.01)
    assert_allclose(
        episodes.prevalence(REFERENCE, Band(-2, -3), MEAN - 0.5), is_mam[0].mean(), 0.01
    )


def test_the_limits_from_four_cohorts_hold_the_k_of_a_fifth_like_them():
    random, held = np.random.default_rng(3), []
    for _ in range(600):
        moving = np.array(oracles.REFERENCE) * np.exp(
            random.normal(0, [0, 0.1, 0.3, 0.2, 0.1, 0.2], (5, 6))
        )
        *known, own = survey.k_by_cohort(
            [Movement(*x) for x in moving], Band(-2), MEAN[None], 1.1, 1.0
        )
        _, lower, upper = survey.k_with_limits(np.array(known), 0.95)[0]
        held.append(lower < own[0] < upper)
    assert 0.92 < np.mean(held) < 0.98
