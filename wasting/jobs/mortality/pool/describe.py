"""The pooled ratios as tables, a forest plot and sentences."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.fit.pooling import critical_value
from wasting.io.groups import with_groups
from wasting.jobs.mortality.pool.estimate import PooledGroup, PoolEstimate
from wasting.jobs.mortality.pool.read import PoolInputs, PoolSettings, StudyGroup
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK, POOLED

_METHODS = {"dl": "DerSimonian-Laird", "reml": "REML", "fixed": "a fixed effect"}


def _rows(studies: StudyGroup, group: PooledGroup, level: float) -> pd.DataFrame:
    """A row a study, and then the pooled one."""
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


def _details(group: PooledGroup) -> dict[str, float]:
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
        return f"{studies:,} studies are pooled in {len(details):,} group(s)."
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
    if inputs.has_se:
        assumptions.append("se is the error of the ratio itself; that of its log is se / ratio.")
    if settings.method != "fixed":
        assumptions.append("The prediction interval needs three studies, and uses t on two fewer.")
    return assumptions


def _notices(inputs: PoolInputs, estimate: PoolEstimate) -> list[str]:
    notices = list(inputs.notices)
    for studies, group in zip(inputs.groups, estimate.groups, strict=True):
        name = " / ".join(studies.label) or inputs.name
        count = len(studies.names)
        if estimate.settings.knapp_hartung and group.pooled.q < count - 1:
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
    title = f"Ratios pooled by {_METHODS[settings.method]}"
    plot = Forest.of_studies(table, "study", title, settings.level)
    if settings.by:
        labels = [studies.label for studies in inputs.groups]
        sizes = [len(part) for part in parts]
        sections = np.repeat([" / ".join(label) for label in labels], sizes).tolist()
        plot = replace(plot, sections=sections)
        table = with_groups(table.assign(status=OK), settings.by, labels, sizes)
        details = with_groups(details, settings.by, labels, 1)
    return Result(
        summary=summary,
        table=table,
        tables={POOLED: details},
        excluded=inputs.excluded,
        assumptions=tuple(_assumptions(inputs, settings)),
        notices=tuple(_notices(inputs, estimate)),
        plots={"forest": plot},
        shares=("weight", "i2"),
        shown=(POOLED,),
    )
