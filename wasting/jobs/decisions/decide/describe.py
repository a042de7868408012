"""A decision's report: its answer, what it assumes, and what to doubt."""

import math
from collections.abc import Iterator

import pandas as pd

from wasting.counts import listed
from wasting.jobs.decisions.decide import tables
from wasting.jobs.decisions.decide.cheers import cheers_table
from wasting.jobs.decisions.decide.estimate import DecisionEstimate, Uncertainty
from wasting.jobs.decisions.decide.plots import decision_plots
from wasting.jobs.decisions.decide.read import DecisionInputs
from wasting.jobs.decisions.decide.summary import chance, decision_summary, figure
from wasting.messages import option
from wasting.published import source
from wasting.report.result import Result

_SHOWN = ("information", "surveys", "budget", "mix")
_MOST_ROWS_SHOWN = 40
_STEADY_ERROR = 0.1  # of a ratio's added effect, from the number of draws


def _tables(inputs: DecisionInputs, estimate: DecisionEstimate) -> dict[str, pd.DataFrame]:
    made, found = {}, estimate.uncertainty
    if found is not None:
        made["steps"] = tables.steps_table(inputs, estimate)
        made["information"] = tables.information_table(inputs, found)
        if found.surveys:
            made["surveys"] = tables.surveys_table(found)
    if estimate.mix is not None and inputs.settings.budget is not None:
        made["budget"] = tables.budget_table(inputs, estimate.mix, inputs.settings.budget)
        made["mix"] = tables.mix_table(inputs, estimate.mix)
    elif inputs.settings.budget is not None:
        made["budget"] = pd.DataFrame(columns=["budget", "cost", "effect"])
        made["mix"] = pd.DataFrame(columns=["area", "strategy", "cost", "effect"])
    made["checklist"] = cheers_table(inputs, estimate)
    if found is not None:
        made["parameters"] = tables.parameters_table(inputs, estimate)
        made["acceptability"] = tables.acceptability_table(inputs, estimate, found)
        made["information_by_threshold"] = tables.by_threshold_table(found)
    return made


def _assumptions(inputs: DecisionInputs, found: Uncertainty | None) -> Iterator[str]:
    settings = inputs.settings
    yield " ".join(inputs.words.costs)
    yield " ".join(inputs.words.effects)
    yield from inputs.words.others
    means = f"Costs and effects are means over {inputs.draws:,} draws, with any harm kept in. "
    yield (
        f"{means * (found is not None)}Each icer is the added cost over the added effect, against "
        "the next cheaper strategy that is not dominated. A strategy is dominated if another does "
        "as much for less, and extendedly dominated if a mix of two others does."
    )
    if found is not None:
        yield (
            "The value of information is the mean net benefit that is gained by knowing a thing "
            "before choosing. It is in the unit of cost, for the children and the time that the "
            "draws cover. A value under twice its standard error (se) may be nothing but noise."
        )
    if settings.surveyed:
        yield (
            f"A survey is taken to be unbiased, with a design effect of "
            f"{settings.design_effect:g}, and to cover all the areas that the decision is for. Its "
            "value is before its cost."
        )
    if settings.budget is not None:
        yield (
            "The mix has the highest mean effect that is found within the budget, whatever the "
            "threshold. budget_80 and budget_95 are the money that is enough for that mix in 80% "
            "and 95% of the draws."
        )
    yield (
        "The table checklist has what the reporting standard CHEERS 2022 asks for: what is stated "
        "here, and what you must still supply."
    )


def _ratio_notices(inputs: DecisionInputs, estimate: DecisionEstimate) -> Iterator[str]:
    effect, steps = inputs.total.effect, estimate.frontier.steps
    endless, unsteady = [], []
    for before, own, step in zip(steps, steps[1:], estimate.steps, strict=False):
        name = inputs.strategies[own]
        if step.ratio.upper == math.inf:
            endless.append(f"{name} ({chance(step.chance_of_no_gain)} of the draws)")
        error = (effect[own] - effect[before]).std() / math.sqrt(inputs.draws)
        if error > _STEADY_ERROR * step.effect.estimate:
            unsteady.append(name)
    if endless:
        yield (
            f"There may be no added effect, or harm, from {listed(endless)}. So the "
            "interval of its ratio has no upper end. The table steps has the intervals."
        )
    if unsteady:
        yield (
            f"There are too few draws to fix the mean added effect of {listed(unsteady)} "
            "within a tenth. With other draws, its ratio and its dominance could change."
        )


def _budget_notices(inputs: DecisionInputs, estimate: DecisionEstimate) -> Iterator[str]:
    if inputs.by_area is None:
        return
    if estimate.mix is None:
        yield "Nothing fits the budget, so the tables budget and mix are empty."
    if len(inputs.areas) < 2 and inputs.settings.area is None:
        yield (
            "The draws are not split by area, so the budget chooses one strategy for all. For a "
            "mix, give a column named area, or make the draws with "
            + option("draws_for", "all")
            + "."
        )
    parts, whole = inputs.by_area.cost.mean(axis=2).sum(), inputs.total.cost.mean(axis=1).sum()
    if abs(parts - whole) > 0.02 * abs(whole) > 0:
        yield (
            f"The areas' mean costs add up to {parts / whole:.0%} of the total's. The budget uses "
            "the areas, and the other tables use the total."
        )


def _notices(inputs: DecisionInputs, estimate: DecisionEstimate) -> Iterator[str]:
    yield from inputs.notices
    yield from _ratio_notices(inputs, estimate)
    yield from _budget_notices(inputs, estimate)
    if (found := estimate.uncertainty) is None:
        yield "There is one draw, so there are no chances, intervals or values of information."
        return
    if inputs.settings.threshold is None:
        is_ratio = found.threshold in estimate.frontier.ratios
        why = ", where the choice first changes" * is_ratio
        yield (
            f"No threshold is given, so the value of information is for {figure(found.threshold)} "
            f"for one {inputs.unit.one}{why}. Give your own with " + option("threshold") + "."
        )
    if not inputs.parameters:
        yield "The table has no uncertain parameters, so only the value of knowing all is given."


def describe_decision(inputs: DecisionInputs, estimate: DecisionEstimate) -> Result:
    made, found = _tables(inputs, estimate), estimate.uncertainty
    cited = ["cheers-2022", *["strong-2014"] * bool(found and found.values)]
    cited += ["strong-2015"] * bool(found and found.surveys)
    return Result(
        title="Cost-effectiveness, and what to measure next",
        summary=decision_summary(inputs, estimate),
        table=tables.main_table(inputs, estimate),
        tables=made,
        excluded=inputs.excluded,
        assumptions=tuple(filter(None, _assumptions(inputs, found))),
        notices=tuple(_notices(inputs, estimate)),
        sources=tuple(map(source, cited)),
        plots=decision_plots(inputs, estimate),
        shares=("chance_best", "chance_no_gain", "chance_within"),
        shown=tuple(x for x in _SHOWN if 0 < len(made.get(x, ())) <= _MOST_ROWS_SHOWN),
        details=tuple(f"{x}_{side}" for x in ("cost", "effect") for side in ("lower", "upper")),
        inputs=inputs.files,
        failed=inputs.settings.budget is not None and estimate.mix is None,
        device=estimate.device,
        rounded=(
            "icer",
            "cost",
            "effect",
            "incremental_cost",
            "incremental_effect",
            "net_benefit",
            "value",
            "se",
        ),
    )
