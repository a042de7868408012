"""Do fitted MIG models' intervals cover the truth?

python -m benchmarks.accuracy.fit_coverage [MODEL...]

Cohorts of the DRC's size (4,587 children, about 18,000 six-month episodes) are drawn from a
published model and fitted in the paper's form, with clustered errors. The ratio is the one-year
one for WHZ −3.5 against −0.5.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import wasting

PAIR = {"whz": (-3.5, -0.5), "quiet": True}


def study(model, cohorts):
    """A row a cohort: its deaths, status, and log ratio with its error and whether it covers."""
    truth = wasting.ratio(**PAIR, draws=2).table.set_index("model").loc[model, "ratio"]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        for seed in range(cohorts):
            episodes = wasting.simulate(model=model, seed=seed).table
            fitted = wasting.fit("mig", episodes, cluster="child", save=path, quiet=True)
            rows.append({"deaths": episodes["died"].sum(), "status": fitted.table["status"][0]})
            if fitted.estimated:
                row = wasting.ratio(**PAIR, models=path).table.iloc[0]
                rows[-1] |= {
                    "error": np.log(row["ratio"] / truth),
                    "log_se": row["log_se"],
                    "covers": float(row["lower"] <= truth <= row["upper"]),
                }
    return pd.DataFrame(rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("drc", "senegal"):
        trials = study(name, 500)
        deaths, covers, error = trials["deaths"], trials["covers"], trials["error"]
        print(f"{len(trials)} cohorts from the {name} model, with {deaths.mean():.0f} deaths each")
        for status, share in trials["status"].value_counts(normalize=True).items():
            print(f"  {share:6.1%}  {status}")
        print(f"  {covers.mean():6.1%}  of {covers.count()} intervals cover the truth")
        print(f"  log ratio: bias {error.mean():.3f}, SD {error.std():.3f}", end=", ")
        print(f"mean error {trials['log_se'].mean():.3f}")
