import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wasting
from wasting.fit.planning.blocks import Blocks
from wasting.jobs.planning.caseload import estimate
from wasting.published import data

NIGERIA = pd.DataFrame(data("caseload")["nigeria"])
HEADER = "area,population,prevalence,coverage\n"


def districts(count=1, **columns):
    base = {"area": [f"d{i}" for i in range(count)], "population": 10_000}
    return pd.DataFrame(base | {"prevalence": 0.02, "coverage": 0.5} | columns)


def total(rows, **options):
    return wasting.caseload(rows, **options).table.iloc[-1]


def test_nigeria_matches_bulti_2017():
    for k, expected in {1.6: [54_063, 81_897], "bulti-2017": [291_527, 441_613]}.items():
        assert list(wasting.caseload(NIGERIA, k=k).table["caseload"][:2].round()) == expected


@given(st.floats(0, 30), st.floats(1, 60))
def test_a_period_scales_k_and_counts_opening_cases_once(k, months):
    found = total(districts(), k=k, months=months)
    assert list(found[["prevalent", "incident"]]) == pytest.approx([200, 200 * k * months / 12])
    assert found["burden"] == pytest.approx(200 + 200 * k * months / 12)
    assert found["caseload"] == found["cartons"] == pytest.approx(found["burden"] / 2)


def test_every_way_to_give_k_agrees():
    ways = [
        total(districts(), k=2),
        total(districts(), duration_months=6),
        total(districts(k=2)),
        total(districts(multiplier=3)),
        total(districts(duration_months=6)),
        total(districts(population=50_000), k=2, child_share="20%"),
        total(districts(population=50_000, child_share=0.2), k=2),
    ]
    assert [way["caseload"] for way in ways] == pytest.approx([300] * 7)


def test_one_uncertain_input_carries_its_own_limits():
    found = total(districts(prevalence_lower=0.011, prevalence_upper=0.036), k=2)
    assert list(found[["lower", "upper"]]) == pytest.approx([165, 540], rel=1e-4)


def test_a_shared_k_does_not_average_out_and_survey_errors_do():
    shared = total(districts(100), k=2, k_interval=(1, 5))
    assert list(shared[["lower", "upper"]]) == pytest.approx([20_000, 60_000], rel=1e-4)
    surveyed = districts(100, prevalence_lower=0.01, prevalence_upper=0.04)
    apart = total(surveyed, k=2)
    assert apart["lower"] < 30_000 < apart["upper"]
    assert apart["upper"] - apart["lower"] == pytest.approx(4500, rel=0.1)
    assert total(surveyed, k=2, shared="prevalence")["upper"] == pytest.approx(60_000, rel=1e-4)


def test_limits_match_a_plain_simulation_and_ignore_row_order():
    rows = districts(
        3, prevalence_lower=0.012, prevalence_upper=0.028, coverage_lower=0.4, coverage_upper=0.6
    )
    random, size = np.random.default_rng(1), (3, 400_000)
    cases = 10_000 * random.normal(0.02, 0.008 / 1.96, size) * random.normal(0.5, 0.1 / 1.96, size)
    drawn = cases.sum(axis=0) * 4 * 2 ** (random.normal(size=size[1]) / 1.96)
    found, backwards = (total(x, k=3, k_interval=(1, 7)) for x in (rows, rows[::-1]))
    assert list(found[["lower", "upper"]]) == pytest.approx(
        np.quantile(drawn, [0.025, 0.975]), rel=0.015
    )
    assert backwards["upper"] == pytest.approx(found["upper"], rel=1e-12)


@pytest.mark.parametrize("name", ["k.json", "k.csv"])
def test_a_saved_k_returns_the_admissions_that_gave_it(tmp_path, name):
    rows = NIGERIA.assign(area=["east", "west"]).drop(columns="year")
    (k := wasting.k_factor(rows, method="approximate")).save(tmp_path / name)
    result = wasting.caseload(pd.concat([rows, rows[:1].assign(area="new")]), k=tmp_path / name)
    assert list(result.table["caseload"][:2]) == pytest.approx([320_047, 398_676])
    assert result.table["k_used"][2] == pytest.approx(k.tables["pooled"]["k"][0])
    assert "new: not in" in result.notices[0]


def test_sam_and_mam_have_their_own_k_totals_and_food():
    rows = districts(2, condition=["SAM", "mam"], prevalence=[0.02, 0.1])
    totals = wasting.caseload(rows, k="hussein").table.query("area == 'total'")
    assert list(totals["caseload"]) == pytest.approx([100 * 4.11, 500 * 3.59])
    assert list(totals["cartons"].isna()) == [False, True]


def test_groups_have_totals_and_a_total_row_is_not_summed_again(write):
    path = write(
        "region,"
        + HEADER
        + "n,a,1000,2%,50%\ns,b,3000,2%,50%\nn,c,1000,2%,50%\n,Total,5000,2%,50%\n"
    )
    result = wasting.caseload(path, k=1, by="region")
    assert list(result.table["area"]) == ["a", "c", "total", "b", "total", "total"]
    assert list(result.table["caseload"]) == pytest.approx([20, 20, 40, 60, 60, 100])


def test_sierra_leone_counts_give_limits_even_with_none_covered(shared):
    rows = pd.read_csv(shared / "programmes/sierra-leone-coverage.csv")
    found = wasting.caseload(rows.assign(population=10_000, prevalence=0.02), k=1).table
    none = found.set_index("area").loc["Koinadugu"]
    assert none["caseload"] == none["lower"] == 0
    assert none["upper"] == pytest.approx(400 * (1 - 0.025 ** (1 / 32)), rel=1e-3)


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("a,1000,0.5,0.4", [], "--percent or --no-percent"),
        ("a,1000,2%,140%", [], "admissions by the prevalent cases"),
        ("a,1000,0.02,1.4", [], "admissions by the prevalent cases"),
        ("a,-5,2%,40%", [], "row 2, column population"),
        ("a,1000,,40%", [], "row 2, column prevalence"),
        ("a,1000,2%,40%", ["--k", "isanaka-2012"], "isanaka-2021"),
        ("a,1000,2%,40%", ["--k", "bulti", "--condition", "mam"], "SAM only"),
        ("a,1000,2%,40%", ["--k", "2", "--duration-months", "6"], "not both"),
        ("a,1000,2%,40%", ["--k", "2", "--k-interval", "3,4"], "does not hold"),
    ],
)
def test_bad_input_names_its_cause(write, cli, row, options, message):
    run = cli("caseload", write(HEADER + row), *options)
    assert run.code == 2
    assert message in run.err


def test_many_areas_run_on_the_engine_and_get_the_limits_that_numpy_gives(monkeypatch):
    areas = pd.DataFrame({"area": range(37), "region": ["n", "s", "w"] * 12 + ["e"]})
    areas = areas.assign(population=9000, prevalence=0.02, prevalence_n=300, coverage=0.4)
    options = {"k": "isanaka-2021", "by": "region", "draws": 2000}
    in_numpy = wasting.caseload(areas, **options).table
    monkeypatch.setattr(estimate, "LEAST_CELLS_FOR_ENGINE", 37 * 2000)
    monkeypatch.delattr(Blocks, "_on_host")
    pd.testing.assert_frame_equal(wasting.caseload(areas, **options).table, in_numpy, rtol=1e-5)


def test_percent_settles_an_ambiguous_file_and_jax_is_not_imported(write):
    code = (
        "import sys, wasting.cli as c;"
        "c.main(['caseload', sys.argv[1], '--percent', '--k=isanaka', '--format=csv']);"
        "sys.exit('jax' in sys.modules)"
    )
    command = [sys.executable, "-c", code, write(HEADER + "a,1000,0.5,40")]
    assert (
        "a,5.0,18.0,23.0,9.2"
        in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    )


def test_many_areas_with_no_case_found_leave_the_total_centred():
    rows = districts(100, prevalence_n=300, prevalence_cases=[0, 0, 1, 1, 2] * 20)
    rows = rows.drop(columns="prevalence")
    # 80 cases in 30,000 children have exact limits of 63.5 and 99.5.
    for found in (total(rows, k=1), wasting.plan({"areas": rows, "k": 1}).table.iloc[-1]):
        assert 58 < found["lower"] * 0.03 < 65
        assert 99.5 < found["upper"] * 0.03 < 115
    assert total(rows[:1], k=1)["upper"] == pytest.approx(1e4 * (1 - 0.025 ** (1 / 300)), rel=1e-3)


@pytest.mark.parametrize(
    "name", ["Kano Total", "Sub-total", "Sous-total", "National", "All districts"]
)
def test_a_total_by_any_usual_name_is_not_summed_again(write, name):
    rows = f"a,1000,0.02,0.6\nb,3000,0.02,0.7\n{name},4000,0.02,{1.3 if 'otal' in name else 0.6}\n"
    assert total(write(HEADER + rows), k=1)["burden"] == pytest.approx(160)


def test_a_header_that_names_the_condition_outranks_a_bare_one():
    result = wasting.caseload(districts(mam_prevalence=0.09), k=1, condition="mam")
    assert result.table["prevalent"][0] == pytest.approx(900)
    assert "prevalence is not read" in result.notices[0]


def test_a_saved_k_keeps_to_its_condition_its_state_and_its_children():
    rows = districts(2, area="Salam", state=["n", "s"], child_share=0.2, admissions=[50, 260])
    k = wasting.k_factor(rows, by="state", method="approximate")
    found = wasting.caseload(rows, k=k, by="state").table.query("area == 'Salam'")
    assert list(found["caseload"]) == pytest.approx([50, 260])
    apart = wasting.caseload(rows, k=k).table.set_index("area")["caseload"]
    assert dict(apart) == pytest.approx({"Salam (n)": 50, "Salam (s)": 260, "total": 310})
    with pytest.raises(wasting.InputError, match="more than one state"):
        wasting.caseload(rows.drop(columns="state"), k=k)
    with pytest.raises(wasting.InputError, match="is a k for SAM"):
        wasting.caseload(rows, k=k, by="state", condition="mam")
    rows = districts(2, area="a", condition=["SAM", "MAM"], admissions=[1300, 250])
    found = wasting.caseload(rows, k=wasting.k_factor(rows, method="approximate")).table
    assert list(found["caseload"]) == pytest.approx([1300, 1300, 250, 250])


def test_the_error_of_a_coverage_survey_that_also_gave_k_cancels():
    """That survey alone has limits 28% on each side. Prevalence is from a new survey."""
    surveys = {"coverage_n": 50, "prevalence_n": 10**6}
    k = wasting.k_factor(districts(admissions=600, **surveys), method="approximate")
    found = total(districts(prevalence=0.03, **surveys), k=k)
    assert list(found[["caseload", "lower", "upper"]]) == pytest.approx([900] * 3, rel=0.06)


def test_an_area_s_own_k_allows_for_how_its_years_differed():
    years = districts(5, area="d0", year=range(5), admissions=[300, 600, 900, 400, 1000])
    k = wasting.k_factor(years.assign(prevalence_n=5000), method="approximate")
    found = total(districts(), k=k)
    assert 150 < found["lower"] < 300
    assert 1000 < found["upper"] < 2000


def test_a_saved_k_that_is_cut_off_or_changed_is_not_read_in_silence(tmp_path):
    rows, path = NIGERIA.assign(area=["east", "west"]).drop(columns="year"), tmp_path / "k.csv"
    wasting.k_factor(rows, method="approximate").save(path)
    whole, saved = path.read_bytes(), pd.read_csv(path)
    assert "cut off" not in " ".join(wasting.caseload(rows, k=path).notices)
    path.write_bytes(whole[: whole.rindex(b"398676") + 3])
    with pytest.raises(wasting.InputError, match=r"row 3: .* cut off.* Save the result again"):
        wasting.caseload(rows, k=path)
    path.write_bytes(whole.rstrip()[:-2])
    assert "cut off" in wasting.caseload(rows, k=path).notices[0]
    for method in ("approximate", "bootstrap"):
        saved.assign(method=method, admissions=[320_047, 39_867]).to_csv(path, index=False)
        with pytest.raises(wasting.InputError, match="row 3: k does not follow"):
            wasting.caseload(rows, k=path)
