"""Each group's probabilities of leaving treatment, and its admissions by month."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from wasting.fit.markov.rates import ExitProbability, exit_probability
from wasting.io.tables.groups import group_codes
from wasting.jobs.markov.rates.read import RatesInputs


@dataclass(frozen=True)
class GroupRates:
    label: tuple[str, ...]
    outcomes: Mapping[str, ExitProbability]
    transitions: Mapping[str, ExitProbability]
    monthly: pd.DataFrame  # month, admissions, in_treatment and reports, with no month left out


@dataclass(frozen=True)
class RatesEstimate:
    groups: tuple[GroupRates, ...]
    cured: ExitProbability  # over all the reports
    level: float


def _probability(reports: pd.DataFrame, outcomes: list[str], level: float) -> ExitProbability:
    """Of leaving by any of these outcomes, from the reports that count them all."""
    reports = reports.dropna(subset=["in_treatment", *outcomes])
    exits = reports[outcomes].to_numpy().sum(axis=1)
    places, _ = pd.factorize(reports["place"])
    return exit_probability(exits, reports["in_treatment"].to_numpy(), places, level)


def _monthly(reports: pd.DataFrame) -> pd.DataFrame:
    by_month = reports.groupby("month")
    sums = by_month[["admissions", "in_treatment"]].sum(min_count=1).assign(reports=by_month.size())
    sums = sums.reindex(range(sums.index.min(), sums.index.max() + 1)).rename_axis("month")
    return sums.assign(reports=sums["reports"].fillna(0).astype(int)).reset_index()


def estimate_rates(inputs: RatesInputs, level: float) -> RatesEstimate:
    frame = inputs.reports.table.frame
    codes, labels = group_codes(frame, inputs.reports.keys)
    groups = []
    for label, (_, reports) in zip(labels, frame.groupby(codes), strict=True):
        outcomes = {name: _probability(reports, [name], level) for name in inputs.outcomes}
        transitions = {
            name: _probability(reports, exits, level) for name, exits in inputs.transitions.items()
        }
        groups.append(GroupRates(label, outcomes, transitions, _monthly(reports)))
    return RatesEstimate(tuple(groups), _probability(frame, ["cured"], level), level)
