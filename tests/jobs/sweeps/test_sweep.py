import json
import shutil
from pathlib import Path

import filelock
import numpy as np
import pandas as pd
import pytest

import wasting
from wasting.io import run_parts
from wasting.published.examples import EXAMPLES

FIXTURE = Path(__file__).parents[2] / "fixtures" / "run-v1"
UNIFORM = {"distribution": "uniform", "low": 1, "high": 5}


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in EXAMPLES:
        wasting.example(name, folder)
    return folder


@pytest.fixture
def files(examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def swept(job, inputs, vary, **study):
    result = wasting.sweep({"job": job, "inputs": inputs, "vary": vary, **study}, dir="run")
    return result, pd.read_parquet("run/results")


def test_markov_points_are_the_job_s_answers_and_failures_are_counted(files):
    result, points = swept("markov", {"file": "lahj.toml"}, {"sam->mam": [0.0457, 0.0914, 0.95]})
    assert list((12 / points["k_sam"][:2]).round(2)) == [4.40, 3.86]
    assert np.isnan(points["k_sam"][2])
    assert list(result.tables["failures"]["cause"]) == [points["status"][2]]
    assert "leaving sam" in points["status"][2]


def test_markov_projections_end_where_the_job_s_do(files):
    Path("k.toml").write_text(Path("lahj.toml").read_text() + "[k]\nmam = 2\nsam = 3\n")
    _, points = swept("markov", {"file": "k.toml", "step": "project"}, {"k": {"sam": [3, 4]}})
    table = wasting.markov_project("k.toml", draws=2).table.query(
        "scenario == 'baseline' and month == 14"
    )
    assert points["sam"][0] == pytest.approx(
        table.set_index("measure")["estimate"]["sam"], rel=1e-12
    )
    assert points["sam"][1] > points["sam"][0]


def test_treatment_points_are_the_job_s_answers(files):
    inputs = {"file": "treatment.toml", "scenarios": ["uncomplicated_sam"]}
    _, points = swept("treatment", inputs, {"coverage": [0.6], "c_sam": [0.3, 0]})
    Path("fixed.toml").write_text(
        Path("treatment.toml").read_text().replace("cv = 0.", "cv = 0.0e")
    )
    table = wasting.treatment(
        "fixed.toml", scenarios="uncomplicated_sam=0.6", value={"c_sam": 0.3}
    ).tables["comparison"]
    assert points["uncomplicated_sam.deaths_averted"][0] == pytest.approx(
        table["estimate"][1], rel=1e-12
    )
    assert "c_sam or e_sam is 0" in points["status"][1]


def test_duration_points_are_the_job_s_answers(files):
    _, points = swept(
        "duration",
        {"series": "synthetic-series.csv"},
        {"treated_days": {"start": 25, "stop": 40, "steps": 4}},
    )
    row = wasting.duration("synthetic-series.csv", treated_days=30, approach="joint").table.iloc[0]
    names = ["duration_days", "lower", "upper", "k"]
    assert list(points.loc[1, names]) == pytest.approx(list(row[names]), rel=1e-8)


def test_k_factor_points_are_the_job_s_answers(files):
    inputs = {"programmes": "nigeria.csv", "year": 2014, "method": "exact"}
    _, points = swept("k-factor", inputs, {"prevalence_n": [495, 5000], "coverage": [0.366, 0]})
    assert list(points.loc[0, ["k", "lower", "upper"]].astype(float).round(2)) == [
        14.72,
        7.73,
        40.44,
    ]
    assert points["upper"][2] < 20
    assert list(points["status"] == "ok") == [True, False] * 2


def test_risk_points_are_the_job_s_answers(files):
    vary = {
        "gain_sam": {"distribution": "uniform", "low": 0.5, "high": 2},
        "horizon_months": [6, 12],
    }
    _, points = swept("risk", {"children": "synthetic-survey.csv"}, vary, draws=3)
    point = points.iloc[2]
    table = wasting.risk(
        "synthetic-survey.csv", gain={"x": (0.77, point["gain_sam"])}, horizon_months=6
    ).table
    for row in table[table["comparison"] == "x"].itertuples():
        ratios = [point[f"{name}_{row.group}"] for name in ("ratio", "lower", "upper")]
        assert ratios == pytest.approx([row.ratio, row.lower, row.upper], rel=1e-4)


@pytest.mark.parametrize("design", ["cross", "sobol"])
def test_a_summary_has_the_known_quantiles_and_indices(files, design):
    vary = {"k": UNIFORM, "population_factor": UNIFORM | {"low": 0.5, "high": 1.5}}
    result, points = swept(
        "caseload",
        {"areas": "synthetic-districts.csv"},
        vary,
        design=design,
        draws=2**15,
        points_per_part=5001,
    )
    assert list(points["point"]) == list(range(len(points)))
    assert points["burden"].to_numpy() == pytest.approx(
        5889 * points["population_factor"] * (1 + points["k"])
    )
    row = result.table.set_index("output").loc["burden"]
    expected = [points["burden"].median(), points["burden"].quantile(0.975), points["burden"].std()]
    assert list(row[["median", "upper", "sd"]]) == pytest.approx(expected, rel=3e-4)
    # Both factors have a squared coefficient of variation of 1/12.
    indices = result.tables["indices"].query("output == 'burden'")
    assert list(indices["first_order"]) == pytest.approx([12 / 25] * 2, abs=0.012)


def small(**changes):
    return {
        "job": "caseload",
        "inputs": {"areas": "synthetic-districts.csv"},
        "vary": {"k": UNIFORM},
        "draws": 100,
        "points_per_part": 10,
    } | changes


def test_a_damaged_missing_or_swapped_part_is_done_again(files):
    unbroken = wasting.sweep(small(), dir="run")
    whole, parts = pd.read_parquet("run/results"), sorted(Path("run/results").iterdir())
    flipped = bytearray(parts[1].read_bytes())
    flipped[200] ^= 1
    parts[1].write_bytes(flipped)
    parts[2].write_bytes(b"")
    shutil.copy(parts[0], parts[3])
    parts[4].unlink()
    untouched = parts[5].stat().st_mtime_ns
    resumed = wasting.sweep(small(), dir="run")
    assert "done again: part 1, 2, 3." in resumed.notices[-1]
    pd.testing.assert_frame_equal(resumed.table, unbroken.table, check_exact=True)
    pd.testing.assert_frame_equal(pd.read_parquet("run/results"), whole)
    assert parts[5].stat().st_mtime_ns == untouched


def test_a_part_of_several_row_groups_reads_back_with_its_statuses():
    places, x = np.r_[2, np.zeros(2**20, int), 1], np.r_[np.nan, np.arange(2**20), np.inf]
    content = run_parts.encode_points(range(2**20 + 2), run_parts.Rows({"x": x}, places, "abc"))
    part = run_parts.decode_points(content)
    np.testing.assert_array_equal(part.columns["x"], x)
    assert [part.statuses[place] for place in part.places[[0, 1, -2, -1]]] == list("caab")


def test_changed_inputs_a_second_process_and_a_foreign_folder_are_refused(files):
    wasting.sweep(small(), dir="run")
    for study, options, message in [
        (small(draws=200), {}, "its draws changed"),
        (small(), {"seed": 2}, "its seed changed"),
        (small(), {"dir": "."}, "is not empty"),
    ]:
        with pytest.raises(wasting.InputError, match=message):
            wasting.sweep(study, **{"dir": "run"} | options)
    with filelock.FileLock("run/.lock"), pytest.raises(wasting.InputError, match="Another process"):
        wasting.sweep(small(), dir="run")
    path = Path("synthetic-districts.csv")
    path.write_text(path.read_text().replace("84000", "85000"))
    with pytest.raises(wasting.InputError, match=r"synthetic-districts\.csv changed"):
        wasting.sweep(small(), dir="run")


def test_a_run_folder_of_format_1_resumes(tmp_path):
    root = Path(shutil.copytree(FIXTURE, tmp_path / "copy"))
    whole = pd.read_parquet(root / "run/results")
    for part in (0, 1):  # a new part may stand before or after an old one
        shutil.copytree(FIXTURE, root, dirs_exist_ok=True)
        (root / f"run/results/part-000000{part}.parquet").unlink()
        assert "1 of 2 parts" in wasting.sweep(root / "study.toml", dir=root / "run").notices[0]
        pd.testing.assert_frame_equal(pd.read_parquet(root / "run/results"), whole)
    manifest = root / "run/manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 3}))
    with pytest.raises(wasting.InputError, match="Upgrade"):
        wasting.sweep(root / "study.toml", dir=root / "run")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"job": "casload"}, "Did you mean caseload"),
        ({"vary": {"coverge": [0.5]}}, "Did you mean coverage"),
        ({"vary": {"coverage": [50]}}, "not percent"),
        ({"inputs": {}}, "inputs.areas: is missing"),
        ({"design": "sobol", "vary": {"k": [1, 2]}}, "distributions only"),
        ({"draws": 10**9, "vary": {"k": UNIFORM, "months": list(range(100))}}, "the limit is"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(files, changes, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.sweep(small(**changes), dir="run")
    assert not Path("run").exists()


@pytest.mark.parametrize("name", ["point", "status"])
def test_an_output_may_not_take_the_name_of_another_column(files, name):
    Path("x.toml").write_text(f'states = ["{name}"]\n' + Path("lahj.toml").read_text())
    with pytest.raises(wasting.InputError, match=f"an output named {name}"):
        swept("markov", {"file": "x.toml", "step": "project"}, {"sam->mam": [0.05]})
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("key", "value"),
    [("study", "x"), ("inputs", [1]), ("points_per_part", 0), ("points", None), ("versions", [])],
)
def test_a_damaged_manifest_is_refused_by_its_key(tmp_path, key, value):
    root = Path(shutil.copytree(FIXTURE, tmp_path / "copy"))
    manifest = root / "run/manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {key: value}))
    with pytest.raises(wasting.InputError, match=f"damaged: its {key} is"):
        wasting.sweep(root / "study.toml", dir=root / "run")


def test_a_run_begun_with_absolute_paths_resumes_after_its_files_move(tmp_path):
    root = Path(shutil.copytree(FIXTURE, tmp_path / "copy"))
    for file, folder in (("study.toml", root.as_posix()), ("run/manifest.json", "/old/place")):
        text = (root / file).read_text()
        (root / file).write_text(text.replace('"synthetic-areas', f'"{folder}/synthetic-areas', 1))
    assert "2 of 2 parts" in wasting.sweep(root / "study.toml", dir=root / "run").notices[0]
