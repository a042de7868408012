"""Checks what is asked of the parameters: their groups, surveys and sources."""

import fnmatch
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError, Where, suggestion
from wasting.fit.decisions.information import FEWEST_DRAWS
from wasting.fit.decisions.regression import most_parameters
from wasting.jobs.decisions.decide.compared import places_of
from wasting.jobs.decisions.decide.settings import DecisionSettings
from wasting.messages import option
from wasting.report.text import display
from wasting.terms import ALL, INPUT_PREFIX

_SETTINGS_WITH_SOURCES = ("threshold", "life_expectancy", "discount_rate")
_TOGETHER, _DRAWS_RANKED = 0.95, 2000  # a rank correlation, and the draws that it is found from


def _groups(settings: DecisionSettings, parameters: dict[str, np.ndarray]) -> dict[str, list[str]]:
    groups, known = {}, list(parameters)
    for name, members in settings.group.items():
        if name == ALL or name in parameters:
            raise InputError(
                option("group", name) + ": that name is taken.", "Give the group another."
            )
        written = (member.removeprefix(INPUT_PREFIX) for member in members)
        found = [y for x in written for y in [x] * (x in known) or fnmatch.filter(known, x) or [x]]
        groups[name] = [known[place] for place in places_of(option("group", name), found, known)]
    return groups


def _check_surveys(settings: DecisionSettings, parameters: dict[str, np.ndarray]) -> None:
    for name in settings.surveyed:
        if name not in parameters:
            there = f"They are {listed(parameters)}." if parameters else "There is none."
            raise InputError(
                option("survey")
                + f": {name} is not an uncertain parameter. {there}"
                + suggestion(name, parameters)
            )
        values = parameters[name]
        if len(values) > 1:
            raise InputError(
                f"{name} differs between the areas or the strategies, and a survey measures one "
                "value.",
                "Choose an area with " + option("area") + ", or give the table one such column.",
                place=Where(option="survey"),
            )
        if name not in settings.survey_sd and not 0 <= values.min() <= values.max() <= 1:
            raise InputError(
                f"{name} runs from {display.number(values.min())} to "
                f"{display.number(values.max())}, and a share must be from 0 to 1.",
                "If it is a percentage, divide it by 100. If it is a mean, give "
                + option("survey_sd", metavar=f"{name}=SD")
                + ".",
                place=Where(option="survey"),
            )


def _moving_together(parameters: dict[str, np.ndarray]) -> Iterator[str]:
    names = np.array([name for name, columns in parameters.items() if len(columns) == 1], object)
    if len(names) < 2:
        return
    values = pd.DataFrame({x: parameters[x][0] for x in names}, copy=False)
    ranks = values.iloc[:: max(1, len(values) // _DRAWS_RANKED)].rank()
    is_close, left = ranks.corr().abs().to_numpy() > _TOGETHER, np.ones(len(names), bool)
    for own in is_close:
        if np.count_nonzero(own & left) > 1:
            yield (
                f"These parameters move together in the draws: {listed(names[own & left])}. "
                "To know one is nearly to know them all, so each has nearly the value of all. A "
                "real study of only one may be worth much less."
            )
            left &= ~own


def checked_groups(
    parameters: dict[str, np.ndarray], settings: DecisionSettings, draws: int, notices: list[str]
) -> dict[str, list[str]]:
    """Checks what is asked of the parameters, and gives the groups."""
    if draws < FEWEST_DRAWS:
        why = (
            f"There are {counted(draws, 'draw')}, and the value of a parameter needs "
            f"{FEWEST_DRAWS}."
        )
        if settings.group or settings.surveyed:
            raise InputError(
                f"{why} Give more draws, or leave out "
                + option("group")
                + " and "
                + option("survey")
                + "."
            )
        notices += [why] * bool(parameters)
        return {}
    if ALL in parameters:
        raise InputError(
            f"A parameter can't be named {ALL}, which stands for all of them. Rename it."
        )
    _check_surveys(settings, parameters)
    notices += _moving_together(parameters)
    groups, most = _groups(settings, parameters), most_parameters(draws)
    for name, members in ({x: [x] for x in parameters} | groups).items():
        if (count := sum(len(parameters[x]) for x in members)) > most:
            notices.append(
                f"{name} has {count:,} values in each draw, and these draws allow {most:,}. So "
                "its value of information is not estimated."
            )
    return groups


def check_sources(settings: DecisionSettings, parameters: Sequence[str]) -> None:
    priced = [*settings.unit_cost, *settings.fixed_cost, *settings.disability_weight]
    known = [*_SETTINGS_WITH_SOURCES, *priced, *parameters]
    for name in settings.source.keys() - known:
        raise InputError(
            f"there is no input named {name}.{suggestion(name, known)}",
            place=Where(option="source"),
        )
