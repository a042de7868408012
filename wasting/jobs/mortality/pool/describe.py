"""The pooled ratios as tables, a forest plot and sentences."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.fit.pooling import critical_value
from wasting.io.tables.candidates import column_option
from wasting.io.tables.groups import with_groups
from wasting.jobs.mortality.pool.estimate import PooledGroup, PoolEstimate
from wasting.jobs.mortality.pool.read import PoolInputs, PoolSettings, StudyGroup
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import POOLED

_METHODS = {"dl": "DerSimonian-Laird", "reml": "REML", "fixed": "a fixed effect"}
_NOT_INDEPENDENT = (
    "These rows are not independent, so the pooled interval is too narrow. Use the table average "
    "of 'wasting risk' instead."
)
_FIGURES = ("ratio", "lower", "upper", "weight", "tau2", "i2")
_DETAILS = ("log_ratio", "log_se", "q", "prediction_lower", "prediction_upper")


def _rows(studies: StudyGroup, group: PooledGroup | None, level: float) -> pd.DataFrame:
    """A row a study, and then the pooled one."""
    if group is None:
        return pd.DataFrame({"study": [POOLED], **dict.fromkeys(_FIGURES, np.nan)})
    pooled = group.pooled
    centres = np.r_[studies.log_ratio, pooled.estimate]
    half_widths = np.r_[critical_value(level) * studies.log_se, group.half_width]
    blank = np.full(len(studies.names), np.nan)
    return pd.DataFrame(
        {
            "study": [*studies.names, POOLED],
            "ratio": np.exp(centres),
            "lower": np.exp(centres - half_widths),
            "upper": np.exp(centres + half_widths),
            "weight": np.r_[pooled.weights, 1.0],
            "tau2": np.r_[blank, pooled.tau2],
            "i2": np.r_[blank, pooled.i2],
        }
    )


def _details(group: PooledGroup | None) -> dict[str, float]:
    if group is None:
        return {"studies": 0, **dict.fromkeys(_DETAILS, np.nan)}
    pooled = group.pooled
    return {
        "studies": len(pooled.weights),
        "log_ratio": pooled.estimate,
        "log_se": pooled.se,
        "q": pooled.q,
        "prediction_lower": np.exp(pooled.estimate - group.prediction_half_width),
        "prediction_upper": np.exp(pooled.estimate + group.prediction_half_width),
    }


def _summary(table: pd.DataFrame, details: pd.DataFrame, settings: PoolSettings) -> str:
    studies = details["studies"].sum()
    if settings.by:
        failed = int((details["studies"] == 0).sum())
        summary = f"{studies:,} studies are pooled in {counted(len(details) - failed, 'group')}."
        return f"{summary} {counted(failed, 'group')} could not be pooled." if failed else summary
    answer = display.in_words(table.iloc[-1], "ratio", settings.level)
    summary = f"The pooled ratio of {studies:,} studies is {answer}."
    low, high = details.iloc[0][["prediction_lower", "prediction_upper"]]
    if not np.isnan(low):
        summary += f" In a new setting, expect {display.number(low)} to {display.number(high)}."
    return summary


def _assumptions(inputs: PoolInputs, settings: PoolSettings) -> list[str]:
    method = _METHODS[settings.method]
    if settings.knapp_hartung:
        method += ", with the Knapp-Hartung interval"
    assumptions = [
        f"Log ratios are pooled by {method}. tau2 is the variance between settings, on the log "
        "scale."
    ]
    if inputs.log_header and not re.match("log|ln", inputs.log_header.lower()):
        assumptions.append(f"{inputs.log_header} is taken as the natural log of a ratio.")
    if inputs.se_header:
        assumptions.append(
            "se is read as the standard error of the ratio itself. That of the log ratio is se / "
            "ratio."
        )
    if settings.method != "fixed":
        assumptions.append(
            "The prediction interval is the range to expect in a new setting. It needs three "
            "studies, and uses the t distribution with two fewer degrees of freedom than studies."
        )
    return assumptions


def _other_reading_notices(inputs: PoolInputs, estimate: PoolEstimate) -> list[str]:
    results = []
    for studies, other in zip(inputs.groups, estimate.other_readings, strict=True):
        if other is not None:
            figures = np.exp(other.pooled.estimate + other.half_width * np.array([0, -1, 1]))
            place = f" in {' / '.join(studies.label)}" if studies.label else ""
            results.append(display.interval(*figures) + place)
    if not results:
        return []
    header = inputs.se_header
    return [
        f"{inputs.name}: {header} is read as the error of the ratio itself, but papers often give "
        f"that of its log. Read that way, the pooled ratio is {listed(results)}. Settle "
        "it with " + column_option("log_se", header) + " or " + column_option("se", header) + "."
    ]


def _notices(inputs: PoolInputs, estimate: PoolEstimate) -> list[str]:
    notices = [*inputs.notices, *_other_reading_notices(inputs, estimate)]
    for studies, group in zip(inputs.groups, estimate.groups, strict=True):
        name = " / ".join(studies.label) or inputs.name
        count = len(studies.names)
        if estimate.settings.knapp_hartung and group is not None and group.pooled.q < count - 1:
            notices.append(
                f"{name}: the studies agree more than chance expects, so the Knapp-Hartung "
                "interval may be too narrow. Compare it with the usual one."
            )
        if count == 1:
            notices.append(f"{name} has one study, so nothing is pooled.")
    return notices


def describe_pool(inputs: PoolInputs, estimate: PoolEstimate) -> Result:
    settings = estimate.settings
    with np.errstate(over="ignore"):
        parts = [
            _rows(studies, group, settings.level)
            for studies, group in zip(inputs.groups, estimate.groups, strict=True)
        ]
        details = pd.DataFrame([_details(group) for group in estimate.groups])
    table = pd.concat(parts, ignore_index=True)
    summary = _summary(table, details, settings)
    caption = _NOT_INDEPENDENT if inputs.share_errors else ""
    title = f"Ratios pooled by {_METHODS[settings.method]}"
    plot = Forest.of_studies(table, "study", title, settings.level, caption)
    if settings.by:
        labels = [studies.label for studies in inputs.groups]
        sizes = [len(part) for part in parts]
        sections = np.repeat([" / ".join(label) for label in labels], sizes).tolist()
        plot = replace(plot, sections=sections)
        statuses = np.repeat([studies.status for studies in inputs.groups], sizes).tolist()
        table = with_groups(table.assign(status=statuses), settings.by, labels, sizes)
        details = with_groups(details, settings.by, labels, 1)
    return Result(
        summary=f"{caption} {summary}".strip(),
        table=table,
        tables={POOLED: details},
        excluded=inputs.excluded,
        assumptions=tuple(_assumptions(inputs, settings)),
        notices=tuple(_notices(inputs, estimate)),
        plots={"forest": plot},
        shares=("weight", "i2"),
        shown=(POOLED,),
    )
