"""A synthetic problem for each kernel. `size` multiplies its work."""

import tomllib
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting import published
from wasting.engine import Engine
from wasting.fit.decisions.information import Analysis
from wasting.fit.incidence import k_factor
from wasting.fit.incidence.duration import DAYS, Estimator, stack
from wasting.fit.incidence.programmes import Programmes
from wasting.fit.mortality.prediction import Predictor, draw_coefficients
from wasting.fit.planning.forecast.backtest import DRAWS
from wasting.fit.planning.forecast.draws import Drawing, summarise
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.spread import fit_forecast
from wasting.fit.planning.simulation import Simulation
from wasting.fit.surveys.averaging import Averager, Comparator, Group
from wasting.fit.trajectories.cohort import Cohort
from wasting.fit.trajectories.fitting import knots_for, start_for
from wasting.fit.trajectories.likelihood import Batches, Likelihood
from wasting.fit.treatment import solvers
from wasting.fit.uncertainty.draws import ScoreTable
from wasting.io.cohorts.series import FIELDS
from wasting.jobs.markov.read import read_scenario
from wasting.jobs.mortality.fit.job import fit
from wasting.jobs.mortality.simulate.job import simulate
from wasting.jobs.planning.plan.draft import plan_settings
from wasting.jobs.planning.plan.read import read_plan
from wasting.jobs.sweeps.job import sweep
from wasting.jobs.treatment.read import Overrides, read_treatment
from wasting.kernels.duration import Series
from wasting.kernels.treatment.rates import Rates
from wasting.published.synthetic import (
    admissions,
    followed_cohort,
    programme_draws,
    wandering_visits,
)

Run = Callable[[Engine], np.ndarray]


class NoCount(NamedTuple):
    """For a case whose operations can't be honestly counted. It gets no share of the peak."""

    reason: str  # ends the sentence "CASE has no share of the peak: ..."


class Case(NamedTuple):
    unit: str
    prepare: Callable[[int], tuple[int, Run]]  # from the size: how many units, and the work
    float32: bool = False  # whether it offers that precision
    draws_in_float32: bool = False  # at any precision, so it has that rounding
    # The floating-point operations for one unit. With None they are counted in the kernels that
    # the work starts on an engine, which misses those of other threads and processes.
    operations: float | NoCount | None = None


def _risk(size: int) -> tuple[int, Run]:
    random, children, draws = np.random.default_rng(1), 1024, 512 * size - 1
    ages, sexes = random.uniform(6, 60, children), random.integers(0, 2, children) * 1.0
    group = Group(
        random.uniform(-4, -2, children),
        ages,
        sexes,
        np.full(children, 1 / children),
        (Comparator(1.0),),
    )
    model = published.mortality_models("mig", "whz")[0]

    def run(engine: Engine) -> np.ndarray:
        coefficients = draw_coefficients(engine, model, draws=draws, seed=1)[:, None]
        return Averager([group]).exact(Predictor(engine, model, 12), coefficients)

    return 2 * children * (draws + 1), run


@cache
def _episodes() -> pd.DataFrame:
    return simulate(seed=2, device="cpu", quiet=True).table


def _fit(family: str) -> Callable[[int], tuple[int, Run]]:
    def prepare(size: int) -> tuple[int, Run]:
        rows = pd.concat([_episodes()] * size, ignore_index=True)
        spell_months = 3 if family == "probit" else None

        def run(engine: Engine) -> np.ndarray:
            device = engine.devices[0].platform
            result = fit(family, rows, spell_months=spell_months, device=device, quiet=True)
            return result.table["estimate"].to_numpy()

        return len(rows), run

    return prepare


def _bootstrap(size: int) -> tuple[int, Run]:
    areas = Programmes(*(np.full(size, x) for x in (15.39, 0.016, 495.0, 0.366, 482.0, 0.0)))
    keys = np.arange(2 * size, dtype=np.uint32).reshape(2, size)
    return size * 10**6, lambda engine: k_factor.bootstrap(engine, areas, keys, 10**6, 0.95)


def _series(count: int) -> Series:
    return stack(
        [followed_cohort(np.random.default_rng(1))[FIELDS].to_numpy(float)] * count,
        np.linspace(25, 40, count),
    )


def _grid(size: int) -> tuple[int, Run]:
    series = _series(16 * size)
    return 16 * size * 100 * len(DAYS), lambda engine: Estimator(engine, series).grid_maxima()[0]


def _random_coverage(size: int) -> tuple[int, Run]:
    series, days = _series(size), np.repeat(DAYS[:, None], size, axis=1)
    return size * 1000 * len(DAYS), lambda engine: Estimator(engine, series).runs(days, 1000, 1)[0]


def _trajectories(size: int) -> tuple[int, Run]:
    """One pass over a cohort, for each child's log-likelihood and its gradient."""
    visits = wandering_visits(np.random.default_rng(1), children=8192 * size, visits=20, absent=0)
    child, ages = visits["child"].to_numpy() - 1, visits["age_months"].to_numpy()
    cohort = Cohort(child, child, ages, ages, visits["whz"].to_numpy())
    knots = knots_for(cohort)
    batches, theta = Batches.of(cohort), start_for(cohort, knots)
    return len(visits), lambda engine: Likelihood(engine, batches, knots).by_child(theta)[1]


def _markov(*, calibrating: bool) -> Callable[[int], tuple[int, Run]]:
    def prepare(size: int) -> tuple[int, Run]:
        lahj = tomllib.loads(published.text("lahj.toml")) | {"k": {"mam": 2.59, "sam": 3.11}}
        model, random = (
            read_scenario(lahj, calibrating=calibrating).model,
            np.random.default_rng(1),
        )
        values = {
            name: model.value(name) * random.uniform(0.8, 1, 2**15 * size)
            for name in lahj["transitions"]
        }
        if calibrating:
            return 2**15 * size, lambda engine: np.array(model.calibrate(engine, values, 0).k)
        return 2**15 * size, lambda engine: np.array(
            model.final_states(engine, values, 0, 14).states
        )

    return prepare


def _treatment_rates(draws: int) -> Rates:
    example = tomllib.loads(published.text("treatment.toml"))
    return read_treatment([example], Overrides(draws=draws)).rates_at("", seed=1).rates


def _cohort(size: int) -> tuple[int, Run]:
    draws = 512 * size
    rates = _treatment_rates(draws)
    return draws * len(rates.scenarios), lambda engine: solvers.cohort(engine, rates)["deaths"]


def _individuals(size: int) -> tuple[int, Run]:
    rates, count = _treatment_rates(128), 2**15 * size
    children = solvers.Children.of(rates, count)

    def run(engine: Engine) -> np.ndarray:
        return solvers.individual(engine, rates, children, 1)["years_sam"].mean(axis=(1, 2))

    return count * len(rates.scenarios), run


def _plan(size: int) -> tuple[int, Run]:
    count, draws, random = 64 * size, 10_000, np.random.default_rng(1)
    areas = {
        "area": range(count),
        "population": 50_000,
        "sam_prevalence": random.binomial(600, 0.02, count) / 600,
        "sam_prevalence_n": 600,
        "mam_prevalence": 0.08,
        "coverage": 0.4,
        "admissions": random.integers(1000, 3000, count),
    }
    plan = {"areas": pd.DataFrame(areas), "k": "admissions", "deaths_per_1000_per_year": 14}
    settings = plan_settings(draws=draws, device="cpu", quiet=True)
    model = read_plan(plan | {"scenarios": {"scale_up": 0.7}}, settings).model
    table = ScoreTable(1, draws)
    return count * draws, lambda engine: Simulation(model, table, engine).totals().figures


def _forecast(size: int) -> tuple[int, Run]:
    areas, origins = 50 * size, range(24, 36)
    history = History.of_areas(
        admissions(np.random.default_rng(1), areas=areas, months=36), np.arange(areas) // 5
    )

    def run(engine: Engine) -> np.ndarray:
        fitted = fit_forecast(engine, history, origins, 12)
        sums = summarise(engine, fitted, Drawing(DRAWS, 1), np.ones((1, 12)), [0.1, 0.9])
        return sums.areas.quantiles

    return areas * len(origins), run


def _sweep(size: int) -> tuple[int, Run]:
    """A whole job, from a study to its tables. Only summaries leave the device."""
    lahj = tomllib.loads(published.text("lahj.toml"))
    betas = {"sam->mam": 0.0914, "mam->healthy": 0.078, "sam->sam_treated": 0.29}
    vary = {name: {"value": value, "n": 500} for name, value in betas.items()}
    study = {"job": "markov", "draws": 2**19 * size, "inputs": {"file": lahj}, "vary": vary}

    def run(engine: Engine) -> np.ndarray:
        device, precision = engine.devices[0].platform, "float32" if engine.float32 else "float64"
        table = sweep(study, device=device, precision=precision, quiet=True).table
        return table[["mean", "sd"]].to_numpy()

    return 2**19 * size, run


def _decide(size: int) -> tuple[int, Run]:
    """The chances at 201 thresholds, and the value of knowing everything and each parameter."""
    count = 2**16 * size
    draws = programme_draws(np.random.default_rng(1), count)
    cost, effect, *parameters = draws.iloc[:, 2:].to_numpy().reshape(count, 5, -1).T.copy()

    def run(engine: Engine) -> np.ndarray:
        analysis = Analysis(engine, cost, effect, np.linspace(0, 8000, 201), 4000, seed=1)
        learnt = analysis.of_each([each[0] for each in parameters])
        values = [analysis.perfect()[1], *(each.value for each in learnt)]
        return np.array([value.by_threshold for value in values])

    return count, run


CASES = {
    "risk": Case("risks", _risk),
    **{f"fit_{family}": Case("episodes", _fit(family)) for family in ("mig", "probit", "cox")},
    "plan": Case("area draws", _plan, draws_in_float32=True),
    "k_bootstrap": Case("replicates", _bootstrap),
    "forecast": Case("forecasts", _forecast, draws_in_float32=True),
    "duration_grid": Case("grid points", _grid),
    "duration_runs": Case("runs", _random_coverage),
    "trajectories": Case("visits", _trajectories),
    "markov_project": Case("projections", _markov(calibrating=False), float32=True),
    "markov_calibrate": Case("calibrations", _markov(calibrating=True), float32=True),
    "treatment_cohort": Case("cohorts", _cohort, float32=True),
    "treatment_individual": Case("lives", _individuals),
    "sweep": Case("points", _sweep, float32=True),
    "decide": Case("draws", _decide),
}
