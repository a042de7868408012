"""What one column's cells mean: its units, codes and range."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.errors import InputError, NeedsReadingOption
from wasting.io.files.source import TEXT
from wasting.io.schema import Column, ReadOptions, fold, says_percent
from wasting.io.tables import dates
from wasting.io.tables.numbers import MISSING, Numbers
from wasting.messages import column_option, of_kind, option


class _Coding(NamedTuple):
    zeros: str  # the words for 0, with spaces between them
    ones: str
    expected: str  # for messages


_YES, _NO = "1 y yes o oui sim si true vrai present", "0 n no non nao false faux absent"
_CODINGS = {
    "sex": _Coding(
        "1 m male b boy h homme g garcon masculin masculino",
        "2 f female girl femme fille feminin feminino femenino",
        "1 or m for a boy, 2 or f for a girl",
    ),
    "binary": _Coding(_NO, _YES, "0 or 1, or yes or no"),
    "oedema": _Coding(f"2 {_NO}", f"{_YES} + ++ +++", "y or n, 1 or 0, or 1 for yes and 2 for no"),
    "position": _Coding(
        "1 l length lying recumbent c couche couchee",
        "2 h height standing d debout",
        "l for lying or h for standing",
    ),
}
MUAC_CM, MUAC_MM = (5.0, 30.0), (50.0, 300.0)
# A formula that failed gives no code. Else the rows with one error would share a cluster or p-code.
_NO_CODE = {*MISSING, "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!"}


class Values(NamedTuple):
    values: np.ndarray | pd.Categorical  # NaN or NaT where missing or invalid
    invalid: np.ndarray
    expected: str
    notice: str = ""
    coded: np.ndarray | None = None  # cells that hold a survey's code for no value


def _text(cell: object) -> str:
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    text = " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())
    if text.isdecimal() and not text.isascii():  # such as Arabic digits
        return "".join(str(unicodedata.decimal(digit)) for digit in text)
    return text[:-2] if text[-2:] in (".0", ",0") and text[:-2].isdecimal() else text


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[object]]:
    """Codes into a list of distinct cells, whose last entry stands for an empty one."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        codes, distinct = pd.factorize(cells.astype(str))
    return codes, [*distinct.tolist(), ""]


def read_labels(cells: pd.Series, kind: str, labels: Mapping[object, str]) -> Values:
    codes, distinct = _distinct(cells)
    if cells.dtype.kind in "iu":
        texts = list(map(str, distinct))
    else:
        empty = _NO_CODE if kind == "code" else ()
        texts = ["" if text.lower() in empty else text for text in map(_text, distinct)]
    if kind == "label" and labels:
        named = [_text(labels.get(cell, cell)) for cell in distinct]
        # A value label replaces a code only if no two codes would merge.
        texts = named if len(set(named)) == len(set(texts)) else texts
    numbers, names = pd.factorize(pd.array([text or None for text in texts], TEXT), sort=True)
    values = pd.Categorical.from_codes(numbers[codes], pd.Index(names, object))
    return Values(values, np.zeros(len(cells), bool), "a name")


def _word(text: str) -> str:
    """`2. Filles` as `fille`, `Lying down` as `lying`, and `1.00` as `1`."""
    word = fold(text)
    if word in MISSING:
        return ""
    if re.fullmatch(r"\d[.,]0*", word):
        return word[0]
    spelled = re.fullmatch(r"(?:\d+\W+)?([a-z]+)(?: down| up| height| length)?(?: \(.*\))?", word)
    return word if spelled is None else re.sub(r"(?<=...)s$", "", spelled[1])


def _settle_codes(kind: str, meanings: dict[str, float], counts: Counter[str], where: str) -> None:
    """Some codes mean one thing or another according to what else the column holds."""
    zero, two = counts.get("0", 0), counts.get("2", 0)
    if (kind == "sex" and zero > two) or (
        kind == "position" and zero and "1" in counts and not two
    ):
        problem = (
            f"{where} is coded 0 and 1, which does not say which is which. Expected "
            f"{_CODINGS[kind].expected}."
        )
        if kind == "sex":
            raise NeedsReadingOption(
                problem, "If 1 is a girl, give it as " + column_option("female") + "."
            )
        raise InputError(f"{problem} Recode it.")
    if kind == "oedema" and zero and two:
        del meanings["0" if zero < two else "2"]
    if kind == "sex":
        if counts.get("b", 0) > counts.get("f", 0):
            meanings["g"] = 1.0
        boys = [letter for letter in "mhgb" if letter in counts and meanings[letter] == 0]
        if len(boys) > 1 and "f" not in counts:
            raise InputError(
                f"{where} has {' and '.join(boys)}, which are both read as boys, and no f. "
                f"Expected {_CODINGS[kind].expected}."
            )


def read_coded(
    cells: pd.Series, column: Column, labels: Mapping[object, str], where: str
) -> Values:
    """Sex (as 1 for a girl), oedema, yes or no, and position (as 1 for standing)."""
    zeros, ones, expected = _CODINGS[column.kind]
    meanings = dict.fromkeys(zeros.split(), 0.0) | dict.fromkeys(ones.split(), 1.0)
    codes, distinct = _distinct(cells)
    words = []
    for cell in distinct:
        label, word = _word(labels.get(cell, "")), _word(_text(cell))
        # DHS and MICS fix their codes, whatever language the labels are in.
        label = "" if column.only_aliases else label
        if column.kind == "sex" and label and label not in meanings and word in meanings:
            raise InputError(
                f"{where}: the label {labels[cell]!r} is not a word for a boy or a girl in "
                "English or French, so its code can't be trusted. Relabel it male or female."
            )
        words.append(label if label in meanings else word)
    counts: Counter[str] = Counter()
    for word, count in zip(
        words, np.bincount(codes % len(words), minlength=len(words)), strict=True
    ):
        counts[word] += count
    fixed = column.only_aliases and column.kind in ("sex", "position")
    if not fixed:
        _settle_codes(column.kind, meanings, counts, where)
    values = np.array([meanings.get(word, np.nan) for word in words])
    invalid = np.isnan(values) & ~np.isin(words, MISSING)
    notice = ""
    if column.kind == "position":
        # The position is only a correction, so a child whose code is unknown is still scored.
        if invalid.any() and not fixed:
            notice = of_kind(
                "odd position",
                f"{where}: {counted(invalid[codes].sum(), 'row', 'have')} a code such as "
                f"{_text(distinct[invalid.argmax()])[:20]!r}, so the position is taken as the "
                f"right one for the age. Expected {expected}.",
            )
        invalid[:] = False
    elif column.only_aliases:
        invalid &= ~np.isin(words, ("8", "9"))  # a survey's codes for not known
    values = values[codes]
    if column.kind == "oedema" and (values == 1).sum() > len(values) / 5:
        raise NeedsReadingOption(
            f"{where} makes {(values == 1).mean():.0%} of children oedematous, which no survey "
            f"finds. Expected {expected}.",
            "Recode it, or ignore it with " + column_option("oedema", "") + ".",
        )
    return Values(values, invalid[codes], expected, notice)


def date_order(name: str, columns: Mapping[str, pd.Series]) -> str | None:
    """Settle a file's date columns, by header, together. None where the order does not matter."""
    only: set[str] = set()
    unsettled = []
    for header, cells in columns.items():
        for row, cell in cells.dropna().drop_duplicates().items():
            dmy, mdy = dates.readings(_text(cell))
            if dmy and mdy and dmy != mdy:
                unsettled.append(f"column {header}, row {row}: {_text(cell)}")
            elif dmy != mdy:
                only.add("dmy" if dmy else "mdy")
    if unsettled and len(only) != 1:
        raise InputError(
            f"{name}, {unsettled[0]} may have the day or the month first, and the other dates "
            f"{'disagree' if only else 'do not say'}.",
            "Give " + option("date_order", "dmy", "mdy") + ".",
        )
    return only.pop() if len(only) == 1 else None


def read_dates(cells: pd.Series, order: str | None) -> Values:
    codes, distinct = _distinct(cells)
    texts = [_text(cell) for cell in distinct]
    both = map(dates.readings, texts)
    chosen = [pair[order == "mdy"] if order else pair[0] or pair[1] for pair in both]
    values = np.array(chosen, "datetime64[D]").astype("datetime64[s]")
    invalid = np.isnat(values) & ~np.isin([text.lower() for text in texts], MISSING)
    return Values(values[codes], invalid[codes], "a date such as 2019-04-03")


def in_range(numbers: Numbers, column: Column, where: str) -> Values:
    values, coded = numbers.values, None
    if column.missing_codes:
        first, last = column.missing_codes
        coded = (values >= first) & (values <= last)
        values = np.where(coded, np.nan, values)
        if column.divisor != 1 and (values % 1 > 0).any():
            raise InputError(
                f"{where} has decimals, where this layout has whole numbers that are "
                f"{column.divisor:g} times the value. If it is converted, rename it {column.name}."
            )
    if column.divisor != 1:
        values = values / column.divisor
    too_low = values <= column.low if column.above_low else values < column.low
    invalid = numbers.unreadable | numbers.percent | too_low | (values > column.high)
    expected = "a number"
    if column.low > -math.inf:
        expected += f" {'above' if column.above_low else 'from'} {column.low * column.divisor:g}"
    if column.high < math.inf:
        expected += f" up to {column.high * column.divisor:g}"
    return Values(
        np.where(invalid, np.nan, values) if invalid.any() else values,
        invalid,
        expected,
        coded=coded,
    )


def read_muac(numbers: Numbers, where: str) -> Values:
    """In mm. The two ranges do not overlap, so each cell tells its own unit."""
    values = numbers.values
    in_cm = (values >= MUAC_CM[0]) & (values <= MUAC_CM[1])
    in_mm = (values >= MUAC_MM[0]) & (values <= MUAC_MM[1])
    invalid = numbers.unreadable | numbers.percent | (~np.isnan(values) & ~in_cm & ~in_mm)
    notice = ""
    if in_cm.any() and in_mm.any():
        notice = of_kind(
            "mixed units",
            f"{where} mixes units: {in_cm.sum():,} read as cm, {in_mm.sum():,} as mm.",
        )
    values = np.where(invalid, np.nan, np.where(in_cm, np.round(values * 10, 9), values))
    return Values(values, invalid, "5 to 30 cm, or 50 to 300 mm", notice)


def percent_unit(
    family: Mapping[str, Numbers], column: Column, options: ReadOptions, where: str
) -> tuple[bool, str]:
    """Whether bare numbers are percent, and any notice, for an estimate and its interval.

    `family` maps headers to cells, the estimate first.
    """
    bare = [numbers.values[~numbers.percent] for numbers in family.values()]
    largest = [np.nanmax(values, initial=0.0) for values in bare]
    if options.percent is not None or max(largest) == 0:
        return bool(options.percent), ""
    signed = any(numbers.percent.any() for numbers in family.values())
    if signed or any(map(says_percent, family)):
        # A spreadsheet stores a cell that shows 5% as 0.05, under the same header.
        if max(largest) > 1 or not (signed or any(n.native for n in family.values())):
            return True, ""
    elif not (column.doubtful and column.doubtful[0] < largest[0] <= column.doubtful[1]):
        if max(largest) <= 1:
            return False, ""
        return True, f"{where} has values above 1, so it is read as percent."
    raise NeedsReadingOption(
        f"{where}: {largest[0] or max(largest):g} may be a proportion or a percentage.",
        "Give " + option("percent", True, False) + ", or write % in each cell.",
        column.advice,
    )


def read_proportions(numbers: Numbers, *, percent: bool, notice: str) -> Values:
    values = numbers.values / np.where(numbers.percent | percent, 100, 1)
    invalid = numbers.unreadable | (values < 0) | (values > 1)
    return Values(np.where(invalid, np.nan, values), invalid, "0 to 1, or 0% to 100%", notice)
