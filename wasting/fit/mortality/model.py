"""A fitted mortality model: its terms, estimates and covariance, and its stored form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wasting.errors import InputError, suggestion
from wasting.kernels import expressions

FORMAT, FORMAT_VERSION = "wasting-model", 1
EQUATIONS = {"mig": ("start", "drift", "log_tau2"), "probit": ("probit",), "cox": ("cox",)}
RARE_LOG_HAZARD = -30.0
# The child for whom Roodman (2022) states ratios: the youngest, and halfway between the sexes.
PAPERS_CHILD = {"age_months": 6.0, "female": 0.5}


class Term(NamedTuple):
    """One coefficient. Its value for a child is the product of `factors`; none is a constant."""

    equation: str
    name: str
    factors: tuple[str, ...] = ()


class Baseline(NamedTuple):
    """A Cox model's cumulative hazard where every term is zero, at each time of death."""

    time: np.ndarray
    log_hazard: np.ndarray
    variance: np.ndarray  # of the log, given the coefficients
    slope: np.ndarray  # [time, term]: the log's derivative in each coefficient

    def to_json(self) -> dict[str, object]:
        return {name: values.tolist() for name, values in self._asdict().items()}


@dataclass(frozen=True, eq=False)
class Model:
    """Children are described by `whz` or `muac_cm`, `age_months` and `female`.

    A factor in any other variable is a control, held at its entry in `factor_means`.
    """

    name: str
    family: str
    terms: tuple[Term, ...]
    estimates: np.ndarray
    covariance: np.ndarray
    start_link: str = "identity"
    time_unit_months: float = 1.0
    spell_months: float | None = None  # a probit model speaks of this horizon alone
    factor_means: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    baseline: Baseline | None = None
    error_method: str = "draws"  # or delta: how predictions get their errors, unless told
    source: str = ""
    notes: tuple[str, ...] = ()

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(
            *(expressions.variables(factor) for term in self.terms for factor in term.factors)
        )

    def count(self, equation: str) -> int:
        return sum(term.equation == equation for term in self.terms)

    def design(self, columns: Mapping[str, np.ndarray], points: int | None = None) -> np.ndarray:
        """The terms' values as [term, point], log τ² aside."""
        if "muac_cm" in columns:
            columns = {"muac_mm": np.round(columns["muac_cm"] * 10, 9), **columns}
        terms = [term for term in self.terms if term.equation != "log_tau2"]
        design = np.ones((len(terms), points or len(next(iter(columns.values())))))
        for row, term in zip(design, terms, strict=True):
            for factor in term.factors:
                row *= expressions.factor_values(self.name, factor, columns, self.factor_means)
        if not np.isfinite(design).all():
            term = terms[int(np.argmin(np.isfinite(design).all(axis=1)))]
            raise expressions.UndefinedTerm(self.name, term.name)
        return design

    def in_time_unit(self, months: float, *, since_measurement: bool = True) -> "Model":
        """The same fit, once told how many months its unit of time is."""
        ranges = {name: ends for name, ends in self.ranges.items() if name != "months"}
        if since_measurement and "months" in self.ranges:
            ranges["months"] = (0.0, self.ranges["months"][1] * months / self.time_unit_months)
        return replace(self, time_unit_months=months, ranges=ranges)

    def by_horizon(self, months: float) -> "Model":
        """A Cox model with its log cumulative hazard by then as a last, constant term.

        With no baseline, deaths are taken as rare, which makes risk ratios the hazard ratios.
        """
        if self.family != "cox":
            return self
        value, variance, slope = RARE_LOG_HAZARD, 0.0, np.zeros(len(self.terms))
        if self.baseline is not None:
            step = np.searchsorted(self.baseline.time, months / self.time_unit_months, "right") - 1
            if step >= 0:
                value, variance, slope = (part[step] for part in self.baseline[1:])
        jacobian = np.vstack([np.eye(len(slope)), slope])
        covariance = jacobian @ self.covariance @ jacobian.T
        covariance[-1, -1] += variance
        return replace(
            self,
            terms=(*self.terms, Term("cox", "baseline")),
            estimates=np.r_[self.estimates, value],
            covariance=covariance,
        )

    def covariance_root(self) -> np.ndarray:
        """R with R Rᵀ = covariance. It is unique, so a seed's draws differ only by rounding."""
        scale, correlation = _standardise(self.covariance)
        values, vectors = np.linalg.eigh(correlation)
        return scale[:, None] * ((vectors * np.sqrt(values.clip(0))) @ vectors.T)

    def to_json(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "family": self.family,
            "start_link": self.start_link,
            "time_unit_months": self.time_unit_months,
            "spell_months": self.spell_months,
            "terms": [
                {**term._asdict(), "factors": list(term.factors), "estimate": _to_json(estimate)}
                for term, estimate in zip(self.terms, self.estimates, strict=True)
            ],
            "covariance": self.covariance.tolist(),
            "factor_means": dict(self.factor_means),
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
            "levels": {name: list(levels) for name, levels in self.levels.items()},
            "baseline": self.baseline and self.baseline.to_json(),
            "error_method": self.error_method,
            "source": self.source,
            "notes": list(self.notes),
        }

    @classmethod
    def from_json(cls, stored: object, origin: str) -> "Model":
        """The model in a parsed file, which `origin` names in errors."""
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise InputError(f'{origin} is not a model file: it lacks "format": "{FORMAT}".')
        if stored.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{origin} has format version {stored.get('format_version')!r}, and this release "
                f"reads version {FORMAT_VERSION}. Upgrade wasting."
            )
        try:
            spell, baseline = stored.get("spell_months"), stored.get("baseline")
            model = cls(
                name=str(stored["name"]),
                family=stored["family"],
                terms=tuple(
                    Term(term["equation"], term["name"], tuple(term["factors"]))
                    for term in stored["terms"]
                ),
                estimates=np.array([float(term["estimate"]) for term in stored["terms"]], float),
                covariance=np.array(stored["covariance"], float),
                start_link=stored.get("start_link", "identity"),
                time_unit_months=float(stored.get("time_unit_months", 1)),
                spell_months=None if spell is None else float(spell),
                factor_means={k: float(v) for k, v in stored.get("factor_means", {}).items()},
                ranges={k: (float(a), float(b)) for k, (a, b) in stored.get("ranges", {}).items()},
                levels={k: tuple(map(str, v)) for k, v in stored.get("levels", {}).items()},
                baseline=baseline
                and Baseline(*(np.array(baseline[k], float) for k in Baseline._fields)),
                error_method=stored.get("error_method", "draws"),
                source=str(stored.get("source", "")),
                notes=tuple(map(str, stored.get("notes", ()))),
            )
            known = model.to_json()
            unknown = [key for key in stored if key not in known]
            if unknown:
                key = unknown[0]
                raise ValueError(f"the key {key} is not known.{suggestion(key, known)}")
            model._check()
        except KeyError as error:
            raise InputError(f"{origin}: the model lacks the key {error}.") from error
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{origin} is not a valid model: {error}") from error
        return model

    def _check(self) -> None:
        if self.family not in EQUATIONS:
            raise ValueError(f"family is {self.family!r}; expected one of {', '.join(EQUATIONS)}.")
        equations = EQUATIONS[self.family]
        in_order = [name for name in equations for _ in range(max(1, self.count(name)))]
        if [term.equation for term in self.terms] != in_order:
            raise ValueError(f"its terms must be those of {', '.join(equations)}, in that order.")
        if self.family == "mig" and (self.count("log_tau2") > 1 or self.terms[-1].factors):
            raise ValueError("log_tau2 must be one constant.")
        if self.start_link not in ("identity", "log"):
            raise ValueError(f"start_link is {self.start_link!r}; expected identity or log.")
        if not 0 < self.time_unit_months < math.inf:
            raise ValueError("time_unit_months must be above 0.")
        if self.family == "probit" and not self.spell_months:
            raise ValueError("a probit model needs spell_months, the horizon it was fitted to.")
        if self.error_method not in ("draws", "delta"):
            raise ValueError(f"error_method is {self.error_method!r}; expected draws or delta.")
        if self.baseline is not None:
            steps = len(self.baseline.time)
            shapes = [(steps,)] * 3 + [(steps, len(self.terms))]
            if [part.shape for part in self.baseline] != shapes:
                raise ValueError("the baseline needs one entry a time, and one slope a term.")
        _ = self.variables  # parses every term
        self._check_numbers()

    def _check_numbers(self) -> None:
        size = len(self.terms)
        if self.covariance.shape != (size, size):
            raise ValueError(f"the covariance must be {size} by {size}, one row a term.")
        at_boundary = self.family == "mig" and self.estimates[-1] == -math.inf
        estimates = self.estimates[:-1] if at_boundary else self.estimates
        if not (np.isfinite(estimates).all() and np.isfinite(self.covariance).all()):
            raise ValueError("an estimate or covariance is not a finite number.")
        _, correlation = _standardise(self.covariance)
        if np.abs(correlation - correlation.T).max() > 1e-8:
            raise ValueError("the covariance is not symmetric.")
        if np.linalg.eigvalsh(correlation)[0] < -1e-8:
            raise ValueError("the covariance is not positive semi-definite.")


def to_stored(models: Sequence[Model]) -> dict[str, object]:
    """What a file holds: one model, or a list of them."""
    if len(models) == 1:
        return models[0].to_json()
    stored = [model.to_json() for model in models]
    return {"format": FORMAT, "format_version": FORMAT_VERSION, "models": stored}


def from_stored(stored: object, origin: str) -> list[Model]:
    if isinstance(stored, dict) and isinstance(stored.get("models"), list):
        return [Model.from_json(one, origin) for one in stored["models"]]
    return [Model.from_json(stored, origin)]


def _to_json(estimate: float) -> float | str:
    """log τ² is minus infinity on its boundary, and JSON has no such number."""
    return "-Infinity" if estimate == -math.inf else float(estimate)


def _standardise(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scale = np.sqrt(np.abs(np.diag(covariance)))
    divisor = np.where(scale > 0, scale, 1.0)
    return scale, covariance / np.outer(divisor, divisor)
