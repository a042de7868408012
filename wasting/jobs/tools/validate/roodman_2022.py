"""Roodman (2022): how the risk of death depends on wasting."""

from collections.abc import Iterator

import pandas as pd

from wasting import published
from wasting.jobs.mortality.pool.job import pool
from wasting.jobs.mortality.ratio.job import ratio
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED
from wasting.jobs.surveys.risk.job import risk
from wasting.jobs.tools.validate import roodman_predictions
from wasting.jobs.tools.validate.figure import CALIBRATED, STAND_INS, Figure
from wasting.published.synthetic import burkina_faso_stand_ins
from wasting.terms import POOLED


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    yield from _table_1()
    yield from _mig_ratios(device, quiet)
    yield from _burkina_faso(12, device, quiet)
    yield from _burkina_faso(3, device, quiet)


def _table_1() -> Iterator[Figure]:
    """The pooled ratios, from the printed ratio of each cohort."""
    paper = published.roodman_2022()
    for family, variables in paper["pooled"].items():
        for variable, widths in variables.items():
            for width, printed in widths.items():
                rows = [(study, *fit[width]) for study, fit in paper[family][variable].items()]
                pooled = pool(pd.DataFrame(rows, columns=["study", "ratio", "se"]))
                ours = pooled.table.set_index("study").loc[POOLED, "ratio"]
                yield Figure(f"Table 1, {family}, {variable}, {width}", printed[0], ours)


def _mig_ratios(device: str, quiet: bool) -> Iterator[Figure]:
    """From our rebuilt models. Their coefficients are printed to three decimals."""
    cohorts = published.roodman_2022()["mig"]["whz"]
    wide, narrow = (
        ratio(whz=pair, device=device, quiet=quiet).table.set_index("model")["ratio"]
        for pair in ((-3.5, -0.5), (-2.75, -1.75))
    )
    why = "The model's unprinted constant is set to give this."
    for study, fit in cohorts.items():
        name = f"MIG wide ratio, {study}"
        yield Figure(name, fit["wide"][0], wide[study], within=0.003, verdict=CALIBRATED, why=why)
    for study, fit in cohorts.items():
        yield Figure(f"MIG narrow ratio, {study}", fit["narrow"][0], narrow[study], within=0.003)
    yield Figure(
        "MIG narrow ratio, rebuilt models pooled",
        1.81,
        narrow[POOLED],
        verdict=STAND_INS,
        why="The covariances are not printed. Ours, from stand-in cohorts, give the Philippines "
        "more weight. The expected value pools the printed ratios, with the smaller error that "
        "the paper prints for that cohort without controls.",
        predicted=roodman_predictions.pooled_narrow_ratio(),
    )


def _burkina_faso(months: int, device: str, quiet: bool) -> Iterator[Figure]:
    """Tables 9 and 10 are for twelve months, and Tables 11 and 12 for three."""
    printed = published.roodman_2022()["burkina_faso" if months == 12 else "burkina_faso_3_months"]
    children = burkina_faso_stand_ins()
    result = risk(children, horizon_months=months, device=device, quiet=quiet)
    ours = result.table.set_index(["group", "comparison"])["ratio"]
    why = (
        "Burkina Faso's survey is not at hand, and its stand-ins' ages are a guess. The expected "
        "value is the paper's equation for those stand-ins, with its printed coefficients. The "
        "tolerance is for the cohorts' weights, which are not printed."
    )
    for group, comparisons in printed.items():
        for comparison, (printed_ratio, _) in comparisons.items():
            source = "Burkina Faso"
            if months == 3:
                source = "Table 11" if comparison == WELL_NOURISHED else "Table 12"
            yield Figure(
                f"{source}, {group.upper()} against {comparison}",
                printed_ratio,
                ours[group, comparison],
                verdict=STAND_INS,
                why=why,
                predicted=roodman_predictions.survey_ratio(children, group, comparison, months),
            )
