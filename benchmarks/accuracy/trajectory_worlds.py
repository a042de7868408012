"""Does `trajectories` find a known k? python -m benchmarks.accuracy.trajectory_worlds [RUNS]

Each world makes children's WHZ at any ages. Its true k, k_children and relapse are counted among
many children who are screened at an even interval. Nothing in that uses the package.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.engine import Engine, open_engine
from wasting.fit.trajectories.cohort import Cohort
from wasting.jobs.incidence.trajectories.cohort_fit import fit_one

DAYS, LINES = (7, 30, 91), {"gam": -2, "sam": -3}
MONTH, ABSENT, IN_TRUTH = 365.25 / 12, 0.15, 2_000_000
YOUNGEST, OLDEST = 5.75, 23.75  # months: half a gap beyond the first and the last visit
Random = np.random.Generator
World = Callable[[Random, np.ndarray], np.ndarray]  # from ages as [visit, child]


def swing(random: Random, ages: np.ndarray, sd: float, months: float) -> np.ndarray:
    values = random.normal(0, sd, ages.shape)
    for visit, kept in enumerate(np.exp(-np.diff(ages, axis=0) / months), 1):
        values[visit] = kept * values[visit - 1] + np.sqrt(1 - kept**2) * values[visit]
    return values


def without_swing(random: Random, ages: np.ndarray, level_sd: float = 0.75) -> np.ndarray:
    further = random.normal(0, 0.55, ages.shape) * (random.random(ages.shape) < 0.1)
    return random.normal(-0.94, level_sd, ages.shape[1]) + random.normal(further, 0.12)


def this_model(random: Random, ages: np.ndarray) -> np.ndarray:
    return without_swing(random, ages) + swing(random, ages, 0.5, 7)


def falling_mean(random: Random, ages: np.ndarray) -> np.ndarray:
    return this_model(random, ages) - 0.06 * (ages - 15)


def in_clusters(random: Random, ages: np.ndarray) -> np.ndarray:
    """Ten children in a row share part of their level and of their swing."""
    shared = swing(random, ages[:, ::10], 0.2, 7) + random.normal(0, 0.3, ages.shape[1] // 10)
    own = without_swing(random, ages, np.sqrt(0.75**2 - 0.3**2))
    return own + swing(random, ages, np.sqrt(0.5**2 - 0.2**2), 7) + shared.repeat(10, axis=1)


def heavy_tails(random: Random, ages: np.ndarray) -> np.ndarray:
    """Some children swing far more than others, so swings are Student's t with 4 degrees."""
    size = np.sqrt(2 / random.chisquare(4, ages.shape[1]))
    return without_swing(random, ages) + size * swing(random, ages, 0.5, 7)


def illnesses(random: Random, ages: np.ndarray) -> np.ndarray:
    """The swing only falls, twice a year by 0.5 on average, and then fades in 6 months."""
    values, mean, months, rate = np.empty(ages.shape), 0.5, 6, 2 / 12
    values[0] = random.gamma(rate * months, mean, ages.shape[1])
    for visit, gap in enumerate(np.diff(ages, axis=0), 1):
        child = np.repeat(np.arange(len(gap)), random.poisson(rate * gap))
        left = random.exponential(mean, len(child)) * np.exp(
            -random.uniform(0, gap[child]) / months
        )
        values[visit] = values[visit - 1] * np.exp(-gap / months) + np.bincount(
            child, left, len(gap)
        )
    return without_swing(random, ages) + rate * months * mean - values


def two_swings(random: Random, ages: np.ndarray) -> np.ndarray:
    """A second swing lasts two weeks, which monthly visits can't tell from an error."""
    return this_model(random, ages) + swing(random, ages, 0.2, 0.5)


class Design(NamedTuple):
    name: str
    world: World
    children: int
    visits: int = 18
    gap_months: float = 1


DESIGNS = [
    *(Design("this model", this_model, n) for n in (200, 2000)),
    *(Design("the mean falls by 0.06 a month", falling_mean, n) for n in (200, 2000)),
    *(Design("in clusters of 10", in_clusters, n) for n in (200, 2000)),
    Design("5 visits, 4 months apart", this_model, 200, 5, 4),
    Design("5 visits, 4 months apart", this_model, 2000, 5, 4),
    *(
        Design(name, world, n)
        for name, world in (
            ("heavy-tailed swings", heavy_tails),
            ("sudden falls", illnesses),
            ("a second, fast swing", two_swings),
        )
        for n in (200, 2000)
    ),
]


def counts(below: np.ndarray, room: np.ndarray, days: float) -> Iterator[float]:
    """`room` is the months from each visit to the cohort's oldest age. A count must fit in them.

    Gives: prevalence; new episodes a year; the first episodes and all the episodes of a whole year;
    and relapses and recoveries.
    """

    def within(months: float, by_visit: np.ndarray) -> float:
        so_far = np.r_[0, by_visit.sum(axis=1)]
        return np.interp(months * MONTH / days, np.arange(len(so_far)), so_far)

    new, gap = below[1:] & ~below[:-1], days / MONTH
    for_a_year, recovered = room[0] >= 12, below[0] & ~below[1] & (room[0] >= gap + 6)
    yield below[0].mean() if np.isfinite(room).all() else below.mean()
    yield new[room[1:] >= 0].mean() * 365.25 / days
    yield within(12, np.logical_or.accumulate(below[1:, for_a_year & ~below[0]]))
    yield within(12, new[:, for_a_year].cumsum(axis=0))
    yield within(6, np.logical_or.accumulate(below[2:, recovered]))
    yield recovered.sum()


@cache
def truth(world: World, days: float, children: int) -> dict[str, np.ndarray]:
    """By condition: k, k_children and relapse. Only one world depends on age."""
    random, part = np.random.default_rng(0), 50_000
    months = np.arange(365.25 / days + 2)[:, None] * days / MONTH
    sums = np.zeros((len(LINES), 6))
    for _ in range(children // part):
        ages = months + random.uniform(YOUNGEST, OLDEST, part)
        room = np.full(ages.shape, np.inf)
        if world is falling_mean:  # the first visits alone have the cohort's ages
            room = OLDEST - ages
            room[2:] = -1
        whz = world(random, ages)
        sums += [list(counts(whz < line, room, days)) for line in LINES.values()]
    cases, new, firsts, episodes, relapses, recoveries = sums.T
    figures = new / cases, new / cases * firsts / episodes, relapses / recoveries
    return dict(zip(LINES, np.transpose(figures), strict=True))


def cohort_of(design: Design, random: Random) -> Cohort:
    shape = design.visits, design.children
    ages = 6.1 + design.gap_months * (np.arange(shape[0])[:, None] + random.uniform(0, 0.25, shape))
    whz = design.world(random, ages)
    child, visit = np.nonzero((random.random(shape) >= ABSENT).T)
    cluster = child // 10 if design.world is in_clusters else child
    numbered = (pd.factorize(x)[0] for x in (child, cluster))
    return Cohort(*numbered, ages[visit, child], ages[visit, child], whz[visit, child])


def trial(engine: Engine, design: Design, seed: int) -> Iterator[dict[str, object]]:
    fitted = fit_one(engine, cohort_of(design, np.random.default_rng(seed)), 0.95)
    # Where the mean falls, a child's first two visits alone count for k, so more are needed.
    counted = IN_TRUTH * (10 if design.world is falling_mean else 1)
    for days in DAYS:
        for row in fitted.screenings(days)[:2]:
            k, k_children, relapse = truth(design.world, days, counted)[row.condition]
            yield {
                **{"condition": row.condition, "days": days, "bias": row.k / k - 1},
                "held": row.lower <= k <= row.upper,
                "k_children": row.k_children / k_children - 1,
                "relapse": row.relapse / relapse - 1,
                "poor_fit": bool(fitted.differing),
                "no_estimate": np.isnan(row.k),
            }


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    print("In percent. The bias is of k, k_children and relapse; held is for k's 95% interval.")
    with open_engine("cpu", quiet=True) as engine:
        for design in DESIGNS:
            count = runs if design.world in (this_model, falling_mean, in_clusters) else runs // 5
            trials = map(partial(trial, engine, design), range(1, count + 1))
            rows = pd.DataFrame(row for each in trials for row in each)
            print(f"\n{design.name}: {design.children:,} children, {count} runs")
            print(
                (100 * rows.groupby(["condition", "days"]).mean()).round(1).T.to_string(),
                flush=True,
            )


if __name__ == "__main__":
    main()
