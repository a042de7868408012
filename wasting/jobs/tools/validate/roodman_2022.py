"""Roodman (2022): how the risk of death depends on wasting."""

from collections.abc import Iterator

import pandas as pd

from wasting import published
from wasting.jobs.mortality.pool.job import pool
from wasting.jobs.mortality.ratio.job import ratio
from wasting.jobs.surveys.risk.job import risk
from wasting.jobs.tools.validate.figure import Figure
from wasting.published.synthetic import burkina_faso_stand_ins


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    yield from _table_1()
    yield from _mig_ratios(device, quiet)
    yield from _burkina_faso(device, quiet)


def _table_1() -> Iterator[Figure]:
    """The pooled ratios, from the printed ratio of each cohort."""
    paper = published.roodman_2022()
    for family, variables in paper["pooled"].items():
        for variable, widths in variables.items():
            for width, printed in widths.items():
                rows = [(study, *fit[width]) for study, fit in paper[family][variable].items()]
                pooled = pool(pd.DataFrame(rows, columns=["study", "ratio", "se"]))
                ours = pooled.table["ratio"].iloc[-1]
                yield Figure(f"Table 1, {family}, {variable}, {width}", printed[0], ours)


def _mig_ratios(device: str, quiet: bool) -> Iterator[Figure]:
    """From our rebuilt models. The job gives a ratio for each cohort, and then the pooled one."""
    cohorts = published.roodman_2022()["mig"]["whz"]
    wide = ratio(whz=(-3.5, -0.5), device=device, quiet=quiet).table["ratio"]
    why = "The model's unprinted constant is set to give this."
    for (study, fit), ours in zip(cohorts.items(), wide, strict=False):
        name = f"MIG wide ratio, {study}"
        yield Figure(name, fit["wide"][0], ours, within=0.003, why=why, fitted=True)

    narrow = ratio(whz=(-2.75, -1.75), device=device, quiet=quiet).table["ratio"]
    for (study, fit), ours in zip(cohorts.items(), narrow, strict=False):
        yield Figure(f"MIG narrow ratio, {study}", fit["narrow"][0], ours, within=0.003)
    why = "The covariances are not printed. Ours gives the Philippines more weight."
    yield Figure("MIG narrow ratio, rebuilt models pooled", 1.81, narrow.iloc[-1], why=why)


def _burkina_faso(device: str, quiet: bool) -> Iterator[Figure]:
    printed = published.roodman_2022()["burkina_faso"]
    why = "The survey is not at hand, and its stand-ins' ages are a guess."
    for row in risk(burkina_faso_stand_ins(), device=device, quiet=quiet).table.itertuples():
        name = f"Burkina Faso, {row.group.upper()} against {row.comparison}"
        yield Figure(name, printed[row.group][row.comparison][0], row.ratio, why=why)
