"""Reads each part of a scenario file into parameters, flows and monthly series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.fit.markov.model import STATES
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io import dates
from wasting.io.markov_file import MarkovFile, read_area_values, read_monthly
from wasting.io.table import Table
from wasting.io.toml import Document
from wasting.kernels.markov import DEAD, MAM, SAM, Change, Flow, Sight
from wasting.terms import MAM_AND_SAM

INCIDENCE = ("healthy->mam", "mam->sam")
DERIVED = (
    *("population", "mam_prevalence", "sam_prevalence", "mam_enrolled", "sam_enrolled"),
    *("mam_admitted", "sam_admitted", "complicated_ratio"),
)


@dataclass
class Builder:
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

    def seen(self) -> tuple[tuple[int, ...], ...]:
        given = self.document.content.seen
        return tuple(
            tuple(dict.fromkeys(self.state(f"seen.{c}", name) for name in getattr(given, c)))
            for c in MAM_AND_SAM
        )

    def relapses(self) -> tuple[int, ...]:
        """Moves into mam or sam from added states that are not treatment or that condition."""
        return tuple(
            number
            for number, flow in enumerate(self.flows.values())
            if flow.source >= len(STATES)
            and flow.target in (MAM, SAM)
            and not self.states[flow.source].endswith("_treated")
            and not any(flow.source in states for states in self.seen()[flow.target - MAM :])
        )

    def spread(self, name: str, value: float) -> dict[str, float]:
        """The file's sd, cv or n; or its limits, in proportion to an area's own value."""
        written, general = self.written[name], self.parsed[name]
        if not general.varies:
            return {}
        if "distribution" not in written and "lower" not in written:
            return {key: written[key] for key in ("sd", "cv", "n") if key in written}
        limits = general.quantile(np.array([0.025, 0.975]))
        lower, upper = limits * value / general.value if general.value else limits + value
        return {"lower": min(lower, value), "upper": min(max(upper, value), general.most)}

    def sights(self) -> tuple[Sight, ...]:
        content, found = self.document.content, []
        for survey in content.surveys:
            for condition, states in zip(MAM_AND_SAM, self.seen(), strict=True):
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
        """Each area's own values. One without limits keeps the file's spread."""
        content = self.document.content
        if content.areas is None:
            return {"": {}}
        bounds = {name: d.most for name, d in self.parsed.items() if name[0] != "_"}
        path = self.document.path("areas", content.areas)
        table = read_area_values(path, bounds, content.reading.options)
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
                if list(cells) == ["value"]:
                    cells |= self.spread(name, cells["value"])
                try:
                    found[row["area"]][name] = distributions.parse(cells, 0, most)
                except ValueError as error:
                    raise InputError(f"{table.name}, row {number}, {name}: {error}.") from None
        return found

    def first_month(self) -> int | None:
        if (text := self.document.content.first_month) is None:
            return None
        count = dates.month_counts(pd.Series([text]), None)[0]
        if not count > dates.FIRST_DATED_MONTH:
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
                self.document.path("series", content.series),
                content.reading.options,
                wanted,
                areas,
                self.first_month(),
                max(months, surveyed),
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
