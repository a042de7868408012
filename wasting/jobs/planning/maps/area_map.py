"""A job's areas, placed on their boundaries: the maps, and what to say of the match."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from wasting.errors import InputError
from wasting.io.places.boundaries import Boundaries, read_boundaries
from wasting.jobs.planning.maps.matching import Place, match
from wasting.jobs.planning.maps.outlines import Frame
from wasting.report.plots.kinds import Map
from wasting.report.result import Result
from wasting.report.text import display

NO_AREA = "no area is matched to this shape"


def _nothing_matches(boundaries: Boundaries, places: Sequence[Place]) -> InputError:
    areas = (f"{x.name} ({x.pcode})" if x.pcode else x.name for x in places)
    first = (f"{key} = {value[:40]}" for key, value in boundaries.shapes[0].properties.items())
    return InputError(
        f"{boundaries.name}: no area could be matched to a shape of its own, by p-code or by name. "
        f"The areas are {display.listing(areas, 3)}. The first shape has "
        f"{display.listing(first, 8) or 'no name or code'}. Use boundaries at the level of your "
        "areas, or add a column pcode to your table."
    )


class AreaMap:
    """It is made before any estimate, so that a bad file is refused before the work."""

    def __init__(self, path: str | os.PathLike[str], places: Sequence[Place]) -> None:
        self._boundaries, self._places = read_boundaries(path), places
        shapes = self._boundaries.shapes
        self._matching = match(places, shapes)
        if not self._matching.shapes:
            raise _nothing_matches(self._boundaries, places)
        used = {number for numbers in self._matching.shapes.values() for number in numbers}
        self._unused = [shape for number, shape in enumerate(shapes) if number not in used]
        self._frame = Frame.around([shapes[number] for number in used])
        self._outlines = {
            area: self._frame.outline([shapes[number] for number in numbers], always=True)
            for area, numbers in self._matching.shapes.items()
        }
        self._background = self._frame.outline(self._unused, always=False)

    def plot(
        self, title: str, axis: str, values: Mapping[str, float], *, share: bool = False
    ) -> Map:
        """`values` is by area."""
        absent, caption = len(self._matching.problems), ""
        if absent:
            caption = (
                f"Not on the map: {absent:,} of {len(self._places):,} areas, which could not be "
                "matched to the boundaries."
            )
        return Map(
            title=title,
            axis=axis,
            labels=list(self._outlines),
            values=[float(values.get(area, math.nan)) for area in self._outlines],
            outlines=list(self._outlines.values()),
            background=self._background,
            width=self._frame.width,
            height=self._frame.height,
            share=share,
            caption=caption,
        )

    def _unmatched(self) -> pd.DataFrame:
        matching = self._matching
        rows: list[tuple[str | None, ...]] = [
            ("area", place.name, place.pcode, matching.problems[place.name])
            for place in self._places
            if place.name in matching.problems
        ]
        for shape in self._unused:
            name = shape.properties.get(matching.name_property or "")
            code = shape.properties.get(matching.code_property or "")
            rows.append(("shape", name, code, NO_AREA))
        return pd.DataFrame(rows, columns=["kind", "name", "pcode", "problem"])

    def _notices(self) -> Iterator[str]:
        file, matching = self._boundaries.name, self._matching
        yield from self._boundaries.notices
        if matching.problems:
            yield (
                f"These areas could not be matched to a shape in {file}: "
                f"{display.listing(matching.problems)}. They are missing from the maps, but are "
                "in every table and total. The table unmatched gives each reason."
            )
        if self._unused:
            yield (
                f"{file} has {len(self._unused):,} shape(s) that no area is matched to. Any that "
                "lie within a map are grey. The table unmatched lists them."
            )
        if coded := [x.name for x in self._places if x.pcode and x.name in matching.by_name]:
            yield (
                f"The p-codes of these areas are not in {file}, so they are matched by name: "
                f"{display.listing(coded)}. Check that their boundaries have not changed."
            )

    def _how_matched(self) -> str:
        matching, ways = self._matching, []
        if by_code := len(matching.shapes) - len(matching.by_name):
            ways.append(f"{by_code:,} by p-code, to its property {matching.code_property}")
        if matching.by_name:
            ways.append(
                f"{len(matching.by_name):,} by name, to its property {matching.name_property}"
            )
        return f"For the maps, areas are matched to {self._boundaries.name}: {'; '.join(ways)}."

    def described_in(self, result: Result) -> Result:
        """The result, with how the areas were matched and what was not."""
        return replace(
            result,
            tables={**result.tables, "unmatched": self._unmatched()},
            notices=(*result.notices, *self._notices()),
            assumptions=(*result.assumptions, self._how_matched()),
        )
