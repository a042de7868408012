import io
import re
import shlex
import zipfile

import pandas as pd
import pytest

from tests.boundaries import as_geopackage, as_shapefile, districts, zipped
from tests.web.running_app import AREAS, errors, work_of
from wasting.engine import progress
from wasting.listening import progress_to
from wasting.web.archive import HOW_TO
from wasting.web.worker.tasks import typed_on_windows

FILES = [("areas", "areas.csv", AREAS)]


def test_the_example_is_run_in_a_worker_that_stays(app):
    worker = app.worker
    table = app.table(app.wait(app.client.post("/form/deaths/example")))
    total = table.set_index(["scenario", "condition", "area"]).loc["current", "sam", "total"]
    assert total["caseload"] == pytest.approx(7400 + 11_200 + 2300)  # last year's admissions
    assert total["deaths_averted"] > 0
    assert app.worker == worker


@pytest.mark.parametrize("name", ["areas.gpkg", "areas.zip"])
def test_boundaries_are_sent_as_a_geopackage_or_a_zipped_shapefile(app, name):
    shapes = districts("A North", "A South")
    content = {
        "areas.gpkg": as_geopackage({"adm2": shapes}),
        "areas.zip": zipped(as_shapefile("adm2", shapes)),
    }
    page = app.run("children", {"draws": "200"}, [*FILES, ("boundaries", name, content[name])])
    assert errors(page) == {}
    assert 'class="map"' in app.client.get(f"{work_of(page)}/report").text


def test_a_decision_is_made_from_its_form(app):
    draws = b"strategy,treated,deaths_averted\nnow,10,1\nmore,30,5\n"
    entries = {"threshold": "600", "unit_cost": "treated=100", "source": "treated=Our accounts"}
    table = app.table(app.run("decide", entries, [("draws", "draws.csv", draws)]))
    assert list(table.iloc[1][["strategy", "icer", "net_benefit"]]) == ["more", 500, 0]


def test_the_downloaded_inputs_and_command_give_the_same_numbers(app, cli, tmp_path, monkeypatch):
    areas = "Zone de santé;Enfants;q3;Couverture\nNord;80 000;2,5%;40%\nSud;50 000;1%;50%\n"
    entries = {"reading.column:prevalence": "=q3", "seed": "7", "draws": "500"}
    entries |= {"k.sam": "number", "k.sam.number": ["3", "1,5", "5"]}
    page = app.run("children", entries, [("areas", "zones d'été.csv", areas.encode("cp1252"))])
    shown = app.table(page)
    assert shown.set_index("area")["caseload"]["Nord"] == 80_000 * 0.025 * (1 + 3) * 0.4

    with zipfile.ZipFile(io.BytesIO(app.client.get(f"{work_of(page)}/inputs").content)) as archive:
        assert set(archive.namelist()) == {"zones d'été.csv", "plan.toml", HOW_TO}
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    command = shlex.split((tmp_path / HOW_TO).read_text().splitlines()[-1])
    assert cli(*command[1:], "--out", "again.csv").code == 0
    pd.testing.assert_frame_equal(shown, pd.read_csv("again.csv"))
    assert (tmp_path / "children-report.html").exists()
    assert str(app.temporary) not in app.client.get(f"{work_of(page)}/report").text


def test_errors_stand_beside_their_fields_with_the_entries_kept(app):
    page = app.run("children", {"months": "many", "currency": "FCFA"})
    assert set(errors(page)) == {"months", "areas"}
    assert 'value="many"' in page.text
    assert 'value="FCFA"' in page.text

    # These two are the job's own.
    ambiguous = [("areas", "areas.csv", AREAS.replace("2%", "0.5").replace("1%", "0.4"))]
    page = app.run("children", files=ambiguous, to=work_of(page))
    (message,) = errors(page).values()
    assert "“Shares are in percent”" in message
    assert not any(word in message for word in ("--", "[reading]", "toml"))
    page = app.run("children", {"reading.percent": "yes", "k.sam": "reports"}, to=work_of(page))
    assert list(errors(page)) == ["reports.file"]


def test_a_new_file_replaces_the_old_and_its_chosen_columns(app):
    chosen = {"reading.column:area": "=area"}
    work = work_of(app.send("children", chosen, FILES))
    other = [("areas", "other.csv", AREAS.replace("area", "district"))]
    assert errors(app.send("children", chosen, other, to=work)) == {}
    (inputs,) = app.temporary.glob(f"*/files/{work.rpartition('/')[2]}/inputs")
    assert {path.name for path in inputs.glob("*.csv")} == {"other.csv"}
    app.send("children", {"remove": "other.csv"}, to=work)
    assert not list(inputs.glob("*.csv"))


def test_an_uploaded_toml_can_name_the_files_sent_with_it(app):
    plan = 'areas = "areas.csv"\nk = 1\nnote = "~ a guess, / per year"'
    files = [("plan", "mine.toml", plan), ("named_files", "areas.csv", AREAS)]
    table = app.table(app.run("plan", {"draws": "100"}, files))
    assert table.set_index("area")["caseload"]["North"] == 80_000 * 0.02 * 2 * 0.4


def test_a_jobs_progress_reaches_a_listener(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    steps = []
    with (
        progress_to(lambda *step: steps.append(step)),
        progress.Progress(quiet=False).task("Drawing", 8) as task,
    ):
        task.advance(2)
    assert [(line[:7], share) for line, share in steps] == [("Drawing", 0.25)]
    assert capsys.readouterr().err == ""


def test_deaths_averted_are_not_answered_without_a_death_rate(app):
    page = app.run("deaths", {"draws": "100"}, FILES)
    assert "without a death rate. Give one" in errors(page)["deaths_per_1000_per_year"]


@pytest.mark.parametrize("replaced", [True, False])
def test_the_units_chosen_for_one_file_are_not_kept_for_the_next(app, replaced):
    chosen = {"reading.percent": "yes", "reading.decimal": "point"}
    page = app.send("children", chosen, FILES)
    assert '<option value="yes" selected>' in page.text
    if replaced:
        page = app.send("children", chosen, [("areas", "other.csv", AREAS)], to=work_of(page))
    else:
        page = app.send("children", chosen | {"remove": "areas.csv"}, to=work_of(page))
    assert not re.findall('<option value="(yes|point)" selected>', page.text)


def test_a_command_for_windows_quotes_what_powershell_would_act_on():
    words = ["wasting", "risk", "l'été(2).csv", "--by", "a,b", "--column", 'sex=the "sex"']
    typed = r"""wasting risk "l'été(2).csv" --by "a,b" --column "sex=the \"sex\"" """
    assert typed_on_windows(words) == typed.strip()
