import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wasting
from wasting import InputError
from wasting.io.places.identity import Place
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read_stock import read_stock

MONTHS = pd.period_range("2023-01", periods=24, freq="M").astype(str)
FIRST = 2025 * 12 + 1  # the month after them, as a count
SIZES = {"Ash": 100, "Birch": 200, "Cedar": 300}
COLUMNS = "area need in_hand on_order cartons months_of_stock run_out_chance run_out_month status"
FIXTURE = Path(__file__).parents[2] / "fixtures" / "result-v3.json"


@pytest.fixture(scope="module")
def reports():
    """Steady, so that a month's use is known to a few percent."""
    random = np.random.default_rng(1)
    rows = [(x, month, random.poisson(size)) for x, size in SIZES.items() for month in MONTHS]
    return pd.DataFrame(rows, columns=["area", "month", "admissions"])


@pytest.fixture
def order(reports, write):
    def run(stock, reports=reports, **options):
        text = stock if stock.startswith("area") else f"area,cartons\n{stock}"
        return wasting.order(reports, stock_in_hand=write(text, "stock.csv"), quiet=True, **options)

    return run


def by_area(result):
    return result.table.set_index("area")


def test_one_area_s_surplus_does_not_feed_another(order):
    result = order("Ash,5000\nBirch,0\nCedar,100", lead_months=0, review_months=12)
    rows = by_area(result)
    assert list(result.table) == COLUMNS.split()
    assert list(rows["cartons"][:3]) == [0, rows.need["Birch"], rows.need["Cedar"] - 100]
    assert rows.cartons["total"] == rows["cartons"][:3].sum()
    assert 5900 < rows.cartons["total"] < 6400  # the two use 6,000
    assert list(rows["run_out_chance"][:3]) == pytest.approx([0, 0.2, 0.2], abs=0.01)
    assert rows.months_of_stock["Ash"] == pytest.approx(50, rel=0.05)
    (spare,) = result.tables["spare"].itertuples()
    assert spare.area == "Ash"
    assert 3500 < spare.spare < 5000 - rows.need["Ash"]
    assert result.tables["emergencies"].empty


def test_with_nothing_to_correct_by_a_need_is_the_forecast_s_stock(order, reports):
    rows = by_area(order("Ash,0", lead_months=0, review_months=12, chance=0.95))
    totals = wasting.forecast(reports, quiet=True).tables["totals"]
    assert list(rows["need"][:3]) == pytest.approx(list(totals["stock_95"][:3]), abs=1)


def test_what_can_t_be_served_before_the_order_arrives_is_an_emergency_and_is_not_ordered(order):
    result = order("Ash,400\nBirch,250\nCedar,0", lead_months=3, review_months=1)
    rows, urgent = by_area(result), result.tables["emergencies"].set_index("area")
    assert urgent["run_out_month"].to_dict() == {"Cedar": "2025-01", "Birch": "2025-02"}
    assert list(urgent["unserved"]) == pytest.approx([900, 350], rel=0.15)
    assert list(rows["status"].str.startswith("emergency")) == [False, True, True, False]
    assert 300 < rows.cartons["Cedar"] < 360  # one month's use
    assert rows.need["Cedar"] > 1200
    assert rows.cartons["Ash"] == rows.need["Ash"] - 400
    assert "Emergency: 2 areas" in result.summary
    moved = urgent["in_hand"] + urgent["send_now"]
    again = order(
        f"Ash,400\nBirch,{moved.Birch}\nCedar,{moved.Cedar}", lead_months=3, review_months=1
    )
    assert list(again.tables["areas"]["early_run_out_chance"][1:3]) == pytest.approx(
        [0.2] * 2, abs=0.02
    )


def test_losses_food_price_weight_and_a_central_store(order):
    stock = "Ash,300\nBirch,600\nCedar,900"
    plain = by_area(order(stock))
    result = order(
        f"{stock}\nCentral warehouse,100",
        losses="20%",
        cartons_per_child=1.2,
        price_per_carton=50,
        currency="USD",
        kg_per_carton=15,
    )
    rows, (bought,) = by_area(result), result.tables["purchase"].itertuples()
    assert list(rows["need"][:3]) == pytest.approx(list(1.5 * plain["need"][:3]), abs=2)
    assert rows.cartons["total"] == bought.to_send == rows.need["total"] - 1800
    assert bought.to_buy == bought.to_send - 100
    assert (bought.cost, bought.weight_kg) == (50 * bought.to_buy, 15 * bought.to_buy)


def test_stock_on_order_counts_from_its_month(order):
    head = "area,cartons,on_order,arrives\n"
    result = order(
        f"{head}Ash,150,50,2025-02\nAsh,,70,March 2025\nBirch,300,900,2025-04\n"
        "Cedar,400,500,2025-05\nCentral store,10,20,2025-02\nCentral store,,999,2025-03"
    )
    rows = by_area(result)
    assert list(rows["on_order"]) == [120, 900, 0, 1020]
    assert rows.cartons["Ash"] == rows.need["Ash"] - 270
    assert 300 < rows.cartons["Birch"] < 400  # until April, though the sum would be enough
    assert result.tables["purchase"]["central_on_order"][0] == 20
    assert any(
        "Cedar, the central store (1,499 cartons) arrives too late" in x for x in result.notices
    )


@pytest.mark.parametrize(
    "stock",
    [
        "area,in_hand,on_order,on_order_month\nAsh,150,90,2025-02\nBirch,300,,",
        "area,cartons,on_order,month\nAsh,150,90,2025-02\nBirch,300,0,",
        "area,RUTF stock (cartons),In transit (cartons),ETA\nAsh,150,90,14/02/2025\nBirch,300,,",
        "area,stock (sachets),Pipeline,Expected arrival\nAsh,22500,13500,Feb\nBirch,45000,,",
        "area;Stock;En commande;Date de livraison\nAsh;150;90;février 2025\nBirch;300;;",
        "area,cartons,Cartons due,Due date,date\nAsh,150,90,2025-02-03,2024-12-31\n"
        "Birch,300,,,2024-12-31",
    ],
)
def test_stock_tables_as_people_write_them(write, stock):
    read = stock_of(write(stock))
    assert list(read.cartons) == [150, 300, 0]
    assert read.on_order.to_numpy().tolist() == [[90, FIRST + 1, 0]]


def stock_of(file):
    return read_stock(file, list(map(Place, SIZES)), "sam", ReadOptions(), FIRST)


@pytest.mark.parametrize(
    "header",
    [
        *("Quantity to be ordered", "Quantity ordered", "Expected stock", "Cartons due to expire"),
        *("Expected consumption (cartons)", "Expected stock-out date", "Last delivery date"),
    ],
)
def test_a_header_that_only_resembles_stock_on_order_or_its_month_is_not_read(write, header):
    read = stock_of(write(f"area,cartons,on_order,{header}\nAsh,150,7,202502"))
    assert read.table.unread == [header]


@pytest.mark.parametrize(
    ("stock", "on_order"),
    [
        ("area,cartons,on_order,month\nAsh,400,5,2024-12\nAsh,150,90,2025-01", [90]),
        ("area,cartons,on_order (sachets),unit\nAsh,150,13500,cartons", [90]),
        ("area,cartons,on_order,as_of\nAsh,150,,2024-12-20\nAsh,,90,2024-12-31", [90]),
        ("area,cartons,on_order,as_of\nAsh,150,,2024-12-20\nAsh,,90,2024-11-30", [90]),
        ("area,cartons,on_order,as_of\nAsh,150,,2024-12\nAsh,9,,2024-11\nAsh,,90,2024-11", []),
    ],
)
def test_only_the_latest_count_and_its_deliveries_are_read(write, stock, on_order):
    read = stock_of(write(stock))
    assert (read.cartons[0], list(read.on_order["on_order"])) == (150, on_order)


def test_one_area_s_old_count_and_a_peak_that_is_left_out_are_said(order, reports):
    peaked = reports.assign(admissions=reports["admissions"].mask(reports.index == 15, 900))
    result = order("area,cartons,as_of\nAsh,400,2024-06-30\nBirch,1,2024-12-31", peaked)
    assert any("(Ash in 2024-06). What was used since" in x for x in result.notices)
    assert "leaves out 1 report far above the usual" in result.summary


@pytest.mark.parametrize("month", ["", "2024-11"])
def test_stock_with_no_month_or_a_past_one_prevents_no_emergency(order, month):
    result = order(f"area,cartons,on_order,arrives\nAsh,0,200,{month}\nBirch,900,,\nCedar,900,,")
    assert list(result.tables["emergencies"]["area"]) == ["Ash"]
    assert 100 < by_area(result).cartons["Ash"] < 150
    assert any("taken to arrive with this order, in 2025-02" in x for x in result.notices)


def test_an_area_with_no_stock_row_is_named_on_the_page_that_is_signed(order):
    result = order("Ash,300\nCedar,900")
    row = by_area(result).loc["Birch"]
    assert row.status == "not in the stock table, so taken as empty"
    assert row.cartons > 600
    assert np.isnan(row.run_out_chance)
    assert result.tables["emergencies"].empty
    assert "gives no stock for Birch" in result.notices[0]
    assert result.notices[0] in result.overview.remarks


def test_a_closed_area_is_sent_nothing_and_its_stock_is_spare(order, reports):
    result = order("Ash,70\nBirch,900\nCedar,900", reports.query("area != 'Ash' or month < '2024'"))
    assert list(by_area(result).loc["Ash", ["need", "cartons"]]) == [0, 0]
    assert result.tables["spare"].set_index("area").spare["Ash"] == 70
    assert "Ash if it has closed" in result.summary


def test_an_area_that_never_admitted_anyone_is_sent_no_more_than_a_carton(order, reports):
    idle = reports.assign(admissions=reports["admissions"].where(reports["area"] != "Ash", 0))
    rows = by_area(order("Ash,0\nBirch,900\nCedar,900", idle))
    assert rows.cartons["Ash"] <= 1
    assert rows.status["Ash"] == "ok"


def test_reports_of_one_programme_with_no_area_are_answered_even_in_an_emergency(
    reports, write, cli
):
    alone = write(reports.query("area == 'Ash'").drop(columns="area").to_csv(index=False))
    stock = write("area,cartons\nOur clinic,10", "stock.csv")
    run = cli("order", alone, "--stock-in-hand", stock, "--format", "json")
    (row,) = json.loads(run.out)["table"]
    assert (run.code, row["area"], row["in_hand"], row["run_out_month"]) == (
        0,
        "total",
        10,
        "2025-01",
    )


def test_an_order_that_is_placed_later_is_for_its_own_season(order, reports):
    peak = reports["month"].str[-2:].isin(["06", "07", "08"])
    seasonal = reports.assign(admissions=reports["admissions"] * np.where(peak, 3, 1))
    stock = "area,cartons,as_of\nAsh,0,2025-06-01\nBirch,0,2025-06-01\nCedar,0,2025-06-01"
    early = order(stock, seasonal, lead_months=0)
    assert any("Give --first-month 2025-06" in x for x in early.notices)
    late = order(stock, seasonal, lead_months=0, first_month="2025-06")
    assert not any("counted in" in x for x in late.notices)
    assert "from June 2025 to August 2025" in late.summary
    admitted = [x.tables["areas"]["admissions"].iloc[-1] for x in (early, late)]
    assert admitted == pytest.approx([1800, 5400], rel=0.12)


@pytest.mark.parametrize(
    ("stock", "options", "words"),
    [
        ("Ash,1", {"lead_months": 13, "review_months": 12}, "add up to 25 months"),
        ("Ash,1", {"chance": 80}, "from 0.5 to 0.99"),
        ("Ash,1", {"losses": 1}, "from 0 to 0.5"),
        ("Ash,1", {"condition": "mam"}, "Give --cartons-per-child"),
        ("Ash,1", {"first_month": "2024-12"}, "give --last-month 2024-11"),
        ("Ash,1", {"first_month": "soon"}, "expected a month such as 2025-01"),
        ("Ash,1", {"first_month": "2026-11"}, "must reach 26 months"),
        ("Elm,1", {}, "no area Elm"),
        ("Ash,1\nElm store,900", {}, "no area for Elm store.*add the word central"),
        ("area,cartons,on_order\nAsh,,\nBirch,1,", {}, "row 2: cartons is empty"),
        ("area,cartons,on_order\nAsh,5,-1", {}, "column on_order: found '-1'"),
        ("area,cartons,on_order,arrives\nAsh,5,1,2", {}, "expected a month such as 2025-01"),
        ("area,cartons,on_order,eta\nAsh,5,1,2025-02\nAsh,5,2,2025-03", {}, "counted twice"),
        ("area,cartons,on_order,month\nAsh,5,1,2025-03\nBirch,5,0,2025-03", {}, "may say when"),
        ("area,cartons,on_order (kg)\nAsh,5,1", {}, "not in cartons"),
        ("area,cartons,pipeline,in transit\nAsh,5,1,1", {}, "could each be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(order, stock, options, words):
    with pytest.raises(InputError, match=words):
        order(stock, **options)


def test_each_run_says_how_such_orders_would_have_done(order, reports):
    result = order("Ash,0", chance=0.9)
    assert list(result.tables["backtest"]["chance"]) == [0.8, 0.9, 0.95]
    assert list(result.tables["backtest"]["periods"]) == [27] * 3  # from months 12 to 20
    assert len(result.tables["replay"]) == 4
    assert "3 such orders would have left" in result.summary
    short = order("Ash,0", reports.query("month > '2024-05'"))
    assert "the chance of 80% is not checked" in short.summary
    assert short.tables["replay"].empty


def test_the_page_and_the_workbook_are_for_signing_and_keep_text_as_text(order, reports, tmp_path):
    name = "=1+1<b>"
    result = order(f"{name},300\nBirch,0\nCedar,900", reports.replace("Ash", name))
    for suffix in ("html", "xlsx", "json"):
        result.save(tmp_path / f"order.{suffix}")
    page = (tmp_path / "order.html").read_text("utf-8")
    first_page = page[page.index('class="first-page') : page.index('class="of-folded"')]
    assert first_page.index("=1+1&lt;b&gt;") < first_page.index("Approved by")
    assert "Emergency: runs out in January 2025" in first_page
    book = openpyxl.load_workbook(tmp_path / "order.xlsx")
    assert not [x for sheet in book for row in sheet for x in row if x.data_type == "f"]
    assert "Approved by" in [row[0] for row in book["summary"].values]
    assert json.loads((tmp_path / "order.json").read_text("utf-8"))["format_version"] == 3
    wasting.load_result(tmp_path / "order.json").save(tmp_path / "again.html")
    assert (tmp_path / "again.html").read_text("utf-8") == page


def test_a_table_that_would_push_the_signatures_off_the_page_follows_them(order, reports, tmp_path):
    many = pd.concat(reports.assign(area=reports["area"] + letter) for letter in "xyz")
    for cartons, follows in ((0, True), (300, False)):  # an emergency's note takes two lines
        stock = "\n".join(f"{name},{cartons}" for name in many["area"].unique())
        order(stock, many, subtotals="keep").save(tmp_path / "order.html")
        page = (tmp_path / "order.html").read_text("utf-8")
        assert (page.index('<section id="by-area">') > page.index("Approved by")) == follows


def test_a_stored_order_of_format_3_opens_whole():
    result = wasting.load_result(FIXTURE)
    assert list(result.overview.signatures) == ["Prepared by", "Approved by"]
    assert list(result.table) == COLUMNS.split()
    assert result.table["cartons"].iloc[-1] == result.tables["purchase"]["to_send"][0] > 0


def test_a_forecast_with_stock_and_nothing_to_share_points_to_order(reports):
    stock = pd.DataFrame({"area": list(SIZES), "cartons": 1})
    for cartons, points in ((None, True), (500, False)):
        result = wasting.forecast(
            reports, stock_in_hand=stock, cartons_available=cartons, quiet=True
        )
        assert any("'wasting order'" in x for x in result.notices) == points


def test_sudan_s_own_past_holds_the_stated_chances_and_beats_the_usual_rule(shared):
    stock = pd.DataFrame({"area": ["El Qurashi"], "cartons": [0]})
    tables = wasting.order(
        shared / "programmes/sudan-monthly.csv", stock_in_hand=stock, quiet=True
    ).tables
    usual, safe = tables["backtest"]["was_enough"]
    assert 0.76 <= usual <= 0.86
    assert 0.92 <= safe <= 0.98
    ours, *theirs = tables["replay"]["unserved"]
    assert ours < 0.85 * min(theirs)
