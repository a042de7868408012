"""A call of every kernel, as the jobs make it, caught before the kernel is compiled."""

import ast
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np
import pandas as pd

import wasting
from benchmarks import sweep_studies
from wasting import published
from wasting.engine import Engine, chunks, devices, open_engine, streams
from wasting.fit import lbfgs
from wasting.fit.incidence.duration import DAYS, Estimator, stack
from wasting.fit.mortality import mig
from wasting.fit.mortality.blocks import Index, Likelihood
from wasting.fit.mortality.sample import Sample
from wasting.fit.optimiser import Objective
from wasting.io.cohorts.series import FIELDS
from wasting.jobs.markov.read import read_scenario
from wasting.jobs.tools.bench_cases import CASES
from wasting.kernels.likelihood import Totals
from wasting.published.synthetic import followed_cohort, programme_draws

ON_THE_CPU = {"device": "cpu", "quiet": True}


class Call(NamedTuple):
    kernel: Callable
    batch: object
    shared: tuple
    item_bytes: int
    static: dict
    label: str = ""

    @property
    def items(self) -> int:
        return jax.tree.leaves(self.batch)[0].shape[-1]

    def chunk_size(self, budget_bytes: int) -> int:
        """The most items that the engine would put in one chunk."""
        return chunks.largest_size(self.item_bytes, budget_bytes)

    def shapes(self, size: int, sharding: jax.sharding.Sharding | None = None) -> tuple:
        """The kernel's arguments for a chunk of `size` items, without their values."""

        def whole(x):
            return jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding)

        def chunk(x):
            return jax.ShapeDtypeStruct((*x.shape[:-1], size), x.dtype, sharding=sharding)

        return jax.tree.map(chunk, self.batch), *jax.tree.map(whole, self.shared)

    def for_gpu(self) -> jax.stages.Wrapped:
        return jax.jit(partial(self.kernel, **self.static))


class Route(NamedTuple):
    """Work that leads to some kernels. It is stopped once they have been called."""

    kernels: tuple[str, ...]
    work: Callable[[Engine], object]
    # Whether the work depends on what earlier kernels give. If not, they give ones and never run.
    needs_results: bool = False
    label: str = ""  # where one kernel runs many models


def _case(name: str) -> Callable[[Engine], object]:
    return lambda engine: CASES[name].prepare(1)[1](engine)


def _fit(family: str, **options: object) -> Callable[[Engine], object]:
    random, count = np.random.default_rng(1), 3000
    whz = random.normal(-1, 1.2, count)
    died = random.random(count) < 0.04 * np.exp(-0.5 * whz)
    episodes = pd.DataFrame(
        {
            "child": np.arange(count) // 2,
            "whz": whz,
            "age_months": random.uniform(6, 56, count),
            "female": random.integers(0, 2, count),
            "months": np.where(died, random.uniform(0.1, 3, count), 3),
            "died": died.astype(int),
        }
    )

    def fit(_: Engine) -> object:
        with TemporaryDirectory() as folder:
            model_file = Path(folder, "model.json")
            return wasting.fit(family, episodes, save=model_file, **options, **ON_THE_CPU)

    return fit


def _interval_deaths(engine: Engine) -> object:
    ones = np.ones((1, 100))
    sample = Sample(ones[0], ones[0] > 0, ones[0], np.arange(100))
    indexes = [Index(ones, np.ones(1), step) for step in (4, 8, 1)]
    kinds = mig.kinds_of_rows(sample.time / 2, sample.time, sample.died, sample.died)
    totals = Likelihood(engine, sample, indexes, kinds).objective().totals
    return totals(np.ones((3, 1)), None), totals(np.ones((3, 1)), np.ones((128, 1)))


def _climb(engine: Engine) -> object:
    def slope(thetas: np.ndarray, _: None) -> Totals:
        return Totals(thetas.sum(axis=0), np.ones_like(thetas), np.zeros((9, 9, 1)))

    return lbfgs.climb(engine, Objective(slope, None, np.ones(9), 1.0), np.zeros((1, 9)))


def _duration(work: Callable[[Estimator], object]) -> Callable[[Engine], object]:
    visits = followed_cohort(np.random.default_rng(1))[FIELDS].to_numpy(float)
    return lambda engine: work(Estimator(engine, stack([visits], 30.0)))


def _plan(_: Engine) -> object:
    areas = pd.DataFrame({"area": range(128), "population": 50_000})
    areas = areas.assign(sam_prevalence=0.02, sam_prevalence_n=600, coverage=0.4)
    return wasting.plan({"areas": areas, "k": 2}, **ON_THE_CPU)


def _slopes(engine: Engine) -> object:
    model = read_scenario(tomllib.loads(published.text("lahj.toml")), calibrating=True).model
    return model.slopes(engine, ["sam->mam"], 0)


def _project(_: Engine) -> object:
    return wasting.markov_project(tomllib.loads(published.text("lahj.toml")), **ON_THE_CPU)


def _decide(_: Engine) -> object:
    draws = programme_draws(np.random.default_rng(1), 2000)
    return wasting.decide(draws, group={"surveyed": ["prevalence", "coverage"]}, **ON_THE_CPU)


@cache
def routes() -> tuple[Route, ...]:
    key, one = np.zeros(2, np.uint32), np.ones(1)
    return (
        Route(("_normals",), lambda engine: streams.normals(engine, key, width=8, count=8)),
        Route(("_resample",), lambda engine: streams.resamples(engine, key, range(8), count=5000)),
        Route(("_children", "_deaths"), lambda _: wasting.simulate(children=100, **ON_THE_CPU)),
        Route(("totals_and_slopes",), _fit("mig")),
        Route(("resampled_totals",), _fit("probit", spell_months=3, errors="bootstrap"), True),
        Route(("totals_and_slopes", "resampled_totals"), _interval_deaths),
        Route(
            ("partial_likelihood", "resampled_partial_likelihood"),
            _fit("cox", formula="whz + female", errors="bootstrap"),
            needs_results=True,
        ),
        Route(("lbfgs_directions",), _climb),
        Route(("log_risk",), lambda _: wasting.ratio(whz=(-3.5, -0.5), **ON_THE_CPU)),
        Route(
            ("log_risk_and_hazard",),
            lambda _: wasting.predict(["published"], whz=(-3.5, -0.5), **ON_THE_CPU),
        ),
        Route(("weighted_log_risk",), _case("risk")),
        Route(("summed_log_risk",), lambda engine: CASES["risk"].prepare(2)[1](engine)),
        Route(("plan_areas",), _plan),
        Route(("plan_totals",), _case("plan")),
        Route(("follow", "squared_surprises", "draw_squares"), _case("forecast")),
        Route(("product_quantiles",), _case("k_bootstrap")),
        Route(("grid",), _duration(Estimator.surface)),
        Route(("grid_maxima",), _duration(Estimator.grid_maxima)),
        Route(("profile",), _duration(lambda series: series.while_treated(one, "profile", 0.95))),
        Route(("prediction",), _duration(lambda series: series.predicted(one, one))),
        Route(("random_coverage",), _duration(lambda series: series.runs(DAYS[:, None], 1000, 1))),
        Route(("child_scores",), _case("trajectories")),
        Route(("calibrate",), _case("markov_calibrate")),
        Route(("slopes",), _slopes),
        Route(("final_states",), _case("markov_project")),
        Route(("project",), _project),
        Route(("cohort_sums",), _case("treatment_cohort")),
        Route(("individuals",), _case("treatment_individual")),
        Route(
            ("best_by_threshold", "sums_by_bin", "sums_of_products", "best_when_fitted"),
            _decide,
            needs_results=True,
        ),
        Route(("sweep_points", "sums_of_points"), partial(sweep_studies.kept, "caseload")),
        *(
            Route(("whole_sweep",), partial(sweep_studies.summed_up, name), True, name)
            for name in sweep_studies.STUDIES
        ),
    )


def kernels_with_a_route() -> set[str]:
    return {name for route in routes() for name in route.kernels}


def kernels_in_the_source() -> set[str]:
    """The last name in the first argument of each call that runs a kernel."""
    names = set()
    for path in Path(wasting.__file__).parent.rglob("*.py"):
        text = path.read_text("utf-8")
        if not re.search(r"(map|stream)\(", text):
            continue
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Call) and re.search(
                r"engine\.(map|stream)$|self\._map$", ast.unparse(node.func)
            ):
                names.add(ast.unparse(node.args[0]).split(".")[-1])
    return names - {"function"}  # the argument that `_map` hands on


class _Arrived(Exception):
    pass


def follow(route: Route, wanted: set[str], budget_bytes: int) -> list[Call]:
    """The first call of each wanted kernel."""
    calls, real_stream = {}, Engine.stream

    def stream(engine, kernel, batch, *shared, item_bytes, **options):
        static = {k: v for k, v in options.items() if k not in real_stream.__kwdefaults__}
        call = Call(kernel, batch, shared, item_bytes, static, route.label)
        calls.setdefault(kernel.__name__, call)
        if wanted <= calls.keys():
            raise _Arrived
        if route.needs_results:
            small = replace(engine, budget_bytes=devices.CPU_BUDGET_BYTES)
            return real_stream(small, kernel, batch, *shared, item_bytes=item_bytes, **options)
        shapes = call.for_gpu().eval_shape(*call.shapes(call.items))
        ones = jax.tree.map(lambda x: np.ones(x.shape, x.dtype), shapes)
        return iter([(slice(0, call.items), ones)])

    with (
        mock.patch.object(Engine, "stream", stream),
        mock.patch.dict(os.environ, WASTING_CHUNK_MB=str(budget_bytes // 2**20)),
        open_engine(**ON_THE_CPU) as engine,
        suppress(_Arrived),
    ):
        route.work(engine)
    if missed := wanted - calls.keys():
        raise LookupError(f"The route to {sorted(missed)} calls only {sorted(calls)}.")
    return [calls[name] for name in route.kernels if name in wanted]


def calls(names: set[str], budget_bytes: int) -> Iterator[Call]:
    """The named kernels' calls on a device with this budget, one for each route to a kernel."""
    for route in routes():
        if wanted := names & set(route.kernels):
            yield from follow(route, wanted, budget_bytes)
