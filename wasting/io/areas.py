"""Tables of areas: population, prevalence, coverage and admissions, with what is known of each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
_COUNT: dict[str, Any] = {"low": 0, "high": 1e10}
_SAMPLE: dict[str, Any] = {"low": 0, "above_low": True, "high": 1e9}


def _with_limits(column: Column) -> list[Column]:
    def limit(side: str) -> Column:
        aliases = [
            f"{n}_{word}" for n in (column.name, *column.aliases) for word in _LIMIT_WORDS[side]
        ]
        return replace(
            column,
            name=f"{column.name}_{side}",
            aliases=tuple(aliases),
            unit_of=column.name,
            doubtful=None,
        )

    return [column, limit("lower"), limit("upper")]


def _columns(condition: str) -> dict[str, list[Column]]:
    """By the name of a quantity, every column that bears on it."""
    french = {"sam": "mas", "mam": "mam"}[condition]
    own = (f"{condition}_prevalence", f"prevalence_{condition}", f"prevalence_{french}", "prev")
    doubtful = (0.3 if condition == "sam" else 0.5, 1)
    return {
        "area": list(AREA_NAMES),
        "population": _with_limits(
            Column("population", aliases=("pop", "children", "enfants"), **_COUNT)
        ),
        "prevalence": [
            *_with_limits(Column("prevalence", "proportion", own, doubtful=doubtful)),
            Column("prevalence_n", aliases=("n_prevalence", "prevalence_sample_size"), **_SAMPLE),
            Column("prevalence_cases", **_COUNT),
            Column(
                "design_effect", aliases=("deff", "prevalence_design_effect"), low=0.1, high=100
            ),
        ],
        "coverage": [
            *_with_limits(
                Column(
                    "coverage",
                    "proportion",
                    ("couverture", "cov"),
                    doubtful=(1, 3),
                    advice=_OVER_100,
                )
            ),
            Column(
                "coverage_n",
                aliases=("n_coverage", "coverage_sample_size", "cases_total"),
                **_SAMPLE,
            ),
            Column("coverage_cases", aliases=("cases_in",), **_COUNT),
            Column("cases_out", **_COUNT),
        ],
        "admissions": _with_limits(
            Column("admissions", aliases=("admitted", "new_admissions", "admis"), **_COUNT)
        ),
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
    table.reject(cases > n, f"{name}_cases is more than {name}_n", _OVER_100 * (name == "coverage"))
    counted = cases / n.where(n > 0)
    # A weighted estimate is not quite the count, but a slip of unit is far from it.
    table.reject(
        (given[name] - counted).abs() > 0.01 + 0.5 * np.minimum(given[name], counted),
        f"{name} and its counts disagree",
    )
    effect = given["design_effect"].fillna(1) if name == "prevalence" else 1
    given[name], given[f"{name}_n"] = (
        given[name].fillna(counted),
        np.maximum((n / effect).round(), 1),
    )


def _check_limits(table: Table, name: str, given: pd.DataFrame) -> None:
    value, lower, upper = (given[name + side] for side in ("", "_lower", "_upper"))
    table.reject(lower.isna() != upper.isna(), f"{name} has one limit and not the other")
    table.reject(
        (lower > value) | (value > upper),
        f"{name}_lower, {name} and {name}_upper are not in rising order",
    )


def _of_condition(column: Column, condition: str) -> Column:
    named = (
        alias for alias in column.aliases if re.search(r"sam|mas|mam", alias.replace("sample", ""))
    )
    return replace(column, aliases=(f"{condition}_{column.name}", *named), only_aliases=True)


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
    other, limits = "mam" if condition == "sam" else "sam", []
    for header in table.unread:
        if (name := ours.get(header_key(header), "")) in table.origins:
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
    known = _columns(condition)
    for name in _OF_CONDITION:
        # A header that names the condition comes first. A design effect is the whole survey's.
        own = [_of_condition(column, condition) for column in known[name]]
        known[name] = own + [c for c in known[name] if bare or c.name == "design_effect"]
    columns = [column for name in ("area", *required, *optional) for column in known[name]]
    counted = {"prevalence": [("prevalence_cases", "prevalence_n")]}
    counted["coverage"] = [("coverage_cases", "coverage_n"), ("coverage_cases", "cases_out")]
    needs: list[tuple[str, ...]] = [("area",)]
    for name in required:
        needs = [(*have, *form) for have in needs for form in [(name,), *counted.get(name, [])]]
    table = reader.read_table(areas, columns, options, needs=needs, by=by)
    keys = [f"by:{name}" for name in by]
    reader.leave_out_totals(table, "area", *keys)
    if table.frame.empty:
        raise InputError(f"{table.name} has no areas, only a total.")
    _leave_out_wholes(table)
    plain = [
        name
        for name in required
        if not any(c in table for f in counted.get(name, []) for c in f[:1])
    ]
    table.check("area", "year", "condition", *keys, *plain)
    others = (c.name for c in columns if c.name not in plain and c.kind != "label")
    table.check(*dict.fromkeys(others), required=False)
    table.raise_faults()
    frame = table.frame.reindex(columns=list(dict.fromkeys([c.name for c in columns] + keys)))
    for name in (*required, *optional):
        if name in counted:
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
