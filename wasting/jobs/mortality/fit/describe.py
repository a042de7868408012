"""The fitted models as tables, a plot and sentences."""

import os
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.fit.mortality.regression import Fitted
from wasting.fit.pooling import critical_value
from wasting.io.tables.groups import with_groups
from wasting.jobs.mortality.fit.draws import draws_table
from wasting.jobs.mortality.fit.estimate import FitEstimate, GroupFit
from wasting.jobs.mortality.fit.read import FitInputs, FitSettings
from wasting.messages import option
from wasting.report.draws import DrawTable
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.report.text import display
from wasting.statuses import as_shown

_FAMILIES = {"mig": "MIG", "probit": "probit", "cox": "Cox"}
_ERRORS = {
    "model": "model-based",
    "sandwich": "from the robust (sandwich) formula",
    "bootstrap": "from the bootstrap",
}


def _coefficients(fitted: Fitted, level: float) -> pd.DataFrame:
    model = fitted.model
    # A coefficient on its boundary has no error.
    variance = np.diag(model.covariance)
    se = np.sqrt(np.where(variance > 0, variance, np.nan))
    half_width = critical_value(level) * se
    return pd.DataFrame(
        {
            "equation": [term.equation for term in model.terms],
            "term": [term.name for term in model.terms],
            "estimate": model.estimates,
            "se": se,
            "lower": model.estimates - half_width,
            "upper": model.estimates + half_width,
            "loglik": fitted.loglik,
            "status": fitted.status,
        }
    )


def _counts(inputs: FitInputs, estimate: FitEstimate) -> pd.DataFrame:
    """A row a group."""
    return pd.DataFrame(
        {
            "episodes": group.sample.rows,
            "deaths": int(group.sample.died.sum()),
            "loglik": fit.fitted.loglik,
            "status": fit.fitted.status,
        }
        for group, fit in zip(inputs.groups, estimate.groups, strict=True)
    )


def _summary(counts: pd.DataFrame, settings: FitSettings) -> str:
    family = _FAMILIES[settings.family]
    scope = f"{counts['episodes'].sum():,} episodes with {counts['deaths'].sum():,} deaths"
    fitted = counts["loglik"].count()
    if settings.by:
        return f"{family} models are fitted in {fitted} of {len(counts)} groups, from {scope}."
    only = counts.iloc[0]
    if not fitted:
        return f"No {family} model could be fitted to {scope}: {as_shown(only['status'])}."
    return f"A {family} model is fitted to {scope}, with log-likelihood {only['loglik']:,.4f}."


def _meaning_of_estimates(settings: FitSettings) -> str:
    if settings.family == "mig":
        start = "log c" if settings.start_link == "log" else "c"
        return (
            f"The equation start gives {start}, where c is the child's starting health. The "
            "equation drift gives μ, the mean fall in health per unit of time."
        )
    if settings.family == "probit":
        return "Estimates are on the probit scale."
    clock = "age" if settings.on_age_clock else "time since measurement"
    return (
        f"Estimates are log hazard ratios, with {clock} as the time scale. Deaths at the same "
        "time are handled by Efron's method."
    )


def _kind_of_errors(settings: FitSettings) -> str:
    method, cluster = settings.error_method, settings.roles.cluster
    if cluster and method != "model":
        return f"Standard errors are {_ERRORS[method]}, clustered by {cluster}."
    return f"Standard errors are {_ERRORS[method]}."


def _group_notices(fit: GroupFit, replicates: int) -> list[str]:
    doubts, spell = fit.fitted.doubts, fit.spell
    notices = []
    if doubts.few_clusters is not None:
        notices.append(
            f"With {doubts.few_clusters} clusters, the standard errors are likely too small."
        )
    if doubts.failed_replicates:
        notices.append(
            f"{doubts.failed_replicates:,} of {replicates:,} bootstrap replicates did not "
            "converge, and are left out, so the errors may be too small."
        )
    if spell is not None and spell.assumed:
        notices.append(
            f"The episodes are taken to last {spell.months:g} months. If they do not, give "
            + option("spell_months")
            + "."
        )
    if spell is not None and spell.uneven is not None:
        shortest, longest = spell.uneven
        notices.append(
            f"Survivors' episodes last from {shortest:.3g} to {longest:.3g} months, so the probit "
            "model's risk is not for one fixed period. It is saved as a risk over "
            f"{spell.months:g} months. To cut the episodes to one length, give "
            + option("spell_months")
            + "."
        )
    return notices


def _notices(inputs: FitInputs, estimate: FitEstimate) -> list[str]:
    settings = estimate.settings
    notices = list(inputs.notices)
    for group, fit in zip(inputs.groups, estimate.groups, strict=True):
        for text in _group_notices(fit, settings.replicates):
            notices.append(f"{fit.fitted.model.name}: {text}" if group.label else text)
    if settings.save is not None:
        saved = len(estimate.usable_models)
        if saved:
            notices.append(
                f"Saved {saved} of {counted(len(estimate.groups), 'model')} in {settings.save}."
            )
        else:
            notices.append(f"Nothing was fitted, so {settings.save} is not written.")
    return notices


def _plot(
    parts: Sequence[pd.DataFrame], labels: Sequence[tuple[str, ...]], settings: FitSettings
) -> Forest:
    rows = pd.concat(
        part.assign(section=" / ".join([*label, ""]) + part["equation"])
        for label, part in zip(labels, parts, strict=True)
    )
    return Forest.of_rows(
        rows,
        rows["term"],
        "estimate",
        title=f"{_FAMILIES[settings.family]} model: coefficients",
        axis=f"Estimate, with {display.level_name(settings.level)}",
        sections=list(rows["section"]),
    )


def describe_fit(inputs: FitInputs, estimate: FitEstimate) -> Result:
    settings = estimate.settings
    labels = [group.label for group in inputs.groups]
    parts = [_coefficients(group.fitted, settings.level) for group in estimate.groups]
    counts = _counts(inputs, estimate)
    # Counted as an input, the saved file is safe from --out.
    saved = []
    if settings.save is not None and estimate.usable_models:
        saved.append(os.path.realpath(settings.save))
    table = with_groups(pd.concat(parts), settings.by, labels, [len(part) for part in parts])
    has_draws = settings.error_method == "bootstrap" and estimate.usable_models
    return Result(
        summary=_summary(counts, settings),
        table=table,
        tables={"fits": with_groups(counts, settings.by, labels, 1)},
        excluded=inputs.excluded,
        assumptions=(
            _meaning_of_estimates(settings),
            inputs.time.assumption,
            _kind_of_errors(settings),
        ),
        notices=tuple(_notices(inputs, estimate)),
        plots={"coefficients": _plot(parts, labels, settings)},
        draw_table=DrawTable(partial(draws_table, estimate, table)) if has_draws else None,
        inputs=tuple(saved),
        device=estimate.device,
    )
