import json
import shutil
from pathlib import Path

import filelock
import numpy as np
import pandas as pd
import pytest

import wasting
from tests.sweeps import small
from wasting.io.runs import run_parts

FIXTURES = Path(__file__).parents[2] / "fixtures"
FIXTURE = FIXTURES / "run-v1"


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


@pytest.mark.parametrize("name", ["run-v1-sobol", "run-v1-large", "run-v2", "run-v2-summary"])
def test_a_stored_run_ends_with_the_figures_of_the_release_that_began_it(tmp_path, name):
    """Each folder lacks some parts. Its tables are those of the unbroken run."""
    root = Path(shutil.copytree(FIXTURES / name, tmp_path / "copy"))
    result = wasting.sweep(root / "study.toml", dir=root / "run")
    for table, found in (("table", result.table), ("indices", result.tables["indices"])):
        expected = pd.read_csv(root / f"{table}.csv")
        figures = expected.select_dtypes("number").columns
        np.testing.assert_allclose(found[figures], expected[figures], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("draws", [100, 300_000])
def test_a_run_that_keeps_a_summary_resumes_to_the_same_figures(files, draws):
    study = small(draws=draws, points_per_part=draws // 5, keep="summary")
    unbroken = wasting.sweep(study, dir="run")
    assert not Path("run/results").exists()
    parts = sorted(Path("run/summaries").iterdir())
    parts[0].unlink()
    parts[3].write_bytes(parts[2].read_bytes())
    resumed = wasting.sweep(study, dir="run")
    assert "3 of 5 parts" in resumed.notices[0]
    for other in (resumed, wasting.sweep(study)):
        pd.testing.assert_frame_equal(other.table, unbroken.table, check_exact=True)
        pd.testing.assert_frame_equal(other.tables["sample"], unbroken.tables["sample"])
    with pytest.raises(wasting.InputError, match="its keep changed"):
        wasting.sweep(study | {"keep": "points"}, dir="run")


def test_a_manifest_that_is_cut_off_has_a_next_step(tmp_path):
    root = Path(shutil.copytree(FIXTURE, tmp_path / "copy"))
    manifest = root / "run/manifest.json"
    manifest.write_text(manifest.read_text()[:200])
    with pytest.raises(wasting.InputError, match=r"cut off.* Restore the file.* new --dir"):
        wasting.sweep(root / "study.toml", dir=root / "run")
