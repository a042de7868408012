"""Sweeps in real processes: broken and resumed, and on several devices and workers."""

import sys

import pytest

import wasting

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


@pytest.fixture
def crashes():
    from benchmarks.resilience import crashes

    return crashes


def test_a_sweep_survives_kills_ctrl_c_a_failed_write_and_a_dead_worker(tmp_path, crashes):
    """`python -m benchmarks.resilience.crashes` does the same with 20 kills."""
    wasting.example("lahj", tmp_path)
    study, run = tmp_path / "study.toml", tmp_path / "run"
    study.write_text(crashes.STUDY.replace("4_000_000", "600_000").replace("8192", "4096"))
    wasting.sweep(study, dir=tmp_path / "unbroken")
    crashes.killed(study, run, 2, seconds=0.02)
    crashes.interrupted(study, run)
    crashes.out_of_space(study, run)
    crashes.worker_killed(study, run)
    assert crashes.difference(run, tmp_path / "unbroken") <= 1e-12
    study.write_text('keep = "summary"\n' + study.read_text())
    crashes.killed(study, tmp_path / "summed", 1, seconds=0)
    assert wasting.sweep(study, dir=tmp_path / "summed").table.equals(wasting.sweep(study).table)


def test_a_scheduler_s_workers_need_no_files_not_even_a_function_s(tmp_path, crashes):
    from wasting.engine import cluster

    wasting.example("caseload", tmp_path)
    areas = tmp_path / "synthetic-districts.csv"
    study = {"job": "caseload", "inputs": {"areas": str(areas)}, "vary": {"k": [1, 2, 3]}}
    (tmp_path / "beside.py").write_text("def twice(x):\n    return 2 * x")
    (tmp_path / "own.py").write_text("import beside\nf = lambda x: {'y': beside.twice(x)}")
    own = {"draws": 300_000, "points_per_part": 70_000, "vary": {"x": {"value": 3, "cv": 0.5}}}
    model = f"{tmp_path / 'own.py'}:f"

    def refuse_its_files(event, given):
        if event == "open" and tmp_path.name in str(given[0]):
            raise PermissionError(given[0])

    with cluster.connect(1, None) as client:
        address = client.scheduler.address
        client.run(sys.addaudithook, refuse_its_files)
        wasting.sweep(study, dir=tmp_path / "there", scheduler=address)
        there = wasting.sweep(own, model=model, scheduler=address)
    wasting.sweep(study, dir=tmp_path / "here")
    assert crashes.difference(tmp_path / "there", tmp_path / "here") == 0
    assert there.table.equals(wasting.sweep(own, model=model).table)


def test_four_devices_and_small_chunks_give_one_device_s_answers(capfd):
    """`python -m benchmarks.gpu.devices` does the same for every kernel."""
    from benchmarks.gpu import devices

    devices.compare(["k_bootstrap", "sweep", "plan"])
    printed = capfd.readouterr().out
    assert "4 × cpu" in printed
    assert printed.count(", relative") == 3
