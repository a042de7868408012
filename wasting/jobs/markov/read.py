"""From a scenario file to a Markov model."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.counts import listed
from wasting.errors import Faults, InputError, for_each, suggestion
from wasting.fit.markov.model import STATES, Markov
from wasting.io.settings.markov_file import MarkovFile, check_renamed_columns
from wasting.io.settings.toml import Document, read_toml
from wasting.io.tables.table import join_excluded
from wasting.jobs.kinds import TomlLike
from wasting.jobs.markov.read_areas import read_own_values, settable
from wasting.jobs.markov.read_series import read_monthly_values
from wasting.jobs.markov.read_structure import StructureReader
from wasting.kernels.markov import ParameterValues, Structure
from wasting.messages import option
from wasting.published import source
from wasting.report.draws import check_size
from wasting.terms import MAM_AND_SAM, MONTHS_IN_YEAR


@dataclass(frozen=True)
class MarkovInputs:
    model: Markov
    months: int  # how far to project
    title: str
    named_areas: bool  # if not, the model has one area, named ""
    assumptions: tuple[str, ...]
    notices: tuple[str, ...]
    sources: tuple[str, ...]
    excluded: pd.DataFrame
    files: tuple[str, ...]  # the tables that the scenario file led to

    def keeps_areas(self, draws_for: str) -> bool:
        """Whether the table of draws has rows for each area, beside their total."""
        return draws_for == "all" and self.named_areas

    def check_table_of_draws(self, draws: int, draws_for: str) -> None:
        if self.keeps_areas(draws_for) and self.model.uncertain:
            check_size(draws * (1 + len(self.model.areas)) * (1 + len(self.model.scenarios)))

    def area_number(self, area: str | None) -> int:
        """For work on one area, which has to be named if there are several."""
        areas = list(self.model.areas)
        if area is None and len(areas) == 1:
            return 0
        if area not in areas:
            known = listed(areas, most=10) if self.named_areas else "none"
            hint = suggestion(area or "", areas)
            raise InputError(
                "Name one area with " + option("area") + f". The file's are: {known}.{hint}"
            )
        return areas.index(area)


def _check_k_can_be_found(document: Document[MarkovFile], *, calibrating: bool) -> None:
    content = document.content
    if not content.surveys:
        missing = "this is missing. Calibration needs a later survey"
        if calibrating:
            raise document.error("surveys", missing)
        if not content.k:
            raise document.error("surveys", f"{missing}, or give [k]")
    if content.k and sorted(content.k) != list(MAM_AND_SAM):
        raise document.error("k", f"expected mam and sam; found {', '.join(content.k)}")


def _weigh_surveys(model: Markov, document: Document[MarkovFile]) -> None:
    """Each figure counts by its error; with no errors, as a Poisson count would."""
    figures = model.structure.survey_figures
    names = [model.names[figure.observed] for figure in figures]
    shares_and_counts = len({figure.share for figure in figures}) > 1
    for area in range(len(model.areas)):
        stated = model.distributions(area)
        lacking = [name for name in names if name not in stated]
        if lacking and (len(lacking) < len(names) or shares_and_counts):
            raise document.error(
                lacking[0],
                "has no interval. To weigh these surveys against each other, give every figure one",
            )
        for figure, name in zip(figures, names, strict=True):
            if lacking:
                error = math.sqrt(max(model.value(name, area), 1e-4 if figure.share else 1))
            else:
                error = stated[name].sd
            model.data.values[figure.weight, area] = 1 / error


def _check_remainders(model: Markov, document: Document[MarkovFile]) -> None:
    """For one area, a negative remainder is bad input. In a batch, it is that area's status."""
    for state, name in enumerate(model.states):
        leaving = np.zeros(len(model.data.series))
        for flow in model.exits_by_probability(state):
            factor = 1 if flow.series is None else model.data.series[:, flow.series, 0]
            leaving += model.data.values[flow.parameter, 0] * factor
        over = leaving > 1 + 1e-15
        if over.any():
            month = over.argmax()
            raise document.error(
                "transitions",
                f"in month {month + 1} the probabilities of leaving {name} add up to "
                f"{leaving[month]:.6g}, so the remainder that stays is negative",
            )


def _counts_given_to_every_area(model: Markov) -> list[str]:
    names = []
    for name, flow in zip(model.flow_names, model.structure.flows, strict=True):
        if flow.kind == "count" and len(model.areas) > 1:
            factor = 1 if flow.series is None else model.data.series[:, flow.series]
            counts = model.data.values[flow.parameter] * factor
            if counts.any() and not np.ptp(counts, axis=-1).any():
                names.append(name)
    return names


def _model_notices(model: Markov, content: MarkovFile, *, calibrating: bool) -> list[str]:
    notices = [
        f"{name} is a count, and every area is given the whole of it. To give each area its own "
        "count, name a table under series that has a column area."
        for name in _counts_given_to_every_area(model)
    ]
    if model.structure.relapses:
        relapses = ", ".join(model.flow_names[number] for number in model.structure.relapses)
        notices.append(
            f"{relapses}: counted as new episodes. Such relapses add to k, to the caseload and to "
            "new cases."
        )
    if content.k and calibrating:
        notices.append("The file's section [k] is for projections, and is not used here.")
    elif content.k:
        notices.append("k is as given in the file's section [k], and is not calibrated.")
    return notices


def _assumptions(content: MarkovFile) -> tuple[str, ...]:
    rule = "number a month" if content.incidence == "count" else "probability a month"
    if content.season is not None:
        rule += ", times the season"
    return (
        f"New cases are a constant {rule}, set by the untreated cases in month 0. No child is "
        "born into the model, or leaves it by growing older.",
        f"A survey counts {' + '.join(content.seen.mam)} as MAM and "
        f"{' + '.join(content.seen.sam)} as SAM. It also counts the children who were admitted "
        "from those states in the month before it.",
    )


def read_scenario(file: TomlLike, *, calibrating: bool, months: int | None = None) -> MarkovInputs:
    """When `calibrating`, the file's [k] and its scenarios are checked, and not used."""
    document = read_toml(file, MarkovFile)
    content = document.content
    _check_k_can_be_found(document, calibrating=calibrating)
    last_survey = max((survey.month for survey in content.surveys), default=0)
    months = months or content.months or last_survey or MONTHS_IN_YEAR

    reader = StructureReader(document, list(dict.fromkeys([*STATES, *content.states])))
    faults = Faults()
    with faults.noted():
        start = reader.start()
    with faults.noted():
        for_each(content.transitions.items(), lambda each: reader.add_transition(*each))
    with faults.noted():
        reader.add_onsets(max(months, last_survey))
    with faults.noted():
        survey_figures = reader.survey_figures()
    with faults.noted():
        given_k = reader.given_k()
    faults.raise_any()  # a scenario can't be checked against transitions that were refused
    changes = for_each(content.scenarios.items(), lambda each: reader.scenario(*each))
    scenarios = dict(zip(content.scenarios, changes, strict=True))
    series_columns = [each.given for each in reader.series if isinstance(each.given, str)]
    check_renamed_columns(document, settable(reader.parameters), series_columns)
    own = read_own_values(document, reader.parameters)
    structure = Structure(
        start=start.counts,
        flows=tuple(reader.flows.values()),
        survey_figures=survey_figures,
        k=() if calibrating else given_k,
        derived=start.derived,
        constant_count=content.incidence == "count",
        seen=reader.seen(),
        relapses=reader.relapses(),
    )
    areas, projected = list(own.by_area), 0 if calibrating else months
    monthly = read_monthly_values(
        document, reader.series, areas, last_survey=last_survey, projected=projected
    )

    general = {name: parameter.distribution for name, parameter in reader.parameters.items()}
    values = [
        [of_area.get(name, of_file).value for of_area in own.by_area.values()]
        for name, of_file in general.items()
    ]
    model = Markov(
        states=reader.states,
        structure=structure,
        names=list(general),
        most=[of_file.most for of_file in general.values()],
        data=ParameterValues(np.array(values), monthly.values),
        areas=areas,
        shared={name: of_file for name, of_file in general.items() if of_file.varies},
        own=list(own.by_area.values()),
        scenarios={} if calibrating else scenarios,
    )
    if structure.several_surveys:
        _weigh_surveys(model, document)
    if len(areas) == 1:
        _check_remainders(model, document)

    tables = [table for table in (own.table, monthly.table) if table is not None]
    notices = [content.note] if content.note else []
    notices += document.notices
    notices += monthly.notices
    notices += _model_notices(model, content, calibrating=calibrating)
    notices += [notice for table in tables for notice in table.notices]
    return MarkovInputs(
        model=model,
        months=months,
        title=content.name,
        named_areas=content.areas is not None,
        assumptions=_assumptions(content),
        notices=tuple(notices),
        sources=(source("hussein-2021"),),
        excluded=join_excluded(table.excluded for table in tables),
        files=tuple(document.inputs),
    )
