"""A plan's death rates: each area's own, and one for the others."""

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.fit.planning.model import DeathRates
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas.area_tables import DEATH_RATES
from wasting.jobs.planning.measured import measured
from wasting.jobs.planning.plan.draft import Draft, in_words
from wasting.messages import joined, our_column, settings_key
from wasting.report.text import display

_PER_1000 = "deaths_per_1000_per_year"
# At ages 6 to 59 months, few countries have over 20 deaths per 1,000 a year. Where wasting is
# common, under-five mortality is 30 to 120 per 1,000 births.
LIKE_UNDER_FIVE_MORTALITY = 30
_OWN = ["death_rate", "death_rate_lower", "death_rate_upper"]
_TWO_UNITS = "the death rate is given in two units. Keep one"


def _own_rates(draft: Draft) -> pd.DataFrame:
    """In deaths a child-year."""
    rows = draft.rows["sam"]
    own = pd.DataFrame(np.nan, rows.index, _OWN)
    for name, (unit, _) in DEATH_RATES.items():
        given = unit * rows[[name, f"{name}_lower", f"{name}_upper"]].set_axis(_OWN, axis=1)
        if (given["death_rate"].notna() & own["death_rate"].notna()).any():
            raise draft.document.error(name, _TWO_UNITS)
        own = own.mask(given["death_rate"].notna(), given, axis=0)
    return own


def _warn_of_births(draft: Draft, general: Distribution | None) -> None:
    rates, where = draft.rows["sam"][_PER_1000], []
    if general is not None and general.value >= LIKE_UNDER_FIVE_MORTALITY:
        where.append((settings_key(_PER_1000) + f" is {general.value:g}", general.value))
    if (high := rates >= LIKE_UNDER_FIVE_MORTALITY).any():
        areas = listed(draft.rows["sam"]["area"][high])
        where.append(
            (f"In {areas}, " + our_column(_PER_1000) + f" reaches {rates.max():g}", rates.max())
        )
    for subject, value in where:
        draft.remarks.notices.append(
            subject + ", which looks like under-five mortality per 1,000 live births. That counts "
            "five years of deaths, about half of them before 6 months. If so, the yearly rate at "
            f"6 to 59 months is near {display.significant(value / 9, 2)}, and these deaths are "
            "nine times too many."
        )


def _check_prevalence(draft: Draft) -> None:
    for group, rows in draft.rows.items():
        if rows["prevalence"].isna().any():
            raise draft.document.error(
                "areas",
                "deaths are split among SAM, MAM and the rest, so every area needs "
                f"{group}_prevalence, or a survey",
            )
    sam, mam = draft.rows["sam"], draft.rows["mam"]
    if (over := sam["prevalence"] + mam["prevalence"] > 1).any():
        raise draft.document.error(
            "areas", f"SAM and MAM add up to over 100% in {listed(sam['area'][over])}"
        )


def death_rates_of(draft: Draft) -> DeathRates | None:
    """None if the plan gives no death rate."""
    content, own = draft.document.content, _own_rates(draft)
    areas, has_own = draft.rows["sam"]["area"], own["death_rate"].notna()
    stated = [name for name in DEATH_RATES if getattr(content, name) is not None]
    if len(stated) > 1:
        raise draft.document.error(stated[-1], _TWO_UNITS)
    general, unit = Distribution(0.0), 1.0
    if stated:
        unit, most = DEATH_RATES[name := stated[0]]
        general = draft.value(name, getattr(content, name), most)
        unless = ", unless the table of areas says otherwise" if has_own.any() else ""
        rate = f"{in_words(general)} {name.replace('_', ' ')}"
        draft.remarks.assumptions.append(
            f"Among children aged 6 to 59 months, from all causes, there are {rate}{unless}."
        )
    elif not has_own.any():
        draft.remarks.notices.append(
            "Deaths are not estimated, because the plan has no death rate. To estimate them, give "
            + joined(" or ", map(settings_key, DEATH_RATES))
            + " for children aged 6 to 59 months."
        )
        return None
    elif not has_own.all():
        raise draft.document.error(
            "areas",
            f"{listed(areas[~has_own])} has no death rate. Give one, or a general one in the plan",
        )
    _check_prevalence(draft)
    _warn_of_births(draft, general if _PER_1000 in stated else None)
    return DeathRates(measured(own, "death_rate", list(areas), ()), general, unit)
