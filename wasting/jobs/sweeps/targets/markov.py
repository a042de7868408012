"""Sweeps of the Markov model: any parameter, calibrated again at each point."""

from functools import partial

from wasting.engine import Engine
from wasting.fit.markov.model import Markov
from wasting.jobs import kinds
from wasting.jobs.markov import read as markov_model
from wasting.jobs.markov.calibrate.job import measures
from wasting.jobs.sweeps.targets import PointResults, Request, Sweepable, Values
from wasting.terms import MAM_AND_SAM

JOB, INPUTS = "markov project", ("file", "months")
EXTRA = {"step": kinds.Choice(("calibrate", "project")), "area": kinds.Text()}
_KEPT = ("k", "caseload")


def _calibrated(model: Markov, area: int, engine: Engine, values: Values) -> PointResults:
    found = model.calibrate(engine, values, area)
    results = measures(found)
    columns = {f"{name}_{c}": results[name][i] for name in _KEPT for i, c in enumerate(MAM_AND_SAM)}
    return PointResults(columns, *model.coded(found["failure"]))


def _projected(
    model: Markov, area: int, months: int, engine: Engine, values: Values
) -> PointResults:
    found = model.final_states(engine, values, area, months)
    return PointResults(
        dict(zip(model.states, found["states"], strict=True)), *model.coded(found["failure"])
    )


def prepare(request: Request) -> Sweepable:
    calibrating = request.inputs.get("step", "calibrate") == "calibrate"
    loaded = markov_model.load(
        request.inputs["file"], calibrating=calibrating, months=request.inputs.get("months")
    )
    model, area = loaded.model, markov_model.area_number(loaded, request.inputs.get("area"))
    unused = ("_", "scenarios.", *["k."] * calibrating, *["survey."] * bool(model.structure.k))
    design = request.design(
        {
            n: (0, most)
            for n, most in zip(model.names, model.most, strict=True)
            if not n.startswith(unused)
        }
    )
    evaluate, outputs = (
        partial(_calibrated, model, area),
        [f"{name}_{c}" for name in _KEPT for c in MAM_AND_SAM],
    )
    assumptions = list(loaded.described["assumptions"])
    if not calibrating:
        evaluate, outputs = partial(_projected, model, area, loaded.months), list(model.states)
        assumptions.append(
            f"Outputs are the baseline's children by state in month {loaded.months}."
        )
        assumptions += [
            "k is calibrated again at each point, so each is another reading of the same surveys, "
            "and not a change to the programme. To sweep a change, give [k] in the file."
        ] * (not model.structure.k)
    return Sweepable(
        design,
        evaluate,
        outputs,
        2**18,
        assumptions,
        loaded.described["notices"],
        loaded.described["inputs"],
        float32=True,
    )
