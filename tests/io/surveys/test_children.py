import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from pygrowup import Observation

from tests import oracles
from wasting import InputError
from wasting.io.surveys import anthropometry
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import read_surveys

CHILDREN = oracles.survey(120)


def read(*sources, by=(), design=False, **options):
    return read_surveys(sources, ChildOptions(**options), by=by, design=design)


def children(source, **options):
    return read(source, **options).surveys[0].children


def reasons(loaded):
    return loaded.excluded["reason"].value_counts().to_dict()


def score(weight, height, female=0, age=np.nan, standing=np.nan):
    arrays = np.broadcast_arrays(*np.atleast_1d(weight, height, female, age, standing))
    return anthropometry.whz(*(array.astype(float) for array in arrays))


def assert_same_children(loaded):
    assert_allclose(
        loaded[["whz", "age_months", "sample_weight"]],
        CHILDREN[["whz", "age_months", "sample_weight"]],
    )
    assert loaded["female"].tolist() == (CHILDREN["sex"] - 1).tolist()


def dhs(layout):
    child, sex, household = {"PR": ("hc", "hc27", "hv"), "KR": ("hw", "b4", "v")}[layout]
    frame = pd.DataFrame(
        {
            f"{household}000": "BF7",
            f"{household}001": CHILDREN["cluster"],
            f"{household}005": (CHILDREN["sample_weight"] * 1e6).round(),
            f"{household}022": CHILDREN["cluster"] % 2,
            f"{child}1": CHILDREN["age_months"],
            f"{child}11": -350.0,
            f"{child}72": (CHILDREN["whz"] * 100).round(),
            sex: CHILDREN["sex"],
            "remark": "caf#",
        }
        | ({"hv103": 1} if layout == "PR" else {})
    )
    extra = [{f"{child}72": code} for code in (9996, 9997, 9998, 9999)] + [{f"{child}1": np.nan}]
    extra += [{"hv103": 0}] * (layout == "PR")
    return pd.concat([frame, *(frame.head(1).assign(**row) for row in extra)], ignore_index=True)


def save(frame, path, **options):
    writer = pyreadstat.write_dta if path.suffix.lower() == ".dta" else pyreadstat.write_sav
    writer(frame, str(path), **options)
    return path


def test_z_scores_match_pygrowup_on_both_tables_and_beyond_three():
    random = np.random.default_rng(0)
    height, female = random.uniform(65, 110, 400).round(1), random.integers(2, size=400)
    weight, age = (
        (random.uniform(9, 24, 400) * (height / 100) ** 2).round(1),
        random.choice([12, 36], 400),
    )
    expected = []
    for w, h, f, months in zip(weight, height, female, age, strict=True):
        child = Observation("female" if f else "male", age_in_months=int(months))
        expected.append(float((child.wfl if months < 24 else child.wfh)(str(w), str(h))))
    assert min(expected) < -4 < 4 < max(expected)
    assert_allclose(score(weight, height, female, age), expected, atol=1e-9)


def test_the_table_switches_at_731_days_and_a_wrong_position_moves_the_measure():
    lying, standing = score(10, 85, age=12), score(10, 85, age=36)
    assert lying != standing
    assert score(10, 85, age=[23.99, 24]).tolist() == [*lying, *standing]
    assert score(10, 84.3, age=12, standing=1) == lying == score(10, 85, age=12, standing=0)
    assert score(10, 85.7, age=36, standing=0) == standing
    assert score(10, [86.9, 87]).tolist() == [*score(10, 86.9, age=12), *score(10, 87, age=36)]


def test_no_score_without_sex_or_off_the_table():
    assert np.isnan(score(10, [85, 44.9, 110.1, 64.9], [np.nan, 0, 0, 0], [12, 12, 12, 36])).all()


def test_mozambiques_stored_scores_follow_the_87_cm_rule(shared):
    path = shared / "surveys" / "mozambique-2019.csv"
    stored = children(path, flags="none")["whz"]
    computed = children(path, flags="none", recompute_whz=True, length_rule="87cm")["whz"]
    assert len(stored) > 2150
    assert (computed[stored.index] - stored).abs().max() < 0.011


@pytest.mark.parametrize("name", ["mozambique-2019", "kabul", "sudan", "angola-uncleaned"])
def test_every_row_of_a_real_survey_is_used_or_accounted_for(shared, name):
    path = shared / "surveys" / f"{name}.csv"
    loaded = read(path)
    rows = [*loaded.surveys[0].children.index, *loaded.excluded["row"]]
    assert sorted(rows) == list(range(2, len(pd.read_csv(path)) + 2))


@pytest.mark.parametrize("layout", ["PR", "KR"])
@pytest.mark.parametrize("suffix", [".DTA", ".sav"])
def test_dhs_files_need_no_options(tmp_path, layout, suffix):
    labels = {"hc72" if layout == "PR" else "hw72": {9996: "flagged caf#", 9998: "flagged caf#"}}
    frame = dhs(layout).rename(columns=str.upper) if suffix == ".sav" else dhs(layout)
    labels = {name.upper() if suffix == ".sav" else name: v for name, v in labels.items()}
    path = save(frame, tmp_path / f"BF{layout}{suffix}", variable_value_labels=labels)
    path.write_bytes(path.read_bytes().replace(b"caf#", b"caf\xe9"))
    loaded = read(path, design=True, strict=True)
    assert loaded.surveys[0].name == "BF7"
    assert_same_children(loaded.surveys[0].children)
    assert loaded.surveys[0].children["stratum"].nunique() == 2
    assert reasons(loaded)["whz is coded as flagged or not measured"] == 4
    assert len(loaded.excluded) == len(frame) - len(CHILDREN)


def test_appended_dhs_surveys_are_told_apart():
    both = pd.concat([dhs("KR"), dhs("KR").assign(v000="ML7")])
    assert [(s.name, len(s.children)) for s in read(both).surveys] == [("BF7", 120), ("ML7", 120)]


def test_an_old_dhs_file_is_scored_from_weight_and_height_never_from_nchs():
    old = dhs("KR").drop(columns="hw72")
    with pytest.raises(InputError, match="hw11 is on the old NCHS"):
        read(old)
    with pytest.raises(InputError, match="old NCHS"):
        read(old, column={"whz": "hw11"})
    assert children(old.assign(hw1=12, hw2=100, hw3=843, hw15=2))["whz"].iloc[0] == score(
        10, 85, age=12, female=CHILDREN["sex"][0] - 1
    )


def test_mics_files_use_whz2_and_its_flag(tmp_path):
    names = {
        "whz": "WHZ2",
        "age_months": "CAGE",
        "sex": "HL4",
        "sample_weight": "chweight",
        "cluster": "HH1",
    }
    frame = CHILDREN.rename(columns=names).assign(WHZ=-4.0, WHZFLAG=0)
    extra = [
        frame.head(1).assign(**row) for row in ({"WHZFLAG": 1}, {"WHZ2": 99.99}, {"chweight": 0.0})
    ]
    with zipfile.ZipFile(tmp_path / "mics.zip", "w") as archive:
        archive.write(save(pd.concat([frame, *extra]), tmp_path / "ch.sav"), "SPSS/ch.sav")
        archive.write(save(frame[["HH1"]], tmp_path / "hh.sav"), "SPSS/hh.sav")
    assert_same_children(children(tmp_path / "mics.zip"))
    with pytest.raises(InputError, match="WHZ is on the old NCHS"):
        read(frame.drop(columns="WHZ2"))


def test_an_ena_export_and_a_french_sheet_give_the_same_children(write):
    ena = "SURVDATE\tCLUSTER\tID\tSEX\tMONTHS\tWEIGHT\tHEIGHT\tEDEMA\tMUAC\tWHZ-NCHS\n"
    ena += "3/4/2019\t1\t1\tm\t12\t7.1\t74.5\tn\t118\t-1\n"
    ena += "3/4/2019\t1\t2\tf\t40\t13.2\t96\tn\t150\t-1\n"
    french = (
        "Sexe;Âge (mois);Poids (kg);Taille (cm);Œdèmes\nG;12;7,1;74,5;non\nFille;40;13,2;96;non\n"
    )
    expected = score([7.1, 13.2], [74.5, 96], [0, 1], [12, 40]).tolist()
    assert children(write(ena, "ena.txt"))["whz"].tolist() == expected
    assert children(write(french, encoding="cp1252"))["whz"].tolist() == expected


def test_age_comes_from_dates_where_there_is_none(write):
    loaded = children(write("whz,sex,dob,survey date\n-2.5,1,2018-01-01,2019-01-01\n"))
    assert loaded["age_months"].tolist() == [365 / 30.4375]


def test_empty_scores_and_ages_fall_back_on_measures_and_dates(write):
    rows = (
        ",12,1,7.1,74.5,,\n,,1,7.1,74.5,01/02/2018,01/02/2019\n,,1,7.1,74.5,25/01/2018,01/02/2019"
    )
    loaded = children(write("whz,months,sex,weight,height,birthdat,survdate\n" + rows))
    assert loaded["whz"].tolist() == score([7.1] * 3, 74.5, age=12).tolist()
    assert loaded["age_months"].tolist() == [12, 365 / 30.4375, 372 / 30.4375]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (dhs("KR").eval("hw72 = hw72 / 100"), "has decimals"),
        (CHILDREN.rename(columns={"sex": "HL4"}), "old NCHS"),
        (CHILDREN.assign(sex=np.resize(["H", "M"], 120)), "both read as boys"),
        (
            pd.DataFrame({"weight": 9, "height": 80, "age": 12, "sex": 1, "position": [0, 1]}),
            "0 and 1",
        ),
    ],
)
def test_codings_that_would_be_misread_are_refused(frame, message):
    with pytest.raises(InputError, match=message):
        read(frame)


def test_bad_rows_are_counted_by_reason_and_strict_refuses_them(write):
    good = "-2.5,12,1,1,n\n" * 9
    path = write(
        "whz,age,sex,sample_weight,oedema\n" + good + "x,12,1,1,n\n,12,1,1,n\n-2,12,3,1,n\n"
        "-2,12,1,-1,n\n-2,5.9,1,1,n\n-2,60,1,1,n\n-5.01,12,1,1,n\n,12,1,1,y\n-2,5,12,1,1,n\n-5,6,2,1,\n"
    )
    loaded = read(path)
    assert len(loaded.surveys[0].children) == 10
    assert loaded.excluded["row"].tolist() == list(range(11, 20))
    assert len(reasons(loaded)) == 8
    assert reasons(loaded)["age outside 6 to 59 months"] == 2
    with pytest.raises(InputError, match=r"(?s)row 11, column whz: found 'x'.*row 14.*row 19"):
        read(path, strict=True)


def test_smart_flags_use_each_surveys_own_mean_and_say_what_they_cost():
    frame = pd.DataFrame({"whz": [0] * 20 + [-3.5] + [-1.5] * 20 + [-3.5], "age": 12, "sex": 1})
    loaded = read(frame.assign(site=[1] * 21 + [2] * 21), by=["site"], flags="smart")
    assert [len(survey.children) for survey in loaded.surveys] == [20, 21]
    assert "removed 1 severe" in loaded.notices[-1]


@pytest.mark.parametrize(("column", "factor"), [("whz", 100), ("age_months", 30.4)])
def test_a_column_in_another_unit_is_refused(column, factor):
    with pytest.raises(InputError, match=f"column {column}: most values"):
        read(CHILDREN.assign(**{column: CHILDREN[column] * factor}))


def test_surveys_get_distinct_names(tmp_path):
    paths = [tmp_path / folder / "ch.csv" for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        CHILDREN.assign(zone=np.resize([10, 9], 120)).to_csv(path, index=False)
    assert [survey.name for survey in read(*paths).surveys] == list(map(str, paths))
    assert [survey.name for survey in read(paths[0], by=["Zone"]).surveys] == ["9", "10"]
    assert len({survey.name for survey in read(*paths, by=["zone"]).surveys}) == 4
    with pytest.raises(InputError, match="given 2 times"):
        read(paths[0], paths[0])


@pytest.mark.parametrize("prefix", ["ch_", "measurements-"])
def test_a_prefix_that_the_columns_share_is_passed_over(prefix):
    assert_same_children(children(CHILDREN.assign(weight=9.5).add_prefix(prefix)))


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("facteur d'extrapolation", "sample_weight"),
        ("wtvar", "sample_weight"),
        ("Kebele", "cluster"),
        ("BPE", "oedema"),
    ],
)
def test_a_candidate_is_named_unless_it_is_empty(header, name):
    plain = CHILDREN[["whz", "age_months", "sex"]]
    (notice,) = read(plain.assign(**{header: 1}), design=True).notices
    assert f"--column {name}=" in notice
    assert read(plain.assign(**{header: ""}), design=True).notices == []
