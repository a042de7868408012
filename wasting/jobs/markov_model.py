"""From a scenario file to a Markov model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.fit import distributions
from wasting.fit.distributions import Distribution
from wasting.fit.markov import CONDITIONS, STATES, Markov
from wasting.io import dates
from wasting.io.markov_file import MarkovFile, read_area_values, read_monthly
from wasting.io.table import Table, join_excluded
from wasting.io.toml import Document, read_toml
from wasting.kernels.markov import DEAD, Areas, Change, Flow, Sight, Structure
from wasting.published import source
from wasting.report import display

INCIDENCE = ("healthy->mam", "mam->sam")
DERIVED = (
    *("population", "mam_prevalence", "sam_prevalence", "mam_enrolled", "sam_enrolled"),
    *("mam_admitted", "sam_admitted", "complicated_ratio"),
)


class Loaded(NamedTuple):
    model: Markov
    months: int
    title: str
    named_areas: bool
    described: dict[str, Any]  # the fields of a Result that every step shares


@dataclass
class _Builder:
    document: Document[MarkovFile]
    states: list[str]
    written: dict[str, Any] = field(default_factory=dict)
    parsed: dict[str, Distribution] = field(default_factory=dict)
    series: list[tuple[str, Any, float]] = field(default_factory=list)  # key, list or column, most
    flows: dict[str, Flow] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def parameter(self, name: str, written: Any, most: float = math.inf) -> int:
        try:
            self.parsed[name] = distributions.parse(written, 0, most)
        except ValueError as error:
            raise self.document.error(name, error) from None
        self.written[name] = written
        return list(self.parsed).index(name)

    def state(self, key: str, name: str) -> int:
        if name not in self.states:
            raise self.document.error(
                key,
                f"there is no state {name}. To add one, list it in "
                f"states.{suggestion(name, self.states)}",
            )
        return self.states.index(name)

    def start(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        given = self.document.content.start
        derived = any(name in given for name in DERIVED)
        allowed = [*DERIVED, *self.states[len(STATES) :]] if derived else self.states
        for name in given.keys() - set(allowed):
            forms = "Give either counts by state, or population and prevalences."
            raise self.document.error(
                f"start.{name}",
                f"expected one of {', '.join(allowed)}. {forms}{suggestion(name, allowed)}",
            )
        for name in DERIVED[:3] if derived else STATES[:3]:
            if name not in given:
                raise self.document.error(f"start.{name}", "is missing")
        zero = self.parameter("_zero", 0)
        places = {
            n: self.parameter(
                f"start.{n}",
                given.get(n, 0),
                1 if n.endswith(("_prevalence", "_ratio")) else math.inf,
            )
            for n in allowed
        }
        return tuple(places.get(state, zero) for state in self.states), tuple(
            places[n] for n in DERIVED if derived
        )

    def transition(self, key: str, written: Any) -> None:
        ends = [part.strip() for part in key.split("->")]
        name = "->".join(ends)
        if len(ends) != 2:
            raise self.document.error(key, 'a transition is named FROM->TO, as in "sam->mam"')
        first, second = (self.state(key, end) for end in ends)
        for wrong, why in (
            (first == second, "staying is always the remainder, so leave it out"),
            (first == DEAD, "nobody leaves dead"),
            (name in self.flows, "is given twice"),
            (name in INCIDENCE, "this is incidence, which is calibrated, or given in [k]"),
        ):
            if wrong:
                raise self.document.error(key, why)
        kind, times = "probability", None
        if isinstance(written, Mapping) and {"count", "probability", "times"} & set(written):
            if sorted(set(written) - {"times"}) not in (["count"], ["probability"]):
                raise self.document.error(
                    key, "expected count or probability, and with a monthly series any times"
                )
            kind, times = "count" if "count" in written else kind, written.get("times")
            written = written[kind]
        most = 1 if kind == "probability" else math.inf
        if isinstance(written, list | str):
            self.series.append((key, written, most))
            flow = self.parameter(name, 1 if times is None else times), len(self.series) - 1
            self.flows[name] = Flow(first, second, kind, *flow)
        elif times is not None:
            raise self.document.error(
                key, "times multiplies a monthly series, and this is one value"
            )
        else:
            self.flows[name] = Flow(first, second, kind, self.parameter(name, written, most))

    def sights(self) -> tuple[Sight, ...]:
        content, found = self.document.content, []
        for survey in content.surveys:
            for condition in CONDITIONS:
                states = tuple(
                    dict.fromkeys(
                        self.state(f"seen.{condition}", name)
                        for name in getattr(content.seen, condition)
                    )
                )
                flows = tuple(
                    i
                    for i, flow in enumerate(self.flows.values())
                    if flow.source in states
                    and flow.target not in states
                    and self.states[flow.target].endswith("_treated")
                )
                forms = [
                    n
                    for n in (condition, f"{condition}_prevalence")
                    if getattr(survey, n) is not None
                ]
                name = f"survey.{survey.month}.{forms[0] if forms else condition}"
                if len(forms) != 1:
                    raise self.document.error(
                        name, f"give {condition} or {condition}_prevalence, and not both"
                    )
                if name in self.parsed:
                    raise self.document.error(name, "two surveys have this month. Combine them")
                share = forms[0] != condition
                target = self.parameter(name, getattr(survey, forms[0]), 1 if share else math.inf)
                found.append(
                    Sight(survey.month, states, flows, target, self.parameter(f"_{name}", 1), share)
                )
        return tuple(found)

    def scenario(self, name: str, given: Mapping[str, Any]) -> tuple[Change, ...]:
        first, changes = given.get("from_month", 1), []
        if name == "baseline":
            raise self.document.error(
                "scenarios.baseline", "the file itself is the baseline. Choose another name"
            )
        if type(first) is not int or first < 1:
            raise self.document.error(
                f"scenarios.{name}.from_month", "expected a whole number from 1"
            )
        for key, written in given.items():
            if key == "from_month":
                continue
            flow, place = key.replace(" ", ""), f"scenarios.{name}.{key}"
            if flow not in self.flows:
                hint = suggestion(key, [*self.flows, "from_month"])
                raise self.document.error(
                    place,
                    f"there is no such transition. Add it to [transitions], as 0 if need be.{hint}",
                )
            kinds = [
                k
                for k in ("times", "count", "probability")
                if isinstance(written, Mapping) and k in written
            ]
            if kinds and len(written) > 1:
                raise self.document.error(place, "expected one of times, count and probability")
            kind = kinds[0] if kinds else "probability"
            value = self.parameter(
                place, written[kind] if kinds else written, 1 if kind == "probability" else math.inf
            )
            changes.append(Change(list(self.flows).index(flow), kind, value, first))
        return tuple(changes)

    def areas(self) -> dict[str, dict[str, Distribution]]:
        """Each area's own values. One without limits keeps the file's sd, cv or n."""
        content = self.document.content
        if content.areas is None:
            return {"": {}}
        bounds = {name: d.most for name, d in self.parsed.items() if name[0] != "_"}
        table = read_area_values(self.document.path("areas", content.areas), bounds)
        self.tables.append(table)
        found: dict[str, dict[str, Distribution]] = {}
        for number, row in zip(table.frame.index, table.frame.to_dict("records"), strict=True):
            found[row["area"]] = {}
            for name, most in bounds.items():
                cells = {
                    key: row.get(name + end, math.nan)
                    for key, end in (("value", ""), ("lower", "_lower"), ("upper", "_upper"))
                }
                if not (cells := {key: x for key, x in cells.items() if not math.isnan(x)}):
                    if name in table and name.startswith(("start.", "survey.")):
                        raise InputError(
                            f"{table.name}, row {number}: {name} is missing. Every area needs its "
                            "own."
                        )
                    continue
                if (
                    len(cells) == 1
                    and isinstance(general := self.written[name], Mapping)
                    and "distribution" not in general
                ):
                    cells |= {key: general[key] for key in ("sd", "cv", "n") if key in general}
                try:
                    found[row["area"]][name] = distributions.parse(cells, 0, most)
                except ValueError as error:
                    raise InputError(f"{table.name}, row {number}, {name}: {error}.") from None
        return found

    def first_month(self) -> int | None:
        if (text := self.document.content.first_month) is None:
            return None
        count = dates.month_counts(pd.Series([text]), None)[0]
        if not count > 12 * 1900:
            raise self.document.error(
                "first_month", f'found {text!r}, expected a month such as "2018-09"'
            )
        return int(count)

    def monthly(self, areas: list[str], surveyed: int, months: int) -> np.ndarray:
        """Every series, as [month, series, area]."""
        content = self.document.content
        columns: dict[str, list[np.ndarray]] = {}
        if wanted := {given: most for _, given, most in self.series if isinstance(given, str)}:
            if content.series is None:
                key, given, _ = next(each for each in self.series if isinstance(each[1], str))
                raise self.document.error(
                    key,
                    f"{given!r} is taken as a column's name, but the file names no table in "
                    "series. A number has no quotes",
                )
            table, columns = read_monthly(
                self.document.path("series", content.series), wanted, areas, self.first_month()
            )
            self.tables.append(table)
        found = np.zeros((max(months, surveyed), len(self.series), len(areas)))
        for place, (key, given, most) in enumerate(self.series):
            if isinstance(given, list) and not (
                given and all(type(x) in (int, float) and 0 <= x <= min(most, 1e12) for x in given)
            ):
                raise self.document.error(
                    key, "expected a list of numbers from 0" + " to 1" * (most == 1)
                )
            for area, values in enumerate(
                columns[given] if isinstance(given, str) else [given] * len(areas)
            ):
                if len(values) < surveyed:
                    raise self.document.error(
                        key,
                        f"the series{f' of {areas[area]}' * bool(areas[area])} ends at month "
                        f"{len(values)}, before the survey in month {surveyed}",
                    )
                if len(values) < months and key != "season":
                    self.notices.append(
                        f"{key} ends at month {len(values)}; after that, its last "
                        f"{min(len(values), 12)} month(s) repeat."
                    )
                found[:, place, area] = np.r_[values, np.resize(values[-12:], len(found))][
                    : len(found)
                ]
        return found

    def season(self, length: int) -> int | None:
        if (shape := self.document.content.season) is None:
            return None
        if (first := self.first_month()) is None or not any(shape):
            raise self.document.error(
                "season",
                'runs from January to December, so it needs first_month, as in "2018-09", and a '
                "value above 0",
            )
        self.series.append(
            (
                "season",
                np.resize(np.roll(shape, 1 - first) / np.mean(shape), length).tolist(),
                math.inf,
            )
        )
        return len(self.series) - 1


def _weigh(model: Markov, document: Document[MarkovFile]) -> None:
    """With several surveys, each counts by its error; with no errors, as a Poisson count would."""
    sights = model.structure.sights
    for area in range(len(model.areas) * (len(sights) > 2)):
        known = model.distributions(area)
        names = [model.names[sight.parameter] for sight in sights]
        stated = [name in known for name in names]
        if any(stated) != all(stated) or (not any(stated) and len({s.share for s in sights}) > 1):
            raise document.error(
                names[stated.index(False)],
                "has no interval. To weigh these surveys against each other, give every figure one",
            )
        for sight, name in zip(sights, names, strict=True):
            floor = 1e-4 if sight.share else 1
            error = (
                known[name].sd if all(stated) else math.sqrt(max(model.value(name, area), floor))
            )
            model.data.values[sight.weight, area] = 1 / error


def _check_rows(model: Markov, document: Document[MarkovFile]) -> None:
    """For one area, a negative remainder is bad input. In a batch, it is that area's status."""
    for state, name in enumerate(model.states if len(model.areas) == 1 else ()):
        total = np.zeros(len(model.data.series))
        for flow in (
            f for f in model.structure.flows if f.source == state and f.kind == "probability"
        ):
            total += model.data.values[flow.parameter, 0] * (
                1 if flow.series is None else model.data.series[:, flow.series, 0]
            )
        if (over := total > 1 + 1e-15).any():
            month = over.argmax()
            raise document.error(
                "transitions",
                f"in month {month + 1} the probabilities of leaving {name} add up to "
                f"{total[month]:.6g}, so the remainder that stays is negative",
            )


def load(given: Any, *, calibrating: bool, months: int | None = None) -> Loaded:
    document = read_toml(given, MarkovFile)
    content = document.content
    build = _Builder(document, list(dict.fromkeys([*STATES, *content.states])))
    surveyed = max((survey.month for survey in content.surveys), default=0)
    months = months or content.months or surveyed or 12
    if not surveyed and (calibrating or not content.k):
        raise document.error(
            "surveys",
            "is missing. Calibration needs a later survey" + ", or give [k]" * (not calibrating),
        )
    if content.k and sorted(content.k) != list(CONDITIONS):
        raise document.error("k", f"expected mam and sam; found {', '.join(content.k)}")
    start, derived = build.start()
    for key, written in content.transitions.items():
        build.transition(key, written)
    season = build.season(max(months, surveyed))
    for number, name in enumerate(INCIDENCE):
        build.flows[name] = Flow(number, number + 1, "incidence", number, season)
    sights = build.sights()
    k = tuple(build.parameter(f"k.{name}", content.k[name]) for name in CONDITIONS if content.k)
    scenarios = {name: build.scenario(name, changes) for name, changes in content.scenarios.items()}
    areas = build.areas()
    values = [
        [own.get(name, general).value for own in areas.values()]
        for name, general in build.parsed.items()
    ]
    model = Markov(
        build.states,
        Structure(
            start,
            tuple(build.flows.values()),
            sights,
            () if calibrating else k,
            derived,
            content.incidence == "count",
        ),
        list(build.parsed),
        [d.most for d in build.parsed.values()],
        Areas(np.array(values), build.monthly(list(areas), surveyed, 0 if calibrating else months)),
        list(areas),
        {name: d for name, d in build.parsed.items() if d.varies},
        list(areas.values()),
        {} if calibrating else scenarios,
    )
    _weigh(model, document)
    _check_rows(model, document)
    if k:
        build.notices.append(
            "[k] is for projections, and is not used here."
            if calibrating
            else "k is as given in [k], and is not calibrated."
        )
    rule = "number" if content.incidence == "count" else "probability"
    assumptions = [
        f"New cases are a constant {rule} a month{', times the season' * (season is not None)}, "
        "starting at k/12 × the untreated "
        "cases in month 0. No child is born or ages out.",
        "A survey sees the untreated, and those admitted in its last month.",
    ]
    described = {
        "assumptions": tuple(assumptions),
        "notices": (
            *filter(None, [content.note]),
            *build.notices,
            *(text for t in build.tables for text in t.notices),
        ),
        "excluded": join_excluded(table.excluded for table in build.tables),
        "sources": (source("hussein-2021"),),
        "inputs": tuple(document.inputs),
    }
    return Loaded(model, months, content.name, content.areas is not None, described)


def described(loaded: Loaded, *, assumptions: list[str], notices: list[str]) -> dict[str, Any]:
    """The shared fields of a Result, with a step's own additions."""
    fields = loaded.described
    return fields | {
        "assumptions": (*fields["assumptions"], *assumptions),
        "notices": (*fields["notices"], *notices),
    }


def area_number(loaded: Loaded, area: str | None) -> int:
    """For work on one area, which has to be named if there are several."""
    areas = list(loaded.model.areas)
    if area is None and len(areas) == 1:
        return 0
    if area not in areas:
        known = display.listing(areas, 10) if loaded.named_areas else "none"
        raise InputError(
            f"Name one area with --area. The file's are: {known}.{suggestion(area or '', areas)}"
        )
    return areas.index(area)
