"""Sweeps of the Markov model: any parameter, calibrated again at each point."""

from functools import partial

import numpy as np

from wasting.engine import Engine
from wasting.engine.host import in_pieces
from wasting.fit.markov.model import Markov
from wasting.jobs import kinds
from wasting.jobs.markov.read import MarkovInputs, read_scenario
from wasting.jobs.sweeps.targets import Bounds, PointResults, Request, Sweepable, Values
from wasting.kernels.incidence import expected_cases

JOB = "markov project"
INPUTS = ("file", "months")
EXTRA = {"step": kinds.Choice(("calibrate", "project")), "area": kinds.Text()}
CALIBRATED_OUTPUTS = ("k_mam", "k_sam", "caseload_mam", "caseload_sam")


def _caseload(start: np.ndarray, k: np.ndarray) -> np.ndarray:
    """As in the paper: the year's cases, treated or not."""
    with np.errstate(invalid="ignore"):
        return in_pieces(lambda piece: expected_cases(start[piece], 1, 1, k[piece]).burden, len(k))


def _calibrated(model: Markov, area: int, engine: Engine, values: Values) -> PointResults:
    calibration = model.calibrate(engine, values, area)
    caseloads = map(_caseload, calibration.start, calibration.k)
    columns = dict(zip(CALIBRATED_OUTPUTS, [*calibration.k, *caseloads], strict=True))
    return PointResults(columns, *model.coded(calibration.failure))


def _projected(
    model: Markov, area: int, months: int, engine: Engine, values: Values
) -> PointResults:
    final = model.final_states(engine, values, area, months)
    columns = dict(zip(model.states, final.states, strict=True))
    return PointResults(columns, *model.coded(final.failure))


def _bounds(model: Markov, *, calibrating: bool) -> Bounds:
    """Of the parameters that have an effect on the outputs."""
    unused = ["_", "scenarios."]
    if calibrating:
        unused.append("k.")
    if model.structure.k:
        unused.append("survey.")
    return {
        name: (0, most)
        for name, most in zip(model.names, model.most, strict=True)
        if not name.startswith(tuple(unused))
    }


def _projection_assumptions(scenario: MarkovInputs) -> list[str]:
    assumptions = [f"Outputs are the baseline's children by state in month {scenario.months}."]
    if not scenario.model.structure.k:
        assumptions.append(
            "k is calibrated again at each point. So a point is another explanation of the same "
            "surveys, and not a change to the programme. To study a change, give [k] in the "
            "scenario file."
        )
    return assumptions


def prepare(request: Request) -> Sweepable:
    given = request.inputs
    calibrating = given.get("step", "calibrate") == "calibrate"
    scenario = read_scenario(given["file"], calibrating=calibrating, months=given.get("months"))
    model, area = scenario.model, scenario.area_number(given.get("area"))
    assumptions = list(scenario.assumptions)
    if calibrating:
        evaluate = partial(_calibrated, model, area)
        outputs = list(CALIBRATED_OUTPUTS)
    else:
        evaluate = partial(_projected, model, area, scenario.months)
        outputs = list(model.states)
        assumptions += _projection_assumptions(scenario)
    return Sweepable(
        design=request.design(_bounds(model, calibrating=calibrating)),
        evaluate=evaluate,
        outputs=outputs,
        points_per_part=2**18,
        assumptions=assumptions,
        notices=scenario.notices,
        files=scenario.files,
        float32=True,
    )
