"""`trajectories` on real cohorts: python -m benchmarks.accuracy.trajectory_cohorts FILE...

Children are split into five parts. Each model is fitted to four, and predicts every later visit of
the fifth part's children from their earlier visits. Then the k that follows from the cohort's mean
and SD alone is set beside the k that the cohort shows.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import expit, ndtr
from scipy.stats import norm

import wasting
from benchmarks.rivals.trajectory_rivals import NumpyModel
from wasting.engine import Engine, open_engine
from wasting.fit.trajectories.cohort import Cohort
from wasting.fit.trajectories.fitting import fit_cohort
from wasting.io.surveys.child_columns import ChildOptions
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.incidence.trajectories.read import TrajectorySettings, read_trajectories

PARTS, FEWEST_CASES = 5, 30


def among(cohort: Cohort, rows: np.ndarray) -> Cohort:
    child = pd.factorize(cohort.child[rows])[0]
    return Cohort(child, child, cohort.months[rows], cohort.age_months[rows], cohort.whz[rows])


def this_model(engine: Engine, fitted_to: Cohort, unseen: Cohort, line: float) -> list[np.ndarray]:
    """For each later visit: the chance of being below the line, and the log density of its WHZ."""
    fit = fit_cohort(engine, fitted_to, 0.95, along_ridge=False)
    theta, later = fit.best.theta, unseen.pairs(1) + 1
    filtered = NumpyModel(unseen.child, unseen.age_months, unseen.whz, fit.knots).forecasts(theta)
    (surprise, *sds), share = filtered[:, later], expit(theta[4])
    weights, to_line = np.array([1 - share, share]), line - unseen.whz[later] + surprise
    return [weights @ ndtr(to_line / sds), np.log(weights @ norm.pdf(surprise, 0, sds))]


def autoregression(fitted_to: Cohort, unseen: Cohort, line: float) -> list[np.ndarray]:
    """AR(1) in continuous time about a curve for age, by the likelihood of the later visits."""
    knots = np.quantile(fitted_to.age_months, np.linspace(0, 1, 5))

    def forecasts(theta: np.ndarray, cohort: Cohort) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first, mean = cohort.pairs(1), np.interp(cohort.age_months, knots, theta[2:])
        kept = np.exp(-np.diff(cohort.months)[first] / np.exp(theta[1]))
        expected = mean[first + 1] + kept * (cohort.whz - mean)[first]
        return cohort.whz[first + 1], expected, np.exp(theta[0]) * np.sqrt(1 - kept**2)

    start = np.r_[0, 2.5, np.full(5, fitted_to.whz.mean())]
    theta = optimize.minimize(lambda x: -norm.logpdf(*forecasts(x, fitted_to)).mean(), start).x
    whz, expected, sd = forecasts(theta, unseen)
    return [ndtr((line - expected) / sd), norm.logpdf(whz, expected, sd)]


def markov_states(fitted_to: Cohort, unseen: Cohort, line: float) -> list[np.ndarray]:
    """Severe, moderate, mild and well, each one WHZ wide. Short and long gaps are counted apart."""

    def states(cohort: Cohort) -> np.ndarray:
        first = cohort.pairs(1)
        is_long = np.diff(cohort.months)[first] > 1.5 * fitted_to.usual_gap
        return np.digitize(cohort.whz[first], line + np.array([-1, 0, 1])) + 4 * is_long

    state, below = states(fitted_to), fitted_to.whz[fitted_to.pairs(1) + 1] < line
    chances = (np.bincount(state, below, 8) + 0.5) / (np.bincount(state, minlength=8) + 1)
    return [chances[states(unseen)], np.full(len(unseen.pairs(1)), np.nan)]


def scores(engine: Engine, cohort: Cohort, line: float) -> pd.DataFrame:
    """A row for each predicted visit and model. Both losses are better when lower."""
    part, rows = np.random.default_rng(1).permutation(len(cohort.counts))[cohort.child] % PARTS, []
    for number in range(PARTS):
        given = among(cohort, part != number), among(cohort, part == number), line
        later = given[1].pairs(1) + 1
        below = given[1].whz[later] < line
        for name, (chance, log_density) in (
            ("this model", this_model(engine, *given)),
            ("AR(1)", autoregression(*given)),
            ("Markov states", markov_states(*given)),
        ):
            losses = {
                "log_loss": -np.log(np.where(below, chance, 1 - chance)),
                "of_whz": -log_density,
            }
            child = cohort.cluster[part == number][later]
            rows.append(pd.DataFrame({"model": name, "cluster": child, **losses}))
    return pd.concat(rows)


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """Each mean loss, and the standard error of its difference from this model's."""
    sums = rows.groupby(["model", "cluster"], sort=False).sum(min_count=1)
    visits = (rows["model"] == "this model").sum()
    errors = {
        name: (sums.loc[name] - sums.loc["this model"]).std() for name in rows["model"].unique()
    }
    errors = pd.DataFrame(errors).T * np.sqrt(len(sums) / 3) / visits
    return (sums.groupby("model", sort=False).sum(min_count=1) / visits).join(errors, rsuffix="_se")


def from_mean_and_sd(path: str, cohort: Cohort) -> pd.DataFrame:
    checks = wasting.trajectories(path, quiet=True).tables["checks"]
    seen = checks[checks["check"] == "k"].set_index("condition")[["gap_days", "n", "observed"]]
    survey = {"whz_mean": cohort.whz.mean(), "whz_sd": cohort.whz.std()}
    table = wasting.trajectories(screening_days=seen["gap_days"].iloc[0], **survey).table
    return seen.join(table.set_index("condition")[["k", "lower", "upper"]])


def main() -> None:
    settings = record_of(TrajectorySettings, options_of("trajectories", {}))
    with open_engine("cpu", quiet=True) as engine:
        for path in sys.argv[1:]:
            (cohort,) = read_trajectories(path, settings, ChildOptions()).cohorts
            has_cases = (cohort.whz < -2).sum() >= FEWEST_CASES
            line = -2 if has_cases else round(np.quantile(cohort.whz, 0.1), 1)
            print(f"\n{Path(path).name}: {len(cohort.gaps):,} later visits, and a line at {line}")
            print(compared(scores(engine, cohort, line)).round(4).to_string())
            if has_cases:
                print(from_mean_and_sd(path, cohort).round(2).to_string())


if __name__ == "__main__":
    main()
