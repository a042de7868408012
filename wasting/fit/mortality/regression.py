"""From formulas and columns to a fitted model, for any family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.inference import Errors, Estimates, Sample
from wasting.fit.mortality import expressions, formulas
from wasting.fit.mortality.cox import fit_cox
from wasting.fit.mortality.mig import fit_mig
from wasting.fit.mortality.model import Model, Term
from wasting.fit.mortality.probit import fit_probit
from wasting.fit.scaling import NoEstimate
from wasting.terms import OK


@dataclass(frozen=True)
class Specification:
    family: str
    equations: Mapping[str, Sequence[formulas.Product]]
    start_link: str = "identity"
    errors: Errors = Errors()  # noqa: RUF009
    baseline: bool = False  # for Cox: estimate the cumulative hazard too


class Fitted(NamedTuple):
    """Where the fit failed, the model has its terms and NaN for every number."""

    model: Model
    loglik: float
    status: str
    notices: list[str]


def _estimate(
    engine: Engine, specification: Specification, model: Model, sample: Sample, design: np.ndarray
) -> Estimates:
    errors = specification.errors
    if model.family == "mig":
        names = [f"{term.equation} {term.name}" for term in model.terms[:-1]]
        split, link = model.count("start"), model.start_link
        return fit_mig(engine, sample, design, names, errors, start_terms=split, link=link)
    names = [term.name for term in model.terms]
    if model.family == "probit":
        return fit_probit(engine, sample, design, names, errors)
    if sample.alive_until is not None and (sample.alive_until < sample.time)[sample.died].any():
        raise NoEstimate("some deaths are known only to an interval, which Cox can't take; use mig")
    return fit_cox(engine, sample, design, names, errors, baseline=specification.baseline)


def fit_model(
    engine: Engine,
    specification: Specification,
    sample: Sample,
    columns: Mapping[str, np.ndarray],
) -> Fitted:
    """The model takes time to be in months; `Model.in_time_unit` tells it otherwise."""
    family, rows = specification.family, len(sample.time)
    terms = [
        term
        for equation, products in specification.equations.items()
        for term in formulas.terms(equation, products, columns)
        if term.factors or family != "cox"
    ]
    terms += [Term("log_tau2", "constant")] * (family == "mig")
    model = Model(
        name=family,
        family=family,
        terms=tuple(terms),
        estimates=np.full(len(terms), np.nan),
        covariance=np.full((len(terms), len(terms)), np.nan),
        start_link=specification.start_link,
        error_method="delta",
    )
    try:
        if rows == 0:
            raise NoEstimate("no usable rows")
        found = _estimate(engine, specification, model, sample, model.design(columns, rows))
    except NoEstimate as failure:
        return Fitted(model, np.nan, str(failure), [])

    used = {variable: columns[variable] for variable in sorted(model.variables)}
    factors = dict.fromkeys(factor for term in terms for factor in term.factors)
    products = [product for part in specification.equations.values() for product in part]
    declared = {factor.expression for p in products for factor in p if factor.categorical}
    shares = sample.weight / sample.weight.sum()
    ranges = {k: (float(v.min()), float(v.max())) for k, v in used.items() if v.dtype != object}
    if family != "probit":
        ranges["months"] = (0.0, float(sample.time.max()))
    model = replace(
        model,
        estimates=found.values,
        covariance=(found.covariance + found.covariance.T) / 2,
        factor_means={
            factor: float(np.einsum("i,i", expressions.evaluate(factor, columns), shares))
            for factor in factors
        },
        ranges=ranges,
        levels={
            name: tuple(str(level) for level in formulas.levels(values))
            for name, values in used.items()
            if values.dtype == object or name in declared
        },
        baseline=found.baseline,
    )
    if found.status != OK:
        model = replace(model, notes=(f"In one fitted model, {found.status}.",))
    return Fitted(model, found.loglik, found.status, found.notices)
