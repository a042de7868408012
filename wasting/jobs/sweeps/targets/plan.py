"""Sweeps of a plan's totals in one scenario, with every other input at its estimate."""

import math
from collections.abc import Callable, Collection, Mapping

import numpy as np

from wasting.counts import counted
from wasting.errors import InputError, suggestion
from wasting.fit.planning import what_if
from wasting.fit.planning.model import PlanModel
from wasting.fit.surveys.ratio_surfaces import Nodes, above_zero
from wasting.fit.sweep.model import Ratio
from wasting.io.settings.plan_file import PlanFile
from wasting.io.settings.toml import read_toml
from wasting.jobs import kinds
from wasting.jobs.planning.plan.draft import GROUPS, plan_settings
from wasting.jobs.planning.plan.read import PlanInputs, plan_of
from wasting.jobs.planning.plan.tables import cartons_per_child
from wasting.jobs.sweeps.targets import FIRST_RULES, Request, Span, Target
from wasting.statuses import Status
from wasting.terms import FADING_MONTHS

JOB, INPUTS = "plan", ("plan",)
EXTRA = {"scenario": kinds.Text()}
GAIN_NODES, TOLERANCE = 8, 0.01
RULES = "2"  # of deaths averted. `fit/planning/first_rules.py` has the first
_OF_A_CONDITION = {"k": (0, 1000), "coverage": (0, 1), "prevalence_factor": (0, math.inf)}
_OF_RISKS = {"risk_ratio": (0.01, 1000), "treatment_ratio": (0.01, 1000), "gain": (0, 5)}


class PlanSweepStatus(Status):
    IMPOSSIBLE = (
        "some area has more cases than children",
        "Prevalence is over 100%, or every child is treated over once a year. Use a smaller k or "
        "prevalence_factor.",
    )


def _bounds(model: PlanModel) -> dict[str, tuple[float, float]]:
    """A name with no condition before it sets the value for each."""
    bounds: dict[str, tuple[float, float]] = {
        "months": (0.1, 120),
        "population_factor": (0, math.inf),
    }
    for condition in model.treated:
        own = _OF_A_CONDITION | (_OF_RISKS if model.death_rates else {})
        if condition in model.costs:
            own["cost_per_child"] = (0, math.inf)
        bounds |= own | {f"{condition}_{name}": limits for name, limits in own.items()}
    if model.death_rates:
        bounds |= {f"{name}_risk_ratio": _OF_RISKS["risk_ratio"] for name in model.conditions}
        bounds |= {"deaths_per_1000_per_year": (0, 750), "risk_score": (-10, 10)}
        bounds[what_if.FADING] = (FADING_MONTHS[0], math.inf)
    return bounds


def _gain_spans(inputs: PlanInputs, varied: Mapping[str, Span]) -> dict[str, Span]:
    """Of the conditions whose gain varies."""
    spans = {}
    for name in inputs.model.treated:
        if (span := varied.get(f"{name}_gain", varied.get("gain"))) is None:
            continue
        if inputs.file.survey is None:
            raise InputError(
                "A gain can vary only in a plan with a survey, from whose children its effect is "
                "worked out. Vary treatment_ratio, the risk untreated over the risk treated."
            )
        if inputs.file.risk_ratios:
            raise InputError(
                "A gain can't vary in a plan with its own ratios. Vary treatment_ratio."
            )
        if varied.keys() & {"treatment_ratio", f"{name}_treatment_ratio"}:
            raise InputError("Vary gain or treatment_ratio, not both: the gain sets that ratio.")
        spans[name] = span
    return spans


def _gains(
    spans: Mapping[str, Span],
    with_gains: Callable[[Mapping[str, float]], PlanModel],
    by_first_rules: bool,
) -> tuple[dict[str, what_if.Gains], float]:
    """From the plan's own ratios at a few gains, with the greatest relative error at a probe."""
    nodes = {name: Nodes.over(above_zero(x.values), GAIN_NODES) for name, x in spans.items()}
    models = [
        with_gains(dict(zip(nodes, map(float, gains), strict=True)))
        for gains in zip(*(each.with_probe for each in nodes.values()), strict=True)
    ]
    by_gain = [what_if.risks_of(model, by_first_rules=by_first_rules) for model in models]
    gains, error = {}, 0.0
    for name, own in nodes.items():
        laws = [risks.to_treated[:2] for each in by_gain if (risks := each[name])]
        scale = what_if.gain_scale(own.with_probe, by_first_rules=by_first_rules)
        ratios = np.stack(laws, axis=-1) / scale
        gains[name] = what_if.Gains(own.values, ratios[..., :-1])
        probed = gains[name].ratios[0] @ own.weights(own.with_probe[-1:])[:, 0]
        error = max(error, np.abs(probed / np.maximum(ratios[0, :, -1], 1e-9) - 1).max())
    if error > TOLERANCE:
        raise InputError(
            f"Over so wide a range of gains, the log ratios can be interpolated only to "
            f"{error:.0%}. Narrow it."
        )
    return gains, error


def _risk_notices(model: PlanModel, varied: Collection[str]) -> list[str]:
    if not model.death_rates or any(name.endswith(("_ratio", "risk_score")) for name in varied):
        return []
    return [
        "The risk ratios of death stay at their estimates. They are a plan's largest doubt, so the "
        "limits of deaths averted and of their cost are too narrow. To include it, "
        'add risk_score = { distribution = "normal", mean = 0, sd = 1 } to [vary].'
    ]


def _first_rules_notices(model: PlanModel, varied: Collection[str]) -> list[str]:
    if not model.death_rates or ("risk_score" not in varied and len(model.treated) == 1):
        return []
    return [
        "This folder began under earlier rules for deaths averted, and keeps them: risk_score "
        "can't take a risk ratio under 1, and SAM and MAM share one limit on what a scenario "
        "adds. For the rules that plan has now, run the study in a new folder."
    ]


def prepare(request: Request) -> Target:
    device = "gpu" if request.engine.devices[0].platform == "gpu" else "cpu"
    settings = plan_settings(draws=2, seed=request.seed, device=device, quiet=True, intervals=False)
    document = read_toml(request.inputs["plan"], PlanFile)
    inputs = plan_of(document, settings)
    model, food = inputs.model, cartons_per_child(inputs)
    scenario = request.inputs.get("scenario", next(iter(model.scenarios)))
    if scenario not in model.scenarios:
        raise InputError(
            f"The plan has no scenario {scenario}. It has {', '.join(model.scenarios)}."
            + suggestion(scenario, model.scenarios)
        )
    varied, outputs = request.varied(_bounds(model)), what_if.outputs_of(model, food)
    assumptions = [
        f"Outputs are totals over {counted(len(model.names), 'area')} in the scenario {scenario}. "
        "What is not varied stays at the plan's estimate, so the limits hold none of its doubt.",
        "A varied coverage applies in every area, and is compared with each area's current "
        "coverage.",
        *(inputs.k_used(condition).text for condition in model.treated),
        *inputs.remarks.assumptions,
    ]

    def with_gains(gains: Mapping[str, float]) -> PlanModel:
        own = {name: gains.get(name, inputs.remarks.gains[name]) for name in GROUPS}
        content = document.content.model_copy(update={"gain": own})
        return plan_of(document._replace(content=content), settings).model

    gains: dict[str, what_if.Gains] = {}
    by_first_rules = request.stored_rules == FIRST_RULES
    if spans := _gain_spans(inputs, varied):
        (gains, error), model = _gains(spans, with_gains, by_first_rules), with_gains({})
        assumptions.append(
            "A varied gain takes the place of the plan's. Its log ratios are interpolated between "
            f"a few exact calculations, and a check found a relative error of {error:.0e}."
        )
    if what_if.FADING in varied:
        assumptions.append(f"A varied {what_if.FADING} takes the place of the plan's own fading.")
    if inputs.file.currency:
        assumptions.append(f"Costs are in {inputs.file.currency}.")
    notices = [text for name in model.treated for text in inputs.k_used(name).notices]
    if "scenario" in request.inputs and any(name.endswith("coverage") for name in varied):
        notices.insert(0, f"The varied coverage replaces that of the scenario {scenario}.")
    if by_first_rules:
        notices += _first_rules_notices(model, varied)
    at_points = what_if.totals_at_points(
        model,
        scenario,
        food,
        gains,
        fading_varies=what_if.FADING in varied,
        impossible=PlanSweepStatus.IMPOSSIBLE.text,
        harm_is_infinite=not request.format_1,
        by_first_rules=by_first_rules,
    )
    return Target(
        at_points,
        outputs,
        max(1, min(2**18, 2**21 // len(model.names))),
        assumptions,
        list(dict.fromkeys([*_risk_notices(model, varied), *inputs.remarks.notices, *notices])),
        files=inputs.paths,
        headline=outputs.index("caseload"),
        ratios={what_if.PRICED: Ratio("cost", "deaths_averted")},
        rules=FIRST_RULES if by_first_rules else RULES,
    )
