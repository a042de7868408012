"""Prose for a terminal."""

import textwrap
import unicodedata

WIDTH = 80


def plain(text: object) -> str:
    """With control characters spelled out, so that a name can't steer a terminal."""
    if str(text).isprintable():
        return str(text)
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) == "Cc" or "\u202a" <= c <= "\u202e" else c
        for c in str(text)
    )


def wrap(text: str, first: str = "", rest: str = "") -> str:
    """Prose folded at spaces. An indented line, such as a command to copy, stays whole."""
    return "\n".join(
        line
        if line.startswith("  ")
        else textwrap.fill(
            line,
            WIDTH,
            initial_indent=first,
            subsequent_indent=rest,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in map(plain, text.split("\n"))
    )
