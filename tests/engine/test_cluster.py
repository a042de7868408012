"""On a scheduler in this process, whose workers are threads."""

import io
import operator
import threading

import distributed
import pytest

import wasting
from wasting.engine import cluster


@pytest.fixture
def empty_cluster(monkeypatch):
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=cluster.LOOPBACK,
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{cluster.LOOPBACK}:0"},
    ) as started:
        yield started


def test_a_sweep_with_no_workers_says_so_stops_and_resumes(empty_cluster, cli, write, tmp_path):
    wasting.example("caseload", tmp_path)
    text = 'job = "caseload"\ninputs.areas = "synthetic-districts.csv"\nvary.k = [1, 2, 3]'
    words = ["sweep", write(text, "study.toml"), "--dir", tmp_path / "run"]
    words += ["--scheduler", empty_cluster.scheduler_address]
    run = cli(*words, "--wait-minutes=0.02")
    assert run.code == 2
    assert run.err.count("Note: The cluster has no workers.") == 1
    assert "has had no workers for 0.02 minutes" in run.err
    empty_cluster.scale(1)
    assert "3 of 3 points have results" in cli(*words).out


def test_work_goes_on_when_a_worker_joins_after_the_notice(empty_cluster, monkeypatch):
    class Listener(io.StringIO):
        def write(self, text):
            if "no workers" in text:
                threading.Thread(target=empty_cluster.scale, args=[1]).start()
            return super().write(text)

    monkeypatch.setattr("sys.stderr", Listener())
    with cluster.connect(None, empty_cluster.scheduler_address) as client:
        answers = dict(cluster.results(client, operator.mul, 3, range(9), wait_minutes=1))
    assert answers == {item: 3 * item for item in range(9)}
