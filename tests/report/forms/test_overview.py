"""A report with a first page and a table by area, as its readers get it."""

import dataclasses
import json
import re
from pathlib import Path

import openpyxl
import pytest

import wasting
from tests.boundaries import in_a_row
from tests.browser import measured, needs_browser, run_browser
from tests.plans import areas
from wasting.report.forms import html, json_result
from wasting.report.forms.area_table import area_table

FIXTURES = Path(__file__).parents[2] / "fixtures"
HOSTILE = '</script><img src=x onerror="alert(1)">'
NAMES = [HOSTILE, "=1+1", "Ségou 北", *(f"d{number}" for number in range(3, 30))]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """As full a first page as a plan can have."""
    path = tmp_path_factory.mktemp("private") / "areas.geojson"
    path.write_text(in_a_row(*({"name": name} for name in NAMES)))
    rows = areas(30, area=NAMES, population=[10_450 * n for n in range(1, 31)], mam_coverage=0.25)
    plan = {
        "name": HOSTILE,
        "note": f"{HOSTILE} " * 30,
        "areas": rows,
        "conditions": ["sam", "mam"],
        "k": {"value": 3, "lower": 2, "upper": 5},
        "deaths_per_1000_per_year": 12,
        "currency": "<b>XOF",
        "cost_per_child": {"sam": 120, "mam": 45},
        "cartons_per_child": {"mam": 0.5},
        "scenarios": {HOSTILE: 0.8, "scale_up": 0.9, "everyone": 1},
    }
    return wasting.plan(plan, boundaries=path, draws=200)


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    result.save(path := tmp_path_factory.mktemp("page") / "plan.html")
    return path


def test_the_first_page_has_rounded_totals_and_costs_with_their_currency(result):
    # 4,859,250 children, of whom 2% have SAM and 10% MAM, with 1 + k = 4.
    figures = {figure.label: figure.value for figure in result.overview.figures}
    assert figures["Children to treat for SAM"] == "190,000"
    assert figures["Children to treat for MAM"] == "490,000"
    assert figures["Cost of treatment"] == "45 million <b>XOF"
    assert "50% of about 390,000 cases of SAM" in result.overview.remarks[0]
    assert list(result.plots["caseload"].labels) == NAMES[:-7:-1] * 2


def test_a_cost_that_is_partial_or_in_no_currency_says_so_and_so_does_a_borrowed_k():
    plan = {"areas": areas(mam_coverage=0.2), "conditions": ["sam", "mam"], "k": "garenne-2009"}
    overview = wasting.plan(plan | {"cost_per_child": {"sam": 100}}, draws=100).overview
    cost = overview.figures[-1]
    assert (cost.label, cost.value) == (
        "Cost of treatment for SAM (currency not stated)",
        "260,000",
    )
    assert "from 2,600 to 14,000 children to treat for SAM" in overview.caveat


def test_the_table_by_area_leaves_out_a_choice_that_all_areas_share(result):
    def headings(result):
        return [column.heading for column in area_table(result).columns][:3]

    simple = wasting.plan({"areas": areas(), "conditions": ["sam"], "k": 1.6}, draws=100)
    assert headings(simple) == ["Area", "Children to treat", "Coverage"]
    assert headings(result) == ["Area", "Scenario", "Condition"]


def test_users_text_stays_text_and_every_link_leads_into_the_page(page):
    text = page.read_text("utf-8")
    assert (text.count("<script"), text.count("</script")) == (1, 1)
    assert not re.search("<img|<b>|private", text)
    links = set(re.findall(r'(?:href|src)="(.*?)"', text))
    assert {"#term-sam", "#term-rutf", "#notices"} <= links
    assert links <= {f"#{name}" for name in re.findall(r' id="(.*?)"', text)}
    assert "term-mig" not in text


def test_a_saved_result_gives_the_same_report(result, page, tmp_path):
    result.save(tmp_path / "a.json")
    wasting.load_result(tmp_path / "a.json").save(tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8") == page.read_text("utf-8")


def test_a_version_2_result_opens_whole():
    kept = json.loads((FIXTURES / "result-v2.json").read_text())
    opened = wasting.load_result(FIXTURES / "result-v2.json")
    again = json.loads(json_result.dumps(opened))
    for name, plot in kept.pop("plots").items():
        assert again["plots"][name].items() >= plot.items()
    assert again.items() >= kept.items()
    assert opened.overview.caveat[:30] in re.sub("<.*?>", "", html.page(opened))
    assert len(opened.plot("map").axes[0].collections[0].get_paths()) == 3


def test_only_an_overview_or_a_map_needs_version_2(result):
    def stored(**changes):
        small = dataclasses.replace(result, table=result.table[:1], tables={}, **changes)
        return json.loads(json_result.dumps(small))

    assert stored(plots={})["format_version"] == stored(overview=None)["format_version"] == 2
    first_keys = json.loads((FIXTURES / "k-factor-v1.json").read_text()).keys()
    older = stored(plots={}, overview=None)
    assert (older["format_version"], older.keys() - first_keys) == (1, set())


def test_the_workbook_opens_on_its_summary_and_has_the_table_by_area(result, tmp_path):
    result.save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert (book.sheetnames[:3], book.active.title) == (["plan", "summary", "by_area"], "summary")
    assert book["summary"]["B2"].value == result.overview.lead
    assert book["summary"].row_dimensions[2].height == 30  # two lines of text
    sheet = book["by_area"]
    row = {head.value: cell for head, cell in zip(sheet[1], sheet[3], strict=True)}
    assert (row["Area"].value, row["Area"].data_type) == ("=1+1", "s")
    assert (row["Children to treat"].value, row["Cost (<b>XOF)"].value) == (836, 100_320)
    assert sheet.auto_filter.ref == sheet.dimensions


@needs_browser
def test_the_table_sorts_and_filters_and_the_page_fits_a_phone(page, tmp_path):
    script = """page => {
      const shown = () => [...page.querySelectorAll(".areas tr")];
      const names = () => shown().map(row => row.cells[0].textContent);
      const enter = (selector, value) => {
        page.querySelector(selector).value = value;
        page.querySelector(selector).dispatchEvent(new Event("input", { bubbles: true }));
      };
      const opening = shown().length, button = page.querySelector("th.n button");
      const drawn = () => shown().filter(row => row.offsetHeight).length;
      enter("[name=scenario]", "All");
      const first = drawn();
      page.querySelector(".show-all:not([hidden])").click();
      const all = drawn();
      enter("[name=scenario]", "current");
      enter("[name=condition]", "MAM");
      button.click();
      const falling = names();
      button.click();
      const rising = names();
      enter("input", "SEGOU");
      enter("[name=scenario]", "scale up");
      const sought = shown().map(row => row.querySelector(".n").firstChild.textContent);
      const width = page.documentElement.scrollWidth;
      return { counts: [opening, first, all], falling, rising, sought, width };
    }"""
    (seen,) = measured([page], script, tmp_path)
    assert seen == {
        "counts": [60, 200, 240],
        "falling": NAMES[::-1],
        "rising": NAMES,
        "sought": ["11,000"],
        "width": 360,
    }


@needs_browser
def test_the_first_page_prints_on_one_sheet(result, tmp_path):
    overview = dataclasses.replace(result.overview, plot="caseload")
    text = html.page(dataclasses.replace(result, overview=overview))
    first_page = text[: text.index('<section id="by-area">')]
    (tmp_path / "a.html").write_text(f"{first_page}<p>The second page</p>", "utf-8")
    run_browser(tmp_path / "a.html", tmp_path, f"--print-to-pdf={tmp_path}/a.pdf")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) == 2
