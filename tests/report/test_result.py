import copy
import dataclasses
import json
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import wasting
from tests import oracles
from wasting import InputError
from wasting.report.forms import json_result, terminal
from wasting.report.forms.table_panels import in_panels
from wasting.report.text import display

FIXTURE = Path(__file__).parents[1] / "fixtures" / "result-v1.json"
HOSTILE = ["=1+1", "<script>alert(1)</script>", "$\\frac{$", "\x1b[31mred", "Ségou 北"]


@pytest.fixture(scope="module")
def result():
    return wasting.pool(pd.DataFrame({"study": HOSTILE, "ratio": [1.5, 2, 3, 4, 9], "se": 0.5}))


def test_a_result_is_frozen_and_can_be_copied(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.seed = 2
    with pytest.raises(TypeError):
        result.tables["other"] = result.table
    assert repr(copy.deepcopy(result)) == repr(result)


def test_json_opens_whole(result, tmp_path):
    unbounded = dataclasses.replace(result, table=result.table.assign(upper=np.inf))
    unbounded.save(tmp_path / "result.json")
    opened = wasting.load_result(tmp_path / "result.json")
    assert_frame_equal(opened.table, unbounded.table, check_exact=True)
    assert json_result.dumps(opened) == json_result.dumps(unbounded)


def test_a_version_1_result_opens_whole():
    opened, kept = wasting.load_result(FIXTURE), json.loads(FIXTURE.read_text())
    again = json.loads(json_result.dumps(opened))
    assert again["plots"]["forest"].items() >= kept.pop("plots")["forest"].items()
    assert again.items() >= kept.items()
    assert opened.table["ratio"].isna().tolist() == [False] * 3 + [True] * 3
    assert opened.plot().axes


def test_a_newer_result_is_refused(write):
    with pytest.raises(InputError, match="Upgrade"):
        wasting.load_result(write('{"format": "wasting-result", "format_version": 99}'))


def test_csv_and_parquet_keep_full_precision(result, tmp_path):
    result.save(tmp_path / "a.csv")
    result.save(tmp_path / "a.parquet")
    text = pd.read_csv(tmp_path / "a.csv", engine="pyarrow")
    assert text["weight"].tolist() == result.table["weight"].tolist()
    assert text["study"].tolist() == ["'=1+1", *HOSTILE[1:], "pooled"]
    assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), result.table)


def test_users_text_stays_text_in_every_form(result, tmp_path):
    for suffix in ("xlsx", "html", "png", "svg", "pdf"):
        result.save(tmp_path / f"a.{suffix}")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["pool", "pooled", "assumptions"]
    assert [(c.value, c.data_type) for c in book["pool"][2][:2]] == [("=1+1", "s"), (1.5, "n")]
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<script" not in page + result._repr_html_()
    assert "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!#)', page)
    assert "\x1b" not in repr(result)
    assert "$\\frac{$" in [label.get_text() for label in result.plot().axes[0].get_yticklabels()]


def test_a_page_is_drawn_without_matplotlib(result, tmp_path, monkeypatch):
    for name in ("matplotlib", "wasting.report.plots.drawing"):
        monkeypatch.setitem(sys.modules, name, None)
    result.save(tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8").count("<figure>") == 1


def test_a_failed_write_leaves_the_old_file_and_no_litter(result, tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(InputError, match="no table"):
        result.save(tmp_path / "a.csv", name="missing")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


def test_the_terminal_fits_80_columns_and_keeps_every_number():
    frame = oracles.survey(300).assign(zone=np.resize(["a long name " * 9, "b"], 300))
    risks = wasting.risk(frame, by="zone", per_model=True, draws=50)
    wide = pd.DataFrame(
        {"area": ["x" * 70, "y"]} | {f"value_{i}": [1234567.8 + i, -1e-9] for i in range(14)}
    )
    for table in (risks.table, wide):
        text = terminal.table(table)
        assert max(map(len, text.splitlines())) <= 80
        numbers = table.select_dtypes(float).to_numpy().ravel()
        assert {display.number(value) for value in numbers} <= set(text.split())


@pytest.mark.parametrize("text", ["ab " * 20_000, "😀" * 17_000], ids=["letters", "double"])
def test_a_text_too_long_for_a_cell_is_marked_and_kept_whole(result, tmp_path, text):
    table = pd.DataFrame({"name": ["x" * 32_767, text]})
    dataclasses.replace(result, table=table, notices=(text,)).save(tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl", sheet_name=None)
    fitting, marked = sheets["pool"]["name"]
    assert fitting == table["name"][0]
    assert "long_cells" in marked[:80]
    whole = sheets["long_cells"].groupby(["sheet", "cell"])["text"].agg("".join)
    assert (whole["pool", "A3"], list(whole["assumptions"])) == (text, [text])


def test_a_table_too_wide_for_a_sheet_is_refused(result, tmp_path):
    wide = pd.DataFrame(np.zeros((1, 16_385))).rename(columns=str)
    with pytest.raises(InputError, match="more columns"):
        dataclasses.replace(result, table=wide).save(tmp_path / "a.xlsx")


def test_a_wide_table_keeps_a_ratio_beside_its_error_and_limits():
    labels = dict.fromkeys(["survey", "group", "comparison", "model"], "a")
    figures = dict.fromkeys(["n", "whz_from", "whz_to", "ratio", "log_se", "lower", "upper"], 1.0)
    frame = pd.DataFrame([labels | figures | {"country": "Mali", "year": 2018, "file": "x"}])
    assert [panel.headers[4:] for panel in in_panels(frame, (), 10, {}).panels] == [
        ["n", "whz from", "whz to"],
        ["ratio", "log se", "lower", "upper"],
        ["country", "year", "file"],
    ]


def test_an_empty_cell_never_becomes_a_heading_in_the_terminal():
    long = ["word " * 20, "other " * 20, "third " * 20]
    frame = pd.DataFrame({"a": long, "b": ["", "", "x" * 30], "c": "", "d": long, "e": long})
    assert not [line for line in terminal.table(frame).splitlines() if line.endswith(":")]
