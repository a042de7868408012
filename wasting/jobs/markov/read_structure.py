"""Reads each part of a scenario file into parameters, flows and the series that they need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from wasting.errors import Faults, for_each, suggestion
from wasting.fit.markov.model import ONSETS, STATES
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.settings.markov_file import MarkovFile, Survey
from wasting.io.settings.toml import Document
from wasting.jobs.markov.read_series import Series, season_of
from wasting.kernels.markov import BASELINE, DEAD, MAM, SAM, Change, Flow, SurveyFigure
from wasting.terms import MAM_AND_SAM

DERIVED = (
    *("population", "mam_prevalence", "sam_prevalence", "mam_enrolled", "sam_enrolled"),
    *("mam_admitted", "sam_admitted", "complicated_ratio"),
)


class Parameter(NamedTuple):
    written: object
    distribution: Distribution


class Start(NamedTuple):
    """Places in the list of parameters."""

    counts: tuple[int, ...]  # for each state
    derived: tuple[int, ...]  # for each of DERIVED, where the start is given by prevalences


def _greatest(kind: str) -> float:
    return 1 if kind == "probability" else math.inf


@dataclass
class StructureReader:
    """Each method that meets a value adds it to `parameters`, and refers to it by its place."""

    document: Document[MarkovFile]
    states: list[str]
    parameters: dict[str, Parameter] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)
    flows: dict[str, Flow] = field(default_factory=dict)

    def _add_parameter(self, name: str, written: object, most: float = math.inf) -> int:
        try:
            self.parameters[name] = Parameter(written, distributions.parse(written, 0, most))
        except ValueError as error:
            raise self.document.error(name, error) from None
        return list(self.parameters).index(name)

    def _add_series(self, series: Series) -> int:
        self.series.append(series)
        return len(self.series) - 1

    def _state(self, key: str, name: str) -> int:
        if name not in self.states:
            raise self.document.error(
                key,
                f"there is no state {name}. To add one, list it in "
                f"states.{suggestion(name, self.states)}",
            )
        return self.states.index(name)

    def start(self) -> Start:
        given = self.document.content.start
        by_prevalence = any(name in given for name in DERIVED)
        allowed = [*DERIVED, *self.states[len(STATES) :]] if by_prevalence else self.states
        required = DERIVED[:3] if by_prevalence else STATES[:3]
        faults = Faults()
        for name in (name for name in given if name not in allowed):
            problem = (
                f"expected one of {', '.join(allowed)}. Give either counts by state, or "
                f"population and prevalences.{suggestion(name, allowed)}"
            )
            faults.add(self.document.error(f"start.{name}", problem))
        for name in (name for name in required if name not in given):
            faults.add(self.document.error(f"start.{name}", "this is missing"))
        zero = self._add_parameter("_zero", 0)
        places = {}
        for name in allowed:
            most = 1 if name.endswith(("_prevalence", "_ratio")) else math.inf
            with faults.noted():
                places[name] = self._add_parameter(f"start.{name}", given.get(name, 0), most)
        faults.raise_any()
        counts = tuple(places.get(state, zero) for state in self.states)
        return Start(counts, tuple(places[name] for name in DERIVED) if by_prevalence else ())

    def _ends(self, key: str) -> tuple[str, int, int]:
        """A transition's name without spaces, its source and its target."""
        ends = [part.strip() for part in key.split("->")]
        if len(ends) != 2:
            raise self.document.error(key, 'a transition is named FROM->TO, as in "sam->mam"')
        name = "->".join(ends)
        source, target = self._state(key, ends[0]), self._state(key, ends[1])
        if source == target:
            raise self.document.error(key, "staying is always the remainder, so leave it out")
        if source == DEAD:
            raise self.document.error(key, "nobody leaves dead")
        if name in self.flows:
            raise self.document.error(key, "this is given twice")
        if name in ONSETS.values():
            raise self.document.error(
                key, "this is incidence, which is calibrated, or given in [k]"
            )
        return name, source, target

    def add_transition(self, key: str, written: object) -> None:
        name, source, target = self._ends(key)
        kind, times = "probability", None
        if isinstance(written, Mapping) and {"count", "probability", "times"} & set(written):
            if set(written) - {"times"} not in ({"count"}, {"probability"}):
                raise self.document.error(
                    key, "expected count or probability, and with a monthly series any times"
                )
            if "count" in written:
                kind = "count"
            times = written.get("times")
            written = written[kind]
        if isinstance(written, list | str):
            series = self._add_series(Series(key, written, _greatest(kind)))
            parameter = self._add_parameter(name, 1 if times is None else times)
            self.flows[name] = Flow(source, target, kind, parameter, series)
        elif times is not None:
            raise self.document.error(
                key, "times multiplies a monthly series, and this is one value"
            )
        else:
            parameter = self._add_parameter(name, written, _greatest(kind))
            self.flows[name] = Flow(source, target, kind, parameter)

    def add_onsets(self, months: int) -> None:
        season = season_of(self.document, months)
        series = None if season is None else self._add_series(season)
        for condition, name in enumerate(ONSETS.values()):
            source, target = map(self.states.index, name.split("->"))
            self.flows[name] = Flow(source, target, "incidence", condition, series)

    def seen(self) -> tuple[tuple[int, ...], ...]:
        """The states that a survey counts as MAM, and as SAM."""
        given = self.document.content.seen
        return tuple(
            tuple(dict.fromkeys(self._state(f"seen.{condition}", name) for name in names))
            for condition, names in zip(MAM_AND_SAM, (given.mam, given.sam), strict=True)
        )

    def relapses(self) -> tuple[int, ...]:
        """Moves into mam or sam from added states that are not treatment or that condition."""
        seen_as_mam, seen_as_sam = self.seen()
        ill_already = {MAM: seen_as_mam + seen_as_sam, SAM: seen_as_sam}
        return tuple(
            number
            for number, flow in enumerate(self.flows.values())
            if flow.source >= len(STATES)
            and flow.target in ill_already
            and not self.states[flow.source].endswith("_treated")
            and flow.source not in ill_already[flow.target]
        )

    def _survey_figure(
        self, survey: Survey, condition: str, states: tuple[int, ...]
    ) -> SurveyFigure:
        keys = (condition, f"{condition}_prevalence")
        given = [key for key in keys if getattr(survey, key) is not None]
        key = given[0] if given else condition
        name = f"survey.{survey.month}.{key}"
        if len(given) != 1:
            raise self.document.error(
                name, f"give {condition} or {condition}_prevalence, and not both"
            )
        if name in self.parameters:
            raise self.document.error(name, "two surveys have this month. Combine them")
        admissions = tuple(
            number
            for number, flow in enumerate(self.flows.values())
            if flow.source in states
            and flow.target not in states
            and self.states[flow.target].endswith("_treated")
        )
        share = key != condition
        observed = self._add_parameter(name, getattr(survey, key), 1 if share else math.inf)
        weight = self._add_parameter(f"_{name}", 1)
        return SurveyFigure(
            month=survey.month,
            states=states,
            admissions=admissions,
            observed=observed,
            weight=weight,
            share=share,
        )

    def survey_figures(self) -> tuple[SurveyFigure, ...]:
        figures = [
            (survey, condition, states)
            for survey in self.document.content.surveys
            for condition, states in zip(MAM_AND_SAM, self.seen(), strict=True)
        ]
        return tuple(for_each(figures, lambda each: self._survey_figure(*each)))

    def given_k(self) -> tuple[int, ...]:
        given = self.document.content.k
        if not given:
            return ()
        return tuple(self._add_parameter(f"k.{name}", given[name]) for name in MAM_AND_SAM)

    def _change(self, scenario: str, key: str, written: object, from_month: int) -> Change:
        flow, name = key.replace(" ", ""), f"scenarios.{scenario}.{key}"
        if flow not in self.flows:
            hint = suggestion(key, [*self.flows, "from_month"])
            raise self.document.error(
                name,
                f"there is no such transition. Add it to [transitions], as 0 if need be.{hint}",
            )
        kind = "probability"
        if isinstance(written, Mapping) and {"times", "count", "probability"} & set(written):
            if len(written) > 1:
                raise self.document.error(name, "expected one of times, count and probability")
            kind = next(iter(written))
            written = written[kind]
        parameter = self._add_parameter(name, written, _greatest(kind))
        return Change(list(self.flows).index(flow), kind, parameter, from_month)

    def scenario(self, name: str, given: Mapping[str, object]) -> tuple[Change, ...]:
        if name == BASELINE:
            raise self.document.error(
                f"scenarios.{name}", "the file itself is the baseline. Choose another name"
            )
        from_month = given.get("from_month", 1)
        if type(from_month) is not int or from_month < 1:
            raise self.document.error(
                f"scenarios.{name}.from_month", "expected a whole number from 1"
            )
        keys = [key for key in given if key != "from_month"]
        return tuple(for_each(keys, lambda key: self._change(name, key, given[key], from_month)))
