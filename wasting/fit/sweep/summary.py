"""Some points of a sweep, the bins that a sample of them gives, and the summary of any number."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wasting.fit.sweep.design import SOBOL_BLOCKS
from wasting.kernels.sweep.sums import NARROWEST, Bins, Sums
from wasting.terms import OK

PARAMETER_BINS = 20  # or one for each value, where there are up to twice as many
# The two outer bins are cut again, at these shares from each end. A long tail has most of the
# variance of a skewed parameter, and one bin would hide it.
_TAIL_SHARES = 3.0 ** -np.arange(6, 0, -1) / PARAMETER_BINS
_LEAST_DRAWS_IN_TAIL = 4
# The histogram's segments are short in the tails, where the limits are.
_SEGMENT_SHARES = np.array([0, 0.001, 0.015, 0.15, 0.5, 0.85, 0.985, 0.999, 1])


class Points(NamedTuple):
    values: np.ndarray  # [parameter, point]
    outputs: np.ndarray  # [output, point]
    places: np.ndarray  # each point's status, as a place in `statuses`
    statuses: Sequence[str]

    @classmethod
    def of(
        cls, values: np.ndarray, outputs: np.ndarray, failure: np.ndarray, causes: Sequence[str]
    ) -> "Points":
        """With only the statuses that occur, and ok. Two causes may have one wording."""
        if not failure.any():
            return cls(values, outputs, failure, [OK])
        texts, codes = [OK, *causes], np.flatnonzero(np.bincount(failure))
        statuses = list(dict.fromkeys([OK, *(texts[code] for code in codes)]))
        place_of = np.zeros(len(texts), np.int32)
        place_of[codes] = [statuses.index(texts[code]) for code in codes]
        return cls(values, outputs, place_of[failure], statuses)

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        statuses = list(dict.fromkeys([OK, *(text for part in parts for text in part.statuses)]))
        places = (np.array([*map(statuses.index, x.statuses)], np.int32)[x.places] for x in parts)
        return cls(
            np.hstack([part.values for part in parts]),
            np.hstack([part.outputs for part in parts]),
            np.concatenate(list(places)),
            statuses,
        )

    @property
    def size(self) -> int:
        return len(self.places)

    @property
    def status_of_each(self) -> np.ndarray:
        return np.array(self.statuses, object)[self.places]

    def take(self, chosen: np.ndarray | slice) -> "Points":
        return Points(
            self.values[:, chosen], self.outputs[:, chosen], self.places[chosen], self.statuses
        )

    def counts(self) -> Counter[str]:
        counts = np.bincount(self.places) if self.places.any() else np.array([self.size])
        return Counter({self.statuses[i]: int(counts[i]) for i in np.flatnonzero(counts).tolist()})


def _parameter_edges(values: np.ndarray, draws: int) -> np.ndarray:
    ordered = np.sort(values)
    distinct = ordered[1:][np.diff(ordered) > 0]
    if len(distinct) < 2 * PARAMETER_BINS:
        return distinct
    outer = _TAIL_SHARES[_TAIL_SHARES * min(len(distinct), draws / _LEAST_DRAWS_IN_TAIL) >= 1]
    shares = np.r_[outer, np.arange(1, PARAMETER_BINS) / PARAMETER_BINS, 1 - outer[::-1]]
    return ordered[np.ceil(shares * (len(ordered) - 1) - 1e-9).astype(int)]


def cuts_in_a_tail(values: np.ndarray, edges: np.ndarray) -> int:
    """How often each outer bin of a parameter was cut again. `values` are its sample."""
    if len(np.unique(values)) <= 2 * PARAMETER_BINS:
        return 0
    return int(np.isfinite(edges).sum() - (PARAMETER_BINS - 1)) // 2


def _rows(rows: Sequence[Sequence[float] | np.ndarray], width: int, filler: float) -> np.ndarray:
    table = np.full((len(rows), width), filler)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table


def bins_from(sample: Points, thresholds: Sequence[Sequence[float]], draws: int = 0) -> Bins:
    """`thresholds` are those of each output. The more `draws` in all, the finer the tails."""
    centres, edges = [], []
    for output in sample.outputs:
        finite = np.sort(output[np.isfinite(output)]) if np.isfinite(output).any() else np.zeros(1)
        centres.append((finite / len(finite)).sum())
        edges.append(finite[np.round(_SEGMENT_SHARES * (len(finite) - 1)).astype(int)])
        # So that the greatest value is in a narrow bin too. Many points may have it.
        edges[-1][-1] += max(4e-16 * abs(finite[-1]), NARROWEST)
    of_parameters = [_parameter_edges(values, draws) for values in sample.values]
    usual = PARAMETER_BINS - 1 + 2 * len(_TAIL_SHARES)
    width = usual if max(map(len, of_parameters)) <= usual else 2 * PARAMETER_BINS - 1
    return Bins(
        centres=np.array(centres),
        edges=np.array(edges),
        parameter_edges=_rows(of_parameters, width, np.inf),
        thresholds=_rows(thresholds, max(map(len, thresholds)), np.nan),
    )


class Summary(NamedTuple):
    sums: Sums  # its Sobol sums have a first axis more, for the block
    statuses: Counter[str]

    @classmethod
    def of(cls, sums: Sums, block: int, statuses: Counter[str]) -> "Summary":
        """From a device's sums, of points within one block."""
        by_block = np.zeros((SOBOL_BLOCKS, *sums.sobol.shape))
        by_block[block] = sums.sobol
        counts = {name: getattr(sums, name).astype(np.int64) for name in ("histogram", "past")}
        return cls(sums._replace(sobol=by_block, **counts), statuses)

    def merged(self, later: "Summary") -> "Summary":
        """Merge parts in their order, and no figure depends on where or when each was made."""
        joins = {"least": np.minimum, "most": np.maximum}
        with np.errstate(invalid="ignore", over="ignore"):
            sums = (
                joins.get(name, np.add)(first, second)
                for name, first, second in zip(Sums._fields, self.sums, later.sums, strict=True)
            )
            return Summary(Sums(*sums), self.statuses + later.statuses)

    def as_arrays(self) -> dict[str, np.ndarray]:
        return self.sums._asdict() | {
            "statuses": np.array(list(self.statuses), str),
            "status_counts": np.array(list(self.statuses.values()), np.int64),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Summary":
        counts = zip(arrays["statuses"].tolist(), arrays["status_counts"].tolist(), strict=True)
        return cls(Sums(*(arrays[name] for name in Sums._fields)), Counter(dict(counts)))

    def finite_counts(self) -> np.ndarray:
        """By output."""
        return self.sums.binned[0, :, : len(self.sums.squares)].sum(axis=0)

    def mean_deviations(self) -> np.ndarray:
        """By output: the mean of its finite values, less its centre."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.sums.binned[0, :, len(self.sums.squares) :].sum(0) / self.finite_counts()
