import base64
import re
import shutil

import pandas as pd
import pytest

from tests.web.running_app import AREAS
from wasting.web.forms.catalogue import QUESTIONS

playwright = pytest.importorskip("playwright.sync_api")
PHONE = {"width": 375, "height": 700}
# Parts of Chromium that no page needs. Its address bar alone takes seconds to draw.
UNUSED = (
    *(
        "WebUIOmniboxPopup",
        "WebUIOmniboxAimPopup",
        "WebUIOmniboxFullPopup",
        "PreloadTopChromeWebUI",
    ),
    *("SpareRendererForSitePerProcess", "BackForwardCache", "RenderDocument", "PaintHolding"),
    *("Translate", "OptimizationHints", "MediaRouter", "DialMediaRouteProvider"),
)
DROP = """(zone, [name, content]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(content), (x) => x.charCodeAt())], name));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def context():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-software-rasterizer"]
        flags.append(f"--disable-features={','.join(UNUSED)}")
        browser = driver.chromium.launch(executable_path=path, args=flags)
        with browser.new_context(viewport=PHONE) as opened:
            opened.set_default_timeout(120_000)
            yield opened


@pytest.fixture
def page(context, app):
    """At a phone's width. It may ask for nothing from elsewhere, and its scripts may not fail."""
    requested, failures = [], []
    context.clear_cookies()
    with context.new_page() as opened:
        opened.on("requestfinished", lambda request: requested.append(request.url))
        opened.on("pageerror", lambda error: failures.append(error))
        opened.goto(app.address)
        yield opened
    assert [url for url in requested if not url.startswith((app.origin, "data:"))] == []
    assert failures == []


def drop(page, upload, name, content):
    with page.expect_navigation():
        zone = page.locator(f'[id="{upload}"] .drop')
        zone.evaluate(DROP, [name, base64.b64encode(content).decode()])


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def tab_to(page, locator):
    target = locator.element_handle()
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"Tab does not reach {locator}")


def report_of(page):
    page.locator("iframe").scroll_into_view_if_needed()
    return page.frame_locator("iframe").locator("body")


def test_from_dropping_a_real_survey_to_opening_the_workbook(page, shared):
    assert page.locator(".cards h2").all_inner_texts()[:-1] == [form.title for form in QUESTIONS]
    assert fits(page)
    page.locator('a[href="/form/prevalence"]').click()
    drop(page, "survey", "dhs.dta", (shared / "surveys/dhs-model-pr.dta").read_bytes())
    assert page.locator("#survey tbody tr").count() == 5
    assert "hc72" in page.locator('[name="column:whz"] :checked').inner_text()
    assert fits(page)
    page.get_by_label("Stratum", exact=True).select_option("=hv022")
    page.get_by_text("How to read this file").click()
    page.get_by_label("Ages").fill("0-59")
    page.locator("#run").click()
    assert "10.0%" in report_of(page).inner_text()
    assert fits(page)
    with page.expect_download() as download:
        # Just after a scroll, Chromium may send a click to the report's frame, where it was before.
        page.get_by_role("link", name="Excel workbook").press("Enter")
    assert download.value.suggested_filename == "prevalence-results.xlsx"
    sheets = pd.read_excel(download.value.path(), sheet_name=None, engine="openpyxl")
    figures = pd.concat(sheets.values()).select_dtypes("number").round(3)
    # DHS prints 2,559 children. With hv022 as strata GAM's relative error is 0.099, and not 0.105.
    assert [(figures == x).any(axis=None) for x in (2559, 0.099, 0.105)] == [True, True, False]


def test_a_plan_by_keyboard_alone_with_a_column_to_mend(page, write):
    keyboard = page.keyboard
    tab_to(page, page.locator('a[href="/form/children"]'))
    with page.expect_navigation():
        keyboard.press("Enter")
    with page.expect_file_chooser() as chooser:
        tab_to(page, page.locator('input[name="areas"]'))
        keyboard.press("Space")
    with page.expect_navigation():
        chooser.value.set_files(write(AREAS.replace("population", "kids")))
    assert "“Population”" in page.locator("#areas .error").inner_text()
    assert fits(page)
    tab_to(page, page.get_by_role("combobox", name="Population", exact=True))
    keyboard.type("kids")
    assert not page.get_by_label("Coverage to reach, MAM").is_visible()
    tab_to(page, page.get_by_label("Coverage to reach, SAM"))
    keyboard.type("170%")
    with page.expect_navigation():
        keyboard.press("Enter")

    assert page.evaluate("document.activeElement.id") == "problems"
    keyboard.press("Tab")
    keyboard.press("Enter")  # the link to the field that is wrong
    assert page.locator(":focus").input_value() == "170%"
    assert page.locator(":focus").get_attribute("aria-invalid") == "true"
    keyboard.press("ControlOrMeta+A")
    keyboard.type("70%\n")
    assert "4,200" in report_of(page).inner_text()
    tab_to(page, page.get_by_role("link", name="Report (HTML)"))
    with page.expect_download() as download:
        keyboard.press("Enter")
    assert "4,200" in download.value.path().read_text("utf-8")


def test_users_text_stays_text_and_a_report_is_kept_from_the_page(page, app):
    markup = "<img src=x id=injected>"
    page.goto(f"{app.origin}/form/children")
    page.get_by_label("Months", exact=True).fill(f'">{markup}')
    areas = AREAS.replace("North", markup).replace("population", f"'>{markup}")
    drop(page, "areas", "areas.csv", areas.encode())
    assert markup in page.locator("#areas tbody").inner_text()
    assert markup in page.locator("#areas .error").inner_text()
    assert page.locator("#injected").count() == 0
    page.get_by_role("combobox", name="Population", exact=True).select_option(f"='>{markup}")
    page.get_by_label("Months", exact=True).fill("12")
    page.locator("#run").click()
    assert markup in report_of(page).text_content()
    assert report_of(page).locator("#injected").count() == 0

    # Opened alone, it has only its own policy to hold it.
    page.goto(page.url.replace("/result", "/report"))
    policy = """() => new Promise((done) => {
      addEventListener("securitypolicyviolation", (event) => done(event.effectiveDirective));
      const script = document.createElement("script");
      script.textContent = "fetch('/jobs').catch(() => {})";
      document.body.append(script);
    })"""
    assert page.evaluate(policy) == "connect-src"  # so its own script ran, and reached nothing
    assert page.evaluate("window.origin") == "null"


def test_a_file_over_the_limit_is_refused_beside_its_field(page, app, write):
    page.goto(f"{app.origin}/form/prevalence")
    page.locator("#entries").evaluate("form => form.dataset.maxBytes = 10")
    page.locator('input[name="survey"]').set_input_files(write(AREAS))
    assert re.search(r"too large.*\d+ MB", page.locator("#survey .error").inner_text())
