"""A result as one self-contained page, or as a fragment for a notebook."""

import functools
from collections.abc import Iterable, Mapping

import jinja2
from markupsafe import Markup

from wasting.report.forms.area_table import AreaTable, area_table, is_number
from wasting.report.forms.folders import without_folders
from wasting.report.forms.table_panels import Panelled, in_panels
from wasting.report.overview import AreaColumn, Overview
from wasting.report.plots import svg
from wasting.report.plots.kinds import Map
from wasting.report.plots.pictures import picture_of
from wasting.report.record import Record
from wasting.report.text import display, glossary
from wasting.report.text.prose import plain

MAX_ROWS, FURTHER_ROWS, PREVIEW_ROWS = 2000, 300, 50
FOLDED_ABOVE_ROWS = 100  # a longer table would push the notices far down the page
# A first page with more than this is printed in smaller type, so that it stays one page.
ROOMY_FIGURES, ROOMY_CHARACTERS = 6, 1000
# A table by area with more lines follows the signatures. A cell with more characters takes two.
LINES_ON_SIGNED_PAGE, CHARACTERS_IN_LINE = 16, 20
_LINK = Markup('<a class="term" href="#term-{}">{}</a>')


class _Linker:
    """Links each term to the page's glossary, the first time that one part of the page uses it."""

    def __init__(self, terms: Iterable[glossary.Term]) -> None:
        self._unlinked = set(terms)

    def __call__(self, text: str) -> Markup:
        pieces, done = [], 0
        for term, start, end in glossary.uses(text):
            if term in self._unlinked:
                self._unlinked.remove(term)
                pieces += [text[done:start], _LINK.format(term.anchor, text[start:end])]
                done = end
        return Markup().join([*pieces, text[done:]])

    def each(self, texts: Iterable[str]) -> list[Markup]:
        return list(map(self, texts))


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("wasting.report.forms")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"plain": plain, "paths": svg.paths}
    return templates


def _render(template: str, result: Record, terms: list[glossary.Term], **parts: object) -> str:
    return (
        _templates()
        .get_template(template)
        .render(
            result=result,
            title=result.title or f"wasting {result.job}",
            terms=terms,
            folded_above=FOLDED_ABOVE_ROWS,
            linker=lambda: _Linker(terms),
            excluded=in_panels(display.exclusion_counts(result.excluded), (), MAX_ROWS, {}),
            **parts,
        )
    )


def _tables(result: Record, *, whole: bool) -> dict[str, Panelled | dict[str, Panelled]]:
    main = in_panels(result.table, result.shares, PREVIEW_ROWS if result.preview else MAX_ROWS, {})
    further = {
        name: in_panels(
            frame, result.shares, MAX_ROWS if name in result.shown else FURTHER_ROWS, {}
        )
        for name, frame in result.tables.items()
        if len(frame) and (whole or name in result.shown)
    }
    # Where the main table is long, the short ones that sum it up come first.
    long = result.preview or len(main.panels) > 2
    leading = {name: further.pop(name) for name in result.shown if long and name in further}
    return {"leading": leading, "main": main, "further": further}


def _is_crowded(title: str, overview: Overview) -> bool:
    if overview.signatures:
        return True
    prose = "".join([title, overview.lead, *overview.remarks, overview.caveat])
    return len(overview.figures) > ROOMY_FIGURES or len(prose) > ROOMY_CHARACTERS


def _lines(areas: AreaTable) -> int:
    return sum(1 + max(len(cell.text) for cell in row) // CHARACTERS_IN_LINE for row in areas.areas)


def _class_of(column: AreaColumn) -> str:
    if is_number(column):
        return "n answer" if column.style == "answer" else "n"
    return "area" if column.name == "area" else ""


def _page_with_overview(result: Record, overview: Overview) -> str:
    others = [plot for name, plot in result.plots.items() if name != overview.plot]
    areas = area_table(result)
    return _render(
        "overview.html.j2",
        result,
        glossary.terms_of(result),
        overview=overview,
        crowded=_is_crowded(result.title, overview),
        first_picture=picture_of(result.plots[overview.plot])
        if overview.plot in result.plots
        else None,
        maps=[picture_of(plot) for plot in others if isinstance(plot, Map)],
        pictures=[picture_of(plot) for plot in others if not isinstance(plot, Map)],
        areas=areas,
        areas_on_first_page=bool(overview.signatures) and _lines(areas) <= LINES_ON_SIGNED_PAGE,
        classes=list(map(_class_of, areas.columns)),
        main=in_panels(result.table, result.shares, FURTHER_ROWS, overview.headings),
        further={
            name: in_panels(frame, result.shares, FURTHER_ROWS, overview.headings)
            for name, frame in result.tables.items()
            if len(frame)
        },
    )


def index(title: str, pages: Mapping[str, Record]) -> str:
    """A page of links to reports, by their files' names."""
    shareable = {name: without_folders(result) for name, result in pages.items()}
    return _templates().get_template("index.html.j2").render(title=title, pages=shareable)


def fragment(result: Record) -> str:
    return _render("report.html.j2", result, [], whole=False, **_tables(result, whole=False))


def page(result: Record) -> str:
    if result.overview:
        return _page_with_overview(result, result.overview)
    return _render(
        "report.html.j2",
        result,
        glossary.terms_of(result),
        whole=True,
        pictures=list(map(picture_of, result.plots.values())),
        **_tables(result, whole=True),
    )
