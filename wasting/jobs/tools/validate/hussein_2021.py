"""Hussein et al. (2021): durations and caseloads from a Markov model of Lahj, Yemen."""

import tomllib
from collections.abc import Iterator

from wasting import published
from wasting.jobs.markov.calibrate.job import markov_calibrate
from wasting.jobs.markov.sensitivity.job import markov_sensitivity
from wasting.jobs.tools.validate.figure import Figure
from wasting.report.result import Result

# The least and the most months of a condition, as one parameter varies.
TABLE_5 = {
    ("sam->mam", "sam"): (3.48, 4.30),
    ("sam_treated->sam", "sam"): (3.67, 3.99),
    ("sam->dead", "sam"): (3.82, 3.87),
    ("sam->sam_treated", "sam"): (2.69, 6.89),
    ("mam->healthy", "mam"): (3.86, 5.59),
    ("mam->mam_treated", "mam"): (3.83, 5.89),
    ("mam_treated->mam", "mam"): (4.61, 4.68),
    ("mam->dead", "mam"): (4.62, 4.67),
}


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    lahj = tomllib.loads(published.text("lahj.toml"))
    yield from _calibration(markov_calibrate(lahj, device=device, quiet=quiet))
    varied = [parameter for parameter, _ in TABLE_5]
    yield from _table_5(markov_sensitivity(lahj, parameters=varied, device=device, quiet=quiet))


def _calibration(result: Result) -> Iterator[Figure]:
    by_condition = result.table.set_index("condition")
    why = "The admissions are not printed, and their stand-ins were solved to give this."
    for condition, months, caseload in (("mam", 4.64, 49_981), ("sam", 3.86, 10_919)):
        name, ours = condition.upper(), by_condition.loc[condition]
        yield Figure(f"months of {name}", months, ours["duration_months"], why=why, fitted=True)
        yield Figure(f"{name} caseload at k 1.6", caseload, ours["caseload_at_default_k"], within=2)
    why = "The printed figure does not follow from the printed k."
    yield Figure("MAM caseload", 67_891, by_condition.loc["mam", "caseload"], within=2, why=why)


def _table_5(result: Result) -> Iterator[Figure]:
    months = result.table.groupby(["parameter", "condition"])["duration_months"]
    spans = months.agg(["min", "max"])
    why = "Constant stand-ins take the place of the monthly admissions, which are not printed."
    for (parameter, condition), (least, most) in TABLE_5.items():
        name, ours = f"Table 5, {parameter}", spans.loc[(parameter, condition)]
        yield Figure(f"{name}, least months", least, ours["min"], within=0.01, why=why)
        yield Figure(f"{name}, most months", most, ours["max"], within=0.01, why=why)
