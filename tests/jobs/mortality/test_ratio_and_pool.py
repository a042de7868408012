import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wasting
from tests import oracles
from wasting import InputError, published

STUDIES = pd.DataFrame(
    {"study": list("abcd"), "log_ratio": [0.2, 1.1, 0.6, -0.3], "log_se": [0.2, 0.3, 0.1, 0.4]}
)


def test_ratio_matches_scipy_at_any_age_sex_and_horizon():
    table = wasting.ratio(
        muac_mm=(112, 131), age_months=30, female=1, horizon_months=6, draws=50
    ).table
    assert list(table.columns) == ["model", "ratio", "log_se", "lower", "upper", "weight"]
    logs = [
        oracles.log_risk(m.estimates, [11.2, 13.1], 30, 1, 6)[0]
        for m in published.mortality_models("mig", "muac_cm")
    ]
    assert_allclose(
        np.log(table["ratio"][:-1]), [first - second for first, second in logs], rtol=1e-9
    )


def test_swapping_the_pair_inverts_the_ratio_and_an_equal_pair_gives_one():
    there, back, same = (
        wasting.ratio(whz=pair, draws=50).table for pair in ((-3, -1), (-1, -3), (-2, -2))
    )
    assert_allclose(there["upper"], 1 / back["lower"])
    assert_allclose(same[["ratio", "lower", "upper"]], 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of --whz and --muac-mm"),
        ({"whz": (-3, -1), "muac_mm": (110, 140)}, "one of --whz and --muac-mm"),
        ({"muac_mm": (11, 14)}, "11.5 cm is 115"),
        ({"whz": "-3,5,-0,5"}, "2 values"),
        ({"whz": (-3, -1), "family": "probit", "horizon_months": 3}, "within 12 months"),
        ({"whz": (-3, -1), "level": 95}, "0.95 for 95%"),
        ({"whz": (-3, -1), "draws": 10**9}, "1,000,000"),
        ({"whz": (-3, -1), "horizon": 3}, "Did you mean horizon_months"),
    ],
)
def test_ratio_refuses_with_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        wasting.ratio(**options)


def test_the_bcg_trials_give_metafors_values(shared):
    trials = pd.read_csv(shared / "survival" / "bcg-trials.csv")
    studies = trials.eval(
        """log_ratio = log(tpos / (tpos + tneg) / (cpos / (cpos + cneg)))
        log_se = sqrt(1 / tpos - 1 / (tpos + tneg) + 1 / cpos - 1 / (cpos + cneg))"""
    ).rename(columns={"trial": "study"})
    dl, reml = wasting.pool(studies), wasting.pool(studies, method="reml", knapp_hartung=True)
    pooled = dl.table.iloc[-1]
    assert_allclose(
        np.log(list(pooled[["ratio", "lower", "upper"]])), [-0.7141, -1.0644, -0.3638], atol=5e-5
    )
    assert_allclose(
        [pooled["tau2"], pooled["i2"], dl.tables["pooled"]["q"][0]],
        [0.3088, 0.9212, 152.2330],
        atol=5e-5,
    )
    found = [*reml.tables["pooled"].iloc[0][["log_ratio", "log_se"]], reml.table["tau2"].iloc[-1]]
    assert_allclose(found, [-0.7145, 0.1808, 0.3132], atol=5e-5)


def test_the_three_forms_of_a_study_pool_alike_even_mixed_in_one_file():
    expected = wasting.pool(STUDIES).table
    assert list(expected.columns) == ["study", "ratio", "lower", "upper", "weight", "tau2", "i2"]
    ratio = np.exp(STUDIES["log_ratio"])
    with_se = pd.DataFrame(
        {"study": STUDIES["study"], "ratio": ratio, "se": ratio * STUDIES["log_se"]}
    )
    with_interval = expected[["study", "ratio", "lower", "upper"]]
    mixed = pd.concat([STUDIES[:1], with_se[1:3], with_interval[3:4]])
    for form in (with_se, with_interval, mixed):
        pd.testing.assert_frame_equal(wasting.pool(form).table, expected, check_dtype=False)
    assert wasting.pool(with_interval).excluded["reason"].tolist() == ["total row"]


def test_knapp_hartung_and_the_prediction_interval_use_t():
    result = wasting.pool(STUDIES, knapp_hartung=True, level=0.9)
    row, detail = result.table.iloc[-1], result.tables["pooled"].iloc[0]
    assert np.log(row["upper"] / row["ratio"]) == pytest.approx(
        stats.t.ppf(0.95, 3) * detail["log_se"]
    )
    spread = np.hypot(detail["log_se"], np.sqrt(row["tau2"]))
    assert np.log(detail["prediction_upper"] / row["ratio"]) == pytest.approx(
        stats.t.ppf(0.95, 2) * spread
    )


def test_by_pools_each_group_apart():
    table = wasting.pool(STUDIES.assign(arm=["y", "x", "y", "y"]), by="arm").table
    assert table["arm"].tolist() == ["x"] * 2 + ["y"] * 4
    assert_allclose(table["ratio"][2:], wasting.pool(STUDIES.drop(1)).table["ratio"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("study,ratio,se\na,2,0\n", "row 2, column se: found '0', expected a number above 0"),
        ("study,ratio,se\na,2,1\nb,-1,1\n", "row 3, column ratio"),
        ("study,ratio,se\na,2,1\nb,2,\n", "row 3: a value is missing"),
        ("study,ratio,lower,upper\na,2,3,1\n", "not in rising order"),
        ("study,hr,se,lower,upper\na,5,0.3,2.78,9\n", "--column log_se=se"),
        ("study,ratio,se\nSmith et al. 2004 Nepal,,\nb,2,1\n", "row 2: a value is missing"),
        ("study,ratio\na,2\n", "has no column for"),
    ],
)
def test_a_bad_study_is_an_error_and_not_dropped(write, text, message):
    with pytest.raises(InputError, match=message):
        wasting.pool(write(text))
