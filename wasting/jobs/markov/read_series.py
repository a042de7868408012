"""The values of a scenario file that vary by month: lists, columns of a table, and the season."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.io.settings.markov_file import MarkovFile, read_monthly
from wasting.io.settings.toml import Document
from wasting.io.tables import dates
from wasting.io.tables.table import Table
from wasting.terms import MONTHS_IN_YEAR

SEASON = "season"


class Series(NamedTuple):
    key: str  # in the file
    given: list[float] | str  # the values, not yet checked, or the name of their column
    most: float


class MonthlyValues(NamedTuple):
    values: np.ndarray  # [month, series, area]
    table: Table | None
    notices: list[str]


def _first_month(document: Document[MarkovFile]) -> int | None:
    text = document.content.first_month
    if text is None:
        return None
    count = dates.month_counts(pd.Series([text]), None)[0]
    if not count > dates.FIRST_DATED_MONTH:
        raise document.error("first_month", f'found {text!r}, expected a month such as "2018-09"')
    return int(count)


def season_of(document: Document[MarkovFile], months: int) -> Series | None:
    """From the model's month 1, with a mean of 1 over a year."""
    from_january = document.content.season
    if from_january is None:
        return None
    first_month = _first_month(document)
    if first_month is None or not any(from_january):
        raise document.error(
            SEASON,
            'runs from January to December, so it needs first_month, as in "2018-09", and a '
            "value above 0",
        )
    year = np.roll(from_january, 1 - first_month) / np.mean(from_january)
    return Series(SEASON, np.resize(year, months).tolist(), math.inf)


def _read_columns(
    document: Document[MarkovFile], series: Sequence[Series], areas: Sequence[str], months: int
) -> tuple[Table | None, dict[str, list[np.ndarray]]]:
    wanted = {each.given: each.most for each in series if isinstance(each.given, str)}
    if not wanted:
        return None, {}
    content = document.content
    if content.series is None:
        first = next(each for each in series if isinstance(each.given, str))
        raise document.error(
            first.key,
            f"{first.given!r} is taken as a column's name, but the file names no table in "
            "series. A number has no quotes",
        )
    path = document.path("series", content.series)
    first_month = _first_month(document)
    return read_monthly(
        path, content.reading.options, wanted, areas=areas, first_month=first_month, needed=months
    )


def _listed(
    document: Document[MarkovFile], key: str, given: list[float], most: float
) -> np.ndarray:
    if not given or not all(type(x) in (int, float) and 0 <= x <= min(most, 1e12) for x in given):
        span = "from 0 to 1" if most == 1 else "from 0"
        raise document.error(key, f"expected a list of numbers {span}")
    return np.array(given, float)


def _repetition_notices(
    key: str, areas: Sequence[str], lengths: Sequence[int], projected: int
) -> list[str]:
    """One for each month at which the series ends too soon. It names areas only if they differ."""
    notices = []
    for end in sorted({length for length in lengths if length < projected}):
        ending = [area for area, length in zip(areas, lengths, strict=True) if length == end]
        where = f" in {listed(ending)}" if len(ending) < len(areas) else ""
        notices.append(
            f"{key} ends at month {end}{where}; after that, its last "
            f"{counted(min(end, MONTHS_IN_YEAR), 'month', 'repeat')}."
        )
    return notices


def read_monthly_values(
    document: Document[MarkovFile],
    series: Sequence[Series],
    areas: Sequence[str],
    *,
    last_survey: int,
    projected: int,
) -> MonthlyValues:
    """A series has to reach the last survey. After its end, its last year repeats."""
    months = max(projected, last_survey)
    table, columns = _read_columns(document, series, areas, months)
    filled = np.zeros((months, len(series), len(areas)))
    notices = []
    if document.content.series is not None and table is None:
        notices.append("The table in series is not read, since no transition names a column.")
    for place, each in enumerate(series):
        if isinstance(each.given, str):
            by_area = columns[each.given]
        else:
            by_area = [_listed(document, each.key, each.given, each.most)] * len(areas)
        for area, values in enumerate(by_area):
            if len(values) < last_survey:
                which = f"the series of {areas[area]}" if areas[area] else "the series"
                raise document.error(
                    each.key,
                    f"{which} ends at month {len(values)}, before the survey in month "
                    f"{last_survey}",
                )
            repeated = values[-MONTHS_IN_YEAR:]
            filled[:, place, area] = np.r_[values, np.resize(repeated, months)][:months]
        notices += _repetition_notices(each.key, areas, list(map(len, by_area)), projected)
    return MonthlyValues(filled, table, notices)
