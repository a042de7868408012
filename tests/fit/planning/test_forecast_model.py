import numpy as np
import pytest

from wasting.fit.planning.forecast.backtest import DRAWS, back_test, score
from wasting.fit.planning.forecast.draws import Drawing, summarise
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.spread import corrections, fit_forecast
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read import read_forecast
from wasting.jobs.planning.forecast.settings import ForecastSettings
from wasting.published import synthetic

YEAR = np.arange(13) == 12


def test_nothing_from_an_origin_on_changes_its_forecast(engine):
    counts = synthetic.admissions(np.random.default_rng(1), areas=20, months=34)
    counts[9, :25] = np.nan
    changed = counts.copy()
    changed[:, 20:] *= 7
    changed[3, 20:] = np.nan
    first, second = (
        back_test(engine, History.of_areas(table, np.arange(20) // 5), counts, 12, 1).areas
        for table in (counts, changed)
    )
    for field in ("forecast", "lower", "upper"):
        np.testing.assert_allclose(getattr(first, field)[:3], getattr(second, field)[:3], 1e-9)
    assert not np.allclose(first.forecast[3], second.forecast[3])


@pytest.mark.parametrize(("areas", "known", "runs"), [(1, 36, 150), (20, 24, 40)])
def test_yearly_intervals_cover_a_simulated_truth(engine, areas, known, runs):
    random, held = np.random.default_rng(2), []
    for run in range(runs):
        counts = synthetic.admissions(random, areas=areas, months=known + 12)
        fitted = fit_forecast(engine, History.of_areas(counts, np.arange(areas) // 5), [known], 12)
        sums = summarise(engine, fitted, Drawing(DRAWS, run), np.ones((1, 12)), [0.1, 0.9])
        came = counts[:, known:].sum(axis=1)
        for limits, truth in ((sums.areas.quantiles, came), (sums.total.quantiles, came.sum())):
            held.append(np.mean((limits[:, 0, 0] <= truth) & (truth <= limits[:, 0, 1])))
    assert np.mean(held[::2]) == pytest.approx(0.8, abs=0.08)
    assert np.mean(held[1::2]) == pytest.approx(0.8, abs=0.12)


def test_sudan_s_forecasts_beat_repeating_last_year(engine, shared):
    path = shared / "programmes/sudan-monthly.csv"
    history = read_forecast(path, ForecastSettings(), ReadOptions()).programmes["sam"].history
    assert np.nansum(history.admissions) == 947_415
    tested = back_test(engine, history, history.admissions, 12, 1)
    months, years = score(tested.areas, ~YEAR), score(tested.areas, YEAR)
    assert list(tested.origins) == list(range(18, 37))
    assert months.error < 0.85 * months.last_year_error
    assert years.error < years.last_year_error
    assert 0.74 < years.held_80 < 0.87
    assert 0.9 < years.held_95 < 0.98


@pytest.mark.parametrize("areas", [40, 400])
def test_the_spread_narrows_after_calm_years_and_widens_after_unforeseen_ones(engine, areas):
    random = np.random.default_rng(3)
    calm = random.poisson(200, (areas, 30)).astype(float)
    jumping = calm.copy()
    jumping[:, 24:] *= 3
    before, after = (
        corrections(engine, History.of_areas(counts, np.arange(areas) // 5), [6, 24, 30])
        for counts in (calm, jumping)
    )
    assert before[0] == 1
    assert before[1] == after[1] < 0.9
    assert before[2] < 0.9 < 1.2 < after[2]


@pytest.mark.parametrize(("areas", "known", "usual"), [(1, 1, 1000), (3, 1, 1000), (20, 2, 2)])
def test_the_doubt_of_a_short_history_does_not_raise_the_mean(engine, areas, known, usual):
    history = History.of_areas(np.full((areas, known), float(usual)), np.arange(areas) // 5)
    fitted = fit_forecast(engine, history, [known], 12)
    sums = summarise(engine, fitted, Drawing(DRAWS, 1), np.ones((1, 12)), [0.025, 0.975])
    year = 12 * areas * usual
    assert fitted.expected.sum() == pytest.approx(year, rel=1e-4)
    assert sums.period_draws.sum(axis=0).mean() == pytest.approx(year, rel=0.1)
    lower, upper = sums.total.quantiles[0, 0]
    assert lower < 0.7 * year < 1.4 * year < upper
