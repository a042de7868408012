"""A calibration as tables, sentences and a plot."""

from functools import partial

import pandas as pd

from wasting.counts import counted, listed
from wasting.jobs.markov.calibrate.estimate import CalibrationEstimate
from wasting.jobs.markov.describe import (
    draw_assumption,
    draw_notices,
    draws_table,
    failures_table,
    k_spans,
    without_unnamed_area,
)
from wasting.jobs.markov.read import MarkovInputs
from wasting.kernels.incidence import DEFAULT_K
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import MAM_AND_SAM, MONTHS_IN_YEAR, OK

MISFIT_P_VALUE = 0.01
SHARE_COLUMNS = ("share", "share_lower", "share_upper")
_DETAILS = (
    "caseload_lower",
    "caseload_upper",
    "failed_draws",
    "admissions_lower",
    "admissions_upper",
)
_TO_PLAN = ("k_to_plan", "k_to_plan_lower", "k_to_plan_upper")


def _table(estimate: CalibrationEstimate) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "area": area.name,
            "condition": condition,
            "k": figures.k.estimate,
            "duration_months": figures.duration_months,
            "caseload": figures.caseload.estimate,
            "caseload_at_default_k": figures.caseload_at_default_k,
            "lower": figures.k.lower,
            "upper": figures.k.upper,
            "caseload_lower": figures.caseload.lower,
            "caseload_upper": figures.caseload.upper,
            "failed_draws": area.failed_draws,
            "status": area.status,
            **dict(zip(_TO_PLAN, figures.to_plan.k, strict=True)),
        }
        for area in estimate.areas
        for condition, figures in area.conditions.items()
    )


def _to_plan_table(estimate: CalibrationEstimate) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "area": area.name,
            "condition": condition,
            "months": figures.to_plan.months,
            "children": figures.to_plan.children,
            "prevalence": figures.to_plan.prevalence,
            "coverage": figures.to_plan.coverage,
            "k_to_plan": figures.to_plan.k.estimate,
            "admissions": figures.to_plan.admissions.estimate,
            "admissions_lower": figures.to_plan.admissions.lower,
            "admissions_upper": figures.to_plan.admissions.upper,
        }
        for area in estimate.areas
        for condition, figures in area.conditions.items()
    )


def _to_plan_notices(estimate: CalibrationEstimate) -> list[str]:
    rows, notices = _to_plan_table(estimate), []
    if (months := rows["months"].iloc[0]) < MONTHS_IN_YEAR and (rows["coverage"] > 0).any():
        notices.append(
            f"The last survey is in month {months}, so k_to_plan is set by the admissions of "
            f"{counted(months, 'month')}. A longer plan takes those months as typical of the year."
        )
    if len(negative := rows[rows["k_to_plan"] < 0]):
        where = listed((negative["area"] + " " + negative["condition"].str.upper()).str.strip())
        notices.append(
            f"{where}: k_to_plan is negative, because the model admits fewer children than the "
            "cases in month 0 × the implied coverage. A plan takes it as 0, and so has more "
            "admissions than the model. To get the admissions, use 'wasting markov project'."
        )
    return notices


def _further_tables(estimate: CalibrationEstimate) -> dict[str, pd.DataFrame]:
    implied = [
        (area.name, measure, *share)
        for area in estimate.areas
        for measure, share in area.implied.items()
    ]
    solved = [
        (area.name, *(area.conditions[name].solved_k for name in MAM_AND_SAM), area.chi2)
        for area in estimate.areas
    ]
    return {
        "implied": pd.DataFrame(implied, columns=["area", "measure", *SHARE_COLUMNS]),
        "solved": pd.DataFrame(solved, columns=["area", *MAM_AND_SAM, "chi2"]),
        "to_plan": _to_plan_table(estimate),
        "failures": failures_table(estimate.tally, "area"),
    }


def calibration_notices(scenario: MarkovInputs, estimate: CalibrationEstimate) -> tuple[str, ...]:
    """All of the job's notices, beginning with those of its file."""
    structure = scenario.model.structure
    notices = [*scenario.notices, *draw_notices(estimate.tally)]
    if structure.relapses or not structure.constant_count:
        notices.append(
            "This k counts the new episodes of all the months. To fill in [k] in a scenario file, "
            "use the values in the table solved instead."
        )
    misfits = [area.name for area in estimate.areas if area.p_value < MISFIT_P_VALUE]
    if misfits:
        where = listed(misfits)
        notice = (
            "No constant incidence meets all the surveys within their errors (p < "
            f"{MISFIT_P_VALUE}), so k is a compromise and its interval is too narrow. Check the "
            "surveys, or give a season in the scenario file."
        )
        notices.append(f"{where}: {notice}" if where else notice)
    return (*notices, *_to_plan_notices(estimate))


def _assumptions(scenario: MarkovInputs, draws: int) -> tuple[str, ...]:
    assumptions = [
        *scenario.assumptions,
        "lower and upper are the limits of k. caseload is all the year's cases, treated or not: "
        "the untreated cases in month 0 × (1 + k).",
        "The implied coverage is the share of the time with malnutrition that children spend in "
        "treatment. mam_progressing is new SAM cases divided by new MAM cases.",
        "k counts new episodes for each untreated case. The jobs plan and caseload use k_to_plan "
        "instead, which is set so that they give the model's admissions. It is right only with "
        "the prevalence and coverage in the table to_plan: the cases in month 0 as a survey "
        "counts them, and the implied coverage. It is not a rate of new cases, so the burden that "
        "it gives differs from the model's. For another coverage, use 'wasting markov project'.",
    ]
    if scenario.model.structure.several_surveys:
        assumptions.append(
            "With several later surveys, k is the value that fits them best, by maximum "
            "likelihood with normal errors."
        )
    return (*assumptions, draw_assumption(scenario.model, draws))


def _summary(table: pd.DataFrame, level: float) -> str:
    good = table[table["status"] == OK]
    if good.empty:
        return f"The model can't be calibrated: {table['status'].iloc[0]}."
    calibrated, areas = len(good) // len(MAM_AND_SAM), len(table) // len(MAM_AND_SAM)
    if areas > 1:
        return f"{calibrated:,} of {areas:,} areas are calibrated. {k_spans(good)}"
    mam, sam = (display.in_words(row, "k", level) for _, row in good.iterrows())
    ratio = good["caseload"].sum() / good["caseload_at_default_k"].sum()
    return (
        f"k is {mam} for MAM and {sam} for SAM. That makes {display.number(ratio)} times as many "
        "cases in a year as the conventional 1.6 does. To plan admissions, use k_to_plan, with the "
        "prevalence and coverage in the table to_plan."
    )


def _plot(scenario: MarkovInputs, table: pd.DataFrame, level: float) -> Forest:
    return Forest.of_rows(
        table,
        table["condition"].str.upper(),
        "k",
        title=f"Calibrated k: {scenario.title}" if scenario.title else "Calibrated k",
        axis=f"k a year, with {display.level_name(level)}",
        sections=list(table["area"]) if scenario.named_areas else [],
        reference=DEFAULT_K,
        caption="The line is the conventional 1.6.",
    )


def describe_calibration(scenario: MarkovInputs, estimate: CalibrationEstimate) -> Result:
    table, level = _table(estimate), estimate.settings.level
    one_calibrated_area = len(estimate.areas) == 1 and estimate.areas[0].status == OK
    return Result(
        summary=_summary(table, level),
        table=without_unnamed_area(table, scenario),
        tables={
            name: without_unnamed_area(further, scenario)
            for name, further in _further_tables(estimate).items()
        },
        excluded=scenario.excluded,
        assumptions=_assumptions(scenario, estimate.settings.draws),
        notices=calibration_notices(scenario, estimate),
        sources=scenario.sources,
        plots={"k": _plot(scenario, table, level)},
        shares=(*SHARE_COLUMNS, "prevalence", "coverage"),
        shown=("implied", "to_plan") if one_calibrated_area else (),
        details=(*_DETAILS, *_TO_PLAN[1:]),
        draw_table=DrawTable(partial(draws_table, scenario, estimate.draws)),
        inputs=scenario.files,
        device=estimate.device,
        rounded=("caseload", "caseload_at_default_k", "admissions"),
    )
