"""A plan's death rates, and its risk ratios from the survey or else as published."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import InputError
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas import DEATH_RATES
from wasting.jobs.mortality import models as mortality
from wasting.jobs.planning.plan.plan_inputs import GROUPS, Inputs, in_words, survey_names
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.jobs.surveys.risk.job import risk
from wasting.report import display
from wasting.terms import OK


def _death_rates(inputs: Inputs) -> Distribution | None:
    """Sets each area's own rate as deaths a child-year, and returns the rate for the others."""
    content, general = inputs.document.content, []
    own = pd.DataFrame(
        np.nan, inputs.rows["sam"].index, ["death_rate", "death_rate_lower", "death_rate_upper"]
    )
    for name, (unit, most) in DEATH_RATES.items():
        given = unit * inputs.rows["sam"][[name, f"{name}_lower", f"{name}_upper"]].set_axis(
            own.columns, axis=1
        )
        general += [(name, unit, most)] * (getattr(content, name) is not None)
        if len(general) > 1 or (given["death_rate"].notna() & own["death_rate"].notna()).any():
            raise inputs.document.error(name, "the death rate is given in two units. Keep one")
        own = own.mask(given["death_rate"].notna(), given, axis=0)
    inputs.rows = {group: rows.join(own) for group, rows in inputs.rows.items()}
    for name, unit, most in general:
        inputs.rows = {g: rows.assign(death_unit=unit) for g, rows in inputs.rows.items()}
        rate = inputs.value(name, getattr(content, name), most)
        inputs.assumptions.append(
            f"At ages 6 to 59 months there are {in_words(rate)} {name.replace('_', ' ')}"
            + ", unless the table of areas says otherwise" * bool(own["death_rate"].notna().any())
            + "."
        )
        return rate
    if own["death_rate"].isna().any() and own["death_rate"].notna().any():
        raise inputs.document.error(
            "areas",
            f"{display.listing(inputs.rows['sam']['area'][own['death_rate'].isna()])} has no death "
            "rate. Give one, or a general one in the plan",
        )
    return None


def _gain(inputs: Inputs) -> tuple[float, ...]:
    gain, named = inputs.document.content.gain, published.roodman_2022()["gains"]
    if isinstance(gain, str) and gain in named:
        return tuple(named[gain])
    if (
        not isinstance(gain, Mapping)
        or sorted(gain) != sorted(GROUPS)
        or any(type(x) not in (int, float) or not 0 <= x <= 5 for x in gain.values())
    ):
        raise inputs.document.error(
            "gain",
            f"expected {' or '.join(named)}, or gains in WHZ such as {{ mam = 0.8, sam = 1.3 }}",
        )
    return gain["mam"], gain["sam"]


def _survey_ratios(inputs: Inputs, **options: Any) -> dict[Any, tuple[float, float]]:
    """By part of the survey (empty for all), group and comparison: the log ratio and error."""
    survey, found = inputs.document.content.survey, {}
    assert survey is not None
    path = inputs.document.path("survey.file", survey.file)
    for by in dict.fromkeys([None, survey.by]):
        result = inputs.run(
            "survey",
            risk,
            path,
            by=by,
            gain={"treated": _gain(inputs)},
            **options,
            **survey.reading,
        )
        for row in result.table[result.table["status"] == OK].itertuples():
            found[row.survey if by else "", row.group, row.comparison] = (
                np.log(row.ratio),
                row.log_se,
            )
    inputs.notices += result.notices
    inputs.sources += result.sources
    inputs.device = result.device
    return found


def _ratios(inputs: Inputs, **options: Any) -> None:
    content, (mam, sam) = inputs.document.content, _gain(inputs)
    found, why = {}, "The survey has no such children by WHZ"
    if not content.survey:
        why = "There is no survey"
    else:
        try:
            found = _survey_ratios(inputs, **options)
        except InputError as error:
            if "has no column for" not in str(error):
                raise
            why = "The survey lacks WHZ, age or sex"
    own = survey_names(inputs, [key[0] for key in found if key[0]])
    borrowed = []
    for group, rows in inputs.rows.items():
        for comparison in (WELL_NOURISHED, "treated"):
            general = found.get(("", group, comparison))
            if general is None:
                if not isinstance(content.gain, str):
                    raise inputs.document.error(
                        "gain",
                        f"a gain of your own needs a survey with {group.upper()} children, by WHZ",
                    )
                ratio, se = published.roodman_2022()["burkina_faso"][group][
                    content.gain if comparison == "treated" else comparison
                ]
                general = np.log(ratio), se / ratio
                borrowed.append(group.upper())
            rows[[f"log_{comparison}", f"se_{comparison}"]] = np.array(
                [found.get((name, group, comparison), general) for name in own]
            )
    if borrowed:
        inputs.sources.append(published.roodman_2022()["source"])
        inputs.notices.append(
            f"{why}, so the risk ratios for {' and '.join(dict.fromkeys(borrowed))} are Roodman's "
            "for Burkina Faso."
        )
    if content.survey and content.survey.definition != "whz":
        inputs.notices.append(
            "Risk ratios are for children who are wasted by WHZ, and are applied to cases by "
            "another definition."
        )
    inputs.assumptions.append(
        f"Treatment is taken to act only by raising WHZ, by {mam:g} in MAM and {sam:g} in SAM. "
        "Risk ratios are over "
        "each area's surveyed children, or the whole survey's where it has none, and hold for "
        f"oedema too. {mortality.ASSOCIATIONS}"
    )


def mortality_of(inputs: Inputs, **options: Any) -> tuple[bool, Distribution | None]:
    """Whether deaths can be estimated, and the death rate of areas that have none of their own."""
    general = _death_rates(inputs)
    if general is None and inputs.rows["sam"]["death_rate"].isna().all():
        inputs.notices.append(
            f"Deaths are not estimated. For them, give {' or '.join(DEATH_RATES)}, at ages 6 to 59 "
            "months."
        )
        return False, None
    for group, rows in inputs.rows.items():
        if rows["prevalence"].isna().any():
            raise inputs.document.error(
                "areas",
                "deaths are split among SAM, MAM and the rest, so every area needs "
                f"{group}_prevalence, or a survey",
            )
    if (over := inputs.rows["sam"]["prevalence"] + inputs.rows["mam"]["prevalence"] > 1).any():
        raise inputs.document.error(
            "areas",
            "SAM and MAM add up to over 100% in "
            f"{display.listing(inputs.rows['sam']['area'][over])}",
        )
    _ratios(inputs, **options)
    return True, general
