"""A result as one self-contained page, or as a fragment for a notebook."""

import base64
import itertools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import jinja2
import pandas as pd

from wasting.report import display
from wasting.report.folders import without_folders
from wasting.report.result import Result
from wasting.terms import OK

MAX_ROWS, FURTHER_ROWS, PREVIEW_ROWS = 2000, 300, 50
PANEL_COLUMNS = 9  # as many as a printed page holds
PHONE_COLUMNS, CARD_ROWS = 3, 60  # on a phone, a wider table is a card a row; a longer one scrolls


class _Panel(NamedTuple):
    headers: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    labels: int  # how many of the first columns name a row
    cards: bool  # a phone shows each row as a card


class _Table(NamedTuple):
    panels: list[_Panel]
    rows: int  # how many are shown
    more: int  # how many are not


def _runs(names: list[str], room: int) -> list[list[str]]:
    """Columns in runs of about equal length. Limits stay with the estimate before them."""
    groups: list[list[str]] = []
    for name in names:
        if groups and re.search(r"(lower|upper|_\d+)$", str(name)):
            groups[-1].append(name)
        else:
            groups.append([name])
    even = len(names) / max(1, math.ceil(len(names) / room))
    runs: list[list[str]] = [[]]
    for group in groups:
        if runs[-1] and (len(runs[-1]) >= even or len(runs[-1]) + len(group) > room):
            runs.append([])
        runs[-1] += group
    return runs


def _table(frame: pd.DataFrame, shares: tuple[str, ...], rows: int) -> _Table:
    """A wide table comes in panels, each led by the labels that name a row."""
    top = frame.head(rows)
    if "status" in top and (top["status"] == OK).all():
        top = top.drop(columns="status")
    names = [name for name in top if top[name].notna().any() or top.empty]
    labels = list(itertools.takewhile(lambda name: not display.is_numeric(top[name]), names))[:4]
    panels = []
    for run in _runs(names[len(labels) :], PANEL_COLUMNS - len(labels)):
        chosen = [*labels, *run]
        columns = [display.cells(top[name], share=name in shares) for name in chosen]
        panels.append(
            _Panel(
                headers=[str(name).replace("_", " ") for name in chosen],
                numeric=[display.is_numeric(top[name]) for name in chosen],
                rows=list(zip(*columns, strict=True)),
                labels=len(labels),
                cards=len(chosen) > PHONE_COLUMNS and len(top) <= CARD_ROWS,
            )
        )
    return _Table(panels, rows=len(top), more=len(frame) - len(top))


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("wasting.report", ".")
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    ).get_template(name)


def _render(result: Result, *, whole: bool, pictures: list[tuple[str, str]]) -> str:
    main = _table(result.table, result.shares, PREVIEW_ROWS if result.preview else MAX_ROWS)
    further = {
        name: _table(frame, result.shares, MAX_ROWS if name in result.shown else FURTHER_ROWS)
        for name, frame in result.tables.items()
        if len(frame) and (whole or name in result.shown)
    }
    # Where the main table is long, the short ones that sum it up come first.
    long = result.preview or len(main.panels) > 2
    leading = {name: further.pop(name) for name in result.shown if long and name in further}
    excluded = _table(display.exclusion_counts(result.excluded), (), MAX_ROWS)
    return _template("report.html.j2").render(
        result=result,
        whole=whole,
        pictures=pictures,
        leading=leading,
        main=main,
        further=further,
        excluded=excluded,
    )


def index(title: str, pages: Mapping[str, Result]) -> str:
    """A page of links to reports, by their files' names."""
    shareable = {name: without_folders(result) for name, result in pages.items()}
    return _template("index.html.j2").render(title=title, pages=shareable)


def fragment(result: Result) -> str:
    return _render(result, whole=False, pictures=[])


def page(result: Result) -> str:
    from wasting.report.drawing import render

    pictures = [
        (plot.title, base64.b64encode(render(result.plot(name), "png")).decode())
        for name, plot in result.plots.items()
    ]
    return _render(result, whole=True, pictures=pictures)
