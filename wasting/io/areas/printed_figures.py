"""Figures as survey reports print them, with their limits in one cell: 2.0% (1.1 - 3.5)."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from wasting.io.files.source import TEXT, Cells, Source
from wasting.io.headers import spaced

_NUMBER = r"\d+(?:[.,' \u00a0\u202f]\d+)*?"
_LEVEL = r"(?:(?:\d\d ?% ?)?(?:c\.?i|i\.?c|cl|ui)\.?(?: ?(?:à )?\d\d ?%)?\s*[:=]?\s*)?"
_LIMITS = (
    rf"[(\[]?\s*{_LEVEL}(?P<lower>{_NUMBER})\s*(?P<sign>%?)\s*(?:[-–—−;]|,\s|to|à|a)\s*"
    rf"(?P<upper>{_NUMBER})\s*(?P<last_sign>%?)[\s,;]*{_LEVEL}[)\]]?"
)
# ENA prints the number of cases first, as in (12) 2.0 % (1.1 - 3.5 95% C.I.).
_ESTIMATE = rf"(?:\(\d+\)\s*)?(?P<value>{_NUMBER})\s*(?P<value_sign>%?)[\s,;]*(?=[(\[]|\d\d ?% ?c)"
_PRINTED = re.compile(_ESTIMATE + _LIMITS, re.IGNORECASE)
_LIMITS_ALONE = re.compile(_LIMITS, re.IGNORECASE)
_OF_INTERVAL = re.compile(r"\b(ci|ic|c i|confidence|confiance)\b")
SIDES = ("lower", "upper")


def is_printed(cell: object) -> bool:
    return _PRINTED.fullmatch(str(cell).strip()) is not None


def _figures(cell: object, beside: object) -> tuple[object, str, str]:
    """The estimate and its limits. A percent sign on any of the three is on all."""
    found = _PRINTED.fullmatch(str(cell).strip()) or _LIMITS_ALONE.fullmatch(str(beside).strip())
    if found is None:
        return cell, "", ""
    parts = found.groupdict()
    own_sign = parts.get("value_sign", "%" if str(cell).strip().endswith("%") else "")
    sign = own_sign or parts["sign"] or parts["last_sign"]
    value = parts["value"] + sign if "value" in parts else cell
    return value, parts["lower"] + sign, parts["upper"] + sign


def interval_beside(source: Source, position: int) -> int | None:
    """The next column, if its header says that it is a confidence interval."""
    following = source.headers[position + 1 : position + 2]
    is_interval = following and _OF_INTERVAL.search(spaced(following[0]))
    return (
        position + 1
        if is_interval and not re.search("low|upp|inf|sup", following[0].lower())
        else None
    )


def with_limits_apart(source: Source, printed: Mapping[int, int | None]) -> Source:
    """Two more columns, `HEADER lower` and `HEADER upper`, for each of the `printed` ones.

    `printed` gives, by position, the column that holds its limits, or None if its own cells do.
    """
    width = len(source.headers)
    headers = [*source.headers, *(f"{source.headers[i]} {side}" for i in printed for side in SIDES)]
    for beside in filter(None, printed.values()):
        headers[beside] = ""

    def load(wanted: list[int]) -> Cells:
        own = {*(i for i in wanted if i < width), *printed, *filter(None, printed.values())}
        cells = source.load(sorted(own))
        frame = cells.frame.copy()
        for number, (position, beside) in enumerate(printed.items()):
            limits = frame[beside] if beside else [""] * len(frame)
            value, *sides = zip(*map(_figures, frame[position], limits), strict=True)
            frame[position] = pd.Series(value, frame.index, object)
            for side, texts in enumerate(sides):
                frame[width + 2 * number + side] = pd.array(texts, TEXT)
        return cells._replace(frame=frame[wanted])

    return replace(source, headers=headers, load=load)
