"""What a DHS file leaves to be worked out: its surveys, and which columns hold its design."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.io.candidates import column_option
from wasting.io.table import Table


def split_surveys(table: Table, *, grouped: bool) -> None:
    """A code is a country and a phase, which can hold several surveys. One can span New Year."""
    if "survey_code" not in table or "survey_year" not in table:
        return
    codes, years = table.frame["survey_code"].astype(object), table.frame["survey_year"]
    years = years + np.select([years < 50, years < 100], [2000, 1900], 0)
    names = codes.copy()
    for code, own in years.groupby(codes):
        seen = np.sort(own.dropna().unique())
        runs = np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1)
        if len(runs) > 1:
            names[own.index] = np.nan
        for run in runs if len(seen) else []:
            span = "-".join(dict.fromkeys(f"{year:.0f}" for year in (run[0], run[-1])))
            if len(runs) > 1:
                names[own.index[own.isin(run)]] = f"{code} {span}"
            if len(run) > 2 and not grouped:
                table.notices.append(
                    f"{table.name}: {code} runs through {span}, and is taken as one survey. If "
                    f"each year is a survey, give --by {table.origins['survey_year'].header}."
                )
    table.frame = table.frame.assign(survey_code=names.astype("category"))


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
            table.notices.append(
                f"{table.name}: the strata are from {first.header}, and {second.header} differs. "
                f"If the survey's report used that, give {column_option(name, second.header)}."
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
