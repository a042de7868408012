"""Bulti et al. (2017): k and caseloads from Nigeria's programme."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from wasting import published
from wasting.jobs.incidence.k_factor.job import k_factor
from wasting.jobs.planning.caseload.job import caseload
from wasting.jobs.tools.validate.figure import DIFFERS, TWO_DECIMALS, Expected, Figure
from wasting.report.result import Result

Z = 1.96  # as the paper has it


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    programmes = pd.DataFrame(published.data("caseload")["nigeria"])
    result = k_factor(programmes, device=device, quiet=quiet)
    yield from _yearly_k(result)
    yield from _pooled_k(result)
    yield from _caseloads(programmes)
    yield from _backtest(result)
    yield from _table_4(result)


def _upper_limit(k: float, lower: float) -> float:
    """The approximate interval is symmetric in log(1 + k)."""
    return (1 + k) ** 2 / (1 + lower) - 1


def _lower_limit_in_2015(
    pooled_lower: float, pooled_upper: float, lower_2014: float, upper_2014: float, upper: float
) -> float:
    """The paper's rule for its pooled limits, solved for one year's lower limit."""
    both_widths = (pooled_upper - pooled_lower) ** 2 / (2 * Z)
    return upper - (both_widths - (upper_2014 - lower_2014))


def _yearly_k(result: Result) -> Iterator[Figure]:
    by_year_and_method = result.table.set_index(["year", "method"])

    def figure(
        year: str,
        method: str,
        column: str,
        printed: float,
        predicted: Expected | None = None,
        why: str = "",
    ) -> Figure:
        name = f"k in {year}, {method}" + ("" if column == "k" else f", {column} limit")
        ours = by_year_and_method.loc[(year, "exact" if method == "bootstrap" else method), column]
        if predicted is None:
            return Figure(name, printed, ours)
        return Figure(name, printed, ours, verdict=DIFFERS, why=why, predicted=predicted)

    yield figure("2014", "approximate", "k", 14.39)
    yield figure("2014", "approximate", "lower", 6.64)
    yield figure("2014", "approximate", "upper", 30.02)
    yield figure("2015", "approximate", "k", 11.66)
    yield figure("2015", "approximate", "lower", 5.94)
    why = "The printed inputs are rounded. The expected limit mirrors the paper's own lower one."
    mirrored = Expected.from_rounded(_upper_limit, 11.66, 5.94)
    yield figure("2015", "approximate", "upper", 22.10, mirrored, why)

    yield figure("2014", "bootstrap", "k", 14.72)
    yield figure("2014", "bootstrap", "lower", 7.73)
    yield figure("2014", "bootstrap", "upper", 40.44)
    rounding = (
        "The paper's bootstrap fits a prevalence of 2.005%, printed as 2.01%. The expected value "
        "is from a separate enumeration at 2.01%."
    )
    misprint = "A misprint. The expected limit is the one that the paper's own pooled row implies."
    implied = Expected.from_rounded(_lower_limit_in_2015, 6.10, 20.53, 7.73, 40.44, 27.08)
    yield figure("2015", "bootstrap", "k", 11.91, Expected(11.87, TWO_DECIMALS), rounding)
    yield figure("2015", "bootstrap", "lower", 6.17, implied, misprint)
    yield figure("2015", "bootstrap", "upper", 27.08, Expected(26.97, TWO_DECIMALS), rounding)


def _pooled_k(result: Result) -> Iterator[Figure]:
    yield Figure("pooled k, the plain mean", 13.02, result.tables["pooled"]["mean_k"].item())
    years = result.table[result.table["method"] == "approximate"]
    errors = (years["upper"] - years["lower"]) / (2 * Z)
    mean, half_width = years["k"].mean(), Z * math.sqrt(errors.sum())
    why = (
        "The paper adds the years' errors without squaring them. That rule is applied here to our "
        "yearly results; k-factor itself does not pool in this way."
    )
    yield Figure("pooled k, the paper's rule, lower limit", 6.80, mean - half_width, why=why)
    yield Figure("pooled k, the paper's rule, upper limit", 19.25, mean + half_width, why=why)


def _caseloads(programmes: pd.DataFrame) -> Iterator[Figure]:
    for k, by_year in (
        (1.6, {2014: 54_063, 2015: 81_897}),
        (13.02, {2014: 291_527, 2015: 441_612}),
    ):
        ours = caseload(programmes, k=k).table.set_index("year")["caseload"]
        for year, printed in by_year.items():
            yield Figure(f"caseload in {year} at k {k}", printed, ours[str(year)], within=1)


def _backtest(result: Result) -> Iterator[Figure]:
    errors = result.tables["backtest"].set_index("year").loc["2015"]
    at_own_k, at_default_k = 100 * errors["error"], 100 * errors["error_at_default_k"]
    yield Figure("error for 2015 from 2014's k, %", 21.6, at_own_k, within=0.05)
    yield Figure("error for 2015 at k 1.6, %", -79.5, at_default_k, within=0.05)


def _limit_when_cut_by_60(
    side: int, k: float, lower: float, upper: float, lower_at_60: float, upper_at_60: float
) -> float:
    """From the limits as measured, and those with the prevalence's half-width cut to 60%.

    The squared half-width of log(1 + k) is a part from prevalence plus a part from coverage.
    """
    whole = (math.log((1 + upper) / (1 + lower)) / 2) ** 2
    at_60 = (math.log((1 + upper_at_60) / (1 + lower_at_60)) / 2) ** 2
    from_prevalence = (whole - at_60) / (1 - 0.6**2)
    return (1 + k) * math.exp(side * math.sqrt(whole - (1 - 0.4**2) * from_prevalence)) - 1


def _table_4(result: Result) -> Iterator[Figure]:
    better = result.tables["precision"].set_index(["year", "more_precise"])
    why = (
        "The paper's row cuts the half-width to 60%, not by 60%. The expected limits follow from "
        "that row and the one above it."
    )
    for limit, side, printed in (("lower", -1, 7.72), ("upper", 1, 17.37)):
        formula = partial(_limit_when_cut_by_60, side)
        yield Figure(
            f"Table 4, better prevalence, {limit} limit",
            printed,
            better.loc[("2015", "prevalence"), limit],
            verdict=DIFFERS,
            why=why,
            predicted=Expected.from_rounded(formula, 11.66, 5.94, 22.10, 7.72, 17.37),
        )
