"""The surveys side by side, and their average, as tables and sentences."""

import numpy as np
import pandas as pd

from wasting.io.surveys.sets.labels import in_words
from wasting.jobs.mortality.models import ratio_columns
from wasting.jobs.surveys.risk.comparisons import RiskStatus
from wasting.jobs.surveys.risk.estimate import RiskEstimate
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.jobs.surveys.risk.read import RiskInputs
from wasting.report.text import display
from wasting.terms import MAM_AND_SAM, OK, POOLED


def surveys_table(inputs: RiskInputs, estimate: RiskEstimate) -> pd.DataFrame:
    surveys = inputs.children.surveys
    untreated = {
        (each.survey, each.group): np.exp(log_ratio)
        for each, log_ratio in zip(estimate.comparisons, estimate.log_ratio[:, -1], strict=True)
        if each.comparison == WELL_NOURISHED
    }
    names = [survey.name for survey in surveys]
    return pd.DataFrame(
        {
            "survey": names,
            "label": [in_words(survey.label) or None for survey in surveys],
            "children": [len(survey.children) for survey in surveys],
            "weight": estimate.weights / (estimate.weights.sum() or 1),
            **{f"ratio_{x}": [untreated.get((n, x), np.nan) for n in names] for x in MAM_AND_SAM},
            **{
                part: [getattr(survey.label, part) or None for survey in surveys]
                for part in ("country", "year", "country_from", "year_from", "calendar")
            },
            "file": [survey.file for survey in surveys],
        }
    )


def average_table(inputs: RiskInputs, estimate: RiskEstimate, *, per_model: bool) -> pd.DataFrame:
    shown = slice(None) if per_model else slice(-1, None)
    names = [*(model.name for model in inputs.models), POOLED]
    parts = []
    for average in estimate.averages:
        log_ratio, log_se, wide = np.full((3, len(names)), np.nan)
        if average.ratio is not None:
            log_ratio, log_se, wide[-1] = *average.ratio[:2], average.wide_half_width
        with np.errstate(over="ignore"):
            limits = {
                "wide_lower": np.exp(log_ratio - wide),
                "wide_upper": np.exp(log_ratio + wide),
            }
        columns = {
            "group": average.group,
            "comparison": average.comparison,
            "model": names,
            "surveys": average.surveys,
            **ratio_columns(log_ratio, log_se, inputs.settings.level),
            **limits,
            "status": OK if average.surveys else RiskStatus.NO_SURVEY.text,
        }
        parts.append(pd.DataFrame(columns)[shown])
    return pd.concat(parts, ignore_index=True)


def average_sentence(average: pd.DataFrame, group: str, level: float) -> str:
    rows = average[(average["group"] == group) & (average["comparison"] == WELL_NOURISHED)]
    row = rows.iloc[-1]
    if row["surveys"] < 2:
        return ""
    answer = display.in_words(row, "ratio", level)
    sentence = f"The average over {row['surveys']:,} surveys is {answer}."
    if row["wide_upper"] > row["upper"]:
        lower, upper = map(display.number, row[["wide_lower", "wide_upper"]])
        sentence += f" With so few models, a safer interval is {lower} to {upper}."
    return sentence


def average_assumptions(inputs: RiskInputs) -> list[str]:
    table = inputs.weights.table if inputs.weights else None
    weights = f"the weights in {table.name}" if table else "equal weights"
    texts = [
        f"The average is the mean of the surveys' log ratios, with {weights}. All surveys share "
        "the models' errors, so more surveys hardly narrow its interval. It describes these "
        "surveys, and not others."
    ]
    if inputs.settings.sampling_error:
        texts.append(
            "The average takes the surveys as separate samples. Groups that share clusters, such "
            "as the boys and the girls of one survey, are not."
        )
    if (count := len(inputs.models)) > 1:
        texts.append(
            f"With only {count} models, lower and upper miss the truth more often than they "
            "should. The average's wide_lower and wide_upper allow for that."
        )
    return texts


def average_notices(inputs: RiskInputs, estimate: RiskEstimate) -> list[str]:
    table = inputs.weights.table if inputs.weights else None
    notices = list(table.notices) if table else []
    counted = np.count_nonzero(estimate.weights)
    fewest = min((x.surveys for x in estimate.averages), default=counted)
    if fewest < counted:
        notices.append(
            f"Some comparisons are averaged over only {fewest:,} of the {counted:,} surveys, since "
            "the others have no estimate for them. See the column surveys in the table average."
        )
    return notices
