"""What the page shows of a table, and the blank workbooks."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wasting
from wasting.web.blanks import BLANKS, blank_workbook
from wasting.web.forms.calls import submission_of
from wasting.web.forms.catalogue import FORMS, QUESTIONS
from wasting.web.worker.messages import Check
from wasting.web.worker.previews import check


@pytest.fixture
def checked(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)

    def of(key, files, entries=()):
        form, held = FORMS[key], {upload: [name] for upload, name in files.items()}
        submission = submission_of(form, form.defaults | dict(entries), held)
        for name, text in submission.made_files.items():
            write(text, name)
        return check(Check(tmp_path, {}, submission.trials, tuple(files.values())))

    return of


def test_columns_are_shown_when_one_is_missing_and_can_be_mended(checked, write):
    write("Enquête 2024\nsexe;mois;q7;taille\nm;12;9,1;75\nf;30;11,2;88\n", "s.csv")
    before = checked("prevalence", {"survey": "s.csv"})
    preview = before.previews["s.csv"]
    assert len(before.errors) == 1
    assert preview.taken == {"sex": "sexe", "age_months": "mois", "height_cm": "taille"}
    assert "weight_kg" in preview.sought
    assert preview.rows == [["m", "12", "9,1", "75"], ["f", "30", "11,2", "88"]]
    entries = {"column:weight_kg": ["=q7"], "column:age_months": ["-"]}
    after = checked("prevalence", {"survey": "s.csv"}, entries)
    assert after.errors == []
    assert after.previews["s.csv"].taken == {
        "sex": "sexe",
        "weight_kg": "q7",
        "height_cm": "taille",
    }


def test_an_empty_column_gives_way_as_it_does_in_the_run(checked, write):
    write("sex,age,whz,weight,height\nm,12,,9.1,75\nf,30,,11.2,88\n", "s.csv")
    taken = checked("risk", {"children": "s.csv"}).previews["s.csv"].taken
    assert set(taken) == {"sex", "age_months", "weight_kg", "height_cm"}


def test_a_fault_in_one_table_of_a_plan_does_not_hide_the_others(checked, write):
    write("district,people\nNorth,100\n", "a.csv")
    write("whz,sex,age\n-1,m,12\n-2.5,f,30\n", "s.csv")
    seen = checked("children", {"areas": "a.csv", "survey.file": "s.csv"})
    assert seen.previews["a.csv"].taken == {"area": "district"}
    assert seen.previews["s.csv"].taken == {"whz": "whz", "age_months": "age", "sex": "sex"}


def test_a_plans_second_condition_is_told_from_its_first(checked, write):
    write("area,pop,prevalence,MAM prevalence\nNorth,100,1%,5%\n", "a.csv")
    taken = checked("children", {"areas": "a.csv"}).previews["a.csv"].taken
    assert (taken["sam_prevalence"], taken["mam_prevalence"]) == ("prevalence", "MAM prevalence")


def test_a_column_can_be_chosen_for_either_condition(checked, write):
    write("area,pop,prevalence,severe\nNorth,100,5%,1%\n", "a.csv")
    entries = {
        "reading.column:sam_prevalence": ["=severe"],
        "reading.column:mam_prevalence": ["=prevalence"],
    }
    seen = checked("children", {"areas": "a.csv"}, entries)
    preview = seen.previews["a.csv"]
    assert seen.errors == []
    assert {"sam_coverage", "mam_coverage", "mam_admissions"} <= set(preview.sought)
    assert preview.taken == {
        "area": "area",
        "population": "pop",
        "sam_prevalence": "severe",
        "mam_prevalence": "prevalence",
    }


def test_any_other_job_is_ended_once_it_has_read_its_table(checked, write):
    write("study,ratio,se,remark\na,-2,0.1,x\n", "p.csv")  # the run would refuse this ratio
    seen = checked("pool", {"studies": "p.csv"})
    assert seen.errors == []
    assert set(seen.previews["p.csv"].taken.values()) == {"study", "ratio", "se"}


def test_of_a_very_wide_file_the_columns_that_are_taken_are_shown(checked, tmp_path):
    wide = pd.DataFrame(1, range(9), [f"q{number}" for number in range(100)]).assign(whz=-1.0)
    wide.to_csv(tmp_path / "s.csv", index=False)
    preview = checked("prevalence", {"survey": "s.csv"}).previews["s.csv"]
    assert (len(preview.headers), len(preview.shown), preview.shown[-1]) == (101, 30, "whz")
    assert (len(preview.rows), preview.row_count) == (5, 9)


def test_sheets_are_listed_when_one_has_to_be_chosen(checked, tmp_path):
    with pd.ExcelWriter(tmp_path / "s.xlsx", engine="xlsxwriter") as book:
        for sheet in ("2023", "2024"):
            pd.DataFrame({"whz": [-1], "sex": ["m"]}).to_excel(book, sheet_name=sheet, index=False)
    seen = checked("prevalence", {"survey": "s.xlsx"})
    assert len(seen.errors) == 1
    assert seen.previews["s.xlsx"].sheets == ["2023", "2024"]
    assert checked("prevalence", {"survey": "s.xlsx"}, {"sheet": ["2024"]}).errors == []


def figures():
    random, places = np.random.default_rng(1), ["North", "South"]
    shares = {"prevalence": 0.02, "prevalence_lower": 0.01, "prevalence_upper": 0.03}
    shares |= {"coverage": 0.4, "coverage_lower": 0.3, "coverage_upper": 0.5}
    programme = {"area": places, "population": [80_000, 50_000]}
    months = [datetime.datetime(2024, month, 1) for month in range(1, 13)]
    return {
        "areas": programme
        | {f"{x}_{name}": value for x in ("sam", "mam") for name, value in shares.items()}
        | {"sam_admissions": 3000, "mam_admissions": 2000, "region": "R", "pcode": ["N1", "S1"]}
        | {"sam_target_coverage": 0.7, "mam_target_coverage": 0.5, "sam_k": 3, "mam_k": 2},
        "programmes": programme | shares | {"year": 2024, "admissions": 3200},
        "reports": {"region": "R", "area": places * 12, "month": np.repeat(months, 2)}
        | {"admissions": random.integers(40, 60, 24), "cartons_used": 45},
        "stock": {"area": places, "cartons": [10, 20]},
        "stores": {"area": places, "cartons": [10, 20], "on_order": 5}
        | {"arrives": datetime.datetime(2025, 2, 1)},
        "survey": {"area": places * 30, "cluster": np.arange(60) // 6, "sex": ["m", "f"] * 30}
        | {"age_months": 30, "weight_kg": random.normal(11.5, 1.2, 60).round(1), "height_cm": 90}
        | {"muac_mm": 140, "oedema": "n", "sample_weight": 1},
    }


def fill_in(folder, name, *, only_needed=False, also=()):
    frame = pd.DataFrame(figures()[name])
    book = openpyxl.load_workbook(io.BytesIO(blank_workbook(name)))
    for heading, header in zip(BLANKS[name], book["Data"][1], strict=True):
        if heading.needed or not only_needed or heading.name in also:
            for row, value in enumerate(frame[header.value].astype(object), 2):
                book["Data"].cell(row, header.column, value)
    book.save(folder / f"{name}.xlsx")
    return f"{name}.xlsx"


@pytest.mark.parametrize("only_needed", [False, True])
@pytest.mark.parametrize("form", QUESTIONS, ids=lambda form: form.key)
def test_blank_workbooks_are_read_once_filled_in(form, only_needed, checked, tmp_path):
    blanks = {upload.name: upload.blank for upload in form.uploads if upload.blank}
    assert form.uploads[0].name in blanks
    files = {x: fill_in(tmp_path, blank, only_needed=only_needed) for x, blank in blanks.items()}
    seen = checked(form.key, files, {"cartons_available": ["500"]})
    assert seen.errors == []
    for blank in blanks.values():
        taken = set(seen.previews[f"{blank}.xlsx"].taken.values())
        filled = {heading.name for heading in BLANKS[blank] if heading.needed or not only_needed}
        # A survey's area and MUAC are read only if they are asked for.
        assert filled - taken <= ({"area", "muac_mm"} if blank == "survey" else set())


def test_filled_workbooks_give_the_numbers_of_the_same_figures_as_plain_tables(tmp_path):
    def plan(areas, survey):
        content = {"areas": areas, "survey": {"file": survey}, "k": 2}
        return wasting.plan(content, draws=200).table

    plain = {name: pd.DataFrame(columns) for name, columns in figures().items()}
    areas = fill_in(tmp_path, "areas", only_needed=True, also=["sam_coverage"])
    pd.testing.assert_frame_equal(
        plan(tmp_path / areas, tmp_path / fill_in(tmp_path, "survey")),
        plan(plain["areas"][["area", "population", "sam_coverage"]], plain["survey"]),
    )
    k = wasting.k_factor(tmp_path / fill_in(tmp_path, "programmes"), method="approximate")
    assert k.table["k"].tolist() == pytest.approx([3200 / 640 - 1, 3200 / 400 - 1])
