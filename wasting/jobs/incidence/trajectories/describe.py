"""The sentences of a model of trajectories, and its result."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from wasting import published
from wasting.counts import counted
from wasting.fit.trajectories.repeats import RELAPSE_MONTHS
from wasting.jobs.incidence.trajectories import no_cohort, plots, tables
from wasting.jobs.incidence.trajectories.estimate import TrajectoryEstimate
from wasting.jobs.incidence.trajectories.read import SurveyScores, TrajectoryInputs
from wasting.jobs.incidence.trajectories.rows import LINES, Screening, every
from wasting.report.plots.kinds import Plot
from wasting.report.result import Result
from wasting.report.text import display

_SHARES = ("prevalence", "relapse")
_DETAILS = ("prevalence",)  # it is the same for every interval, and the summary has it
_MEANINGS = (
    "k is the episodes that screening finds in a year, for each case on one day. Use it for food. "
    "k_children counts each child only once. duration_days is a year divided by k. relapse is the "
    "share of children seen to recover who are cases again at a screening within "
    f"{RELAPSE_MONTHS} months. lower and upper are the limits of k.",
    "A case is a child under -2 (GAM) or -3 (SAM) in weight-for-height z-score (WHZ). WHZ is a "
    "mean for the child's age, plus a level that lasts, a swing that passes, and an error that is "
    "new at each visit. The error holds both mismeasurement and changes that last only days.",
)


def _headline(rows: Sequence[Screening]) -> float:
    """Of the intervals that have a k, the one nearest to a month."""
    known = [row.screening_days for row in rows if np.isfinite(row.k)]
    return min(known, key=lambda days: abs(np.log(days / no_cohort.MONTHLY)), default=np.nan)


def _k_sentences(rows: Sequence[Screening], level: float) -> Iterator[str]:
    rows = [row for row in rows if row.condition in LINES and np.isfinite(row.k)]
    if not rows:
        return
    days = _headline(rows)
    first, *others = (row for row in rows if row.screening_days == days)
    k, lower, upper = map(display.number, (first.k, first.lower, first.upper))
    text = f"{k} ({display.level_name(level)} {lower} to {upper}) for {first.condition.upper()}"
    for row in others:
        text += f", and {display.interval(row.k, row.lower, row.upper)} for {row.condition.upper()}"
    yield f"With screening {every(days)}, k is {text}."
    others = [x for x in rows if x.condition == first.condition and x.screening_days != days]
    if 0 < len(others) <= 2:
        each = (f"{display.number(x.k)} {every(x.screening_days)}" for x in others)
        yield f"For {first.condition.upper()} it would be {', and '.join(each)}."


def _prevalence_sentence(rows: Sequence[Screening]) -> str:
    gam, sam = (next(x.prevalence for x in rows if x.condition == name) for name in LINES)
    return f"In the model, GAM is {display.percent(gam)} and SAM is {display.percent(sam)}."


def doubts(inputs: TrajectoryInputs, estimate: TrajectoryEstimate) -> list[str]:
    """All of them as notices, for a job that takes its k from here."""
    if inputs.survey is not None:
        return list(no_cohort.doubts(*inputs.survey))
    from wasting.jobs.incidence.trajectories import notices  # it imports JAX

    return [x for each in (notices.few_cases, notices.notices) for x in each(inputs, estimate)]


def _from_survey(
    inputs: TrajectoryInputs, survey: SurveyScores, estimate: TrajectoryEstimate
) -> Result:
    further, (rows,) = tables.survey_tables(inputs), estimate.screenings
    answer = _k_sentences(rows, inputs.settings.level)
    return Result(
        summary=" ".join([*answer, _prevalence_sentence(rows), no_cohort.RESTS_ON]),
        table=tables.screening_table(inputs, estimate.screenings, list(LINES)),
        tables={
            "moderate": tables.screening_table(inputs, estimate.screenings, ["mam"], brief=True),
            **further,
        },
        assumptions=(
            *_MEANINGS,
            f"WHZ has a mean of {survey.mean:g} and an SD of {survey.sd:g}, both taken as known. "
            "The swing and the error are each cohort's, and the level takes the rest of the SD. "
            "The table by_cohort has each one's k, and parameters has their median and range.",
            f"The table compared has this method's k, with screening every {no_cohort.MONTHLY} "
            "days, beside the k that three studies measured. They print no mean or SD, so those "
            "are of a normal curve with each study's prevalence. Nigeria's cases were by MUAC or "
            "oedema, and its SD is assumed.",
        ),
        notices=tuple(doubts(inputs, estimate)),
        sources=(
            published.data("trajectories")["source"],
            *map(published.source, ("isanaka-2011", "hussein-2021", "bulti-2017")),
        ),
        plots=plots.survey_plots(inputs),
        shares=_SHARES,
        shown=("compared",),
        details=_DETAILS,
    )


def _answer(
    inputs: TrajectoryInputs, estimate: TrajectoryEstimate, at_own: Sequence[Sequence[Screening]]
) -> Iterator[str]:
    each = [row for rows in estimate.screenings for row in rows]
    days = _headline(each)
    if len(inputs.labels) > 1:
        ks = [x.k for x in each if (x.condition, x.screening_days) == ("gam", days) and x.k > 0]
        text = f"{len(ks):,} of {len(inputs.labels):,} groups give a k for GAM"
        if ks:
            span = f"{display.number(min(ks))} to {display.number(max(ks))}"
            text += f". With screening {every(days)}, it is from {span}"
        yield f"{text}."
        if reasons := Counter(x.status for x in estimate.fits if x.fit is None).most_common(1):
            yield f"In {counted(reasons[0][1], 'group')}, there is no fit: {reasons[0][0]}."
        return
    (own,) = estimate.fits
    if own.fit is None:
        yield f"There is no estimate: {own.status}."
        return
    yield from _k_sentences(each if np.isfinite(days) else at_own[0], inputs.settings.level)
    yield _prevalence_sentence(each)
    if not own.differing and (agreeing := [x for x in own.checks if x.verdict == "agrees"]):
        yield f"It agrees with the cohort in every check that has enough data ({len(agreeing)})."


def _assumptions(inputs: TrajectoryInputs) -> Iterator[str]:
    yield from _MEANINGS
    yield (
        "The figures are for children of the ages at which this cohort was measured, with any "
        "treatment that it got. Seasons, deaths and oedema are not in the model. If the thinnest "
        "children died or left, severe episodes look too short."
    )
    unit = "cluster" if any(inputs.clustered) else "child"
    yield (
        f"Each visit has the same weight. The limits allow for repeated visits to one {unit}, but "
        "not for the model being wrong. The parts trade off, so swing_months is less sure than k."
    )


def _from_cohorts(inputs: TrajectoryInputs, estimate: TrajectoryEstimate) -> Result:
    from wasting.jobs.incidence.trajectories import notices  # it imports JAX

    at_own = [[own.screening(x, own.own_days) for x in LINES if own.fit] for own in estimate.fits]
    table = tables.screening_table(inputs, estimate.screenings, list(LINES))
    further = tables.cohort_tables(inputs, estimate, at_own)
    further["moderate"] = tables.screening_table(inputs, estimate.screenings, ["mam"], brief=True)
    pictures: dict[str, Plot] = {}
    if fitted := [
        (x, label) for x, label in zip(estimate.fits, inputs.labels, strict=True) if x.fit
    ]:
        pictures = plots.cohort_plots(inputs, fitted[0][0], " / ".join(fitted[0][1]))
    days = _headline([row for rows in estimate.screenings for row in rows])
    if len(inputs.labels) > 1 and np.isfinite(days):
        pictures = {"groups": plots.groups_plot(inputs, estimate, days), **pictures}
    shown = ["own_interval"] * bool(fitted and table["k"].isna().any())
    shown += ["checks"] * (len(fitted) == 1 and bool(fitted[0][0].differing))
    sentences = [
        *notices.warnings(inputs, estimate),
        *_answer(inputs, estimate, at_own),
        *notices.few_cases(inputs, estimate),
    ]
    return Result(
        summary=" ".join(sentences),
        table=table,
        tables=further,
        excluded=inputs.excluded,
        assumptions=tuple(_assumptions(inputs)),
        notices=tuple(notices.notices(inputs, estimate)),
        plots=pictures,
        shares=_SHARES,
        shown=tuple(shown),
        details=_DETAILS,
        device=estimate.device,
    )


def describe_trajectories(inputs: TrajectoryInputs, estimate: TrajectoryEstimate) -> Result:
    if inputs.survey is not None:
        return _from_survey(inputs, inputs.survey, estimate)
    return _from_cohorts(inputs, estimate)
