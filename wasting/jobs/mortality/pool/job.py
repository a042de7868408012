"""The job's options, and its three steps."""

from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit import pooling
from wasting.io import reader
from wasting.io.formats import TableLike
from wasting.io.groups import group_codes, with_groups
from wasting.io.schema import Column, ReadOptions
from wasting.io.table import Table
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK, POOLED

_POSITIVE: dict[str, Any] = {"low": 0, "above_low": True}
COLUMNS = (
    Column("study", "label", ("model", "trial", "cohort", "etude", "name", "author")),
    Column(
        "ratio", aliases=("rr", "hr", "or", "risk_ratio", "hazard_ratio", "odds_ratio"), **_POSITIVE
    ),
    Column("se", aliases=("standard_error", "std_err", "erreur_type"), **_POSITIVE),
    Column(
        "lower",
        aliases=("lcl", "ci_lower", "lower_ci", "lower_95", "lower_95_ci", "ci_lb", "ic_inf"),
        **_POSITIVE,
    ),
    Column(
        "upper",
        aliases=("ucl", "ci_upper", "upper_ci", "upper_95", "upper_95_ci", "ci_ub", "ic_sup"),
        **_POSITIVE,
    ),
    Column("log_ratio", aliases=("log_rr", "log_hr", "log_or", "yi"), low=-100, high=100),
    Column("log_se", aliases=("se_log", "sei"), high=1000, **_POSITIVE),
)
# In order of preference: the first that a row has whole is used.
FORMS = (("log_ratio", "log_se"), ("ratio", "log_se"), ("ratio", "se"), ("ratio", "lower", "upper"))
METHODS = {"dl": "DerSimonian-Laird", "reml": "REML", "fixed": "a fixed effect"}


def _log_scale(table: Table, input_level: float) -> pd.DataFrame:
    """Each study's log ratio and its error, from whichever form its row is in."""
    names = [column.name for column in COLUMNS[1:]]
    table.check("study")
    table.check(*names, required=False)
    table.raise_faults()
    frame = table.frame.reindex(columns=names)
    has = [frame[list(form)].notna().all(axis=1) for form in FORMS]
    offered = "; or ".join(", ".join(form) for form in FORMS if all(c in table for c in form))
    table.reject(~np.any(has, axis=0), f"a value is missing. Expected {offered}")
    by_interval = has[3] & ~np.any(has[:3], axis=0)
    ordered = (frame["lower"] <= frame["ratio"]) & (frame["ratio"] <= frame["upper"])
    table.reject(
        by_interval & ~(ordered & (frame["lower"] < frame["upper"])),
        "lower, ratio and upper are not in rising order",
    )
    table.raise_faults()
    width = np.log(frame["upper"] / frame["lower"])
    from_interval = width / (2 * pooling.critical_value(input_level))
    log_se = np.select(has, [frame["log_se"]] * 2 + [frame["se"] / frame["ratio"], from_interval])
    log_ratio = np.where(has[0], frame["log_ratio"], np.log(frame["ratio"]))
    table.reject((log_se < 1e-12) | (log_se > 1e3), "the error is too small or too large to weigh")
    # Regression output often has the error of the log under the name se.
    table.reject(
        np.abs(np.log(from_interval.where(from_interval > 0) / log_se)) > np.log(1.5),
        "the error and the interval disagree",
        "If se is the log ratio's, give --column log_se=se; to use the interval, --column se=.",
    )
    table.reject(np.abs(np.log(frame["ratio"]) - log_ratio) > 0.1, "ratio and log_ratio disagree")
    table.raise_faults()
    off_centre = np.abs(np.log(frame["lower"]) + width / 2 - log_ratio) > 0.15 * width
    if len(rows := frame.index[by_interval & off_centre]):
        table.notices.append(
            f"{table.name}, row {', '.join(map(str, rows[:5]))}: the interval is far from "
            "symmetric about the ratio on the log scale. Only its width is used."
        )
    return table.frame.assign(log_ratio=log_ratio, log_se=log_se)


def _pool_group(
    studies: pd.DataFrame, method: str, knapp_hartung: bool, level: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    values, errors = studies["log_ratio"].to_numpy(), studies["log_se"].to_numpy()
    pooled = pooling.pool(values, errors, method=method, knapp_hartung=knapp_hartung)
    centres = np.r_[values, pooled.estimate]
    widths = np.r_[
        pooling.critical_value(level) * errors,
        pooling.critical_value(level, pooled.degrees) * pooled.se,
    ]
    predicted = np.nan if method == "fixed" else pooling.prediction_half_width(pooled, level)
    blank = np.full(len(values), np.nan)
    with np.errstate(over="ignore"):
        rows = pd.DataFrame(
            {
                "study": [*studies["study"], POOLED],
                "ratio": np.exp(centres),
                "lower": np.exp(centres - widths),
                "upper": np.exp(centres + widths),
                "weight": np.r_[pooled.weights, 1.0],
                "tau2": np.r_[blank, pooled.tau2],
                "i2": np.r_[blank, pooled.i2],
            }
        )
        return rows, {
            "studies": len(values),
            "log_ratio": pooled.estimate,
            "log_se": pooled.se,
            "q": pooled.q,
            "prediction_lower": np.exp(pooled.estimate - predicted),
            "prediction_upper": np.exp(pooled.estimate + predicted),
        }


@job(JobGroup.MORTALITY)
def pool(
    studies: Annotated[
        TableLike, Option("a table, a row a study", kinds.TableFile(), "STUDIES", files=True)
    ],
    *,
    method: Annotated[str, options.one_of("how to weigh the studies", *METHODS)] = "dl",
    knapp_hartung: Annotated[
        bool, Option("base the pooled interval on the studies' scatter and t", kinds.Switch())
    ] = False,
    input_level: options.InputLevel = 0.95,
    by: options.By = (),
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.Reading],
) -> Result:
    """Pool studies' ratios by meta-analysis.

    Reads study, with ratio and se; or ratio, lower and upper; or log_ratio and log_se. Gives study,
    ratio, lower, upper, weight, tau2 and i2, the last row pooled. The table `pooled` has Q and the
    prediction interval.
    """
    if knapp_hartung and method == "fixed":
        raise InputError("--knapp-hartung is for random effects. Use --method dl or reml.")
    needs = [("study", *form) for form in FORMS]
    table = reader.read_table(studies, COLUMNS, ReadOptions(**reading), needs=needs, by=by)
    reader.leave_out_totals(
        table, "study", words=(POOLED, "overall", "random effect", "fixed effect")
    )
    keys = [f"by:{name}" for name in by]
    table.check(*keys)
    frame = _log_scale(table, input_level)
    if frame.empty:
        raise InputError(f"{table.name} has no studies, only a total.")
    table.report_repeats([*keys, "study"])

    codes, labels = group_codes(frame, keys)
    parts, details = [], []
    for label, (_, members) in zip(labels, frame.groupby(codes), strict=True):
        rows, detail = _pool_group(members, method, knapp_hartung, level)
        parts.append(rows)
        details.append(detail)
        if knapp_hartung and detail["q"] < len(members) - 1:
            table.notices.append(
                f"{' / '.join(label) or table.name}: the studies agree more than chance expects, "
                "so the Knapp-Hartung interval may be too narrow. Compare it with the usual one."
            )
        if len(members) == 1:
            table.notices.append(
                f"{' / '.join(label) or table.name} has one study, so nothing is pooled."
            )
    result, pooled = pd.concat(parts, ignore_index=True), pd.DataFrame(details)
    sizes = [len(part) for part in parts]
    plot = Forest.of_studies(result, "study", f"Ratios pooled by {METHODS[method]}", level)
    if by:
        plot = replace(plot, sections=np.repeat([" / ".join(x) for x in labels], sizes).tolist())
        result = with_groups(result.assign(status=OK), by, labels, sizes)
        pooled = with_groups(pooled, by, labels, 1)
        summary = f"{len(frame):,} studies are pooled in {len(labels):,} group(s)."
    else:
        answer = display.in_words(result.iloc[-1], "ratio", level)
        summary = f"The pooled ratio of {len(frame):,} studies is {answer}."
        low, high = pooled.iloc[0][["prediction_lower", "prediction_upper"]]
        if not np.isnan(low):
            summary += f" In a new setting, expect {display.number(low)} to {display.number(high)}."
    assumptions = [
        f"Log ratios are pooled by {METHODS[method]}"
        + ", with the Knapp-Hartung interval" * knapp_hartung
        + ". tau2 is the variance between settings, on the log scale."
    ]
    if "se" in table:
        assumptions.append("se is the error of the ratio itself; that of its log is se / ratio.")
    if method != "fixed":
        assumptions.append("The prediction interval needs three studies, and uses t on two fewer.")
    return Result(
        summary=summary,
        table=result,
        tables={"pooled": pooled},
        excluded=table.excluded,
        assumptions=tuple(assumptions),
        notices=tuple(table.notices),
        plots={"forest": plot},
        shares=("weight", "i2"),
        shown=("pooled",),
    )
