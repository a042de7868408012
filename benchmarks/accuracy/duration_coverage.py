"""How often duration's intervals hold the truth: python -m benchmarks.accuracy.duration_coverage"""

import numpy as np

from wasting.engine import open_engine
from wasting.fit.incidence.duration import Estimator, stack
from wasting.jobs.incidence.duration.fits import fit_status
from wasting.jobs.incidence.duration.settings import INTERVALS
from wasting.published.synthetic import followed_cohort

COHORTS, TREATED_DAYS = 2000, 32.55
SAM = {"duration_days": 45, "prevalence": 0.012, "onsets_per_day": [0.0003] * 7, "coverage": 0}
# A design: how it is simulated, the count that is read, the model for it, and any fixed coverage.
DESIGNS = {
    "MAM, 75 days, coverage 40% then none": ({}, "new_cases", "all", None),
    "The same, coverage known": ({}, "new_cases", "all", 0.4),
    "The same, cases seen at visits": ({}, "new_seen", "seen", None),
    "The same, a tenth miss each visit": (
        {"absent": 0.1, "children": 1850},
        "new_cases",
        "all",
        None,
    ),
    "SAM, 45 days, untreated": (SAM, "new_cases", "all", 0),
    "The same, cases seen at visits ": (SAM, "new_seen", "seen", 0),
    "The same, misread as every onset": (SAM, "new_seen", "all", 0),
}


def estimator(engine, count, how, column, new_cases, coverage):
    random, fields = np.random.default_rng(7), ["day", "children", "cases", column, "treated"]
    visits = [followed_cohort(random, **how)[fields].to_numpy(float) for _ in range(count)]
    return Estimator(engine, stack(visits, TREATED_DAYS, coverage), "exact", new_cases)


def show(name, truth, fit, *, free):
    fits = {interval: fit(interval) for interval in INTERVALS}
    # A limit beyond the grid is open, and every cohort counts, whatever its status.
    held = [np.mean(~(f.lower > truth) & ~(f.upper < truth)) for f in fits.values()]
    ok = np.mean(fit_status(fits["cohort"], free=free) == "ok")
    shares = "".join(f"{share:12.1%}" for share in (ok, *held))
    print(f"{name:<46}{np.median(fits['cohort'].days):7.1f}{shares}", flush=True)


def main():
    print(f"{'':<46}{'median':>7}{'ok':>12}" + "".join(f"{name:>12}" for name in INTERVALS))
    with open_engine("cpu", quiet=True) as engine:
        for name, design in DESIGNS.items():
            cohorts = estimator(engine, COHORTS, *design)
            truth = design[0].get("duration_days", 75)
            show(name, truth, lambda i, e=cohorts: e.joint(i, 0.95), free=design[3] is None)
        for coverage in (0.5, 0.25):
            cohorts = estimator(engine, 500, {"coverage": coverage}, "new_cases", "all", None)
            name = f"random_coverage, true coverage {coverage:.0%}"
            show(name, 75, lambda i, e=cohorts: e.random_coverage(i, 0.95, 100, 1), free=False)


if __name__ == "__main__":
    main()
