"""A plan's report: its answer in sentences, what it assumes, and what to doubt."""

import pandas as pd

from wasting.fit.planning.simulation import CASELOAD
from wasting.io.table import join_excluded
from wasting.jobs.areas import SURVEYED, doubts, interval_doubts
from wasting.jobs.planning.ceiling import ceiling_notices
from wasting.jobs.planning.plan import tables as plan_tables
from wasting.jobs.planning.plan.areas import CURRENT
from wasting.jobs.planning.plan.draft import in_words
from wasting.jobs.planning.plan.estimate import PlanEstimate
from wasting.jobs.planning.plan.plots import plan_plots
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.published import source
from wasting.report import display
from wasting.report.result import Result
from wasting.terms import TOTAL

_BRIEF = ("k", "burden", "caseload", "lower", "upper")
_INPUT_WORDS = {
    "death_rate": "the death rate",
    "risk_ratios": "the risk ratios",
    "cost": "the cost of a treatment",
    "year_to_year": "the change from year to year, whose size is assumed",
}
# An episode would last under five weeks, which is less than its treatment takes.
VERY_LARGE_K = 10


def _money(amount: str, inputs: PlanInputs) -> str:
    return f"{amount} {inputs.file.currency}".rstrip()


def _stock_sentence(inputs: PlanInputs, first: pd.Series) -> list[str]:
    food = " for SAM" if len(inputs.model.treated) > 1 else ""
    if pd.notna(first["stock_80"]):
        doubt = ", if k is right" if inputs.k_used(first["condition"]).incomplete else ""
        cartons = display.number(first["stock_80"])
        return [f"{cartons} cartons give an 80% chance of not running out{food}{doubt}."]
    if pd.notna(first["cartons"]) and first["lower"] < first["upper"]:
        return ["These figures set no useful limit, so no stock is advised. See the notices."]
    if pd.notna(first["cartons"]):
        return [f"That takes {display.number(first['cartons'])} cartons{food}."]
    return []


def _other_source_sentences(inputs: PlanInputs, both: pd.DataFrame | None) -> list[str]:
    sentences = []
    for row in [] if both is None else both[both["area"] == TOTAL].itertuples():
        start, figures = (
            "From the monthly reports",
            (row.from_reports, row.reports_lower, row.reports_upper),
        )
        if inputs.k_used(row.condition).is_forecast:
            start, figures = f"With k from {row.k_source}", (row.from_k, row.k_lower, row.k_upper)
        caseload = (
            display.interval(*figures) if figures[1] < figures[2] else display.number(figures[0])
        )
        sentences.append(f"{start}, the {row.condition.upper()} caseload would be {caseload}.")
    return sentences


def _deaths_sentence(inputs: PlanInputs, deaths: pd.DataFrame, scenario: str) -> list[str]:
    if deaths.empty:
        return []
    row = deaths[deaths["scenario"] == scenario].iloc[-1]
    cost = ""
    if pd.notna(row["cost_per_death"]):
        cost = f", at a cost of {_money(display.number(row['cost_per_death']), inputs)} each"
    averted = display.in_words(row, "averted", inputs.settings.level, unit="deaths")
    return [f"Against no treatment, the plan averts {averted}{cost}."]


def _drivers_sentence(inputs: PlanInputs, drivers: pd.DataFrame, first: pd.Series) -> list[str]:
    own = (drivers["scenario"] == first["scenario"]) & (drivers["condition"] == first["condition"])
    largest = drivers[own & (drivers["narrower_by"] > 0.02)].drop_duplicates("measure")
    words = dict(_INPUT_WORDS)
    if inputs.k_used(first["condition"]).is_forecast:
        words["year_to_year"] = "the forecast"
    parts = [
        f"For {' and '.join(rows['measure']).replace('_', ' ')}, the largest uncertainty is "
        f"{words.get(name, name)}."
        for name, rows in largest.groupby("input", sort=False)
    ]
    if parts and inputs.k_used(first["condition"]).incomplete:
        parts.insert(0, "The choice of k may matter more than anything else.")
    return parts


def _summary(inputs: PlanInputs, totals: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> str:
    first = totals.iloc[0]
    name, level = first["scenario"], inputs.settings.level
    treated = " and ".join(
        display.in_words(row, "caseload", level, unit="children") + f" for {row.condition.upper()}"
        for _, row in totals.head(len(inputs.model.treated)).iterrows()
    )
    coverage = "at current coverage" if name == CURRENT else f"in the scenario {name}"
    sentences = [
        f"In {inputs.model.months:g} months {coverage}, expect to treat {treated}.",
        *_stock_sentence(inputs, first),
        *_other_source_sentences(inputs, tables.get("side_by_side")),
        *_deaths_sentence(inputs, tables["deaths"], name),
        *_drivers_sentence(inputs, tables["drivers"], first),
    ]
    return " ".join(sentences)


def _assumptions(inputs: PlanInputs) -> list[str]:
    file, model = inputs.file, inputs.model
    sentences = [
        f"burden is children × prevalence × (1 + k × {model.months:g}/12), and caseload is "
        "coverage × burden. lower and upper are the caseload's. The table inputs has each area's "
        "figures as they were read."
    ]
    if file.child_share:
        sentences.append(f"{file.child_share:.1%} of the population is aged 6 to 59 months.")
    sentences += [inputs.k_used(condition).text for condition in model.treated]
    used = map(inputs.k_used, model.treated)
    if any(source.k.year_to_year and not source.is_forecast for source in used):
        sentences.append(
            "With k from admissions, the year to come is assumed to differ from the last by an SD "
            f"of {file.year_to_year:.0%} in all areas together (year_to_year), and of "
            f"{file.own_year_to_year:.0%} in each area alone (year_to_year_by_area), or more in a "
            "small one. These sizes are not measured from your data."
        )
    sentences += inputs.remarks.assumptions
    for condition, cost in model.costs.items():
        amount = _money(in_words(cost), inputs)
        sentences.append(f"Treating a child for {condition.upper()} costs {amount}.")
    for condition, cartons in plan_tables.cartons_per_child(inputs).items():
        sentences.append(f"A child with {condition.upper()} needs {cartons:g} carton(s) of food.")
    sentences += [
        "stock_80 and stock_95 last the period with a chance of 80% and 95%, before losses. The "
        "total's is for one stock that can go wherever it is needed.",
        f"All intervals are from one set of {inputs.settings.draws:,} draws, in which what areas "
        "share is drawn once.",
    ]
    if model.death_rates:
        sentences += [
            "The death rate is split among SAM, MAM and the rest by prevalence and risk ratio. "
            "deaths_averted is admissions × the group's risk of death in a year × (1 - 1/treatment "
            "ratio). These deaths would have come in the year after each admission. They can be "
            "more than the deaths occurring, which are only those among one day's cases.",
            "The death rate includes today's treatment, so what a scenario adds in a year is held "
            "under the deaths that now occur. deaths_averted_in_prevalent_cases credits only the "
            "children who are ill on the first day, and is a floor.",
        ]
    return sentences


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
            "the limits and the stock leave out how far k may differ here from the value "
            f"used. The sources of k give caseloads from {display.span(others)}."
        )
    if model.death_rates and (large := estimates.k[place] > VERY_LARGE_K).any():
        texts.append(
            f"{display.listing(rows['area'][large])}: k is over {VERY_LARGE_K}, so many of the "
            "children admitted may not be wasted by the survey's definition. Counted by admission, "
            "deaths_averted is then too high. deaths_averted_in_prevalent_cases is the floor."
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
            "The areas have no coverage, so the death rate is taken to be that with no treatment."
        )
    return notices


def describe_plan(inputs: PlanInputs, estimate: PlanEstimate) -> Result:
    table = plan_tables.main_table(inputs, estimate)
    totals = table[table["area"] == TOTAL]
    tables = {
        "deaths": plan_tables.deaths_table(totals),
        "stock": plan_tables.stock_table(totals),
        "k_sources": plan_tables.k_sources_table(inputs, estimate),
        "drivers": plan_tables.drivers_table(inputs, estimate),
        "inputs": plan_tables.inputs_table(inputs),
    }
    if len(both := plan_tables.side_by_side_table(inputs, estimate)):
        tables["side_by_side"] = both
    cited = [x for named in inputs.k_sources.values() for k in named.values() for x in k.sources]
    details = [name for name in plan_tables.COLUMNS if name not in _BRIEF]
    return Result(
        title=inputs.file.name,
        summary=_summary(inputs, totals, tables),
        table=table,
        tables={name: frame.reset_index(drop=True) for name, frame in tables.items()},
        excluded=join_excluded(inputs.remarks.excluded).drop_duplicates(ignore_index=True),
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(dict.fromkeys(_notices(inputs, estimate, tables["k_sources"]))),
        sources=tuple(dict.fromkeys([source("bulti-2017"), *inputs.remarks.sources, *cited])),
        plots=plan_plots(table, tables, inputs.settings.level),
        shares=("narrower_by", *(n + side for n in SURVEYED for side in ("", "_lower", "_upper"))),
        shown=tuple(
            name for name in ("deaths", "stock", "side_by_side") if len(tables.get(name, ()))
        ),
        details=(*details, "by_admissions", "currency", "k_source"),
        inputs=inputs.paths,
        device=estimate.device,
    )
