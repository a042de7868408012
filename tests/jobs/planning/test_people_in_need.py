import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wasting
from wasting import InputError
from wasting.report.people_in_need import HEADINGS

AREAS = pd.DataFrame(
    {
        "region": ["=North()", "South", "=North()", "South"],
        "area": ["=1+1", "Birch", "Cedar", "area"],
        "pcode": ["X1", "X2", "X3", "X4"],
        "population": [100_000, 50_000, 20_000, 10_000],
        "sam_prevalence": [0.03, 0.01, 0.0, 0.06],
        "sam_prevalence_lower": [0.02, 0.005, 0.0, 0.04],
        "sam_prevalence_upper": [0.045, 0.02, 0.01, 0.08],
        "mam_prevalence": [0.12, 0.039, 0.05, 0.24],
        "sam_coverage": [0.4, 0.8, 0.5, 0.2],
        "mam_coverage": 0.3,
    }
)
OWN = AREAS.assign(sam_k=[2, 3, 4, 5], mam_k=1.5, sam_target_coverage=[0.6, 0.7, None, 0.9])
WHOLE = {
    "areas": OWN,
    "conditions": ["sam", "mam"],
    "child_share": 0.2,
    "months": 6,
    "first_month": "2026-04",
    "target": {"mam": 0.5},
    "inpatient_share": 0.1,
    "cartons_per_child": {"mam": 0.5},
    "supplies": {"=F-75": {"for": "inpatient", "per_child": 3, "unit": "tins"}},
}


def plan(content, **options):
    return wasting.plan(content, **{"draws": 500, "quiet": True} | options)


def areas_of(result):
    return result.tables["people_in_need"].query("level == 'area'").set_index("area")


def test_the_figures_by_hand():
    result = plan(WHOLE)
    table, rows = result.tables["people_in_need"], areas_of(result).loc[AREAS["area"]]
    assert list(table["level"]) == ["area", "area", "region"] * 2 + ["total"]
    assert list(rows["sam_in_need"]) == pytest.approx([1200, 250, 0, 420])
    assert list(rows["sam_target"]) == pytest.approx([720, 200, 0, 378])  # Birch keeps its 80%
    assert list(rows["mam_target"]) == pytest.approx([2100, 341.25, 175, 420])
    assert list(rows["ipc_phase"]) == [4, 1, 2, 5]  # 15%, 4.9%, 5% and 30%
    south, total = table.iloc[-2], table.iloc[-1]
    assert (south.sam_in_need, south.gam_prevalence) == pytest.approx((670, 1090 / 12_000))
    assert (total.inpatients, total["=F-75 (tins)"]) == pytest.approx((129.8, 389.4))
    amounts = result.tables["supplies"].set_index("product")["amount"].to_dict()
    assert amounts == pytest.approx({"RUTF": 1298, "Food for MAM": 1518.125, "=F-75": 389.4})
    assert result.summary.startswith("In 6 months from April 2026, at current coverage")


def test_its_limits_are_the_plan_s_own_and_a_region_s_are_those_of_a_plan_of_it():
    content = {"areas": AREAS, "k": {"value": 2, "lower": 1, "upper": 4}, "target": 0.7}
    result = plan(content | {"scenarios": {"everyone": 1}})
    table = result.tables["people_in_need"]
    for scenario, name in (("everyone", "sam_in_need"), ("target", "sam_target")):
        main = result.table[result.table["scenario"] == scenario].set_index("area")
        own = table.dropna(subset="area").set_index("area").loc[main.index]
        columns = [name, f"{name}_lower", f"{name}_upper"]
        np.testing.assert_allclose(own[columns], main[["caseload", "lower", "upper"]], rtol=1e-4)
    south = plan(content | {"areas": AREAS.query("region == 'South'")}).table.iloc[-1]
    assert list(table.iloc[-2][columns]) == pytest.approx(
        list(south[["caseload", "lower", "upper"]]), rel=1e-4
    )


@pytest.mark.parametrize("draws", [500, 250_000], ids=["in NumPy", "on the engine"])
def test_a_floor_lowers_no_area_in_any_draw_and_a_plain_scenario_does(draws):
    areas = AREAS.assign(sam_coverage_lower=AREAS["sam_coverage"] - 0.15, sam_coverage_upper=0.9)
    scenarios = {"plain": 0.6, "floor": {"sam": 0.6, "floor": True}}
    content = {"areas": areas.assign(target_coverage=0.55), "k": 2, "scenarios": scenarios}
    rows = plan(content, draws=draws).table.set_index(["scenario", "area"]).sort_index()
    assert list(rows.loc["floor", "coverage"][AREAS["area"]]) == pytest.approx([0.6, 0.8, 0.6, 0.6])
    assert list(rows.loc["target", "coverage"][AREAS["area"]]) == pytest.approx(
        [0.55, 0.8, 0.55, 0.55]
    )
    assert rows.loc[("plain", "Birch"), "coverage"] == 0.6
    for name in ("lower", "caseload", "upper"):
        best = np.maximum(rows.loc["plain", name], rows.loc["current", name])
        assert (rows.loc["floor", name] >= best * (1 - 1e-5)).all()


def test_a_sweep_of_a_floor_has_the_plan_s_caseload(tmp_path):
    OWN.to_csv(tmp_path / "areas.csv", index=False)
    (tmp_path / "plan.toml").write_text('areas = "areas.csv"', "utf-8")
    study = {
        "job": "plan",
        "inputs": {"plan": str(tmp_path / "plan.toml"), "scenario": "target"},
        "vary": {"population_factor": [1, 2]},
    }
    swept = wasting.sweep(study, quiet=True).table.set_index("output")
    caseload = plan(tmp_path / "plan.toml").table["caseload"].iloc[-1]
    assert swept.loc["caseload", "mean"] == pytest.approx(1.5 * caseload)


@pytest.mark.parametrize(
    ("further", "scenario"),
    [
        ({}, "current"),
        ({"scenarios": {"a": 0.5, "b": 0.9}}, "a"),
        ({"scenarios": {"a": 0.5, "b": 0.9}, "target": "b"}, "b"),
        ({"scenarios": {"a": 0.5}, "target": 0.9}, "target"),
    ],
)
def test_which_scenario_the_sheet_is_for(further, scenario):
    result = plan({"areas": AREAS, "k": 2, **further})
    total = result.tables["people_in_need"].iloc[-1]
    caseloads = result.table.query("area == 'total'").set_index("scenario")["caseload"]
    assert (total.scenario, total.sam_target) == (scenario, pytest.approx(caseloads[scenario]))


@pytest.mark.parametrize("without", [[], ["sam_coverage", "mam_coverage"]])
def test_what_has_no_target_of_its_own_takes_the_first_scenario_s(without):
    content = {"areas": OWN.drop(columns=without), "conditions": ["sam", "mam"]}
    rows = areas_of(plan(content | {"scenarios": {"up": {"sam": 0.55, "mam": 0.6}}}))
    assert list(rows["mam_target_coverage"]) == pytest.approx([0.6] * 4)
    assert list(rows["sam_target_coverage"][["=1+1", "Cedar"]]) == pytest.approx([0.6, 0.55])


def test_a_bad_column_of_targets_stops_only_a_plan_that_asks_for_a_target():
    content = {"areas": AREAS.assign(target_coverage=[0.5, "tbd", 0.5, 0.5]), "k": 2}
    result = plan(content)
    assert set(result.table["scenario"]) == {"current"}
    assert any("target_coverage of the table of areas is not used" in x for x in result.notices)
    with pytest.raises(InputError, match="found 'tbd'"):
        plan(content | {"target": 0.5})


def test_a_column_called_target_is_read_once_the_notice_s_advice_is_followed():
    content = {"areas": AREAS.assign(sam_target=0.9), "k": 2}
    assert any('{ sam_target_coverage = "sam_target" }' in x for x in plan(content).notices)
    result = plan(content | {"reading": {"column": {"sam_target_coverage": "sam_target"}}})
    assert list(areas_of(result)["sam_target_coverage"]) == pytest.approx([0.9] * 4)


def test_a_k_is_read_from_a_column_that_the_user_names():
    reading = {"column": {"sam_k": "Own factor", "mam_multiplier": "Other"}}
    areas = AREAS.assign(**{"Own factor": 3, "Other": 2.6})
    rows = areas_of(plan({"areas": areas, "conditions": ["sam", "mam"], "reading": reading}))
    assert list(rows.iloc[0][["sam_k", "mam_k"]]) == pytest.approx([3, 1.6])


def test_the_limits_of_an_area_s_k_are_used_and_no_notice_denies_it():
    result = plan({"areas": AREAS.assign(sam_k=2, sam_k_lower=1, sam_k_upper=4)})
    assert list(result.tables["inputs"]["k_upper"]) == pytest.approx([4] * 4)
    assert not [x for x in result.notices if "not read" in x]


def test_a_k_in_the_plan_file_comes_before_the_column_whose_faults_then_stop_nothing():
    result = plan({"areas": OWN, "k": 1})
    assert list(areas_of(result)["sam_k"]) == [1] * 4
    assert any('To use it, give k = "areas"' in x for x in result.notices)
    assert sorted(areas_of(plan({"areas": OWN, "k": "areas"}))["sam_k"]) == [2, 3, 4, 5]
    faulty = AREAS.assign(k=[1, 2, "many", 4])
    assert any("can't be compared" in x for x in plan({"areas": faulty, "k": 1}).notices)


@pytest.mark.parametrize(
    ("areas", "source"),
    [
        (AREAS.assign(multiplier=2.6, sam_admissions=900), "areas"),
        (AREAS.assign(sam_k=None, sam_admissions=900), "admissions"),
        (AREAS, "garenne-2009"),
    ],
)
def test_an_automatic_k_is_the_best_at_hand_and_a_convention_is_said(areas, source):
    result = plan({"areas": areas, "k": "auto"})
    assert result.tables["k_sources"]["k_source"][0] == source
    assert any("conventional 1.6" in x for x in result.notices) == (source == "garenne-2009")


def test_an_automatic_k_takes_reports_only_for_the_condition_that_they_hold():
    rows = [(x, f"2024-{month:02}", 100) for x in AREAS["area"][1:3] for month in range(1, 13)]
    reports = pd.DataFrame(rows, columns=["area", "month", "admissions"])
    result = plan({"areas": AREAS, "conditions": ["sam", "mam"], "k": "auto", "reports": reports})
    used = result.tables["k_sources"].drop_duplicates("condition")
    assert list(used["k_source"]) == ["reports", "garenne-2009"]


def test_there_is_no_phase_by_muac_or_without_mam():
    by_muac = AREAS.rename(columns={"mam_prevalence": "MAM prevalence by MUAC"})
    table = plan({"areas": by_muac, "k": 2}).tables["people_in_need"]
    assert table["gam_prevalence"].notna().all()
    assert table["ipc_phase"].isna().all()
    table = plan({"areas": AREAS.drop(columns="mam_prevalence"), "k": 2}).tables["people_in_need"]
    assert table[["gam_prevalence", "ipc_phase"]].isna().all(axis=None)


def test_a_first_month_moves_the_months_that_reports_forecast():
    months = pd.period_range("2022-01", periods=36, freq="M")
    rows = [(x, str(m), 300 if m.month in (6, 7, 8) else 100) for x in "AB" for m in months]
    content = {
        "areas": pd.DataFrame(
            {"area": ["A", "B"], "population": 50_000, "prevalence": 0.02, "coverage": 0.5}
        ),
        "reports": pd.DataFrame(rows, columns=["area", "month", "admissions"]),
        "months": 3,
    }
    caseloads = [
        plan(content | x).table["caseload"].iloc[-1] for x in ({}, {"first_month": "2025-06"})
    ]
    assert caseloads == pytest.approx([600, 1800], rel=0.1)
    with pytest.raises(
        InputError, match=r'first_month = "2024-06" at the top.*last_month = "2024-05"'
    ):
        plan(content | {"first_month": "2024-06"})


@pytest.mark.parametrize(
    ("further", "words"),
    [
        ({"first_month": "soon"}, "expected a month"),
        ({"first_month": 2026}, "expected a month"),
        ({"target": 70}, "target"),
        ({"target": "scale"}, "the name of a scenario"),
        ({"target": 0.7, "scenarios": {"target": 0.5}}, "Choose another"),
        ({"scenarios": {"a": {"floor": True}}}, "a coverage beside the floor"),
        ({"inpatient_share": 10}, "inpatient_share"),
        ({"supplies": {"x": {"for": "inpatient", "per_child": 1}}}, "Give inpatient_share"),
        ({"supplies": {"x": {"for": "mam", "per_child": 1}}}, "does not treat"),
        ({"supplies": {"x": {"for": "sam"}}}, "per_child"),
        ({"k": "areas"}, "has no sam_k"),
        ({"k": "areas", "areas": AREAS.assign(k=[1, None, 2, 3])}, "k is missing"),
        ({"areas": OWN.drop(columns="sam_coverage")}, "Cedar has no sam_target_coverage"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(further, words):
    with pytest.raises(InputError, match=words):
        plan({"areas": AREAS, "k": 2} | further)


def cells_of(sheet):
    """By heading, the cells of the table's rows."""
    last = next(row[0].row for row in sheet if row[0].value == "total")
    return {column[0].value: column[1:] for column in sheet.iter_cols(min_row=5, max_row=last)}


def change_inputs(sheet):
    cells = cells_of(sheet)
    sheet["B3"] = 12
    cells["SAM: k"][0].value = 7
    cells["SAM prevalence"][0].value = 0.2
    cells["Population"][0].value = 5000
    cells["SAM: coverage to reach"][0].value = 0.1


def test_libreoffice_recalculates_the_plan_s_figures_and_follows_changed_inputs(tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    changed = OWN.copy()
    changed.loc[0, ["sam_k", "sam_prevalence", "sam_prevalence_upper"]] = 7, 0.2, 0.3
    changed.loc[0, ["population", "sam_target_coverage"]] = 5000, 0.1
    sparse = AREAS[["area", "population", "sam_prevalence"]].assign(
        mam_prevalence=[0.1, None, 0.2, 0.1]
    )
    results = {
        "whole": plan(WHOLE),
        "changed": plan(WHOLE | {"areas": changed, "months": 12}),
        "admissions": plan(
            {"areas": AREAS.assign(sam_admissions=[5000, 900, 100, 400]), "k": "auto"}
        ),
        "sparse": plan({"areas": sparse, "k": 2, "scenarios": {"new": 0.5}}),
    }
    for name in results:
        results["whole" if name == "changed" else name].save(tmp_path / "saved.json")
        wasting.load_result(tmp_path / "saved.json").save(tmp_path / f"{name}.xlsx")
        book = openpyxl.load_workbook(tmp_path / f"{name}.xlsx")  # which keeps no stored values
        cells = cells_of(book["people_in_need"])
        assert {x.data_type for x in cells["SAM: people in need"] + cells["SAM: target"]} == {"f"}
        assert {x.data_type for x in cells["SAM: target, upper limit"]} == {"n"}
        assert (cells["Area"][0].value, cells["Area"][0].data_type) == ("=1+1", "s")
        if name == "changed":
            change_inputs(book["people_in_need"])
        book.save(tmp_path / f"{name}.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "again"]
    subprocess.run(
        [*command, *(f"{x}.xlsx" for x in results)], cwd=tmp_path, check=True, capture_output=True
    )
    for name, result in results.items():
        book = openpyxl.load_workbook(tmp_path / "again" / f"{name}.xlsx", data_only=True)
        cells = cells_of(book["people_in_need"])
        figures = result.tables["people_in_need"].select_dtypes("number").drop(columns="months")
        for column in (x for x in figures if not x.endswith(("_lower", "_upper"))):
            found = [
                np.nan if x.value in (None, "") else x.value
                for x in cells[HEADINGS.get(column, column)]
            ]
            np.testing.assert_allclose(
                found, figures[column], rtol=1e-9, atol=1e-9, err_msg=f"{name} {column}"
            )
