"""Each group's prevalence of GAM, MAM and SAM, with its sampling error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.engine.keys import generator
from wasting.fit.surveys.prevalence import (
    Curves,
    Prevalence,
    counted,
    mean_and_sd,
    probit,
    probit_curves,
    probit_draws,
)
from wasting.fit.surveys.sampling import Part, SampleDesign
from wasting.io.surveys.indicators import CONDITIONS, INDICATORS
from wasting.jobs.surveys.prevalence.read import PrevalenceInputs, PrevalenceSettings
from wasting.messages import option
from wasting.statuses import Status
from wasting.terms import DEFINITIONS, OK


class PrevalenceStatus(Status):
    NO_CHILDREN = "no usable children", "The table excluded says why each row was left out."
    FEW_CLUSTERS = (
        "too few clusters to measure the sampling error",
        "Join this group to another, or check the columns for cluster and stratum.",
    )
    FEW_MEASUREMENTS = (
        "too few different measurements for a normal curve",
        "Use " + option("method", "counted") + ".",
    )


class Scores(NamedTuple):
    measure: str
    n: int
    mean: float
    sd: float
    oedema: int


@dataclass(frozen=True)
class GroupPrevalence:
    label: tuple[str, ...]
    children: int
    cases: dict[str, int]  # by condition
    prevalence: dict[str, Prevalence]  # by condition; empty unless the status is ok
    scores: list[Scores]
    status: str
    draw: Callable[[], Curves] | None  # makes the bootstrap's draws again, where there are any


@dataclass(frozen=True)
class PrevalenceEstimate:
    groups: list[GroupPrevalence]
    design: SampleDesign | None  # None if no child is usable


def _design(children: pd.DataFrame) -> SampleDesign:
    """Groups are parts of one sample, so each group's variance counts every cluster."""
    count = len(children)
    cluster = children["cluster"].cat.codes if "cluster" in children else np.arange(count)
    keys = [name for name in ("survey_code", "stratum") if name in children]
    stratum = children.groupby(keys, observed=True).ngroup() if keys else np.zeros(count, int)
    return SampleDesign(np.asarray(cluster, np.int64), np.asarray(stratum))


def _scores(children: Mapping[str, np.ndarray], column: str) -> Scores:
    measured = ~np.isnan(children[column])
    mean, sd = mean_and_sd(children[column][measured], children["sample_weight"][measured])
    return Scores(column, int(measured.sum()), mean, sd, int(children["oedema"].sum()))


def _curves(
    settings: PrevalenceSettings,
    label: tuple[str, ...],
    part: Part,
    weights: np.ndarray,
    values: np.ndarray,
) -> Curves:
    severe, moderate, *_ = INDICATORS[DEFINITIONS[settings.definition][0]].cuts
    random = generator(settings.seed, "probit", *label)
    return probit_curves(
        part,
        weights,
        values,
        cuts=(severe, moderate),
        sd=settings.sd,
        random=random,
        draws=settings.draws,
    )


def _group(
    inputs: PrevalenceInputs, design: SampleDesign | None, label: tuple[str, ...], rows: np.ndarray
) -> GroupPrevalence:
    settings = inputs.settings
    children = {
        name: inputs.children.frame[name].to_numpy(float)[rows]
        for name in ("state", "oedema", "sample_weight", *settings.measures)
    }
    is_case = {name: np.isin(children["state"], x) for name, x in CONDITIONS.items()}
    weights, values = children["sample_weight"], children[settings.measures[0]]
    status, shares, draw = OK, [], None
    part = design.part(rows) if design is not None and len(rows) else None
    if part is None:
        status = PrevalenceStatus.NO_CHILDREN.text
    elif part.degrees < 1:
        status = PrevalenceStatus.FEW_CLUSTERS.text
    elif settings.method == "counted":
        shares = [counted(part, weights, x, settings.level) for x in is_case.values()]
    elif np.unique(values[~np.isnan(values)]).size < 3:
        status = PrevalenceStatus.FEW_MEASUREMENTS.text
    else:
        curves = partial(_curves, settings, label, part, weights, values)
        shares = probit(part, curves(), settings.level)
        draw = lambda: probit_draws(part, curves(), settings.level)  # noqa: E731
    return GroupPrevalence(
        label=label,
        children=len(rows),
        cases={name: int(x.sum()) for name, x in is_case.items()},
        prevalence=dict(zip(CONDITIONS, shares, strict=False)),
        scores=[_scores(children, column) for column in settings.measures],
        status=status,
        draw=draw,
    )


def estimate_prevalence(inputs: PrevalenceInputs) -> PrevalenceEstimate:
    children = inputs.children.frame
    design = _design(children) if len(children) else None
    members = children.groupby("survey").indices
    groups = [
        _group(inputs, design, label, members.get(number, np.zeros(0, int)))
        for number, label in enumerate(inputs.labels)
    ]
    return PrevalenceEstimate(groups, design)
