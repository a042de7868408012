"""A result as one self-contained page, or as a fragment for a notebook."""

import base64
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from wasting.report import display
from wasting.report.result import Result

MAX_ROWS = 2000


def _table(frame: pd.DataFrame, shares: tuple[str, ...], rows: int = MAX_ROWS) -> dict[str, Any]:
    top = frame.head(rows)
    columns = [display.cells(cells, share=name in shares) for name, cells in top.items()]
    return {
        "headers": list(frame.columns),
        "numeric": [display.is_numeric(cells) for _, cells in frame.items()],
        "rows": list(zip(*columns, strict=True)),
        "more": len(frame) - len(top),
    }


def _render(result: Result, *, whole: bool, pictures: list[tuple[str, str]]) -> str:
    template = (files("wasting.report") / "report.html.j2").read_text("utf-8")
    longest = 50 if result.preview else MAX_ROWS
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(template).render(
        result=result,
        whole=whole,
        pictures=pictures,
        main=_table(result.table, result.shares, longest),
        further={
            name: _table(frame, result.shares, longest) for name, frame in result.tables.items()
        },
        excluded=_table(display.exclusion_counts(result.excluded), ()),
    )


def fragment(result: Result) -> str:
    return _render(result, whole=False, pictures=[])


def page(result: Result) -> str:
    from wasting.report.drawing import render

    pictures = [
        (plot.title, base64.b64encode(render(result.plot(name), "png")).decode())
        for name, plot in result.plots.items()
    ]
    return _render(result, whole=True, pictures=pictures)
