"""Advice about the reader's flags is turned into advice about a TOML file's keys."""

from pathlib import Path

import pandas as pd
import pytest

import wasting
from wasting.errors import InputError, MissingColumn, NeedsReadingOption
from wasting.io.schema import Column, ReadOptions
from wasting.io.settings.keys import options_under
from wasting.io.settings.toml import Document, File, read_toml
from wasting.io.tables import reader

COLUMNS = (
    Column("area", "label", ("region", "zone")),
    Column("population"),
    Column("coverage", "proportion", doubtful=(1, 3)),
    Column("sex", "sex"),
    Column("oedema", "oedema"),
    Column("position", "position"),
)


def refusal(path, **options):
    with pytest.raises(InputError) as caught, options_under("reading"):
        reader.read_table(path, COLUMNS, ReadOptions(**options), needs=[("area",)])
    return caught.value


@pytest.mark.parametrize(
    ("content", "options", "key"),
    [
        ("area\na\n", {"column": {"aera": "area"}}, "column = { aera = "),
        ("region,zone\na,b\n", {}, "column = { area = "),
        ("area,sex\na,0\nb,1\n", {}, "column = { female = "),
        ("area,oedema\na,y\n", {}, 'column = { oedema = "" }'),
        ("area\na\n", {"encoding": "unknown"}, 'encoding = "unknown"'),
        ("area\nSégou\n", {"encoding": "ascii"}, "the key encoding"),
        ("area;population\na;1,234\n", {}, 'decimal = "point" or "comma"'),
        ("area,coverage\na,1.5\n", {}, "percent = true or false"),
    ],
)
def test_an_error_that_names_the_key_and_not_the_flag(write, content, options, key):
    error = refusal(write(content), **options)
    assert type(error) is NeedsReadingOption
    assert key in str(error)
    assert "--" not in str(error)
    assert " under [reading]" in str(error)


def test_several_sheets_need_an_option(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet in ("one", "two"):
            pd.DataFrame({"area": ["a"]}).to_excel(book, sheet_name=sheet, index=False)
    assert "Choose with the key sheet under [reading]." in str(refusal(tmp_path / "book.xlsx"))


@pytest.mark.parametrize("content", ["area,area\na,b\n", "area,position\na,0\nb,1\n", "area\n"])
def test_other_errors_pass_unchanged(write, content):
    error = refusal(write(content))
    assert type(error) is InputError
    assert "[reading]" not in str(error)


def test_a_missing_column_keeps_its_type_under_a_key(write):
    error = refusal(write("population\n1\n"))
    document = Document("plan.toml", Path(), File(), [])
    assert type(error) is type(document.error("areas", error)) is MissingColumn
    assert type(document.error("areas", ValueError("wrong"))) is InputError


def test_a_bad_value_of_a_reading_option_also_names_the_key():
    with pytest.raises(NeedsReadingOption, match=r"decimal under \[x\]: found"), options_under("x"):
        wasting.prevalence("survey.csv", decimal="coma")


def test_a_guessed_code_page_has_a_notice(tmp_path):
    path = tmp_path / "plan.toml"
    (tmp_path / "areas.csv").write_text("area,population,prevalence,coverage\na,900,0.02,0.5\n")
    path.write_bytes('note = "خطة الحديدة"\nareas = "areas.csv"\nk = 1.6\n'.encode("cp1256"))
    notices = wasting.plan(path).notices
    assert "خطة الحديدة" in notices
    assert sum("Windows-1256" in text and "as UTF-8" in text for text in notices) == 1
    path.write_bytes("# Ségou".encode())
    assert not read_toml(path, File).notices
