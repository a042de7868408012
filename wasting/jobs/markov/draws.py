"""Draws of a Markov model's inputs, area by area, and an account of those that fail."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from wasting.fit.uncertainty import intervals
from wasting.jobs import kinds
from wasting.jobs.declare import Option
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.fit.markov.model import Markov

File = Annotated[
    kinds.TomlLike, Option("a scenario file in TOML", kinds.TomlFile(), "FILE", files=True)
]


@dataclass
class Draws:
    model: "Markov"
    count: int
    seed: int
    scaled: int = 0
    made: int = 0
    failures: Counter[tuple[str, ...]] = field(default_factory=Counter)

    def blocks(self, points: int) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]]:
        """Some areas, each point's area, and its values. An area's first point is its estimates."""
        model, names = self.model, self.model.uncertain
        size = 1 + self.count * bool(names)
        numbers = np.arange(len(model.areas))
        for areas in np.split(numbers, numbers[:: max(1, points // size)][1:]):
            values = {name: model.value(name, areas.repeat(size)) for name in names}
            for place, area in enumerate(areas if names else ()):
                drawn = model.draws(area, self.count, self.seed)
                if drawn:
                    self.scaled += model.make_rows_valid(
                        drawn, area, list(model.distributions(area))
                    ).sum()
                for name in drawn.keys() & names:
                    values[name][place * size + 1 : (place + 1) * size] = drawn[name]
            yield areas, areas.repeat(size), values

    def record(self, statuses: np.ndarray, *labels: str) -> None:
        self.made += len(statuses)
        self.failures.update((*labels, status) for status in statuses[statuses != OK])

    def table(self, *labels: str) -> pd.DataFrame:
        rows = [(*key, count) for key, count in self.failures.most_common()]
        return pd.DataFrame(rows, columns=[*labels, "cause", "draws"]).astype({"draws": int})

    @property
    def notices(self) -> list[str]:
        found = []
        if failed := self.failures.total():
            found.append(
                f"{failed:,} of {self.made:,} draws ({failed / self.made:.1%}) have no valid "
                "result, and the figures are from "
                f"the rest. The commonest cause: {self.failures.most_common(1)[0][0][-1]}. --table "
                "failures lists all."
            )
        if self.scaled:
            found.append(
                f"In {self.scaled:,} draw(s) a state's drawn probabilities added up to over 1, and "
                "were scaled down to fit."
            )
        return found

    @property
    def assumption(self) -> str:
        if not (names := self.model.uncertain):
            return "No value in the file has a distribution, so there are no intervals."
        return (
            f"Intervals are from {self.count:,} draws of {', '.join(names)}. All else is taken as "
            "known."
        )


def with_limits(values: np.ndarray, valid: np.ndarray, level: float) -> np.ndarray:
    """The estimate and its limits as [3, ...], from a last axis of the estimate and then draws."""
    found = np.full((3, *values.shape[:-1]), np.nan)
    if valid[0]:
        found[0] = values[..., 0]
        if valid[1:].sum() > 1:
            found[1:] = intervals.limits(values[..., 1:][..., valid[1:]], level)
    return found
