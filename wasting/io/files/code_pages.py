"""Which encoding a text file is in."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from wasting.counts import counted
from wasting.errors import InputError, NeedsReadingOption
from wasting.messages import of_kind, option

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_LATIN_PAGES = {
    _WESTERN: "Windows-1252",
    "cp1250": "Windows-1250 (Central European)",
    "cp1254": "Windows-1254 (Turkish)",
    "cp1257": "Windows-1257 (Baltic)",
    "cp1258": "Windows-1258 (Vietnamese)",
    "mac-roman": "Mac Roman",
    "cp850": "DOS code page 850",
}
_OTHER_PAGES = {
    "cp1256": "Windows-1256 (Arabic)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "cp932": "Shift-JIS (Japanese)",
    "gb18030": "GB18030 (Chinese)",
    "big5hkscs": "Big5 (Chinese)",
    "cp949": "code page 949 (Korean)",
    "cp874": "Windows-874 (Thai)",
    "cp1253": "Windows-1253 (Greek)",
    "cp1255": "Windows-1255 (Hebrew)",
    "koi8-r": "KOI8-R (Cyrillic)",
    "cp866": "DOS code page 866 (Cyrillic)",
}
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœß"
_LETTER = f"[{_ACCENTED}{_ACCENTED[:-1].upper()}]"
_SIGN = "[\xa0°ºª±²³µ«»‘’“”–—…€•·×´½¼¾§©®¿¡£¥]"
# What French, Portuguese and Spanish never have, and other scripts have when read as those.
_NOT_WESTERN = re.compile(
    rf"(?!{_LETTER}|{_SIGN})[^\0-\x7f]|{_LETTER}{{4}}|(?<![\w])(?:{_LETTER}){{2,}}(?!\w)"
    r"|[^\0-\x7f\xa0]{5}"
    rf"|[a-zA-Z][³±½¼¾§©®¿¡£¥µ][a-z]|£[^\W\d]|[a-z](?![ÉÈ]){_LETTER}(?<![{_ACCENTED}])[a-z]"
)
_STRAY = "[\udc80-\udcff]"  # a byte that is not UTF-8, as Python keeps it
_BINARY = re.compile(rb"[\x01-\x08]")
_KANA = re.compile("[ぁ-ヶ]{3}")
_RARE_PAGES = ("koi8-r", "cp866")  # not guessed from a few bytes
_TWO_BYTE_PAGES = ("cp932", "gb18030", "big5hkscs", "cp949")
_FEW_BYTES, _SAMPLE_BYTES = 16, 20_000


class Text(NamedTuple):
    data: bytes
    encoding: str
    notices: list[str]


def _reads_as(data: bytes, encoding: str) -> bool:
    if encoding == "utf-8" and data.isascii():
        return b"\0" not in data
    try:
        return "\0" not in data.decode(encoding)
    except UnicodeError:
        return False


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) > 0:
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else "utf-8"


def _sample(data: bytes) -> bytes:
    """The distinct cells that are not ASCII. Numbers and English headers mislead a detector."""
    start = re.search(rb"[\x80-\xff]", data)
    first = max(0, start.start() - 200) if start else 0
    cells = dict.fromkeys(re.split(rb'[,;\t\r\n"]+', data[first : first + 2**22]))
    return b" ".join(cell for cell in cells if not cell.isascii())[:_SAMPLE_BYTES]


def _is_word(letters: str) -> bool:
    scripts = {unicodedata.name(letter, "").partition(" ")[0] for letter in letters}
    return letters[0].isalpha() and len(scripts) == 1


def _spells_words(sample: bytes, page: str) -> bool:
    """In the wrong code page, many words mix two alphabets or start with a sign."""
    if page in _LATIN_PAGES or page in _TWO_BYTE_PAGES:
        return True
    words = re.findall(r"[^\0-\x7f]{2,}", re.sub(_SIGN, " ", sample.decode(page)))
    return 3 * sum(map(_is_word, words)) >= 2 * len(words)


def _code_page(data: bytes) -> str | None:
    """A few accents are too little for a detector, so text that looks Western is taken as that."""
    sample = _sample(data)
    if _reads_as(data, _WESTERN):
        text = sample.decode(_WESTERN)
        if 20 * len(_NOT_WESTERN.findall(text)) <= len(re.findall(_LETTER, text)):
            return _WESTERN
    import chardet

    high = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?<!\w)[\x80-\xff]{2}(?!\w)", sample)))
    pages = list(_OTHER_PAGES) if 2 * in_runs > high else [*_LATIN_PAGES, "cp932", "big5hkscs"]
    if high < _FEW_BYTES:
        pages = [page for page in pages if page not in _RARE_PAGES]
    pages = [page for page in pages if _reads_as(data, page)]
    pages = [page for page in pages if _spells_words(sample, page)] or pages
    if "cp932" in pages and _KANA.search(sample.decode("cp932", "ignore")):
        return "cp932"
    if not pages:
        return None
    # Repeated, since the detector holds back on a few bytes.
    guess = chardet.detect(
        b" ".join([sample] * (1 + 200 // len(sample))),
        include_encodings=pages,
        no_match_encoding=pages[0],
        compat_names=False,
    )["encoding"]
    by_codec = {codecs.lookup(page).name: page for page in pages}
    return by_codec.get(codecs.lookup(guess or pages[0]).name, pages[0])


def _mended_utf8(name: str, data: bytes) -> Text | None:
    """A few bytes from another program should not make a UTF-8 file read as a code page."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(re.findall(_STRAY, text))
    accented = len(text) - len(text.encode("ascii", "ignore")) - stray
    # Some pairs of bytes in Chinese or Korean are UTF-8 by chance, with stray bytes beside them.
    in_runs = len(re.findall(rf"(?<=[^\0-\x7f]){_STRAY}|{_STRAY}(?=[^\0-\x7f])", text))
    if (stray > accented or 4 * in_runs > accented) and not data.startswith(codecs.BOM_UTF8):
        return None
    text = re.sub(
        _STRAY, lambda x: x[0].encode("utf-8", "surrogateescape").decode(_WESTERN, "replace"), text
    )
    notice = of_kind(
        "stray bytes",
        f"{name}: {counted(stray, 'byte', 'are')} not UTF-8. Such bytes are read as Windows-1252.",
    )
    return Text(text.encode(), "utf-8-sig", [notice])


_NAME_ENCODING = "give " + option("encoding")


def detect(
    name: str, data: bytes, stated: str | None = None, *, remedy: str = _NAME_ENCODING
) -> Text:
    encoding = stated or _unicode_encoding(data)
    try:
        if _reads_as(data, encoding):
            return Text(data, encoding, [])
    except LookupError as error:
        raise NeedsReadingOption(
            option("encoding", stated) + " is not known.", "Try utf-8 or cp1252."
        ) from error
    if not stated and encoding.startswith("utf-8") and b"\0" not in data:
        if mended := _mended_utf8(name, data):
            return mended
        if page := _code_page(data):
            title = (_LATIN_PAGES | _OTHER_PAGES)[page]
            notice = of_kind(
                f"read as {title}", f"{name}: read as {title}. If names look wrong, " + remedy + "."
            )
            return Text(data, page, [notice])
    if (
        encoding.startswith("utf-8")
        and 0 < 20 * data.count(0) < len(data)
        and not _BINARY.search(data)
    ):
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise InputError(f"{name}, row {line}: there is a NUL character. Remove it.")
    raise NeedsReadingOption(
        f"{name} is not text in {stated or 'UTF-8, UTF-16 or a known code page'}.",
        "Name its encoding with "
        + option("encoding")
        + ", or give a .csv, .tsv, .xlsx, .dta, .sav, .parquet or .zip file.",
    )


def decode(name: str, data: bytes) -> tuple[str, list[str]]:
    """A text file for which no encoding can be stated, and a notice if one was guessed."""
    try:
        text = detect(name, data, remedy="save the file as UTF-8")
    except NeedsReadingOption:
        raise InputError(f"{name} is not text in a known encoding. Save it as UTF-8.") from None
    return text.data.decode(text.encoding).removeprefix("\ufeff"), text.notices
