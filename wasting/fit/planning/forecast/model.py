"""The model fitted at one origin or many, using nothing from an origin on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.engine.chunks import next_multiple
from wasting.fit.planning.forecast import shapes
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.learning import Kind, Learnt, learn
from wasting.fit.planning.forecast.parts import Counts, Parts, as_part, combine
from wasting.fit.planning.forecast.screening import screen
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.fit.planning.forecast.short_history import Seen, seen_in, without_doubt
from wasting.terms import MONTHS_IN_YEAR

# Before any report is seen: the SD of the log of a year's change, for all areas and for each one.
SHARED_CHANGE, OWN_CHANGE = 0.2, 0.35
# Many areas show how much areas change. A few calm years do not show that no crisis will come.
TOTAL_CAUTION, PART_CAUTION = 2.0, 0.1


class Tier(NamedTuple):
    """The totals, the regions or the areas. The last axis runs over origins, then places."""

    share: np.ndarray
    mean: np.ndarray
    loadings: np.ndarray
    whole: np.ndarray  # its place in the tier above
    names: Sequence[str]  # of the places. With the origin, they key the draws
    seen: Seen

    @property
    def variance(self) -> np.ndarray:
        return np.einsum("msi,msi->mi", self.loadings, self.loadings)

    @property
    def expected(self) -> np.ndarray:
        """Its part of its whole, as [item, month]."""
        return (self.share * (self.mean**2 + self.variance)).T

    def without_doubt_in_mean(self) -> "Tier":
        """The draws move too, so the mean stays theirs."""
        mean, factors = without_doubt(self.mean, self.variance, self.seen)
        return self._replace(mean=mean, loadings=self.loadings * factors[:, None])


class Origin(NamedTuple):
    known_months: int
    site_shares: np.ndarray  # of their areas
    total: np.ndarray  # by month, for the sites open at the origin
    season: np.ndarray  # of the total, in the 12 months from the origin


class Fitted(NamedTuple):
    total: Tier
    regions: Tier
    areas: Tier
    origins: list[Origin]
    months: int

    @property
    def expected(self) -> np.ndarray:
        """The mean of each area's admissions, as [item, month]."""
        regions = self.total.expected[self.regions.whole] * self.regions.expected
        return (regions[self.areas.whole] * self.areas.expected)[:, : self.months]

    def after(self, skipped: int) -> "Fitted":
        """The same forecast, without its first months."""
        total, regions, areas = (
            tier._replace(mean=tier.mean[skipped:], loadings=tier.loadings[skipped:])
            for tier in (self.total, self.regions, self.areas)
        )
        return Fitted(total, regions, areas, self.origins, self.months - skipped)


def _kind_of_parts(parts: Parts, change: float) -> Kind:
    # A square root halves a small relative change.
    chance = (1 - parts.share).clip(min=0) / (4 * parts.size.clip(min=0.1))
    return Kind(parts, parts.share < 1 - 1e-9, (change / 2) ** 2, PART_CAUTION, chance)


def _kinds(history: History, origin: int) -> tuple[list[Kind], np.ndarray]:
    """The total, the regions and the areas at an origin; and the sites' shares of their areas."""
    screened = screen(history.admissions[:, max(0, origin - WINDOW) : origin])
    sites, counts = combine(Counts(screened.usable, screened.open), history.area_of_site)
    areas, counts = combine(counts, history.region_of_area)
    regions, counts = combine(counts, np.zeros(len(history.regions), int))
    total = as_part(counts)
    # The fewer the areas, the more of their own changes shows in the total.
    concentration = np.sum((areas.share * regions.share[history.region_of_area]) ** 2)
    variance = (SHARED_CHANGE**2 + concentration * OWN_CHANGE**2) / 4
    kinds = [
        Kind(total, np.ones(1, bool), variance, TOTAL_CAUTION, 1 / (4 * total.size.clip(min=0.1))),
        _kind_of_parts(regions, SHARED_CHANGE),
        _kind_of_parts(areas, OWN_CHANGE),
    ]
    return kinds, sites.share


def _tier(
    kinds: Sequence[Kind],
    learnt: Sequence[Learnt],
    origins: Sequence[Origin],
    wholes: np.ndarray,
    names: Sequence[str],
) -> Tier:
    seen = (
        seen_in(kind.parts, np.isfinite(origin.total).sum())
        for kind, origin in zip(kinds, origins, strict=True)
    )
    return Tier(
        share=np.concatenate([kind.parts.share for kind in kinds]),
        mean=np.concatenate([one.mean for one in learnt], axis=-1),
        loadings=np.concatenate([one.loadings for one in learnt], axis=-1),
        whole=(np.arange(len(kinds))[:, None] * (wholes[-1] + 1) + wholes).ravel(),
        names=names,
        seen=Seen(*map(np.concatenate, zip(*seen, strict=True))),
    )


def fit_model(engine: Engine, history: History, origins: Sequence[int], months: int) -> Fitted:
    """An origin is the number of months that are known."""
    by_origin, site_shares = zip(*(_kinds(history, origin) for origin in origins), strict=True)
    kinds = [kind for of_origin in by_origin for kind in of_origin]
    whole_years = next_multiple(months, MONTHS_IN_YEAR)  # so that few shapes compile
    learnt = learn(engine, kinds, whole_years)
    summaries = []
    for origin, shares, kind, one in zip(
        origins, site_shares, kinds[::3], learnt[::3], strict=True
    ):
        ratios = kind.parts.ratios[0]
        summaries.append(
            Origin(origin, shares, ratios * kind.parts.size, shapes.season_of(one.mix, ratios))
        )
    return Fitted(
        total=_tier(kinds[::3], learnt[::3], summaries, np.zeros(1, int), [""]),
        regions=_tier(
            kinds[1::3],
            learnt[1::3],
            summaries,
            np.zeros(len(history.regions), int),
            history.regions,
        ),
        areas=_tier(kinds[2::3], learnt[2::3], summaries, history.region_of_area, history.areas),
        origins=summaries,
        months=months,
    )
