"""Sexes and age groups add up, in rows or in columns. SAM and MAM never do."""

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.exports import across, clean, histories, split, with_mam
from wasting.errors import InputError

CLEAN = clean()
TRUTH = histories(CLEAN)
BOTH = TRUTH | {"mam": histories(CLEAN.assign(admissions=3 * CLEAN["admissions"]))["sam"]}


@pytest.mark.parametrize(
    ("column", "labels", "total"),
    [
        ("sex", ["Male", "Female"], "Total"),
        ("Sexe", ["Garçons", "Filles"], "Les deux sexes"),
        ("sexo", ["Masculino", "Feminino"], "Ambos"),
        ("gender", [1, 2], 3),
        ("x", ["M", "F"], None),
        ("group", ["6-23 months", "24-59 months"], "6-59 months"),
        ("group", ["<6m", "6-59m"], "U5"),
        ("Age group", ["young", "older"], "T"),
        ("care", ["Outpatient", "Inpatient"], "All"),
        ("programme", ["OTP", "SC"], None),
        ("categoryoptioncombo", ["Xk2a", "Pq9z"], None),
        ("Aire de santé", ["Kalo", "Mbo"], None),
    ],
)
def test_parts_add_up_and_their_total_is_not_added_to_them(column, labels, total):
    assert histories(split(CLEAN, column, labels, total)) == TRUTH


def test_each_report_may_have_its_parts_its_total_or_both():
    rows = split(CLEAN, "sex", ["M", "F"], "Both")
    lacks_total = (rows["sex"] == "Both") & (rows["month"] < "2023-06")
    lacks_parts = (rows["sex"] != "Both") & (rows["district"] == "Alpha") & (rows["month"] > "2024")
    assert histories(rows[~lacks_total & ~lacks_parts]) == TRUTH
    by_age = split(CLEAN, "sex", ["6-23m", "24-59m"])
    assert histories(pd.concat([split(CLEAN, "sex", ["boys", "girls"]), by_age])) == TRUTH


def test_a_blank_label_is_a_total_only_if_the_counts_show_it():
    assert histories(split(CLEAN, "sex", ["M", "F"], "?").replace("?", None)) == TRUTH
    assert histories(split(CLEAN, "sex", ["M", "?"]).replace("?", None)) == TRUTH


def test_columns_that_we_do_not_know_are_added_as_the_refusal_says():
    rows = across(split(CLEAN, "x", ["MUAC", "Oedema"]), "x")
    with pytest.raises(InputError, match=r'admissions="MUAC admissions\+Oedema admissions"'):
        histories(rows)
    assert histories(rows, column={"admissions": "MUAC admissions+Oedema admissions"}) == TRUTH


def test_named_columns_are_all_added_even_if_only_one_names_the_programme():
    rows = across(split(CLEAN, "x", ["OTP", "Mobile"]), "x", "{}")
    assert histories(rows, column={"admissions": "OTP+Mobile"}) == TRUTH


def test_another_programme_among_ours_is_asked_about():
    rows = pd.concat([with_mam(CLEAN), CLEAN.assign(programme="IYCF")])
    with pytest.raises(InputError, match="--column condition=programme"):
        histories(rows)
    assert histories(rows, column={"condition": "programme"}) == BOTH
    assert histories(rows.replace("IYCF", "PLW")) == BOTH
    assert histories(with_mam(CLEAN, "site", ("Hill OTP", "Hill TSFP"))) == BOTH


def test_an_unknown_column_that_tells_rows_apart_is_asked_about_and_each_remedy_works():
    rows = split(CLEAN, "Partner", ["Red", "Blue"])
    with pytest.raises(InputError, match=r"column Partner.*--column site=Partner.*--column part="):
        histories(rows)
    assert histories(rows, column={"part": "Partner"}) == TRUTH
    assert histories(rows, column={"site": "Partner"}) == TRUTH
    with pytest.raises(InputError, match="--column area=Lieu"):
        histories(CLEAN.rename(columns={"district": "Lieu"}))
    with pytest.raises(InputError, match="column scheme"):
        histories(with_mam(CLEAN, "scheme", (1, 2)))


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("programme", ("OTP", "TSFP")),
        ("Volet", ("CRENAS", "CRENAM")),
        ("q", ("Severe", "Moderate")),
    ],
)
def test_programmes_for_sam_and_mam_are_never_added(column, labels):
    rows = with_mam(CLEAN, column, labels)
    assert histories(rows) == BOTH
    assert histories(across(rows, column)) == BOTH
    assert histories(across(rows, column), settings={"condition": "mam"}) == {"mam": BOTH["mam"]}
    of_both = CLEAN.assign(admissions=4 * CLEAN["admissions"], **{column: "Total"})
    assert histories(across(pd.concat([rows, of_both]), column)) == BOTH
    assert histories(pd.concat([rows, of_both])) == BOTH


def test_mam_is_never_reported_as_sam():
    as_mam = {"mam": TRUTH["sam"]}
    assert histories(CLEAN.assign(programme="TSFP")) == as_mam
    assert histories(CLEAN.rename(columns={"admissions": "Admissions MAM"})) == as_mam
    odd = CLEAN.rename(columns={"admissions": "tsfp_in"})
    assert histories(odd, column={"admissions": "tsfp_in"}) == as_mam
    with pytest.raises(InputError, match=r"It is for MAM. Give --condition mam"):
        histories(CLEAN.assign(programme="TSFP"), settings={"condition": "sam"})
    with pytest.raises(InputError, match="SAM and MAM together"):
        histories(CLEAN.rename(columns={"admissions": "GAM"}), column={"admissions": "GAM"})


@pytest.mark.parametrize(
    "labels",
    [
        ["boys", "girls"],
        ["OTP", "SC"],
        ["Outpatient", "Inpatient"],
        ["6-23m", "24-59m"],
        ["M", "F"],
    ],
)
def test_columns_that_are_parts_of_one_count_are_added(labels):
    assert histories(across(split(CLEAN, "x", labels), "x", "New admissions ({})")) == TRUTH
    assert histories(across(split(CLEAN, "x", labels, "Total"), "x")) == TRUTH


def test_two_ways_to_divide_a_count_are_not_both_added_and_half_a_count_is_refused():
    rows = pd.concat([split(CLEAN, "x", ["6-23m", "24-59m"]), split(CLEAN, "x", ["boys", "girls"])])
    assert histories(across(rows, "x")) == TRUTH
    with pytest.raises(InputError, match="no column for admissions"):
        histories(CLEAN.rename(columns={"admissions": "Admissions girls"}))


def test_a_title_or_a_sheet_that_names_mam_sets_the_condition(write, tmp_path):
    titled = write("TSFP admissions 2023\n" + CLEAN.to_csv(index=False))
    CLEAN.to_excel(tmp_path / "a.xlsx", sheet_name="MAM", index=False)
    assert histories(titled) == histories(tmp_path / "a.xlsx") == {"mam": TRUTH["sam"]}
    assert histories(titled, settings={"condition": "sam"}) == TRUTH


def test_a_column_that_may_list_services_is_asked_about():
    rows = CLEAN.assign(**{"Facility type": np.repeat(["OTP", "SC", "OTP/TSFP", "TSFP"], 24)})
    with pytest.raises(InputError, match=r"describes the places, give --column condition=\.$"):
        histories(rows)
    assert histories(rows, column={"condition": ""}) == TRUTH


def test_a_total_is_no_group():
    rows = split(CLEAN, "sex", ["M", "F"], "Total").assign(in_treatment=50, cured=10)
    assert set(wasting.markov_rates(rows, by="sex").table["sex"]) == {"M", "F"}
