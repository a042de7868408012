"""Prevalence as tables, sentences and a plot."""

from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.fit.surveys.prevalence import Prevalence
from wasting.io.surveys.children import design_columns
from wasting.io.surveys.indicators import CONDITIONS
from wasting.io.tables.groups import with_groups
from wasting.jobs.surveys.prevalence.draws import draws_table
from wasting.jobs.surveys.prevalence.estimate import PrevalenceEstimate
from wasting.jobs.surveys.prevalence.read import PrevalenceInputs, PrevalenceSettings
from wasting.messages import option
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import OK, PLAUSIBLE_SD

COLUMNS = ["condition", "n", "cases", *Prevalence._fields, "status"]
RULES = {
    "whz": "SAM is WHZ under -3 or oedema; MAM is WHZ under -2 and not SAM.",
    "muac": "SAM is MUAC under 115 mm or oedema; MAM is MUAC under 125 mm and not SAM.",
    "combined": "SAM is WHZ under -3, MUAC under 115 mm or oedema; MAM is WHZ under -2 or MUAC "
    "under 125 mm, and not SAM.",
}
_NO_ESTIMATE = Prevalence(np.nan, np.nan, np.nan, np.nan)


def _estimates(estimate: PrevalenceEstimate) -> pd.DataFrame:
    rows = [
        (name, group.children, cases, *group.prevalence.get(name, _NO_ESTIMATE), group.status)
        for group in estimate.groups
        for name, cases in group.cases.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _scores(estimate: PrevalenceEstimate) -> pd.DataFrame:
    return pd.DataFrame([scores for group in estimate.groups for scores in group.scores])


def _sampling_errors(inputs: PrevalenceInputs, table: pd.DataFrame) -> pd.DataFrame:
    """As in the appendix of a DHS or MICS report."""
    children = inputs.children.frame
    share, effect, n = (table[name].to_numpy() for name in ("prevalence", "design_effect", "n"))
    weighted = np.bincount(children["survey"], children["sample_weight"], len(inputs.labels))
    with np.errstate(divide="ignore", invalid="ignore"):
        se = np.sqrt(effect * share * (1 - share) / (n - 1))
        errors = {"se": se, "relative_error": se / share, "deft": np.sqrt(effect)}
    weighted_n = np.repeat(weighted, len(CONDITIONS))
    return pd.DataFrame({"condition": table["condition"], "weighted_n": weighted_n, **errors})


def _per_child(children: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    names = [c for c in ("cluster", "household", "child") if c in children]
    values = [c for c in ("age_months", *measures, "oedema", "sample_weight") if c in children]
    listed = children[names].astype(object).join(children[values]).astype({"oedema": int})
    listed["condition"] = np.array(["sam", "mam", "neither"])[children["state"].to_numpy(int)]
    return listed.rename_axis("row").reset_index()


def _summary(table: pd.DataFrame, groups: int, level: float) -> str:
    good = table[table["status"] == OK]
    if good.empty:
        return f"Nothing could be estimated: {table['status'].iloc[0]}."
    gam, sam = (good[good["condition"] == name] for name in ("gam", "sam"))
    if groups == 1:
        words = [display.in_words(x.iloc[0], "prevalence", level, share=True) for x in (gam, sam)]
        return f"Of {gam['n'].iloc[0]:,} children, {words[0]} have GAM and {words[1]} have SAM."
    spans = [display.span(x["prevalence"], share=True) for x in (gam, sam)]
    return f"Across {len(gam):,} groups, GAM runs from {spans[0]} and SAM from {spans[1]}."


def _spread_notices(estimate: PrevalenceEstimate) -> list[str]:
    """An SD is judged as it is printed, to two decimals."""
    found = [
        (f" in {' / '.join(group.label)}" if len(estimate.groups) > 1 else "", each.sd)
        for group in estimate.groups
        for each in group.scores
        if each.measure == "whz"
    ]
    spreads = np.round([sd for _, sd in found], 2)
    in_words = np.array([f"{sd:.2f}{place}" for place, sd in found])
    least, most = PLAUSIBLE_SD
    wide = (
        "Errors of measurement spread the scores, and make the prevalence too high. To see by how "
        "much, run the job prevalence with "
        + option("method", "probit", job="prevalence")
        + " and "
        + option("sd", 1, job="prevalence")
        + "."
    )
    narrow = (
        "Prevalence may be too low. Check whether extreme scores were removed, or whether the "
        "children were selected or are very few."
    )
    return [
        f"The SD of WHZ is {listed(odd)}, {side} the {least} to {most} that SMART expects. {advice}"
        for odd, side, advice in (
            (in_words[spreads > most], "above", wide),
            (in_words[spreads < least], "below", narrow),
        )
        if len(odd)
    ]


def prevalence_notices(inputs: PrevalenceInputs, estimate: PrevalenceEstimate) -> list[str]:
    notices = list(inputs.children.notices)
    if inputs.settings.sd is None:
        notices += _spread_notices(estimate)
    design = estimate.design
    if design is not None and design.lone_strata and "stratum" in inputs.children:
        notices.append(
            f"There is only one cluster in {design.lone_strata:,} of the strata, so the intervals "
            "may be too wide."
        )
    return notices


def case_definition(settings: PrevalenceSettings) -> str:
    return f"{RULES[settings.definition]} GAM is either."


def _interval_method(settings: PrevalenceSettings) -> str:
    if settings.method == "counted":
        return (
            "Intervals stay between 0 and 100%, and are wider if there are few clusters (they use "
            "the logit scale and Student's t). With no case, the interval is the exact binomial."
        )
    spread = "SD" if settings.sd is None else f"an SD of {settings.sd:g}"
    return (
        "PROBIT: the share under each cut-off of a normal curve with the observed mean and "
        f"{spread}, plus oedema. Intervals are from {settings.draws:,} bootstrap replicates and "
        "take that shape as true. cases is still the count."
    )


def sample_design(inputs: PrevalenceInputs, estimate: PrevalenceEstimate) -> str:
    children = inputs.children.frame
    if "cluster" not in children or estimate.design is None:
        return (
            "No cluster column, so children count as independent; a cluster survey's intervals "
            "would be wider."
        )
    columns = design_columns(inputs.children)
    strata = f" in {children['stratum'].nunique():,} strata" if "stratum" in children else ""
    return f"Errors allow for {estimate.design.clusters:,} clusters{strata}. {columns}"


def _group_columns(inputs: PrevalenceInputs) -> list[str]:
    if len(inputs.labels) == 1 and not inputs.by:
        return []
    has_survey_code = len(inputs.labels[0]) > len(inputs.by)
    return ["survey", *inputs.by] if has_survey_code else list(inputs.by)


def _forest(inputs: PrevalenceInputs, table: pd.DataFrame) -> Forest:
    definition = inputs.settings.definition
    name = definition if definition == "combined" else definition.upper()
    sections = [" / ".join(label) for label in inputs.labels for _ in CONDITIONS]
    return Forest.of_rows(
        table,
        table["condition"].str.upper(),
        "prevalence",
        title=f"Acute malnutrition, by the {name} definition",
        axis=f"Prevalence, with {display.level_name(inputs.settings.level)}",
        sections=sections if _group_columns(inputs) else [],
        share=True,
    )


def describe_prevalence(
    inputs: PrevalenceInputs, estimate: PrevalenceEstimate, *, per_child: bool
) -> Result:
    settings, labels, names = inputs.settings, inputs.labels, _group_columns(inputs)
    table = _estimates(estimate)
    tables = {"scores": with_groups(_scores(estimate), names, labels, len(settings.measures))}
    errors = _sampling_errors(inputs, table)
    tables["sampling_errors"] = with_groups(errors, names, labels, len(CONDITIONS))
    if per_child:
        children = inputs.children.frame
        own_labels = [labels[number] for number in children["survey"]]
        listed = _per_child(children, settings.measures)
        tables["children"] = with_groups(listed, names if own_labels else [], own_labels, 1)
    labelled = with_groups(table, names, labels, len(CONDITIONS))
    estimated, draws = labelled.loc[table["status"] == OK, :"condition"], None
    if settings.method == "probit" and len(estimated):
        draws = DrawTable(partial(draws_table, estimate, estimated, settings.draws))
    return Result(
        summary=_summary(table, len(labels), settings.level),
        table=labelled,
        tables=tables,
        excluded=inputs.children.excluded,
        assumptions=(
            case_definition(settings),
            _interval_method(settings),
            sample_design(inputs, estimate),
            inputs.how_read,
        ),
        notices=tuple(prevalence_notices(inputs, estimate)),
        plots={"prevalence": _forest(inputs, table)},
        draw_table=draws,
        shares=("prevalence", "lower", "upper", "se"),
        shown=("scores", "sampling_errors") if inputs.publisher else ("scores",),
    )
