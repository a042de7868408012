import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import wasting
from benchmarks.accuracy import trajectory_worlds as worlds
from tests import trajectory_oracles as oracles
from wasting.models import trajectories as model
from wasting.published.synthetic import wandering_visits

COLUMNS = (
    "condition screening_days prevalence k lower upper k_children duration_days relapse status"
)


def visits(seed=1, children=300, **design):
    return wandering_visits(np.random.default_rng(seed), children=children, **design)


def run(table, **options):
    return wasting.trajectories(table, quiet=True, **options)


def row(table, **cells):
    (found,) = table[(table[list(cells)] == pd.Series(cells)).all(axis=1)].itertuples()
    return found


@pytest.fixture(scope="module")
def usual():
    return run(visits())


def test_a_large_cohort_gives_the_reference_values_and_agrees_with_its_checks():
    result = run(visits(children=8000))
    table, parameters = result.table, result.tables["parameters"]
    assert list(table) == COLUMNS.split()
    assert table["condition"].tolist() == ["gam"] * 3 + ["sam"] * 3
    assert table["screening_days"].tolist() == [7, 30, 91] * 2
    true = [oracles.k(*oracles.REFERENCE, -0.94, d, line) for line in (-2, -3) for d in (7, 30, 91)]
    assert_allclose(table["k"], true, rtol=0.03)
    assert_allclose(table["k_children"], [2.36, 1.5, 1.02, 6.42, 3.14, 1.79], rtol=0.05)
    assert_allclose(table["duration_days"] * table["k"], 365.25)
    assert_allclose(parameters["estimate"][:6], oracles.REFERENCE, rtol=0.1)
    assert set(table["status"]) == set(parameters["status"]) == {"ok"}
    assert set(result.tables["checks"]["verdict"]) == {"agrees"}
    assert result.summary.startswith("With screening every 30 days, k is 3.")
    assert list(result.plots) == ["k", "correlation", "paths"]


def test_the_observed_checks_are_plain_counts(usual):
    given, checks = visits(), usual.tables["checks"]
    later = given.groupby("child").shift(-1)
    gap = later["age_months"] - given["age_months"]
    middle = row(usual.tables["own_interval"], condition="gam").screening_days / 30.4375
    pairs = gap.between(middle / 1.25, middle * 1.25)
    was, now = (x["whz"][pairs] < -2 for x in (given, later))
    counted = {
        "prevalence": (given["whz"] < -2).mean(),
        "onset": now[~was].mean(),
        "recovery": 1 - now[was].mean(),
        "k": (now & ~was).sum() / (was.sum() + now.sum()) * 24 / gap[pairs].mean(),
    }
    for name, value in counted.items():
        assert_allclose(row(checks, check=name, condition="gam").observed, value, rtol=0.02)
    first = checks[checks["check"] == "correlation"].iloc[0]
    assert_allclose(first["observed"], given["whz"][pairs].corr(later["whz"][pairs]), atol=0.003)


def test_the_public_likelihood_at_the_parameters_is_the_fits_own(usual):
    found = usual.tables["parameters"].set_index("parameter")["estimate"]
    wide = visits().assign(visit=lambda x: x.groupby("child").cumcount())
    ages, whz = (wide.pivot(index="child", columns="visit")[x] for x in ("age_months", "whz"))
    mean = np.interp(ages, [6, 9, 12, 18, 24], found.filter(like="mean_at"))
    with jax.enable_x64(True):
        each = model.log_likelihood(model.Movement(**found[:6]), ages.values, whz.values, mean)
        assert_allclose(each.sum(), usual.tables["cohort"]["loglik"], rtol=1e-10)


def test_with_a_falling_mean_the_figures_are_those_counted_among_children_of_these_ages():
    design = worlds.Design("", worlds.falling_mean, 12_000)
    own = worlds.cohort_of(design, np.random.default_rng(1))
    given = pd.DataFrame({"child": own.child, "age_months": own.months, "whz": own.whz})
    table = run(given, screening_days=[30, 91]).table
    for days in (30, 91):
        ours, true = (
            row(table, condition="gam", screening_days=days),
            worlds.truth(design.world, days, 600_000),
        )
        assert_allclose([ours.k, ours.k_children, ours.relapse], true["gam"], rtol=0.04)
    assert true["gam"][2] > 1.2 * worlds.truth(worlds.this_model, 91, 400_000)["gam"][2]


def test_a_mean_that_rises_so_fast_that_no_child_falls_gives_no_k():
    still = (0.7, 0.07, 2, 0.05, 0, 0)
    table = run(visits(means=(-3, 2), movement=still), screening_days=365).table
    assert set(table["status"]) == {"the model has almost no such cases"}


def test_the_order_of_rows_and_the_kind_of_clock_change_nothing(usual):
    given = visits().sample(frac=1, random_state=1)
    given = given.assign(child="c" + given["child"].astype(str))
    assert_frame_equal(run(given).table, usual.table, rtol=1e-4)
    days = (given.pop("age_months") * 30.4375).round()
    born = pd.Timestamp("2020-01-01") + pd.to_timedelta(given["child"].str[1:].astype(int), "D")
    dated = given.assign(date=born + pd.to_timedelta(days, "D"))
    by_age = run(given.assign(age_days=days)).table
    assert_frame_equal(run(dated.assign(birth_date=born)).table, by_age, rtol=1e-4)
    no_ages = run(dated)
    assert_allclose(no_ages.table["k"], by_age["k"], rtol=0.1)
    assert any("dates but no ages" in text for text in no_ages.notices)


def test_clusters_widen_the_limits_even_where_each_numbers_its_children_from_one():
    given = visits().assign(cluster=lambda x: (x["child"] - 1) // 10)
    given["whz"] += np.random.default_rng(2).normal(0, 0.5, 30)[given["cluster"]]
    clustered, plain = run(given), run(given, column={"cluster": ""})
    assert_allclose(clustered.table["k"], plain.table["k"])
    wide, narrow = (np.log(x.table["upper"] / x.table["lower"]) for x in (clustered, plain))
    assert (wide > 1.2 * narrow)[[1, 2]].all()  # a weekly k is mostly from the errors
    renumbered = run(given.assign(child=(given["child"] - 1) % 10))
    assert_frame_equal(renumbered.table, clustered.table, rtol=1e-5)
    assert any("taken as two children" in text for text in renumbered.notices)
    one_shared = given.assign(child=given["child"].replace(11, 1))
    one_shared["cluster"] = one_shared["cluster"].mask(one_shared.index == 40)
    assert_frame_equal(run(one_shared).table, clustered.table, rtol=1e-5)


def test_each_group_is_fitted_alone_and_a_bad_one_stops_no_other(usual, tmp_path):
    copied = visits().assign(whz=lambda x: x["child"] / 300)
    parts = {"a": visits(), "b": visits(children=5), "c": copied, "d": visits().assign(whz=np.nan)}
    result = run(pd.concat(x.assign(site=name) for name, x in parts.items()), by="site")
    assert_frame_equal(result.table[:6].drop(columns="site"), usual.table, rtol=1e-6)
    assert result.table["status"][6::6].tolist() == [
        "fewer than 20 children were measured twice",
        "WHZ hardly changes between a child's visits",
        "no usable measurements",
    ]
    assert result.summary.startswith("1 of 4 groups")
    result.save(tmp_path / "report.html")
    result.save(tmp_path / "result.json")
    assert_frame_equal(wasting.load_result(tmp_path / "result.json").table, result.table)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"visits": 2, "gap_months": 13}, "more than two"),
        ({"visits": 4, "gap_months": 12}, "over 7 months apart"),
    ],
)
def test_a_cohort_that_cannot_separate_the_parts_says_so_first_and_gives_what_it_can(design, cause):
    given = visits(children=3000, **design)
    result = run(given, level=0.999)
    assert cause in result.summary.split(". ")[0]
    assert result.estimated
    assert result.table["k"].isna().all()
    assert "ok" not in set(result.table["status"])
    assert result.tables["parameters"]["estimate"].isna().tolist()[:8] == [True] * 6 + [False] * 2
    own = row(result.tables["own_interval"], condition="gam")
    true = oracles.k(*oracles.REFERENCE, -0.94, own.screening_days, -2)
    assert own.lower < true < own.upper < 1.25 * true
    assert row(run(given, screening_days=own.screening_days).table, condition="gam").k == own.k


def test_a_poor_fit_is_said_first_and_keeps_its_figures():
    def seasons(random, ages):
        return worlds.this_model(random, ages) + 0.6 * np.sin(ages / 2 + random.uniform(0, 7, 2000))

    own = worlds.cohort_of(worlds.Design("", seasons, 2000), np.random.default_rng(1))
    result = run(pd.DataFrame({"child": own.child, "age_months": own.months, "whz": own.whz}))
    assert result.summary.startswith("In this cohort, the model is a poor fit: ")
    assert set(result.table["status"]) == {"the model fits this cohort poorly"}
    assert result.table["k"].notna().all()
    assert "checks" in result.shown


def test_the_pairs_of_one_child_do_not_make_a_poor_fit():
    long = visits(children=1, visits=200, gap_months=0.25, means=(-3.5, 0)).assign(child=0)
    checks = run(pd.concat([visits(visits=8), long])).tables["checks"]
    assert row(checks, check="case_a_year_later", condition="gam").verdict == "too few to tell"


def test_every_row_is_used_or_listed_and_young_children_can_be_asked_for():
    given = visits().assign(age_months=lambda x: x["age_months"] - 6, died="?", oedema="n")
    given.loc[20, "whz"], given.loc[21, "oedema"] = 7, "y"
    given = pd.concat([given, given[10:11]])
    for result in (run(given), run(given, ages="0-59")):
        assert result.tables["cohort"]["visits"][0] + len(result.excluded) == len(given)
    assert len(result.excluded) == 3
    assert any("--ages 0-59" in text for text in run(given).notices)


def test_a_survey_gives_each_cohorts_k_and_limits_that_hold_them_all():
    result = run(None, whz_mean=-0.94, whz_sd=1.1, screening_days=30)
    nepal = (0.45, 5.5, 0.13, 0.09, 0.7)
    level = np.sqrt(1.1**2 - 0.45**2 - 0.13**2 - 0.09 * 0.7**2)
    each = result.tables["by_cohort"].set_index(["condition", "screening_days"])
    assert_allclose(each["nepal"], [oracles.k(level, *nepal, -0.94, 30, x) for x in (-2, -3)], 1e-6)
    assert (result.table["lower"].to_numpy() < each.min(axis=1)).all()
    assert (result.table["upper"].to_numpy() > each.max(axis=1)).all()
    assert "children under two, in Bangladesh, India, Nepal and Peru" in result.summary
    compared = result.tables["compared"]
    assert compared["measured_k"].round(1).tolist() == [8.1, 4.5, 3.1, 2.6, 13.0]
    assert compared["measured_k"].between(compared["lower"], compared["upper"]).sum() == 2


def test_a_survey_with_a_lost_sign_is_doubted():
    result = run(None, whz_mean=2, whz_sd=0.7)
    assert "Check its sign" in result.notices[0]
    assert result.table["k"].isna().tolist() == [False] * 3 + [True] * 3


def test_a_survey_needs_no_jax():
    program = (
        "import sys, wasting; wasting.trajectories(whz_mean=-1, whz_sd=1);"
        "assert 'jax' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a cohort's table of visits"),
        ({"whz_mean": -1}, "give both --whz-mean and --whz-sd"),
        ({"whz_mean": -1, "whz_sd": 0.3}, "from 0.7 to 2"),
        ({"whz_mean": -1, "whz_sd": 1, "by": "site"}, "--by is for a table of visits"),
        ({"whz_mean": -1, "whz_sd": 1, "ages": "6-23"}, "--ages is for a table of visits"),
        ({"visits": visits(), "whz_sd": 1}, "not both"),
        ({"visits": visits(), "screening_days": 0}, "from 1 to 730"),
        ({"visits": visits(), "screening_days": []}, "at least one"),
        ({"visits": visits().drop(columns="age_months")}, "no column for age_months"),
        ({"visits": visits().rename(columns={"whz": "weight"}).assign(height=70)}, "for female"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.trajectories(**options)


def test_the_command_runs_with_a_survey_and_with_nothing_to_estimate(cli, tmp_path):
    assert cli("trajectories", "--whz-mean", "-0.9", "--whz-sd", "1.1").code == 0
    visits(visits=1).to_csv(tmp_path / "survey.csv", index=False)
    once = cli("trajectories", tmp_path / "survey.csv")
    assert once.code == 1
    assert "For a single" in once.out


def test_real_cohorts_have_their_known_correlations(shared):
    nepal, bangladesh = (run(shared / f"surveys/{x}-cohort.csv") for x in ("nepal", "bangladesh"))
    seen = nepal.tables["checks"].query("check == 'correlation'")["observed"]
    assert_allclose(seen, [0.81, 0.76, 0.72, 0.66], atol=0.03)
    assert "can't separate" in bangladesh.summary.split(". ")[0]
    assert_allclose(row(bangladesh.tables["checks"], check="correlation").observed, 0.71, atol=0.02)
