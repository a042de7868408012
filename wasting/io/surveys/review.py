"""Rows that a supervisor rejected, as KoboToolbox, ODK, SurveyCTO and their like mark them.

They are set aside as the file is loaded, so that their values settle no unit and no coding.
"""

import re
from dataclasses import replace
from enum import IntEnum

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError, Where
from wasting.io.files.source import Cells, Source
from wasting.io.schema import Column, ReadOptions, header_key
from wasting.io.tables import reader
from wasting.messages import column_option, joined, of_kind

REVIEW = Column("review_status", "code")
REJECTED = "rejected by a supervisor"
# Of a header's key. In Kobo's sheet of a repeat group, the header starts with _submission_.
_HEADER = re.compile(
    r"(submission|system)?"
    r"(validationstatus(uid|label)?|review(state|status|quality)|(approval|qc|qa|interview)status"
    r"|(statut|etat)(de)?(la)?(validation|revision)|estad[ou]d[ae]valida(cion|cao))"
)
_MOST_KINDS_SHOWN = 3


class Verdict(IntEnum):
    """Where a row has several columns of review, the highest verdict holds."""

    UNDECIDED = 0
    POOR = 1  # SurveyCTO's word for serious problems, which a supervisor may still approve
    APPROVED = 2
    REJECTED = 3


# Sought in a cell's key, in this order. The numbers are the codes of Survey Solutions.
_WORDS = (
    (Verdict.UNDECIDED, r"notyet|pasencore|^to|^await|pending|attente|hold"),
    (
        Verdict.REJECTED,
        r"(not?|non|pas|nao|des|dis)(approv|approuv|aprob|aprov)|reject|rejet|refus|rechaz|rejeit"
        r"|reprov|declin|^invalid|^nonvalide$|^fake|^fail|flaggedforremoval|^(65|125)$",
    ),
    (Verdict.POOR, r"^poor"),
    (Verdict.APPROVED, r"approv|approuv|aprob|aprov|accept|^valid(e|ated)?$|^pass|^(120|130)$"),
)
_SOUND = re.compile(r"good|ok|okay")  # a quality that is no verdict, and needs no notice


def _positions(source: Source, options: ReadOptions) -> list[int]:
    if REVIEW.name in options.column:
        named = options.column[REVIEW.name]
        return [reader.find_column(source, REVIEW.name, named)] if named else []
    return [i for i, header in enumerate(source.headers) if _HEADER.fullmatch(header_key(header))]


def _verdict(text: str) -> Verdict:
    key = header_key(text)
    if _SOUND.fullmatch(key):
        return Verdict.APPROVED
    found = (verdict for verdict, words in _WORDS if re.search(words, key))
    return next(found, Verdict.UNDECIDED)


def _texts(source: Source, position: int, cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the column's texts. An empty cell's is the last."""
    codes, distinct = pd.factorize(
        cells.map(str, na_action="ignore") if cells.dtype == object else cells
    )
    labels = source.value_labels.get(position, {})
    texts = [str(labels.get(cell, cell)).strip().removesuffix(".0") for cell in distinct]
    return codes, [*texts, ""]


def _undecided_notice(source: Source, header: str, count: int, texts: list[str]) -> str:
    kinds = [repr(text[:40]) if text else "empty" for text in texts[:_MOST_KINDS_SHOWN]]
    return of_kind(
        "not approved",
        f"{source.name}: {counted(count, 'row', 'are')} kept, though not yet approved "
        f"({header} is {listed(kinds)}).",
    )


def _reviewed(source: Source, cells: Cells, positions: list[int]) -> Cells:
    frame = cells.frame
    columns = [_texts(source, position, frame[position]) for position in positions]
    by_column = [np.array(list(map(_verdict, texts)))[codes] for codes, texts in columns]
    verdicts = np.max(by_column, axis=0)
    rejected = (verdicts == Verdict.REJECTED) | (verdicts == Verdict.POOR)
    headers = " and ".join(source.headers[position] for position in positions)
    keep_all = "To keep all rows, give " + column_option(REVIEW.name, "") + "."
    if len(frame) and rejected.all():
        raise InputError(
            f"every row is {REJECTED}.", keep_all, place=Where(source.name, None, headers)
        )
    notices = [cells.notice]
    if rejected.any():
        notices.append(
            of_kind(
                "rejected",
                f"{source.name}: {counted(rejected.sum(), 'row', 'are')} left out as {REJECTED}, "
                f"according to {headers}. " + keep_all,
            )
        )
    undecided = verdicts == Verdict.UNDECIDED
    for position, (codes, texts) in zip(positions, columns, strict=True):
        # A column with nothing in it comes from a form that nobody reviews.
        if undecided.any() and any(texts):
            kinds = list(dict.fromkeys(texts[code] for code in np.unique(codes[undecided])))
            header = source.headers[position]
            notices.append(_undecided_notice(source, header, int(undecided.sum()), kinds))
            break
    misfits = {**cells.misfits, **dict.fromkeys(frame.index[rejected], REJECTED)}
    kept = frame[~rejected] if rejected.any() else frame
    return cells._replace(frame=kept, misfits=misfits, notice=joined(" ", notices))


def without_rejected(source: Source, options: ReadOptions) -> Source:
    """The same source, which accounts for rejected rows and does not load them."""
    positions = _positions(source, options)
    if not positions:
        return source

    def load(wanted: list[int]) -> Cells:
        cells = _reviewed(source, source.load(sorted({*wanted, *positions})), positions)
        return cells._replace(frame=cells.frame[wanted])

    return replace(source, load=load)
