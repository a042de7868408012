"""A Markov model with its values, run over areas and points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wasting.engine import Engine
from wasting.fit.uncertainty.distributions import Distribution
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.kernels import markov as kernel
from wasting.kernels.markov import VALID, Areas, Change, Points, Structure
from wasting.terms import OK

STATES = (
    "healthy",
    "mam",
    "sam",
    "complicated",
    "mam_treated",
    "sam_treated",
    "complicated_treated",
    "dead",
)
_ITEM_BYTES = 512

Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Markov:
    states: Sequence[str]
    structure: Structure
    names: Sequence[str]  # of the parameters. One that starts with _ is not the user's to vary
    most: Sequence[float]  # each parameter's greatest value
    data: Areas
    areas: Sequence[str]
    shared: Mapping[str, Distribution]  # drawn once for all areas
    own: Sequence[Mapping[str, Distribution]]  # by area, in the place of those
    scenarios: Mapping[str, tuple[Change, ...]]

    @property
    def flow_names(self) -> list[str]:
        return [f"{self.states[f.source]}->{self.states[f.target]}" for f in self.structure.flows]

    @property
    def admissions(self) -> list[int]:
        treated = [name.endswith("_treated") for name in self.states]
        return [
            i
            for i, f in enumerate(self.structure.flows)
            if treated[f.target] and not treated[f.source]
        ]

    def value(self, name: str, area: Any = 0) -> Any:
        return self.data.values[self.names.index(name), area]

    def distributions(self, area: int) -> dict[str, Distribution]:
        return {n: d for n, d in {**self.shared, **self.own[area]}.items() if d.varies}

    @property
    def uncertain(self) -> list[str]:
        varying = {name for area in range(len(self.areas)) for name in self.distributions(area)}
        return [name for name in self.names if name in varying]

    def draws(self, area: int, count: int, seed: int) -> dict[str, np.ndarray]:
        """Of each parameter that is uncertain in any area."""
        shared = {n: d for n, d in self.shared.items() if n not in self.own[area]}
        drawn = PointSet({}, shared, count, seed=seed).values(range(count))
        drawn |= PointSet({}, self.own[area], count, seed=seed, stream=(self.areas[area],)).values(
            range(count)
        )
        return drawn

    def make_rows_valid(
        self, values: dict[str, np.ndarray], area: Any, drawn: Sequence[str]
    ) -> np.ndarray:
        """Scale down a state's drawn probabilities where its row passes 1, and say where."""
        scaled = np.zeros(len(next(iter(values.values()))), bool)
        for state in range(len(self.states)):
            flows = [
                f for f in self.structure.flows if f.source == state and f.kind == "probability"
            ]
            names = [self.names[f.parameter] for f in flows]
            if not any(name in drawn for name in names):
                continue
            sums: dict[bool, Any] = {True: 0.0, False: 0.0}
            for flow, name in zip(flows, names, strict=True):
                factor = (
                    1.0
                    if flow.series is None
                    else self.data.series[:, flow.series, area].reshape(len(self.data.series), -1)
                )
                sums[name in drawn] = sums[name in drawn] + factor * values.get(
                    name, self.value(name, area)
                )
            if np.max(sums[True] + sums[False]) > 1:
                room = np.maximum(1 - sums[False], 0) / np.maximum(sums[True], 1e-300)
                room = np.atleast_2d(np.where(sums[True] > 0, np.minimum(room, 1), 1)).min(axis=0)
                values |= {name: values[name] * room for name in names if name in drawn}
                scaled |= room < 1
        return scaled

    def _points(self, values: Values, area: Any) -> tuple[Points, Areas, dict[str, Any]]:
        """`area` is one number, or one for each point. With no values, it has to be the latter."""
        varied = tuple(sorted(map(self.names.index, values)))
        static = {"structure": self.structure, "varied": varied}
        columns = tuple(np.asarray(values[self.names[i]], float) for i in varied)
        if np.ndim(area):
            return Points(area, columns), self.data, static
        return Points(None, columns), Areas(*(x[..., area : area + 1] for x in self.data)), static

    def calibrate(self, engine: Engine, values: Values, area: Any, *, totals: bool = False) -> Any:
        points, data, static = self._points(values, area)
        return engine.map(
            kernel.calibrate,
            points,
            data,
            item_bytes=_ITEM_BYTES,
            label="Calibrating",
            totals=totals,
            **static,
        )

    def slopes(self, engine: Engine, names: Sequence[str], area: int) -> np.ndarray:
        """The derivative of each k by each parameter, as [condition, parameter]."""
        points, data, static = self._points(
            {n: np.full(len(names), self.value(n, area)) for n in names}, area
        )
        directions = tuple(
            np.array([float(self.names[i] == n) for n in names]) for i in static["varied"]
        )
        return np.array(
            engine.map(
                kernel.slopes, (points, directions), data, item_bytes=2 * _ITEM_BYTES, **static
            )
        )

    def final_states(
        self, engine: Engine, values: Values, area: Any, months: int
    ) -> dict[str, Any]:
        points, data, static = self._points(values, area)
        return engine.map(
            kernel.final_states, points, data, item_bytes=_ITEM_BYTES, months=months, **static
        )

    def project(
        self, engine: Engine, values: Values, area: Any, months: int
    ) -> dict[str, np.ndarray]:
        points, data, static = self._points(values, area)
        size = (
            16
            * (months + 1)
            * (len(self.scenarios) + 1)
            * (len(self.states) + len(self.structure.flows))
        )
        static |= {"months": months, "scenarios": tuple(self.scenarios.values())}
        return engine.map(
            kernel.project, points, data, item_bytes=size, label="Projecting", **static
        )

    def cause(self, failure: int, changes: Sequence[Change] = ()) -> str:
        """A failure in words."""
        months = ", ".join(map(str, sorted({sight.month for sight in self.structure.sights})))
        if failure == VALID:
            return OK
        if failure == kernel.NO_SOLUTION:
            return f"no incidence was found that meets the survey in month {months}"
        if failure < 0:
            name = "MAM" if failure == kernel.NEGATIVE_MAM else "SAM"
            return (
                f"no valid incidence: the survey in month {months} finds less {name} than would "
                "remain with no new cases"
            )
        month, state = divmod(int(failure), len(self.states))
        name = self.states[state]
        kinds = {f.kind for f in self.structure.flows if f.source == state}
        kinds |= {c.kind for c in changes if self.structure.flows[c.flow].source == state}
        if month == 0:
            return f"month 0: the start leaves {name} with a negative number of children"
        if "count" in kinds:
            return (
                f"month {month}: admissions and other exits from {name} are above the children "
                "available"
            )
        if "incidence" in kinds:
            return (
                f"month {month}: no valid incidence, as new cases and other exits from {name} are "
                "above the children available"
            )
        return f"month {month}: the probabilities of leaving {name} add up to more than 1"

    def statuses(self, failures: np.ndarray, changes: Sequence[Change] = ()) -> np.ndarray:
        places, causes = self.coded(failures, changes)
        return np.array(causes, object)[places]

    def coded(
        self, failures: np.ndarray, changes: Sequence[Change] = ()
    ) -> tuple[np.ndarray, list[str]]:
        """Each point's place in a list of statuses, of which the first is ok."""
        places, failed = np.zeros(len(failures), np.int32), failures != VALID
        codes, found = np.unique(failures[failed], return_inverse=True)
        places[failed] = 1 + found
        return places, [self.cause(code, changes) for code in (VALID, *codes)]
