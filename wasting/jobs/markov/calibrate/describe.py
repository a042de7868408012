"""A calibration as tables, sentences and a plot."""

import pandas as pd

from wasting.fit.planning.caseload import DEFAULT_K
from wasting.jobs.markov.calibrate.estimate import CalibrationEstimate
from wasting.jobs.markov.describe import (
    draw_assumption,
    draw_notices,
    failures_table,
    k_spans,
    without_unnamed_area,
)
from wasting.jobs.markov.read import MarkovInputs
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import MAM_AND_SAM, OK

MISFIT_P_VALUE = 0.01
SHARE_COLUMNS = ("share", "share_lower", "share_upper")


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
        }
        for area in estimate.areas
        for condition, figures in area.conditions.items()
    )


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
        "failures": failures_table(estimate.tally, "area"),
    }


def calibration_notices(scenario: MarkovInputs, estimate: CalibrationEstimate) -> tuple[str, ...]:
    """All of the job's notices, beginning with those of its file."""
    structure = scenario.model.structure
    notices = [*scenario.notices, *draw_notices(estimate.tally)]
    if structure.relapses or not structure.constant_count:
        notices.append(
            "k counts all the months' new episodes. For [k], use the table solved instead."
        )
    misfits = [area.name for area in estimate.areas if area.p_value < MISFIT_P_VALUE]
    if misfits:
        where = display.listing(misfits)
        notice = (
            "No constant incidence meets all the surveys within their errors "
            f"(p < {MISFIT_P_VALUE}), so k is a compromise and its interval is too narrow. Check "
            "them, or give a season."
        )
        notices.append(f"{where}: {notice}" if where else notice)
    return tuple(notices)


def _assumptions(scenario: MarkovInputs, draws: int) -> tuple[str, ...]:
    assumptions = [
        *scenario.assumptions,
        "lower and upper are k's. caseload is the year's cases, treated or not: the untreated in "
        "month 0 × (1 + k).",
        "Implied coverage is the share of case-months spent in treatment. mam_progressing is new "
        "SAM cases over new MAM cases.",
    ]
    if scenario.model.structure.several_surveys:
        assumptions.append("With several later surveys, k maximises their normal likelihood.")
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
        "cases in a year as the conventional 1.6 does."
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
        shares=SHARE_COLUMNS,
        shown=("implied",) if one_calibrated_area else (),
        details=("caseload_lower", "caseload_upper", "failed_draws"),
        inputs=scenario.files,
        device=estimate.device,
    )
