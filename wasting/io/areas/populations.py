"""Which column of a table of areas counts the children, where it may also count everyone."""

import re
from dataclasses import replace

import pandas as pd

from wasting.counts import listed
from wasting.errors import NeedsReadingOption, Where
from wasting.io.headers import spaced
from wasting.io.schema import Column
from wasting.io.tables import candidates
from wasting.io.tables.candidates import Role
from wasting.io.tables.table import Origin, Table
from wasting.messages import column_option, option

CHILDREN = "child_population"
_OTHER_WORD = (
    r"(child|children|childs|enfants?|criancas|ninos|pop|population|populacao|total|number|no|n|nb"
    r"|nombre|of|de|d|des|aged?|ages|estimated|est|months?|mos?|m|mois|meses|years?|yrs?|y|ans"
    r"|anos|old|(19|20)\d\d)"
)
_SIX_TO_59 = r"(6 (m |mo |months? |mois )?(to |a )?59|659|6 (m|mo|months?|mois) (to |a )?5)"
_UNDER_5 = (
    r"((c?u|under|below|less than|lt|moins( de)?|menor(es)?( de)?) ?(5( s)?|fives?|cinq|cinco)"
    r"|0 (to |a )?(59|4|5))"
)
_IN_THOUSANDS = r" (in |en )?(000( s)?|thousands|milliers)"
_SAYS_CHILDREN = rf"child|enfant|crianca|nino|\b({_SIX_TO_59}|{_UNDER_5})\b"
_SAYS_EVERYONE = r"\b(totale?|all ages|general|whole|inhabitants|habitants)\b"
_PLAUSIBLE_SHARE = (0.03, 1)
_NOT_PEOPLE = (
    r"\b(sam|mam|gam|mas|mag|cases?|prev\w*|admi\w*|cover\w*|couv\w*|screen\w*|measured|surveyed"
    r"|sampled?|treated|cured|reached|deaths?|mortality|mr|stunt\w*|wast\w*|cost|cartons?|burden"
    r"|caseload|lower|upper|low|high|lcl|ucl|density|growth|plw|women)\b"
)
_SHARE_WORDS = r"\b(pct|percent\w*|share|proportion|fraction|part)\b"
_COUNT = Role(
    CHILDREN,
    "child population",
    rf"{_SAYS_CHILDREN}|\b(kids|infants|boys|girls|\d+ (to )?(23|59))\b",
    f"{_NOT_PEOPLE}|{_SHARE_WORDS}",
    possible=r"\bpop|\b(target|cible|alvo|eligible|denominator)\b|pre ?school",
)
_SHARE = Role(
    "child_share",
    "share of children",
    rf"(?=.*{_SHARE_WORDS}).*({_SAYS_CHILDREN})",
    _NOT_PEOPLE,
)


def _around(words: str) -> str:
    return rf"({_OTHER_WORD} )*{words}( {_OTHER_WORD})*"


_THOUSANDS = Column(CHILDREN, only_aliases=True, low=0, high=1e10, divisor=1e-3)
# In order of preference.
CHILD_COLUMNS = tuple(
    column
    for words in (_SIX_TO_59, _UNDER_5, "(child|children|enfants)")
    for column in (
        replace(_THOUSANDS, pattern=_around(words) + _IN_THOUSANDS),
        Column(CHILDREN, low=0, high=1e10, pattern=_around(words)),
    )
)


def _fits_within(table: Table) -> bool:
    """Otherwise `children` is some other count, such as those who were measured."""
    shares = (table.frame[CHILDREN] / table.frame["population"]).dropna()
    return len(shares) > 0 and _PLAUSIBLE_SHARE[0] <= shares.median() <= _PLAUSIBLE_SHARE[1]


def _use_children(table: Table) -> pd.DataFrame:
    frame, whole, own = table.frame, table.origins["population"], table.origins[CHILDREN]
    table.reject(frame[CHILDREN].isna(), f"{own.header} is missing")
    table.raise_faults()
    if not own.named:
        table.notices.append(
            f"{table.name}: the children are counted from {own.header}, and not from "
            f"{whole.header}. To change that, give "
            + column_option("population", whole.header)
            + "."
        )
    shares = frame[CHILDREN] / frame["population"]
    limits = {name: frame[name] * shares for name in ("population_lower", "population_upper")}
    return frame.assign(population=frame[CHILDREN], **limits)


def counts_under_5(header: str) -> bool:
    return bool(re.search(rf"\b{_UNDER_5}\b", spaced(header)))


def _report_under_5(table: Table, header: str) -> None:
    if counts_under_5(header):
        table.notices.append(
            f"{table.name}: {header} is taken as children aged 6 to 59 months. If it includes "
            "younger infants, it is about a tenth too high: give "
            + column_option("population", header)
            + ", and give "
            + option("child_share", 0.9)
            + "."
        )


def _report_rivals(table: Table, used: Origin) -> None:
    headers = _COUNT.among(table.unread, lacking=False)
    if headers and not used.named:
        table.notices.append(
            f"{table.name}: the child population is from {used.header}, but "
            f"{_named(headers)} might be it too. To change it, give "
            + _COUNT.option_for(headers)
            + "."
        )


def without_share(table: Table) -> pd.DataFrame:
    """The frame with population as children, where no share of children is given."""
    whole, own = table.origins["population"], table.origins.get(CHILDREN)
    if own is not None and (own.named or (not whole.named and _fits_within(table))):
        _report_under_5(table, own.header)
        _report_rivals(table, own)
        return _use_children(table)
    words = spaced(f"{whole.header} {whole.second_name}")
    _report_under_5(table, whole.header)
    if re.search(_SAYS_CHILDREN, words):
        _report_rivals(table, whole)
        return table.frame
    for role in (_COUNT, _SHARE):
        headers = role.among([*table.unread, *([own.header] if own else [])], lacking=True)
        if headers:
            table.notices.append(
                f"{table.name}: {whole.header} is taken as children aged 6 to 59 months, but "
                f"{_named(headers)} might be the {role.title}. If so, give "
                + role.option_for(headers)
                + "."
            )
    if re.search(_SAYS_EVERYONE, words):
        doubt = NeedsReadingOption(
            f"{whole.header} seems to count people of all ages.",
            "Give the share aged 6 to 59 months with "
            + option("child_share")
            + ", which is 1 if they are all children, or name the children's column with "
            + column_option(CHILDREN)
            + ".",
            place=Where(table.name),
        )
        if not whole.named:
            raise doubt
        table.notices.append(doubt.message)
    return table.frame


def report_share(table: Table, shares: pd.Series) -> None:
    """Where a share of children is given, and the table seems to count them already."""
    whole, own = table.origins["population"], table.origins.get(CHILDREN)
    if re.search(_SAYS_CHILDREN, spaced(whole.header)):
        if (shares < 0.5).any():
            table.notices.append(
                f"{table.name}: {whole.header} seems to count children already, and is still "
                "multiplied by the share of children. If that is wrong, leave out child_share."
            )
    elif own is not None:
        table.notices.append(
            f"{table.name}: the children are {whole.header} times child_share, and {own.header} "
            "is not used. To use it, leave out child_share."
        )


def _named(headers: list[str]) -> str:
    return listed(headers, longest=candidates.LONGEST_HEADER)
