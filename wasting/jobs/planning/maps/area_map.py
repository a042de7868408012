"""A job's areas, placed on their boundaries: the maps, and what to say of the match."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from wasting.counts import listed
from wasting.io.places.boundaries.shapes import Shape
from wasting.io.places.identity import Place
from wasting.io.places.matching import Outcome
from wasting.report.plots.kinds import Map
from wasting.report.result import Result

NO_AREA = "no area is matched to this shape"


class AreaMap:
    """It is made before any estimate, so that a bad file is refused before the work."""

    def __init__(self, path: str | os.PathLike[str], places: Sequence[Place]) -> None:
        # Here, so that a job with no map does not import the libraries of geometry.
        from wasting.io.places.boundaries.reader import read_boundaries
        from wasting.jobs.planning.maps.layers import best_layer
        from wasting.jobs.planning.maps.outlines import Frame

        self._boundaries = read_boundaries(path)
        self._best = best_layer(self._boundaries, places)
        self._matching, shapes = self._best.matching, self._best.shapes
        self._source = self._boundaries.naming(self._best.layer)
        # By its position among the places of the layer, each area that has a shape.
        self._areas = {
            at: area for area, at in zip(places, self._matching.positions, strict=True) if at >= 0
        }
        self._frame = Frame.around([shape for at in self._areas for shape in shapes[at]])
        self._outlines = {
            area.label: self._frame.outline(shapes[at], always=True)
            for at, area in self._areas.items()
        }
        unused = [shape for at in self._matching.unused for shape in shapes[at]]
        self._background = self._frame.outline(unused, always=False)
        self._borders = "".join(map(self._frame.border, self._regions()))

    def _regions(self) -> list[list[Shape]]:
        """The shapes of each region that has an area. If the file has no regions, the areas do."""
        places = dict(enumerate(self._matching.known)) if self._best.region else self._areas
        regions: dict[str, list[Shape]] = defaultdict(list)
        for at, place in places.items():
            if place.region:
                regions[place.region] += self._best.shapes[at]
        shown = {places[at].region for at in self._areas} if len(regions) > 1 else set()
        return [shapes for region, shapes in regions.items() if region in shown]

    def plot(
        self, title: str, axis: str, values: Mapping[str, float], *, share: bool = False
    ) -> Map:
        """`values` is by the area's label."""
        captions = ["Dark lines are the borders of regions."] if self._borders else []
        if absent := len(self._matching.unmatched):
            captions.append(
                f"Not on the map: {absent:,} of {len(self._matching.sought):,} areas, which could "
                "not be matched to the boundaries."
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
            caption=" ".join(captions),
            borders=self._borders,
        )

    def _unmatched(self) -> pd.DataFrame:
        matching = self._matching
        rows: list[tuple[str | None, ...]] = []
        for position in matching.unmatched:
            area, near = matching.sought[position], matching.nearest.get(position)
            problem = matching.matches[position].outcome.value
            rows.append(("area", area.label, area.pcode, problem, near.label if near else None))
        for place in (matching.known[at] for at in matching.unused):
            name = place.label if place.name else None
            rows.append(("shape", name, place.pcode, NO_AREA, None))
        return pd.DataFrame(rows, columns=["kind", "name", "pcode", "problem", "nearest_name"])

    def _notices(self) -> Iterator[str]:
        source, matching, layer = self._source, self._matching, self._best.layer
        yield from self._boundaries.notices
        if layer.others:
            yield (
                f"In {source}, {layer.others:,} of {layer.others + len(layer.shapes):,} features "
                "are points, lines or empty, so they are not on the map."
            )
        if matching.unmatched:
            yield (
                f"These areas could not be matched to a shape in {source}: "
                f"{matching.describe_unmatched()}. They are missing from the maps, but are in "
                "every table and total. The table unmatched gives each reason and nearest name."
            )
        if matching.unused:
            yield (
                f"No area is matched to {len(matching.unused):,} of the {len(matching.known):,} "
                f"places in {source}. Any that lie within a map are grey. The table unmatched "
                "lists them."
            )
        yield from matching.notices(source)
        if coded := [
            area.label
            for area, match in zip(matching.sought, matching.matches, strict=True)
            if area.pcode and match.outcome in (Outcome.BY_NAME, Outcome.RESPELLED)
        ]:
            yield (
                f"The p-codes of these areas are not in {source}, so they are matched by name: "
                f"{listed(coded)}. Check that their boundaries have not changed."
            )

    def _how_matched(self) -> str:
        best, ways = self._best, []
        by_code = best.found_by_code
        if by_code and best.code:
            ways.append(f"{by_code:,} by p-code, to its property {best.code.name}")
        if best.areas_found > by_code and best.name:
            ways.append(f"{best.areas_found - by_code:,} by name, to its property {best.name.name}")
        sentences = [f"For the maps, areas are matched to {self._source}: {'; '.join(ways)}."]
        if (layers := len(self._boundaries.layers)) > 1:
            sentences.append(f"Of the file's {layers} layers of shapes, it fits the areas best.")
        if best.region:
            sentences.append(f"Regions are read from the property {best.region.name}.")
        return " ".join(sentences)

    def described_in(self, result: Result) -> Result:
        """The result, with how the areas were matched and what was not."""
        return replace(
            result,
            tables={**result.tables, "unmatched": self._unmatched()},
            notices=(*result.notices, *self._notices()),
            assumptions=(*result.assumptions, self._how_matched()),
        )
