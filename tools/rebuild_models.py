"""Rebuilds what Roodman (2022) does not print: each model's constant and its covariance.

Run `python -m tools.rebuild_models` to rewrite mortality_models.json.

The constant is the one that returns the printed wide ratio. The covariance is the inverse expected
information on a stand-in cohort made from Table 2, times the one scalar that returns the wide
ratio's printed error, by simulation as in the paper. The unused narrow ratio checks both.

In MIG models log τ² keeps its printed error. The stand-in alone gives it one 3 to 40 times as
large, along a curved ridge of the likelihood. The delta method does not notice, but normal draws
leave the ridge and overstate a ratio's error up to four times.
"""

import json
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import NotRequired, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize, stats

from wasting.engine import Engine, open_engine
from wasting.fit.mortality.model import PAPERS_CHILD, Model, Term
from wasting.fit.mortality.prediction import Predictor, form_of
from wasting.kernels import mig, mortality
from wasting.kernels.special import log_ndtr
from wasting.published import MODELS_FILE, roodman_2022
from wasting.terms import AGES_MONTHS

TABLE_2 = tomllib.loads(Path(__file__).with_name("roodman_2022_cohorts.toml").read_text("utf-8"))
STORED = Path(__file__).parents[1] / "wasting" / "published" / MODELS_FILE
SOBOL_POINTS = 2**18
HORIZONS = (3.0, 12.0)  # the paper reports these two
WIDE = {"whz": (-3.5, -0.5), "muac_cm": (11.0, 14.0)}
CATEGORY_EDGES = {"whz": (-5.0, -3.0, -2.0, -1.0, 5.0), "muac_cm": (9.0, 11.5, 12.5, 13.5, 20.0)}
TABLES = {"mig": {"whz": 4, "muac_cm": 5}, "probit": {"whz": 6, "muac_cm": 7}}
NOTES = (
    "The published models' constants and covariances are reconstructed: the paper prints neither. "
    "Their ratios are well determined, but their absolute risks are not, above all for MUAC.",
)


class PrintedCohort(TypedDict):
    """A cohort in Table 2. Lists are by category, and ages are in months."""

    episodes: list[int]
    age: list[float]
    months: list[float]
    oldest: NotRequired[float]


def _gauss(low: float, high: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def _ages(mean: float, oldest: float) -> tuple[np.ndarray, np.ndarray]:
    """The least informative distribution with this mean: a truncated exponential."""
    ages, weights = _gauss(AGES_MONTHS[0], oldest, 8)
    rate = optimize.brentq(lambda r: (weights * np.exp(r * ages)) @ (ages - mean), -1, 1)
    weights = weights * np.exp(rate * ages)
    return ages, weights / weights.sum()


def stand_in_cohort(variable: str, cohort: PrintedCohort) -> dict[str, np.ndarray]:
    """Quadrature points for a cohort with Table 2's counts, mean ages and episode lengths.

    Within a category the indicator follows the normal curve that best fits the categories' shares.
    """
    edges, episodes = CATEGORY_EDGES[variable], np.array(cohort["episodes"])
    quantiles = stats.norm.ppf(np.cumsum(episodes)[:-1] / episodes.sum())
    sd, mean = np.polyfit(quantiles, edges[1:-1], 1)
    rows = []
    for category, count in enumerate(episodes):
        values, shares = _gauss(edges[category], edges[category + 1], 16)
        shares = shares * stats.norm.pdf(values, mean, sd)
        ages, age_shares = _ages(cohort["age"][category], cohort.get("oldest", AGES_MONTHS[1]))
        rows += [
            (value, age, female, cohort["months"][category], count * share * age_share / 2)
            for value, share in zip(values, shares / shares.sum(), strict=True)
            for age, age_share in zip(ages, age_shares, strict=True)
            for female in (0.0, 1.0)
        ]
    names = (variable, "age_months", "female", "months", "episodes")
    return dict(zip(names, np.array(rows).T, strict=True))


def _log_outcomes(model: Model, estimates: Array, design: np.ndarray, months: np.ndarray) -> Array:
    """Log probability of each outcome of each episode: survival, or death at a quadrature time."""
    if model.family == "probit":
        index = estimates @ design
        return jnp.stack([log_ndtr(-index), log_ndtr(index)])
    parameters = mortality.mig_parameters(
        estimates[:, None], jnp.asarray(design), form=form_of(model)
    )
    logs, widths = _gauss(-10, 0, 96)
    times = jnp.asarray(np.exp(logs)[:, None] * months[None, :])
    deaths = mig.log_density(times, *parameters) + jnp.log(times * widths[:, None])
    return jnp.concatenate([mig.log_survival(jnp.asarray(months[None, :]), *parameters), deaths])


def _information(model: Model, cohort: dict[str, np.ndarray]) -> np.ndarray:
    def outcomes(estimates: Array) -> Array:
        return _log_outcomes(model, estimates, model.design(cohort), cohort["months"])

    estimates = jnp.asarray(model.estimates)
    scores = np.asarray(jax.jit(jax.jacfwd(outcomes))(estimates))
    expected = np.exp(jax.jit(outcomes)(estimates)) * cohort["episodes"][None, :]
    return np.einsum("oe,oei,oej->ij", expected, scores, scores)


def log_ratios(
    engine: Engine, model: Model, coefficients: np.ndarray, variable: str, pair: tuple[float, float]
) -> np.ndarray:
    """The paper's benchmark, by draw: one year, at age six months, halfway between the sexes."""
    columns = {name: np.full(2, value) for name, value in PAPERS_CHILD.items()}
    columns[variable] = np.array(pair)
    risks = Predictor(engine, model, 12).log_risk(coefficients, columns)
    return risks[0] - risks[1]


def _without_constant(family: str, variable: str, name: str) -> Model:
    paper = roodman_2022()
    printed = paper[family][variable][name]

    def terms(equation: str, *factors: str) -> list[Term]:
        return [Term(equation, "constant"), *(Term(equation, f, (f,)) for f in factors)]

    curve = (variable, f"{variable} ** 2")
    listed = terms("drift" if family == "mig" else "probit", *curve, "age_months", "female")
    estimates = [0.0, *printed["slopes"]]
    if family == "mig":
        listed = [*terms("start", *curve), *listed, *terms("log_tau2")]
        estimates = [*printed["start"], *estimates, printed["log_tau2"][0]]
    edges = CATEGORY_EDGES[variable]
    ages = float(AGES_MONTHS[0]), float(AGES_MONTHS[1])
    return Model(
        name=name,
        family=family,
        terms=tuple(listed),
        estimates=np.array(estimates),
        covariance=np.zeros((len(listed), len(listed))),
        spell_months=12.0 if family == "probit" else None,
        ranges={variable: (edges[0], edges[-1]), "age_months": ages, "months": HORIZONS},
        source=f"{paper['source']}, Table {TABLES[family][variable]}",
        notes=NOTES,
    )


def rebuild(engine: Engine, family: str, variable: str, name: str) -> Model:
    """One published model, whole."""
    printed = roodman_2022()[family][variable][name]
    ratio, se = printed["wide"]
    model = _without_constant(family, variable, name)
    unit = np.eye(len(model.terms))[model.count("start")]

    def wide(coefficients: np.ndarray) -> np.ndarray:
        return log_ratios(engine, model, coefficients, variable, WIDE[variable])

    constant = optimize.brentq(
        lambda x: wide((model.estimates + x * unit)[:, None])[0] - np.log(ratio), -20, 30
    )
    model = replace(model, estimates=model.estimates + constant * unit)

    cohort = stand_in_cohort(variable, TABLE_2[variable][name])
    information = _information(model, cohort)
    scaled, fixed = np.zeros((2, *information.shape))
    if family == "mig":
        # The other coefficients given log τ², and the line along which they follow it.
        scaled[:-1, :-1] = np.linalg.inv(information[:-1, :-1])
        ridge = np.r_[-scaled[:-1, :-1] @ information[:-1, -1], 1.0]
        fixed = np.outer(ridge, ridge) * printed["log_tau2"][1] ** 2
    else:
        scaled = np.linalg.inv(information)
    noise = stats.qmc.MultivariateNormalQMC(np.zeros(len(unit)), seed=0).random(SOBOL_POINTS).T

    def with_scalar(scalar: float) -> Model:
        return replace(model, covariance=scalar * (scaled + scaled.T) / 2 + fixed)

    def miss(scalar: float) -> float:
        draws = model.estimates[:, None] + with_scalar(scalar).covariance_root() @ noise
        return float(wide(draws).std()) - se / ratio

    return with_scalar(optimize.brentq(miss, 0.1, 10, xtol=1e-9))


def main() -> None:
    with open_engine("cpu") as engine:
        stored = {
            family: {
                variable: [rebuild(engine, family, variable, name).to_json() for name in cohorts]
                for variable, cohorts in roodman_2022()[family].items()
            }
            for family in TABLES
        }
    STORED.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()
