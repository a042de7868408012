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


LOG, SE = STUDIES["log_ratio"], STUDIES["log_se"]
LOW, HIGH = (LOG + side * stats.norm.ppf(0.975) * SE for side in (-1, 1))
RATIO, LOWER, UPPER = np.exp(LOG), np.exp(LOW), np.exp(HIGH)


@pytest.mark.parametrize(
    "columns",
    [
        {"lnRR": LOG, "selnRR": SE},
        {"lnOR": LOG, "lnSE": SE},
        {"TE": LOG, "seTE": SE, "lower": LOW, "upper": HIGH},
        {"yi": LOG, "vi": SE**2},
        {"log[Hazard Ratio]": LOG, "SE": SE, "CI Start": LOWER, "CI End": UPPER},
        {"logHR": LOG, "ci.lb": LOW, "ci.ub": HIGH},
        {"coef": LOG, "exp(coef)": RATIO, "se(coef)": SE},
        {"RR": RATIO, "LCI": LOWER, "UCI": UPPER},
        {"HR": RATIO, "95% CI": [f"{a}-{b}" for a, b in zip(LOWER, UPPER, strict=True)]},
        {"HR (95% CI)": [f"{r} ({a}, {b})" for r, a, b in zip(RATIO, LOWER, UPPER, strict=True)]},
    ],
    ids=",".join,
)
def test_the_usual_names_in_meta_analysis_pool_alike(columns):
    result = wasting.pool(pd.DataFrame({"studlab": STUDIES["study"], **columns}))
    pd.testing.assert_frame_equal(result.table, wasting.pool(STUDIES).table)
    assert result.notices == ()


def test_an_error_that_may_be_the_logs_gets_a_notice_with_the_other_result():
    studies = pd.DataFrame({"study": STUDIES["study"], "HR": RATIO, "SE": SE})
    other = wasting.pool(studies, column={"log_se": "SE"})
    pd.testing.assert_frame_equal(other.table, wasting.pool(STUDIES).table)
    (notice,) = wasting.pool(studies).notices
    assert f"the pooled ratio is {other.table['ratio'].iloc[-1]:.2f} (" in notice
    assert other.notices == wasting.pool(studies, column={"se": "SE"}).notices == ()


def test_a_bad_row_costs_only_its_own_group(cli, write, tmp_path):
    path = write("study,arm,log_ratio,log_se\na,x,1,0.2\nb,x,1,oops\nc,y,1,0.2\nd,y,0,0.2\ne,,1,1")
    result = wasting.pool(path, by="arm")
    assert result.table["status"].tolist() == ["a study of this group has a bad row"] + ["ok"] * 3
    assert_allclose(result.table["ratio"], [np.nan, np.e, 1, np.exp(0.5)])
    assert result.excluded["row"].tolist() == [2, 3, 6]
    assert "row 3, column log_se: found 'oops'" in " ".join(result.notices)
    assert cli("pool", path, "--by", "arm").code == 0
    assert cli("pool", write("study,arm,log_ratio,log_se\na,x,1,0\n"), "--by", "arm").code == 1
