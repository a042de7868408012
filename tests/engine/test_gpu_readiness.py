"""What can be shown of a GPU without one."""

import ast
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import wasting
from tests.plans import areas
from wasting.engine import batching, devices
from wasting.jobs.markov.read import read_scenario
from wasting.jobs.tools.bench_cases import CASES


class Lowered(Exception):
    pass


def kernels_in_the_source():
    """The last name in the first argument of each call that runs a kernel."""
    for path in Path(wasting.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and re.search(
                r"engine\.(map|stream)$|self\._map$", ast.unparse(node.func)
            ):
                yield ast.unparse(node.args[0]).split(".")[-1]


def test_every_kernel_lowers_for_cuda_with_no_host_callback(monkeypatch, tmp_path):
    compiled, seen, last = batching._compiled, set(), []

    def lowering(kernel, static, chosen, small_loops):
        def run(*arguments):
            if (kernel, static) not in seen:
                seen.add((kernel, static))
                plain = compiled(kernel, static, chosen, False)
                exported = jax.export.export(plain, platforms=["cuda"])(*arguments)
                assert not re.search(
                    r"@\w*callback|stablehlo\.(send|recv|outfeed)", exported.mlir_module()
                )
            # Where nothing later depends on a kernel's result, it need not be compiled.
            if kernel.__name__ in last:
                raise Lowered
            return compiled(kernel, static, chosen, small_loops)(*arguments)

        return run

    monkeypatch.setattr(batching, "_compiled", lowering)
    for name in ("lahj", "duration", "nigeria", "treatment"):
        wasting.example(name, tmp_path)
    cohort = wasting.simulate(model="senegal", children=1500, visits=2).table
    wasting.fit("mig", cohort)
    wasting.fit("cox", cohort, formula="whz + female", errors="sandwich", save=tmp_path / "m.json")
    wasting.fit("probit", cohort, spell_months=3, errors="bootstrap", replicates=20)
    wasting.ratio(whz=(-3.5, -0.5))
    wasting.duration(tmp_path / "synthetic-series.csv", treated_days=32.55)
    model = read_scenario(tmp_path / "lahj.toml", calibrating=True).model
    steps = {
        "log_risk_and_hazard": lambda _: wasting.predict(["published"], whz=(-3.5, -0.5)),
        "project": lambda _: wasting.markov_project(tmp_path / "lahj.toml"),
        "slopes": lambda engine: model.slopes(engine, ["sam->mam"], 0),
    }
    steps["plan_areas"] = lambda _: wasting.plan({"areas": areas(100), "k": 2})
    cases = {
        "plan_totals": "plan",
        "weighted_log_risk": "risk",
        "product_quantiles": "k_bootstrap",
        "draw_squares": "forecast",
        "final_states": "markov_project",
    }
    cases |= {
        "calibrate": "markov_calibrate",
        "cohort": "treatment_cohort",
        "individuals": "treatment_individual",
    }
    for kernel, step in (
        steps | {k: CASES[name].prepare(1)[1] for k, name in cases.items()}
    ).items():
        last[:] = [kernel]
        with batching.open_engine(quiet=True) as engine, pytest.raises(Lowered):
            step(engine)
    assert set(kernels_in_the_source()) - {kernel.__name__ for kernel, _ in seen} == {"function"}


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


def test_float32_is_single_precision_and_close():
    table = wasting.bench(precision="float32", size=1, rounds=1).table
    assert len(table) == 3
    assert table["relative_error"].between(1e-9, 1e-5).all()
