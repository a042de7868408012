"""Sweeps of the Markov model: any parameter, in its calibration or in its scenarios."""

from collections.abc import Sequence

from wasting.errors import InputError, check_choice
from wasting.fit.markov import points
from wasting.fit.markov.model import Markov
from wasting.jobs import kinds
from wasting.jobs.markov.read import MarkovInputs, read_scenario
from wasting.jobs.sweeps.targets import Bounds, Request, Target
from wasting.kernels.markov import BASELINE
from wasting.models import markov

JOB = "markov project"
INPUTS = ("file", "months")
EXTRA = {
    "step": kinds.Choice(("calibrate", "project")),
    "area": kinds.Text(),
    "scenarios": kinds.NAMES,
}
_EVERY_SCENARIO = ("all",)


def _bounds(model: Markov, scenarios: Sequence[str], *, calibrating: bool) -> Bounds:
    """Of the parameters that have an effect on the outputs."""
    unused = ["_", "scenarios."]
    if calibrating:
        unused.append("k.")
    if model.structure.k:
        unused.append("survey.")
    changed = {change.parameter for name in scenarios for change in model.scenarios[name]}
    return {
        name: (0, most)
        for place, (name, most) in enumerate(zip(model.names, model.most, strict=True))
        if place in changed or not name.startswith(tuple(unused))
    }


def _scenarios(named: Sequence[str], model: Markov) -> list[str]:
    """Those to run beside the baseline."""
    if named and not model.scenarios:
        raise InputError("inputs.scenarios: the scenario file has no [scenarios].")
    if named == _EVERY_SCENARIO and named[0] not in model.scenarios:
        return list(model.scenarios)
    for name in named:
        check_choice("A name in inputs.scenarios", name, [BASELINE, *model.scenarios])
    return [name for name in named if name != BASELINE]


def _projection_assumptions(inputs: MarkovInputs, scenarios: Sequence[str]) -> list[str]:
    assumptions = [f"Outputs are the baseline's children by state in month {inputs.months}."]
    if scenarios:
        assumptions.append(
            "An output that starts with a scenario's name is that scenario's. Admissions and "
            "deaths averted are totals over the months, and deaths are averted against the "
            "baseline. A point has no result if any of its scenarios has none."
        )
    elif inputs.model.scenarios:
        assumptions.append(
            'The file\'s scenarios are not run. To run them, add scenarios = "all" to [inputs].'
        )
    if not inputs.model.structure.k:
        assumptions.append(
            "k is calibrated again at each point. So a point is another explanation of the same "
            "surveys, and not a change to the programme. To study a change, use a scenario, or "
            "give [k] in the scenario file."
        )
    return assumptions


def prepare(request: Request) -> Target:
    given, named = request.inputs, request.inputs.get("scenarios", ())
    calibrating = given.get("step", "project" if named else "calibrate") == "calibrate"
    if calibrating and named:
        raise InputError('A calibration has no scenarios. To run them, give step = "project".')
    inputs = read_scenario(given["file"], calibrating=calibrating, months=given.get("months"))
    read, public = inputs.model, markov.of_area(inputs, inputs.area_number(given.get("area")))
    scenarios, assumptions = _scenarios(named, read), list(inputs.assumptions)
    request.varied(_bounds(read, scenarios, calibrating=calibrating))
    outputs: Sequence[str]
    if calibrating:
        model, outputs = points.calibration(read, public), points.CALIBRATED
    elif scenarios:
        model = points.under_scenarios(read, public, scenarios)
        outputs = points.scenario_outputs(read.states, scenarios)
    else:
        model, outputs = points.baseline(read, public), read.states
    if not calibrating:
        assumptions += _projection_assumptions(inputs, scenarios)
    points_per_part = 2**16 if scenarios else 2**18
    return Target(
        model=model,
        outputs=outputs,
        points_per_part=points_per_part,
        assumptions=assumptions,
        notices=inputs.notices,
        files=inputs.files,
        float32=True,
    )
