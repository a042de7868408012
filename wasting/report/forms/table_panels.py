"""Any table, cut into panels that fit a page."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from wasting.report.text import display
from wasting.statuses import as_shown
from wasting.terms import OK

PANEL_COLUMNS = 9  # as many as a printed page holds
PHONE_COLUMNS, CARD_ROWS = 3, 60  # on a phone, a wider table is a card a row; a longer one scrolls


class Panel(NamedTuple):
    headers: list[str]
    names: list[str]  # each column's name in the files, where its header is in other words
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    labels: int  # how many of the first columns name a row
    cards: bool  # a phone shows each row as a card


class Panelled(NamedTuple):
    panels: list[Panel]
    rows: int  # how many are shown
    more: int  # how many are not


def _packed(groups: list[list[str]], room: int, enough: float) -> list[list[str]]:
    runs: list[list[str]] = [[]]
    for group in groups:
        if runs[-1] and (len(runs[-1]) >= enough or len(runs[-1]) + len(group) > room):
            runs.append([])
        runs[-1] += group
    return runs


def _runs(names: list[str], room: int) -> list[list[str]]:
    """Columns in runs of about equal length. Errors and limits stay with their estimate."""
    groups: list[list[str]] = []
    for name in names:
        if groups and re.search(r"(^log_se|lower|upper|_\d+)$", str(name)):
            groups[-1].append(name)
        else:
            groups.append([name])
    fewest = len(_packed(groups, room, enough=room))
    return _packed(groups, room, enough=len(names) / fewest)


def in_panels(
    frame: pd.DataFrame, shares: tuple[str, ...], rows: int, headings: Mapping[str, str]
) -> Panelled:
    """A wide table comes in panels, each led by the labels that name a row."""
    top = frame.head(rows)
    if "status" in top and (top["status"] == OK).all():
        top = top.drop(columns="status")
    elif "status" in top:
        top = top.assign(status=top["status"].map(as_shown, na_action="ignore"))
    names = [name for name in top if top[name].notna().any() or top.empty]
    labels = list(itertools.takewhile(lambda name: not display.is_numeric(top[name]), names))[:4]
    panels = []
    for run in _runs(names[len(labels) :], PANEL_COLUMNS - len(labels)):
        chosen = [*labels, *run]
        columns = [display.cells(top[name], share=name in shares) for name in chosen]
        panels.append(
            Panel(
                headers=[headings.get(name, str(name).replace("_", " ")) for name in chosen],
                names=[
                    name if name in headings and headings[name].lower() != name else ""
                    for name in chosen
                ],
                numeric=[display.is_numeric(top[name]) for name in chosen],
                rows=list(zip(*columns, strict=True)),
                labels=len(labels),
                cards=len(chosen) > PHONE_COLUMNS and len(top) <= CARD_ROWS,
            )
        )
    return Panelled(panels, rows=len(top), more=len(frame) - len(top))
