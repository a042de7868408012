import json
import math
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import wasting
from wasting.engine.measure.peak import Peak
from wasting.jobs.tools import bench_compare, bench_record, bench_timing
from wasting.jobs.tools.bench_cases import CASES, Case, NoCount

FIXTURES = Path(__file__).parents[2] / "fixtures"
RELEASED = FIXTURES / "bench-9ffb194.json"
PEAK = Peak({"float64": 1000.0, "float32": 4000.0}, 8000.0)


def _squares(size):
    """For each unit: 2 operations, and 16 bytes in float64."""
    x = np.ones(100 * size)
    return len(x), lambda engine: engine.map(_square_and_add, x, item_bytes=8)


def _square_and_add(x):
    return x * x + 1


@pytest.fixture
def takes(monkeypatch):
    """Gives `bench` small cases, a known peak, and a clock that shows the seconds asked for."""
    for name in ("a", "b"):
        monkeypatch.setitem(CASES, name, Case("squares", _squares, float32=True))
    monkeypatch.setattr(bench_timing, "measure_peak", lambda engine: PEAK)

    def set_seconds(*cases):
        """Each case's rounds. The call before them, which compiles, takes 9 seconds."""
        clock = iter([seconds for rounds in cases for seconds in (9, *rounds)])
        monkeypatch.setattr(bench_timing, "_timed", lambda run, engine: (next(clock), run(engine)))

    return set_seconds


@pytest.fixture
def old(takes, tmp_path):
    takes([1.0, 1.1, 0.9], [1.0, 1.1, 0.9])
    wasting.bench(kernels="a,b", size=1).save(tmp_path / "old.json")
    return tmp_path / "old.json"


def test_a_record_has_the_hardware_the_peak_each_round_and_the_shares(old):
    record = wasting.load_result(old)
    row = record.table.iloc[0]
    assert (row.per_second, row.lower, row.upper) == (100, 100 / 1.1, 100 / 0.9)
    assert (row.operations_per_unit, row.peak_share, row.bandwidth_share) == (2, 0.2, 0.2)
    assert record.tables["rounds"]["seconds"].tolist() == [1.0, 1.1, 0.9] * 2
    assert record.tables["peak"]["per_second"].tolist() == [1000, 4000, 8000]
    hardware = record.tables["hardware"].iloc[0]
    assert (hardware.device_kind, hardware.devices, hardware.chunk_mb) == ("cpu", 1, 16)
    assert hardware.cpu in record.assumptions[3]
    assert {"wasting", "python", "jax", "jaxlib"} <= record.versions.keys()


@pytest.mark.parametrize(
    ("operations", "share", "notice"),
    [
        (5, 0.5, "a has no bandwidth_share"),
        (11, math.nan, "peak_share is left empty for a, because it came out above 100%"),
        (NoCount("it sorts"), math.nan, "a has no share of the peak: it sorts."),
    ],
)
def test_a_case_may_have_its_own_count_or_none(takes, monkeypatch, operations, share, notice):
    monkeypatch.setitem(CASES, "a", Case("squares", _squares, operations=operations))
    takes([1.0])
    result = wasting.bench(kernels="a", size=1, rounds=1)
    np.testing.assert_equal(result.table["peak_share"][0], share)
    assert notice in " ".join(result.notices)


def test_float32_is_single_precision_and_close(monkeypatch):
    monkeypatch.setattr(bench_timing, "measure_peak", lambda engine: PEAK)
    monkeypatch.setattr(bench_timing, "_work", lambda *_: NoCount("counting is slow"))
    table = wasting.bench(precision="float32", size=1, rounds=1).table
    assert list(table["kernel"]) == [name for name, case in CASES.items() if case.float32]
    assert table["relative_error"].between(1e-9, 1e-5).all()


def test_float32_rounding_is_allowed_only_in_kernels_that_draw_in_it(takes, monkeypatch):
    def rounded(case, *_, **__):
        return bench_timing.Timing(case, 1, 1.0, [1.0], 1e-4, NoCount("it is not run"))

    monkeypatch.setattr(bench_timing, "_time_case", rounded)
    table = wasting.bench(kernels="risk,plan,k_bootstrap,forecast", quiet=True).table
    assert list(table.loc[table["status"] == "ok", "kernel"]) == ["plan", "forecast"]


@pytest.mark.parametrize(("new", "old"), [(3, 3), (3, 15), (5, 5), (10, 10), (15, 15)])
def test_the_interval_ends_where_scipy_s_exact_rank_test_starts_to_reject(new, old):
    random = np.random.default_rng(1)
    new, old = random.lognormal(0.3, 0.2, new), random.lognormal(0, 0.2, old)
    lower, upper = bench_compare.ratio_interval(new, old)

    def rejects(ratio):
        return stats.mannwhitneyu(new, old * ratio, method="exact").pvalue <= 0.1 + 1e-12

    ratios = np.outer([lower, upper], [1 - 1e-9, 1 + 1e-9]).ravel()
    assert list(map(rejects, ratios)) == [True, False, False, True]


@pytest.mark.parametrize(
    ("seconds", "margin", "change", "code"),
    [
        ([2.0, 2.1, 1.9], "10%", "slower", 1),
        ([2.0, 2.1, 1.9], "0.45", "slower", 0),  # the median lost half, but the limit only 42%
        ([2.0, 2.1, 1.9], None, "slower", 0),
        ([2.0, 2.1, 1.0], "0", "within noise", 0),
        ([0.5, 0.5, 0.6], "0", "faster", 0),
    ],
)
def test_only_a_slowdown_beyond_noise_and_margin_fails(
    old, takes, cli, seconds, margin, change, code
):
    takes([1.0, 1.0, 1.0], seconds)
    words = ["bench", "--kernels=a,b", "--size=1", "--compare", old, "--format=json"]
    run = cli(*words, *(["--fail-if-slower", margin] if margin else []))
    assert (run.code, run.err) == (code, "")
    result = json.loads(run.out)
    same, changed = result["tables"]["comparison"]
    assert (same["ratio"], same["change"], changed["change"]) == (1, "within noise", change)
    expected = [1 / np.median(seconds), 0.9 / max(seconds), 1.1 / min(seconds)]
    assert [changed[x] for x in ("ratio", "ratio_lower", "ratio_upper")] == pytest.approx(expected)
    assert result["summary"].endswith("beyond the noise: b.") == bool(code)
    assert str(old.parent) not in run.out


def test_what_differs_between_two_records_is_named(old, takes, monkeypatch):
    stored = json.loads(old.read_text())
    stored["tables"]["hardware"][0]["cores"] = 999
    stored["versions"]["jax"] = "0.1"
    old.write_text(json.dumps(stored))
    monkeypatch.setitem(CASES, "c", CASES["a"])
    takes([1.0], [1.0])
    result = wasting.bench(kernels="a,c", size=2, rounds=1, precision="float32", compare=old)
    for text in (
        "size was 1 and is 2; precision was float64 and is float32.",
        "hardware differs: cores was 999",
        "versions differ: jax was 0.1",
        "Only in this run, so not compared: c.",
        "Only in the old record, so not compared: b.",
        "This run has one round, so there is no estimate of the noise.",
    ):
        assert text in " ".join(result.notices)
    (row,) = result.tables["comparison"].itertuples()
    assert (row.ratio, math.isnan(row.ratio_lower), row.change) == (2, True, "noise unknown")


def test_a_case_that_counts_another_unit_gets_no_ratio(old, takes, monkeypatch):
    monkeypatch.setitem(CASES, "a", Case("cubes", _squares))
    takes([1.0] * 3)
    result = wasting.bench(kernels="a", size=1, compare=old)
    assert result.tables["comparison"].empty
    assert "a is not compared: it counted squares, and now counts cubes." in result.notices


def test_a_record_of_the_released_bench_is_compared_by_its_three_rounds(takes, monkeypatch):
    monkeypatch.setitem(CASES, "k_bootstrap", Case("replicates", _squares))
    takes([1.0] * 3)
    result = wasting.bench(kernels="k_bootstrap", size=1, compare=RELEASED, fail_if_slower=0.1)
    then = json.loads(RELEASED.read_text())["table"][1]
    (row,) = result.tables["comparison"].itertuples()
    assert (row.ratio_lower, row.ratio_upper) == (100 / then["upper"], 100 / then["lower"])
    assert result.failed
    assert "does not describe its hardware" in result.notices[0]


def test_the_reference_has_every_case_and_names_no_place():
    reference = bench_record.read_record("reference")
    assert {x: s.unit for x, s in reference.speeds.items()} == {x: c.unit for x, c in CASES.items()}
    assert reference.hardware["device_kind"] == "cpu"
    text = (files("wasting.jobs.tools") / bench_record.REFERENCE_FILE).read_text("utf-8")
    assert not re.search(r"/\w+/|\\\\", text)


def _changed(**changes):
    return json.dumps(json.loads(RELEASED.read_text()) | changes)


def _with_speed(value):
    return _changed(table=[json.loads(RELEASED.read_text())["table"][0] | {"per_second": value}])


OTHER_FILES = {
    "not valid JSON": "kernel,per_second\n",
    "not a saved result": "[1]",
    "not of bench": (FIXTURES / "k-factor-v1.json").read_text("utf-8"),
    "Upgrade wasting": _changed(format_version=99),
    "it lacks 'rounds'": _changed(options={}),
    "does not name each kernel once": _changed(table=[]),
    "a speed of duration_grid is missing": _with_speed(None),
    "not a number above 0": _with_speed(0),
}


@pytest.mark.parametrize("cause", OTHER_FILES)
def test_any_other_file_is_refused_with_its_fault(cli, write, cause):
    run = cli("bench", "--compare", write(OTHER_FILES[cause], "other.json"))
    assert run.code == 2
    assert cause in run.err


def test_a_check_that_could_never_fail_is_refused_before_the_work(cli, write):
    one_round = write(_changed(options={"rounds": 1, "size": 1, "precision": "float64"}), "1.json")
    for cause, words in {
        "Give --compare too": ["0.1"],
        "For 1%, give 0.01": ["1", "--compare", RELEASED],
        "needs several rounds": ["0.1", "--compare", RELEASED, "--rounds=1"],
        "an old record of several rounds": ["0.1", "--compare", one_round],
        "nothing to check": ["0.1", "--compare", RELEASED, "--kernels=risk"],
        "Did you mean reference?": ["0.1", "--compare", "refrence"],
    }.items():
        run = cli("bench", "--fail-if-slower", *words)
        assert (run.code, cause in run.err) == (2, True), run.err
