"""Each group's counts: of episodes by category, and of cases by round."""

from dataclasses import dataclass

import pandas as pd

from wasting.jobs.mortality import episode_counts
from wasting.jobs.mortality.episodes.read import EpisodesInputs, EpisodesSettings


@dataclass(frozen=True)
class GroupCounts:
    episodes: int
    categories: pd.DataFrame
    series: pd.DataFrame


@dataclass(frozen=True)
class EpisodesEstimate:
    settings: EpisodesSettings
    groups: tuple[GroupCounts, ...]  # in the order of the inputs' labels


def estimate_episodes(inputs: EpisodesInputs, settings: EpisodesSettings) -> EpisodesEstimate:
    episode_rows = inputs.episodes.groupby(inputs.group_of_episode).indices
    visit_rows = inputs.visits.groupby("group").indices
    groups = []
    for number in range(len(inputs.labels)):
        episodes = inputs.episodes.iloc[episode_rows.get(number, [])]
        categories = episode_counts.categories(episodes, settings.indicator)
        series = episode_counts.series(
            inputs.visits.iloc[visit_rows.get(number, [])],
            settings.indicator,
            settings.condition,
            settings.round_months,
            dated=inputs.dated,
        )
        groups.append(GroupCounts(len(episodes), categories, series))
    return EpisodesEstimate(settings, tuple(groups))
