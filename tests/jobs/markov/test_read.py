import numpy as np
import pandas as pd
import pytest

import wasting
from tests.markov_scenarios import ADMISSIONS, by_matrices, lahj
from wasting import published
from wasting.engine import open_engine
from wasting.jobs.markov.read import read_scenario
from wasting.kernels.markov import Chain, Points


def test_a_start_from_prevalence_and_a_series_from_a_table(write):
    months = pd.period_range("2018-08", periods=16, freq="M")
    write(
        pd.DataFrame({"Mois": months, "Admis": [0, *range(700, 1150, 30)]}).to_csv(
            sep=";", index=False
        ),
        "m.csv",
    )
    start = {
        "population": 167_907,
        "mam_prevalence": 21_000 / 167_907,
        "sam_prevalence": 5400 / 167_907,
    }
    start |= {
        "mam_admitted": 1776,
        "sam_admitted": 1201,
        "mam_enrolled": 9987,
        "sam_enrolled": 4719,
        "complicated_ratio": 197 / 4199,
    }
    file = lahj(
        start=start,
        series=write("", "x").with_name("m.csv"),
        transitions={"sam->sam_treated": {"count": "admis"}},
    )
    plain = lahj(transitions={"sam->sam_treated": ADMISSIONS["sam->sam_treated"]})
    result = wasting.markov_calibrate(file)
    assert by_matrices(plain, result.table["k"])[1][14] == pytest.approx([21358, 3733], rel=1e-10)
    assert list(result.excluded["reason"]) == ["outside the model's months"] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"sam->complicated" = 0.01026',
            '"sam->complicated" = 0.9',
            "in month 1 the probabilities of leaving sam",
        ),
        ('"sam->complicated"', '"sam->complicted"', "Did you mean complicated?"),
        ('"sam->complicated"', "sam->complicated", "needs quotes"),
        ('"sam->complicated"', '"sam->sam"', "remainder"),
        ("0.01026", "0,01026", "decimal point"),
        ("0.01026", "10.26", "not percent"),
        ("0.01026", "[0.01, 0.02]", "ends at month 2, before the survey in month 14"),
        ("incidence =", "incidense =", "Did you mean incidence?"),
        ("cv = 0.18", "sdd = 0.18", "Did you mean sd?"),
        ("month = 14", 'month = "14"', "surveys[1].month"),
        ("format_version = 1", "format_version = 2", "format_version"),
    ],
)
def test_a_bad_file_names_its_fault(cli, write, old, new, message):
    run = cli("markov", "calibrate", write(published.text("lahj.toml").replace(old, new), "x.toml"))
    assert run.code == 2
    assert message in run.err


def test_an_area_s_own_value_keeps_the_file_s_limits_in_proportion():
    file = lahj(areas=pd.DataFrame({"area": ["a", "b"], "start.sam": [4199, 2000]}))
    file["start"]["sam"] = {"value": 1000, "lower": 500, "upper": 1500}
    own = read_scenario(file, calibrating=True).model.own[1]["start.sam"]
    assert own.quantile(np.array([0.025, 0.975])) == pytest.approx([1000, 3000])


def test_a_start_from_prevalence_counts_what_the_later_survey_does():
    start = {"population": 1e5, "mam_prevalence": 0.1, "sam_prevalence": 0.05, "sam_enrolled": 2800}
    seen = {"sam": ["sam", "sam_treated", "complicated"]}
    file = lahj(start=start | {"complicated_ratio": 0.1}, seen=seen)
    model = read_scenario(file, calibrating=True).model
    with open_engine():
        chain = Chain(Points(np.zeros(1, int), ()), model.data, model.structure, ())
    assert np.hstack(chain.start) == pytest.approx([85_000, 10_000, 2000, 200, 0, 2800, 0, 0])


def two_areas(months=(14, 14), **changes):
    rows = [(area, m + 1, 700) for area, n in zip("ab", months, strict=True) for m in range(n)]
    return lahj(
        areas=pd.DataFrame({"area": ["a", "b"], "Cases": [4199, 2000]}),
        series=pd.DataFrame(rows, columns=["area", "month", "New"]),
        transitions={"sam->sam_treated": {"count": "admissions"}},
        **{"reading": {"column": {"admissions": "New", "start.sam": "Cases"}}} | changes,
    )


@pytest.mark.parametrize(
    ("key", "hint"),
    [("admisions", "mean admissions"), ("start.samm", "mean start.sam"), ("zzz", "Expected area")],
)
def test_a_misspelt_key_for_a_column_is_refused(key, hint):
    with pytest.raises(wasting.InputError, match=rf"reading\.column\.{key}: .*{hint}"):
        read_scenario(two_areas(reading={"column": {key: "New"}}), calibrating=True)


def test_the_end_of_a_series_is_told_once_for_all_the_areas_that_share_it():
    def ends(months):
        notices = read_scenario(two_areas(months), calibrating=False, months=24).notices
        return [text.split("ends at ")[1].split(";")[0] for text in notices if "ends at" in text]

    assert ends((14, 14)) == ["month 14"]
    assert ends((16, 14)) == ["month 14 in b", "month 16 in a"]


def test_a_table_of_months_that_nothing_uses_gets_a_notice():
    notices = read_scenario(lahj(series="months.csv"), calibrating=True).notices
    assert any("series is not read" in notice for notice in notices)
