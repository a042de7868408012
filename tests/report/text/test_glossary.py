import textwrap
from pathlib import Path

import pytest

from wasting.report.text import glossary

PAGE = Path(__file__).parents[3] / "docs" / "glossary.md"


def as_markdown():
    entries = (
        f"## {term.name}\n\n{textwrap.fill(term.meaning, 105, break_on_hyphens=False)}\n"
        for term in glossary.TERMS
    )
    opening = "# Glossary\n\nEach HTML report ends with the entries that it uses.\n"
    return "\n".join([opening, *entries])


def test_the_manual_has_the_same_entries_in_alphabetical_order():
    assert PAGE.read_text("utf-8") == as_markdown(), "run python -m tests.report.text.test_glossary"
    anchors = [term.anchor for term in glossary.TERMS]
    assert anchors == sorted(set(anchors))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Cartons for SAM, if k is right (95% interval).", ["Carton", "Interval", "k", "SAM"]),
        ("Sam is smart, in ward K.", []),
        ("Give --cartons-per-child, k-factor, sam_coverage or data/coverage.csv.", []),
        ("The cost per death averted, by P-code", ["Deaths averted", "P-code"]),
    ],
)
def test_terms_are_found_as_words_and_not_inside_names(text, names):
    assert [term.name for term in glossary.terms_in([text])] == names


if __name__ == "__main__":
    PAGE.write_text(as_markdown(), "utf-8")
