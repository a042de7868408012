"""What suggests that a place is the sum of others: its name, its code, its rates and its digits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wasting.io.headers import spaced
from wasting.io.places.identity import Place, code_key, region_key
from wasting.io.schema import fold
from wasting.io.tidy import sums
from wasting.io.tidy.sums import Sum

_WHOLE = re.compile(r"^(all|nation\w*|countrywide|country|whole|entire|tou[st]|toutes?|pays)\b")
_REGION = re.compile(r"\b(regions?|regional|state|province|provincia|governorate|drs)\b|^$")
_EITHER = re.compile(f"{_WHOLE.pattern}|{_REGION.pattern}")
_FACILITY = re.compile(r"h?ospital|hopital|clinic|\bcent(er|re)\b")
_OTHER_KIND = re.compile(r"\b(zone|county|district|lga|woreda|locality|departement|cercle)\b")
_NAMED_SLACK, _ROUNDING_SLACK = 0.01, 1e-4  # as shares of the whole
_RATE_AGREES = 0.2  # about the chance that an area's rate is near the mean of its neighbours'


def _is_above(place: Place, members: Sequence[Place]) -> bool:
    """By how it is written beside them."""
    code, kind = code_key(place.pcode or ""), _OTHER_KIND.search(spaced(place.name))
    codes = [code_key(member.pcode or "") for member in members]
    if code and members and all(each.startswith(code) and each != code for each in codes):
        return True
    if len(members) < 2:
        return False
    if len(place.name) > 3 and place.name.isupper() and not any(x.name.isupper() for x in members):
        return True
    if kind and not any(kind[0] in spaced(member.name) for member in members):
        return True
    return all(region_key(member.region or "") == region_key(place.name) for member in members)


@dataclass(frozen=True)
class Units:
    """A table's places, in the file's order. A text is empty where there is none."""

    names: Sequence[str]
    regions: Sequence[str]  # the next larger places
    codes: Sequence[str]
    figures: np.ndarray  # [place, month or count], with NaN where there is none
    rates: np.ndarray | None = None  # [place, rate] in a table of areas, and None by month

    def place(self, position: int) -> Place:
        return Place(self.names[position], self.codes[position], self.regions[position] or None)

    @cached_property
    def is_named_large(self) -> np.ndarray:
        """By a word such as National or Region. If most have the word, it sets none apart."""
        names = list(map(fold, self.names))
        wholes, regions = np.zeros((2, len(names)), bool)
        for row in (row for row, name in enumerate(names) if _EITHER.search(name)):
            if not _FACILITY.search(names[row]):
                wholes[row], regions[row] = (bool(x.search(names[row])) for x in (_WHOLE, _REGION))
        return wholes if regions.mean() > 0.5 else wholes | regions

    @cached_property
    def slack(self) -> np.ndarray:
        """How far each place may be from the sum of its members, as a share of itself."""
        return np.where(self.is_named_large, _NAMED_SLACK, _ROUNDING_SLACK)

    @cached_property
    def groupings(self) -> list[np.ndarray]:
        """Each numbers the places, so that a subtotal has the same number as its members."""
        regions = [region and region_key(region) for region in self.regions]
        codes = [code and code_key(code) for code in self.codes]
        groups = [[code[:size] for code in codes] for size in sorted(set(map(len, codes)))[:-1]]
        if known := set(regions) - {""}:
            own = map(region_key, self.names)
            groups += [regions, [x if x in known else y for x, y in zip(own, regions, strict=True)]]
        return [pd.factorize(np.array(each, object))[0] for each in groups]

    def twins_among(self, rows: np.ndarray) -> list[list[int]]:
        """Groups of rows that agree in more figures, or more digits, than chance would give."""
        sizes = np.nansum(self.figures[rows], axis=1)
        if self.rates is None:
            cells = self.figures[rows]
            is_telling = (np.diff(np.sort(cells, axis=1), axis=1) > 0).sum(axis=1) >= 3
        else:
            cells = np.hstack([self.figures[rows], self.rates[rows]])
            is_telling = sizes % 10 ** np.floor(np.log10(sizes.clip(min=1)) - 1) >= 1
        alike = pd.DataFrame(cells[is_telling], rows[is_telling]).fillna(0)
        hashes = pd.util.hash_pandas_object(alike, index=False)
        hashes = hashes[hashes.duplicated(keep=False)]
        return [twins.tolist() for twins in hashes.groupby(hashes).groups.values()]

    def repeats(self, row: int, found: Sum) -> bool:
        """Whether an area has the size of a subtotal, and rates that only that mix would give."""
        if self.rates is None or len(found.wholes) > 1:
            return False
        whole = found.wholes[0]
        return bool(
            np.array_equal(self.figures[row], self.figures[whole], equal_nan=True)
            and np.array_equal(self.rates[row], self.rates[whole], equal_nan=True)
            and (np.ptp(self.rates[found.members], axis=0) > 0).any()
        )

    def names_say_so(self, found: Sum) -> bool:
        members = [self.place(i) for i in found.members if np.nansum(self.figures[i]) > 0]

        def is_above(whole: int) -> bool:
            place = self.place(whole)
            if not place.name:
                return len(members) > 1 or place.region is not None
            lacks_rates = (
                self.rates is not None
                and np.isnan(self.rates[whole]).all()
                and np.isfinite(self.rates[found.members]).any()
            )
            return (
                self.is_named_large[whole]
                or (lacks_rates and len(members) > 1)
                or _is_above(place, members)
            )

        return all(map(is_above, found.wholes))

    def chance(self, found: Sum, *, among_all: bool = False) -> float:
        """That the first column adds up so well by accident. It is infinite if the rates deny it.

        With `among_all`, every row is part of a sum, so all of them show how round the sizes are.
        """
        sizes = np.nan_to_num(self.figures[:, 0])
        if not sizes[found.members].all():
            return 1.0
        chance = sums.chance_of_sum(sizes, found, sums.step_of(sizes) if among_all else 0)
        if self.rates is None or len(found.wholes) > 1:
            return chance
        own, of_members = self.rates[found.wholes[0]], self.rates[found.members].T
        for rate, rates in zip(own, of_members, strict=True):
            if np.isnan([rate, *rates]).any():
                continue
            if not 0.95 * rates.min() <= rate <= 1.05 * rates.max():
                return np.inf
            if abs(rate - np.average(rates, weights=sizes[found.members])) < 0.1 * np.ptp(rates):
                chance *= _RATE_AGREES
        return chance
