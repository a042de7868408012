import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import wasting
from benchmarks.accuracy import k_to_plan
from wasting.engine import keys
from wasting.fit.incidence.duration import DAYS, Estimator, stack
from wasting.io.cohorts.series import FIELDS
from wasting.jobs.planning.k_estimates import TO_PLAN
from wasting.published.synthetic import followed_cohort

STAY = 32.55


def cohort(seed=1, **how):
    return followed_cohort(np.random.default_rng(seed), **how)


def log_likelihood(rows, days, coverage, steps="exact", new_cases="all"):
    """Day by day, or through SciPy's integrator."""
    cases, total = float(rows["cases"].iloc[0]), 0
    for gap, row in zip(np.diff(rows["day"]), rows[1:].itertuples(), strict=True):
        rate = (1 - coverage * row.treated) / days + coverage * row.treated / STAY
        inflow = row.new_cases / gap * (new_cases == "all")
        if steps == "daily":
            for _ in range(round(gap)):
                cases += inflow - rate * cases
        else:
            path = integrate.odeint(
                lambda m, _, i=inflow, r=rate: i - r * m, cases, [0, gap], rtol=1e-12, atol=1e-12
            )
            cases = path[1, 0]
        cases += row.new_cases * (new_cases == "seen")
        total += stats.binom.logpmf(row.cases, row.children, cases / row.children)
    return total


@pytest.mark.parametrize(
    ("steps", "new_cases"), [("exact", "all"), ("daily", "all"), ("exact", "seen")]
)
def test_the_grid_matches_stepping_through_time(engine, steps, new_cases):
    rows = [cohort(seed).assign(day=[0, 30, 60, 85, 120, 150, 200, 230]) for seed in range(12)]
    rows[9], rows[10] = rows[9][:5], rows[10].assign(treated=[0, 0, 1, 1, 0, 1, 1, 1])
    series = stack([r[FIELDS].to_numpy(float) for r in rows], STAY)
    surface = Estimator(engine, series, steps, new_cases).surface()
    for number, days, percent in [(0, 7, 0), (3, 300, 99), (9, 75, 40), (10, 120, 15)]:
        expected = log_likelihood(rows[number], days, percent / 100, steps, new_cases)
        assert surface[percent, days - 7, number] == pytest.approx(expected, abs=1e-4)


def test_a_thousand_evenly_spaced_series_have_the_maxima_of_a_plain_grid(engine):
    rows = [cohort(seed).assign(day=range(0, 240, 30))[FIELDS].to_numpy(float) for seed in range(5)]
    estimator = Estimator(engine, stack(rows * 200, STAY), "daily")
    best, coverage = estimator.grid_maxima()
    for number, days in [(0, 7), (512, 75), (998, 120), (999, 300)]:
        frame = pd.DataFrame(rows[number % 5], columns=FIELDS)
        plain = [log_likelihood(frame, days, c / 100, "daily", "all") for c in range(100)]
        loglik = best[days - 7, number] + estimator.constant[number]
        assert loglik == pytest.approx(max(plain), abs=1e-4)
        assert coverage[days - 7, number] == pytest.approx(np.argmax(plain) / 100)


def test_estimate_and_profile_limits_match_scipy():
    rows = cohort()
    fit = wasting.duration(
        rows, treated_days=STAY, interval="profile", approach="joint"
    ).table.iloc[0]
    options = {"xatol": 1e-6, "fatol": 1e-10}
    best = optimize.minimize(
        lambda x: -log_likelihood(rows, *x), [70, 0.3], method="Nelder-Mead", options=options
    )
    assert list(fit[["duration_days", "coverage", "loglik"]]) == pytest.approx(
        [*best.x, -best.fun], rel=1e-5
    )
    for limit in fit[["lower", "upper"]]:
        there = optimize.minimize_scalar(
            lambda c, d=limit: -log_likelihood(rows, d, c), bounds=(0, 0.99)
        )
        assert 2 * (there.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert fit["k"] == pytest.approx(365.25 / best.x[0], rel=1e-5)


@pytest.mark.parametrize("steps", ["exact", "daily"])
def test_random_coverage_matches_numpy_day_by_day(engine, steps):
    rows = cohort(gap_days=30)
    draws = keys.uniforms(1, "coverage", draws=range(256_000)).reshape(256, 1000)
    days, cases, total = DAYS[::49, None], float(rows["cases"][0]), 0
    for visit, row in enumerate(rows[1:].itertuples()):
        for coverage in row.treated * draws[30 * visit : 30 * visit + 30, None]:
            rate = (1 - coverage) / days + coverage / STAY
            staying = np.exp(-rate) if steps == "exact" else 1 - rate
            cases = cases * staying + row.new_cases / 30 * (1 - staying) / rate
        total = total + stats.binom.logpmf(row.cases, row.children, cases / row.children)
    estimator = Estimator(engine, stack([rows[FIELDS].to_numpy(float)], STAY), steps)
    loglik = estimator.runs(DAYS[:, None], 1000, 1)[0][::49, 0] + estimator.constant[0]
    assert loglik == pytest.approx(special.logsumexp(total, axis=1) - np.log(1000), abs=1e-6)


def many(count, **how):
    return pd.concat([cohort(seed, **how).assign(cohort=seed) for seed in range(count)])


def test_the_default_interval_covers_in_simulated_cohorts():
    result = wasting.duration(many(500), treated_days=STAY, by="cohort", approach="joint")
    fits = result.tables["fits"]
    assert 0.93 <= np.mean(~(fits["lower"] > 75) & ~(fits["upper"] < 75)) <= 0.97
    assert fits["duration_days"].median() == pytest.approx(75, abs=1.5)
    assert 0.92 <= k_to_plan.share_holding(result.table) <= 0.97


def test_counts_seen_at_visits_bias_the_duration_unless_the_model_knows():
    rows = cohort(
        duration_days=45,
        coverage=0,
        children=200_000,
        onsets_per_day=[0.0002] * 7,
        prevalence=0.009,
    )
    options = {"coverage": 0, "approach": "joint", "column": {"new_cases": "new_seen"}}
    results = [wasting.duration(rows, new_cases=kind, **options) for kind in ("all", "seen")]
    days = [result.table["duration_days"][0] for result in results]
    assert days == pytest.approx([30.4 / (1 - np.exp(-30.4 / 45)), 45], rel=0.04)
    assert f"--new-cases seen, which gives {days[1]:.1f} days" in results[0].notices[-1]


def test_constant_coverage_fixes_only_the_mean_duration():
    rows = cohort(treated=[1] * 7, children=50_000).drop(columns="treated")
    free = wasting.duration(rows, treated_days=STAY).table.iloc[0]
    assert free["status"].startswith("not identified")
    assert np.isnan(free["duration_days"])
    assert free["mean_duration_days"] == pytest.approx(1 / (0.6 / 75 + 0.4 / STAY), rel=0.02)
    fixed = wasting.duration(rows, treated_days=STAY, coverage=0.4, interval="percentile").table
    assert fixed["lower"][0] < 75 < fixed["upper"][0]


def test_each_hopeless_series_has_its_own_status():
    good = cohort()
    cases = good["cases"][0] + good["new_cases"].cumsum()
    parts = {
        "ok": good,
        "one visit": good[:1],
        "no cases": good.assign(cases=0, new_cases=0),
        "the maximum is on the grid's edge": good.assign(cases=cases, treated=0),
        "flat ridge": good.assign(children=20, cases=[1, 1, 1, 0, 0, 0, 0, 0], new_cases=0),
    }
    rows = pd.concat([part.assign(name=name) for name, part in parts.items()])
    table = wasting.duration(rows, treated_days=STAY, by="name", approach="joint").table
    assert [row.name for row in table.itertuples() if not row.status.startswith(row.name)] == []
    assert table["duration_days"].notna().sum() == table["k_to_plan"].notna().sum() == 1
    failed = table[table["status"] != "ok"]
    assert not wasting.Result(summary="", table=failed).estimated
    assert wasting.Result(summary="", table=failed.assign(k_to_plan=7.4)).estimated


@pytest.mark.parametrize(
    "months",
    [
        range(8),
        [8, 9, 10, 11, 12, 1, 2, 3],
        ["août", "sept", "oct", "nov", "déc", "janv", "févr", "mars"],
        [str(month) for month in pd.period_range("2006-08", periods=8, freq="M")],
    ],
)
def test_months_are_30_4_days_apart(months):
    options = {"treated_days": STAY, "approach": "joint"}
    by_month = wasting.duration(cohort().drop(columns="day").assign(month=months), **options).table
    pd.testing.assert_frame_equal(by_month, wasting.duration(cohort()[::-1], **options).table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"day": 0}, "--by"),
        ({"children": 50}, "more than children"),
        ({"new_cases": None}, "new_cases is missing"),
        ({}, "--treated-days"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.duration(cohort().assign(**change))


def test_nepal_goes_from_visits_to_an_estimate(shared):
    series = wasting.episodes(shared / "surveys/nepal-cohort.csv").tables["series"]
    assert wasting.duration(series).table["status"][0].startswith("not identified")
    result = wasting.duration(series, coverage=0, new_cases="seen")
    assert 7 < result.tables["fits"]["lower"][0] < result.tables["fits"]["duration_days"][0] < 300
    assert "number of children varies" in result.notices[0]


@pytest.mark.parametrize("untreated_days", [75, 20])
def test_k_to_plan_has_the_profile_limits_of_the_rate_under_treatment(untreated_days):
    rows = cohort(duration_days=untreated_days, children=5000)
    options = {"treated_days": STAY, "interval": "profile", "approach": "joint"}
    fit = wasting.duration(rows, **options).table.iloc[0]

    def best_at(k):
        def loss(days):
            coverage = (k / 365.25 - 1 / days) / (1 / STAY - 1 / days)
            return -log_likelihood(rows, days, coverage)

        around = (0.7 * untreated_days, 1.4 * untreated_days)
        return optimize.minimize_scalar(loss, bounds=around).fun

    assert fit["k_to_plan"] == pytest.approx(365.25 / fit["mean_duration_days"], rel=1e-4)
    for limit in fit[["k_to_plan_lower", "k_to_plan_upper"]]:
        drop = best_at(limit) + fit["loglik"]
        assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_k_to_plan_gives_the_burden_of_children_who_are_admitted_after_onset():
    year = k_to_plan.year_with_a_programme(np.random.default_rng(3), 300_000)
    options = {"approach": "joint", "new_cases": "all"}
    result = wasting.duration(year.series, **options)
    fit, cases = result.table.iloc[0], year.series["cases"][0]
    assert fit["status"].startswith("not identified")
    assert cases * (1 + fit["k_to_plan"]) == pytest.approx(year.burden, rel=0.02)
    assert "plan with k_to_plan" in result.summary

    known = wasting.duration(year.series, treated_days=STAY, coverage=0.4, **options)
    assert list(known.table.loc[0, TO_PLAN]) == pytest.approx(list(fit[TO_PLAN]), rel=1e-4)
    admitted = re.search(r"Here those are (\d+)% and 40%", known.assumptions[-1])
    assert int(admitted[1]) / 100 == pytest.approx(year.admissions / year.burden, abs=0.04)


@pytest.mark.parametrize(("treated", "coverage"), [(0, None), (1, 0)])
def test_k_to_plan_is_k_where_nobody_is_treated(treated, coverage):
    rows = cohort(coverage=0).assign(treated=treated)
    result = wasting.duration(rows, approach="joint", coverage=coverage)
    fit = result.table.iloc[0]
    assert list(fit[TO_PLAN]) == list(fit[["k", "k_lower", "k_upper"]])
    assert "k_to_plan" not in result.summary
