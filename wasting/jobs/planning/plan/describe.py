"""A plan as tables, sentences and plots."""

from collections.abc import Mapping

import pandas as pd

from wasting.io.table import join_excluded
from wasting.jobs.areas import SURVEYED, doubts, interval_doubts
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.jobs.planning.plan.areas import in_words
from wasting.jobs.planning.plan.estimate import COLUMNS, KEYS, STOCK_CHANCES, PlanEstimate
from wasting.jobs.planning.plan.k import PlanK
from wasting.jobs.planning.plan.model import PlanModel
from wasting.jobs.planning.plan.read import PlanInputs
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Forest, Plot
from wasting.report.result import Result
from wasting.terms import TOTAL

_DEATHS = {"deaths_averted_lower": "lower", "deaths_averted_upper": "upper"}
_BRIEF = ("k", "burden", "caseload", "lower", "upper")
_INPUT_WORDS = {"death_rate": "the death rate", "risk_ratios": "the risk ratios"}


def _with_limits(rows: pd.DataFrame, limits: Mapping[str, str]) -> pd.DataFrame:
    return rows.drop(columns=["lower", "upper"]).rename(columns=limits)


def _summary(
    totals: pd.DataFrame, drivers: pd.DataFrame, months: float, level: float, *, sure_of_k: bool
) -> str:
    rows = totals[totals["scenario"] == totals["scenario"].iloc[0]]
    name, first = rows["scenario"].iloc[0], rows.iloc[0]
    treated = [
        f"{display.in_words(row, 'caseload', level, unit='children')} for "
        f"{row['condition'].upper()}"
        for _, row in rows[:2].iterrows()
    ]
    coverage = "at current coverage" if name == "current" else f"in the scenario {name}"
    text = f"In {months:g} months {coverage}, expect to treat {' and '.join(treated)}."
    food = " for SAM" if len(rows) > 1 else ""
    if pd.notna(first["stock_80"]):
        text += (
            f" {display.number(first['stock_80'])} cartons give an 80% chance of not running out"
            f"{food}{'' if sure_of_k else ', if k is right'}."
        )
    elif pd.notna(first["cartons"]):
        text += f" That takes {display.number(first['cartons'])} cartons{food}."
    if pd.notna((last := _with_limits(rows, _DEATHS).iloc[-1])["deaths_averted"]):
        cost = (
            f", at a cost of {display.number(last['cost_per_death_averted'])} each"
            if pd.notna(last["cost_per_death_averted"])
            else ""
        )
        text += (
            " Treatment averts "
            f"{display.in_words(last, 'deaths_averted', level, unit='deaths')}{cost}."
        )
    own = drivers[(drivers["scenario"] == name) & (drivers["condition"] == first["condition"])]
    tops = own[own["narrower_by"] > 0.02].drop_duplicates("measure")
    words = [
        f"{_INPUT_WORDS.get(row.input, row.input)} for {row.measure.replace('_', ' ')}"
        for row in tops.itertuples()
    ]
    lead = "The largest" if sure_of_k else "Beyond the choice of k, the largest"
    return f"{text} {lead} uncertainty is {', and '.join(words)}." if words else text


def _plots(
    table: pd.DataFrame, tables: Mapping[str, pd.DataFrame], level: float
) -> dict[str, Plot]:
    def forest(rows: pd.DataFrame, labels: str, column: str, title: str, axis: str) -> Forest:
        sections = (
            list(rows["condition"].str.upper().replace("ALL", "SAM and MAM"))
            if rows["condition"].nunique() > 1
            else []
        )
        return Forest.of_rows(rows, rows[labels], column, title=title, axis=axis, sections=sections)

    name, limits = table["scenario"].iloc[0], f"with {display.level_name(level)}"
    areas = table[(table["scenario"] == name) & (table["area"] != TOTAL)].sort_values(
        ["condition", "caseload"], ascending=False
    )
    plots: dict[str, Plot] = {
        "caseload": forest(
            areas,
            "area",
            "caseload",
            f"Children to treat, by area: {name} coverage",
            f"Caseload, {limits}",
        )
    }
    totals = _with_limits(table[table["area"] == TOTAL], _DEATHS).sort_values(
        "condition", ascending=False, kind="stable"
    )
    if totals["deaths_averted"].notna().any():
        plots["deaths"] = forest(
            totals,
            "scenario",
            "deaths_averted",
            "Deaths averted, against no treatment",
            f"Deaths, {limits}",
        )
    rows = tables["k_sources"][tables["k_sources"]["scenario"] == name]
    rows = rows.assign(
        label=[f"{row.k_source} (k {display.number(row.k)})" for row in rows.itertuples()]
    )
    plots["k_sources"] = forest(
        rows,
        "label",
        "caseload",
        "The caseload under each source of k; the first is used",
        f"Caseload, {limits}",
    )
    if len(rows := tables["drivers"][tables["drivers"]["scenario"] == name]):
        plots["drivers"] = Forest.of_rows(
            rows.assign(lower=float("nan"), upper=float("nan")),
            rows["input"].str.replace("_", " "),
            "narrower_by",
            title="What to measure next",
            axis="How much narrower the interval would be, were this known",
            sections=list(
                rows["condition"].str.upper() + " " + rows["measure"].str.replace("_", " ")
            ),
            share=True,
        )
    return plots


def _overcounts(totals: pd.DataFrame) -> list[str]:
    over = totals[
        (totals["deaths_averted_by_admissions"] > totals["deaths"]) & (totals["condition"] != "all")
    ]
    return [
        f"Counted by admission, {row.scenario} coverage would avert "
        f"{display.number(row.deaths_averted_by_admissions)} "
        f"deaths in {row.condition.upper()}, which is more than the {display.number(row.deaths)} "
        "that occur in it. That "
        "count gives each episode a whole year's risk, so it fails where k is large. Quote "
        "deaths_averted."
        for row in over.drop_duplicates("condition").itertuples()
    ]


def _k_assumptions(used: Mapping[str, PlanK]) -> list[str]:
    sentences = []
    for k in used.values():
        text = k.source.text
        if tied := len(k.programmes) + len(k.elasticities):
            text += (
                f" In {tied:,} area(s) it was estimated from the plan's own surveys, and moves "
                "with them in each draw."
            )
        if k.from_admissions:
            text += (
                f" 1 + k is taken to change from year to year with an SD of {k.year_to_year:.0%} "
                "(year_to_year)."
            )
        sentences.append(text)
    return sentences


def _assumptions(model: PlanModel, draws: int) -> list[str]:
    content = model.inputs.document.content
    food = {
        c: x for c, x in (CARTONS_PER_CHILD | content.cartons_per_child).items() if c in model.k
    }
    sentences = [
        f"burden is children × prevalence × (1 + k × {content.months:g}/12), and caseload is "
        "coverage × burden. lower and upper are the caseload's. The table inputs has each area's "
        "figures.",
        *_k_assumptions(model.k),
        *model.inputs.assumptions,
        *(f"Treating a child for {c.upper()} costs {in_words(x)}." for c, x in model.costs.items()),
        *(f"A child with {c.upper()} needs {x:g} carton(s) of food." for c, x in food.items()),
        "stock_80 and stock_95 last the period with a chance of 80% and 95%, before losses. A "
        "pooled stock needs less than the areas' sum.",
        f"All intervals are from one set of {draws:,} draws, in which what areas share is drawn "
        "once.",
    ]
    if content.child_share:
        sentences.insert(1, f"{content.child_share:.1%} of the population is aged 6 to 59 months.")
    if model.with_deaths:
        sentences.append(
            "The death rate is split among SAM, MAM and the rest by prevalence and risk ratio, as "
            "if nobody were treated yet. deaths_averted is a group's deaths × coverage × "
            "(1 - 1/treatment ratio), so it can't exceed them."
        )
    return sentences


def _doubts(model: PlanModel, by_source: pd.DataFrame) -> list[str]:
    sentences, shared = [], model.inputs.document.content.shared
    for condition, k in model.k.items():
        rows = model.inputs.rows[condition]
        # What comes from the plan's survey is known to be shared, or not to be.
        given = {"prevalence": rows[rows["stream"] == rows["area"]]}
        if any(levels[condition] is None for levels in model.scenarios.values()):
            given["coverage"] = rows
        texts = doubts(rows)
        for name, own in given.items():
            texts += interval_doubts(own, name, shared, f'shared = ["{name}"]')
        if k.incomplete:
            first = by_source["scenario"] == by_source["scenario"].iloc[0]
            others = by_source.loc[first & (by_source["condition"] == condition), "caseload"]
            texts.append(
                "the limits and the stock leave out how far k may differ here from the value "
                f"used. The sources of k give caseloads from {display.span(others)}."
            )
        sentences += [f"For {condition.upper()}, {text}" for text in texts]
    return sentences


def _tables(estimate: PlanEstimate) -> dict[str, pd.DataFrame]:
    table = estimate.figures
    totals = table[table["area"] == TOTAL]
    stock = table.loc[table["cartons"].notna(), [*KEYS, "cartons", *STOCK_CHANCES]]
    deaths = totals[
        [
            "scenario",
            "condition",
            "deaths",
            "deaths_averted",
            *_DEATHS,
            "deaths_averted_by_admissions",
            "cost_per_death_averted",
        ]
    ]
    return {
        "deaths": deaths.dropna(subset="deaths").set_axis(
            [
                *deaths.columns[:2],
                "occurring",
                "averted",
                "lower",
                "upper",
                "by_admissions",
                "cost_per_death",
            ],
            axis=1,
        ),
        "stock": stock[stock["area"] == TOTAL].drop(columns="area"),
        "k_sources": estimate.k_sources,
        "drivers": estimate.drivers,
        "inputs": estimate.figures_used,
    }


def describe_plan(inputs: PlanInputs, estimate: PlanEstimate) -> Result:
    model, sources, level, draws = (
        inputs.model,
        inputs.k_sources,
        inputs.settings.level,
        inputs.settings.draws,
    )
    draft, used, table, tables = model.inputs, model.k, estimate.figures, _tables(estimate)
    document, content, totals = (
        draft.document,
        draft.document.content,
        table[table["area"] == TOTAL],
    )
    notices = [
        *draft.notices,
        *(text for k in used.values() for text in k.source.notices),
        *_doubts(model, tables["k_sources"]),
        *_overcounts(totals),
    ]
    cited = (
        text for named in sources.values() for k in named.values() for text in k.source.sources
    )
    return Result(
        title=content.name,
        summary=_summary(
            totals,
            tables["drivers"],
            content.months,
            level,
            sure_of_k=not next(iter(used.values())).incomplete,
        ),
        table=table,
        tables={name: frame.reset_index(drop=True) for name, frame in tables.items()},
        excluded=join_excluded(draft.excluded).drop_duplicates(ignore_index=True),
        assumptions=tuple(_assumptions(model, draws)),
        notices=tuple(dict.fromkeys(notices)),
        sources=tuple(dict.fromkeys([source("bulti-2017"), *draft.sources, *cited])),
        plots=_plots(table, tables, level),
        shares=("narrower_by", *(n + side for n in SURVEYED for side in ("", "_lower", "_upper"))),
        shown=tuple(name for name in ("deaths", "stock") if len(tables[name])),
        details=tuple(name for name in COLUMNS if name not in _BRIEF),
        inputs=tuple(document.inputs),
        device=draft.device,
    )
