"""A plan's report: its answer, what it assumes, and what to doubt."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from wasting.counts import counted, listed
from wasting.fit.planning.model import PlanModel
from wasting.fit.planning.simulation import CASELOAD
from wasting.io.places.pcodes import PCODE, with_pcodes
from wasting.io.tables.table import join_excluded
from wasting.jobs.areas import doubts, interval_doubts
from wasting.jobs.planning.ceiling import ceiling_notices
from wasting.jobs.planning.maps.area_map import AreaMap
from wasting.jobs.planning.plan import tables as plan_tables
from wasting.jobs.planning.plan.draft import in_words
from wasting.jobs.planning.plan.draws import plan_draws
from wasting.jobs.planning.plan.estimate import PlanEstimate
from wasting.jobs.planning.plan.fading_table import fading_table
from wasting.jobs.planning.plan.overview import plan_overview
from wasting.jobs.planning.plan.people_in_need import (
    SHARES_IN_NEED,
    need_assumptions,
    people_in_need_table,
)
from wasting.jobs.planning.plan.plots import plan_plots
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.jobs.planning.plan.scenarios import CURRENT
from wasting.jobs.planning.plan.summary import plan_summary
from wasting.jobs.planning.plan.supplies import supplies_table
from wasting.published import source
from wasting.report.draws import DrawTable
from wasting.report.people_in_need import PEOPLE_IN_NEED, SUPPLIES
from wasting.report.result import Result
from wasting.report.text.rounding import Rounded
from wasting.terms import SURVEYED, TOTAL

_BRIEF = ("k", "burden", "caseload", "lower", "upper")
_SHOWN = ("cost_per_death", "deaths", "stock", "side_by_side")
_SHARES = ("narrower_by", *(n + side for n in SURVEYED for side in ("", "_lower", "_upper")))
# An episode would last under five weeks, which is less than its treatment takes.
VERY_LARGE_K = 10
_ROUNDED = (
    *("caseload", "incremental", "averted"),  # each has the limits of its table
    *("burden", "added_cost", "added_averted", "average", "occurring", "in_prevalent_cases"),
    *("cartons", "stock_80", "stock_95", "from_k", "from_reports", "amount"),
)


def _caseload_assumptions(inputs: PlanInputs) -> Iterator[str]:
    file, model = inputs.file, inputs.model
    yield (
        "The burden is the number of cases that need treatment: children × prevalence × "
        f"(1 + k × {model.months:g}/12). Here k is the number of new cases in a year for each case "
        "found on one day. The caseload is the number treated: coverage × burden. The columns "
        "lower and upper are the limits of its interval. The table inputs has each area's figures "
        "as they were read."
    )
    if file.child_share:
        yield f"{file.child_share:.1%} of the population is taken to be aged 6 to 59 months."
    used = [inputs.k_used(condition) for condition in model.treated]
    yield from (source.text for source in used)
    if any(source.k.year_to_year and not source.is_forecast for source in used):
        yield (
            "Where k is from past admissions, the coming year may differ from the last. The change "
            f"is assumed to have a standard deviation (SD) of {file.year_to_year:.0%} in all areas "
            f"together, and of {file.own_year_to_year:.0%} in each area alone, or more in a small "
            "area. These sizes are not measured from your data. The plan file's year_to_year and "
            "year_to_year_by_area set them."
        )


def _supply_assumptions(inputs: PlanInputs) -> Iterator[str]:
    for condition, cost in inputs.model.costs.items():
        amount = f"{in_words(cost)} {inputs.file.currency}".rstrip()
        yield f"Treating one child for {condition.upper()} costs {amount}."
    for condition, cartons in plan_tables.cartons_per_child(inputs).items():
        yield f"A child with {condition.upper()} needs {counted(cartons, 'carton')} of food."
    yield (
        "The columns stock_80 and stock_95 are the cartons that have an 80% and a 95% chance of "
        "lasting the whole period, before any losses. The total's stock assumes that cartons can "
        "be moved to any area that needs them."
    )


def _comparison_assumptions(model: PlanModel) -> Iterator[str]:
    if any(len(offered) > 1 for offered in model.scenarios.values()):
        yield (
            "Where a scenario raises the coverage of both conditions, SAM treatment is credited "
            "first. MAM treatment is credited with what it adds among the deaths that remain. So "
            "its deaths averted are a little lower where more SAM is treated."
        )
    if model.costs:
        yield (
            "The average cost per death averted (cost_per_death) is the whole cost, divided by all "
            "the deaths averted against no treatment. A cost per death has no upper limit if the "
            "interval of its deaths averted holds 0."
        )
    if model.costs and model.has_increments:
        yield (
            "Judge a change of coverage by its incremental cost per death averted. That is the "
            "cost that it adds to current coverage, divided by the deaths averted that it adds, "
            "within each draw. If both are below 0, it is the money saved for each death that is "
            "no longer averted. It is empty if a scenario is better in both ways, or worse in "
            "both. One more child is assumed to cost as much to treat as each child does now."
        )


def _assumptions(inputs: PlanInputs) -> Iterator[str]:
    yield from _caseload_assumptions(inputs)
    yield from inputs.remarks.assumptions
    yield from _supply_assumptions(inputs)
    yield from need_assumptions(inputs)
    yield (
        f"All intervals come from the same {inputs.settings.draws:,} random draws of the uncertain "
        "inputs. An input that areas share has one value in each draw, so its error does not "
        "average out in the total."
    )
    if inputs.model.death_rates:
        fades = inputs.model.fading
        less = ", less what the fading takes" if fades else ""
        period = (
            "year"
            if not fades or fades.counted_months == 12
            else f"{fades.counted_months:g} months"
        )
        yield (
            "The death rate is divided among children with SAM, with MAM and with neither, by each "
            "group's size and risk ratio. Deaths averted are admissions × the group's risk of "
            f"death in a year × (1 - 1/treatment ratio){less}. They would have come in the "
            f"{period} after each admission. They can be more than the deaths now occurring, "
            "because that figure counts only the children who are ill on one day."
        )
        yield (
            "The death rate already includes the effect of today's treatment. So a scenario can't "
            "avert more further deaths in a year than now occur. The column "
            "deaths_averted_in_prevalent_cases is a low estimate: it counts only the children who "
            "are ill on the first day."
        )
        yield from _comparison_assumptions(inputs.model)


def _doubts(
    inputs: PlanInputs, estimate: PlanEstimate, place: int, k_sources: pd.DataFrame
) -> list[str]:
    """Of one condition's figures."""
    model, estimates = inputs.model, estimate.estimates
    condition, shared = model.treated[place], inputs.file.shared
    rows = inputs.rows[condition]
    texts = doubts(rows.assign(prevalence=estimates.prevalence[place]))
    # What comes from the plan's survey is known to be shared, or not to be.
    given = {"prevalence": rows[rows["stream"] == rows["area"]]}
    if any(condition not in offered for offered in model.scenarios.values()):
        given["coverage"] = rows
    for name, own in given.items():
        texts += interval_doubts(own, name, shared, f'shared = ["{name}"]')
    if inputs.k_used(condition).incomplete:
        first = k_sources["scenario"] == k_sources["scenario"].iloc[0]
        others = k_sources.loc[first & (k_sources["condition"] == condition), "caseload"]
        texts.append(
            "the intervals and the stock leave out how far k may differ here from the value used. "
            f"Other values of k give caseloads from {Rounded(others.min()).value()} to "
            f"{Rounded(others.max()).value()}. The table k_sources lists them."
        )
    if model.death_rates and (large := estimates.k[place] > VERY_LARGE_K).any():
        texts.append(
            f"{listed(rows['area'][large])}: k is over {VERY_LARGE_K}, so many of the "
            "children admitted may not be wasted by the survey's definition. The deaths "
            "averted are then too high. For a low estimate, see deaths_averted_in_prevalent_cases."
        )
    highest = estimate.area_quantiles[:, place, CASELOAD].max(axis=(0, 2))
    texts += ceiling_notices(
        rows["area"],
        model.population.estimate,
        estimates.figures.burden[0, place],
        estimates.at_ceiling(highest),
        model.years,
    )
    return [f"For {condition.upper()}, {text}" for text in texts]


def _notices(inputs: PlanInputs, estimate: PlanEstimate, k_sources: pd.DataFrame) -> list[str]:
    model, notices = inputs.model, list(inputs.remarks.notices)
    for place, condition in enumerate(model.treated):
        for k in inputs.k_sources[condition].values():
            if k.is_forecast or k is inputs.k_used(condition):
                notices += k.notices
        notices += _doubts(inputs, estimate, place, k_sources)
    if model.death_rates and CURRENT not in model.scenarios:
        notices.append(
            "The table of areas gives no current coverage, so the death rate is taken to be the "
            "rate when no child is treated. For the same reason, each scenario is compared only "
            "with no treatment, and has no incremental figures."
        )
    if model.costs and not inputs.file.currency:
        notices.append(
            'The costs have no currency. Name it in the plan file, as in currency = "USD".'
        )
    return notices


def describe_plan(inputs: PlanInputs, estimate: PlanEstimate, area_map: AreaMap | None) -> Result:
    table = with_pcodes(plan_tables.main_table(inputs, estimate), inputs.pcodes)
    totals = table[table["area"] == TOTAL]
    tables = {
        "deaths": plan_tables.deaths_table(totals),
        "stock": plan_tables.stock_table(totals),
        "k_sources": plan_tables.k_sources_table(inputs, estimate),
        "drivers": plan_tables.drivers_table(inputs, estimate),
        "inputs": plan_tables.inputs_table(inputs),
    }
    in_need = people_in_need_table(inputs, estimate)
    tables |= {PEOPLE_IN_NEED: in_need, SUPPLIES: supplies_table(inputs.products, in_need)}
    details = [name for name in plan_tables.COLUMNS if name not in _BRIEF]
    if len(priced := plan_tables.cost_per_death_table(inputs, estimate, totals)):
        tables = {"cost_per_death": priced, **tables}
        details += ["cost_per_death", "added_averted_lower", "added_averted_upper", "change"]
    if len(faded := fading_table(inputs, estimate)):
        tables["fading"] = faded
    if len(both := plan_tables.side_by_side_table(inputs, estimate)):
        tables["side_by_side"] = both
    shown = (*_SHOWN, SUPPLIES) if inputs.file.supplies else _SHOWN
    cited = [x for named in inputs.k_sources.values() for k in named.values() for x in k.sources]
    result = Result(
        title=inputs.file.name or "A plan for treating acute malnutrition in children",
        summary=plan_summary(inputs, totals, tables),
        overview=plan_overview(inputs, totals, tables, "map" if area_map else "caseload"),
        table=table,
        tables={
            name: with_pcodes(frame.reset_index(drop=True), inputs.pcodes)
            for name, frame in tables.items()
        },
        excluded=join_excluded(inputs.remarks.excluded).drop_duplicates(ignore_index=True),
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(dict.fromkeys(_notices(inputs, estimate, tables["k_sources"]))),
        sources=tuple(dict.fromkeys([source("bulti-2017"), *inputs.remarks.sources, *cited])),
        plots=plan_plots(table, tables, inputs.settings.level, area_map),
        shares=(*_SHARES, *SHARES_IN_NEED),
        shown=tuple(name for name in shown if len(tables.get(name, ()))),
        details=(*details, "by_admissions", "currency", "k_source", PCODE),
        draw_table=DrawTable(partial(plan_draws, inputs, estimate)),
        inputs=inputs.paths,
        device=estimate.device,
        rounded=_ROUNDED,
    )
    return area_map.described_in(result) if area_map else result
