"""Which condition a table of areas is for, and which of its headers hold that one's figures."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from wasting.errors import InputError, NeedsReadingOption
from wasting.io.areas.area_columns import LIMIT_WORDS
from wasting.io.areas.printed_figures import is_printed
from wasting.io.files.source import Source
from wasting.io.headers import spaced
from wasting.io.schema import ReadOptions, fold, header_key
from wasting.io.tidy.meanings import GAM, MAM, SAM, meaning_of
from wasting.messages import column_option

SAM_OF_GAM = "sam_of_gam"  # the column to take from `prevalence`, where that is read from GAM
_OF_SHARE = r"pct|percent\w*|prev|prevalence|rate|taux|ci|ic"
_SAYS_NOTHING = rf"{_OF_SHARE}|\d+|estimate|whz|wfh|muac|pb|z|scores?|by|o?edema|or|la|en|in|limit"
_COUNTS_CASES = re.compile(r"\b(cases|cas|number|nb|nombre|no)\b")
_QUANTITIES = {"": "prevalence", "coverage": "coverage", "couverture": "coverage"}
_SIDES = {word.split("_")[0]: side for side, words in LIMIT_WORDS.items() for word in words}


def _holds_shares(source: Source, position: int) -> bool:
    """A column that is only called SAM may as well count cases."""
    cells = source.load([position]).frame[position].astype(str)[:100]
    return any("%" in cell or is_printed(cell) for cell in map(str, cells))


def headers_by_condition(source: Source) -> dict[str, dict[str, list[str]]]:
    """By condition and by our column, the headers that name the condition, such as `SAM %`."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for position, header in enumerate(source.headers):
        condition, part, rest = meaning_of(header[:200])
        if condition not in (SAM, MAM, GAM) or part.sex or _COUNTS_CASES.search(spaced(header)):
            continue
        words = re.sub(rf"\b({_SAYS_NOTHING})\b", " ", rest).split()
        side = next((f"_{_SIDES[word]}" for word in words if word in _SIDES), "")
        name = _QUANTITIES.get(" ".join(word for word in words if word not in _SIDES))
        if name == "prevalence" and not side and not re.search(rf"\b({_OF_SHARE})\b", rest):
            name = name if _holds_shares(source, position) else None
        # "SAM 95% CI" beside "SAM" holds its limits.
        if name and not (not side and found[condition][name] and re.search(r"\b(ci|ic)\b", rest)):
            found[condition][name + side].append(header)
    return found


def condition_named(source: Source, options: ReadOptions) -> str:
    """Where the user gave none: SAM, unless the figures are for MAM alone."""
    for name in ("prevalence", "admissions"):
        if (condition := meaning_of(options.column.get(name, "")).condition) in (SAM, MAM):
            return condition
    found, keys = headers_by_condition(source), set(map(header_key, source.headers))

    def said_by(words: str) -> set[str | None]:
        return {meaning_of(x[:200]).condition for x in source.headers if re.search(words, fold(x))}

    of_prevalence = said_by("prev") | {x for x in (SAM, MAM) if found[x]["prevalence"]}
    if SAM in of_prevalence or "condition" in keys:
        return SAM
    has_bare = "prevalence" in options.column or not keys.isdisjoint({"prevalence", "prev"})
    if MAM in of_prevalence and not has_bare:
        return MAM
    # The prevalence does not say, but the figures that go with it may, or the table's title.
    others = said_by("cover|couv|admi")
    is_titled = meaning_of(source.title[:500]).condition == MAM and SAM not in others
    return MAM if others == {MAM} or is_titled else SAM


def _check_named(source: Source, options: ReadOptions, condition: str) -> None:
    for name in ("prevalence", "admissions"):
        header = options.column.get(name, "")
        said = meaning_of(header).condition
        if said in (SAM, MAM, GAM) and said != condition and (said, condition) != (GAM, MAM):
            raise InputError(
                f"{source.name}: {header} is for {said.upper()}, so it can't be read as the "
                f"{name} of {condition.upper()}.",
                f"Name a column that is for {condition.upper()} alone.",
                file=source.name,
            )


def _only(source: Source, name: str, headers: Sequence[str]) -> str:
    if len(headers) > 1:
        raise NeedsReadingOption(
            f"{source.name}: {' and '.join(headers)} could each be {name}.",
            "Choose with " + column_option(name) + ".",
            file=source.name,
        )
    return headers[0]


def with_headers_of(
    source: Source, options: ReadOptions, condition: str, settled: Sequence[str]
) -> ReadOptions:
    """The options, with the header for each of the condition's columns that is not `settled`.

    If MAM has no prevalence of its own, it is GAM's less SAM's.
    """
    found = headers_by_condition(source)
    if "condition" not in map(header_key, source.headers):
        _check_named(source, options, condition)
    own = {name: headers for name, headers in found[condition].items() if headers}
    named = options.column.get("prevalence")
    if named is None:
        reads_gam = "prevalence" not in (*own, *settled) and bool(found[GAM]["prevalence"])
    else:
        reads_gam = meaning_of(named).condition == GAM
    if condition == MAM and reads_gam and found[SAM]["prevalence"]:
        of_gam = {name: x for name, x in found[GAM].items() if x and name.startswith("prevalence")}
        own |= of_gam | {SAM_OF_GAM: found[SAM]["prevalence"]}
    taken = set(options.column.values())
    chosen = {
        name: _only(source, name, headers)
        for name, headers in own.items()
        if name not in (*settled, *options.column) and taken.isdisjoint(headers)
    }
    return replace(options, column={**chosen, **options.column})


def refuse_gam_alone(source: Source, condition: str) -> None:
    """For a table with no prevalence of the condition."""
    if headers := headers_by_condition(source)[GAM]["prevalence"]:
        raise InputError(
            f"{source.name} has no prevalence of {condition.upper()}. {headers[0]} counts SAM and "
            "MAM together, and their k and their foods differ.",
            "Add a column sam_prevalence. MAM is then GAM less SAM.",
            file=source.name,
        )
