"""Which points a sweep runs, and the tables from which a device makes any of them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from wasting.engine import keys, pad, padded_size
from wasting.errors import InputError
from wasting.fit.sweep import laws, series
from wasting.fit.uncertainty.distributions import Distribution
from wasting.kernels.sweep.points import Group, Layout, Tables

SOBOL_BLOCKS = 16
_ROUNDING = 1e-10  # of an eigenvalue that is really 0


class DirichletRow(NamedTuple):
    """Shares that add up to 1. The rest, such as the children who stay, is not a parameter."""

    name: str
    alpha: Mapping[str, float]
    rest: float | None = None


class Correlation(NamedTuple):
    first: str
    second: str
    rank: float  # Spearman's


@dataclass(frozen=True)
class Design:
    """Every combination of the listed values, at each of `draws` draws of the other parameters.

    The method sobol has no lists, and each of its draws is a run of points: see
    `kernels.sweep.points`.
    """

    lists: Mapping[str, np.ndarray] = field(default_factory=dict)
    distributions: Mapping[str, Distribution] = field(default_factory=dict)
    draws: int = 1
    method: str = "cross"
    seed: int = 1
    given: Mapping[str, np.ndarray] = field(default_factory=dict)  # a value for each draw
    rows: Sequence[DirichletRow] = ()
    correlations: Sequence[Correlation] = ()

    @classmethod
    def of_points(cls, values: Mapping[str, np.ndarray]) -> "Design":
        return cls(draws=len(next(iter(values.values()))), method="points", given=values)

    @property
    def names(self) -> list[str]:
        in_rows = [name for row in self.rows for name in row.alpha]
        return [*self.lists, *self.given, *self.distributions, *in_rows]

    @property
    def sobol(self) -> bool:
        """Whether it gives Sobol's indices."""
        return self.method == "sobol"

    @property
    def points_per_draw(self) -> int:
        if self.sobol:
            return len(self.distributions) + 2
        return math.prod(map(len, self.lists.values()))

    @property
    def size(self) -> int:
        return self.draws * self.points_per_draw

    @property
    def draws_per_block(self) -> int:
        """For Sobol's indices each block is scrambled apart, so their scatter shows the error."""
        return -(-self.draws // SOBOL_BLOCKS) if self.sobol else self.draws

    def span(self, name: str) -> np.ndarray:
        """The values that a parameter takes in rising order, or if it is drawn, its two ends."""
        if name in self.distributions:
            return self.distributions[name].quantile(np.array([1e-16, 1 - 1e-16]))
        return np.unique({**self.lists, **self.given}.get(name, [0.0, 1.0]))


def correlation_factor(correlations: Sequence[Correlation]) -> tuple[list[str], np.ndarray]:
    """The correlated parameters, and a matrix that gives their normal scores these ranks."""
    names = list(dict.fromkeys(name for each in correlations for name in each[:2]))
    ranks = np.eye(len(names))
    for first, second, rank in correlations:
        places = [names.index(first), names.index(second)]
        ranks[places, places[::-1]] = rank
    if not names:
        return names, ranks
    eigenvalues, vectors = np.linalg.eigh(2 * np.sin(np.pi / 6 * ranks))
    if eigenvalues[0] < -_ROUNDING:
        at_fault = ", ".join(np.array(names)[np.abs(vectors[:, 0]) > 0.05])
        why = (
            "contradict each other, so no draws can have them all (the matrix is not positive "
            "semi-definite)"
            if np.linalg.eigvalsh(ranks)[0] < -_ROUNDING
            else "are too close to contradicting each other to be drawn through normal scores"
        )
        raise InputError(
            f"the correlations of {at_fault} {why}. A pair that is not listed has a correlation "
            "of 0. List every pair of these, or make the correlations weaker"
        )
    # The symmetric root is the same on any machine, and unlike Cholesky's it allows a rank of 1.
    roots = np.sqrt(np.where(eigenvalues > _ROUNDING, eigenvalues, 0))
    return names, (vectors * roots) @ vectors.T


def _directions(design: Design, drawn: int) -> np.ndarray:
    """Joe and Kuo's numbers. A and B of one parameter are neighbours in the sequence."""
    if not design.method.startswith("sobol"):
        return np.zeros((0, 2, drawn, 1), np.uint32)
    from scipy.stats import qmc

    sets = 2 if design.sobol else 1
    bits = padded_size((design.draws_per_block - 1).bit_length(), 8)
    # SciPy has no public name for its table. A test holds that these give SciPy's own points.
    table = qmc.Sobol(sets * drawn, scramble=False, bits=32)._sv
    return table[:, :bits].reshape(drawn, sets, bits).T[..., None].astype(np.uint32)


def on_device(design: Design) -> tuple[Layout, Tables]:
    # Each stream has a name, so a parameter's draws stay the same when another is added.
    own: dict[tuple[str, ...], laws.OneLaw] = {
        (name,): laws.of_distribution(value) for name, value in design.distributions.items()
    }
    rows = []
    for row in design.rows:
        alphas: dict[tuple[str, ...], float] = {(name,): x for name, x in row.alpha.items()}
        if row.rest is not None:
            alphas[row.name, "rest"] = row.rest
        rows.append(tuple(range(len(own), len(own) + len(alphas))))
        own |= {stream: laws.log_of_gamma(alpha) for stream, alpha in alphas.items()}
    streams, each, members = list(own), list(own.values()), defaultdict(list)
    for place, law in enumerate(each):
        members[law.form].append(place)
    correlated, factor = correlation_factor(design.correlations)
    layout = Layout(
        method=design.method,
        groups=tuple(Group(*form[:2], tuple(places)) for form, places in members.items()),
        rows=tuple(rows),
        correlated=tuple(streams.index((name,)) for name in correlated),
        shown=tuple(place for place, stream in enumerate(streams) if len(stream) == 1),
    )
    given = np.array(list(design.given.values()), float).reshape(len(design.given), design.draws)
    stream_keys = [keys.stream_key(design.seed, "sweep", *stream) for stream in streams]
    tables = Tables(
        draws=np.float64(design.draws),
        draws_per_block=np.float64(design.draws_per_block),
        points_per_draw=np.float64(design.points_per_draw),
        lists=tuple(np.asarray(values, float) for values in design.lists.values()),
        # A few fixed lengths, so that another number of draws seldom compiles again.
        given=pad(given, padded_size(design.draws, 4096)) if design.given else None,
        keys=np.array(stream_keys, np.uint32).reshape(-1, 2).T[..., None],
        directions=_directions(design, len(streams)),
        laws=tuple(laws.joined([each[i] for i in places]) for places in members.values()),
        factor=factor,
        scores=series.normal_scores() if correlated else None,
    )
    return layout, jax.tree.map(np.asarray, tables)
