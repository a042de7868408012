"""A programme's rates as tables, sentences and plots."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.fit.markov.rates import MANY_PLACES, ExitProbability
from wasting.io.tables.dates import FIRST_DATED_MONTH, month_names
from wasting.io.tables.groups import with_groups
from wasting.jobs.markov.rates.estimate import RatesEstimate
from wasting.jobs.markov.rates.read import RatesInputs
from wasting.messages import result_table
from wasting.published import source
from wasting.report.plots.kinds import Curves, Forest, Line
from wasting.report.result import Result
from wasting.report.text import display
from wasting.terms import MONTHS_IN_YEAR, OK

ASSUMPTIONS = (
    "A probability is the exits of one kind, such as cures, divided by the children in treatment "
    "at the start of the month. Both are summed over the reports.",
    "Intervals allow for the scatter between reports, or between places where there are "
    f"{MANY_PLACES} or more. They can't allow for wrong reporting.",
    "Admissions are summed over the reports in the file, so a month with missing reports shows "
    "too few admissions.",
)


def _table(heading: str, groups: Iterable[Mapping[str, ExitProbability]]) -> pd.DataFrame:
    rows = [(name, *figures) for group in groups for name, figures in group.items()]
    return pd.DataFrame(rows, columns=[heading, *ExitProbability._fields])


def _summary(inputs: RatesInputs, estimate: RatesEstimate) -> str:
    finding = estimate.cured.status
    if finding == OK:
        row = pd.Series(estimate.cured._asdict())
        share = display.in_words(row, "probability", estimate.level, share=True)
        finding = f"{share} of the children in treatment are cured each month"
    return (
        f"Over {len(inputs.reports.table.frame):,} reports, {finding}. "
        f"{inputs.reports.problems['row'].nunique():,} reports have a problem."
    )


def _notices(inputs: RatesInputs, estimate: RatesEstimate, outcomes: pd.DataFrame) -> list[str]:
    file, problems = inputs.reports.table.name, inputs.reports.problems
    notices = list(inputs.reports.table.notices)
    for problem, count in problems["problem"].value_counts().items():
        notices.append(f"{file}: {problem}, {counted(count, 'time')}.")
    if len(problems):
        notices.append(
            "For a list of these reports, see "
            + result_table("problems")
            + ". They are still used, unless a cell that a probability needs "
            "is empty."
        )
    if "transferred" in inputs.outcomes:
        notices.append(
            "The table transitions leaves out transfers, because the reports do not say where "
            "those children went."
        )
    group_of_row = np.arange(len(outcomes)) // len(inputs.outcomes)
    totals = outcomes.groupby(group_of_row)["probability"].sum()
    over_one = [estimate.groups[number] for number in totals.index[totals > 1]]
    if over_one:
        places = listed(" / ".join(group.label) or file for group in over_one)
        notices.append(
            f"{places}: the probabilities add up to over 1, so they can't be used in a monthly "
            "Markov model as they are."
        )
    return notices


def _outcomes_plot(inputs: RatesInputs, estimate: RatesEstimate, outcomes: pd.DataFrame) -> Forest:
    sections = []
    if inputs.reports.by:
        sections = [" / ".join(group.label) for group in estimate.groups for _ in group.outcomes]
    return Forest.of_rows(
        outcomes,
        outcomes["outcome"],
        "probability",
        title="Exits a month, among children in treatment",
        axis=f"Probability, with {display.level_name(estimate.level)}",
        sections=sections,
        share=True,
    )


def _admissions_plot(inputs: RatesInputs, estimate: RatesEstimate) -> Curves:
    dated = bool(inputs.reports.table.frame["month"].min() > FIRST_DATED_MONTH)
    lines = []
    for colour, group in enumerate(estimate.groups):
        months, admissions = group.monthly["month"], list(group.monthly["admissions"])
        time = (months - 1) / MONTHS_IN_YEAR if dated else months.astype(float)
        lines.append(Line(" / ".join(group.label), list(time), admissions, colour=colour))
    return Curves(
        "Admissions a month",
        "Month",
        "Children",
        lines,
        from_zero=False,
        calendar=dated,
        caption="A break is a month with no report.",
    )


def describe_rates(inputs: RatesInputs, estimate: RatesEstimate) -> Result:
    groups, by = estimate.groups, inputs.reports.by
    labels = [group.label for group in groups]
    outcomes = _table("outcome", (group.outcomes for group in groups))
    transitions = _table("transition", (group.transitions for group in groups))
    monthly = pd.concat([group.monthly for group in groups])
    monthly["month"] = month_names(monthly["month"])
    return Result(
        summary=_summary(inputs, estimate),
        table=with_groups(outcomes, by, labels, len(inputs.outcomes)),
        tables={
            "transitions": with_groups(transitions, by, labels, len(inputs.transitions)),
            "admissions": with_groups(monthly, by, labels, [len(g.monthly) for g in groups]),
            "problems": inputs.reports.problems,
        },
        excluded=inputs.reports.table.excluded,
        assumptions=ASSUMPTIONS,
        notices=tuple(_notices(inputs, estimate, outcomes)),
        sources=(source("hussein-2021"),),
        plots={
            "outcomes": _outcomes_plot(inputs, estimate, outcomes),
            "admissions": _admissions_plot(inputs, estimate),
        },
        shares=("probability", "lower", "upper"),
    )
