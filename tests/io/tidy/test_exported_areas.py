"""Tables of areas and of stock give what the clean table gives, or say why not."""

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.exports import clean, renamed
from wasting.errors import InputError
from wasting.io.areas.area_tables import read_areas
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read import read_forecast
from wasting.jobs.planning.forecast.settings import ForecastSettings


def read(table, condition=None, **reading):
    needed = ("population", "prevalence", "coverage")
    return read_areas(
        table,
        ReadOptions(**reading),
        required=needed,
        optional=("year",),
        by=(),
        condition=condition,
    )


def areas(text):
    """From words such as `Alpha:10000`."""
    names, people = zip(*(word.split(":") for word in text.split()), strict=True)
    rows = {
        "area": [x.replace("_", " ") or None for x in names],
        "population": list(map(int, people)),
    }
    return pd.DataFrame(rows | {"prevalence": 0.02, "coverage": 0.5})


@pytest.mark.parametrize(
    "text",
    [
        "North_Region:30000 a:10000 b:20000 South_Region:16000 c:7000 d:9000",
        "North:30000 a:10000 b:20000 South:16000 c:7000 d:9000",
        "a:10000 b:20000 North:30000 c:7000 d:9000 South:16000 National:46000",
        "a:10000 c:7000 b:20000 d:9000 Kano_State:30000 Yobe_State:16000",
        "Land:46000 North:30000 a:10000 b:20000 South:16000 c:7000 d:9000",
        "a:10000 b:20000 c:7000 d:9000 North:30000 South:16000",
        "Land:48213 a:10102 b:20111 c:7000 d:11000",
        "NORTH:30000 a:10000 b:20000 c:7000 d:9000",
        "Hill_Province:30100 a:10000 b:20000 c:7000 West_Province:9000 d:9000",
        "a:10000 b:20000 :30000 c:7000 d:9000 :16000",
    ],
)
def test_subtotals_among_the_areas_are_left_out_and_named(text):
    table = read(areas(text))
    assert sorted(table.frame["area"]) == list("abcd")
    assert "the sum of other rows, and" in table.notices[0]
    assert len(table.excluded) == len(text.split()) - 4


def test_a_region_or_a_p_code_marks_a_subtotal_anywhere_in_the_table():
    rows = areas("a:10000 Hill:30000 c:10000 b:20000 d:20000")
    for column in (
        {"region": ["Hill", "Hill", "Lake", "Hill", "Lake"]},
        {"pcode": ["X11", "X1", "X21", "X12", "X22"]},
    ):
        assert sorted(read(rows.assign(**column)).frame["area"]) == list("abcd")


def test_areas_that_add_up_by_chance_are_kept_and_the_options_settle_it():
    rows = areas("a:10000 b:20000 c:30000")
    table = read(rows)
    assert len(table.frame) == 3
    assert "c may be the sum of other rows" in table.notices[0]
    assert len(read(rows, subtotals="drop").frame) == 2
    assert len(read(rows.replace("c", "National"), subtotals="keep").frame) == 3
    assert len(read(areas("a:10000 b:20000 c:30000 d:10000 e:20000 f:30000")).frame) == 6
    # The digits agree, but no mean of the others is this prevalence.
    assert (
        len(read(areas("a:12345 b:23456 c:35801").assign(prevalence=[0.01, 0.02, 0.04])).frame) == 3
    )
    random = np.random.default_rng(3)
    for count, step in [(5, 1), (8, 1000), (20, 100), (60, 5000), (300, 1)] * 8:
        people = (random.lognormal(10, 0.7, count) // step + 1) * step
        rows = areas(" ".join(f"d{i}:{x:.0f}" for i, x in enumerate(people)))
        assert (
            len(read(rows.assign(prevalence=random.integers(5, 40, count) / 1000)).frame) == count
        )


def test_rows_for_each_sex_and_each_programme():
    rows = areas("a:4000 a:6000 a:10000").assign(Sex=["Boys", "Girls", "Both"])
    assert read(rows).frame["population"].sum() == 10_000
    assert list(wasting.caseload(rows, k=1.6, by="Sex").table["caseload"])[-1] == pytest.approx(260)
    rows = areas("a:10000 a:10000").assign(Programme=["OTP", "TSFP"], prevalence=[0.02, 0.08])
    table = wasting.caseload(rows, k=1.6).table.query("area == 'total'")
    assert dict(zip(table["condition"], table["caseload"].round(), strict=True)) == {
        "sam": 260,
        "mam": 1040,
    }
    with pytest.raises(InputError, match="column Season"):
        read(areas("a:10000 a:10000").assign(Season=["lean", "harvest"]))


def test_a_column_that_ranks_areas_or_lists_their_services_sets_no_condition():
    rows = areas("a:10000 b:10000")
    for other in (
        rows.assign(Category=["Severe", "Moderate"]),
        rows.assign(Service=["OTP", "OTP + TSFP"]),
        rows.assign(Programme=["OTP", "TSFP"]).rename(columns={"prevalence": "sam_prevalence"}),
    ):
        table = read(other)
        assert (len(table.frame), "condition" in table.origins) == (2, False)


def test_counts_in_a_column_for_each_sex():
    rows = areas("a:1 b:1").drop(columns="population")
    parts = {"Boys 6-59m": [40, 50], "Girls 6-59m": 60, "OTP admissions": 30, "SC admissions": 3}
    inputs = wasting.k_factor(rows.assign(**parts), method="approximate").tables["inputs"]
    assert inputs[["population", "admissions"]].to_numpy().tolist() == [[100, 33], [110, 33]]


@pytest.mark.parametrize(
    "header", ["mam_prevalence", "MAM (%)", "Prévalence MAM", "Moderate wasting rate"]
)
def test_a_header_that_names_the_condition_sets_it(header, write):
    path = write(f"area,population,{header},coverage\na,10000,8%,0.5\n")
    for options in ({}, {"column": {"prevalence": header}}):
        total = wasting.caseload(path, k=1.6, **options).table.iloc[-1]
        assert (total["condition"], total["caseload"]) == ("mam", pytest.approx(1040))
        assert np.isnan(total["cartons"])
    with pytest.raises(InputError, match="is for MAM"):
        read(path, "sam", column={"prevalence": header})


def test_counts_of_cases_are_no_prevalence_and_a_plan_says_how_to_treat_mam():
    rows = areas("a:10000").drop(columns="prevalence")
    table = read(rows.assign(mam_prevalence_cases=16, mam_prevalence_n=200))
    assert list(table.frame.iloc[0][["condition", "prevalence"]]) == ["mam", 0.08]
    plan = {"areas": rows.assign(mam_prevalence=0.08), "k": 1.6}
    with pytest.raises(InputError, match=r'conditions = \["mam"\]'):
        wasting.plan(plan)
    total = wasting.plan(plan | {"conditions": ["mam"]}, draws=200).table["caseload"].iloc[-1]
    assert total == pytest.approx(1040)


def test_gam_alone_is_neither_condition(write):
    path = write("area,population,GAM %,coverage\na,10000,11,0.5\n")
    with pytest.raises(InputError, match="SAM and MAM together"):
        read(path)
    with pytest.raises(InputError, match="is for GAM"):
        read(path, column={"prevalence": "GAM %"})


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("SAM %", "2.0 (1.1-3.5)"),
        ("SAM", "2.0% [1.1%, 3.5%]"),
        ("Prévalence MAS (IC 95%)", "2,0 % (1,1 – 3,5)"),
        ("SAM prevalence", "2.0% (95% CI: 1.1 to 3.5)"),
        ("SAM", "(12) 2.0 % (1.1 - 3.5 95% C.I.)"),
        ("prevalence", "0.02 (0.011-0.035)"),
        ("SAM %;95% CI", "2.0;1.1 - 3.5"),
        ("SAM %;SAM % lower;SAM % upper", "2.0;1.1;3.5"),
    ],
)
def test_figures_as_survey_reports_print_them(header, cell, write):
    row = read(write(f"area;population;{header};coverage\na;10000;{cell};50%\n")).frame.iloc[0]
    assert list(row[["prevalence", "prevalence_lower", "prevalence_upper"]]) == pytest.approx(
        [0.02, 0.011, 0.035]
    )


def test_a_row_of_captions_above_the_header_changes_nothing(write):
    path = write("Details,Values,,\nDistrict,Children 6-59m,SAM,Coverage\na,100,2%,50%\n")
    assert list(read(path).frame.iloc[0][["population", "prevalence"]]) == [100, 0.02]
    assert stock_of(write, "Details,Values\nArea,RUTF stock (cartons)\nAlpha,5\n")[0] == [5, 0, 0]


def test_mam_is_gam_less_sam_and_its_limits_cover_the_truth():
    random, size = np.random.default_rng(4), 600
    sam, mam, _ = random.multinomial(size, [0.02, 0.09, 0.89], 2000).T / size
    gam = sam + mam
    # Wilson's interval, as a survey's report would print it.
    middle = (gam + 1.92 / size) / (1 + 3.84 / size)
    half = 1.96 * np.sqrt(gam * (1 - gam) / size + 0.96 / size**2) / (1 + 3.84 / size)
    printed = [
        f"{x:.1%} ({a:.1%}-{b:.1%})"
        for x, a, b in zip(gam, middle - half, middle + half, strict=True)
    ]
    rows = areas(" ".join(f"d{i}:1000" for i in range(2000))).drop(columns="prevalence")
    frame = read(rows.assign(SAM=[f"{x:.1%}" for x in sam], GAM=printed), "mam").frame
    np.testing.assert_allclose(frame["prevalence"], mam, atol=0.0011)
    assert (
        0.935
        < ((frame["prevalence_lower"] < 0.09) & (frame["prevalence_upper"] > 0.09)).mean()
        < 0.965
    )


@pytest.mark.parametrize("column", [{"state": ["North", "South"]}, {"pcode": ["North", "South"]}])
def test_one_name_in_two_regions_is_two_areas(column):
    rows = areas("Salam:10000 Salam:20000").assign(admissions=[260, 1040], **column)
    for k in (1.6, wasting.k_factor(rows, method="approximate"), "admissions"):
        table = wasting.plan({"areas": rows, "k": k}, draws=200).table
        assert list(table["area"]) == ["Salam (North)", "Salam (South)", "total"]
        assert list(table["caseload"][:2]) == pytest.approx([260, 520 if k == 1.6 else 1040])


def test_a_blank_in_a_column_that_is_not_used_is_no_fault():
    rows = areas("a:1000 b:1000").assign(
        year=[2024, None], region=[None, "x"], k=[None, 2], admissions=26
    )
    assert wasting.caseload(rows, k=1.6).table["caseload"].iloc[-1] == pytest.approx(52)
    assert wasting.k_factor(rows, method="approximate").table["k"].tolist() == pytest.approx(
        [1.6] * 2
    )


def test_a_file_s_faults_come_together(write):
    path = write(
        "area,population,prevalence,prevalence_lower,coverage\n"
        ",9,0.02,,0.5\nb,x,0.02,,0.5\nc,9,0.02,0.01,0.5\n"
    )
    with pytest.raises(InputError, match=r"(?s)row 2, column area.*row 3, column pop.*row 4: prev"):
        read(path)


def stock_of(write, text, **settings):
    given = ForecastSettings(stock_in_hand=write(text), **settings)
    inputs = read_forecast(clean(areas=3), given, ReadOptions())
    return list(inputs.stock.cartons), inputs.settings.cartons_available


@pytest.mark.parametrize(
    "text",
    [
        "district,RUTF stock (cartons),Months of stock\nAlpha,50,1\nBravo,50,1\nCharlie,100,1\n",
        "LGA,RUSF stock,RUTF stock\nALPHA LGA,1,50\nBravo,1,50\nCharlie,1,100\nNational,3,200\n",
        "Zone de santé,Stock ATPE (sachets)\nAlpha,7500\nBravo,7500\nCharlie,15000\n",
        "area,item,qty\nAlpha,RUTF,50\nAlpha,F-75,9\nBravo,RUTF,50\nCharlie,Plumpy'Nut,100\n",
        "area,month,stock\nAlpha,2024-11,9\nAlpha,2024-12,50\nBravo,2024-12,50\n"
        "Charlie,2024-11,100\n",
    ],
)
def test_stock_is_read_by_its_product_and_its_unit(write, text):
    assert stock_of(write, text) == ([50, 50, 100], None)


def test_stock_has_a_unit_a_date_and_stores_that_add_up(write):
    text = "area,unit,date,stock\nAlpha,sachets,2024-06-28,750\nAlpha,cartons,2024-06-01,90\n"
    assert stock_of(write, text)[0] == [5, 0, 0]
    assert stock_of(write, "area,stock\nAlpha,5\nAlpha store,2\n") == ([7, 0, 0], None)
    assert stock_of(write, "area,store,stock\nAlpha,x,5\nAlpha,y,2\n")[0] == [7, 0, 0]
    for text, cause in {
        "area,stock (kg)\nAlpha,5\n": "is a weight",
        "area,unit,stock\nAlpha,kg,5\n": "the unit is not cartons",
        "area,status,stock\nAlpha,usable,5\nAlpha,expired,2\n": "column status",
    }.items():
        with pytest.raises(InputError, match=cause):
            stock_of(write, text)


def test_a_rounded_total_and_a_second_spelling_are_told():
    rows = areas("a:41230 b:18760 c:12110 d:25480 Land:98000")
    assert "Land may be the sum" in read(rows).notices[0]
    assert len(read(rows, subtotals="drop").frame) == 4
    assert (
        "Hill, HILL District may be one area"
        in read(areas("Hill:9 HILL_District:9 b:5")).notices[0]
    )


def test_a_plan_finds_an_area_s_reports_under_its_former_name():
    plan = {"areas": areas("Bravo:90000"), "reports": renamed(clean())}
    result = wasting.plan(plan, draws=2000)
    assert "Bravo is Kilo" in " ".join(result.notices)
    assert result.table["caseload"][0] == pytest.approx(
        clean()["admissions"][36:48].sum(), rel=0.06
    )


def test_a_central_store_is_shared_out_and_a_near_name_is_shown(write):
    text = "area,cartons\nAlpha,5\nCentral store,300\n"
    assert stock_of(write, text, cartons_available=20) == ([5, 0, 0], 320)
    with pytest.raises(InputError, match=r"row 2: .* Alfa \(the nearest name is Alpha\)"):
        stock_of(write, "area,cartons\nAlfa,5\n")
