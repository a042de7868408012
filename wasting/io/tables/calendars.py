"""Months of the Ethiopian, Nepali and Solar Hijri calendars, as Gregorian months."""

import re
from typing import NamedTuple

from wasting.io.schema import fold

GREGORIAN = "gregorian"


class Calendar(NamedTuple):
    title: str
    months: str  # a pattern for each month's name, in order, with spaces between them
    # What to add to 12 × year + month, to get the Gregorian month that holds most of its days.
    offset: int
    years: range  # in which no Gregorian report can be


CALENDARS = {
    "ethiopian": Calendar(
        "Ethiopian",
        r"m[ae]sk[ae]r[ae]m t[ie][kq][ie]?m[ie]?t h[ie]dar tah[ie]?ss?as t[ie]rr? y[ae][kc]atit "
        r"m[ae]gabit mi?y?azi?y?a g[ie]nbot s[ae]n[ie]e? haml[ie]e? n[ae]hass?i?e pagum[ie]n?",
        12 * 7 + 8,  # Meskerem 2016 is September 2023
        range(0),
    ),
    "nepali": Calendar(
        "Nepali",
        r"[bv]aish?akh?a? jy?es?h?tha? ash?a(dh?a?|r) (sh?rawan|saun) bhad(ra|au) "
        r"(ash?[wv]in|asoj) kart?tik (mangsh?ir|marga) (poush|paush|push) magh "
        r"(f|ph)al?gun chait(ra)?",
        -12 * 57 + 3,  # Baisakh 2080 is April 2023
        range(2065, 2110),
    ),
    "persian": Calendar(
        "Solar Hijri",
        r"(hamal|farvardin) (sa[wu]r|ordibehesht) (jawza|khordad) saratan (asad|mordad) "
        r"(s[ou]nb[ou]la|shahrivar) (mizan|mehr) (aqrab|aban) (qa[wu]s|azar) (jadd?[iy]|dey) "
        r"(dalwa?|bahman) (h[ou]o?t|esfand)",
        12 * 621 + 3,  # Hamal 1402 is April 2023
        range(1380, 1450),
    ),
}


def named_month(text: str) -> tuple[str, int] | None:
    """The calendar and the month's number, if one of the words is a month of another calendar."""
    for word in re.findall(r"[a-z]{3,}", fold(text)):
        for name, calendar in CALENDARS.items():
            for number, pattern in enumerate(calendar.months.split(), 1):
                if re.fullmatch(pattern, word):
                    return name, number
    return None
