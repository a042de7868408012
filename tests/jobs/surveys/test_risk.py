import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.meta_analysis import combine_effects

import wasting
from tests import oracles
from wasting import InputError, published
from wasting.fit.mortality.prediction import draw_coefficients

CHILDREN = oracles.survey(600)
COLUMNS = "survey group comparison model n whz_from whz_to ratio log_se lower upper status"


def risk(children=CHILDREN, **options):
    return wasting.risk(children, **{"draws": 300} | options).table


@pytest.mark.parametrize(("family", "horizon"), [("mig", 12), ("mig", 3), ("probit", 12)])
def test_every_number_matches_section_7_done_in_scipy_and_statsmodels(engine, family, horizon):
    table = risk(per_model=True, family=family, horizon_months=horizon, level=0.9)
    assert list(table.columns) == COLUMNS.split()
    models = published.mortality_models(family, "whz")
    draws = [draw_coefficients(engine, model, draws=300, seed=1) for model in models]
    well = CHILDREN.query("whz >= -2")
    groups = {"mam": ("-3 <= whz < -2", 0.77, 0.78), "sam": ("whz < -3", 1.27, 1.5)}
    for group, (rule, government, ngo) in groups.items():
        kids = CHILDREN.query(rule)
        z, rest = kids["whz"], (kids["age_months"], kids["sex"] - 1, horizon)
        shares = kids["sample_weight"] / kids["sample_weight"].sum()
        mean = np.average(well["whz"], weights=well["sample_weight"])
        for name, to in {
            "well_nourished": z * 0 + mean,
            "government": z + government,
            "ngo": z + ngo,
        }.items():
            logs = np.array(
                [
                    (oracles.log_risk(b, z, *rest) - oracles.log_risk(b, to, *rest)) @ shares
                    for b in draws
                ]
            )
            values, errors = logs[:, 0], logs[:, 1:].std(axis=1, ddof=1)
            pooled = combine_effects(values, errors**2, method_re="dl")
            assert pooled.tau2 > 0
            values, errors = np.r_[values, pooled.mean_effect_re], np.r_[errors, pooled.sd_eff_w_re]
            rows = table[(table["group"] == group) & (table["comparison"] == name)]
            assert rows["model"].tolist() == [*(model.name for model in models), "pooled"]
            assert_allclose(
                rows[["n", "whz_from", "whz_to"]].iloc[0], [len(z), z @ shares, to @ shares]
            )
            assert_allclose(np.log(rows["ratio"]), values, atol=1e-6, rtol=0)
            assert_allclose(rows["log_se"], errors, atol=1e-6, rtol=0)
            assert_allclose(np.log(rows["upper"]), values + 1.6448536 * errors, atol=3e-6)


def test_real_surveys_run_as_they_are_and_agree_with_the_exact_path(cli, shared):
    files = [shared / "surveys" / f"{name}.csv" for name in ("mozambique-2019", "kabul", "sudan")]
    fast, exact = (
        cli("risk", *files, "--per-model", "--format=csv", *more) for more in ([], ["--exact"])
    )
    assert fast.code == 0
    assert set(fast.frame["status"]) == {"ok"}
    assert "weighted by wtfactor" in fast.err
    assert "associations in old cohorts" in fast.err
    assert_allclose(np.log(fast.frame["ratio"]), np.log(exact.frame["ratio"]), atol=1e-6, rtol=0)
    assert_allclose(fast.frame["log_se"], exact.frame["log_se"], atol=1e-6, rtol=0)


def test_row_order_weight_scale_and_chunk_size_do_not_matter(monkeypatch):
    expected = risk()
    assert_frame_equal(risk(CHILDREN.sample(frac=1, random_state=1)), expected, rtol=1e-11)
    scaled = CHILDREN.assign(sample_weight=CHILDREN["sample_weight"] * 1e6)
    assert_frame_equal(risk(scaled), expected, rtol=1e-11)
    monkeypatch.setenv("WASTING_CHUNK_MB", "1")
    assert_frame_equal(risk(), expected, rtol=1e-12)


def test_a_weight_of_two_is_the_child_twice():
    doubled = CHILDREN.assign(sample_weight=np.where(CHILDREN["sex"] == 1, 2, 1))
    repeated = pd.concat([CHILDREN, CHILDREN.query("sex == 1")]).drop(columns="sample_weight")
    assert_allclose(risk(doubled)["ratio"], risk(repeated)["ratio"], rtol=1e-7)


def test_the_seed_moves_errors_but_not_a_models_estimate():
    first, second = (risk(seed=seed, per_model=True).query("model == 'drc'") for seed in (1, 2))
    assert_allclose(first["ratio"], second["ratio"], rtol=1e-7)
    assert (first["log_se"] != second["log_se"]).all()


def test_the_cut_offs_are_strict():
    table = risk(pd.DataFrame({"whz": [-2, -2.01, -3, -3.01], "age": 12, "sex": 1}), gain={})
    assert table[["n", "whz_to"]].to_numpy().tolist() == [[2, -2], [1, -2]]


def test_more_gain_averts_more_and_none_averts_nothing():
    ratios = risk(gain=["none=0,0", "some=0.5,0.5", "more=1,1"]).pivot(
        index="comparison", columns="group", values="ratio"
    )
    assert_allclose(ratios.loc["none"], 1, atol=1e-9)
    assert ((ratios.loc["some"] > 1) & (ratios.loc["more"] > ratios.loc["some"])).all()


def test_one_bad_survey_does_not_stop_the_rest(cli, write):
    frame = pd.concat(
        [
            CHILDREN.assign(zone="fine"),
            CHILDREN.query("whz >= -3").assign(zone="no sam"),
            CHILDREN.query("whz < -2").assign(zone="all wasted"),
            CHILDREN.assign(zone="too old", age_months=70),
        ]
    )
    run = cli("risk", write(frame.to_csv()), "--by=zone", "--draws=300", "--format=csv")
    table = run.frame
    assert run.code == 0
    assert table.query("status != 'ok'").groupby(["survey", "status"]).size().to_dict() == {
        ("all wasted", "no well-nourished children to compare with"): 2,
        ("no sam", "no children with SAM"): 3,
        ("too old", "no usable children in this survey"): 6,
    }
    assert (table["ratio"].isna() == (table["status"] != "ok")).all()
    assert_allclose(table.query("survey == 'fine'")["ratio"], risk()["ratio"], rtol=1e-6)
    assert cli("risk", write(CHILDREN.query("whz > 0").to_csv())).code == 1


def test_gains_by_survey_replace_the_general_ones_for_that_survey(write):
    frame = pd.concat([CHILDREN.assign(country=name) for name in ("Chad", "Mali")])
    gains = write("survey;gain;mam;sam\nCHAD;NGO;0,78;1,62\nChad;pilot;1;2\nNiger;ngo;0,78;1,44\n")
    result = wasting.risk(frame, by="country", gain_table=gains, draws=50)
    table = result.table.query("group == 'sam'").set_index(["survey", "comparison"])
    added = (table["whz_to"] - table["whz_from"]).round(9)
    assert added[[("Chad", "ngo"), ("Mali", "ngo"), ("Chad", "pilot")]].tolist() == [1.62, 1.5, 2]
    assert table.loc[("Mali", "pilot"), "status"] == "no pilot gain is given for this survey"
    assert result.excluded["row"].tolist() == [4]
    with pytest.raises(InputError, match="names none of the surveys"):
        risk(gain_table=gains)


def test_sampling_error_matches_a_delete_one_cluster_jackknife():
    frame = oracles.survey(3000)
    frame["whz"] += np.random.default_rng(1).normal(0, 0.3, 21)[frame["cluster"]]
    left_out = [frame.query(f"cluster != {c}").assign(replicate=c) for c in range(1, 21)]
    settings = {"per_model": True, "flags": "none"}
    replicates = np.log(
        risk(pd.concat(left_out), by="replicate", **settings)["ratio"].to_numpy()
    ).reshape(20, -1)
    plain, widened = risk(frame, **settings), risk(frame, sampling_error=True, **settings)
    added = np.sqrt(widened["log_se"] ** 2 - plain["log_se"] ** 2)
    jackknife = np.sqrt(19 * replicates.var(axis=0))
    cohorts = plain["model"] != "pooled"
    assert_allclose(added[cohorts], jackknife[cohorts], rtol=0.08)
    assert_allclose(added[~cohorts], jackknife[~cohorts], rtol=0.35)
    assert_allclose(widened["ratio"], plain["ratio"])


def test_saved_models_pool_alone_or_beside_the_published_ones(write):
    drc = published.mortality_models("mig", "whz")[0].to_json()
    alone = risk(models=write(json.dumps(drc), "drc.json"))
    expected = risk(per_model=True).query("model == 'drc'")
    assert_allclose(alone[["ratio", "log_se"]], expected[["ratio", "log_se"]], rtol=1e-6)
    mine = write(json.dumps(drc | {"name": "mine", "ranges": {"whz": [-4, 4]}}), "mine.json")
    result = wasting.risk(CHILDREN, models=["published", mine], per_model=True, draws=50)
    assert result.table["model"].tolist()[4:7] == ["senegal", "mine", "pooled"]
    assert "outside the range -4 to 4 of mine" in result.notices[0]
    assert (
        risk(models=["published", mine.with_name("drc.json")], per_model=True)["model"][5]
        == "drc/drc"
    )
    with pytest.raises(InputError, match="taken twice"):
        risk(models=[mine, mine])


def test_the_result_says_what_it_rests_on():
    result = wasting.risk(CHILDREN, draws=2000)
    said = " ".join(result.assumptions)
    assert "not effects measured in trials" in said
    assert "reconstructed" in said
    checks = result.tables["models"].set_index("model")
    assert 0.1 < checks.loc["guinea_bissau", "dead_at_start"] < 0.25
    assert (checks["interpolation_error"] <= 1e-6).all()
