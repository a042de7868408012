"""A plan's death rates, and its risk ratios from the survey or else as published."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wasting import published
from wasting.errors import MissingColumn
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas import DEATH_RATES
from wasting.io.children import ChildOptions
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.mortality.models import ASSOCIATIONS, model_sources
from wasting.jobs.planning.plan.areas import GROUPS, Draft, in_words, survey_names
from wasting.jobs.surveys.risk.describe import risk_notices
from wasting.jobs.surveys.risk.estimate import estimate_risk
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.jobs.surveys.risk.read import RiskSettings, read_risk
from wasting.report import display
from wasting.terms import OK


def _death_rates(inputs: Draft) -> Distribution | None:
    """Sets each area's own rate as deaths a child-year, and returns the rate for the others."""
    content, general = inputs.document.content, []
    own = pd.DataFrame(
        np.nan, inputs.rows["sam"].index, ["death_rate", "death_rate_lower", "death_rate_upper"]
    )
    for name, (unit, most) in DEATH_RATES.items():
        given = unit * inputs.rows["sam"][[name, f"{name}_lower", f"{name}_upper"]].set_axis(
            own.columns, axis=1
        )
        if getattr(content, name) is not None:
            general.append((name, unit, most))
        if len(general) > 1 or (given["death_rate"].notna() & own["death_rate"].notna()).any():
            raise inputs.document.error(name, "the death rate is given in two units. Keep one")
        own = own.mask(given["death_rate"].notna(), given, axis=0)
    inputs.rows = {group: rows.join(own) for group, rows in inputs.rows.items()}
    for name, unit, most in general:
        inputs.rows = {g: rows.assign(death_unit=unit) for g, rows in inputs.rows.items()}
        rate = inputs.value(name, getattr(content, name), most)
        inputs.assumptions.append(
            f"At ages 6 to 59 months there are {in_words(rate)} {name.replace('_', ' ')}"
            + (
                ", unless the table of areas says otherwise"
                if own["death_rate"].notna().any()
                else ""
            )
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


def _gain(inputs: Draft) -> tuple[float, ...]:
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


def _survey_ratios(inputs: Draft) -> dict[Any, tuple[float, float]]:
    """By part of the survey (empty for all), group and comparison: the log ratio and error."""
    survey, ratios = inputs.document.content.survey, {}
    assert survey is not None
    file, settings = inputs.survey_file, inputs.settings
    written: dict[str, object] = {
        "seed": settings.seed,
        "device": settings.device,
        "quiet": settings.quiet,
    }
    written |= {"gain": {"treated": _gain(inputs)}} | survey.reading
    for by in dict.fromkeys([(), inputs.survey_by]):
        with inputs.under("survey"):
            given = options_of("risk", written)
            children = read_risk(
                [file], record_of(RiskSettings, given), by, record_of(ChildOptions, given)
            )
            estimate = estimate_risk(children)
        for place, each in enumerate(estimate.comparisons):
            if each.status == OK:
                pooled = estimate.log_ratio[place, -1], estimate.log_se[place, -1]
                ratios[each.survey if by else "", each.group, each.comparison] = pooled
    inputs.notices += risk_notices(children, estimate)
    inputs.sources += model_sources(children.models)
    inputs.device = estimate.device
    return ratios


def _ratios(inputs: Draft) -> None:
    content, (mam, sam) = inputs.document.content, _gain(inputs)
    ratios, why = {}, "The survey has no such children by WHZ"
    if not content.survey:
        why = "There is no survey"
    else:
        try:
            ratios = _survey_ratios(inputs)
        except MissingColumn:
            why = "The survey lacks WHZ, age or sex"
    own = survey_names(inputs, [key[0] for key in ratios if key[0]])
    borrowed = []
    for group, rows in inputs.rows.items():
        for comparison in (WELL_NOURISHED, "treated"):
            general = ratios.get(("", group, comparison))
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
                [ratios.get((name, group, comparison), general) for name in own]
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
        f"oedema too. {ASSOCIATIONS}"
    )


def mortality_of(inputs: Draft) -> tuple[bool, Distribution | None]:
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
    _ratios(inputs)
    return True, general
