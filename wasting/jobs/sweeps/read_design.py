"""From a study's [vary], points and correlations to its design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pydantic

from wasting.counts import listed
from wasting.errors import Faults, InputError, suggestion
from wasting.fit.sweep import laws
from wasting.fit.sweep.design import Correlation, Design, DirichletRow, correlation_factor
from wasting.fit.sweep.model import Formula
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.runs.sweep_points import read_points
from wasting.io.settings.keys import notices_under, options_under
from wasting.io.settings.sweep_file import MAX_POINTS, Grid, SweepFile, flattened
from wasting.io.settings.toml import Document
from wasting.io.tables.table import join_excluded
from wasting.jobs.sweeps import read_formulas
from wasting.jobs.sweeps.targets import Bounds, Span

DEFAULT_DRAWS = 4096
ANY_NUMBER = (-math.inf, math.inf)
_DIRICHLET = (
    'a Dirichlet row is written as { distribution = "dirichlet", alpha = { "sam->mam" = 9, '
    '"sam->dead" = 1 }, rest = 90 }. rest is optional, and the row needs two numbers or more'
)
_NEEDS_INDEPENDENCE = (
    "Sobol indices need independent inputs, because the design takes each one from another draw. "
    'Use design = "lhs", which gives first-order indices'
)


def _listed(written: object, least: float, most: float) -> np.ndarray:
    if isinstance(written, np.ndarray | np.generic):
        written = written.tolist()
    items = list(written) if isinstance(written, list | tuple | range) else [written]
    if not items or any(isinstance(item, Mapping) for item in items):
        raise ValueError("expected a list of numbers")
    return np.array([distributions.parse(item, least, most).value for item in items])


def _grid(written: Mapping[str, object], least: float, most: float) -> np.ndarray:
    try:
        grid = Grid.model_validate(dict(written))
    except pydantic.ValidationError:
        raise ValueError(
            "a grid has start, stop, steps (from 2 to 10,000,000) and any log = true"
        ) from None
    if grid.log and min(grid.start, grid.stop) <= 0:
        raise ValueError("a grid in logs needs start and stop above 0")
    start, stop = _listed([grid.start, grid.stop], least, most)
    if grid.log:
        return np.geomspace(start, stop, grid.steps)
    return np.linspace(start, stop, grid.steps)


def _implied_bounds(written: Mapping[str, object]) -> tuple[float, float]:
    """Of a parameter with no known range. An SD alone does not say that it can't be negative."""
    if "n" in written:
        return 0, 1
    least = written.get("value") if "cv" in written else written.get("lower")
    if not isinstance(least, int | float) or least <= 0:
        return ANY_NUMBER
    most = written.get("upper")
    return (0, 1) if isinstance(most, int | float) and most < 1 else (0, math.inf)


def _distribution(written: Mapping[str, object], bounds: tuple[float, float]) -> Distribution:
    least, most = _implied_bounds(written) if bounds == ANY_NUMBER else bounds
    value = distributions.parse(written, least, most)
    laws.of_distribution(value)  # which refuses one that can't be drawn
    return value


def _alpha(name: str, given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given < math.inf:
        raise ValueError(f"{name} is {given!r}, expected a number above 0, such as a count")
    laws.log_of_gamma(given)
    return float(given)


@dataclass
class DesignReader:
    """A target calls `varied` once it knows its parameters. That sets the other fields."""

    document: Document[SweepFile]
    seed: int
    owner: str  # of the parameters, for messages
    takes_any_name: bool = False
    design: Design = field(default_factory=Design)
    before: list[Formula] = field(default_factory=list)  # the formulas that need no output
    takes: list[str] = field(default_factory=list)  # the names that are inputs of the model
    notices: list[str] = field(default_factory=list)
    excluded: pd.DataFrame = field(default_factory=lambda: join_excluded([]))
    _bounds: Bounds = field(default_factory=dict)

    def _bounds_of(self, name: str) -> tuple[float, float] | None:
        """A name that the model does not take may still be a parameter of a formula."""
        if name in self._bounds:
            return self._bounds[name]
        formulas = read_formulas.written_formulas(self.document)
        in_formulas = any(read_formulas.mentions(text, name) for text in formulas.values())
        return ANY_NUMBER if self.takes_any_name or in_formulas else None

    def _checked_bounds(self, name: str) -> tuple[float, float]:
        if (bounds := self._bounds_of(name)) is None:
            known = self._bounds
            raise ValueError(
                f"there is no such parameter: {self.owner} can vary {', '.join(known)}."
                + suggestion(name, known)
            )
        return bounds

    def _row(self, name: str, written: Mapping[str, object]) -> DirichletRow:
        alpha, rest = written.get("alpha"), written.get("rest")
        if set(written) - {"distribution", "alpha", "rest"} or not isinstance(alpha, Mapping):
            raise ValueError(_DIRICHLET)
        members = flattened(alpha, set())
        if len(members) + (rest is not None) < 2:
            raise ValueError(_DIRICHLET)
        for member in members:
            least, most = self._checked_bounds(member)
            if least > 0 or most < 1:
                raise ValueError(f"{member} is not a share from 0 to 1")
        alphas = {member: _alpha(member, number) for member, number in members.items()}
        return DirichletRow(name, alphas, None if rest is None else _alpha("rest", rest))

    def _own_points(self) -> dict[str, np.ndarray]:
        document, content = self.document, self.document.content
        if (content.design == "points") != (content.points is not None):
            raise document.error("points", 'design = "points" and points = "FILE" go together')
        if content.points is None:
            return {}
        if content.draws:
            raise document.error("draws", "each row of the points is a draw, so leave this out")
        file, options = document.path("points", content.points), content.reading.options
        with options_under("reading"):
            values, table = read_points(file, self._bounds, self._bounds_of, options)
        self.notices += notices_under("reading", table.notices)
        self.excluded = table.excluded
        if unread := [header for header in table.unread if header]:
            hints = "".join(suggestion(x, self._bounds.keys() - values.keys()) for x in unread[:5])
            self.notices.append(
                f"{table.name}: these columns are no parameters, and are not used: "
                f"{listed(unread, most=10)}.{hints}"
            )
        return values

    def _correlations(self, drawn: Mapping[str, Distribution]) -> list[Correlation]:
        found: dict[frozenset[str], Correlation] = {}
        for number, written in enumerate(self.document.content.correlations, 1):
            key = f"correlations[{number}]"
            match written:
                case [str(first), str(second), int() | float() as rank] if abs(
                    rank
                ) <= 1 and not isinstance(rank, bool):
                    pair = frozenset((first, second))
                case _:
                    raise self.document.error(
                        key,
                        f"found {written!r}, expected two names and a number from -1 to 1, as in "
                        '["a", "b", 0.6]',
                    )
            for name in (first, second):
                if name not in drawn or not drawn[name].varies:
                    raise self.document.error(
                        key,
                        f"{name} has no distribution of its own in [vary]."
                        + suggestion(name, drawn.keys() - {name}),
                    )
            if first == second or pair in found:
                raise self.document.error(key, "name two different parameters, and each pair once")
            found[pair] = Correlation(first, second, float(rank))
        try:
            correlation_factor(list(found.values()))
        except InputError as error:
            raise self.document.error("correlations", error) from None
        return [each for each in found.values() if each.rank]

    def _read(self) -> Design:
        document, content = self.document, self.document.content
        lists, drawn, rows, faults = {}, {}, [], Faults()
        for name, written in flattened(
            content.vary, distributions.KEYS | {"stop", "steps"}
        ).items():
            try:
                if not isinstance(written, Mapping):
                    lists[name] = _listed(written, *self._checked_bounds(name))
                elif str(written.get("distribution")).lower() == "dirichlet":
                    rows.append(self._row(name, written))
                elif {"start", "stop", "steps"} & set(written):
                    lists[name] = _grid(written, *self._checked_bounds(name))
                else:
                    drawn[name] = _distribution(written, self._checked_bounds(name))
            except ValueError as error:
                faults.add(document.error(f"vary.{name}", error))
        faults.raise_any()
        if content.design == "sobol" and lists:
            first = next(iter(lists))
            raise document.error(f"vary.{first}", "a Sobol design takes distributions only")
        given, draws = self._own_points(), content.draws or DEFAULT_DRAWS
        if given:
            draws = len(next(iter(given.values())))
        elif not drawn and not rows:
            if not lists:
                raise document.error("vary", "this is missing, or is empty")
            if content.draws or content.design != "cross":
                key = "draws" if content.draws else "design"
                raise document.error(key, "nothing in [vary] is a distribution")
            draws = 1
        correlations = self._correlations(drawn)
        return Design(
            lists=lists,
            distributions=drawn,
            draws=draws,
            method=content.design,
            seed=self.seed,
            given=given,
            rows=rows,
            correlations=correlations,
        )

    def _check(self, design: Design) -> None:
        error = self.document.error
        if design.sobol and design.correlations:
            raise error("correlations", _NEEDS_INDEPENDENCE)
        if design.sobol and design.rows:
            problem = f"the shares of a Dirichlet row depend on each other. {_NEEDS_INDEPENDENCE}"
            raise error(f"vary.{design.rows[0].name}", problem)
        if design.size > MAX_POINTS:
            raise error(
                "vary", f"this makes {design.size:,} points, and the limit is {MAX_POINTS:,}"
            )
        names = [*design.names, *read_formulas.written_formulas(self.document)]
        for name in (name for name in names if names.count(name) > 1):
            raise error("vary", f"{name} is given twice, among [vary], [derive] and the points")

    def varied(self, bounds: Bounds) -> dict[str, Span]:
        self._bounds = bounds
        written = read_formulas.written_formulas(self.document)
        design = self.design = self._read()
        self._check(design)
        self.before = [
            each._replace(bounds=bounds.get(each.name, ANY_NUMBER))
            for each in read_formulas.of_parameters(written, design.names)
        ]
        derived = [each.name for each in self.before]
        for name in (name for name in written if name in bounds and name not in derived):
            try:
                read_formulas.formula(name, written[name], [*design.names, *derived])
                problem = "it uses a formula that stands after it"
            except ValueError as error:
                problem = str(error)
            raise self.document.error(
                f"derive.{name}", f"as an input of {self.owner}, this can't use outputs: {problem}"
            )
        spans = {
            name: Span(design.span(name), listed=name in design.lists or name in design.given)
            for name in design.names
            if name in bounds or self.takes_any_name
        }
        for each in self.before:
            if each.name in bounds or self.takes_any_name:
                spans[each.name] = Span(np.array(each.bounds, float), listed=False)
        doubts = [
            f"derive.{name} is no input of {self.owner}, so it is only an output.{hint}"
            for name in derived
            if name not in spans and (hint := suggestion(name, bounds.keys() - spans.keys()))
        ]
        if not spans:
            problem = ". ".join([f"nothing that varies is an input of {self.owner}", *doubts[:1]])
            raise self.document.error("vary", problem)
        self.notices += doubts
        self.takes = list(spans)
        return spans
