"""Survey files as field teams and survey programmes write them."""

import numpy as np
import pandas as pd
import pytest

import wasting
from wasting import InputError
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import read_surveys

RANDOM = np.random.default_rng(0)
HEIGHT = RANDOM.uniform(70, 105, 80).round(1)
CLEAN = pd.DataFrame(
    {
        "cluster": np.repeat(np.arange(1, 9), 10),
        "sex": np.resize([1, 2], 80),
        "age_months": RANDOM.integers(6, 60, 80),
        "weight": (RANDOM.normal(14.8, 1.2, 80) * (HEIGHT / 100) ** 2).round(1),
        "height": HEIGHT,
        "muac": RANDOM.integers(112, 150, 80),
        "oedema": "n",
    }
)
WHZ = RANDOM.normal(-90, 100, 80).round()
DHS = pd.DataFrame(
    {
        "v000": "ZZ6",
        "v001": CLEAN["cluster"],
        "v005": 1e6,
        "v022": (CLEAN["cluster"] - 1) // 2,
        "hw1": CLEAN["age_months"],
        "b4": CLEAN["sex"],
        "hw72": WHZ,
    }
)


def scores(survey, **options):
    return wasting.prevalence(survey, per_child=True, **options).tables["children"]["whz"].tolist()


def notices(survey, **options):
    return " ".join(n for n in wasting.prevalence(survey, **options).notices if "SD of" not in n)


def test_an_ordinary_file_has_no_notice():
    others = ["team", "mother_age", "age_group", "birth_weight", "weight_for_age", "cluster_name"]
    survey = CLEAN.assign(**dict.fromkeys([*others, "village", "agency"], 1))
    assert notices(survey) == notices(survey, definition="muac") == ""


@pytest.mark.parametrize(
    ("lacks", "header", "ours"),
    [
        ([], "final_wgt", "sample_weight"),
        ([], "hhweight", "sample_weight"),
        (["cluster"], "EA", "cluster"),
        (["cluster"], "clust", "cluster"),
        (["age_months"], "age_calc", "age_months"),
        (["oedema"], "kwashiorkor", "oedema"),
        ([], "sampling_strata", "stratum"),
        ([], "psu", "cluster"),
        ([], "oedema_confirmed", "oedema"),
    ],
)
def test_an_unread_column_that_might_matter_is_named_until_it_is_settled(lacks, header, ours):
    values = {"age_months": CLEAN["age_months"], "oedema": "n"}.get(ours, CLEAN["cluster"] % 2 + 1)
    survey = CLEAN.drop(columns=lacks).assign(**{header: values})
    assert f"--column {ours}={header}" in notices(survey)
    assert "might be" not in notices(survey, column={ours: header})
    assert "might be" not in notices(survey, column={ours: ""})


def test_risk_and_episodes_name_unread_columns_too():
    read = read_surveys([CLEAN.assign(final_wgt=2)], ChildOptions(), by=(), design=False)
    assert "--column sample_weight=final_wgt" in read.notices[0]
    visits = CLEAN.drop(columns="oedema").assign(child=np.arange(80) // 2, sex=1, date="")
    told = " ".join(wasting.episodes(visits.assign(kwash=0, vital_status=1)).notices)
    assert "--column oedema=kwash" in told
    assert "--column died=vital_status" in told


def test_a_bare_weight_too_light_for_a_child_might_be_the_sample_weight():
    survey = CLEAN.drop(columns="height").assign(weight=1.3)
    assert "--column sample_weight=weight" in notices(survey, definition="muac")


@pytest.mark.parametrize(
    ("ours", "header", "factor"),
    [
        ("age_months", "Age (days)", 30.4375),
        ("age_months", "age_weeks", 30.4375 / 7),
        ("age_months", "age_years", 1 / 12),
        ("weight", "Weight (g)", 1000),
        ("height", "height_mm", 10),
        ("height", "Height (m)", 0.01),
    ],
)
def test_other_units_are_converted(ours, header, factor):
    assert scores(CLEAN.drop(columns=ours).assign(**{header: CLEAN[ours] * factor})) == scores(
        CLEAN
    )


def test_the_childs_age_is_found_beside_a_bare_one_or_in_two_columns():
    ages, ageless = CLEAN["age_months"], CLEAN.drop(columns="age_months")
    beside = ageless.assign(age=30, child_age_months=ages)
    apart = ageless.assign(age_years=ages // 12, age_months=ages % 12)
    assert scores(beside) == scores(apart) == scores(CLEAN)
    assert "from child_age_months, but age might be it too" in notices(beside)
    assert "age_years plus age_months" in notices(apart)
    assert "--column birth_date=dob" in notices(ageless.assign(dob="2020-01-01"))


def test_infants_whose_age_is_in_days_are_left_out():
    survey = CLEAN.drop(columns="age_months").assign(age=np.resize([182, 183, 1826, 1827], 80))
    result = wasting.prevalence(survey, definition="muac", column={"age_days": "age"})
    assert result.table["n"][0] == 40


def test_many_rows_lost_for_one_reason_are_a_notice():
    survey = CLEAN.assign(cluster=CLEAN["cluster"].where(CLEAN.index >= 20))
    assert "20 of 80 rows (25%) are left out: cluster is missing" in notices(survey)
    assert notices(survey[18:]) == ""


def test_an_ena_file_ends_at_its_sections_and_its_empty_columns_are_absent(write):
    ena = CLEAN.rename(columns={"age_months": "MONTHS"}).assign(SURVDATE="01/02/2020")
    ena = ena.assign(**dict.fromkeys(["BIRTHDAT", "WHZ", "MEASURE", "STRATA", "WTFACTOR"], ""))
    text = "dmy\n" + ena.to_csv(sep="\t", index=False) + "¥Options:\n3\t1\t20\t9\t80\t120\tn\n"
    path = write(text, "survey.as", "cp1252")
    assert scores(path, strict=True) == scores(CLEAN)
    assert wasting.prevalence(path).excluded.empty


def test_clothes_are_reported_and_can_be_taken_off():
    clothed = CLEAN.index % 2 == 0
    survey = CLEAN.assign(weight=CLEAN["weight"] + 0.3 * clothed, clothes=clothed)
    assert "40 children were weighed in clothes" in notices(survey)
    assert scores(survey.assign(whz=0), clothes_grams=300) == scores(CLEAN)
    assert scores(CLEAN.assign(weight=CLEAN["weight"] + 0.3), clothes_grams=300) == scores(CLEAN)


def test_standing_is_ignored_under_nine_months_and_an_unknown_position_drops_no_child():
    for rule in ("age", "87cm"):
        young, older = (CLEAN.assign(age_months=age, height=75, weight=9) for age in (8.9, 9))
        assert scores(young.assign(measure="h"), length_rule=rule) == scores(young)
        assert scores(older.assign(measure="h"), length_rule=rule) == scores(
            older.assign(height=75.7)
        )
    unknown = CLEAN.assign(measure=np.resize(["9", "?", "0"], 80))
    assert scores(unknown, strict=True) == scores(CLEAN)
    assert "position is taken as the right one for the age" in notices(unknown)


def test_the_dhs_model_file_gives_the_printed_figures(shared):
    path = shared / "surveys/dhs-model-pr.dta"
    result = wasting.prevalence(path, ages="0-59", strict=True)
    assert result.table["n"][0] == 2559
    assert list((100 * result.table["prevalence"][[0, 2]]).round(1)) == [10.0, 4.1]
    assert round(result.tables["sampling_errors"]["relative_error"][0], 3) == 0.105
    assert "Clusters are from hv021, and strata from hv023" in " ".join(result.assumptions)
    other = wasting.prevalence(path, ages=(0, 59), column={"stratum": "hv022"})
    assert round(other.tables["sampling_errors"]["relative_error"][0], 3) == 0.099
    young = wasting.prevalence(path, ages="6-23").table
    assert [young["n"][0], *(100 * young["prevalence"][[0, 2]]).round(2)] == [694, 15.34, 5.35]


def test_ages_choose_the_children_and_risk_keeps_to_its_models():
    survey = DHS.assign(hw1=np.resize([0, 5, 6, 23, 24, 59, 60, np.nan], 80))
    counts = [wasting.prevalence(survey, ages=x).table["n"][0] for x in (None, "0-59", "6-23")]
    assert counts == [40, 60, 20]
    assert "give --ages 0-59" in notices(survey)
    assert notices(survey, ages="6-59") == ""
    read = read_surveys([survey], ChildOptions(ages=(0, 23)), by=(), design=False)
    assert len(read.surveys[0].children) == 20
    assert "start at 6 months" in read.notices[0]
    with pytest.raises(InputError, match="as in 0-59"):
        wasting.prevalence(survey, ages="23-6")
    with pytest.raises(InputError, match="no ages, which --ages needs"):
        wasting.prevalence(CLEAN.drop(columns="age_months"), ages="6-23")


@pytest.mark.parametrize(
    ("others", "cluster", "stratum"),
    [
        ({"v021": CLEAN["cluster"], "v023": CLEAN["cluster"] // 5}, "v021", "v023"),
        ({"v021": 0, "v023": 0}, "v001", "v022"),
        ({"v021": np.nan, "v023": np.nan}, "v001", "v022"),
        ({"v023": CLEAN["cluster"] // 5, "v025": CLEAN["cluster"] % 2}, "v001", "v022"),
    ],
)
def test_the_dhs_design_columns_are_chosen_and_named(others, cluster, stratum):
    result = wasting.prevalence(DHS.assign(**others))
    assert f"Clusters are from {cluster}, and strata from {stratum}." in result.assumptions[2]
    named = wasting.prevalence(
        DHS.assign(**others), column={"cluster": cluster, "stratum": stratum}
    )
    pd.testing.assert_frame_equal(result.table, named.table)


def test_a_dhs_code_is_split_only_where_years_lie_apart():
    def surveys(*years):
        read = read_surveys(
            [DHS.assign(v007=np.resize(years, 80))], ChildOptions(), by=(), design=False
        )
        return {survey.name: len(survey.children) for survey in read.surveys}

    assert surveys(2010, 2011) == surveys(99, 2000) == {"ZZ6": 80}
    assert surveys(2010, 2011, 2014, 2014) == {"ZZ6 2010-2011": 40, "ZZ6 2014": 40}
    assert "--by v007" in notices(DHS.assign(v007=np.resize([2012, 2013, 2014], 80)))


def test_an_ipums_extract_never_takes_the_mothers_age():
    names = {"v001": "PSU", "v022": "STRATA", "b4": "KIDSEX", "hw72": "HWWHZWHO"}
    extract = DHS[list(names)].rename(columns=names).assign(SAMPLE=1, PERWEIGHT=1.5, AGE=30)
    extract.loc[:1, "HWWHZWHO"] = [9995, 9999]
    ages = np.r_[np.full(77, 12), 3, 3, 99]
    assert scores(extract.assign(KIDCURAGEMO=ages), strict=True) == list(WHZ[2:77] / 100)
    assert "has no ages" in notices(extract)


def test_strict_accepts_the_unmeasured_children_of_a_mics_file_but_no_bad_cell():
    mics = pd.DataFrame(
        {"HH1": CLEAN["cluster"], "HL4": 1.0, "CAGE": 20.0, "WHZ2": WHZ / 100, "chweight": 1.0}
    )
    mics.loc[0, ["HL4", "CAGE", "WHZ2", "chweight"]] = np.nan, np.nan, np.nan, 0
    mics.loc[1, "WHZ2"], mics.loc[2, "chweight"], mics.loc[3, "chweight"] = np.nan, 0, np.nan
    assert wasting.prevalence(mics, strict=True).table["n"][0] == 76
    mics.loc[4, "chweight"] = -1
    with pytest.raises(InputError, match="row 5, column chweight"):
        wasting.prevalence(mics, strict=True)


@pytest.mark.parametrize(
    ("sd", "said"), [(0.49, "0.49, below"), (1.204, ""), (0.796, ""), (1.21, "1.21, above")]
)
def test_the_note_on_the_sd_agrees_with_the_printed_figure(sd, said):
    survey = pd.DataFrame({"whz": sd * (WHZ - WHZ.mean()) / WHZ.std(ddof=1), "age_months": 20})
    told = " ".join(wasting.prevalence(survey).notices[1:])
    assert said in told
    assert bool(told) == bool(said)
    assert ("too high" in told) == (sd == 1.21)
