"""Text for a stream whose encoding lacks some characters, as redirected output on Windows does."""

import unicodedata
from typing import TextIO

_SPELLED_OUT = {
    **{"μ": "mu", "τ": "tau", "χ": "chi", "Σ": "sum", "²": "^2"},
    **{"×": "x", "−": "-", "±": "+/-", "≤": "<=", "≥": ">="},
    **{"–": "-", "—": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "…": "...", "œ": "oe"},
}


def encoding_of(stream: TextIO | None) -> str:
    return getattr(stream, "encoding", None) or "utf-8"


def can_show(text: str, stream: TextIO | None) -> bool:
    try:
        text.encode(encoding_of(stream))
    except UnicodeEncodeError:
        return False
    return True


def spelled_out(text: str, stream: TextIO | None) -> str:
    """Where the stream lacks them, symbols become words and Latin letters lose their accents."""
    if can_show(text, stream):
        return text
    plainer = {}
    for character in set(text):
        if not can_show(character, stream):
            letter = unicodedata.normalize("NFKD", character)[0]
            fallback = letter if letter.isascii() else character
            plainer[character] = _SPELLED_OUT.get(character, fallback)
    return text.translate(str.maketrans(plainer))


def for_stream(text: str, stream: TextIO | None, *, errors: str = "replace") -> str:
    """Text that the stream can write. `errors` is for what can't be spelled out, as in `encode`."""
    encoding = encoding_of(stream)
    return spelled_out(text, stream).encode(encoding, errors).decode(encoding)
