"""What a DHS file leaves to be worked out: its surveys, and which columns hold its design."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.io.tables.candidates import column_option
from wasting.io.tables.table import Table
from wasting.messages import of_kind, option


def split_surveys(table: Table, *, grouped: bool) -> None:
    """A code is a country and a phase, which can hold several surveys. One can span New Year."""
    if "survey_code" not in table or "survey_year" not in table:
        return
    codes, years = table.frame["survey_code"], table.frame["survey_year"].to_numpy(float)
    years = years + np.select([years < 50, years < 100], [2000, 1900], 0)
    names = None
    for number, code in enumerate(codes.cat.categories):
        own = codes.cat.codes.to_numpy() == number
        seen = np.unique(years[own & ~np.isnan(years)])
        runs = np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1) if len(seen) else []
        spans = ["-".join(dict.fromkeys(f"{x:.0f}" for x in (run[0], run[-1]))) for run in runs]
        if len(runs) > 1:
            names = codes.to_numpy(object, copy=True) if names is None else names
            names[own] = np.nan
            for run, span in zip(runs, spans, strict=True):
                names[own & np.isin(years, run)] = f"{code} {span}"
        table.notices += [
            of_kind(
                "many years",
                f"{table.name}: {code} runs through {span}, and is taken as one survey. If each "
                "year is a survey, give " + option("by", table.origins["survey_year"].header) + ".",
            )
            for run, span in zip(runs, spans, strict=True)
            if len(run) > 2 and not grouped
        ]
    if names is not None:
        table.frame = table.frame.assign(survey_code=pd.Categorical(names))


def _is_usable(rows: pd.DataFrame, name: str) -> bool:
    codes = rows[name]
    if codes.nunique() < 2 or codes.count() < rows[f"other_{name}"].count():
        return False
    if name == "stratum" and "residence" in rows:
        # DHS samples towns and villages apart, so a column that mixes them is only a domain.
        return bool(rows.groupby(name, observed=True)["residence"].nunique().max() <= 1)
    return True


def _choose(table: Table, name: str) -> None:
    """Survey by survey, the first column if it is usable, and otherwise the other."""
    other, frame = f"other_{name}", table.frame
    first, second = table.origins[name], table.origins[other]
    usable = pd.Series(True, frame.index)
    for _, rows in frame.groupby(frame.get("survey_code", usable), observed=True):
        usable[rows.index] = _is_usable(rows, name)
    if usable.all():
        pairs = len(frame[[name, other]].dropna().drop_duplicates())
        if name == "stratum" and pairs > min(frame[name].nunique(), frame[other].nunique()):
            table.notify(
                "other strata",
                f"{table.name}: the strata are from {first.header}, and {second.header} "
                "differs. If the survey's report used that, give "
                + column_option(name, second.header)
                + ".",
            )
        return
    codes = frame[name].astype(object).where(usable, frame[other].astype(object))
    table.frame = frame.assign(**{name: codes.astype("category")})
    header = f"{first.header} or {second.header}" if usable.any() else second.header
    table.origins = {**table.origins, name: replace(second, header=header)}


def choose_design(table: Table) -> None:
    """Clusters are v021, or else v001. Strata are v023, or else v022."""
    for name in ("cluster", "stratum"):
        first, second = table.origins.get(name), table.origins.get(f"other_{name}")
        if first and second and not first.named and first.header != second.header:
            _choose(table, name)
    table.drop("other_cluster", "other_stratum", "residence")
