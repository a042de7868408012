"""The demo's reports, as their readers get them."""

import re

import openpyxl
import pytest

from tests.browser import BROWSER, NO_BROWSER, measured
from wasting.jobs.declare import JOBS

MEASURE = """page => ({
  unfolded: [...page.querySelectorAll("details")].map(folded => folded.open = true),
  width: page.documentElement.scrollWidth,
  first: page.querySelector("p").className,
  pictures: [...page.querySelectorAll("figure")].map(x => x.querySelectorAll("path").length),
  hidden: [...page.querySelectorAll(".cards")].some(x => x.scrollWidth > x.parentNode.clientWidth),
  fetched: page.defaultView.performance.getEntriesByType("resource").length,
})"""


def test_every_job_has_a_report_that_works_offline_on_a_phone(demo, tmp_path):
    result, root = demo.result, demo.folder
    assert not result.failed
    assert set(result.table["job"]) == set(JOBS) - {"demo", "example"}
    links = re.findall('href="(.*?)"', (root / "index.html").read_text("utf-8"))
    assert links == list(result.table["report"])

    book = openpyxl.load_workbook(root / "plan.xlsx")
    cells = {head.value: cell for head, cell in zip(book["plan"][1], book["plan"][2], strict=True)}
    assert (cells["caseload"].value, cells["caseload"].number_format) == (
        pytest.approx(7400),
        "#,##0",
    )
    assert (cells["coverage"].value, cells["coverage"].number_format) == (
        pytest.approx(0.35),
        "0.0%",
    )
    assert {sheet.freeze_panes for sheet in book if sheet.title != "people_in_need"} == {"A2"}
    assert any("14.0 (10.0 to 19.0) deaths" in row[1] for row in book["assumptions"].values)

    if BROWSER is None:
        pytest.skip(NO_BROWSER)
    pages = measured([root / link for link in links], MEASURE, tmp_path)
    for link, page in zip(links, pages, strict=True):
        assert page["width"] <= 360, link
        assert (page["first"], page["hidden"], page["fetched"]) == ("summary", False, 0), link
        assert all(page["pictures"]), link
    assert len(pages[0]["pictures"]) == 4
