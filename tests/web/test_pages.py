import html
import mimetypes
import re

import pytest
from starlette.responses import FileResponse

from wasting.report.text.glossary import TERMS
from wasting.web.forms.catalogue import FORMS
from wasting.web.routes import Site
from wasting.web.views import FormView, render
from wasting.web.worker.messages import Checked, Preview


def test_the_glossary_has_every_term_and_a_form_links_to_those_that_it_uses(app):
    assert 'href="/glossary"' in app.client.get("/").text
    glossary = html.unescape(app.client.get("/glossary").text)
    for term in TERMS:
        assert f'<dt id="{term.anchor}">{term.name}</dt>' in glossary
        assert term.meaning in glossary
    linked = set(re.findall('href="/glossary#(.+?)"', app.client.get("/form/children").text))
    assert {"sam", "mam", "k", "coverage"} <= linked < {term.anchor for term in TERMS}


def test_an_emptied_field_shows_the_default_that_it_will_take():
    page = render("form", view=FormView(FORMS["forecast"], "/", {"months": [""]}), work=None)
    assert re.search('name="months"[^>]* value="" placeholder="12"', page)


def test_a_surveys_column_of_areas_is_chosen_from_its_headers():
    checked = Checked({"s.csv": Preview(headers=["zone", "whz"])})
    view = FormView(FORMS["children"], "/", {}, {"survey.file": ["s.csv"]}, checked)
    page = render("form", view=view, work=None)
    (options,) = re.findall('<select id="survey.by".*?</select>', page, re.DOTALL)
    assert re.findall('value="(.*?)"', options) == ["", "-", "zone", "whz"]


@pytest.mark.parametrize(("name", "right"), [("a.js", "text/javascript"), ("a.css", "text/css")])
def test_a_wrong_type_in_the_registry_of_windows_is_not_used(tmp_path, name, right):
    mimetypes.add_type("text/plain", name[1:])
    Site(tmp_path, None, None).application()
    assert FileResponse(name).media_type == right
