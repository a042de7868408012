"""k as tables, sentences and a plot."""

from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.io.tables.groups import with_groups
from wasting.jobs.incidence.k_factor import across_rows
from wasting.jobs.incidence.k_factor.draws import draws_table
from wasting.jobs.incidence.k_factor.estimate import KFactorEstimate
from wasting.jobs.incidence.k_factor.read import KFactorInputs
from wasting.jobs.incidence.k_factor.records import ERRORS, FIGURES, SIZES, reporting
from wasting.kernels.incidence import DEFAULT_K, expected_cases
from wasting.published import source
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import POOLED

ASSUMPTIONS = (
    "k is admissions / (population × prevalence × coverage) - 1, for the row's period. The "
    "surveys must define a case as the programme does, and population must count the ages that "
    "were surveyed.",
    "The method approximate takes log(1 + k) as normally distributed. The methods bootstrap and "
    "exact give the median and percentiles of k over the results that the surveys of prevalence "
    "and coverage could have had: bootstrap draws those at random, and exact goes through them "
    "all.",
    "The pooled k is for all the rows together, for a year. It compares all their admissions with "
    "all their covered cases. Its prediction interval is the range to expect in another area. "
    "Rows are taken as independent. If several rows share a survey, the pooled interval is too "
    "narrow.",
)
SHARES = (
    *("prevalence", "coverage", "i2", "error", "error_at_default_k"),
    *("relative_precision", "narrower_by"),
)
MOST_BACKTESTS_SHOWN = 24


def _by_group(inputs: KFactorInputs, rows: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """The rows, led by the labels of their groups."""
    repeated = [name for name in inputs.by if name in inputs.names]
    rows = rows.drop(columns=repeated, errors="ignore")
    labels = [inputs.labels[group] for group in groups]
    return with_groups(rows, inputs.by if len(rows) else (), labels, 1)


def _rows(inputs: KFactorInputs, estimate: KFactorEstimate) -> pd.DataFrame:
    """One for each row of the input and each method."""
    frame, methods = inputs.table.frame, estimate.methods
    places = np.arange(len(frame)).repeat(len(methods))
    k, lower, upper = estimate.k.reshape(3, -1)
    months = frame["period_months"].to_numpy()[places]
    table = inputs.names.iloc[places].assign(
        method=methods * len(frame), k=k, lower=lower, upper=upper, multiplier=k + 1
    )
    table["duration_months"] = months / np.where(k > 0, k, np.nan)
    if "period_months" in inputs.table.origins:
        table["period_months"] = months
    # With these figures, a saved table serves `caseload` and `plan` as the whole result does.
    figures = inputs.figures.iloc[places]
    kept = [*FIGURES, *SIZES, *(name for name in ERRORS if figures[name].any())]
    table = table.assign(status=estimate.status.ravel(), **{x: figures[x].to_numpy() for x in kept})
    if inputs.settings.condition and "condition" not in inputs.by:
        table["condition"] = inputs.settings.condition
    return table


def _about(inputs: KFactorInputs, rows: np.ndarray | pd.Series, text: str) -> list[str]:
    return [f"{listed(inputs.table.frame['area'][rows])}: {text}"] if rows.any() else []


def survey_notices(inputs: KFactorInputs) -> list[str]:
    """Of the figures as they were read."""
    figures, notices = inputs.figures, list(inputs.table.notices)
    for name in ("prevalence", "coverage"):
        notices += _about(
            inputs,
            np.isinf(figures[f"{name}_n"]) & (figures[name] > 0),
            f"{name} has no interval or sample size, so it is taken as known and k's interval is "
            "too narrow.",
        )
    notices += _about(
        inputs,
        (figures["coverage"] == 1) & np.isfinite(figures["coverage_n"]),
        "a coverage of 100% shows no sampling error, so k's interval leaves out the error of "
        "coverage.",
    )
    return notices + _about(
        inputs,
        ~figures.index.isin(reporting(figures).index),
        "with no admissions, no population or a coverage known to be 0, the row says nothing of k "
        "and is not pooled.",
    )


def _notices(inputs: KFactorInputs, estimate: KFactorEstimate) -> list[str]:
    return survey_notices(inputs) + _about(
        inputs,
        np.isinf(estimate.k[2]).any(axis=1),
        "the upper limit is unbounded. Surveys this small could well have found no case, or none "
        "covered, which makes k infinite.",
    )


def _summary(table: pd.DataFrame, pooled: pd.DataFrame, rows: pd.DataFrame, level: float) -> str:
    good = table[table["k"].notna()]
    if good.empty:
        return f"Nothing could be estimated: {table['status'].iloc[0]}."
    if len(pooled) > 1:
        span = display.span(pooled["k"])
        return f"Pooled within each of {len(pooled):,} groups, k runs from {span} a year."
    if len(rows) == 1 or pooled["k"].isna().all():
        row = good.iloc[-1]
        months = row.get("period_months", 12)
        period = "a year" if months == 12 else f"in {months:g} months"
        return (
            f"k is {display.in_words(row, 'k', level, unit=period)}, by the {row['method']} "
            "method. The convention is 1.6 a year."
        )
    row, (n, p, c) = pooled.iloc[0], (rows[name] for name in FIGURES[:3])
    usual = np.sum(expected_cases(n, p, c, DEFAULT_K, rows["period_months"]).caseload)
    return (
        f"Pooled over {counted(row['rows'], 'row')}, k is "
        f"{display.in_words(row, 'k', level, unit='a year')}. The conventional 1.6 would predict "
        f"{usual / rows['admissions'].sum():.0%} of these admissions."
    )


def _forest(table: pd.DataFrame, pooled: pd.DataFrame, level: float) -> Forest:
    method = table["method"].iloc[-1]
    rows = table[table["method"] == method]
    labels = [" ".join(row) for row in rows.filter(["area", "year"]).astype(str).to_numpy()]
    annual = rows[["k", "lower", "upper"]].mul(12 / rows.get("period_months", 12), axis=0)
    groups = [
        " / ".join([POOLED, *row])
        for row in pooled.iloc[:, : pooled.columns.get_loc("rows")].to_numpy()
    ]
    groups = groups if len(rows) > 1 else []
    return Forest.of_rows(
        pd.concat([annual, pooled[annual.columns].head(len(groups))]),
        labels + groups,
        "k",
        title=f"k from admissions, by the {method} method",
        axis=f"k a year, with {display.level_name(level)}",
        pooled=[False] * len(labels) + [True] * len(groups),
        reference=DEFAULT_K,
        log=bool((annual["lower"].dropna() > 0).all()),
        caption="The line is the conventional 1.6.",
    )


def _draws(inputs: KFactorInputs, estimate: KFactorEstimate) -> DrawTable | None:
    usable = estimate.usable
    if "bootstrap" not in estimate.methods or not usable.any():
        return None
    groups = inputs.table.frame["group"].to_numpy()[usable]
    labels = _by_group(inputs, inputs.names[usable].assign(method="bootstrap"), groups)
    return DrawTable(partial(draws_table, inputs, estimate, labels))


def describe_k_factor(inputs: KFactorInputs, estimate: KFactorEstimate) -> Result:
    frame, level = inputs.table.frame, inputs.settings.level
    groups, table = frame["group"].to_numpy(), _rows(inputs, estimate)
    pooled = with_groups(estimate.pooled, inputs.by, inputs.labels, 1)
    tables, shown = {"pooled": pooled}, ["pooled"] if len(frame) > 1 else []
    if len(backtest := estimate.backtest):
        tables["backtest"] = _by_group(inputs, backtest.drop(columns="group"), backtest["group"])
        if len(backtest) <= MOST_BACKTESTS_SHOWN:
            shown.append("backtest")
    each_scenario = groups[estimate.usable].repeat(len(across_rows.SCENARIOS))
    tables["precision"] = _by_group(inputs, estimate.precision, each_scenario)
    tables["inputs"] = _by_group(inputs, inputs.figures.assign(log_se=estimate.log_se), groups)
    return Result(
        summary=_summary(table, pooled, reporting(inputs.figures), level),
        table=_by_group(inputs, table, groups.repeat(len(estimate.methods))),
        tables=tables,
        excluded=inputs.table.excluded,
        assumptions=ASSUMPTIONS,
        notices=tuple(_notices(inputs, estimate)),
        sources=(source("bulti-2017"),),
        plots={"forest": _forest(table, pooled, level)},
        shares=SHARES,
        shown=tuple(shown),
        details=(
            "predicted_at_default_k",
            *(x for x in (*FIGURES, *SIZES, *ERRORS) if x != "admissions"),
        ),
        draw_table=_draws(inputs, estimate),
        device=estimate.device,
        rounded=("predicted",),
    )
