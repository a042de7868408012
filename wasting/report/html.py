"""A result as one self-contained page, or as a fragment for a notebook."""

import base64
import itertools
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd

from wasting.report import display
from wasting.report.result import OK, Result

MAX_ROWS, FURTHER_ROWS, PREVIEW_ROWS = 2000, 300, 50
PANEL_COLUMNS = 9  # as many as a printed page holds


def _table(frame: pd.DataFrame, shares: tuple[str, ...], rows: int) -> dict[str, Any]:
    """A wide table comes in panels, each led by the labels that name a row."""
    top = frame.head(rows)
    if "status" in top and (top["status"] == OK).all():
        top = top.drop(columns="status")
    names = [name for name in top if top[name].notna().any() or top.empty]
    labels = list(itertools.takewhile(lambda name: not display.is_numeric(top[name]), names))[:4]
    rest, panels = names[len(labels) :], []
    count = max(1, -(-len(rest) // (PANEL_COLUMNS - len(labels))))
    size = max(1, -(-len(rest) // count))
    for start in range(0, max(len(rest), 1), size):
        chosen = [*labels, *rest[start : start + size]]
        columns = [display.cells(top[name], share=name in shares) for name in chosen]
        panels.append(
            {
                "headers": [str(name).replace("_", " ") for name in chosen],
                "numeric": [display.is_numeric(top[name]) for name in chosen],
                "rows": list(zip(*columns, strict=True)),
            }
        )
    return {"panels": panels, "rows": len(top), "more": len(frame) - len(top)}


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
    excluded = _table(display.exclusion_counts(result.excluded), (), MAX_ROWS)
    return _template("report.html.j2").render(
        result=result, whole=whole, pictures=pictures, main=main, further=further, excluded=excluded
    )


def index(title: str, pages: Mapping[str, Result]) -> str:
    """A page of links to reports, by their files' names."""
    return _template("index.html.j2").render(title=title, pages=pages)


def fragment(result: Result) -> str:
    return _render(result, whole=False, pictures=[])


def page(result: Result) -> str:
    from wasting.report.drawing import render

    pictures = [
        (plot.title, base64.b64encode(render(result.plot(name), "png")).decode())
        for name, plot in result.plots.items()
    ]
    return _render(result, whole=True, pictures=pictures)
