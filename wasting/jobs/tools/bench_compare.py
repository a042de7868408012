"""Sets a run of `bench` beside an earlier record: each case's ratio, and the noise in it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.jobs.tools.bench_record import Record, Speed
from wasting.messages import option

LEVEL = Fraction(9, 10)
ENOUGH_ROUNDS = 3  # in each record, for an interval to reach LEVEL
FASTER, SLOWER, WITHIN_NOISE, NOISE_UNKNOWN = "faster", "slower", "within noise", "noise unknown"
COLUMNS = ["kernel", "old_per_second", "ratio", "ratio_lower", "ratio_upper", "change"]


class Comparison(NamedTuple):
    table: pd.DataFrame
    summary: str
    assumption: str
    notices: tuple[str, ...]
    failed: bool


@cache
def _ratios_left_out(new: int, old: int) -> int:
    """At each end of the interval, for so many rounds: the critical value of Mann-Whitney's U."""
    # ways[u] counts the orders of all rounds in which a new round beats an old one u times. They
    # are the coefficients of the product of (1 − q^(old + i))/(1 − q^i), for i from 1 to new.
    ways = [1] + [0] * (new * old // 2)
    for i in range(1, new + 1):
        for u in reversed(range(old + i, len(ways))):
            ways[u] -= ways[u - old - i]
        for u in range(i, len(ways)):
            ways[u] += ways[u - i]
    tail = math.comb(new + old, new) * (1 - LEVEL) / 2
    return max(0, sum(so_far <= tail for so_far in accumulate(ways)) - 1)


def ratio_interval(new: Sequence[float], old: Sequence[float]) -> tuple[float, float]:
    """The ratios that a Mann-Whitney test does not reject (the interval of Hodges and Lehmann).

    It assumes no shape of the noise, and with enough rounds one disturbed round hardly moves it.
    """
    if min(len(new), len(old)) < 2:
        return math.nan, math.nan
    ratios = np.sort(np.divide.outer(new, old), axis=None)
    left_out = _ratios_left_out(len(new), len(old))
    return float(ratios[left_out]), float(ratios[-1 - left_out])


def _row(kernel: str, new: Speed, old: Speed) -> tuple[object, ...]:
    ratio = new.per_second / old.per_second
    lower, upper = ratio_interval(new.rounds, old.rounds)
    if math.isnan(lower):
        return kernel, old.per_second, ratio, lower, upper, NOISE_UNKNOWN
    lower, upper = min(lower, ratio), max(upper, ratio)
    change = SLOWER if upper < 1 else FASTER if lower > 1 else WITHIN_NOISE
    return kernel, old.per_second, ratio, lower, upper, change


def _shared(units: Mapping[str, str], old: Record) -> list[str]:
    """The cases that are in both, and count the same unit."""
    return [x for x, unit in units.items() if x in old.speeds and old.speeds[x].unit == unit]


def check_can_fail(
    units: Mapping[str, str], old: Record | None, *, rounds: int, margin: float
) -> None:
    """Refuse a check for slowdowns that could never find one. `units` is by case to be run."""
    if margin >= 1:
        raise InputError(
            option("fail_if_slower") + " is 100%, which no kernel can lose.", "For 1%, give 0.01."
        )
    if old is None:
        raise InputError(
            option("fail_if_slower") + " needs a record to compare with.",
            "Give " + option("compare") + " too.",
        )
    if not (shared := _shared(units, old)):
        raise InputError(
            option("fail_if_slower")
            + " has nothing to check: the record has none of this run's kernels. It has "
            f"{', '.join(old.speeds)}."
        )
    advice = (
        "One round does not show the noise. Use " + option("rounds", ENOUGH_ROUNDS) + " or more."
    )
    if rounds < 2:
        raise InputError(option("fail_if_slower") + " needs several rounds.", advice)
    if any(len(old.speeds[name].rounds) < 2 for name in shared):
        raise InputError(
            option("fail_if_slower") + " needs an old record of several rounds.", advice
        )


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _differences(new: Mapping[str, object], old: Mapping[str, object]) -> str:
    """Of the facts that both have."""
    both = (name for name in new if name in old and not pd.isna([new[name], old[name]]).any())
    return "; ".join(
        f"{name} was {_text(old[name])} and is {_text(new[name])}"
        for name in both
        if new[name] != old[name]
    )


def _what_differs(new: Record, old: Record) -> Iterator[str]:
    if settings := _differences(new.settings, old.settings):
        yield f"The settings differ, which changes the speed too: {settings}."
    if not old.hardware:
        yield "The old record does not describe its hardware, so that may differ."
    elif hardware := _differences(new.hardware, old.hardware):
        yield f"The hardware differs: {hardware}."
    if versions := _differences(new.versions, old.versions):
        yield f"The versions differ: {versions}."


def _not_compared(new: Record, old: Record) -> Iterator[str]:
    for which, one, other in (("this run", new, old), ("the old record", old, new)):
        if names := [name for name in one.speeds if name not in other.speeds]:
            yield f"Only in {which}, so not compared: {', '.join(names)}."
    for name, speed in new.speeds.items():
        if name in old.speeds and (unit := old.speeds[name].unit) != speed.unit:
            yield f"{name} is not compared: it counted {unit}, and now counts {speed.unit}."


def _few_rounds(new: Record, old: Record, shared: Sequence[str]) -> Iterator[str]:
    for which, record in (("This run", new), ("The old record", old)):
        rounds = min((len(record.speeds[name].rounds) for name in shared), default=ENOUGH_ROUNDS)
        advice = "Use " + option("rounds", ENOUGH_ROUNDS) + " or more."
        if rounds == 1:
            yield f"{which} has one round, so there is no estimate of the noise. " + advice
        elif rounds < ENOUGH_ROUNDS:
            yield f"{which} has {rounds} rounds, so the noise may be larger than shown. " + advice


def _counts(table: pd.DataFrame) -> str:
    if table.empty:
        return "No kernel can be compared with the old record."
    counts = table["change"].value_counts()
    words = {NOISE_UNKNOWN: "with no estimate of the noise"}
    parts = (f"{count} {words.get(change, change)}" for change, count in counts.items())
    return f"Against the old record: {', '.join(parts)}."


def compare(new: Record, old: Record, margin: float | None) -> Comparison:
    """With a margin, it fails if a case's whole interval is under 1 − margin."""
    shared = _shared({name: speed.unit for name, speed in new.speeds.items()}, old)
    table = pd.DataFrame([_row(x, new.speeds[x], old.speeds[x]) for x in shared], columns=COLUMNS)
    summary, too_slow = _counts(table), []
    if margin is not None:
        too_slow = list(table.loc[table["ratio_upper"] < 1 - margin, "kernel"])
        loss = f"more than {100 * margin:g}% of its speed, beyond the noise"
        summary += (
            f" The check fails. Each of these lost {loss}: {', '.join(too_slow)}."
            if too_slow
            else f" No kernel lost {loss}."
        )
    assumption = (
        "ratio is this run's speed over the old one, so above 1 is faster. Its limits are a "
        f"{float(LEVEL):.0%} interval from the rounds of both. They do not cover a computer that "
        "was busy for all of a kernel's rounds."
    )
    notices = (*_what_differs(new, old), *_not_compared(new, old), *_few_rounds(new, old, shared))
    return Comparison(table, summary, assumption, notices, bool(too_slow))
