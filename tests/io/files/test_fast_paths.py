"""Clean lines and plain numbers skip the slow checks, and must read exactly as if they had not."""

from random import Random

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import wasting
from tests import oracles
from wasting import InputError
from wasting.io.files import delimited
from wasting.io.files.source import TEXT
from wasting.io.tables import numbers

FILES = 150
HEADERS = ["area", "whz", "sex", "age"]
CELLS = ["1", "-2.5", "Gao", "Ségou", '"Kano"', '"a{0}b"', '"say ""no"""', "", "two words"]
ODD_CELLS = [
    *(" 7", "7 ", " ", "\t", "\xa0", "\x1c", "\u3000", "\ufeffx", '""', '" "', '" x"', ' "x{0}y"'),
    *('"open', 'in"side', '"x"y', '"two\nlines"', '"a\n{0}{0}{0}\nb"', "a\\", "whz", "# note"),
]
ODD_LINES = ["", " ", "{0}{0}{0}", "Source: a survey", "Note: none{0}{0}{0}", "1{0}2", "\x1a"]
ODD_LINES += ["{0}".join(HEADERS), "{0} ".join(HEADERS), "1{0}2{0}3{0}4{0}", "1{0}2{0}3{0}4{0}5"]
PLAIN_NUMBERS = ["7", "-0", "007", "12.5", "0.125", "1.234", "-12.345", "1e-05", "2.5E+3", "", "NA"]
ODD_NUMBERS = [
    *(
        "1,5",
        "1,234",
        "1.234,5",
        "1,234.5",
        "1.234.567",
        "1 234",
        "5%",
        "(0.5)",
        "−3",
        "１２",
        " 4",
    ),
    *(".5", "5.", "+5", "+1.234", "1.e3", "1e999", "1.5e999", "1e-999", "1e", "0x10", "1_0", "1d3"),
    *("inf", "-Infinity", "nan", "NaN", "nan(1)", "n/a", ".", "-", "e5", "x", None),
]


def turn_off(patch):
    patch.setattr(delimited, "_lines_end_in_newline", lambda data: False)
    patch.setattr(numbers, "_plain", lambda cells: numbers._Plain.nothing(len(cells)))


def both_ways(read):
    """What `read` gives, or its refusal: with the fast paths, and without."""

    def outcome():
        try:
            return read()
        except InputError as error:
            return str(error)

    with pytest.MonkeyPatch.context() as patch:
        fast = outcome()
        turn_off(patch)
        return fast, outcome()


@pytest.fixture
def clean_rows(monkeypatch):
    """How many rows each block gave to Arrow; 0 for a block that was checked row by row."""
    counts, read_clean = [], delimited.read_clean

    def counted(*arguments):
        cells = read_clean(*arguments)
        counts.append(0 if cells is None else len(cells))
        return cells

    monkeypatch.setattr(delimited, "read_clean", counted)
    return counts


def messy_file(random):
    def line():
        if random.random() < 0.06:
            return random.choice(ODD_LINES)
        return "{0}".join(
            random.choice(ODD_CELLS if random.random() < 0.05 else CELLS) for _ in HEADERS
        )

    lines = [*["A title"] * random.randrange(2), "{0}".join(HEADERS), "{0}".join("1234")]
    lines += [line() for _ in range(random.randrange(10))]
    ending = random.choice(["\n", "\r\n"])
    text = ending.join(lines).format(random.choice(",;\t|")) + random.choice(["", ending])
    return text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))


def test_lines_read_the_same_with_and_without_arrow(monkeypatch, clean_rows):
    random = Random(1)
    for _ in range(FILES):
        data, wanted = messy_file(random), sorted(random.sample(range(4), random.randint(1, 4)))
        monkeypatch.setattr(delimited, "_BLOCK_BYTES", random.choice([1, 40, 1000]))

        source = delimited.open_delimited("f", data, HEADERS, None)

        def read(source=source, wanted=wanted):
            frame, *rest = source.load(wanted)
            return list(frame.index), frame.to_dict("list"), list(frame.dtypes), *rest

        fast, slow = both_ways(read)
        assert fast == slow, data
    assert np.count_nonzero(clean_rows) > FILES
    assert clean_rows.count(0) > FILES / 3


def test_a_cell_beyond_the_limit_is_refused_in_clean_lines_too():
    data = b"area,whz\n" + b"a,1\n" * 200 + b"a," + b"1" * 140_000 + b"\n"
    fast, slow = both_ways(lambda: delimited.open_delimited("f", data, HEADERS, None).load([0]))
    assert fast == slow
    assert "row 202: field larger" in fast


def test_numbers_read_the_same_with_and_without_the_slow_checks():
    random = Random(2)

    def column(odd):
        usual = random.sample([*PLAIN_NUMBERS, repr(random.gauss(0, 1))], random.randint(1, 3))
        cells = random.choices(usual, k=30)
        for cell in odd:
            cells[random.randrange(30)] = cell
        size = random.choice([15, 30])  # of Arrow's chunks
        starts = range(0, 30, size)
        return pd.concat([pd.Series(cells[i : i + size], range(i, i + size), TEXT) for i in starts])

    odd_cells = [[cell] for cell in ODD_NUMBERS] + [
        random.sample(ODD_NUMBERS, 3) for _ in range(15)
    ]
    for odd in odd_cells:
        columns = {"a": column(odd), "b": column([])}
        options = {
            "decimal": random.choice([None, None, "point"]),
            "point_is_decimal": random.random() < 0.5,
        }

        def read(columns=columns, options=options):
            read = numbers.read_numbers("f", columns, **options)
            return {header: [np.asarray(x).tobytes() for x in read[header]] for header in read}

        fast, slow = both_ways(read)
        assert fast == slow, (columns, options)


def test_a_survey_gives_the_same_values_notices_and_rows_left_out(write, monkeypatch, clean_rows):
    children = oracles.survey(3000).assign(whz=np.random.default_rng(3).normal(-1, 1.6, 3000))
    lines = children.to_csv(index=False).splitlines()
    lines[700:700] = ["", lines[0], "n/a,12,1,1,3", "x,12,1,1,3", "-1,12,1", "1,2,3,4,5,6"]
    path = write("\n".join([*lines, "Source: made up"]))
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 5000)
    fast, slow = both_ways(lambda: wasting.prevalence(path, per_child=True))
    assert sum(clean_rows) > 2600
    assert fast.notices == slow.notices
    assert fast.excluded["reason"].nunique() == 7
    for name in (None, "children", "excluded"):
        assert_frame_equal(fast.named_table(name), slow.named_table(name), check_exact=True)


def test_a_clean_file_meets_none_of_the_slow_checks(write, monkeypatch, clean_rows):
    children = oracles.survey(500).assign(whz=np.random.default_rng(4).normal(-1, 1, 500))
    monkeypatch.delattr(numbers, "_Texts")
    path = write(children.to_csv(index=False))
    read = wasting.prevalence(path, per_child=True).tables["children"]
    assert set(clean_rows) == {500}
    assert read["whz"].tolist() == children["whz"].tolist()
