import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wasting
from wasting import InputError

STUDIES = pd.DataFrame(
    {"study": list("abcd"), "log_ratio": [0.2, 1.1, 0.6, -0.3], "log_se": [0.2, 0.3, 0.1, 0.4]}
)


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
    values = [*reml.tables["pooled"].iloc[0][["log_ratio", "log_se"]], reml.table["tau2"].iloc[-1]]
    assert_allclose(values, [-0.7145, 0.1808, 0.3132], atol=5e-5)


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
