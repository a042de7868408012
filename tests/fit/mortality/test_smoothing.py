import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, special
from statsmodels.stats.proportion import proportion_confint
from statsmodels.stats.rates import confint_poisson

from wasting.fit.mortality import smoothing, survival
from wasting.fit.mortality.probit import probit_curve
from wasting.fit.mortality.sample import Sample

Z = special.ndtri(0.975)


def kernel(distance):
    """Epanechnikov's with variance 1."""
    return np.maximum(0, 3 / (4 * np.sqrt(5)) * (1 - distance**2 / 5))


def sample_of(time, died, weight=1.0):
    rows = len(died)
    return Sample(np.broadcast_to(time, rows), died, weight * np.ones(rows), np.arange(rows))


def true_risk(whz):
    return special.ndtr(-1.8 - 0.1 * whz + 0.04 * whz**2)


def children(random, count):
    whz = random.normal(-1.2, 1.2, count)
    died = random.random(count) < true_risk(whz)
    return sample_of(12.0, died, random.uniform(0.3, 3, count)), whz


def true_hazard(age):
    return 0.02 * np.exp(-age / 30)


def episodes(random, count):
    age = random.uniform(6, 54, count)
    left = 1 - random.exponential(size=count) / (30 * true_hazard(age))
    to_death = -30 * np.log(np.maximum(left, 1e-9))
    return sample_of(np.minimum(to_death, 6), to_death < 6, random.uniform(0.3, 3, count)), age


def test_smoothed_risk_is_a_kernel_mean_with_wilsons_limits():
    sample, whz = children(np.random.default_rng(0), 100_000)
    points = np.array([-4, -2.5, 0, 20])
    ours = smoothing.smoothed_risk(sample, whz, points, 0.25, Z)
    for index, point in enumerate(points[:3]):
        weight = sample.weight * kernel((whz - point) / 0.25)
        risk, size = np.average(sample.died, weights=weight), weight.sum() ** 2 / (weight @ weight)
        limits = proportion_confint(risk * size, size, method="wilson")
        counts = (weight > 0).sum(), sample.died[weight > 0].sum()
        assert_allclose([part[index] for part in ours], [*counts, risk, *limits], rtol=1e-9)
    assert_allclose([part[3] for part in ours], [0, 0, np.nan, np.nan, np.nan])


def test_smoothed_hazard_is_deaths_over_time_at_risk_with_score_limits():
    sample, age = episodes(np.random.default_rng(1), 100_000)
    points, end = np.array([6, 30, 60, 90]), age + sample.time
    ours = smoothing.smoothed_hazard(sample, age, points, 3, Z)
    ages = np.linspace(0, 70, 70_001)

    def at_risk(weight):
        entered, left = (np.histogram(edge, ages, weights=weight)[0] for edge in (age, end))
        return np.r_[0, np.cumsum(entered - left)]

    for index, point in enumerate(points[:3]):
        near = kernel((ages - point) / 3)
        deaths = (sample.weight * kernel((end - point) / 3))[sample.died].sum()
        time = integrate.trapezoid(near * at_risk(sample.weight), ages)
        scale = integrate.trapezoid(near**2 * at_risk(sample.weight**2), ages) / time
        limits = confint_poisson(deaths / scale, time / scale, method="score")
        assert_allclose([part[index] for part in ours[2:]], [deaths / time, *limits], rtol=1e-5)
    assert_allclose([part[3] for part in ours], [0, 0, np.nan, np.nan, np.nan])


def test_both_intervals_hold_the_truth_95_times_in_100():
    random, held = np.random.default_rng(2), []
    scores, ages = np.array([-3.5, -2, -0.5]), np.array([12.0, 30, 48])
    truth = np.r_[true_risk(scores), true_hazard(ages)]
    for _ in range(600):
        risk = smoothing.smoothed_risk(*children(random, 2000), scores, 0.25, Z)
        hazard = smoothing.smoothed_hazard(*episodes(random, 2000), ages, 3, Z)
        lower, upper = np.r_[risk.lower, hazard.lower], np.r_[risk.upper, hazard.upper]
        held.append((lower <= truth) & (truth <= upper))
    assert_allclose(np.mean(held, axis=0), 0.95, atol=0.025)


@pytest.mark.parametrize("degree", [1, 2])
def test_probit_curves_match_statsmodels(engine, degree):
    sample, whz = children(np.random.default_rng(3), 20_000)
    muac_cm, points = whz + 14.5, np.array([10.5, 12, 14.5])
    family = sm.families.Binomial(sm.families.links.Probit())
    design = np.vander(muac_cm, degree + 1)
    fit = sm.GLM(sample.died * 1.0, design, family, var_weights=sample.weight).fit(tol=1e-12)
    ours = probit_curve(engine, sample, muac_cm, points, degree)
    assert_allclose(ours, fit.predict(np.vander(points, degree + 1)), rtol=1e-6)


@pytest.mark.parametrize(
    ("dead", "degree"), [([], 1), (range(40), 1), ([0, 1, 2], 1), ([20], 2), ([0, 39], 2)]
)
def test_a_probit_with_no_maximum_gives_no_curve(engine, dead, degree):
    values = np.linspace(-4, 0, 40)
    sample = sample_of(12.0, np.isin(np.arange(40), dead))
    assert np.isnan(probit_curve(engine, sample, values, values, degree)).all()


def test_children_lost_to_follow_up_do_not_bias_the_smoothed_risk():
    random, held, risks = np.random.default_rng(4), [], []
    for _ in range(300):
        whz = random.normal(-1.2, 1.2, 2000)
        to_death = 12 * random.exponential(size=2000) / -np.log1p(-true_risk(whz))
        to_loss = random.exponential(25, 2000)
        followed = sample_of(np.minimum(to_death, to_loss), to_death < to_loss)
        spells = survival.single_spells(followed, np.full(2000, 10.0))
        ours = smoothing.smoothed_risk(spells.sample, whz[spells.rows], np.array([-2.0]), 0.25, Z)
        risks.append(ours.estimate[0])
        held.append(ours.lower[0] <= true_risk(-2) <= ours.upper[0])
    assert np.mean(risks) == pytest.approx(true_risk(-2), rel=0.04)
    assert 0.93 < np.mean(held) < 0.995
