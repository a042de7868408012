"""Bulti et al. (2017): k and caseloads from Nigeria's programme."""

from collections.abc import Iterator

import pandas as pd

from wasting import published
from wasting.jobs.incidence.k_factor.job import k_factor
from wasting.jobs.planning.caseload.job import caseload
from wasting.jobs.tools.validate.figure import Figure
from wasting.report.result import Result


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    programmes = pd.DataFrame(published.data("caseload")["nigeria"])
    result = k_factor(programmes, device=device, quiet=quiet)
    yield from _yearly_k(result)
    yield from _pooled_k(result)
    yield from _caseloads(programmes)
    yield from _backtest(result)
    yield from _table_4(result)


def _yearly_k(result: Result) -> Iterator[Figure]:
    by_year_and_method = result.table.set_index(["year", "method"])

    def figure(year: str, method: str, column: str, printed: float, why: str = "") -> Figure:
        name = (
            f"k in {year}, {method}" if column == "k" else f"k in {year}, {method}, {column} limit"
        )
        our_method = "exact" if method == "bootstrap" else method
        return Figure(name, printed, by_year_and_method.loc[(year, our_method), column], why=why)

    rounding = "By 0.01, as the rounding of the printed inputs allows."
    noise = "The paper's is one bootstrap. Ours is the exact value to which that tends."
    misprint = "A misprint: the paper's own pooled row implies 6.71."
    yield figure("2014", "approximate", "k", 14.39)
    yield figure("2014", "approximate", "lower", 6.64)
    yield figure("2014", "approximate", "upper", 30.02)
    yield figure("2015", "approximate", "k", 11.66)
    yield figure("2015", "approximate", "lower", 5.94)
    yield figure("2015", "approximate", "upper", 22.10, rounding)
    yield figure("2014", "bootstrap", "k", 14.72)
    yield figure("2014", "bootstrap", "lower", 7.73)
    yield figure("2014", "bootstrap", "upper", 40.44)
    yield figure("2015", "bootstrap", "k", 11.91, noise)
    yield figure("2015", "bootstrap", "lower", 6.17, misprint)
    yield figure("2015", "bootstrap", "upper", 27.08, noise)


def _pooled_k(result: Result) -> Iterator[Figure]:
    pooled = result.tables["pooled"].iloc[0]
    why = "The paper adds errors without squaring them. Ours pools log(1 + k)."
    yield Figure("pooled k, the plain mean", 13.02, pooled["mean_k"])
    yield Figure("pooled k, lower limit", 6.80, pooled["lower"], why=why)
    yield Figure("pooled k, upper limit", 19.25, pooled["upper"], why=why)


def _caseloads(programmes: pd.DataFrame) -> Iterator[Figure]:
    for k, by_year in ((1.6, (54_063, 81_897)), (13.02, (291_527, 441_612))):
        caseloads = caseload(programmes, k=k).table["caseload"]
        for year, printed, ours in zip(programmes["year"], by_year, caseloads, strict=False):
            yield Figure(f"caseload in {year} at k {k}", printed, ours, within=1)


def _backtest(result: Result) -> Iterator[Figure]:
    errors = result.tables["backtest"].iloc[0]
    at_own_k, at_default_k = 100 * errors["error"], 100 * errors["error_at_default_k"]
    yield Figure("error for 2015 from 2014's k, %", 21.6, at_own_k, within=0.05)
    yield Figure("error for 2015 at k 1.6, %", -79.5, at_default_k, within=0.05)


def _table_4(result: Result) -> Iterator[Figure]:
    better = result.tables["precision"].iloc[5]
    why = "The paper's row cuts the half-width to 60%, not by 60%."
    yield Figure("Table 4, better prevalence, lower limit", 7.72, better["lower"], why=why)
    yield Figure("Table 4, better prevalence, upper limit", 17.37, better["upper"], why=why)
