"""A plan's sources of k, and its draws, which move with any survey that k was estimated from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.fit.incidence.programmes import (
    implied_multiplier,
)
from wasting.io.schema import fold
from wasting.jobs import kinds
from wasting.jobs.incidence.k_factor import across_rows
from wasting.jobs.planning import k_sources
from wasting.jobs.planning.area_draws import AreaDraws
from wasting.jobs.planning.k_estimates import KEstimates, read_saved
from wasting.jobs.planning.k_jobs import K_JOBS, run_k_factor
from wasting.jobs.planning.k_sources import KSource
from wasting.jobs.planning.plan.areas import Draft
from wasting.report import display
from wasting.report.json_result import load_result
from wasting.report.result import Result
from wasting.terms import MAM_AND_SAM, MONTHS_IN_YEAR

ADMISSIONS = "admissions"
_SAME = 0.005  # figures this close, in proportion, are one survey's after rounding


@dataclass
class PlanK:
    source: KSource
    # By area: the rows of a k-factor result, with their weights and which surveys are the plan's.
    programmes: dict[str, pd.DataFrame] = field(default_factory=dict)
    # By area: the Markov model's elasticity of 1 + k to the prevalence that it starts from.
    elasticities: dict[str, float] = field(default_factory=dict)
    from_admissions: bool = False
    year_to_year: float = 0  # the SD of the change in log(1 + k) since those, in all areas alike

    @property
    def incomplete(self) -> bool:
        return self.source.incomplete and not (self.from_admissions and self.year_to_year)

    def draws(self, sampler: AreaDraws, row: Any, drawn: Mapping[str, Any]) -> Any:
        """`drawn` has the plan's own draws of the area's population, prevalence and coverage."""
        own = next(self.source.rows.loc[[row.Index]].itertuples())
        if row.area in self.elasticities:
            slope = self.elasticities[row.area]
            moved = slope * np.log(
                np.maximum(drawn["prevalence"], 1e-6 * row.prevalence) / row.prevalence
            )
            total = np.log1p(sampler.k(own, self.source.level, row.condition)) - np.log1p(own.k)
            rest = np.sqrt(max(1 - np.var(moved) / np.var(total), 0)) if np.var(total) else 0
            return np.maximum(np.expm1(np.log1p(own.k) + moved + rest * total), 0)
        if not self.from_admissions:
            return sampler.k(own, self.source.level, row.condition)
        logs: Any = self.year_to_year * sampler.scores("k", row.condition, "next year")
        if row.area not in self.programmes or not own.stream:
            logs = logs + np.log1p(sampler.k(own, self.source.level, row.condition))
            return np.maximum(np.expm1(logs), 0)
        for past in self.programmes[row.area].itertuples():
            shared = {
                name: np.maximum(drawn[name], 1e-6 * getattr(past, name)) for name in past.same
            }
            given = {
                name: shared.get(name, getattr(past, name))
                for name in ("population", "prevalence", "coverage")
            }
            multiplier = implied_multiplier(**given, admissions=past.admissions)
            multiplier = multiplier * np.exp(
                past.rest * sampler.scores("k", row.condition, row.area, str(past.Index))
            )
            k = (multiplier - 1) * MONTHS_IN_YEAR / past.period_months
            logs = logs + past.weight * np.log1p(np.maximum(k, -0.999))
        return np.maximum(np.expm1(logs), 0)


def _programmes(
    figures: pd.DataFrame, rows: pd.DataFrame, *, same_survey: bool | None
) -> dict[str, pd.DataFrame]:
    """For areas in which a row of the k-factor result has the plan's own figures."""
    inputs, tied = figures.dropna(subset="log_se"), {}
    if "condition" in inputs:
        inputs = inputs[inputs["condition"] == rows["condition"].iloc[0]]
    by_area = dict(list(inputs.groupby(inputs["area"].map(fold))))
    for row in rows.itertuples():
        if (past := by_area.get(fold(row.area))) is None or same_survey is False:
            continue
        multiplier = implied_multiplier(
            past["population"], past["prevalence"], past["coverage"], past["admissions"]
        )
        yearly = across_rows.annual(
            np.asarray(multiplier), past["log_se"].to_numpy(), past["period_months"].to_numpy()
        )
        past, yearly = (
            past[yearly["value"].notna().to_numpy()].reset_index(drop=True),
            yearly.dropna(),
        )
        if past.empty:
            continue
        pooled, variance = across_rows.pool_rows(yearly), past["log_se"] ** 2
        same: list[list[str]] = [[] for _ in past.index]
        for name in ("prevalence", "coverage"):
            matches = ((past[name] / getattr(row, name) - 1).abs() <= _SAME) & (
                getattr(row, f"{name}_lower") < getattr(row, f"{name}_upper")
            )
            variance -= matches * (1 - past[name]) / (past[f"{name}_n"] * past[name])
            for number in past.index[matches]:
                same[number].append(name)
        if any(same):
            tied[row.area] = past.assign(
                weight=pooled.weights, same=same, rest=np.sqrt(variance.clip(lower=0) + pooled.tau2)
            )
    return tied


def _elasticities(path: Any, rows: pd.DataFrame, condition: str, device: str) -> dict[str, float]:
    from wasting.engine import open_engine
    from wasting.jobs.markov.read import read_scenario

    model, elasticities = read_scenario(path, calibrating=True).model, {}
    name = f"start.{condition}_prevalence" if model.structure.derived else f"start.{condition}"
    places, which = (
        {fold(area): number for number, area in enumerate(model.areas)},
        MAM_AND_SAM.index(condition),
    )
    with open_engine(device, quiet=True) as engine:
        for area in rows["area"][rows["prevalence"] > 0]:
            if (number := places.get(fold(area), places.get(""))) is not None:
                k = model.calibrate(
                    engine, {name: np.array([model.value(name, number)])}, number
                ).k[which][0]
                elasticities[area] = float(
                    model.slopes(engine, [name], number)[which, 0]
                    * model.value(name, number)
                    / (1 + k)
                )
    return elasticities


def _from_admissions(inputs: Draft, condition: str) -> KEstimates:
    rows = inputs.rows[condition]
    if (lacking := rows[[ADMISSIONS, "coverage"]].isna().any(axis=1)).any():
        raise InputError(
            f"{display.listing(rows['area'][lacking])} has no {condition}_admissions or no "
            f"{condition}_coverage."
        )
    names = [
        name + side
        for name in ("population", "prevalence", "coverage", ADMISSIONS)
        for side in ("", "_lower", "_upper")
    ]
    table = rows[["area", *names, "period_months"]]
    return run_k_factor(
        table, {"method": "approximate", "condition": condition, "percent": False}
    ).estimates


def _from_job(inputs: Draft, key: str, written: Mapping[str, Any], condition: str) -> PlanK:
    settings, rows = dict(written), inputs.rows[condition]
    job, same = settings.pop("job"), settings.pop("same_survey", None)
    if job not in K_JOBS or "file" not in settings or same not in (None, True, False):
        raise InputError(
            f"expected job = one of {', '.join(K_JOBS)}; a file; any same_survey = true or false; "
            "and that job's options."
        )
    path = inputs.document.path(f"{key}.file", settings.pop("file"))
    defaults = {"method": "approximate", "condition": condition} if job == "k-factor" else {}
    plan = inputs.settings
    how = {"seed": plan.seed, "device": plan.device, "quiet": plan.quiet}
    run = K_JOBS[job](path, {**how, **defaults, **settings})
    inputs.notices += run.notices
    inputs.sources += run.sources
    inputs.excluded.append(run.excluded)
    inputs.document.inputs.extend(run.files)
    source = k_sources.resolve(run.estimates, rows, condition)
    if run.estimates.programmes is not None:
        tied = _programmes(run.estimates.programmes, rows, same_survey=same)
        return PlanK(source, tied, from_admissions=True)
    return PlanK(
        source,
        elasticities=_elasticities(path, rows, condition, plan.device)
        if same and job == "markov"
        else {},
    )


def _resolve(inputs: Draft, key: str, written: Any, condition: str) -> PlanK:
    rows = inputs.rows[condition]
    if isinstance(written, Mapping) and "job" in written:
        return _from_job(inputs, key, written, condition)
    if isinstance(written, Mapping):
        if sorted(written) != ["lower", "upper", "value"]:
            raise InputError("expected value, lower and upper; or job and file; or sam and mam.")
        k, *limits = (
            kinds.Number(0, 1000).parse(written[name]) for name in ("value", "lower", "upper")
        )
        return PlanK(k_sources.resolve(k, rows, condition, interval=tuple(limits)))
    choice: k_sources.KChoice
    if isinstance(written, str) and kinds.is_file(str(inputs.document.folder / written)):
        path = str(inputs.document.path(key, written))
        choice = read_saved(load_result(path) if path.lower().endswith(".json") else path)
    elif isinstance(written, str) and written == ADMISSIONS:
        choice = _from_admissions(inputs, condition)
    elif isinstance(written, Result):
        choice = read_saved(written)
    else:
        choice = k_sources.KKind().parse(written)
    source = k_sources.resolve(choice, rows, condition)
    if isinstance(choice, KEstimates) and choice.programmes is not None:
        tied = _programmes(choice.programmes, rows, same_survey=None)
        return PlanK(source, tied, from_admissions=True)
    return PlanK(source)


def _for_condition(written: Any, condition: str) -> Any:
    each = isinstance(written, Mapping) and written and set(written) <= {"sam", "mam"}
    return written.get(condition) if each else written


def sources_of(inputs: Draft, condition: str) -> dict[str, PlanK]:
    """The one that the plan uses comes first; then its other sources, and the published values."""
    document, content = inputs.document, inputs.document.content
    named = {
        name: x
        for name, written in content.k_sources.items()
        if (x := _for_condition(written, condition)) is not None
    }
    optional = dict.fromkeys(k_sources.published_names(condition))
    optional |= (
        {ADMISSIONS: None}
        if inputs.rows[condition][[ADMISSIONS, "coverage"]].notna().all(axis=None)
        else {}
    )
    chosen = _for_condition(content.k, condition)
    if chosen is None:
        raise document.error(
            "k",
            f"is missing for {condition.upper()}. Give a number, admissions, one of [k_sources], "
            f"or a published name: {', '.join(k_sources.published_names(condition))}",
        )
    first = chosen if isinstance(chosen, str) else "given"
    sources: dict[str, PlanK] = {}
    for name in dict.fromkeys([first, *named, *optional]):
        key = f"k_sources.{name}" if name in named else "k"
        try:
            sources[name] = _resolve(
                inputs, key, named.get(name, chosen if name == first else name), condition
            )
            sources[name].year_to_year = content.year_to_year
        except (ValueError, TypeError) as error:
            text = (
                str(error)
                if isinstance(error, InputError)
                else (
                    "expected "
                    f"{error}{suggestion(name, [*named, ADMISSIONS]) if key == 'k' else ''}"
                )
            )
            if name == first:
                raise document.error(key, text) from None
            inputs.notices.append(
                f"The source of k named {name} can't be compared for {condition.upper()}: {text}"
            )
    return sources
