import numpy as np
import pytest

from benchmarks.accuracy import deaths_world
from benchmarks.accuracy.deaths_world import CHILDREN, GAIN, MEAN, SD, World


def test_the_grid_s_truth_is_that_of_simulated_children():
    world, random, count = World(0.8, 0.9, 0.5), np.random.default_rng(1), 100_000
    whz = np.tile(random.normal(MEAN, SD, count), (2, 1))  # without and with treatment
    deaths, admissions = [], []
    for _ in range(48):
        admitted = (whz[1] < -3) & (random.random(count) < world.share)
        whz[1] += GAIN * admitted
        chances = world.chance_of_death(whz)
        deaths.append(chances.mean(axis=1))
        admissions.append(admitted.mean())
        noise = random.normal(0, SD * np.sqrt(1 - world.rho**2), count)
        moved = MEAN + world.rho * (whz - MEAN) + noise
        whz = np.where(random.random(count) < chances, random.normal(MEAN, SD, count), moved)
    untreated, treated = 12 * CHILDREN * np.mean(deaths[18:], axis=0)
    assert untreated - treated == pytest.approx(world.deaths_averted, rel=0.03)
    assert 12 * CHILDREN * np.mean(admissions[18:]) == pytest.approx(world.admissions, rel=0.03)


@pytest.mark.parametrize(
    ("world", "least"), [(World(0.6, 0.9, 0.8), 0.85), (World(0.95, 0.5, 0.8), 0.55)]
)
def test_deaths_averted_lie_between_the_floor_and_the_truth(world, least):
    shares = deaths_world.over_the_truth(world)
    for name in ("today", "scale_up"):
        assert shares[f"{name}_floor"] < least < shares[name] < 1


@pytest.mark.parametrize("treated_today", [True, False])
def test_the_cost_per_death_averted_does_not_move_with_the_period(treated_today):
    inputs = World(0.8, 0.9, 0.5).inputs(treated_today=treated_today)
    short, long = (deaths_world.cost_per_death(inputs, months) for months in (1, 24))
    assert short == pytest.approx(long, rel=1e-6)
