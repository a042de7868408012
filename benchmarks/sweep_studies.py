"""A study of each target that runs on the device, and of each design, shaped for a GPU."""

from collections.abc import Iterator
from contextlib import chdir, contextmanager
from tempfile import TemporaryDirectory

import jax.numpy as jnp
import numpy as np

import wasting
from wasting.engine import Engine
from wasting.fit.sweep.summary import Points, bins_from
from wasting.fit.sweep.sweeper import Sweeper
from wasting.jobs.sweeps.read import SweepSettings, read_sweep


def ishigami(x1, x2, x3, xp=jnp):
    return {"y": xp.sin(x1) + 7 * xp.sin(x2) ** 2 + 0.1 * x3**4 * xp.sin(x1)}


def _uniform(low: float, high: float) -> dict:
    return {"distribution": "uniform", "low": low, "high": high}


def _study(job: str, inputs: dict, vary: dict, **more: object) -> dict:
    return {"job": job, "inputs": inputs, "vary": vary, **more}


_GAMMA, _BETA = {"value": 3, "cv": 0.3}, {"value": 0.09, "n": 500}
_ROW = {"distribution": "dirichlet", "alpha": {"sam->mam": 9, "sam->dead": 1}, "rest": 90}
_LAHJ = {"file": "lahj.toml"}
STUDIES = {
    "a function": {"design": "sobol", "vary": dict.fromkeys(["x1", "x2", "x3"], _uniform(-3, 3))},
    "caseload": _study(
        "caseload",
        {"areas": "synthetic-districts.csv"},
        {"k": _GAMMA, "coverage": _BETA, "months": [6, 12]},
        correlations=[["k", "coverage", 0.5]],
        derive={"cartons": "0.9 * caseload"},
        thresholds={"cartons": 1000},
    ),
    "k-factor": _study(
        "k-factor", {"programmes": "nigeria.csv", "year": 2014}, {"coverage": _BETA}, design="lhs"
    ),
    "plan": _study("plan", {"plan": "plan.toml"}, {"k": _GAMMA, "risk_score": _uniform(-2, 2)}),
    "risk": _study(
        "risk", {"children": "synthetic-survey.csv", "draws": 100}, {"gain_sam": _uniform(1, 2)}
    ),
    "markov calibrate": _study("markov", _LAHJ, {"sam->mam": _BETA}, design="sobol-points"),
    "markov project": _study("markov", _LAHJ | {"step": "project"}, {"sam": _ROW}),
    "markov scenarios": _study("markov", _LAHJ | {"scenarios": "all"}, {"sam->mam": _BETA}),
    "treatment": _study("treatment", {"file": "treatment.toml"}, {"coverage": _BETA}),
}


@contextmanager
def _among_the_examples() -> Iterator[None]:
    with TemporaryDirectory() as folder, chdir(folder):
        for name in ("caseload", "nigeria", "plan", "lahj", "treatment"):
            wasting.example(name, folder)
        yield


def read(name: str) -> tuple:
    """The sweep, and bins of the right shapes."""
    settings = SweepSettings(
        model=None if "job" in STUDIES[name] else ishigami,
        **dict.fromkeys(("folder", "workers", "scheduler", "seed")),
        **{"level": 0.95, "device": "cpu", "precision": "float64", "quiet": True},
        wait_minutes=0,
    )
    with _among_the_examples():
        inputs = read_sweep(STUDIES[name], settings)
    sweep, random = inputs.sweep, np.random.default_rng(1)
    values, outputs = (random.random((len(x), 64)) for x in (sweep.design.names, inputs.thresholds))
    return sweep, bins_from(Points.of(values, outputs, np.zeros(64, int), []), inputs.thresholds)


def summed_up(name: str, engine: Engine) -> object:
    sweep, bins = read(name)
    return list(Sweeper(engine, sweep, on_cpu=False).summaries([range(1000)], bins, 1000))


def kept(name: str, engine: Engine) -> object:
    sweep, bins = read(name)
    sweeper = Sweeper(engine, sweep, on_cpu=False)
    return sweeper.summary_of(sweeper.points(range(1000)), 0, bins)
