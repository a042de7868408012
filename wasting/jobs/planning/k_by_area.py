"""Each planned area's k, from another job's estimates."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError
from wasting.fit.incidence.k_across_areas import KLaw, Records, fit_k
from wasting.fit.planning import k_from_admissions
from wasting.fit.planning.model import AreaK
from wasting.io.places.identity import region_key
from wasting.io.places.labels import places_of
from wasting.io.places.matching import Outcome, match_places
from wasting.io.schema import fold
from wasting.jobs.incidence.k_factor.records import records_of, reporting
from wasting.jobs.planning.k_estimates import LIMITS, TO_PLAN, KEstimates
from wasting.messages import option
from wasting.report.text import display
from wasting.terms import MONTHS_IN_YEAR, OK

FEW_CASES = 5


@dataclass(frozen=True)
class KSource:
    """k for a year in each area, and what has to be said of it."""

    k: AreaK
    text: str
    notices: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()  # those of a published value
    measured: bool = False  # its error was estimated from data, and not stated by someone
    # With k from admissions: the areas' coverage, which can't be 0 where children were admitted.
    coverage: np.ndarray | None = None
    unreported: tuple[str, ...] = ()  # with k from a forecast: the areas that it does not cover
    screening_days: float | None = None  # with k from a model of trajectories: its interval

    @property
    def is_forecast(self) -> bool:
        return self.k.year_to_year is not None and self.k.year_to_year.drawn is not None

    @property
    def incomplete(self) -> bool:
        """Whether its limits leave out how far k may differ in these areas."""
        if (change := self.k.year_to_year) is not None and change.varies:
            return False
        law = self.k.law
        return bool(self.sources) or not (law.below + law.above + law.own_sd > 0).all()


class Outlook(NamedTuple):
    """How a k is carried to the year that is planned."""

    same_survey: bool | None = None  # None: judged from the figures
    shared_change: float | None = None  # None: no change from year to year is drawn
    own_change: float = 0.0
    screening_days: float | None = None  # chooses among the k of a model of trajectories


def _rows_for(estimates: KEstimates, condition: str) -> pd.DataFrame:
    rows = estimates.rows
    if "condition" in rows:
        rows = rows[rows["condition"].astype(str).str.lower() == condition]
    elif estimates.condition not in (None, condition):
        raise InputError(
            f"{estimates.name} is a k for {str(estimates.condition).upper()}, and these rows are "
            f"{condition.upper()}. If its programme treats that, make it with "
            + option("condition", condition, job="k-factor")
            + "."
        )
    for column, preferred in (("method", "approximate"), ("approach", "joint")):
        if column in rows and len(rows):
            chosen = preferred if (rows[column] == preferred).any() else rows[column].iloc[-1]
            rows = rows[rows[column] == chosen]
    return rows


def _names(rows: pd.DataFrame, groups: list[str]) -> pd.Series:
    labels = rows.reindex(columns=[*groups, "area"]).to_numpy(object)
    return pd.Series([" / ".join(fold(str(x)) for x in row) for row in labels], rows.index, object)


class _Match(NamedTuple):
    places: pd.Series  # of each row of the estimates
    area: np.ndarray  # each planned area's number among the sorted places, or −1
    streams: list[str]  # each planned area's place
    lacking: list[str]  # the areas with no match, each with any name that is near
    notices: list[str]  # of the matches that are not exact


def _in_groups(rows: pd.DataFrame, groups: list[str]) -> dict[tuple[str, ...], list[int]]:
    positions = defaultdict(list)
    for position, labels in enumerate(rows[groups].to_numpy(object)):
        positions[tuple(region_key(str(label)) for label in labels)].append(position)
    return positions


def _match(rows: pd.DataFrame, areas: pd.DataFrame, name: str) -> _Match:
    groups = [column for column in rows if column.startswith("by:")]
    common = [column for column in groups if column in areas]
    places = _names(rows, groups)
    # Each place once, in sorted order. The groups that only the estimates have are its region.
    known = rows.iloc[np.unique(places.to_numpy(str), return_index=True)[1]]
    if larger := [column for column in groups if column not in common]:
        known = known.assign(region=known[larger].astype(str).agg(" / ".join, axis=1))
    match = _Match(places, np.full(len(areas), -1), list(_names(areas, common)), [], [])
    known_in, ours, theirs = _in_groups(known, common), places_of(areas), places_of(known)
    for group, planned in _in_groups(areas, common).items():
        offered = known_in.get(group, [])
        matching = match_places(
            [ours[i] for i in planned], [theirs[i] for i in offered], may_share=True
        )
        if unclear := [
            ours[i].label
            for i, x in zip(planned, matching.matches, strict=True)
            if x.outcome is Outcome.SEVERAL
        ]:
            by = ",".join(column.removeprefix("by:") for column in groups) or "region"
            raise InputError(
                f"{name} has {listed(unclear)} in more than one {by}.",
                "Give " + option("by", by) + " here too, or give those areas names of their own.",
            )
        match.area[planned] = np.array([*offered, -1])[matching.positions]
        match.lacking.extend(map(matching.describe, matching.unmatched))
        match.notices.extend(matching.notices(name))
    return match


def _matching_notices(
    match: _Match, areas: pd.Series, law: KLaw, name: str, *, spread_known: bool
) -> list[str]:
    notices = list(match.notices)
    if (lacking := match.area < 0).any():
        kind = "whose interval leaves out the differences between places"
        if spread_known:
            kind = "with the wider interval for a new setting"
        pooled = "pooled k" if len(match.places) > 1 else "k"
        notices.append(
            f"{listed(match.lacking)}: not in {name}, so given its {pooled} of "
            f"{display.number(law.k[lacking][0])}, {kind}."
        )
    rows_of_place = match.places.value_counts().sort_index().to_numpy()
    if (several := ~lacking & (rows_of_place[match.area] > 1)).any():
        notices.append(
            f"{listed(areas[several])}: k is pooled over the rows of that name in {name}."
        )
    return notices


def _from_admissions(
    estimates: KEstimates, areas: pd.DataFrame, condition: str, outlook: Outlook
) -> KSource:
    name, given = estimates.name, _rows_for(estimates, condition)
    rows = reporting(given)
    match = _match(rows, areas, name)
    if rows.empty or not (records := records_of(rows, match.places)).informative:
        raise InputError(
            f"{name} has no row for {condition.upper()} that can give a k. A row needs admissions, "
            "and a prevalence and a coverage that are above 0 or have a sample size."
        )
    model = fit_k(records)
    columns = ("population", "prevalence", "prevalence_size", "coverage")
    figures = (areas[column].to_numpy(float) for column in columns)
    planned = k_from_admissions.Planned(match.streams, match.area, *figures)
    noise = rows["admissions_se"].to_numpy(float)
    same, coverage = k_from_admissions.same_surveys(
        model, records, noise, planned, outlook.same_survey
    )
    change = None
    if outlook.shared_change is not None:
        size = k_from_admissions.expected_admissions(
            model, same, planned._replace(coverage=coverage)
        )
        change = k_from_admissions.year_to_year(outlook.shared_change, outlook.own_change, size)
    k = k_from_admissions.area_k(model, same, planned, change)

    notices = _matching_notices(match, areas["area"], k.law, name, spread_known=True)
    if len(unused := given.drop(rows.index)):
        notices.append(
            f"{listed(unused['area'])}: a row of {name} with no admissions, no population "
            "or a coverage known to be 0 is taken as an absent report, and is not used."
        )
    covered = records.population * records.prevalence * records.coverage
    too_few = np.bincount(records.area, records.admissions - covered) < 0
    if (negative := (match.area >= 0) & too_few[match.area]).any():
        notices.append(
            f"{listed(areas['area'][negative])}: k is negative by the area's figures "
            "alone, since its admissions are fewer than the cases in treatment on one day. That "
            "may be the survey's error. Check too that no reports are missing."
        )
    if model.pooled.cases < FEW_CASES:
        notices.append(
            f"The surveys behind k for {condition.upper()} found fewer than {FEW_CASES} cases in "
            "all, so k is very uncertain."
        )
    text = f"k for {condition.upper()} is from {name}."
    if len(model.areas.k) > 1:
        text += (
            " Each area's k lies between the k of its own figures and the pooled "
            f"{display.number(max(model.pooled.k, 0))}. The larger its survey, the more its own "
            "figures count."
        )
    if tied := int((same.prevalence > 0.5).sum()):
        text += (
            f" In {counted(tied, 'area')} the prevalence is from the survey that gave k, so that "
            "survey's error cancels. There, the prevalence used is the one that the admissions "
            "and k imply."
        )
    return KSource(k, text, tuple(notices), measured=True, coverage=coverage)


def _yearly_limits(rows: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """k, lower and upper for a year, and whether any allows for treatment."""
    limits, to_plan = (rows.reindex(columns=names).to_numpy(float) for names in (LIMITS, TO_PLAN))
    allows = np.isfinite(to_plan[:, :1])
    months = rows.reindex(columns=["period_months"]).fillna(MONTHS_IN_YEAR).to_numpy(float)
    yearly = np.where(allows, to_plan, limits) * MONTHS_IN_YEAR / months
    yearly = np.where(np.isfinite(yearly), np.maximum(yearly, 0), np.nan)
    differs = allows[:, 0] & ~np.isclose(to_plan[:, 0], limits[:, 0])
    return pd.DataFrame(yearly, rows.index, LIMITS), bool(differs.any())


def _from_limits(estimates: KEstimates, areas: pd.DataFrame, condition: str) -> KSource:
    name, rows = estimates.name, _rows_for(estimates, condition)
    limits, allows_for_treatment = _yearly_limits(rows)
    rows, limits = rows[limits["k"].notna()], limits[limits["k"].notna()]
    if rows.empty:
        raise InputError(
            f"{name} has no row with a k for {condition.upper()} whose status is {OK}."
        )
    match = _match(rows, areas, name)
    own = KLaw.of_limits(limits.to_numpy(), estimates.level)
    _, first_row, place, rows_of_place = np.unique(
        match.places.to_numpy(str), return_index=True, return_inverse=True, return_counts=True
    )
    # An area with one row keeps it, since such a k is not made from a small count of cases.
    keeps_row = (rows_of_place[match.area] == 1) & ((match.area >= 0) | (len(rows) == 1))
    law = own.take(first_row[match.area])
    if not keeps_row.all():
        model = fit_k(Records.of_estimates(place, own.k, (own.below + own.above) / 2))
        pooled = k_from_admissions.area_laws(model, match.area, model.between_years)
        law = KLaw(*np.where(keeps_row, law, pooled))
    has_own_row = keeps_row & (match.area >= 0)
    streams = [name if own else "" for name, own in zip(match.streams, has_own_row, strict=True)]

    named, notices = "area" in rows and rows["area"].notna().any(), []
    if named:
        notices = _matching_notices(match, areas["area"], law, name, spread_known=len(rows) > 1)
    if "method" in rows:
        notices.append(
            f"{name} lacks the surveys' figures, so each area keeps its own k, and a total from "
            "small surveys is too high. Run k-factor again, and give its whole result."
        )
    if (negative := law.k == 0).any():
        notices.append(
            f"{listed(areas['area'][negative])}: k is negative or 0 in {name}, and is taken as 0."
        )
    text = f"k for {condition.upper()} is from {name}"
    text += ": each area gets its own k, where it has one." if named else "."
    if allows_for_treatment:
        text += " It is the column k_to_plan, which allows for the children who are treated."
    return KSource(AreaK(law, streams, match.streams), text, tuple(notices), measured=True)


def k_by_area(
    estimates: KEstimates, areas: pd.DataFrame, condition: str, outlook: Outlook
) -> KSource:
    """`areas` has area, population, prevalence and its size, coverage, and any `by:` groups."""
    if estimates.from_admissions:
        return _from_admissions(estimates, areas, condition, outlook)
    return _from_limits(estimates, areas, condition)
