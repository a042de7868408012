"""A survey's country and year: from its data, or else from its file's name."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.io.files.source import Cells, Source
from wasting.io.schema import header_key
from wasting.io.surveys import layouts
from wasting.io.surveys.sets import countries
from wasting.io.surveys.sets.listing import SurveyFile

FILE_NAME = "the file's name"
_COUNTRY = ("country", "countryname", "pays", "pais")
# The year of the interview, with the header of its month. MICS 6 has UF7, and earlier rounds UF8.
_DATES = {
    "DHS": {"hv007": "hv006", "v007": "v006", "year": ""},
    "MICS": {"uf7y": "uf7m", "uf8y": "uf8m", "hh5y": "hh5m"},
    "": dict.fromkeys(("surveyyear", "year", "annee", "ano"), ""),
}
_GREGORIAN_YEARS = (1960, 2049)
_STRAY = 0.02  # the share of dates that may be typing errors


class _Calendar(NamedTuple):
    name: str
    years: tuple[int, int]  # in which a survey's dates lie
    months_behind: int  # the Gregorian calendar


# These are the shifts by which users of DHS data convert its century month codes.
_ETHIOPIAN = _Calendar("Ethiopian", (1980, 2049), 92)
_CALENDARS = (
    _Calendar("Nepali", (2050, 2110), -681),
    _Calendar("Afghan", (1370, 1430), 621 * 12 + 3),
    _Calendar("Thai", (2530, 2600), -543 * 12),
)


class Label(NamedTuple):
    """Each is empty where it is not known."""

    country: str = ""
    year: str = ""  # in which the interviews began, in the Gregorian calendar
    country_from: str = ""
    year_from: str = ""
    calendar: str = ""  # of the file's own dates, where that is another


def _gregorian(years: np.ndarray, months: np.ndarray, dhs_country: str) -> tuple[str, str]:
    """The first year, and the name of any other calendar. Its New Year needs the month."""
    if dhs_country:
        century = {"NP": 2000, "AF": 1300}.get(dhs_country, np.where(years < 50, 2000, 1900))
        years = np.where(years < 100, years + century, years)
    if np.isnan(years).all():
        return "", ""
    middle = np.nanmedian(years)
    others = (_ETHIOPIAN,) if dhs_country == "ET" else _CALENDARS
    calendar = next((c for c in others if c.years[0] <= middle <= c.years[1]), None)
    if calendar is not None:
        if calendar.months_behind % 12 == 0:
            months = np.ones(len(years))
        months = np.where((months >= 1) & (months <= 13), months, np.nan)
        years = (12 * years + months - 1 + calendar.months_behind) // 12
    years = years[(years >= _GREGORIAN_YEARS[0]) & (years <= _GREGORIAN_YEARS[1])]
    first = f"{np.quantile(years, _STRAY, method='lower'):.0f}" if len(years) else ""
    return first, calendar.name if calendar else ""


def _numbers(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    return pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float, na_value=np.nan)


def _names(file: SurveyFile, publisher: str) -> list[str]:
    """The file's own, and then its folders'. Every MICS file is ch.sav, in a folder with a name."""
    if file.path is None:
        return []
    folders = [] if file.below is None else list(reversed(file.below.parent.parts))
    if publisher == "MICS" and not folders:
        folders = [file.path.absolute().parent.name]
    return [file.path.stem, *folders]


def from_names(file: SurveyFile, publisher: str = "") -> Label:
    names = _names(file, publisher)
    country = next(filter(None, map(countries.named_in, names)), "")
    years = (re.findall(r"(?<![\d.])(?:19[6-9]|20[0-4])\d(?!\d)", name) for name in names)
    year = next((found[0] for found in years if found), "")
    return Label(country, year, FILE_NAME if country else "", FILE_NAME if year else "")


class Labeller:
    """Reads country and year apart from the analysis, so that no bad cell of them stops it."""

    def __init__(self, file: SurveyFile, source: Source) -> None:
        self._layout = layouts.recognise(source.headers)
        self._from_names = from_names(file, self._layout.publisher)
        places = {header_key(header): i for i, header in enumerate(source.headers)}
        dates = _DATES[self._layout.publisher] | _DATES[""]
        year = next((key for key in dates if key in places), "")
        country = next((key for key in _COUNTRY if key in places), "")
        keys = {"country": country, "year": year, "month": dates.get(year, "")}
        self._places = {ours: places[key] for ours, key in keys.items() if key and key in places}
        self._plain = source
        self._cells: dict[int, pd.Series] = {}
        # A Stata or SPSS file is read whole for any column, so these come with the first ones.
        self.source = replace(source, load=self._load) if source.value_labels else source

    def _load(self, wanted: list[int]) -> Cells:
        if self._cells or not self._places:
            return self._plain.load(wanted)
        cells = self._plain.load(sorted({*wanted, *self._places.values()}))
        self._cells = {place: cells.frame[place] for place in self._places.values()}
        for place in self._cells.keys() - set(wanted):
            del cells.frame[place]
        return cells

    def _column(self, name: str, rows: pd.Index) -> np.ndarray:
        if name not in self._places:
            return np.full(len(rows), np.nan)
        if not self._cells:
            places = sorted(self._places.values())
            frame = self._plain.load(places).frame
            self._cells = {place: frame[place] for place in places}
        cells = self._cells[self._places[name]]
        return cells.to_numpy()[cells.index.to_numpy().searchsorted(rows.to_numpy())]

    def _header(self, name: str) -> str:
        return self._plain.headers[self._places[name]]

    def _with_country(self, label: Label, code: str, rows: pd.Index) -> Label:
        if code in countries.DHS_COUNTRIES:
            return label._replace(
                country=countries.DHS_COUNTRIES[code], country_from="the DHS code"
            )
        if "country" not in self._places:
            return label
        named = self._plain.value_labels.get(self._places["country"], {})
        cells = [cell for cell in pd.unique(self._column("country", rows)) if not pd.isna(cell)]
        names = {countries.usual_name(str(named.get(cell, cell)).strip()) for cell in cells} - {""}
        if len(names) > 1:
            return label._replace(country="", country_from="")
        if not names or not re.search(r"[^\W\d]", name := names.pop()):
            return label
        return label._replace(country=name, country_from=self._header("country"))

    def _with_year(self, label: Label, code: str, rows: pd.Index, dates: pd.Series | None) -> Label:
        if "year" in self._places:
            years, months = (_numbers(self._column(name, rows)) for name in ("year", "month"))
            # IPUMS's YEAR is the Gregorian year in the survey's name.
            of_dhs = code if header_key(self._header("year")) != "year" else ""
            year, calendar = _gregorian(years, months, of_dhs)
            if year or calendar:
                source = self._header("year") if year else ""
                return label._replace(year=year, year_from=source, calendar=calendar)
        if dates is not None:
            year, _ = _gregorian(dates.dt.year.to_numpy(float), np.full(len(dates), np.nan), "")
            if year:
                return label._replace(year=year, year_from="the dates of the visits")
        return label

    def label(self, survey_code: str, children: pd.DataFrame) -> Label:
        label, code = self._from_names, survey_code[:2].upper()
        if self._layout.adults_age:
            # IPUMS labels its samples as in "Kenya 2014".
            label, code = _of_sample(survey_code) or label, ""
        label = self._with_country(label, code, children.index)
        return self._with_year(label, code, children.index, children.get("date"))


def _of_sample(sample: str) -> Label | None:
    named = re.fullmatch(r"(\D+) (\d{4}).*", sample)
    return Label(countries.usual_name(named[1]), named[2], "SAMPLE", "SAMPLE") if named else None


def in_words(label: Label) -> str:
    """As in `Kenya 2014`. Nothing, if the country is not known."""
    return f"{label.country} {label.year}".strip() if label.country else ""
