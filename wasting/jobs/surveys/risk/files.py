"""What became of each file: in tables, and in a few sentences however many the files are."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import pandas as pd

from wasting.counts import counted, listed
from wasting.io.surveys.children import Survey
from wasting.io.surveys.sets.labels import FILE_NAME
from wasting.io.surveys.sets.reading import REPEAT, FileRead, Surveys
from wasting.messages import kind_of

MOST_KINDS, MOST_WAYS_OF_READING, NAMES_SHOWN = 12, 4, 3
Notice = tuple[str, str]  # the file or survey that it is about, and the sentence


def files_table(children: Surveys) -> pd.DataFrame:
    def row(read: FileRead) -> tuple[str, str, int, int, str]:
        file = read.file
        outcome = "failed" if file.fault else "not used" if file.passed_over else "read"
        detail = file.passed_over or (file.fault.message if file.fault else read.how_read)
        if read.same_as:
            others = listed(read.same_as.values())
            detail = f"the same survey as {others}" + ("" if file.passed_over else f"; {detail}")
        kept = sum(len(part.children) for part in read.parts)
        return file.shown, outcome, kept, 0 if read.excluded is None else len(read.excluded), detail

    columns = ["file", "outcome", "children", "left_out", "detail"]
    return pd.DataFrame(map(row, children.files), columns=columns)


def file_notices(children: Surveys) -> list[Notice]:
    return [(read.file.shown, text) for read in children.files for text in read.notices]


def grouped(notices: Iterable[Notice], noun: str = "files") -> list[str]:
    """One of each kind, with how many others there are."""
    by_kind: dict[str, list[Notice]] = defaultdict(list)
    for about, text in notices:
        by_kind[kind_of(text)].append((about, text))
    lines = []
    for alike in by_kind.values():
        if (count := len({about for about, _ in alike})) == 1:
            lines += [text for _, text in alike]
        else:
            lines.append(
                f"In {count:,} {noun}, such as this (the table notices has all): " + alike[0][1]
            )
    if len(lines) > MOST_KINDS and len({x[0][0] for x in by_kind.values()}) > 1:
        lines[MOST_KINDS:] = [f"The table notices has {len(lines) - MOST_KINDS:,} other kinds."]
    return lines


def _names(names: Iterable[str]) -> str:
    return listed(names, most=NAMES_SHOWN)


def outcome_notices(children: Surveys) -> list[str]:
    files = [read.file for read in children.files]
    notices: list[str] = []
    if failed := [file.fault for file in files if file.fault]:
        notices.append(
            f"{counted(len(failed), 'file')} can't be read. The table files gives each cause. The "
            "first: " + failed[0].faults[0].message
        )
    if reasons := Counter(
        file.passed_over for file in files if file.passed_over not in ("", REPEAT)
    ):
        counts = "; ".join(f"{reason} ({count:,})" for reason, count in reasons.items())
        notices.append(
            f"{counted(reasons.total(), 'file', 'are')} not used: {counts}. The table files lists "
            "them."
        )
    if repeats := [read for read in children.files if read.same_as]:
        first = repeats[0]
        notices.append(
            f"{counted(len(repeats), 'file', 'hold')} a survey that another file holds too, as "
            f"{first.file.shown} and {_names(first.same_as.values())} do. Each survey counts once "
            "in the average. The table files has the pairs."
        )
    return notices


def label_notices(surveys: Sequence[Survey]) -> list[str]:
    """All that is not simply as the data has it."""
    read = [survey for survey in surveys if not survey.fault]
    labels, notices = [(survey.file, survey.label) for survey in read], []
    named = [file for file, label in labels if FILE_NAME in (label.country_from, label.year_from)]
    if named:
        notices.append(
            f"The country or year of {_names(named)} is from the name of its file or folder, since "
            "the data does not have it. Check it in the table surveys."
        )
    if other := [(file, label) for file, label in labels if label.calendar]:
        calendars = " or ".join(dict.fromkeys(label.calendar for _, label in other))
        notices.append(
            f"The dates in {_names(file for file, _ in other)} are taken to be in the {calendars} "
            "calendar. The column year is Gregorian, and is empty if the month is not known."
        )
    files: dict[tuple[str, str], set[str]] = defaultdict(set)
    for survey in read:
        if survey.label.country and survey.label.year and not survey.same_as:
            files[survey.label.country, survey.label.year].add(survey.file)
    if shared := [" ".join(place) for place, held_by in files.items() if len(held_by) > 1]:
        notices.append(
            f"{_names(shared)}: several files have this country and year. Their children seem to "
            "differ, so each counts as a survey."
        )
    return notices


def how_read(children: Surveys) -> list[str]:
    """Files that were read in the same way share a sentence."""
    if len(children.assumptions) <= NAMES_SHOWN:
        return children.assumptions
    ways: dict[str, list[str]] = defaultdict(list)
    for read in children.files:
        if read.how_read:
            ways[read.how_read].append(read.file.shown)
    commonest = sorted(ways.items(), key=lambda way: -len(way[1]))
    lines = [f"{listed(names, most=1)}: {way}" for way, names in commonest[:MOST_WAYS_OF_READING]]
    if others := sum(len(names) for _, names in commonest[MOST_WAYS_OF_READING:]):
        lines.append(f"The table files says how the other {counted(others, 'file', 'were')} read.")
    return lines
