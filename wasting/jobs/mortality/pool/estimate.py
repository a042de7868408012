"""Each group's pooled log ratio, with the half-widths of its intervals."""

from dataclasses import dataclass, replace

import numpy as np

from wasting.fit import pooling
from wasting.jobs.mortality.pool.read import PoolInputs, PoolSettings, StudyGroup


@dataclass(frozen=True)
class PooledGroup:
    """All on the log scale."""

    pooled: pooling.Pooled
    half_width: float
    prediction_half_width: float  # for a new setting; NaN where there is no such interval


@dataclass(frozen=True)
class PoolEstimate:
    settings: PoolSettings
    # Both are in the order of the inputs' groups.
    groups: tuple[PooledGroup | None, ...]  # None for a group with a bad row
    other_readings: tuple[PooledGroup | None, ...]  # with se as the log's, where it might be


def _pool_group(studies: StudyGroup, settings: PoolSettings) -> PooledGroup:
    pooled = pooling.pool(
        studies.log_ratio,
        studies.log_se,
        method=settings.method,
        knapp_hartung=settings.knapp_hartung,
    )
    half_width = pooling.critical_value(settings.level, pooled.degrees) * pooled.se
    if settings.method == "fixed":
        return PooledGroup(pooled, half_width, np.nan)
    return PooledGroup(pooled, half_width, pooling.prediction_half_width(pooled, settings.level))


def _other_reading(studies: StudyGroup, settings: PoolSettings) -> PooledGroup | None:
    if np.array_equal(studies.log_se, studies.other_log_se):
        return None
    return _pool_group(replace(studies, log_se=studies.other_log_se), settings)


def estimate_pool(inputs: PoolInputs, settings: PoolSettings) -> PoolEstimate:
    groups = tuple(_pool_group(x, settings) if x.names else None for x in inputs.groups)
    return PoolEstimate(settings, groups, tuple(_other_reading(x, settings) for x in inputs.groups))
