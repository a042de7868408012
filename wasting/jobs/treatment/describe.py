"""The treatment model's tables, sentences and plots."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.fit.treatment.verification import FALSE_ALARM, Check
from wasting.jobs.treatment.draws import treatment_draws
from wasting.jobs.treatment.estimate import TreatmentEstimate
from wasting.jobs.treatment.inputs import TreatmentInputs
from wasting.jobs.treatment.own_effects import own_effects_table
from wasting.jobs.treatment.plots import HEADLINES, treatment_plots
from wasting.jobs.treatment.settings import TreatmentSettings
from wasting.kernels.treatment.definitions import has_deaths
from wasting.messages import option
from wasting.published import source
from wasting.report.draws import DrawTable
from wasting.report.result import Result
from wasting.report.text import display
from wasting.report.text.rounding import Rounded
from wasting.terms import MONTHS_IN_YEAR

_BUILT_IN_WORDS = {"baseline": "today's treatment", "zero_coverage": "no treatment"}
_SHOWN = ("own_effects", "comparison")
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
    own_effects = own_effects_table(inputs, estimate)
    if len(own_effects):
        tables["own_effects"] = own_effects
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
        plots=treatment_plots(measures, own_effects, inputs, settings),
        shares=("share", "share_lower", "share_upper"),
        shown=tuple(name for name in _SHOWN if name in tables and not settings.verify),
        details=("events",) if settings.simulated else ("events", "mc_se"),
        preview=not settings.verify,
        draw_table=DrawTable(partial(treatment_draws, inputs, estimate)),
        failed=failures > 0,
        inputs=inputs.files,
        device=estimate.device_name,
        rounded=("estimate", "base_case"),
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
                        "base_case": local.base_case[name][number] if local.base_case else np.nan,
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
    location, reference = inputs.locations[0], settings.reference

    def in_words(row: pd.Series, unit: str = "") -> str:
        figure = Rounded(row["estimate"], row["lower"], row["upper"])
        return figure.in_words(unit, display.level_name(settings.level))

    rows = measures[measures["location"] == location]
    children = f"children in {location}" if location else "children"
    months = MONTHS_IN_YEAR * inputs.edges
    if has_deaths(inputs.parameters):
        measure, unit = "deaths", "deaths"
    else:
        measure, unit = "person_years_sam", "years lived with severe acute malnutrition (SAM)"
    base = rows[(rows["measure"] == measure) & (rows["scenario"] == reference)].iloc[0]
    text = (
        f"Among 100,000 {children} followed from {months[0]:.2g} to {months[-1]:.3g} months of "
        f"age, the scenario {_with_meaning(reference)} has {in_words(base, unit)}."
    )
    central = [f"{reference} has {_base_case(base, unit)}"]
    averted = rows[(rows["measure"] == "deaths_averted") & (rows["estimate"] > 0)]
    if len(averted):
        best = averted.loc[averted["estimate"].idxmax()]
        text += (
            f" Compared with that, the scenario {_with_meaning(best['scenario'])} averts the most: "
            f"{in_words(best, 'deaths')}."
        )
        central.append(f"and {best['scenario']} averts {_base_case(best)}")
        priced = rows[rows["measure"] == "cost_per_death_averted"]
        for _, cost in priced[priced["scenario"] == best["scenario"]].iterrows():
            text += (
                f" Its incremental cost per death averted, against {reference}, is "
                f"{in_words(cost)}, in the currency of the costs given."
            )
            if pd.notna(cost["base_case"]):
                central.append(f"at an incremental cost of {_base_case(cost)} each")
    if inputs.is_uncertain and pd.notna(base["base_case"]):
        text += (
            f" In the base case, with every parameter at its central value, {', '.join(central)}."
        )
    return text


def _base_case(row: pd.Series, unit: str = "") -> str:
    """With as many digits as the estimate has, so that the two can be compared."""
    return Rounded(row["base_case"], row["lower"], row["upper"]).in_words(unit)


def _with_meaning(scenario: str) -> str:
    return f"{scenario} ({_BUILT_IN_WORDS[scenario]})" if scenario in _BUILT_IN_WORDS else scenario


def _assumptions(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> Iterator[str]:
    reference = estimate.settings.reference
    if estimate.settings.verify:
        yield (
            "The checks' rates are per person-year, over all draws. Their limits are wide, so that "
            f"a correct model fails a check in only {FALSE_ALARM:.1%} of runs."
        )
    start = "the steady shares of the first age band"
    if inputs.content.start:
        start = "the shares that the file gives"
    yield (
        "Counts are per 100,000 children at the start, half of them girls. They begin in each "
        f"state of nutrition in {start}. Deaths averted are against the scenario "
        f"{reference}, compared within each draw."
    )
    yield (
        "A scenario offers only the treatments that it names, and the baseline's other treatments "
        "stop. So a scenario of one treatment can have more deaths than the baseline. No child is "
        "treated under 6 months of age, or from 60 months."
    )
    whose = "a treated and an untreated child's own rates"
    if inputs.population_sam:
        whose = "averages over all children, treated or not, from which a child's own are found"
    yield f"The two rates of recovery from SAM, tx_rem_rate_sam and ux_rem_rate_sam, are {whose}."
    yield (
        f"Each estimate is the average over {counted(len(inputs.draws), 'draw')} of the "
        "parameters. A ratio is one average divided by another. An interval holds the middle "
        f"{100 * estimate.settings.level:g}% of the draws. The column base_case is one exact run "
        "with every parameter at its central value: the stated value of a distribution, or the "
        "mean of a list of draws."
    )
    if has_deaths(inputs.parameters):
        meaning = "counts all causes. A state with no rate of its own has that of other causes"
        if inputs.content.death_rates == "excess":
            meaning = "is added to the death rate from other causes"
        yield (
            f"The death rate given for a state, such as SAM, {meaning}. Treatment shortens the "
            "time that a child spends in a state, and never changes the state's death rate."
        )
    if "cost_sam" in inputs.parameters:
        yield (
            "Costs are counted for each admission, and later costs are not discounted. The cost "
            f"per death averted is incremental: a scenario's cost less that of {reference}, "
            "divided by the deaths that it averts. It is empty where no death is averted, and "
            "negative where money is saved too. 'wasting plan' compares with no treatment; for "
            "the same here, give " + option("reference", "zero_coverage") + "."
        )
    if estimate.children:
        yield (
            f"{estimate.children:,} simulated children are shared among the draws, and each lives "
            "through every scenario. The column mc_se is the standard error that comes from "
            "simulating a limited number of children. The intervals are corrected for it."
        )


def _notices(inputs: TreatmentInputs, estimate: TreatmentEstimate) -> list[str]:
    by_location = [notice for local in estimate.locations for notice in local.input_notices]
    notices = list(dict.fromkeys([*inputs.notices, *by_location]))
    if not has_deaths(inputs.parameters):
        notices.append("No death rates are given, so nobody dies and deaths are not reported.")
    if len(inputs.draws) == 1 and inputs.has_distributions:
        notices.append(
            "These results are for one random draw of the parameters, not for their stated values."
        )
    if estimate.children > estimate.settings.children_wanted:
        notices.append(
            f"{estimate.children:,} children are simulated, which is more than was asked for, "
            "because each draw needs at least two of each sex."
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
            "Each draw has too few simulated children to give good intervals for "
            f"{listed(noisy)}. The estimates and their mc_se are still right. For better "
            "intervals, give more "
            + option("children")
            + ", fewer "
            + option("draws")
            + ", or "
            + option("method", "cohort")
            + "."
        )
    return notices
