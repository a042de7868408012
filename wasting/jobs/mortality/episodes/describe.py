"""The episodes and their counts as tables, a plot and sentences."""

import pandas as pd

from wasting.counts import counted
from wasting.io.tables.groups import with_groups
from wasting.jobs.mortality.episodes.estimate import EpisodesEstimate
from wasting.jobs.mortality.episodes.read import EpisodesInputs, EpisodesSettings
from wasting.messages import result_table
from wasting.report.plots.kinds import Curves, Line
from wasting.report.result import Result
from wasting.terms import DAYS_PER_MONTH, MONTHS_IN_YEAR


def _summary(inputs: EpisodesInputs) -> str:
    episodes = inputs.episodes
    years = episodes["months"].sum() / MONTHS_IN_YEAR
    return (
        f"{inputs.children:,} children give {len(episodes):,} episodes, with {years:,.0f} years "
        f"at risk and {episodes['died'].sum():,} deaths."
    )


def _assumptions(inputs: EpisodesInputs, settings: EpisodesSettings) -> tuple[str, ...]:
    if settings.spell_months is None:
        ends = "at the next measurement, at death, or when the child was last seen"
    else:
        ends = f"at death or after {settings.spell_months:g} months, and each child has one"
    clock = "dates" if inputs.dated else "ages"
    rounds = "calendar time" if inputs.dated else "time since each child's first visit"
    return (
        f"An episode starts with a measurement at 6 to 59 months of age, and ends {ends}. Its "
        f"length is from {clock}.",
        f"The table series counts {settings.condition.upper()}, by {rounds}.",
    )


def _notices(inputs: EpisodesInputs) -> list[str]:
    name, deaths = inputs.name, inputs.deaths_in_file
    notices = list(inputs.notices)
    for problem, count in inputs.problems["problem"].value_counts(sort=False).items():
        notices.append(
            f"{name}: {problem}, in {counted(count, 'row')}. For a list, see "
            + result_table("problems")
            + "."
        )
    lost = deaths - int(inputs.episodes["died"].sum())
    if lost:
        notices.append(f"{lost:,} of the {deaths:,} deaths in {name} are in no episode.")
    if not inputs.has_deaths_column:
        notices.append(f"{name} has no column for deaths, so every child is taken to survive.")
    return notices


def _series_plot(inputs: EpisodesInputs, estimate: EpisodesEstimate) -> Curves:
    lines = [
        Line(
            " / ".join(label),
            list(group.series["day"] / DAYS_PER_MONTH),
            list(group.series["cases"] / group.series["children"]),
            style="points",
            colour=number,
        )
        for number, (label, group) in enumerate(zip(inputs.labels, estimate.groups, strict=True))
    ]
    title = f"Share of children with {estimate.settings.condition.upper()}"
    return Curves(title, "Months since the first round", "Share", lines, share=True)


def describe_episodes(inputs: EpisodesInputs, estimate: EpisodesEstimate) -> Result:
    by, groups = estimate.settings.by, estimate.groups

    def stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
        return with_groups(pd.concat(parts), by, inputs.labels, [len(part) for part in parts])

    return Result(
        summary=_summary(inputs),
        table=with_groups(inputs.episodes, by, inputs.labels, [group.episodes for group in groups]),
        tables={
            "categories": stacked([group.categories for group in groups]),
            "series": stacked([group.series for group in groups]),
            "problems": inputs.problems,
        },
        excluded=inputs.excluded,
        assumptions=_assumptions(inputs, estimate.settings),
        notices=tuple(_notices(inputs)),
        plots={"series": _series_plot(inputs, estimate)},
        shown=("categories",),
        preview=True,
    )
