"""What can be shown of a GPU without one."""

import re
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import wasting
from benchmarks import sweep_studies
from benchmarks.gpu import kernel_calls
from benchmarks.gpu.gpu_program import Program, read_program
from wasting.engine import batching, devices
from wasting.fit.incidence.duration import DAYS, stack
from wasting.io.cohorts.series import FIELDS
from wasting.jobs.sweeps import targets
from wasting.kernels import duration
from wasting.published.synthetic import followed_cohort


def test_every_kernel_in_the_source_has_a_route():
    assert kernel_calls.kernels_in_the_source() == kernel_calls.kernels_with_a_route()


def test_every_target_of_a_sweep_is_compiled_whole_but_the_one_that_python_leads():
    jobs = {study.get("job") for study in sweep_studies.STUDIES.values()}
    assert set(targets.NAMES) - jobs == {"duration"}


@pytest.mark.parametrize("route", kernel_calls.routes(), ids=lambda x: x.label or x.kernels[0])
def test_every_kernel_lowers_for_cuda_with_no_host_callback(route):
    for call in kernel_calls.follow(route, set(route.kernels), devices.CPU_BUDGET_BYTES):
        with jax.enable_x64(True):
            traced = call.for_gpu().trace(*call.shapes(call.items))
            text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert not re.search(r"@\w*callback|stablehlo\.(send|recv|outfeed)", text)


def test_what_a_gpu_runs_of_the_duration_model_gives_the_cpu_s_answers(engine, monkeypatch):
    rows = followed_cohort(np.random.default_rng(1))[FIELDS].to_numpy(float)[:4]
    uneven = np.c_[[0, 3, 35, 46.5], rows[:, 1:4], [0, 1, 0, 1]]
    series = stack([rows, uneven], 30.0)
    days, draws = DAYS[::100], np.random.default_rng(1).random((256, 8))
    model = {"steps": "daily", "new_cases": "all"}

    def answers():
        grid = partial(duration.grid, **model)
        runs = partial(duration.random_coverage, nodes=8, most_blocks=4, **model)
        quickly = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
        return quickly(grid)(series, days), *quickly(runs)((series, np.c_[days, days]), draws)

    on_a_cpu = answers()
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x))
    for on_a_gpu, expected in zip(answers(), on_a_cpu, strict=True):
        np.testing.assert_allclose(on_a_gpu, expected, rtol=1e-11)


PROGRAM = """
%sum (a: f64[], b: f64[]) -> f64[] {
  ROOT %c = f64[] add(%a, %b)
}
%scatters (x: f64[4]) -> f64[4] {
  %counts = s32[4]{0} scatter(%n, %i, %u), to_apply=%sum
  ROOT %s = f64[4]{0} scatter(%x, %i, %u), to_apply=%sum
}
%step (x: f64[4]) -> f64[4] {
  %a = f64[4]{0} fusion(%x), kind=kInput, calls=%scatters
  ROOT %b = f64[4]{0} copy(%a)
}
%test (x: f64[4]) -> pred[] {
  ROOT %p = pred[] fusion(%x), kind=kLoop, calls=%sum
}
ENTRY %main (x: f64[4]) -> f64[4] {
  %a = (s64[], f64[4]{0}) while(%x), condition=%test, body=%step, x={"known_trip_count":{"n":"10"}}
  %b = (s64[], /*index=1*/f64[4]{0}) while(%a), condition=%test, body=%step
  %c = f64[4]{0} conditional(%p, %b, %b), true_computation=%test, false_computation=%step
  ROOT %d = f64[4]{0} conditional(%i, %c, %c), branch_computations={%sum, %test}
}
"""


def test_a_program_s_launches_and_waits_are_counted():
    assert read_program(PROGRAM) == Program(
        launches=10 * 2 + 3 + 2 + 1, open_loops=1, branches=2, float_scatter_adds=1
    )


def test_shared_arrays_are_moved_once_and_a_chunk_that_does_not_fit_is_halved(engine, monkeypatch):
    sizes, shared = [], set()

    def cramped(batch, offset):
        sizes.append(len(batch))
        shared.add((id(offset), isinstance(offset, jax.Array)))
        if len(batch) > limit:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return batch + offset

    monkeypatch.setattr(batching, "_compiled", lambda kernel, *_: kernel)
    limit, engine = 200, replace(engine, budget_bytes=512)
    assert (
        engine.map(cramped, np.arange(5000.0), np.ones(()), item_bytes=1) == np.arange(5000) + 1
    ).all()
    assert sizes[:3] == [512, 256, 128]
    assert max(sizes[3:]) == 128
    assert [on_device for _, on_device in shared] == [True]
    limit = 0
    with pytest.raises(wasting.InputError, match="does not fit"):
        engine.map(cramped, np.arange(8.0), np.ones(()), item_bytes=1)


def test_chunks_follow_the_device_s_memory():
    device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 16 * 2**30})
    assert devices.budget_bytes(device) == 2 * 2**30
