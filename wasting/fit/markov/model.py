"""A Markov model with its values, run over areas and points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.markov.failures import status_of
from wasting.fit.uncertainty.distributions import Distribution
from wasting.kernels import markov_calibration, markov_projection
from wasting.kernels.markov import VALID, Change, Flow, ParameterValues, Points, Structure
from wasting.kernels.markov_calibration import Calibration
from wasting.kernels.markov_projection import FinalStates, Projection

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
ONSETS = {"mam": "healthy->mam", "sam": "mam->sam"}  # the flows that are calibrated
_BLOCK = 64  # points at a time, on a CPU

Values = Mapping[str, np.ndarray]  # of the parameters that vary, at each point
Area = int | np.ndarray  # one for all points, or one for each. With no values, it is one for each


class _Batch(NamedTuple):
    points: Points
    data: ParameterValues
    varied: tuple[int, ...]


@dataclass(frozen=True)
class Markov:
    states: Sequence[str]
    structure: Structure
    names: Sequence[str]  # of the parameters. One that starts with _ is not the user's to vary
    most: Sequence[float]  # each parameter's greatest value
    data: ParameterValues
    areas: Sequence[str]
    shared: Mapping[str, Distribution]  # drawn once for all areas
    own: Sequence[Mapping[str, Distribution]]  # by area, in the place of those
    scenarios: Mapping[str, tuple[Change, ...]]

    @property
    def flow_names(self) -> list[str]:
        return self.structure.flow_names(self.states)

    @property
    def admissions(self) -> list[int]:
        """The flows that start a treatment."""
        treated = [name.endswith("_treated") for name in self.states]
        return [
            number
            for number, flow in enumerate(self.structure.flows)
            if treated[flow.target] and not treated[flow.source]
        ]

    def flows_into(self, state: str) -> list[int]:
        target = self.states.index(state)
        return [i for i, flow in enumerate(self.structure.flows) if flow.target == target]

    def admissions_into(self, state: str) -> list[int]:
        return [number for number in self.flows_into(state) if number in self.admissions]

    def relapses_into(self, condition: str) -> list[int]:
        return [i for i in self.flows_into(condition) if i in self.structure.relapses]

    def onset_of(self, condition: str) -> int:
        return self.flow_names.index(ONSETS[condition])

    def exits_by_probability(self, state: int) -> list[Flow]:
        return [f for f in self.structure.flows if f.source == state and f.kind == "probability"]

    @property
    def projected_cells(self) -> int:
        """How many numbers a projection holds for each month of one point."""
        return (1 + len(self.scenarios)) * (len(self.states) + len(self.structure.flows))

    def item_bytes(self, *, totals: bool = False) -> int:
        """The working memory of one point. A search, and totals, take four times a plain run's."""
        structure = self.structure
        plain = 16 * (len(self.states) + len(structure.flows) + 1)
        if structure.several_surveys:
            return 4 * plain * structure.survey_months[-1]  # every month's end is kept
        return plain if (structure.k or structure.linear) and not totals else 4 * plain

    def value(self, name: str, area: int = 0) -> float:
        return self.data.values[self.names.index(name), area]

    def distributions(self, area: int) -> dict[str, Distribution]:
        return {n: d for n, d in {**self.shared, **self.own[area]}.items() if d.varies}

    @property
    def uncertain(self) -> list[str]:
        """The parameters that have a distribution in any area."""
        varying = {name for area in range(len(self.areas)) for name in self.distributions(area)}
        return [name for name in self.names if name in varying]

    def _batch(self, values: Values, area: Area) -> _Batch:
        varied = tuple(sorted(map(self.names.index, values)))
        columns = tuple(np.asarray(values[self.names[i]], float) for i in varied)
        if isinstance(area, np.ndarray):
            return _Batch(Points(area, columns), self.data, varied)
        one_area = ParameterValues(*(x[..., area : area + 1] for x in self.data))
        return _Batch(Points(None, columns), one_area, varied)

    def calibrate(
        self, engine: Engine, values: Values, area: Area, *, totals: bool = False
    ) -> Calibration:
        batch = self._batch(values, area)
        return engine.map(
            markov_calibration.calibrate,
            batch.points,
            batch.data,
            item_bytes=self.item_bytes(totals=totals),
            label="Calibrating",
            block=_BLOCK,
            structure=self.structure,
            varied=batch.varied,
            totals=totals,
        )

    def slopes(self, engine: Engine, names: Sequence[str], area: int) -> np.ndarray:
        """The derivative of each k by each parameter, as [condition, parameter]."""
        batch = self._batch({n: np.full(len(names), self.value(n, area)) for n in names}, area)
        directions = tuple(
            np.array([float(self.names[i] == name) for name in names]) for i in batch.varied
        )
        slopes = engine.map(
            markov_calibration.slopes,
            (batch.points, directions),
            batch.data,
            item_bytes=2 * self.item_bytes(),
            block=_BLOCK,
            structure=self.structure,
            varied=batch.varied,
        )
        return np.array(slopes)

    def final_states(self, engine: Engine, values: Values, area: Area, months: int) -> FinalStates:
        batch = self._batch(values, area)
        return engine.map(
            markov_projection.final_states,
            batch.points,
            batch.data,
            item_bytes=self.item_bytes(),
            block=_BLOCK,
            structure=self.structure,
            varied=batch.varied,
            months=months,
        )

    def project(self, engine: Engine, values: Values, area: Area, months: int) -> Projection:
        batch = self._batch(values, area)
        return engine.map(
            markov_projection.project,
            batch.points,
            batch.data,
            item_bytes=16 * (months + 1) * self.projected_cells,
            label="Projecting",
            block=_BLOCK,
            structure=self.structure,
            varied=batch.varied,
            months=months,
            scenarios=tuple(self.scenarios.values()),
        )

    def statuses(self, failures: np.ndarray, changes: Sequence[Change] = ()) -> np.ndarray:
        places, statuses = self.coded(failures, changes)
        return np.array(statuses, object)[places]

    def coded(
        self, failures: np.ndarray, changes: Sequence[Change] = ()
    ) -> tuple[np.ndarray, list[str]]:
        """Each point's place in a list of statuses, of which the first is ok."""
        failed = failures != VALID
        codes, place_in_codes = np.unique(failures[failed], return_inverse=True)
        places = np.zeros(len(failures), np.int32)
        places[failed] = 1 + place_in_codes
        return places, [
            status_of(code, self.states, self.structure, changes) for code in (VALID, *codes)
        ]
