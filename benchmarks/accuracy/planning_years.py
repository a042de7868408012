"""Each real year's admissions, planned from the year before with the defaults.

python -m benchmarks.accuracy.planning_years FOLDER

FOLDER holds sudan-monthly.csv, kenya-sam-monthly.csv and kenya-mam-monthly.csv; docs/plan-checks.md
names their sources. With k = "admissions" the caseload does not depend on the prevalence and
coverage, which these reports lack, so any will do.
"""

import sys
from pathlib import Path

import pandas as pd

import wasting

FILES = ("sudan-monthly.csv", "kenya-sam-monthly.csv", "kenya-mam-monthly.csv")
FEWEST_MONTHS = 11


def yearly_admissions(path):
    """As [area, year], where a year is nearly complete and scaled to twelve months."""
    reports = pd.read_csv(path)
    if "State" in reports:
        area, admissions = reports["State"] + " / " + reports["Locality"], reports["New Admissions"]
        year, month = reports["Year"], reports["Month"]
    else:
        area, admissions = reports["county"] + " / " + reports["area"], reports["admissions"]
        year, month = reports["month"].str[:4].astype(int), reports["month"]
    months = admissions.groupby([area, year, month]).sum(min_count=1).dropna()
    years = months.groupby(level=[0, 1]).agg(["mean", "size"])
    return (12 * years["mean"])[(years["size"] >= FEWEST_MONTHS) & (years["mean"] > 0)].unstack()


def planned_years(path, draws=10_000):
    """The plans' rows, with what then came."""
    years, plans = yearly_admissions(path), []
    for year in years.columns[:-1]:
        pair = years[[year, year + 1]].dropna()
        areas = pd.DataFrame({"area": pair.index, "admissions": pair[year].to_numpy()})
        areas = areas.assign(population=25 * areas["admissions"], prevalence=0.02, coverage=0.5)
        rows = wasting.plan({"areas": areas, "k": "admissions"}, draws=draws, quiet=True).table
        plans.append(rows.assign(came=[*pair[year + 1], pair[year + 1].sum()]))
    rows = pd.concat(plans)
    return rows.assign(
        holds=rows["came"].between(rows["lower"], rows["upper"]),
        enough=rows["came"] <= rows["stock_80"],
    )


def main():
    for name in FILES:
        rows = planned_years(Path(sys.argv[1]) / name)
        areas, totals = rows[rows["area"] != "total"], rows[rows["area"] == "total"]
        by_size = areas.groupby(pd.qcut(areas["caseload"], 3), observed=True)["holds"].mean()
        print(
            f"{name}: of {len(areas)} area-years, 95% intervals hold {areas['holds'].mean():.1%} "
            f"(small to large: {', '.join(f'{x:.0%}' for x in by_size)}) and stock_80 is enough in "
            f"{areas['enough'].mean():.0%}. Of {len(totals)} totals, {totals['holds'].sum()} are "
            f"held and stock_80 is enough in {totals['enough'].sum()}. One stock_80 for all is "
            f"{totals['stock_80'].sum() / areas['stock_80'].sum():.0%} of the areas' sum."
        )


if __name__ == "__main__":
    main()
