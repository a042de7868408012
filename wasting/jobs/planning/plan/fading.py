"""How fast a treated child's gain fades: as the plan gives it, and at three speeds to compare."""

import math
from collections.abc import Mapping
from dataclasses import replace

from wasting import published
from wasting.fit.planning import fading
from wasting.fit.planning.fading import Course, Fading
from wasting.fit.planning.model import PlanModel, RiskRatios
from wasting.fit.uncertainty.distributions import Distribution
from wasting.jobs.planning.plan.draft import Draft, for_condition, in_words
from wasting.kernels.trajectories.movement import Movement
from wasting.messages import settings_key
from wasting.terms import FADING_MONTHS, MONTHS_IN_YEAR

KEY = "gain_fades_months"
GIVEN, NONE = "given", "none"
# Months. The middling one is about as long as a swing lasts in the published cohorts.
COMPARED = {NONE: math.inf, "middling": 6.0, "fast": 1.5}


def fading_months(draft: Draft) -> Distribution | None:
    content = draft.document.content
    if content.gain_fades_months is None:
        if content.movement is not None:
            raise draft.document.error(
                "movement",
                "it is used only with a gain that fades",
                "Give " + settings_key(KEY) + " too, at the top of the file.",
            )
        return None
    written, lasting = content.gain_fades_months, "For a gain that never fades, leave this out."
    if for_condition(written, "sam") is not written:
        raise draft.document.error(KEY, "give one value, which serves for both SAM and MAM")
    if isinstance(written, float) and math.isinf(written):
        raise draft.document.error(KEY, "found inf, expected a number of months", lasting)
    months = draft.value(KEY, written)
    if months.value < FADING_MONTHS[0]:
        problem = f"found {months.value:g}, expected {FADING_MONTHS[0]:g} months or more"
        raise draft.document.error(KEY, problem, lasting)
    return months


def _course(draft: Draft, condition: str, ratios: RiskRatios) -> Course:
    content = draft.document.content
    if content.movement is None:
        return fading.even_course()
    movement = Movement(**content.movement.model_dump(exclude={"counted_months"}))
    try:
        return fading.moving_course(
            ratios.to_well_nourished.estimate.mean(),
            ratios.to_treated.estimate.mean(),
            measured_under=(
                movement if condition in content.risk_ratios else published.usual_movement()
            ),
            movement=movement,
            counted_months=content.movement.counted_months,
        )
    except ValueError:
        raise draft.document.error(
            "movement", "so little of a child's WHZ lasts that it can't give these risk ratios"
        ) from None


def fading_of(
    draft: Draft, months: Distribution | None, risks: Mapping[str, RiskRatios]
) -> Fading | None:
    """`risks` is empty if deaths are not estimated."""
    content, remarks = draft.document.content, draft.remarks
    if not risks:
        for key in (x for x in (KEY, "risk_ratios") if getattr(content, x)):
            remarks.notices.append(
                settings_key(key) + " is not used, since deaths are not estimated."
            )
        return None
    if months is None:
        remarks.assumptions.append(
            "A treated child is taken to keep the gain, and to be like a child who was always that "
            "much heavier. If the gain fades, that is too generous. The plan file's "
            f"{KEY} allows for it."
        )
        return None
    text = (
        f"A treated child's gain fades: after {in_words(months)} months, 37% of it is left. That "
        "time is given in the plan, and no data here measure it. "
    )
    counted = content.movement.counted_months if content.movement else MONTHS_IN_YEAR
    if content.movement is None:
        text += "An untreated child's risk is spread evenly over the year."
    else:
        text += (
            "An untreated child's risk falls as WHZ drifts back, by the plan's [movement]. Deaths "
            f"are counted for {counted:g} months after each admission, at one death rate for all "
            "ages."
        )
    remarks.assumptions.append(text)
    courses = {name: _course(draft, name, risks[name]) for name in draft.conditions}
    return Fading(months, courses, counted)


def compared_models(model: PlanModel) -> dict[str, PlanModel]:
    """The plan under each speed of fading that is not its own."""
    if model.death_rates is None:
        return {}
    own = fading.or_lasting(model.fading, model.treated)
    return {
        name: replace(model, fading=replace(own, months=Distribution(months)))
        for name, months in COMPARED.items()
        if model.fading or name != NONE
    }
