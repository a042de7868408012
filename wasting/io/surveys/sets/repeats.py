"""Surveys that several files hold: a zip and its contents, two formats, or DHS's PR and KR."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

PROBES, FEWEST_CHILDREN = 100, 30
MOSTLY, BY_CHANCE = 0.8, 0.4  # shares of the probes that are found
_WHZ_STEPS, _DECOY_STEP = 4200, 10  # in hundredths


class Sample(NamedTuple):
    """The children of one file, or of one DHS survey in it."""

    file: int
    children: np.ndarray  # from `child_keys`
    dhs: tuple[str, str] | None  # its code and year, where it has both
    layout: str
    preferred: bool  # DHS's reports use the household members, who include children with no mother


def child_keys(children: pd.DataFrame) -> np.ndarray:
    """A sorted number for each child, from WHZ to two decimals, completed months and sex."""
    whz, age, female = (children[name].to_numpy(float) for name in ("whz", "age_months", "female"))
    hundredths = np.round(100 * whz.clip(-20, 20)) + 2000
    return np.sort(((2 * np.floor(age + 1e-4) + female) * _WHZ_STEPS + hundredths).astype(np.int32))


def _probes(children: np.ndarray) -> np.ndarray:
    return children[np.linspace(0, len(children) - 1, PROBES).astype(int)]


def _holds(whole: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """For [sample, probe]: whether it has their children, and not by having all sorts of children.

    The same children with a slightly higher WHZ show how many would be found by chance.
    """
    present = np.zeros(max(whole[-1], probes.max()) + _DECOY_STEP + 1, bool)
    present[whole] = True
    found, decoys = (present[probes + step].mean(axis=1) for step in (0, _DECOY_STEP))
    return np.asarray((found >= MOSTLY) & (decoys <= BY_CHANCE))


def find_repeats(samples: Sequence[Sample]) -> dict[int, int]:
    """For each sample that repeats one in another file, the one to use: the PR, or the larger."""
    order = [i for i, sample in enumerate(samples) if len(sample.children)]
    order.sort(key=lambda i: (not samples[i].preferred, -len(samples[i].children)))
    probes = np.array([_probes(samples[i].children) for i in order])
    repeats: dict[int, int] = {}
    for place, kept in enumerate(order):
        if kept in repeats:
            continue
        first, holds = samples[kept], _holds(samples[kept].children, probes)
        for other, is_held in zip(order[place + 1 :], holds[place + 1 :], strict=True):
            second = samples[other]
            if second.file != first.file and (
                (is_held and len(second.children) >= FEWEST_CHILDREN)
                or (first.dhs and first.dhs == second.dhs and first.layout != second.layout)
                or np.array_equal(first.children, second.children)
            ):
                repeats.setdefault(other, kept)
    return repeats
