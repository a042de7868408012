import os
import stat
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wasting import InputError
from wasting.engine import batching, cache, chunks, devices, keys, open_engine, progress, streams


def affine(batch, offset, *, power):
    return {"value": batch["x"] ** power + batch["y"].sum(axis=0) + offset}


@given(st.integers(1, 3000), st.integers(1, 5000))
def test_results_do_not_depend_on_the_memory_budget(count, capacity):
    batch = {"x": np.arange(count, dtype=float), "y": np.ones((2, count))}
    with open_engine(quiet=True) as engine:
        mapped = replace(engine, budget_bytes=capacity * 8).map(
            affine, batch, 0.5, power=2, item_bytes=8
        )
    assert mapped["value"].dtype == np.float64
    assert (mapped["value"] == np.arange(count) ** 2 + 2.5).all()


def test_chunks_keep_to_the_budget_and_new_sizes_do_not_recompile(engine):
    shapes = []

    def kernel(batch):
        shapes.append(batch.shape[-1])
        return batch

    engine = replace(engine, budget_bytes=5000 * 8)
    for count in (1, 7, 100, 513, 4097, 9999, 10_000, 33_333):
        assert len(engine.map(kernel, np.zeros(count), item_bytes=8)) == count
    assert sorted(shapes) == [64, 512, 4096]


@given(st.integers(1, 3000), st.sampled_from([1, 8, 512]), st.integers(0, 7))
def test_blocks_give_the_same_results_wherever_the_arrays_start(count, capacity, offset):
    count = min(count, 20 * capacity)
    batch = {"x": np.arange(-offset, count, dtype=float)[offset:], "y": np.ones((2, count), "i1")}
    with open_engine(quiet=True) as engine:
        mapped = replace(engine, budget_bytes=capacity * 8).map(
            affine, batch, 0.5, power=2, item_bytes=8, block=32
        )
    assert (mapped["value"] == np.arange(count) ** 2 + 2.5).all()


def test_a_kernel_in_blocks_compiles_once_as_one_function_and_not_for_a_gpu(engine, monkeypatch):
    shapes, programs, compiled = [], [], batching._compiled

    def kernel(batch):
        shapes.append(batch.shape[-1])
        return 2 * batch

    def recording(*how):
        def run(*arguments):
            programs.append(compiled(*how).lower(*arguments).compile().as_text())
            return compiled(*how)(*arguments)

        return run

    monkeypatch.setattr(batching, "_compiled", recording)
    engine = replace(engine, budget_bytes=4096 * 8)
    for count in (1, 100, 5000):
        assert engine.map(kernel, np.ones(count), item_bytes=8, block=64).sum() == 2 * count
    assert shapes == [64]
    assert all('xla_cpu_small_call="true"' in program for program in programs)

    shapes.clear()
    monkeypatch.setattr(batching, "_compiled", lambda kernel, *_: kernel)
    monkeypatch.setattr(batching, "_settings", lambda _: nullcontext())
    monkeypatch.setattr(batching.Engine, "put", lambda _, arrays: arrays)
    gpu = replace(engine, devices=(SimpleNamespace(platform="gpu"),))
    gpu.map(kernel, np.ones(4096), item_bytes=8, block=64)
    assert shapes == [4096]


def test_a_kernel_in_blocks_may_have_empty_arguments_and_ones_that_xla_optimises_away(engine):
    def kernel(batch, times_zero, empty, not_chosen):
        extra = 0 * times_zero + empty.sum() + jax.numpy.where(False, not_chosen, 0)
        return batch[0] + extra, batch[1]

    batch, shared = (np.arange(5), np.arange(5.0)), (np.int64(3), np.zeros(0), np.float64(2))
    assert np.array_equal(engine.map(kernel, batch, *shared, item_bytes=8, block=8), batch)


@pytest.mark.parametrize("budget", [2**24, 5 * 2**30])
def test_one_large_item_is_not_padded_however_much_memory_there_is(budget):
    assert list(chunks.fitted_chunks(1, 2**18, budget)) == [(slice(0, 1), 1)]


def test_a_draw_depends_on_seed_name_and_index_alone(engine):
    def draw(engine=engine, seed=1, name="a", count=3000):
        return streams.normals(engine, keys.stream_key(seed, name), width=3, count=count)

    assert (draw(replace(engine, budget_bytes=50_000)) == draw()).all()
    assert (draw(count=70) == draw()[:, :70]).all()
    together = np.vstack([draw(), draw(seed=2), draw(name="b")])
    assert np.abs(np.corrcoef(together) - np.eye(9)).max() < 0.07
    assert stats.kstest(together.ravel(), "norm").pvalue > 0.01


def test_jax_settings_are_as_before_after_a_job():
    before = dict(jax.config.values)
    with open_engine():
        assert jax.numpy.zeros(1).dtype == np.float64
    assert dict(jax.config.values) == before
    assert jax.numpy.zeros(1).dtype == np.float32


def test_with_no_gpu_auto_falls_back_and_gpu_is_refused(cli):
    if devices.available()[0].platform != "cpu":
        pytest.skip("this machine has a GPU")
    assert cli("devices", "--format", "csv").frame["device"].tolist() == ["cpu"]
    refused = cli("ratio", "--whz=-3,-1", "--device", "gpu")
    assert refused.code == 2
    assert "finds no GPU" in refused.err


def test_the_jaxlib_that_miscompiles_is_refused(monkeypatch):
    monkeypatch.setattr(jaxlib.version, "__version__", "0.10.2")
    with pytest.raises(InputError, match="wrong numbers"):
        devices.choose("auto")


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
def test_the_cache_is_private_and_is_not_used_if_others_can_write(tmp_path, monkeypatch):
    monkeypatch.setenv("WASTING_CACHE_DIR", str(tmp_path))
    folder = cache.cache_folder()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    folder.chmod(0o777)
    assert cache.cache_folder() is None


def test_answers_are_the_same_with_a_cold_warm_damaged_or_impossible_cache(tmp_path):
    def run(folder):
        command = [
            sys.executable,
            "-m",
            "wasting",
            "ratio",
            "--whz=-3,-1",
            "--format=csv",
            "--quiet",
        ]
        environment = os.environ | {"WASTING_CACHE_DIR": str(folder)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return done.stdout, done.stderr

    cold = run(tmp_path)
    entries = list((tmp_path / "compiled").iterdir())
    assert entries
    assert run(tmp_path) == cold == (cold[0], "")
    for entry in entries:
        entry.write_bytes(b"damaged")
    assert run(tmp_path) == cold
    assert b"damaged" not in [entry.read_bytes() for entry in entries]
    assert run(entries[0] / "under a file") == cold


@pytest.mark.parametrize("quiet", [False, True])
def test_long_work_reports_the_share_of_the_whole(monkeypatch, capsys, quiet):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    shown = progress.Progress(quiet=quiet)
    with shown.task("Outer", 4), shown.step(2), shown.task("Inner", 10):
        shown.advance(5)
    assert capsys.readouterr() == ("", "" if quiet else "Outer: 25%, about 0 s left\n")


def _mixed_results(x):
    return {"flag": x > 3, "rows": jnp.stack([x, -x]), "none": x[None][:0], "count": x.astype("i4")}


@pytest.mark.parametrize("offset", range(8))
def test_a_batch_in_blocks_may_start_at_any_address(engine, offset):
    x = np.arange(5_003.0)[offset:]
    result = engine.map(_mixed_results, x, item_bytes=engine.budget_bytes // 512, block=64)
    for name, expected in _mixed_results(x).items():
        np.testing.assert_array_equal(result[name], expected, strict=True)
