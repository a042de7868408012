"""From formulas and columns to a fitted model, for any family."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine
from wasting.fit.failures import FitStatus, NoEstimate
from wasting.fit.inference import ErrorDoubts, ErrorSettings
from wasting.fit.mortality import formulas
from wasting.fit.mortality.cox import fit_cox
from wasting.fit.mortality.estimates import Estimates
from wasting.fit.mortality.mig import fit_mig
from wasting.fit.mortality.model import Model, Term
from wasting.fit.mortality.probit import fit_probit
from wasting.fit.mortality.sample import Sample
from wasting.fit.mortality.statuses import MortalityStatus
from wasting.fit.scaling import ordinary_rows
from wasting.kernels import expressions
from wasting.terms import OK

LARGEST_TERM = 1e100  # sums of squares of larger values may overflow


@dataclass(frozen=True)
class Specification:
    family: str
    equations: formulas.Equations
    errors: ErrorSettings
    start_link: str = "identity"
    baseline: bool = False  # for Cox: estimate the cumulative hazard too


class Fitted(NamedTuple):
    """Where the fit failed, the model has its terms and NaN for every number."""

    model: Model
    loglik: float
    status: str
    doubts: ErrorDoubts

    @property
    def usable(self) -> bool:
        """Whether the model can predict, as one on a boundary can."""
        return bool(np.isfinite(self.loglik))


def _blank_model(specification: Specification, columns: Mapping[str, np.ndarray] | None) -> Model:
    """With no columns, categories are not expanded into their levels."""
    family = specification.family
    terms: list[Term] = []
    for equation, products in specification.equations.items():
        if columns is None:
            terms += formulas.terms_as_written(equation, products)
        else:
            terms += formulas.terms(equation, products, columns)
    terms = [term for term in terms if term.factors or family != "cox"]
    if family == "mig":
        terms.append(Term("log_tau2", "constant"))
    return Model(
        name=family,
        family=family,
        terms=tuple(terms),
        estimates=np.full(len(terms), np.nan),
        covariance=np.full((len(terms), len(terms)), np.nan),
        start_link=specification.start_link,
        error_method="delta",
    )


def _fit_family(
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
        raise NoEstimate(MortalityStatus.COX_WITH_INTERVALS.text)
    return fit_cox(engine, sample, design, names, errors, baseline=specification.baseline)


def _estimate(
    engine: Engine,
    specification: Specification,
    model: Model,
    sample: Sample,
    columns: Mapping[str, np.ndarray],
) -> Estimates:
    design = model.design(columns, sample.rows)
    for term, values in zip(model.terms, design, strict=False):
        if max(values.max(), -values.min()) > LARGEST_TERM:
            raise NoEstimate(FitStatus.OVERFLOW.about(term=term.name))
    try:
        return _fit_family(engine, specification, model, sample, design)
    except NoEstimate:
        # One extreme value can set a term's scale, and then a sound coefficient looks like a
        # runaway. So the same rows are fitted again, on the scale of the ordinary ones.
        ordinary = ordinary_rows(design)
        if ordinary.any() and not ordinary.all():
            with suppress(NoEstimate):
                rescaled = replace(sample, ordinary=ordinary)
                return _fit_family(engine, specification, model, rescaled, design)
        raise


def _with_data_summary(
    model: Model, equations: formulas.Equations, sample: Sample, columns: Mapping[str, np.ndarray]
) -> Model:
    """With the means, ranges and levels of its data, which predictions need."""
    shares = sample.weight / sample.weight.sum()
    factors = dict.fromkeys(factor for term in model.terms for factor in term.factors)
    means = {
        factor: float(np.einsum("i,i", expressions.evaluate(factor, columns), shares))
        for factor in factors
    }
    declared = formulas.declared_categorical(equations)
    ranges, levels = {}, {}
    for name in sorted(model.variables):
        values = columns[name]
        is_text = values.dtype == object
        if not is_text:
            ranges[name] = (float(values.min()), float(values.max()))
        if is_text or name in declared:
            levels[name] = tuple(str(level) for level in formulas.levels(values))
    if model.family != "probit":
        ranges["months"] = (0.0, float(sample.time.max()))
    return replace(model, factor_means=means, ranges=ranges, levels=levels)


def _not_fitted(specification: Specification, status: str) -> Fitted:
    return Fitted(_blank_model(specification, None), np.nan, status, ErrorDoubts())


def refused(specification: Specification, error: expressions.FormulaError) -> Fitted:
    """One of several groups, for whose rows `fit_model` refused the formula."""
    if isinstance(error, expressions.UndefinedTerm):
        return _not_fitted(specification, MortalityStatus.UNDEFINED_TERM.about(term=error.term))
    cause = str(error).rstrip(".")
    return _not_fitted(specification, MortalityStatus.UNUSABLE_FORMULA.about(cause=cause))


def fit_model(
    engine: Engine,
    specification: Specification,
    sample: Sample,
    columns: Mapping[str, np.ndarray],
) -> Fitted:
    """The model takes time to be in months; `Model.in_time_unit` tells it otherwise."""
    if sample.rows == 0:
        return _not_fitted(specification, MortalityStatus.NO_ROWS.text)
    model = _blank_model(specification, columns)
    try:
        estimates = _estimate(engine, specification, model, sample, columns)
    except NoEstimate as failure:
        return Fitted(model, np.nan, str(failure), ErrorDoubts())
    model = replace(
        _with_data_summary(model, specification.equations, sample, columns),
        estimates=estimates.values,
        covariance=(estimates.covariance + estimates.covariance.T) / 2,
        baseline=estimates.baseline,
    )
    if estimates.status != OK:
        model = replace(model, notes=(f"In one fitted model, {estimates.status}.",))
    return Fitted(model, estimates.loglik, estimates.status, estimates.doubts)
