"""A plan's risk ratios: from its survey's own children, or else as published."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import MissingColumn
from wasting.fit import pooling
from wasting.fit.planning.model import LogRatio, RiskRatios
from wasting.fit.planning.risk_ratios import borrow
from wasting.io.settings.keys import notices_under
from wasting.io.settings.plan_file import Condition
from wasting.io.surveys.anthropometry import MAM_WHZ, SAM_WHZ
from wasting.io.surveys.children import ChildOptions, Survey
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.mortality.models import ASSOCIATIONS, model_sources, pool_models
from wasting.jobs.planning.plan.draft import GROUPS, Draft
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.jobs.surveys.risk.read import RiskInputs, RiskSettings, read_risk
from wasting.terms import OK

FEWEST_CHILDREN = 5  # of a group in the whole survey; fewer say less than the published ratios do
_LEAST_RATIO, _MOST_RATIO = 0.1, 100
_TREATED = "treated"
_COMPARISONS = (WELL_NOURISHED, _TREATED)


def _gains(draft: Draft) -> dict[str, float]:
    gain, named = draft.document.content.gain, published.roodman_2022()["gains"]
    if isinstance(gain, str) and gain in named:
        return dict(zip(("mam", "sam"), named[gain], strict=True))
    if (
        not isinstance(gain, Mapping)
        or sorted(gain) != sorted(GROUPS)
        or any(type(x) not in (int, float) or not 0 <= x <= 5 for x in gain.values())
    ):
        raise draft.document.error(
            "gain",
            f"expected {' or '.join(named)}, or gains in WHZ such as {{ mam = 0.8, sam = 1.3 }}",
        )
    return dict(gain)


def _read_survey(draft: Draft, gains: dict[str, float]) -> RiskInputs:
    survey, plan = draft.document.content.survey, draft.settings
    assert survey is not None
    file = draft.survey_file
    written = {"seed": plan.seed, "device": plan.device, "quiet": plan.quiet, **survey.reading}
    with draft.under("survey"):
        given = options_of("risk", written | {"gain": {_TREATED: (gains["mam"], gains["sam"])}})
        settings, reading = record_of(RiskSettings, given), record_of(ChildOptions, given)
        return read_risk([file], settings, draft.survey_by, reading)


def _everyone(parts: Sequence[Survey]) -> pd.DataFrame:
    """All the children, each with its part and the mean WHZ of that part's well-nourished."""
    children = pd.concat([x.children.assign(part=number) for number, x in enumerate(parts)])
    weight = children["sample_weight"].to_numpy() * (children["whz"].to_numpy() >= MAM_WHZ)
    sums, totals = (
        np.bincount(children["part"], values, len(parts))
        for values in (weight * children["whz"].to_numpy(), weight)
    )
    whole = sums.sum() / totals.sum() if totals.sum() else 0.0
    reference = np.divide(sums, totals, out=np.full(len(parts), whole), where=totals > 0)
    return children.assign(reference=reference[children["part"]])


def _child_log_ratios(inputs: RiskInputs, children: pd.DataFrame, gain: float) -> np.ndarray:
    """As [comparison, model, child], at the models' estimates."""
    from wasting.engine import open_engine
    from wasting.fit.mortality.prediction import Predictor

    whz = children["whz"].to_numpy(float)
    columns = {
        name: np.tile(children[name].to_numpy(float), 3) for name in ("age_months", "female")
    }
    columns["whz"] = np.r_[whz, children["reference"], whz + gain]
    with open_engine(inputs.settings.device, quiet=True) as engine:
        log_risks = [
            Predictor(engine, model, inputs.settings.horizon_months)
            .log_risk(model.estimates[:, None], columns)
            .reshape(3, -1)
            for model in inputs.models
        ]
    untreated, *comparators = np.swapaxes(log_risks, 0, 1)
    return untreated - np.array(comparators)


def _from_survey(draft: Draft, gains: dict[str, float]) -> dict[str, RiskRatios]:
    """For each group of which the survey has enough children."""
    from wasting.jobs.surveys.risk.describe import risk_notices
    from wasting.jobs.surveys.risk.estimate import estimate_risk

    inputs = _read_survey(draft, gains)
    parts = inputs.children.surveys
    everyone = _everyone(parts)
    whole = replace(inputs, children=replace(inputs.children, surveys=[Survey("all", everyone)]))
    estimate = estimate_risk(whole)
    draft.remarks.notices += notices_under("survey.reading", risk_notices(whole, estimate))
    draft.remarks.sources += model_sources(inputs.models)
    draft.remarks.device = estimate.device

    row_of = {
        (x.group, x.comparison): n for n, x in enumerate(estimate.comparisons) if x.status == OK
    }
    part = draft.survey_parts([each.name for each in parts])
    streams = np.where(part >= 0, part.astype(str), "area " + draft.rows["sam"]["area"])
    fewest = FEWEST_CHILDREN if isinstance(draft.document.content.gain, str) else 1
    is_sam, ratios = everyone["whz"] < SAM_WHZ, {}
    for group, members in (("sam", is_sam), ("mam", (everyone["whz"] < MAM_WHZ) & ~is_sam)):
        children = everyone[members.to_numpy()]
        if len(children) < fewest or any((group, name) not in row_of for name in _COMPARISONS):
            continue
        weights, homes = children["sample_weight"].to_numpy(float), children["part"].to_numpy()
        by_child, both = _child_log_ratios(inputs, children, gains[group]), []
        for name, by_model in zip(_COMPARISONS, by_child, strict=True):
            row = row_of[group, name]
            pooled = pool_models(estimate.log_ratio[row, :-1], estimate.log_se[row, :-1])
            own = borrow(pooled.weights @ by_model, weights, homes, len(parts))
            setting_sd = np.full(len(part), np.sqrt(pooled.tau2 + pooled.se**2 + own.whole_sd**2))
            both.append(LogRatio(pooled.estimate + own.difference[part], setting_sd, own.sd[part]))
        ratios[group] = RiskRatios(both[0], both[1], list(streams))
    return ratios


def _spread_between_cohorts() -> float:
    """The SD of a log ratio between the paper's five cohorts, as a share of its mean."""
    ratio, se = np.array([x["wide"] for x in published.roodman_2022()["mig"]["whz"].values()]).T
    pooled = pooling.pool(np.log(ratio), se / ratio)
    return float(np.sqrt(pooled.tau2) / pooled.estimate)


def _published(draft: Draft, group: str) -> RiskRatios:
    gain, count = draft.document.content.gain, len(draft.rows[group])
    if not isinstance(gain, str):
        raise draft.document.error(
            "gain", f"a gain of your own needs a survey with {group.upper()} children, by WHZ"
        )

    def log_ratio(comparison: str) -> LogRatio:
        ratio, se = published.roodman_2022()["burkina_faso"][group][comparison]
        setting_sd = np.hypot(se / ratio, _spread_between_cohorts() * np.log(ratio))
        return LogRatio(np.full(count, np.log(ratio)), np.full(count, setting_sd), np.zeros(count))

    return RiskRatios(log_ratio(WELL_NOURISHED), log_ratio(gain), [""] * count)


def _own(draft: Draft, group: Condition) -> RiskRatios:
    count, both = len(draft.rows[group]), []
    for name, written in draft.document.content.risk_ratios[group]:
        key = f"risk_ratios.{group}.{name}"
        ratio = draft.value(key, written)
        limits = ratio.quantile(np.array([0.025, 0.975]))
        if not all(_LEAST_RATIO <= x <= _MOST_RATIO for x in (ratio.value, *limits)):
            raise draft.document.error(
                key, f"expected a ratio, with any limits, from {_LEAST_RATIO:g} to {_MOST_RATIO:g}"
            )
        sd = np.log(limits[1] / limits[0]) / (2 * pooling.critical_value(0.95))
        both.append(LogRatio(*np.outer([np.log(ratio.value), sd, 0], np.ones(count))))
    return RiskRatios(both[0], both[1], [""] * count)


def risk_ratios_of(draft: Draft) -> dict[str, RiskRatios]:
    own = {group: _own(draft, group) for group in draft.document.content.risk_ratios}
    if not own:
        return _from_cohorts(draft, GROUPS)
    others = [group for group in GROUPS if group not in own]
    ratios = _from_cohorts(draft, others) if others else {}
    draft.remarks.assumptions.append(
        f"For {' and '.join(map(str.upper, own))}, the one-year risk ratios of death are the plan "
        "file's own, and its gain is not used. They are uncertain only as far as it says."
    )
    return ratios | {str(group): x for group, x in own.items()}


def _from_cohorts(draft: Draft, groups: Sequence[str]) -> dict[str, RiskRatios]:
    survey, gains, remarks = draft.document.content.survey, _gains(draft), draft.remarks
    ratios, why = {}, "There is no survey"
    if survey is not None:
        try:
            ratios = _from_survey(draft, gains)
            why = f"The survey has under {FEWEST_CHILDREN} such children by WHZ"
        except MissingColumn:
            why = "The survey lacks WHZ, age or sex"
        if survey.definition != "whz":
            remarks.notices.append(
                "The risk ratios of death are for children who are wasted by weight-for-height "
                "(WHZ). This plan applies them to cases that are defined in another way."
            )
    whose = ""
    if ratios:
        whose = (
            "The risk ratios of death are averages over the surveyed children. An area's ratio "
            "lies between that of its own children and that of the whole survey. "
        )
    if lacking := [group for group in groups if group not in ratios]:
        ratios |= {group: _published(draft, group) for group in lacking}
        remarks.sources.append(published.roodman_2022()["source"])
        remarks.notices.append(
            f"{why}, so the risk ratios for {' and '.join(lacking).upper().replace('AND', 'and')} "
            "are those that Roodman (2022) published for Burkina Faso."
        )
    remarks.gains, interval = gains, ""
    if draft.settings.intervals:
        interval = (
            "Their interval allows for this place to differ from the studied cohorts as much as "
            "those differ from each other. The log of each ratio is normal, so some draws show no "
            "effect or harm, and these stay in. "
        )
    remarks.assumptions.append(
        "Treatment is assumed to save lives only by raising a child's weight-for-height z-score "
        f"(WHZ): by {gains['mam']:g} in MAM and {gains['sam']:g} in SAM. {whose}The same ratios "
        f"are used for children with oedema. {interval}{ASSOCIATIONS}"
    )
    return ratios
