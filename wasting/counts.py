"""Counts and lists in sentences, with the singular or the plural as each needs."""

from collections.abc import Iterable

_PLURAL_NOUNS = {
    "child": "children",
    "entry": "entries",
    "study": "studies",
    "strategy": "strategies",
}
_SINGULAR_VERBS = {"are": "is", "were": "was", "have": "has", "do": "does", "go": "goes"}


def agreeing(count: float, verb: str) -> str:
    """A verb, given as it is after a plural, for a subject of this count."""
    return _SINGULAR_VERBS.get(verb, f"{verb}s") if count == 1 else verb


def counted(count: float, noun: str, verb: str = "") -> str:
    """As in "1 row has" and "1,200 rows have", from the noun "row" and the verb "have"."""
    if count != 1:
        *before, last = noun.split()
        noun = " ".join([*before, _PLURAL_NOUNS.get(last, f"{last}s")])
    subject = f"{count:,.10g} {noun}"
    return f"{subject} {agreeing(count, verb)}" if verb else subject


def listed(
    names: Iterable[object], separator: str = ", ", *, most: int = 5, longest: int | None = None
) -> str:
    """The first few different names, each cut to `longest` letters, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    shown = separator.join(name[:longest] for name in distinct[:most])
    return f"{shown} and {len(distinct) - most:,} more" if len(distinct) > most else shown
