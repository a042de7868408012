"""Finds the terms of glossary.toml in a report. It works offline, so it holds those entries."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from importlib.resources import files
from typing import NamedTuple

from wasting.report.record import Record


class Term(NamedTuple):
    name: str
    meaning: str
    forms: str = ""  # a regular expression for how texts write it, if not just as its name

    @property
    def anchor(self) -> str:
        return self.name.lower().replace(" ", "-")


_ENTRIES = tomllib.loads(files(__package__).joinpath("glossary.toml").read_text("utf-8"))
TERMS = tuple(Term(name, **entry) for name, entry in _ENTRIES.items())


def _pattern(term: Term) -> str:
    """An abbreviation counts only in capitals, and k only as a small letter."""
    is_word = term.name[0].isupper() and not term.name.isupper()
    return f"((?i:{term.forms or term.name}))" if is_word else f"({term.name})"


# A word in a flag, a file's name or a column's name is not a use of the term.
_ANY_TERM = re.compile(rf"(?<![\w/-])(?:{'|'.join(map(_pattern, TERMS))})(?![\w/-]|\.\w)")


def uses(text: str) -> Iterator[tuple[Term, int, int]]:
    """Each use of a term in the text, with where it starts and ends."""
    for use in _ANY_TERM.finditer(text):
        assert use.lastindex is not None
        yield TERMS[use.lastindex - 1], *use.span()


def terms_in(texts: Iterable[str]) -> list[Term]:
    """In the glossary's order."""
    used = {term for text in texts for term, _, _ in uses(text)}
    return [term for term in TERMS if term in used]


def terms_of(result: Record) -> list[Term]:
    """Those in its sentences, its plots' titles and its tables' headings."""
    texts = [result.summary, *result.notices, *result.assumptions]
    texts += [text for plot in result.plots.values() for text in (plot.title, plot.caption)]
    texts += map(str, result.table)
    if overview := result.overview:
        texts += [overview.lead, *overview.remarks, overview.caveat, overview.table_note]
        texts += [text for figure in overview.figures for text in (figure.label, figure.note)]
    return terms_in(texts)
