"""From a scenario file to a Markov model."""

import math
from typing import Any, NamedTuple

import numpy as np

from wasting.errors import InputError, suggestion
from wasting.fit.markov.model import STATES, Markov
from wasting.io.markov_file import MarkovFile
from wasting.io.table import join_excluded
from wasting.io.toml import Document, read_toml
from wasting.jobs.markov.builder import INCIDENCE, Builder
from wasting.kernels.markov import Areas, Flow, Structure
from wasting.published import source
from wasting.report import display
from wasting.terms import MAM_AND_SAM


class Loaded(NamedTuple):
    model: Markov
    months: int
    title: str
    named_areas: bool
    described: dict[str, Any]  # the fields of a Result that every step shares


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


def _same_counts(model: Markov) -> list[str]:
    found = []
    for name, flow in zip(model.flow_names, model.structure.flows, strict=True):
        if flow.kind == "count" and len(model.areas) > 1:
            series = 1 if flow.series is None else model.data.series[:, flow.series]
            counts = model.data.values[flow.parameter] * series
            if counts.any() and not np.ptp(counts, axis=-1).any():
                found.append(
                    f"{name} is a count, and every area is given the whole of it. For each area's "
                    "own, give a table in series that has a column area."
                )
    return found


def load(given: Any, *, calibrating: bool, months: int | None = None) -> Loaded:
    document = read_toml(given, MarkovFile)
    content = document.content
    build = Builder(document, list(dict.fromkeys([*STATES, *content.states])))
    surveyed = max((survey.month for survey in content.surveys), default=0)
    months = months or content.months or surveyed or 12
    if not surveyed and (calibrating or not content.k):
        raise document.error(
            "surveys",
            "is missing. Calibration needs a later survey" + ", or give [k]" * (not calibrating),
        )
    if content.k and sorted(content.k) != list(MAM_AND_SAM):
        raise document.error("k", f"expected mam and sam; found {', '.join(content.k)}")
    start, derived = build.start()
    for key, written in content.transitions.items():
        build.transition(key, written)
    season = build.season(max(months, surveyed))
    for number, name in enumerate(INCIDENCE):
        build.flows[name] = Flow(number, number + 1, "incidence", number, season)
    sights = build.sights()
    k = tuple(build.parameter(f"k.{name}", content.k[name]) for name in MAM_AND_SAM if content.k)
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
            build.seen(),
            build.relapses(),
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
    build.notices += _same_counts(model)
    if relapses := [model.flow_names[number] for number in model.structure.relapses]:
        build.notices.append(
            f"{', '.join(relapses)}: counted as new episodes, in k, the caseload and new cases."
        )
    if k:
        build.notices.append(
            "[k] is for projections, and is not used here."
            if calibrating
            else "k is as given in [k], and is not calibrated."
        )
    rule = "number" if content.incidence == "count" else "probability"
    assumptions = [
        f"New cases are a constant {rule} a month{', times the season' * (season is not None)}, "
        "set by the untreated cases in month 0. No child is born or ages out.",
        f"A survey counts {' + '.join(content.seen.mam)} as MAM and "
        f"{' + '.join(content.seen.sam)} as SAM, with those admitted from them in its last month.",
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
