"""The model's spread, corrected by how its earlier forecasts of the same reports turned out."""

from collections.abc import Sequence

import numpy as np

from wasting.engine import Engine
from wasting.fit.division import ratio
from wasting.fit.planning.forecast.draws import Drawing, summarise
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.model import Fitted, Tier, fit_model
from wasting.fit.planning.forecast.parts import sum_by
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.terms import MONTHS_IN_YEAR

MONTHS_APART = 6  # of the earlier forecasts
FEWEST_MONTHS = 3  # reported since one of them, for it to count
FEWEST_ERRORS = 30  # with fewer, the spread is left as it is
MODEL_COUNTS_FOR = 2  # earlier forecasts: a year's
LEVEL = 0.8
LIMITS = 0.5, 2.0  # of the correction
# A large programme is judged on a sample of its areas, of about this size.
SAMPLE_SITES, SAMPLE_AREAS, FEWEST_AREAS = 1000, 100, 50
_DRAWING = Drawing(draws=400, seed=0, name="earlier")  # fixed, so that no seed moves a mean


def sample_of(history: History) -> History:
    """All of it, unless it is large."""
    areas = len(history.areas)
    step = max(len(history.admissions) // SAMPLE_SITES, areas // SAMPLE_AREAS)
    step = min(step, areas // FEWEST_AREAS)
    if step <= 1:
        return history
    sites = history.area_of_site % step == 0
    regions, region_of_area = np.unique(history.region_of_area[::step], return_inverse=True)
    return History(
        history.admissions[sites],
        history.area_of_site[sites] // step,
        region_of_area,
        history.areas[::step],
        [history.regions[region] for region in regions],
    )


def _errors(engine: Engine, history: History, origins: Sequence[int]) -> np.ndarray:
    """Of each area's admissions up to each month ahead, as [origin, area, month].

    They are on the scale of square roots, and are 1 at a limit of the interval.
    """
    fitted = fit_model(engine, history, origins, MONTHS_IN_YEAR)
    reports = np.pad(history.admissions, ((0, 0), (0, MONTHS_IN_YEAR)), constant_values=np.nan)
    counted, reported = [], []
    for origin, state in zip(origins, fitted.origins, strict=True):
        came = reports[:, origin : origin + MONTHS_IN_YEAR]
        shares = np.isfinite(came) * state.site_shares[:, None]
        counted.append(sum_by(shares, history.area_of_site))
        reported.append(sum_by(np.where(shares > 0, came, 0), history.area_of_site))
    spans, probabilities = np.tri(MONTHS_IN_YEAR), [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]
    summary = summarise(
        engine,
        fitted,
        _DRAWING,
        spans=spans,
        probabilities=probabilities,
        counted=np.concatenate(counted),
    )
    lower, middle, upper = np.moveaxis(np.sqrt(summary.areas.quantiles), -1, 0)
    came = np.concatenate(reported).cumsum(axis=1)
    # A whole number of children stands for anything that rounds to it.
    error = np.sqrt(np.clip(middle**2, came - 0.5, came + 0.5)) - middle
    to_limit = np.where(error > 0, upper - middle, middle - lower)
    return ratio(np.abs(error), to_limit).reshape(len(origins), -1, MONTHS_IN_YEAR)


def corrections(engine: Engine, history: History, origins: Sequence[int]) -> np.ndarray:
    """For each origin, a factor for the spread, from the months before it alone."""
    history, factors = sample_of(history), np.ones(len(origins))
    earlier = np.arange(MONTHS_APART, max(origins) - FEWEST_MONTHS + 1, MONTHS_APART)
    earlier = earlier[earlier >= min(origins) - WINDOW]
    if len(earlier) * len(history.areas) < FEWEST_ERRORS:
        return factors
    errors = _errors(engine, history, list(earlier))
    for place, origin in enumerate(origins):
        since = origin - earlier
        counts = (since >= FEWEST_MONTHS) & (since <= WINDOW)
        seen = errors[counts, :, since[counts].clip(max=MONTHS_IN_YEAR) - 1]
        known = np.isfinite(seen)
        if known.sum() >= FEWEST_ERRORS:
            forecasts = known.any(axis=1).sum()
            needed = np.clip(np.quantile(seen[known], LEVEL), *LIMITS)
            factors[place] = needed ** (forecasts / (forecasts + MODEL_COUNTS_FOR))
    return factors


def fit_forecast(engine: Engine, history: History, origins: Sequence[int], months: int) -> Fitted:
    """An origin is the number of months that are known."""
    fitted = fit_model(engine, history, origins, months)
    factors = corrections(engine, history, origins).astype(np.float32)

    def corrected(tier: Tier) -> Tier:
        loadings = tier.loadings * np.repeat(factors, len(tier.names))
        return tier._replace(loadings=loadings).without_doubt_in_mean()

    return fitted._replace(
        total=corrected(fitted.total),
        regions=corrected(fitted.regions),
        areas=corrected(fitted.areas),
    )
