"""The average over surveys, the table of draws, and what `pool` makes of `risk`'s rows."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

import wasting
from benchmarks.accuracy import risk_coverage
from tests import oracles
from tests.draws import assert_limits_are_quantiles
from wasting import InputError, published
from wasting.fit.mortality.prediction import draw_coefficients
from wasting.fit.surveys import survey_ratios

SURVEYS = [oracles.survey(300, seed, mean) for seed, mean in enumerate((-1.4, -1, -0.6))]
NAMES = ["survey 1", "survey 2", "survey 3"]
MODELS = published.mortality_models("mig", "whz")
LABELS = ["survey", "group", "comparison", "model"]


def risk(surveys=SURVEYS, **options):
    return wasting.risk(surveys, **{"draws": 300} | options)


def sam_log_ratios(coefficients, survey):
    well, kids = survey.query("whz >= -2"), survey.query("whz < -3")
    rest = kids["age_months"], kids["sex"] - 1, 12
    mean = kids["whz"] * 0 + np.average(well["whz"], weights=well["sample_weight"])
    logs = oracles.log_risk(coefficients, kids["whz"], *rest) - oracles.log_risk(
        coefficients, mean, *rest
    )
    return np.average(logs, axis=1, weights=kids["sample_weight"])


def untreated_sam(table):
    return table.query("group == 'sam' and comparison == 'well_nourished'")


def test_the_average_matches_scipy_within_each_draw_and_then_statsmodels(engine, monkeypatch):
    # Several passes, over both the comparisons and the draws.
    monkeypatch.setattr(survey_ratios, "COMPARISONS_PER_PASS", 7)
    monkeypatch.setattr(survey_ratios, "DRAWS_PER_PASS", 600)
    weights = pd.DataFrame({"survey": NAMES, "weight": [5, 3, 2]})
    result = risk(weight_table=weights, per_model=True)
    drawn = [draw_coefficients(engine, model, draws=300, seed=1) for model in MODELS]
    logs = np.array(
        [[0.5, 0.3, 0.2] @ np.array([sam_log_ratios(b, s) for s in SURVEYS]) for b in drawn]
    )
    values, errors = logs[:, 0], logs[:, 1:].std(axis=1, ddof=1)
    pooled = combine_effects(values, errors**2, method_re="dl")
    rows = untreated_sam(result.tables["average"])
    assert_allclose(np.log(rows["ratio"]), [*values, pooled.mean_effect_re], atol=2e-6, rtol=0)
    assert_allclose(rows["log_se"], [*errors, pooled.sd_eff_w_re], atol=2e-6, rtol=0)
    half_width = stats.t.ppf(0.975, 4) * max(pooled.sd_eff_w_re, pooled.sd_eff_w_re_hksj)
    assert np.log(rows["wide_upper"].iloc[-1]) == pytest.approx(
        pooled.mean_effect_re + half_width, abs=1e-5
    )
    assert result.table["survey"].unique().tolist() == NAMES
    # Each model's draws are in the order of its own coefficients' draws.
    found = untreated_sam(result.draws).query("model == 'nepal'")["ratio"]
    assert stats.spearmanr(found, logs[2, 1:]).statistic > 0.9999


def test_sampling_variances_add_with_the_squares_of_the_weights():
    without, with_it = (risk(sampling_error=x, per_model=True) for x in (False, True))

    def added(name):
        before, after = (x.named_table(name).query("model == 'drc'") for x in (without, with_it))
        return (after["log_se"] ** 2 - before["log_se"] ** 2).to_numpy()

    assert added("average").min() > 0
    assert_allclose(added("average"), added(None).reshape(3, 6).sum(axis=0) / 9, rtol=1e-8)


def test_a_comparison_is_averaged_over_the_surveys_that_have_it():
    result = risk([*SURVEYS[:2], SURVEYS[2].query("whz >= -3")])
    average = result.tables["average"]
    assert average["surveys"].tolist() == [3, 3, 3, 2, 2, 2]
    assert_allclose(
        average["ratio"][3:], risk(SURVEYS[:2]).tables["average"]["ratio"][3:], rtol=1e-5
    )
    assert "only 2 of the 3 surveys" in " ".join(result.notices)


def test_a_countrys_surveys_share_its_weight_and_every_survey_needs_one():
    places = ("Chad", 2010), ("Chad", 2019), ("Ivory Coast", 2016)
    surveys = [x.assign(country=c, year=y) for x, (c, y) in zip(SURVEYS, places, strict=True)]

    def weights(**table):
        return risk(surveys, weight_table=pd.DataFrame(table), draws=50)

    result = weights(country=["CHAD", "Côte d'Ivoire", "Mali"], weight=[6, 2, 2])
    assert result.tables["surveys"]["weight"].tolist() == [3 / 8, 3 / 8, 2 / 8]
    assert "20% of the weight" in " ".join(result.notices)
    by_year = weights(
        country=["Chad", "Chad", "Ivory Coast"], year=[None, 2019, None], weight=[0, 3, 1]
    )
    assert by_year.tables["surveys"]["weight"].tolist() == [0, 0.75, 0.25]
    for table, message in (
        ({"country": ["Chad"], "weight": [1]}, "no weight for survey 3"),
        ({"country": ["Chad", "Tchad"], "weight": 1}, "has a weight in row 1 already"),
        ({"survey": NAMES, "weight": 0}, "every survey of this run has a weight of 0"),
        ({"survey": NAMES, "weight": [1, -1, 1]}, "row 2, column weight"),
    ):
        with pytest.raises(InputError, match=message):
            weights(**table)


def test_the_interval_keeps_its_coverage_with_many_surveys_where_pooling_them_loses_it():
    found = risk_coverage.coverage(8, runs=40, draws=100, children=300)
    assert found["wide"] >= 0.9
    assert found["average"] >= 0.75
    assert found["pool"] <= 0.65


@pytest.mark.parametrize("sampling_error", [False, True])
def test_the_limits_are_the_quantiles_of_the_draws(sampling_error):
    options = {
        "sampling_error": sampling_error,
        "level": 0.9,
        "gain": {"own": (1, 2), "no": (0, 0)},
    }
    every = risk(draws_for="all", per_model=True, **options)
    printed = pd.concat([every.table, every.tables["average"].assign(survey="average")])
    assert_limits_are_quantiles(printed, every.draws, LABELS, "ratio", 0.9)
    totals = risk(**options).draws
    assert totals.equals(
        every.draws.query("survey == 'average' and model == 'pooled'").reset_index(drop=True)
    )
    assert list(totals)[:6] == ["draw", *LABELS, "input_ratio_drc"]


def test_draws_of_surveys_move_together_apart_from_their_sampling_errors(write):
    def logs(**options):
        result = risk(draws_for="all", draws=2000, **options)
        draws = untreated_sam(result.draws).pivot(index="draw", columns="survey", values="ratio")
        return np.log(draws), untreated_sam(result.table)["log_se"]

    drawn, log_se = logs()
    assert drawn.corr().to_numpy().min() > 0.98
    assert_allclose(drawn[NAMES].std(), log_se, rtol=0.002)
    # A model that is almost known leaves only the error of each sample.
    known = MODELS[2].to_json()
    known["covariance"] = (1e-8 * MODELS[2].covariance).tolist()
    drawn, _ = logs(models=write(json.dumps(known), "known.json"), sampling_error=True)
    assert abs(drawn[NAMES].corr().to_numpy() - np.eye(3)).max() < 0.08
    # Each column's draws are moved onto even quantiles, which shifts the farthest ones most.
    gaps = (drawn[NAMES].mean(axis=1) - drawn["average"]) / drawn["average"].std()
    assert np.sqrt(np.mean(gaps**2)) < 0.06


def test_one_survey_has_its_own_draws_and_the_delta_method_has_none():
    result = risk(SURVEYS[0])
    assert_limits_are_quantiles(result.table, result.draws, LABELS, "ratio")
    assert risk(SURVEYS[0], errors="delta").draws is None
    with pytest.raises(InputError, match="Give fewer --draws"):
        risk(draws=1_000_000, draws_for="all")


def test_pool_says_that_risks_rows_are_not_independent_and_its_remedy_works(cli, tmp_path):
    folder = tmp_path / "surveys"
    folder.mkdir()
    for number, survey in enumerate(SURVEYS):
        survey.to_csv(folder / f"{number}.csv")
    result = risk(folder, draws=300)
    for name in ("risk.csv", "risk.xlsx"):
        result.save(tmp_path / name)
        as_it_is = cli("pool", tmp_path / name)
        assert (as_it_is.code, "not independent" in as_it_is.err) == (2, True)
        mapped = cli(
            "pool", tmp_path / name, "--column=study=survey", "--by=group,comparison", "--quiet"
        )
        assert (mapped.code, "not independent" in mapped.out) == (0, True)
    rows = untreated_sam(result.table)
    renamed = rows[["survey", "comparison", "ratio", "lower", "upper"]].rename(
        columns={"survey": "study"}
    )
    naive = wasting.pool(renamed)
    assert "not independent" in naive.summary
    trimmed = wasting.pool(rows[["survey", "ratio", "log_se"]], column={"study": "survey"})
    assert "If these rows are from 'wasting risk'" in trimmed.notices[0]

    remedy = re.search(r"as in 'wasting (.*?)'", naive.notices[0])[1]
    words = [folder if word == "FOLDER" else word for word in shlex.split(remedy)]
    right = untreated_sam(cli(*words, "--draws=300", "--format=csv").frame).iloc[0]
    assert right["log_se"] == pytest.approx(rows["log_se"].mean(), rel=0.02)
    assert right["log_se"] > 1.6 * naive.tables["pooled"]["log_se"].iloc[0]


def test_pool_takes_the_models_of_one_comparison_as_independent():
    table = risk(per_model=True).table
    pooled = wasting.pool(table, by=LABELS[:3])
    assert "independent" not in " ".join([pooled.summary, *pooled.notices])
    assert "not independent" in wasting.pool(table, by=LABELS[1:3]).summary
