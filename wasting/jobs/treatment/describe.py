"""The treatment model's tables, sentences and plots."""

import pandas as pd

from wasting.fit.treatment.definitions import has_deaths
from wasting.fit.treatment.verification import FALSE_ALARM, Check
from wasting.jobs.treatment.estimate import TreatmentEstimate
from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.settings import TreatmentSettings
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Forest, Plot
from wasting.report.result import Result
from wasting.terms import MONTHS_IN_YEAR

HEADLINES = {
    "deaths_averted": "Deaths averted",
    "deaths": "Deaths",
    "person_years_sam": "Years lived with uncomplicated SAM",
    "admissions_sam": "Admissions to outpatient SAM care",
    "cost_per_death_averted": "Incremental cost per death averted",
}
MOST_NOISE = 0.8  # the share of the draws' variance above which their limits are doubtful


def describe_treatment(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> Result:
    settings = estimate.settings
    checks = [check for local in estimate.locations for check in local.checks]
    failures = sum(not check.holds for check in checks)
    measures = _measures_table(inputs, estimate)
    compared = "deaths_averted" if has_deaths(inputs.parameters) else "person_years_sam"
    tables = {
        "measures": measures,
        "steady_state": _steady_state_table(inputs, estimate),
        "comparison": measures[measures["measure"] == compared].reset_index(drop=True),
    }
    if settings.verify:
        tables["checks"] = _checks_table(inputs, estimate)
        summary = _checks_summary(len(checks), failures)
    else:
        summary = _summary(measures, inputs, settings)
    if not inputs.has_locations:
        tables = {
            name: table.drop(columns="location", errors="ignore") for name, table in tables.items()
        }
    main_table = tables.pop("checks" if settings.verify else "measures")
    return Result(
        summary=summary,
        table=main_table,
        tables=tables,
        excluded=inputs.excluded,
        assumptions=tuple(_assumptions(inputs, estimate)),
        notices=tuple(_notices(inputs, estimate)),
        sources=(source("ihme"),),
        plots=_plots(measures, inputs, settings),
        shares=("share", "share_lower", "share_upper"),
        shown=() if settings.verify else ("comparison",),
        details=("events",) if settings.simulated else ("events", "mc_se"),
        preview=not settings.verify,
        failed=failures > 0,
        inputs=inputs.files,
        device=estimate.device_name,
    )


def _measures_table(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> pd.DataFrame:
    rows = []
    for local in estimate.locations:
        for number, scenario in enumerate(inputs.scenarios):
            for name, measure in local.measures.items():
                summary = measure.summaries[number]
                rows.append(
                    {
                        "location": local.location,
                        "scenario": scenario.name,
                        "measure": name,
                        "estimate": summary.estimate,
                        "lower": summary.lower,
                        "upper": summary.upper,
                        "mc_se": summary.mc_se,
                    }
                )
    return pd.DataFrame(rows)


def _steady_state_table(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> pd.DataFrame:
    months = MONTHS_IN_YEAR * inputs.edges
    return pd.DataFrame(
        {
            "location": local.location,
            "sex": inputs.sexes[steady.sex],
            "from_months": months[steady.band],
            "to_months": months[steady.band + 1],
            "state": steady.state,
            "share": steady.share.estimate,
            "share_lower": steady.share.lower,
            "share_upper": steady.share.upper,
        }
        for local in estimate.locations
        for steady in local.steady_state
    )


def _checks_table(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> pd.DataFrame:
    def who(check: Check) -> str:
        band, sex = check.line.band, check.line.sex
        return "all" if band is None or sex is None else inputs.who(band, sex)

    return pd.DataFrame(
        {
            "location": local.location,
            "check": check.line.name,
            "scenario": check.line.scenario,
            "children": who(check),
            "expected": check.expected,
            "observed": check.observed,
            "lower": check.lower,
            "upper": check.upper,
            "events": check.events,
            "status": check.status,
        }
        for local in estimate.locations
        for check in local.checks
    )


def _checks_summary(checks: int, failures: int) -> str:
    if not checks:
        return "Nothing could be checked, because no simulated child was wasted."
    if failures:
        return f"{failures:,} of {checks:,} checks FAIL."
    return f"All {checks:,} checks hold."


def _summary(measures: pd.DataFrame, inputs: TreatmentInputs, settings: TreatmentSettings) -> str:
    """Of the first location."""
    location, reference, level = inputs.locations[0], settings.reference, settings.level
    rows = measures[measures["location"] == location]
    children = f"children in {location}" if location else "children"
    months = MONTHS_IN_YEAR * inputs.edges
    if has_deaths(inputs.parameters):
        measure, unit = "deaths", "deaths"
    else:
        measure, unit = "person_years_sam", "years of SAM"
    base = rows[(rows["measure"] == measure) & (rows["scenario"] == reference)].iloc[0]
    text = (
        f"Per 100,000 {children} followed from {months[0]:.2g} to {months[-1]:.3g} months, "
        f"{reference} has {display.in_words(base, 'estimate', level, unit=unit)}."
    )
    averted = rows[(rows["measure"] == "deaths_averted") & (rows["estimate"] > 0)]
    if len(averted):
        best = averted.loc[averted["estimate"].idxmax()]
        text += (
            f" The scenario {best['scenario']} averts the most: "
            f"{display.in_words(best, 'estimate', level)}."
        )
        priced = rows[rows["measure"] == "cost_per_death_averted"]
        for _, cost in priced[priced["scenario"] == best["scenario"]].iterrows():
            text += (
                f" Its incremental cost per death averted, against {reference}, is "
                f"{display.in_words(cost, 'estimate', level)}."
            )
    return text


def _assumptions(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> list[str]:
    sentences = []
    if estimate.settings.verify:
        sentences.append(
            "Rates are per person-year, over all draws. The limits are wide enough that a right "
            f"model fails any line in {FALSE_ALARM:.1%} of runs."
        )
    start = "the shares given" if inputs.content.start else "the first age band's steady state"
    if inputs.population_sam:
        whose = "population averages, from which a child's own are found"
    else:
        whose = "a child's own"
    sentences += [
        f"Counts are per 100,000 children at the start, half of them girls, who begin in {start}. "
        f"Differences are from {estimate.settings.reference}, paired by draw.",
        "A scenario covers only what it names: the baseline's other treatments stop. Nobody is "
        "covered under 6 months or from 60.",
        f"tx_rem_rate_sam and ux_rem_rate_sam are {whose}.",
        f"Estimates are means over {len(inputs.draws):,} draw(s), and for a ratio the ratio of two "
        "means. Limits are percentiles of the draws.",
    ]
    if has_deaths(inputs.parameters):
        if inputs.content.death_rates == "excess":
            meaning = "adds to that of other causes"
        else:
            meaning = "is its whole rate; other states have that of other causes"
        sentences.append(
            f"A state's death rate {meaning}. Treatment changes the time in a state, never its "
            "death rate."
        )
    if "cost_sam" in inputs.parameters:
        sentences.append(
            "Costs are by admission, undiscounted. Cost per death averted is incremental: a "
            f"scenario's cost less that of {estimate.settings.reference}, over the deaths that it "
            "averts. It is empty where none is averted, and negative where money is saved too. "
            "plan's is against no treatment, which here is --reference zero_coverage."
        )
    if estimate.children:
        sentences.append(
            f"{estimate.children:,} simulated children are shared among the draws, and live "
            "through every scenario. mc_se is the error from their number; limits are corrected "
            "for it."
        )
    return sentences


def _notices(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> list[str]:
    by_location = [notice for local in estimate.locations for notice in local.input_notices]
    notices = list(dict.fromkeys([*inputs.notices, *by_location]))
    if not has_deaths(inputs.parameters):
        notices.append("No death rates are given, so nobody dies and deaths are not reported.")
    if len(inputs.draws) == 1 and inputs.has_distributions:
        notices.append("This is one random draw of the parameters, and not their stated values.")
    if estimate.children > estimate.settings.children_wanted:
        notices.append(
            f"Each draw and sex needs two children, so {estimate.children:,} are simulated."
        )
    noisy = [
        name
        for local in estimate.locations
        for scenario in range(len(inputs.scenarios))
        for name, measure in local.measures.items()
        if name in HEADLINES and measure.summaries[scenario].noise_share > MOST_NOISE
    ]
    if noisy:
        notices.append(
            f"Each draw has too few children for good limits on {display.listing(noisy)}. The "
            "estimates and mc_se hold. For limits, use more --children, fewer --draws, or the "
            "cohort."
        )
    return notices


def _plots(
    measures: pd.DataFrame, inputs: TreatmentInputs, settings: TreatmentSettings
) -> dict[str, Plot]:
    plots: dict[str, Plot] = {}
    for measure, title in HEADLINES.items():
        rows = measures[(measures["measure"] == measure) & measures["estimate"].notna()]
        if "averted" in measure:
            rows = rows[rows["scenario"] != settings.reference]
            title = f"{title}, against {settings.reference}"
        if rows.empty:
            continue
        unit = "Cost" if measure.startswith("cost") else "Per 100,000 children"
        plots[measure] = Forest.of_rows(
            rows,
            rows["scenario"],
            "estimate",
            title=title,
            axis=f"{unit}, with {display.level_name(settings.level)}",
            sections=list(rows["location"]) if inputs.has_locations else [],
            caption="A scenario covers only what it names, and other treatments stop.",
        )
    return plots
