"""Each planned area's k, from the admissions and surveys of earlier years.

If a plan uses the very survey that gave its k, the survey's error is in both and cancels. A table
does not say whether it is the same survey, so that is judged from the figures. The judgement is a
weight from 0 to 1, so that a small change in a figure makes a small change in the answer.
"""

from typing import NamedTuple

import numpy as np

from wasting.fit.incidence.k_across_areas import KLaw, KModel, Records, coverage_variance
from wasting.fit.planning.model import AreaK, Names, SameSurveys, YearToYear
from wasting.fit.uncertainty.intervals import count_limits
from wasting.kernels.incidence import multiplier

NEAR = 0.2  # in standard errors: how far one survey's figure may move, as by rounding or cleaning
NEAR_BY_CHANCE = 0.25  # the mean nearness of two different small surveys, at most
# An area a tenth of the median's size varies 1.4 times as much. Set on Sudan's and Kenya's years.
SMALL_AREA_POWER, SMALL_AREA_MOST = 0.15, 2.0


class Planned(NamedTuple):
    """The plan's own figures."""

    names: Names  # rows with one name are one area, and share its k
    area: np.ndarray  # its code in the records, or −1 if they lack it
    population: np.ndarray
    prevalence: np.ndarray
    prevalence_n: np.ndarray  # effective, and infinite where it is not stated
    coverage: np.ndarray  # NaN where the plan has none


def _nearness(now: np.ndarray, then: np.ndarray, size: np.ndarray) -> np.ndarray:
    """1 for the same proportion, and near 0 for one that is half a standard error away."""
    error = np.sqrt((then + 1 / size) * (1 - then + 1 / size) / size)
    width = np.maximum(np.maximum(NEAR * error, 0.01 * then), 1e-9)
    return np.nan_to_num(np.exp(-(((now - then) / width) ** 2) / 2))


def _alike_in_size(now: np.ndarray, then: np.ndarray) -> np.ndarray:
    """Near 1 unless one sample is half as large again, since effective sizes are rough."""
    both = np.isfinite(now) & np.isfinite(then)
    ratio = np.divide(now, then, out=np.ones(len(now)), where=both)
    return np.exp(-((np.log(ratio) / 0.6) ** 4))


def _highest(share: np.ndarray, size: np.ndarray, level: float) -> np.ndarray:
    known = np.isinf(size)
    return np.where(known, share, count_limits(share, np.where(known, 1, size), level)[1])


def _same_survey(nearness: np.ndarray, has_record: np.ndarray, stated: bool | None) -> np.ndarray:
    """Two small surveys often agree by chance, so the other areas are evidence too."""
    share = float(bool(stated))
    if stated is None and has_record.any():
        share = max((nearness[has_record].mean() - NEAR_BY_CHANCE) / (1 - NEAR_BY_CHANCE), 0)
    chance = nearness * share / (share + (1 - share) * NEAR_BY_CHANCE)
    # The weight cancels part of an error's SD, so this leaves 1 − chance of its variance.
    return 1 - np.sqrt(np.where(chance < 1 - 1e-12, 1 - chance, 0))


def _pairs(records: Records, planned: Planned) -> tuple[np.ndarray, np.ndarray]:
    """Each planned area with each of its records, as the places of both."""
    order = np.argsort(records.area, kind="stable")
    count = np.append(np.bincount(records.area), 0)[planned.area]
    place = np.repeat(np.arange(len(count)), count)
    first = np.searchsorted(records.area[order], planned.area) - (np.cumsum(count) - count)
    return place, order[first[place] + np.arange(len(place))]


def same_surveys(
    model: KModel,
    records: Records,
    admissions_noise: np.ndarray,
    planned: Planned,
    stated: bool | None,
) -> tuple[SameSurveys, np.ndarray]:
    """Also the plan's coverage, which is raised where the admissions show that it is too low."""
    place, row = _pairs(records, planned)
    past, count = Records(*(values[row] for values in records)), len(planned.area)
    near_prevalence = _nearness(planned.prevalence[place], past.prevalence, past.prevalence_n)
    near_prevalence *= _alike_in_size(planned.prevalence_n[place], past.prevalence_n)
    near_coverage = _nearness(planned.coverage[place], past.coverage, past.coverage_n)
    likeness = (near_prevalence + 1e-9) * (near_coverage + 1e-3)
    weight = likeness / np.bincount(place, likeness, count)[place]

    def mean(values: np.ndarray) -> np.ndarray:
        """Over an area's records, of which those most like the plan count most."""
        return np.bincount(place, weight * values, count).astype(float)

    has_record = planned.area >= 0
    prevalence = _same_survey(
        has_record * 1.0 if stated else mean(near_prevalence), has_record, stated
    )
    coverage = _same_survey(mean(near_coverage), has_record, stated)

    # With a lower coverage than this, the admissions would need more cases than the survey allows.
    k = model.areas.k[past.area]
    most_cases = past.population * _highest(past.prevalence, past.prevalence_n, 0.99)
    needed = past.admissions / np.maximum(most_cases * multiplier(k, past.years), 1e-9)
    least = np.minimum(needed, _highest(past.coverage, past.coverage_n, 0.9))
    past_coverage = np.maximum(np.maximum(past.coverage, least), 0.5 / past.coverage_n)

    one_case = 1 / past.prevalence_n + np.where(past.prevalence > 0, 0, 1e-3)
    change = (planned.prevalence[place] + one_case) / (past.prevalence + one_case)
    change *= planned.population[place] / past.population
    variance = mean(coverage_variance(past.coverage, past.coverage_n))
    same = SameSurveys(
        prevalence=prevalence,
        coverage=coverage,
        treated_cases=np.where(prevalence > 0, mean(past.admissions * change / past_coverage), 0),
        years=mean(past.years),
        noise=np.sqrt((1 - coverage) ** 2 * variance + mean(admissions_noise[row] ** 2)),
        coverage_variance=variance,
    )
    return same, planned.coverage + prevalence * coverage * mean(past_coverage - past.coverage)


def area_laws(model: KModel, area: np.ndarray, year_variance: float) -> KLaw:
    """An area with no record gets the law of a new one. `year_variance` adds to each one's own."""
    both = KLaw(*map(np.concatenate, zip(model.areas, model.new_area, strict=True)))
    law = both.take(area)
    return law._replace(
        shift=law.shift - year_variance / 2, own_sd=np.sqrt(law.own_sd**2 + year_variance)
    )


def area_k(model: KModel, same: SameSurveys, planned: Planned, change: YearToYear | None) -> AreaK:
    year_variance = model.between_years
    if change is not None:
        # Both are the change from year to year, so only the larger counts.
        year_variance = max(year_variance - change.shared**2 - float(change.own.min()) ** 2, 0)
    own_weight = np.append(model.own_weight, 0)[planned.area]
    return AreaK(
        law=area_laws(model, planned.area, year_variance),
        streams=[""] * len(planned.area),
        own_streams=planned.names,
        by_coverage=-same.coverage * own_weight * np.sqrt(same.coverage_variance),
        same_surveys=same._replace(noise=np.sqrt(same.noise**2 + year_variance)),
        year_to_year=change,
    )


def expected_admissions(model: KModel, same: SameSurveys, planned: Planned) -> np.ndarray:
    """In a year. Where the plan has no coverage, this is the burden."""
    k = area_laws(model, planned.area, 0).k
    from_survey = planned.population * planned.prevalence * multiplier(k)
    burden = same.prevalence * same.treated_cases + (1 - same.prevalence) * from_survey
    return burden * np.nan_to_num(planned.coverage, nan=1)


def year_to_year(shared: float, own: float, size: np.ndarray) -> YearToYear:
    """An area that treats fewer children than the median one varies more, up to twice as much."""
    smallness = np.median(size) / np.maximum(size, 1e-9)
    return YearToYear(shared, own * np.clip(smallness**SMALL_AREA_POWER, 1, SMALL_AREA_MOST))
