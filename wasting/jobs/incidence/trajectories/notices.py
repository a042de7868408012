"""What to doubt in a cohort's fit. The gravest doubts lead the summary."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wasting.counts import counted, listed
from wasting.fit.inference import ENOUGH_CLUSTERS
from wasting.fit.trajectories.checks import Check
from wasting.jobs.incidence.trajectories.cohort_fit import LONGEST_GAP_MONTHS, CohortFit
from wasting.jobs.incidence.trajectories.estimate import TrajectoryEstimate
from wasting.jobs.incidence.trajectories.read import TrajectoryInputs
from wasting.jobs.incidence.trajectories.rows import (
    FAR_SHORTER,
    LINES,
    TrajectoryStatus,
    shorter_than_own,
)
from wasting.messages import result_table
from wasting.report.text import display
from wasting.terms import DAYS_PER_MONTH, MONTHS_IN_YEAR, OK

FEW_CASES = 10  # children who were ever seen below a line
_CAUSES = {
    TrajectoryStatus.TWO_VISITS: "almost no child has more than two visits",
    TrajectoryStatus.FAR_APART: f"most visits are over {LONGEST_GAP_MONTHS} months apart",
}


def _whose(inputs: TrajectoryInputs, marked: Sequence[bool]) -> str:
    """The start of a sentence about these groups, or nothing if none is marked."""
    names = [" / ".join(x) for x, own in zip(inputs.labels, marked, strict=True) if own]
    if not names:
        return ""
    return (
        f"For {' / '.join(inputs.settings.by)} {listed(names)}"
        if inputs.settings.by
        else "In this cohort"
    )


def _check_in_words(check: Check) -> str:
    text = display.number if check.check in ("k", "correlation") else display.percent
    what = f"{check.condition.upper()} {check.check.replace('_', ' ')}".strip()
    if check.check == "case_a_year_later":
        what = f"the share of {check.condition.upper()} cases who are cases a year later"
    elif not check.condition:
        what = f"the correlation over {check.gap_months * DAYS_PER_MONTH:.0f} days"
    return f"{what} is {text(check.observed)}, where the model has {text(check.modelled)}"


def warnings(inputs: TrajectoryInputs, estimate: TrajectoryEstimate) -> Iterator[str]:
    fits = estimate.fits
    for status, cause in _CAUSES.items():
        if whose := _whose(inputs, [x.status == status.text for x in fits]):
            yield (
                f"{whose}, the visits can't separate the lasting, passing and new parts of WHZ, "
                f"because {cause}. So k is known only at the cohort's own interval."
            )
    if whose := _whose(inputs, [bool(x.differing) for x in fits]):
        worst = max(
            (check for own in fits for check in own.differing),
            key=lambda x: abs(x.observed - x.modelled) / max(x.observed, x.modelled),
        )
        example = "" if inputs.settings.by else f": {_check_in_words(worst)}"
        yield f"{whose}, the model is a poor fit{example}. See the table checks."


def _cases(own: CohortFit, line: float) -> int:
    return own.cohort.children_among(own.cohort.whz < line)


def few_cases(inputs: TrajectoryInputs, estimate: TrajectoryEstimate) -> Iterator[str]:
    said = [False] * len(estimate.fits)
    for condition, line in LINES.items():
        few = [x.fit is not None and _cases(x, line) < FEW_CASES for x in estimate.fits]
        if whose := _whose(inputs, [own and not old for own, old in zip(few, said, strict=True)]):
            yield (
                f"{whose}, fewer than {FEW_CASES} children were ever seen with "
                f"{condition.upper()}, so {'k' if condition == 'gam' else 'its k'} rests on the "
                "model's shape and can't be checked."
            )
        said = few


def _followed_months(own: CohortFit) -> float:
    cohort = own.cohort
    spans = cohort.months[cohort.firsts + cohort.counts - 1] - cohort.months[cohort.firsts]
    return float(np.quantile(spans[cohort.counts > 1], 0.75))


def notices(inputs: TrajectoryInputs, estimate: TrajectoryEstimate) -> Iterator[str]:
    def whose(test: Callable[[CohortFit], bool]) -> str:
        return _whose(inputs, [x.status == OK and test(x) for x in estimate.fits])

    yield from inputs.notices
    shortest = min(inputs.settings.screening_days)
    if start := whose(lambda x: x.own_days > FAR_SHORTER * shortest):
        yield f"{start}, {shorter_than_own(shortest)}"
    if start := whose(lambda x: _followed_months(x) < MONTHS_IN_YEAR / 2):
        yield (
            f"{start}, most children were followed for under 6 months. k_children and relapse "
            "reach beyond that, and are less sure than k."
        )
    pairs = zip(estimate.fits, inputs.clustered, strict=True)
    if start := _whose(inputs, [x and own.cohort.clusters < ENOUGH_CLUSTERS for own, x in pairs]):
        yield f"{start}, there are under {ENOUGH_CLUSTERS} clusters, so the limits are rough."
    if not inputs.has_ages:
        yield (
            f"{inputs.name} has dates but no ages. So all its visits are used, and the mean of WHZ "
            "is taken to be the same at every age."
        )
    if count := len(inputs.problems):
        yield (
            f"{inputs.name} has {counted(count, 'problem')}. For the rows, use "
            + result_table("problems", job="trajectories")
            + "."
        )
