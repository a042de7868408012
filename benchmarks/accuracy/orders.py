"""`wasting order` quarter by quarter, against ordering by average monthly consumption (AMC).

python -m benchmarks.accuracy.orders [real] [simulated]

The job gets only the reports that were known at each order. The stores are simulated here, with
none of the package's code.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import wasting
from benchmarks import timing
from benchmarks.speed.forecast import real_histories
from wasting.published import synthetic

REVIEW = 3  # months between orders
# Months of reports before the first order. It matters much where in a quarter a surge falls.
FIRST_ORDERS = (18, 19, 20)
BANDS = {0.8: (0.76, 0.86), 0.95: (0.92, 0.98)}
MONTHS = pd.period_range("2015-01", periods=120, freq="M").astype(str)
# From the month, the stock in hand and the arrivals as [area, month], to each area's order.
Rule = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


class Programme(NamedTuple):
    admissions: np.ndarray  # [area, month], as reported. NaN where there is no report
    regions: np.ndarray
    first: int = FIRST_ORDERS[0]

    def order(
        self, month: int, stock: np.ndarray, arrivals: np.ndarray, **options: float
    ) -> pd.DataFrame:
        """The job's main table, with a row for every area."""
        areas, months = np.nonzero(np.isfinite(self.admissions[:, :month]))
        names = np.array([f"area {n}" for n in range(len(stock))])
        reports = {
            "region": self.regions[areas],
            "area": names[areas],
            "month": MONTHS[months],
            "admissions": self.admissions[areas, months],
        }
        rows = [(names[n], stock[n], None, None) for n in np.unique(areas)]
        rows += [
            (names[n], None, arrivals[n, ahead], MONTHS[month + ahead])
            for n, ahead in zip(*np.nonzero(arrivals), strict=True)
        ]
        result = wasting.order(
            pd.DataFrame(reports),
            stock_in_hand=pd.DataFrame(rows, columns=["area", "cartons", "on_order", "arrives"]),
            subtotals="keep",
            quiet=True,
            **options,
        )
        return result.table.set_index("area").reindex(names)

    def average_use(self, month: int, months: int) -> np.ndarray:
        """Of the last reports. It is 0 for an area that has sent none for half a year."""
        means = np.zeros(len(self.admissions))
        for area, before in enumerate(self.admissions[:, :month]):
            if np.isfinite(before[-6:]).any():
                means[area] = before[np.isfinite(before)][-months:].mean()
        return means


def live(programme: Programme, lead: int, rule: Rule) -> tuple[float, float]:
    """The share unserved, and the average stock. A month with no report uses no stock."""
    came = np.nan_to_num(programme.admissions)
    areas, months = came.shape
    arrivals = np.zeros((areas, months + lead + REVIEW))
    stock = np.round(lead * programme.average_use(programme.first, 3))
    started = np.full(areas, np.inf)
    children = unserved = 0.0
    stocks = []
    for month in range(programme.first, months):
        if (month - programme.first) % REVIEW == 0:
            arrivals[:, month + lead] += rule(month, stock, arrivals[:, month : month + lead])
            has_reported = np.isfinite(programme.admissions[:, :month]).any(axis=1)
            started[has_reported] = np.minimum(started[has_reported], month)
        stock = stock + arrivals[:, month]
        served, counts = np.minimum(stock, came[:, month]), month >= started + lead
        stock = stock - served
        if counts.any():
            children += came[counts, month].sum()
            unserved += (came[:, month] - served)[counts].sum()
            stocks.append(stock[counts].sum())
    return unserved / children, float(np.mean(stocks))


def by_consumption(
    programme: Programme, lead: int, months: int, stock_to_hold: float, *, careful: bool
) -> float:
    """The share unserved, at the cover that holds this much stock.

    A `careful` store does not order for the days on which it expects to be empty, as ours does not.
    """
    orders = range(programme.first, programme.admissions.shape[1], REVIEW)
    uses = {month: programme.average_use(month, months) for month in orders}

    def at(cover: float) -> tuple[float, float]:
        def rule(month: int, stock: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
            left = stock
            for coming in arrivals.T:
                left = (left + coming - uses[month]).clip(min=0 if careful else None)
            return ((cover - lead) * uses[month] - left).clip(min=0)

        return live(programme, lead, rule)

    low, high = 0.0, 40.0
    for _ in range(25):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle)[1] < stock_to_hold else (low, middle)
    return at(high)[0]


def was_enough(programme: Programme, needs: dict[int, np.ndarray], months: int) -> np.ndarray:
    """For each area and order that has a need, and a report for every month."""
    pairs = [
        (need, programme.admissions[:, month : month + months].sum(axis=1))
        for month, need in needs.items()
        if month + months <= programme.admissions.shape[1]
    ]
    need, came = np.hstack(pairs)
    return (came <= need)[np.isfinite(came) & (need > 0)]


def replayed(programme: Programme, lead: int, chance: float) -> tuple[float, float, np.ndarray]:
    needs = {}

    def rule(month: int, stock: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        table = programme.order(month, stock, arrivals, lead_months=lead, chance=chance)
        needs[month] = table["need"].to_numpy(float)
        return table["cartons"].fillna(0).to_numpy(float)

    return *live(programme, lead, rule), was_enough(programme, needs, lead + REVIEW)


def yearly(programme: Programme, chance: float) -> np.ndarray:
    areas, months = programme.admissions.shape
    empty = np.zeros(areas), np.zeros((areas, 0))
    needs = {
        month: programme.order(month, *empty, lead_months=0, review_months=12, chance=chance)
        for month in range(programme.first, months - 11, REVIEW)
    }
    return was_enough(programme, {n: x["need"].to_numpy(float) for n, x in needs.items()}, 12)


def show_chance(chance: float, enough: np.ndarray) -> None:
    low, high = BANDS[chance]
    met = "met" if low <= enough.mean() <= high else "MISSED"
    print(f"  enough in {enough.mean():.1%} of {len(enough):,}; {low:.0%} to {high:.0%}: {met}")


def compare(starts: list[Programme], lead: int, chance: float) -> None:
    """The shares unserved are means over the starts."""
    ours, stocks, enough = zip(*(replayed(each, lead, chance) for each in starts), strict=True)
    show_chance(chance, np.concatenate(enough))
    print(f"  unserved {np.mean(ours):.2%}, with an average stock of {np.mean(stocks):,.0f}")
    for careful in (False, True):
        theirs = np.array(
            [
                [by_consumption(each, lead, n, stock, careful=careful) for n in (3, 6, 12)]
                for each, stock in zip(starts, stocks, strict=True)
            ]
        )
        rival, means = "a careful AMC" if careful else "AMC", theirs.mean(axis=0)
        print(f"  {rival} over 3, 6, 12: {', '.join(f'{x:.2%}' for x in means)}")
        timing.verdict("  fewer than the best", 1 - np.mean(ours) / means.min(), least=0.25)
        by_start = 1 - np.array(ours) / theirs[:, means.argmin()]
        print(f"    by the first order's month: {', '.join(f'{x:.0%}' for x in by_start)}")


def real(options: argparse.Namespace) -> None:
    for name, history in real_histories(options.data).items():
        regions = np.array(history.regions)[history.region_of_area]
        starts = [Programme(history.admissions, regions, first) for first in FIRST_ORDERS]
        for chance in BANDS:
            for lead in options.leads:
                print(f"{name}, a chance of {chance:.0%}, a lead time of {lead}")
                compare(starts, lead, chance)
            print(f"{name}, a chance of {chance:.0%}, yearly orders")
            show_chance(chance, np.concatenate([yearly(each, chance) for each in starts]))


def simulated(options: argparse.Namespace) -> None:
    """One order in each world, from 36 months of reports, with the job's default months."""
    worlds = {
        "one area": (1, 0, {}),
        "three areas": (3, 0, {}),
        "30 areas": (30, 0, {}),
        "30 areas, shocks twice as large": (30, 0, {"spread": 2}),
        "30 areas, growing by 35% a year": (30, 0.3, {}),
        "30 areas, shrinking by 18% a year": (30, -0.2, {}),
        "30 areas of about 2 admissions a month": (30, 0, {"usual": 2}),
    }
    random, known = np.random.default_rng(2), 36
    for name, (areas, growth, changes) in worlds.items():
        enough = np.zeros((options.runs, len(BANDS)))
        for run in range(options.runs):
            counts = synthetic.admissions(random, areas=areas, months=known + 4, **changes)
            counts = np.round(counts * np.exp(growth * (np.arange(known + 4) - known / 2) / 12))
            programme = Programme(counts, np.arange(areas) // 5)
            for place, chance in enumerate(BANDS):
                table = programme.order(known, np.zeros(areas), np.zeros((areas, 0)), chance=chance)
                enough[run, place] = was_enough(programme, {known: table["need"]}, 4).mean()
        errors = enough.std(axis=0) / np.sqrt(options.runs)
        shares = (f"{x:.1%} ± {se:.1%}" for x, se in zip(enough.mean(axis=0), errors, strict=True))
        print(f"{name:<42}80% and 95% were enough in {' and '.join(shares)}")


def main() -> None:
    parts = {part.__name__: part for part in (real, simulated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default all)")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/programmes"))
    parser.add_argument("--leads", type=int, nargs="+", default=[1, 3], help="in months")
    parser.add_argument("--runs", type=int, default=100, help="of each simulated world")
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
