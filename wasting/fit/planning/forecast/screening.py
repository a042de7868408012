"""Which reports a forecast can trust, and which sites are open. It imports no JAX."""

from typing import NamedTuple

import numpy as np

from wasting.terms import MONTHS_IN_YEAR

CLOSED_AFTER = 6  # months with no report
OUTLIER_TIMES, OUTLIER_MARGIN = 5, 20  # over the site's upper quartile: a factor, and children
NEVER_ZERO = 10  # a site that usually admits this many has no month of 0 by chance
FEWEST_USUAL = 3  # months with admissions, to tell what is usual
INCOMPLETE_SHARE = 0.6


class Screened(NamedTuple):
    usable: np.ndarray  # admissions as [site, month]; NaN where absent or set aside
    outliers: np.ndarray  # [site, month]
    false_zeros: np.ndarray  # [site, month]
    incomplete: bool  # the last month is set aside
    open: np.ndarray  # by site: it has reported lately


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Of each row's numbers, as a column. NumPy's own is slow where there are gaps."""
    ranks = (share * (np.isfinite(values).sum(axis=1, keepdims=True) - 1)).astype(int)
    return np.take_along_axis(np.sort(values, axis=1), ranks.clip(min=0), axis=1)


def _outliers(admissions: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """A month far above the usual ones and its neighbours. A surge lasts longer than that."""
    padded = np.pad(admissions, ((0, 0), (1, 1)), constant_values=np.nan)
    neighbours = np.nan_to_num(np.fmax(padded[:, :-2], padded[:, 2:]))
    high = admissions > OUTLIER_TIMES * _quantile(positive, 0.75) + OUTLIER_MARGIN
    return high & (admissions > OUTLIER_TIMES / 2 * neighbours)


def _false_zeros(admissions: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """A busy site's zeros. Those of a site that admits only now and then are real."""
    zeros, admits = admissions == 0, admissions > 0
    started = np.logical_or.accumulate(admits, axis=1)
    goes_on = np.logical_or.accumulate(admits[:, ::-1], axis=1)[:, ::-1]
    months, pauses = admits.sum(axis=1), (zeros & started & goes_on).sum(axis=1)
    usually_admits = (months >= FEWEST_USUAL) & (months > pauses)
    is_new = ~(zeros & started).any(axis=1)
    return zeros & (_quantile(positive, 0.5) >= NEVER_ZERO) & (usually_admits | is_new)[:, None]


def _last_month_is_incomplete(usable: np.ndarray) -> bool:
    """Far under what the same sites admitted in each of the three months before, and a year ago."""
    if usable.shape[1] <= 3:
        return False
    for lag in (lag for lag in (1, 2, 3, MONTHS_IN_YEAR) if lag < usable.shape[1]):
        pairs = usable[:, [-1, -1 - lag]]
        now, then = pairs[np.isfinite(pairs).all(axis=1)].sum(axis=0)
        # The margin keeps small counts from meeting this by chance.
        if now + np.sqrt(then) >= INCOMPLETE_SHARE * then:
            return False
    return True


def screen(admissions: np.ndarray) -> Screened:
    positive = np.where(admissions > 0, admissions, np.nan)
    outliers = _outliers(admissions, positive)
    false_zeros = _false_zeros(admissions, positive)
    usable = np.where(outliers | false_zeros, np.nan, admissions)
    is_open = np.isfinite(usable[:, -CLOSED_AFTER:]).sum(axis=1) > 0
    incomplete = _last_month_is_incomplete(usable)
    if incomplete:
        usable[np.isfinite(usable[:, :-1]).any(axis=1), -1] = np.nan
    return Screened(usable, outliers, false_zeros, incomplete, is_open)
