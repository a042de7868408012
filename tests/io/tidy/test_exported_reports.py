"""Monthly reports give what the clean table gives, or the refusal names the option that does."""

import numpy as np
import pandas as pd
import pytest

import wasting
from tests import exports
from tests.exports import across, clean, histories, notices, split, with_mam, with_parent
from wasting.errors import InputError

CLEAN = clean()
TRUTH = histories(CLEAN)
BOTH = TRUTH | {"mam": histories(CLEAN.assign(admissions=3 * CLEAN["admissions"]))["sam"]}


def test_the_clean_table_is_read_as_it_stands():
    assert TRUTH["sam"]["Bravo"] == list(CLEAN["admissions"][24:48])
    assert (len(TRUTH["sam"]), TRUTH["sam"]["next month"], notices(CLEAN)) == (5, 12 * 2025 + 1, "")


@pytest.mark.parametrize("order", ["as added", "by name", "shuffled"])
def test_parents_at_any_level_are_found_whatever_their_names_and_order(order):
    rows = clean(areas=8)
    tree = {"Birch": ["Alpha", "Echo", "Hotel"], "Elm": ["Bravo", "Charlie", "Delta", "Golf"]}
    tree |= {"Fir": ["Foxtrot"], "Cedar": exports.NAMES}
    exported = rows
    for name, members in tree.items():
        exported = with_parent(exported, name, members)
    if order != "as added":
        exported = (
            exported.sort_values("district")
            if order == "by name"
            else exported.sample(frac=1, random_state=1)
        )
    found, truth = histories(exported)["sam"], histories(rows)["sam"]
    # Nothing tells a parent from its only child.
    assert found.pop("Fir", None) or found.pop("Foxtrot") == truth["Foxtrot"]
    assert found == {name: x for name, x in truth.items() if name != "Foxtrot"}


def test_a_parent_is_found_despite_absent_reports_and_a_typing_error():
    rows = CLEAN.drop(index=[3, 30, 31])
    exported = with_parent(rows)
    exported.loc[exported.index[-5], "admissions"] += 100
    assert histories(exported.drop(exported.index[-9])) == histories(rows)
    assert "Eastland is taken as the sum of other rows" in notices(exported)
    assert "Eastland" in histories(exported, subtotals="keep")["sam"]


def test_a_parent_with_a_few_children_of_its_own_is_found():
    rows = with_parent(CLEAN)
    rows["admissions"] += (rows["district"] == "Eastland") * (rows.index % 7)
    assert histories(rows) == TRUTH


def test_sudans_states_are_found_among_its_localities_in_any_order(shared):
    rows = pd.read_csv(shared / "programmes" / "sudan-monthly.csv").query("Year > 2017")
    rows = rows.assign(
        district=rows["Locality"] + rows["State"].str[:5], admissions=rows["New Admissions"]
    )
    states = rows.groupby(["State", "Year", "Month"], as_index=False)["admissions"].sum()
    mixed = pd.concat([rows, states.rename(columns={"State": "district"})]).sort_values("district")
    columns = ["district", "Year", "Month", "admissions"]
    assert histories(mixed[columns]) == histories(rows[columns])


def test_areas_that_add_up_by_chance_are_kept():
    season = np.tile(1 + 0.3 * np.cos(np.arange(24) * np.pi / 6), 3)
    for pattern in (np.ones(72), season):
        rows = clean(areas=3).assign(admissions=(np.repeat([100, 200, 300], 24) * pattern).round())
        assert len(histories(rows)["sam"]) == 4
        assert "Charlie may be the sum" in notices(rows)
        assert "Charlie" not in histories(rows, subtotals="drop")["sam"]
        assert "North Region" not in histories(rows.replace("Charlie", "North Region"))["sam"]
    lines = clean(areas=3).assign(
        admissions=lambda x: (
            np.repeat([90, 30, 120], 24) + np.repeat([1, 3, 4], 24) * (x.index % 24)
        )
    )
    assert len(histories(lines)["sam"]) == 4
    random = np.random.default_rng(2)
    for months, mean in [(3, 2), (6, 1), (12, 0.3), (12, 5), (24, 30)] * 3:
        rows = clean(areas=40, months=months)
        sizes = np.repeat(random.gamma(2, mean, 40), months)
        assert len(histories(rows.assign(admissions=random.poisson(sizes)))["sam"]) == 41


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


def test_a_region_in_merged_cells_is_filled_down_and_lost_rows_are_told():
    assert histories(CLEAN.assign(region=["N", *[None] * 47, "S", *[None] * 47])) == TRUTH
    assert "48 of 96 rows (50%) are left out" in notices(CLEAN.assign(region=["N", None] * 48))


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


@pytest.mark.parametrize(
    "header",
    [
        "District,Month,Admissions,\n,,Boys,Girls",
        ",,Admissions,\nDistrict,Month,Boys,Girls",
        "District,Month,Admissions,Admissions\n,,6-23,24-59",
        "Monthly report\n\nDistrict,Month,SAM admissions,\nDistrict,Month,OTP,SC",
    ],
)
def test_a_header_of_two_rows(header, write):
    rows = across(split(CLEAN, "x", ["a", "b"]), "x").to_csv(index=False, header=False)
    assert histories(write(f"{header}\n{rows}")) == TRUTH


@pytest.mark.parametrize(
    "form", ["%b-%Y", "%Y%m", "%B %y", "%Y-%m-01", "Admissions %b %Y", "%m/%Y"]
)
def test_a_column_for_each_month(form, write):
    rows = CLEAN.assign(month=pd.to_datetime(CLEAN["month"]).dt.strftime(form))
    wide = across(rows, "month", "{}").assign(Total=1, **{"Q1 2023": 1})
    assert histories(write(wide.to_csv(index=False))) == TRUTH


def test_months_across_with_their_year_above_or_beside_them(write):
    months = pd.to_datetime(CLEAN["month"])
    rows = CLEAN.assign(year=months.dt.year, month=months.dt.strftime("%b"))
    assert histories(across(rows, "month", "{}")) == TRUTH
    names, cells = (
        ",".join(rows["month"][:24]),
        across(CLEAN, "month").to_csv(index=False, header=False),
    )
    assert histories(write(f",2023{',' * 12}2024\nDistrict,{names}\n{cells}")) == TRUTH


def test_a_bad_cell_among_the_months_costs_one_report_and_is_named(write):
    wide = across(CLEAN, "month", "{}").astype(object)
    wide.loc[1, "2023-03"] = "ten"
    path = write(wide.to_csv(index=False))
    assert histories(path) == histories(CLEAN.drop(index=26))
    with pytest.raises(InputError, match="row 3, column 2023-03: found 'ten'"):
        histories(path, strict=True)


def test_data_elements_that_name_conditions_and_parts():
    rows = split(with_mam(CLEAN, "p", ("SAM", "MAM")), "s", ["boys", "girls"])
    long = rows.assign(Data=rows.pop("p") + " new admissions, " + rows.pop("s"))
    assert histories(long.rename(columns={"admissions": "Value"})) == BOTH
    assert histories(across(long, "month", "{}")) == BOTH


@pytest.mark.parametrize(
    "header",
    ["District sanitaire", "adm2", "Zone de santé", "ADM3_EN", "Nom du district", "woreda"],
)
def test_the_usual_headers_of_places(header):
    assert histories(CLEAN.rename(columns={"district": header})) == TRUTH


@pytest.mark.parametrize(("first", "first_month"), [("2023-01", 1), ("2022-07", 7)])
def test_year_to_date_counts_are_refused_and_the_option_converts_them(first, first_month):
    rows = clean(first=first)
    cumulative = exports.year_to_date(rows, first_month)
    some = pd.concat([cumulative[cumulative["district"] == "Alpha"], rows[24:]])
    for exported in (cumulative, some):
        with pytest.raises(InputError, match="--counts year-to-date"):
            histories(exported)
        assert histories(exported, counts="year-to-date") == histories(rows)
    assert histories(cumulative, counts="monthly") != histories(rows)
    # After an absent report, the next one holds two months.
    gap = histories(cumulative.drop(index=3), counts="year-to-date")
    assert gap == histories(rows.drop(index=[3, 4]))
    with pytest.raises(InputError, match="year-to-date"):
        histories(exports.year_to_date(clean(months=5)))


def test_one_cumulative_place_among_many_and_a_header_that_says_so_are_refused():
    rows = clean(areas=8, months=30)
    one = pd.concat([exports.year_to_date(rows[:30]), rows[30:]])
    with pytest.raises(InputError, match="some places only rise"):
        histories(one)
    assert histories(one, counts="year-to-date") == histories(rows)
    with pytest.raises(InputError, match="header says"):
        histories(CLEAN.rename(columns={"admissions": "YTD"}), column={"admissions": "YTD"})
    assert "may be running totals" in notices(clean(areas=1).assign(admissions=range(10, 298, 12)))


def test_a_title_or_a_sheet_that_names_mam_sets_the_condition(write, tmp_path):
    titled = write("TSFP admissions 2023\n" + CLEAN.to_csv(index=False))
    CLEAN.to_excel(tmp_path / "a.xlsx", sheet_name="MAM", index=False)
    assert histories(titled) == histories(tmp_path / "a.xlsx") == {"mam": TRUTH["sam"]}
    assert histories(titled, settings={"condition": "sam"}) == TRUTH


@pytest.mark.parametrize("header", ["Ward", "Zone", "State"])
def test_a_column_that_only_sounds_like_a_place_splits_none(header):
    assert histories(CLEAN.assign(**{header: ["one", "other", "other"] * 32})) == TRUTH


def test_a_column_that_may_list_services_is_asked_about():
    rows = CLEAN.assign(**{"Facility type": np.repeat(["OTP", "SC", "OTP/TSFP", "TSFP"], 24)})
    with pytest.raises(InputError, match=r"describes the places, give --column condition=\.$"):
        histories(rows)
    assert histories(rows, column={"condition": ""}) == TRUTH


def test_a_name_that_is_misspelt_now_and_then_is_one_place():
    slips = CLEAN["district"].mask(CLEAN.index.isin([50, 60, 69]), "Charly")
    assert histories(CLEAN.assign(district=slips.replace("Charly", "Charlle"))) == TRUTH
    wards = CLEAN.assign(district=slips.replace({"Charlie": "Ward 11", "Charly": "Ward 12"}))
    assert len(histories(wards)["sam"]) == len(TRUTH["sam"]) + 1


def test_a_growing_programme_and_a_steep_season_are_not_year_to_date():
    month = CLEAN.index % 24
    for counts in (100 + 4 * month, 100 + 8 * (month % 12), 100 * 1.05**month):
        assert histories(CLEAN.assign(admissions=counts * (1 + CLEAN.index // 24) ** 1.5))


def test_a_new_name_is_the_same_place():
    truth = histories(CLEAN.replace("Bravo", "Kilo"))
    assert histories(exports.renamed(CLEAN)) == truth
    with_no_code = exports.renamed(CLEAN).drop(columns="pcode")
    assert histories(with_no_code) == truth
    assert "Bravo closed as Kilo opened" in notices(with_no_code)
    larger = with_no_code.assign(
        admissions=CLEAN["admissions"] * np.where(with_no_code["district"] == "Kilo", 3, 1)
    )
    assert {"Bravo", "Kilo"} < histories(larger)["sam"].keys()
    assert "Bravo closed as Kilo opened. They are taken as two" in notices(larger)
    two_codes = exports.renamed(CLEAN).assign(pcode=lambda x: "XX" + x["district"])
    assert {"Bravo", "Kilo"} < histories(two_codes)["sam"].keys()


def test_other_calendars_give_gregorian_months():
    named = exports.ethiopian(CLEAN)
    assert histories(named) == TRUTH
    assert "Ethiopian calendar" in notices(named)

    def ids(months_later):
        return (pd.PeriodIndex(CLEAN["month"], freq="M") + months_later).strftime("%Y%m")

    assert histories(CLEAN.assign(month=ids(-92), periodname=named["month"])) == TRUTH
    assert histories(CLEAN.assign(month=ids(-92)), calendar="ethiopian") == TRUTH
    assert histories(CLEAN.assign(month=ids(57 * 12 - 3))) == TRUTH  # Baisakh 2080 is April 2023
    assert histories(CLEAN.assign(month=ids(-621 * 12 - 3))) == TRUTH  # and so is Hamal 1402
    last = named["month"].str.startswith("Nehase")
    extra = named[last].assign(
        admissions=7, month=lambda x: x["month"].str.replace("Nehase", "Pagume")
    )
    assert (
        histories(pd.concat([named.assign(admissions=named["admissions"] - 7 * last), extra]))
        == TRUTH
    )


@pytest.mark.parametrize("form", ["{}July", "{}April", "FY{}", "{}/24", "{}-01-01", "July {}"])
def test_a_year_is_never_read_as_a_month(form):
    years = pd.DataFrame({"month": [form.format(x) for x in (2021, 2022, 2023)], "admissions": 900})
    with pytest.raises(InputError, match=r"a year|financial year"):
        histories(years)


def test_years_that_look_like_months_are_refused():
    with pytest.raises(InputError, match="2008-09 is a financial year"):
        histories(pd.DataFrame({"month": ["2008-09", "2009-10", "2010-11"], "admissions": 900}))


def test_july_among_months_that_are_written_so_is_a_month():
    assert (
        histories(CLEAN.assign(month=pd.to_datetime(CLEAN["month"]).dt.strftime("%Y%B"))) == TRUTH
    )


@pytest.mark.parametrize(
    ("areas", "late"), [(4, "2025-02"), (4, "2025-06"), (4, "2042-01"), (1, "2025-06")]
)
def test_a_report_dated_after_the_rest_is_refused_and_named(areas, late):
    rows = clean(areas=areas)
    stray = pd.concat([rows, rows[:1].assign(month=late)])
    with pytest.raises(InputError, match=f"row {len(stray)}: {late} .*--last-month 2024-12"):
        histories(stray)
    assert histories(stray, settings={"last_month": "2024-12"}) == histories(rows)


def test_a_forecast_that_would_close_most_of_a_programme_is_refused():
    longer = pd.concat([CLEAN, clean(areas=1, months=7, first="2025-01")])
    with pytest.raises(InputError, match="most of the programme sent none after 2024-12"):
        histories(longer)
    assert (
        histories(longer, settings={"last_month": "2025-07"})["sam"]["next month"] == 12 * 2025 + 8
    )


def test_a_total_is_no_group():
    rows = split(CLEAN, "sex", ["M", "F"], "Total").assign(in_treatment=50, cured=10)
    assert set(wasting.markov_rates(rows, by="sex").table["sex"]) == {"M", "F"}


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_these_exports_gives_the_clean_table(seed, write):
    random = np.random.default_rng(seed)
    rows = clean(seed, areas=random.integers(3, 7))
    ways = set(np.flatnonzero(random.random(9) < 0.5)) if seed >= 9 else {seed}
    truth = histories(rows.replace("Bravo", "Kilo") if 0 in ways else rows)
    if 0 in ways:
        rows = exports.renamed(rows)
    if 1 in ways:
        rows = with_parent(rows)
    if 2 in ways:
        rows = with_mam(rows)
        truth["mam"] = {
            k: np.multiply(x, 3 if k != "next month" else 1).tolist()
            for k, x in truth["sam"].items()
        }
    if 3 in ways:
        rows = split(rows, "sex", ["Boys", "Girls"], random.choice(["Total", None]))
    if 4 in ways:
        named = rows.pop("district") if 0 in ways else None
        rows = exports.year_to_date(rows)
        rows = rows if named is None else rows.assign(district=named)
    if 5 in ways:
        rows = exports.ethiopian(rows)
    if 6 in ways:
        column = random.choice([name for name in ("month", "sex", "programme") if name in rows])
        rows = across(rows, column, "{}" if column == "month" else "Admissions {}")
    if 7 in ways:
        rows = rows.rename(columns={"district": "Zone de santé", "month": "Mois"})
    if 8 in ways:
        rows = rows.sample(frac=1, random_state=seed)
    path = write(rows.to_csv(index=False, sep=random.choice([",", ";"])))
    if 4 in ways:
        with pytest.raises(InputError, match="--counts year-to-date"):
            histories(path)
    assert histories(path, counts="year-to-date" if 4 in ways else "auto") == truth


@pytest.mark.parametrize("name", ["sudan-monthly", "kenya-sam-monthly", "kenya-mam-monthly"])
def test_real_reports_lose_no_place_and_no_admission(shared, name):
    path = shared / "programmes" / f"{name}.csv"
    rows = pd.read_csv(path)
    admissions = rows["New Admissions" if name.startswith("sudan") else "admissions"]
    (read,) = histories(path).values()
    del read["next month"]
    assert len(read) == rows.groupby(list(rows.columns[:2])).ngroups
    assert np.sum(list(read.values())) == pytest.approx(admissions.sum())
