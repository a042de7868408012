import dataclasses
import json
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pyarrow import parquet

import wasting
from wasting.io.files.paths import short_names
from wasting.report.forms import html
from wasting.report.forms.folders import without_folders
from wasting.report.plots.kinds import Forest

STUDIES = "study,ratio,se\na,2,0.5\nb,3,0.4\nTotal,2.5,0.3\n"


@pytest.fixture
def folder(tmp_path):
    made = tmp_path / "Ana's private files"
    made.mkdir()
    return made


def saved_text(result, path, name=None):
    result.save(path, name=name)
    if path.suffix == ".parquet":
        table = parquet.read_table(path)
        return f"{table.schema.metadata} {table.to_pydict()}"
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            return book.read("xl/sharedStrings.xml").decode()
    return path.read_text("utf-8")


@pytest.mark.parametrize("suffix", ["json", "xlsx", "html", "csv", "parquet"])
def test_no_saved_form_has_the_user_s_folders(folder, tmp_path, suffix):
    (folder / "studies.csv").write_text(STUDIES)
    result = dataclasses.replace(wasting.pool(folder / "studies.csv"), plots={})
    text = saved_text(result, tmp_path / f"a.{suffix}", "excluded")
    assert "studies.csv" in text
    assert "private" not in text + html.index("all", {"a.html": result})


def test_the_live_result_keeps_its_paths_and_the_saved_one_runs_beside_its_input(
    cli, folder, monkeypatch
):
    path = folder / "studies.csv"
    path.write_text(STUDIES)
    result = wasting.pool(path)
    result.save(folder / "a.json")
    with pytest.raises(wasting.InputError, match="is an input"):
        result.save(path)
    printed = cli(*shlex.split(result.command)[1:], "--format=json").out
    assert printed == (folder / "a.json").read_text()
    opened = wasting.load_result(folder / "a.json")
    assert (opened.command, opened.inputs) == ("wasting pool studies.csv", ("studies.csv",))
    monkeypatch.chdir(folder)
    assert cli(*shlex.split(opened.command)[1:], "--format=json").out == printed


def test_paths_through_home_links_parents_and_dicts_are_cut(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (folder / "real.csv").write_text(
        "area,population,prevalence,coverage\na,900,2%,50%\nTotal,900,,\n"
    )
    (folder / "areas.csv").symlink_to(folder / "real.csv")
    (folder / "sub").mkdir()
    file = folder / "sub" / "study.toml"
    file.write_text('job = "caseload"\ninputs.areas = "../areas.csv"\nvary.k = [1, 2]')
    inputs = {"areas": f"~/{folder.name}/areas.csv"}
    in_dict = {"job": "caseload", "inputs": inputs, "vary": {"k": [1, 2]}}
    for run, study in ((tmp_path / "a", file), (tmp_path / "b", in_dict)):
        result = wasting.sweep(study, dir=run)
        assert "private" in " ".join(result.notices)
        text = saved_text(result, tmp_path / "a.json")
        assert "private" not in text + (run / "manifest.json").read_text()
        assert '"areas.csv: not counted, as a total' in text


def test_the_folder_of_a_sweep_s_function_is_cut(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (folder / "own.py").write_text("def f(x):\n    return {'y': x}")
    for place in (folder, f"~/{folder.name}", folder / ".." / folder.name):
        result = wasting.sweep({"vary": {"x": [1, 2]}}, model=f"{place}/own.py:f")
        assert "private" not in saved_text(result, tmp_path / "a.json")


def test_folders_that_a_job_writes_or_reports_are_cut(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("WASTING_CACHE_DIR", str(folder))
    example = wasting.example("caseload", folder / "inputs")
    areas = folder / "inputs" / "synthetic-districts.csv"
    study = {"job": "caseload", "inputs": {"areas": areas}, "vary": {"k": [1, 2]}}
    no_deaths = folder / "episodes.csv"
    no_deaths.write_text("whz,months,died\n-1,3,0\n-2,4,0\n")
    fit = wasting.fit("cox", no_deaths, formula="whz", save=folder / "model.json")
    for result in (example, wasting.sweep(study, dir=folder / "run"), fit, wasting.devices()):
        assert "private files" in " ".join(repr(result).split())
        assert "private files" not in saved_text(result, tmp_path / "a.json")
    assert "private" not in (folder / "run" / "manifest.json").read_text()


def test_an_old_result_from_another_system_opens_whole_and_is_saved_without_folders(tmp_path):
    stored = json.loads((Path(__file__).parents[2] / "fixtures" / "result-v1.json").read_text())
    path = r"C:\Users\private\survey.csv"
    stored |= {"inputs": [path], "notices": [f"{path}: read the sheet 1."]}
    (tmp_path / "old.json").write_text(json.dumps(stored))
    opened = wasting.load_result(tmp_path / "old.json")
    assert opened.inputs == (path,)
    assert "private" not in saved_text(opened, tmp_path / "new.json")


def test_files_of_one_name_stay_apart_and_other_text_is_untouched():
    paths = ["/data/ana/north/s.csv", "/data/ana/south/s.csv", "/data/ana/s.csv", "data/t.csv"]
    assert list(short_names(paths).values()) == ["north/s.csv", "south/s.csv", "s.csv"]
    table = pd.DataFrame({"survey": [*paths, "/data/age"], "x": 1.0, "lower": 0.0, "upper": 2.0})
    plot = Forest.of_rows(table, table["survey"], "x", title="", axis="")
    result = wasting.Result(summary="", table=table, plots={"a": plot}, named_paths=tuple(paths))
    cut = without_folders(result)
    expected = ["north/s.csv", "south/s.csv", "s.csv", "data/t.csv", "/data/age"]
    assert list(cut.table["survey"]) == cut.plots["a"].labels == expected
