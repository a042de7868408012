"""Tables of areas: population, prevalence, coverage and admissions, with what is known of each."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.io import reader
from wasting.io.formats import TableLike
from wasting.io.schema import Column, ReadOptions, fold, header_key, keys_of
from wasting.io.table import Table

# A death rate's name says its unit: what turns it into deaths a child-year, and its greatest value.
DEATH_RATES = {"deaths_per_1000_per_year": (1e-3, 750), "deaths_per_10000_per_day": (0.036525, 20)}
_OF_CONDITION = ("prevalence", "coverage", "admissions")
# The sets of counts that can stand in for a proportion.
_COUNTED = {
    "prevalence": [("prevalence_cases", "prevalence_n")],
    "coverage": [("coverage_cases", "coverage_n"), ("coverage_cases", "cases_out")],
}
_WHOLE = re.compile(r"(all|nation\w*|countrywide|whole|entire|tou[st]|toutes?)\b")
_OVER_100 = (
    "Coverage above 100% usually comes from dividing a year's admissions by the prevalent cases, "
    "which leaves out new cases. Use a coverage survey."
)
_LIMIT_WORDS = {
    "lower": ("lower", "low", "lcl", "lower_ci", "ci_lower", "lower_95", "inf", "min"),
    "upper": ("upper", "high", "ucl", "upper_ci", "ci_upper", "upper_95", "sup", "max"),
}
# Where a table names places at several levels, its rows are the smallest.
AREA_NAMES = (
    Column("area", "label", ("district", "locality", "lga", "woreda", "zone_de_sante", "localite")),
    Column("area", "label", ("zone", "county", "departement", "department")),
    Column("area", "label", ("region", "province", "state", "governorate")),
    Column("area", "label", ("name", "nom", "country", "pays")),
)


def _count(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, low=0, high=1e10)


def _sample_size(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, low=0, above_low=True, high=1e9)


def _limit_headers(headers: Sequence[str], side: str) -> tuple[str, ...]:
    return tuple(f"{header}_{word}" for header in headers for word in _LIMIT_WORDS[side])


def _with_limits(column: Column) -> list[Column]:
    def limit(side: str) -> Column:
        return replace(
            column,
            name=f"{column.name}_{side}",
            aliases=_limit_headers((column.name, *column.aliases), side),
            unit_of=column.name,
            doubtful=None,
        )

    return [column, limit("lower"), limit("upper")]


def _columns(condition: str, *, bare: bool) -> dict[str, list[Column]]:
    """By the name of a quantity, every column that bears on it."""
    french = {"sam": "mas", "mam": "mam"}[condition]
    own = (f"{condition}_prevalence", f"prevalence_{condition}", f"prevalence_{french}")
    # By column: the headers that name the condition, besides its own name as in sam_coverage.
    own_headers = {
        "prevalence": own,
        "prevalence_lower": _limit_headers(own, "lower"),
        "prevalence_upper": _limit_headers(own, "upper"),
    }

    def of_condition(column: Column) -> Column:
        headers = (f"{condition}_{column.name}", *own_headers.get(column.name, ()))
        return replace(column, aliases=headers, only_aliases=True)

    doubtful = (0.3 if condition == "sam" else 0.5, 1)
    prevalence = Column("prevalence", "proportion", (*own, "prev"), doubtful=doubtful)
    columns = _bare_columns(prevalence)
    for name in _OF_CONDITION:
        # A header that names the condition comes first. A design effect is the whole survey's.
        general = [column for column in columns[name] if bare or column.name == "design_effect"]
        columns[name] = [*map(of_condition, columns[name]), *general]
    return columns


def _bare_columns(prevalence: Column) -> dict[str, list[Column]]:
    """The columns of each quantity, under headers that need not name a condition."""
    coverage = Column(
        "coverage", "proportion", ("couverture", "cov"), doubtful=(1, 3), advice=_OVER_100
    )
    return {
        "area": list(AREA_NAMES),
        "population": _with_limits(_count("population", "pop", "children", "enfants")),
        "prevalence": [
            *_with_limits(prevalence),
            _sample_size("prevalence_n", "n_prevalence", "prevalence_sample_size"),
            _count("prevalence_cases"),
            Column(
                "design_effect", aliases=("deff", "prevalence_design_effect"), low=0.1, high=100
            ),
        ],
        "coverage": [
            *_with_limits(coverage),
            _sample_size("coverage_n", "n_coverage", "coverage_sample_size", "cases_total"),
            _count("coverage_cases", "cases_in"),
            _count("cases_out"),
        ],
        "admissions": _with_limits(_count("admissions", "admitted", "new_admissions", "admis")),
        "year": [Column("year", "label", ("annee",))],
        "period_months": [
            Column("period_months", aliases=("months", "periode_mois"), low=0.1, high=600)
        ],
        "k": _with_limits(Column("k", aliases=("k_factor",), low=0, high=1000)),
        "multiplier": [Column("multiplier", low=1, high=1001)],
        "duration_months": _with_limits(
            Column("duration_months", aliases=("duree_mois",), low=0.05, high=600)
        ),
        "child_share": [
            Column(
                "child_share",
                "proportion",
                ("share_6_59", "share", "share_6_59_months", "part_6_59"),
            )
        ],
        "condition": [Column("condition", "label")],
        **{
            name: _with_limits(Column(name, low=0, high=most))
            for name, (_, most) in DEATH_RATES.items()
        },
        "survey": [Column("survey", "label")],
    }


def _from_counts(table: Table, name: str, given: pd.DataFrame) -> None:
    """Fill a proportion from its counts, and set `NAME_n` to its effective sample size."""
    n, cases = given[f"{name}_n"], given[f"{name}_cases"]
    if name == "coverage":
        n = n.fillna(cases + given["cases_out"])
    remedy = _OVER_100 if name == "coverage" else ""
    table.reject(cases > n, f"{name}_cases is more than {name}_n", remedy)
    counted = cases / n.where(n > 0)
    # A weighted estimate is not quite the count, but a slip of unit is far from it.
    table.reject(
        (given[name] - counted).abs() > 0.01 + 0.5 * np.minimum(given[name], counted),
        f"{name} and its counts disagree",
    )
    effect = given["design_effect"].fillna(1) if name == "prevalence" else 1
    given[name] = given[name].fillna(counted)
    given[f"{name}_n"] = np.maximum((n / effect).round(), 1)


def _check_limits(table: Table, name: str, given: pd.DataFrame) -> None:
    value, lower, upper = (given[name + side] for side in ("", "_lower", "_upper"))
    table.reject(lower.isna() != upper.isna(), f"{name} has one limit and not the other")
    table.reject(
        (lower > value) | (value > upper),
        f"{name}_lower, {name} and {name}_upper are not in rising order",
    )


def _leave_out_wholes(table: Table) -> None:
    """A row such as `National` is a total only if the others add up to it."""
    frame = table.frame
    if "population" not in table:
        return
    keys = [frame[name] for name in ("year", "condition") if name in table] or np.zeros(len(frame))
    people = frame["population"].groupby(keys, observed=True)
    others = people.transform("sum") - frame["population"]
    whole = (people.transform("size") > 2) & ((others - frame["population"]).abs() < 1e-3 * others)
    named = (
        frame["area"].astype(object).map(lambda x: bool(_WHOLE.match(fold(str(x))))).astype(bool)
    )
    for mask, text in (
        (whole & named, "is the sum of the other rows, and is not counted"),
        (whole & ~named, "has the other rows' population. If it is their total, name it so"),
    ):
        table.notices += [f"{table.name}: {area} {text}." for area in frame["area"][mask][:3]]
    table.leave_out(whole & named, "total row")


def _report_unread(table: Table, columns: Sequence[Column], condition: str, *, bare: bool) -> None:
    """Headers that look like ours, and were passed over."""
    ours = {key: c.name for c in columns if c.name != "area" for key in keys_of(c)}
    other = "mam" if condition == "sam" else "sam"
    limits = []
    for header in table.unread:
        name = ours.get(header_key(header), "")
        if name in table.origins:
            table.notices.append(
                f"{table.name}: {name} is from the column {table.origins[name].header}, and "
                f"{header} is not read. To change that, give --column {name}={header}."
            )
        elif bare and re.search(f"^(?!{other}).*(lower|lcl|upper|ucl)", header.lower()):
            limits.append(header)
    if limits:
        table.notices.append(
            f"{table.name}: {', '.join(limits)} not read. If that is an interval, name it as in "
            "--column prevalence_lower=NAME."
        )


def read_areas(
    areas: TableLike,
    options: ReadOptions,
    *,
    required: Sequence[str],
    optional: Sequence[str],
    by: Sequence[str],
    condition: str = "sam",
    bare: bool = True,
) -> Table:
    """The frame has every column of the quantities named, empty where the file lacks it.

    A header may start with the condition, as in mam_coverage. Without `bare`, it has to.
    """
    known = _columns(condition, bare=bare)
    columns = [column for name in ("area", *required, *optional) for column in known[name]]
    needs: list[tuple[str, ...]] = [("area",)]
    for name in required:
        forms = [(name,), *_COUNTED.get(name, [])]
        needs = [(*have, *form) for have in needs for form in forms]
    table = reader.read_table(areas, columns, options, needs=needs, by=by)
    keys = [f"by:{name}" for name in by]
    reader.leave_out_totals(table, "area", *keys)
    if table.frame.empty:
        raise InputError(f"{table.name} has no areas, only a total.")
    _leave_out_wholes(table)
    # A quantity that has its counts beside it may be empty in some rows.
    plain = [name for name in required if f"{name}_cases" not in table]
    table.check("area", "year", "condition", *keys, *plain)
    others = (c.name for c in columns if c.name not in plain and c.kind != "label")
    table.check(*dict.fromkeys(others), required=False)
    table.raise_faults()
    frame = table.frame.reindex(columns=list(dict.fromkeys([c.name for c in columns] + keys)))
    for name in (*required, *optional):
        if name in _COUNTED:
            _from_counts(table, name, frame)
        if name in required:
            table.reject(frame[name].isna(), f"there is no {name}, nor counts that give it")
        if f"{name}_lower" in frame:
            _check_limits(table, name, frame)
    table.raise_faults()
    table.report_repeats(
        [*keys, *(name for name in ("area", "year", "condition") if name in table)]
    )
    table.frame = frame.astype({"area": object})
    _report_unread(table, columns, condition, bare=bare)
    return table
