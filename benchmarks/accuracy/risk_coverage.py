"""How often the interval of `risk`'s average holds the truth.

python -m benchmarks.accuracy.risk_coverage

In each simulated world, five cohorts have true MIG models that scatter normally around one centre.
Each is fitted with a normal error, whose covariance is a published model's, and the job is given
those five fits. Each survey is a new cluster sample from a population of its own. The truth is the
mean over the populations, and over all the cohorts that there might be, of the log ratio of SAM
against the well-nourished. SciPy computes it, with no code from the job.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import wasting
from tests import oracles
from wasting import published

MODELS = published.mortality_models("mig", "whz")
CENTRE = next(model for model in MODELS if model.name == "nepal")
# A cohort's true model is the centre's, with WHZ and its square in the drift scaled by one factor.
STEEP = np.array([term.equation == "drift" and "whz" in term.name for term in CENTRE.terms])
SPREAD = 0.35
CLUSTER_SD, CLUSTERS, SD = 0.3, 30, 1.2
ROW = "group == 'sam' and comparison == 'well_nourished'"


def cohort(score):
    return CENTRE.estimates * np.where(STEEP, 1 + SPREAD * score, 1)


def truth(means):
    """By quadrature over cohorts, WHZ within the WHO flags, age and sex."""
    scores, chances = np.polynomial.hermite_e.hermegauss(15)
    coefficients = np.transpose([cohort(score) for score in scores])
    nodes, widths = np.polynomial.legendre.leggauss(24)
    whz, age, female = (x.ravel() for x in np.meshgrid(nodes - 4, np.arange(6, 60), [0, 1]))
    width, sd = np.meshgrid(widths, np.arange(6, 60), [0, 1])[0].ravel(), np.hypot(SD, CLUSTER_SD)
    wasted, logs = oracles.log_risk(coefficients, whz, age, female, 12), []
    for mean in means:
        well = stats.truncnorm.mean((-2 - mean) / sd, (5 - mean) / sd, mean, sd)
        ratios = wasted - oracles.log_risk(coefficients, whz * 0 + well, age, female, 12)
        logs.append(np.average(ratios, axis=1, weights=width * stats.norm.pdf(whz, mean, sd)))
    return np.average(np.mean(logs, axis=0), weights=chances)


def sample(random, means, children):
    shape = len(means), children
    cluster = np.broadcast_to(np.arange(children) % CLUSTERS, shape)
    of_cluster = np.take_along_axis(random.normal(0, CLUSTER_SD, shape), cluster, axis=1)
    columns = {
        "place": np.broadcast_to(np.arange(len(means))[:, None], shape),
        "cluster": cluster,
        "whz": means[:, None] + of_cluster + random.normal(0, SD, shape),
        "age_months": random.integers(6, 60, shape),
        "sex": random.integers(1, 3, shape),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def fitted_models(random, folder):
    for number in range(5):
        covariance = CENTRE.covariance * 2.0 ** (number / 2 - 2)
        estimates = random.multivariate_normal(cohort(random.normal()), covariance)
        model = replace(CENTRE, name=f"c{number}", estimates=estimates, covariance=covariance)
        path = Path(folder, f"c{number}.json")
        path.write_text(json.dumps(model.to_json()))
        yield path


def coverage(surveys, *, runs, draws=1000, children=900):
    """The share of the runs in which each interval holds the truth."""
    random, means = np.random.default_rng(surveys), np.linspace(-1.3, -0.7, surveys)
    true, held = np.exp(truth(means)), []
    options = {"by": "place", "gain": {}, "sampling_error": True, "draws": draws, "quiet": True}
    with tempfile.TemporaryDirectory() as folder:
        for run in range(runs):
            models = list(fitted_models(random, folder))
            result = wasting.risk(
                sample(random, means, children), models=models, seed=run, **options
            )
            rows, average = result.table.query(ROW), result.tables["average"].query(ROW).iloc[0]
            pooled = wasting.pool(rows.dropna(subset="ratio"), column={"study": "survey"}).table
            limits = {
                "average": average[["lower", "upper"]],
                "wide": average[["wide_lower", "wide_upper"]],
                "pool": pooled[["lower", "upper"]].iloc[-1],
            }
            held.append({name: low <= true <= high for name, (low, high) in limits.items()})
    return pd.DataFrame(held).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(f"Coverage of 95% intervals in {count:,} runs")
    print(f"A share of 90% has an error of {0.3 / count**0.5:.1%}")
    print("surveys  lower, upper  wide_lower, wide_upper  pool on the surveys' rows")
    for size in (3, 10, 40):
        found = coverage(size, runs=count)
        print(
            f"{size:7}{found['average']:14.1%}{found['wide']:24.1%}{found['pool']:27.1%}",
            flush=True,
        )
