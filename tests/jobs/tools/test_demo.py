"""The demo's reports, as their readers get them."""

import html
import json
import re
import shutil
import subprocess

import openpyxl
import pytest

from wasting.jobs.declare import JOBS

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("chrome")
MEASURE = """<script>
const all = (page, what) => [...page.querySelectorAll(what)];
onload = () => document.body.append("FOUND" + JSON.stringify(all(document, "iframe")
  .map(frame => frame.contentDocument).map(page => ({
    width: page.documentElement.scrollWidth,
    first: page.querySelector("p").className,
    pictures: [...page.images].map(image => image.naturalWidth),
    hidden: all(page, ".cards").some(x => x.scrollWidth > x.parentNode.clientWidth),
    fetched: page.defaultView.performance.getEntriesByType("resource").length,
  }))) + "END");
</script>"""


def on_a_phone(pages, folder):
    frames = (
        f'<iframe width=360 srcdoc="{html.escape(page.read_text("utf-8"))}"></iframe>'
        for page in pages
    )
    (holder := folder / "holder.html").write_text(f"<body>{''.join(frames)}{MEASURE}", "utf-8")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--user-data-dir={folder}/user"]
    command = [BROWSER, *options, *offline, "--dump-dom", holder.as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(re.search(r"FOUND(\[.*?\])END", shown)[1])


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
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert any("14.0 (10.0 to 19.0) deaths" in row[1] for row in book["assumptions"].values)

    if BROWSER is None:
        pytest.skip("the pages' layout is checked only where Chromium is installed")
    pages = on_a_phone([root / link for link in links], tmp_path)
    for link, page in zip(links, pages, strict=True):
        assert page["width"] <= 360, link
        assert (page["first"], page["hidden"], page["fetched"]) == ("summary", False, 0), link
        assert all(page["pictures"]), link
    assert len(pages[0]["pictures"]) == 4
