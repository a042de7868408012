"""Sweeps of the treatment model: any parameter, and the coverage that the scenarios offer."""

from collections.abc import Sequence
from dataclasses import replace

from wasting.errors import InputError, suggestion
from wasting.fit.sweep.model import Ratio
from wasting.fit.treatment import points
from wasting.fit.treatment.points import ADDED_COST, AVERTED, PRICED, Output
from wasting.io.settings.treatment_file import PARAMETERS
from wasting.jobs import kinds
from wasting.jobs.sweeps.targets import Request, Target
from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.read import Overrides, read_treatment
from wasting.kernels.treatment.definitions import Scenario
from wasting.kernels.treatment.own_rates import NEGATIVE_TOLERANCE
from wasting.kernels.treatment.rates import Rates
from wasting.models import treatment

JOB, INPUTS = "treatment", ("file", "scenarios", "reference", "value", "sam_rates", "draw")
EXTRA = {"location": kinds.Text(), "measures": kinds.NAMES}


def _read_one_draw(request: Request) -> TreatmentInputs:
    given = request.inputs
    overrides = Overrides(
        value=given.get("value", {}),
        scenarios=given.get("scenarios", ()),
        sam_rates=given.get("sam_rates"),
        draw=given.get("draw", ()),
    )
    inputs = read_treatment(given["file"], overrides)
    if inputs.has_tables_of_draws and len(inputs.draws) > 1:
        raise InputError(
            "The parameters come as draws. Name the one to hold the others at, as in draw = "
            '"draw_0".'
        )
    if request.format_1:
        inputs = replace(inputs, scenarios=tuple(x._replace(stated=()) for x in inputs.scenarios))
    return replace(inputs, draws=inputs.draws[:1])


def _location(named: str | None, locations: Sequence[str]) -> str:
    if named is None and len(locations) == 1:
        return locations[0]
    if named is None or named not in locations:
        raise InputError(f"Name one location, of: {', '.join(locations) or 'none'}.")
    return named


def _outputs(request: Request, rates: Rates, reference: int) -> list[Output]:
    named, known = request.inputs.get("measures"), points.measure_names(rates)
    if named is None:
        named = ["deaths_averted" if "deaths" in known else "person_years_sam"]
    unknown = [name for name in named if name not in known]
    if unknown:
        name = unknown[0]
        raise InputError(f"measures: this model has no {name}.{suggestion(name, known)}")
    if PRICED in named and not request.format_1:
        named = list(dict.fromkeys([*named, AVERTED, ADDED_COST]))
    outputs = [
        Output(f"{scenario.name}.{name}", number, name)
        for name in named
        for number, scenario in enumerate(rates.scenarios)
        if number != reference or name not in (AVERTED, ADDED_COST, PRICED)
    ]
    if not outputs:
        raise InputError("There is no scenario to set against the reference.")
    return outputs


def _assumptions(rates: Rates) -> list[str]:
    under_zero = "under zero"
    if not rates.negative_to_zero:
        under_zero += f" by less than {NEGATIVE_TOLERANCE:.0%} of the population's"
    return [
        "Results are for 100,000 children, by the method cohort. A varied value applies at every "
        "age.",
        f"Where a point implies a rate {under_zero}, that rate is taken as zero.",
    ]


def _of_varied_coverage(scenarios: Sequence[Scenario]) -> list[str]:
    """What there is to say of it. Refuses one that would change nothing."""
    if all(each.at_level(-1, but=each.stated) == each for each in scenarios):
        raise InputError(
            "vary.coverage would change nothing, because each scenario states its own coverage. "
            "Name one with no level, such as uncomplicated_sam."
        )
    own = [each.name for each in scenarios if each.stated]
    if not own:
        return []
    return [f"The varied coverage does not replace a level that is stated, as in {', '.join(own)}."]


def prepare(request: Request) -> Target:
    given = request.inputs
    inputs = _read_one_draw(request)
    location = _location(given.get("location"), inputs.locations)
    varied = request.varied(
        {"coverage": (0, 1)} | {name: (0, PARAMETERS[name]) for name in sorted(inputs.parameters)}
    )
    rates, local_notices = inputs.rates_at(location, seed=None)
    reference = inputs.reference(given.get("reference", "baseline"))
    outputs, assumptions = _outputs(request, rates, reference), _assumptions(rates)
    if "coverage" in varied and not request.format_1:
        assumptions += _of_varied_coverage(rates.scenarios)
    model = treatment.of_location(inputs, location)
    return Target(
        points.cohorts(model, rates, reference, outputs, harm_is_infinite=not request.format_1),
        outputs=[output.column for output in outputs],
        points_per_part=2**13,
        assumptions=assumptions,
        notices=[*inputs.notices, *local_notices],
        files=inputs.files,
        float32=True,
        ratios={
            f"{name}.{PRICED}": Ratio(f"{name}.{ADDED_COST}", f"{name}.{AVERTED}")
            for name in model.scenarios
        },
    )
