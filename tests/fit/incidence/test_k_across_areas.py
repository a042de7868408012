import numpy as np
import pytest
from scipy import special, stats

from wasting.fit import spread
from wasting.fit.incidence.k_across_areas import Records, fit_k


def test_the_spread_of_counts_matches_plain_quadrature():
    counts, expected = np.array([0.0, 3, 14, 6, 22, 9]), np.array([4.0, 6, 7, 8, 9, 10])
    posterior = spread.of_counts(counts, expected, np.full(6, 0.02), np.zeros(6, int), scale=0.5)
    tau, mean = np.linspace(0.005, 3, 150), np.linspace(-4, 4, 161)
    nodes, weights = special.roots_hermitenorm(60)
    eta = mean[:, None, None] + np.sqrt(tau**2 + 0.02)[:, None] * nodes
    each = [
        stats.poisson.pmf(x, e * np.exp(eta)) @ weights
        for x, e in zip(counts, expected, strict=True)
    ]
    chances = np.prod(each, axis=0).sum(axis=0) * stats.halfnorm.pdf(tau, scale=0.5)
    assert posterior.mean_variance == pytest.approx(np.average(tau**2, weights=chances), rel=0.1)


def test_precise_counts_have_the_spread_of_normal_values():
    values, errors = np.array([-0.5, 0.1, 0.2, 0.9]), np.array([0.01, 0.04, 0.02, 0.09])
    as_counts = spread.of_counts(
        1e9 * np.exp(values), np.full(4, 1e9), errors, np.zeros(4, int), scale=0.5
    )
    assert as_counts.mean_variance == pytest.approx(
        spread.of_values(values, errors, scale=0.5).mean_variance, rel=1e-4
    )


@pytest.mark.parametrize("tau", [0, 0.5])
def test_k_has_the_right_mean_at_every_prevalence_with_many_areas(tau):
    random, count = np.random.default_rng(1), 20_000
    prevalence, one = np.resize([0.004, 0.03], count), np.ones(count)
    multiplier = 6 * np.exp(random.normal(-(tau**2) / 2, tau, count))
    surveyed, covered = random.binomial(400, prevalence) / 400, random.binomial(50, 0.4, count) / 50
    admissions = 1e4 * prevalence * 0.4 * multiplier
    model = fit_k(
        Records(
            np.arange(count),
            admissions,
            one,
            1e4 * one,
            surveyed,
            400 * one,
            covered,
            50 * one,
            0 * one,
        )
    )
    assert np.sqrt(model.between_areas) == pytest.approx(tau, abs=0.05)
    for own in (prevalence < 0.01, prevalence > 0.01):
        assert np.mean(1 + model.areas.k[own]) == pytest.approx(multiplier[own].mean(), rel=0.015)


def test_errors_in_admissions_are_not_taken_for_differences_between_areas():
    random, count = np.random.default_rng(1), 4000
    multiplier = 6 * np.exp(random.normal(0, 0.3, count) + random.normal(0, 0.4, count))
    model = fit_k(Records.of_estimates(np.arange(count), multiplier - 1, np.full(count, 0.4)))
    assert np.sqrt(model.between_areas) == pytest.approx(0.3, abs=0.03)
