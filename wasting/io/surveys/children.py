"""A survey's file to children of the ages asked for, with WHO z-scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from wasting.errors import InputError, MissingColumn, Where
from wasting.io.files.formats import TableLike, open_source
from wasting.io.files.source import Source
from wasting.io.schema import header_key
from wasting.io.surveys import child_notices, dhs, layouts
from wasting.io.surveys.child_columns import ChildOptions, Loaded, Needs, load_children
from wasting.io.surveys.child_scores import check_whz, report_clothes
from wasting.io.surveys.review import REJECTED, REVIEW, without_rejected
from wasting.io.surveys.sets.labels import Label
from wasting.io.tables import reader
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.messages import column_option, option
from wasting.terms import AGES_MONTHS, DAYS_PER_MONTH

USUAL_AGES = (AGES_MONTHS[0], AGES_MONTHS[1] - 1)
_ALL_COLUMNS = (*layouts.PLAIN, *(column for layout in layouts.LAYOUTS for column in layout.own))
_OEDEMA = "oedema: SAM, but WHZ does not measure it"


@dataclass(frozen=True)
class Survey:
    """`children` has whz, age_months, female and sample_weight, and any cluster and stratum."""

    name: str
    children: pd.DataFrame
    file: str = ""
    label: Label = field(default_factory=Label)
    fault: InputError | None = None  # why its file can't be read. It then has no children
    same_as: str = ""  # another file that holds this survey


class Opened(NamedTuple):
    table: Table
    labels: list[tuple[str, ...]]  # of each survey: any DHS code, then the `by` values
    how_read: str  # which columns were used
    publisher: str  # DHS or MICS, if the file is in one of their layouts
    ineligible: set[str]  # the reasons for which rows are outside the analysis

    @property
    def assumption(self) -> str:
        return f"{self.table.name}: {self.how_read}"


def _keep_ages(loaded: Loaded, options: ChildOptions) -> None:
    table = loaded.table
    first, last = options.ages or USUAL_AGES
    if "birth_date" in table:
        days = (table.frame["date"] - table.frame["birth_date"]).dt.days
        dated = days / DAYS_PER_MONTH
        table.frame = table.frame.assign(
            age_months=table.frame.get("age_months", dated).fillna(dated)
        )
        if "age_months" not in table.origins:
            table.check("birth_date", "date")
    if "age_months" not in table:
        if (first, last) != USUAL_AGES:
            raise MissingColumn(
                f"{table.name} has no ages, which " + option("ages") + " needs.",
                "If a column has them, give " + column_option("age_months") + ".",
                file=table.name,
            )
        table.notify(
            "no ages",
            f"{table.name} has no ages, so every child is taken to be 6 to 59 months old.",
        )
        return
    table.check("age_months")
    stated = loaded.present.get("age_months")
    child_notices.report_ages(table, in_years=stated is not None and stated[0].name == "age_years")
    age = table.frame["age_months"].round(9)
    outside = (age < first) | (age >= last + 1)
    if options.ages is None and outside.sum() > max(2, len(age) / 3):
        table.notify(
            "other ages",
            f"{table.name}: {outside.sum():,} of {len(age):,} rows are left out, with an age "
            f"outside {first} to {last} months. Check that the ages are children's, in months.",
        )
    table.leave_out(outside, _outside(options))


def _outside(options: ChildOptions) -> str:
    first, last = options.ages or USUAL_AGES
    return f"age outside {first} to {last} months"


def _keep_eligible(loaded: Loaded, options: ChildOptions) -> set[str]:
    """Gives the reasons for which a row may be no part of the survey's children."""
    table = loaded.table
    unmeasured, away = "not among the children measured", "did not sleep in the household (hv103)"
    if loaded.layout.publisher and "age_months" in table and "birth_date" not in table:
        unreadable = table.frame.index.isin(table.origins["age_months"].invalid.index)
        table.leave_out(table.frame["age_months"].isna() & ~unreadable, unmeasured)
    if "slept_here" in table:
        table.leave_out(table.frame["slept_here"] != 1, away)
    _keep_ages(loaded, options)
    return {REJECTED, unmeasured, away, _outside(options)}


def open_file(given: TableLike, options: ChildOptions, by: Sequence[str], name: str = "") -> Source:
    """A survey's file, which several analyses can then read without opening it again."""
    known = reader.known_keys((*_ALL_COLUMNS, REVIEW), options) | set(map(header_key, by))
    return open_source(given, known, options, frame_name=name or "survey", file_name=name)


def open_survey(
    given: TableLike | Source,
    options: ChildOptions,
    by: Sequence[str],
    needs: Needs,
) -> Opened:
    """One file's eligible children, each numbered by survey in the column `survey`."""
    source = given if isinstance(given, Source) else open_file(given, options, by)
    loaded = load_children(without_rejected(source, options), options, by, needs)
    table = loaded.table
    child_notices.report_unread(source, loaded, options, needs)
    dhs.split_surveys(table, grouped=bool(by))
    dhs.choose_design(table)
    # A DHS code names the survey, unless there is only one and `by` names its parts.
    codes = table.frame["survey_code"].nunique() if "survey_code" in table else 0
    keys = list(loaded.grouping)
    if codes > 1 or (codes == 1 and not by):
        keys.insert(0, "survey_code")
    table.frame["survey"], labels = group_codes(table.frame, keys)
    if not by:
        child_notices.report_surveys(table, loaded.spare)
    ineligible = _keep_eligible(loaded, options)
    table.check(*loaded.grouping, "survey_code")
    if "child" in table:
        table.report_repeats([c for c in ("cluster", "household", "child") if c in table])
    child_notices.report_odd_oedema(table)
    table.check("oedema", required=False)
    report_clothes(table, options)
    how_read = _how_read(table, loaded.layout, options)
    return Opened(table, labels, how_read, loaded.layout.publisher, ineligible)


def check_sex(table: Table) -> None:
    table.check("sex", "female")
    if "sex" in table:
        table.frame = table.frame.assign(female=table.frame["sex"])


def check_sampling(table: Table, *, design: bool) -> None:
    table.check("sample_weight")
    if "sample_weight" in table:
        table.leave_out(table.frame["sample_weight"] == 0, "sample weight is zero")
    else:
        table.frame = table.frame.assign(sample_weight=1.0)
    if design:
        table.check("cluster", "stratum")


def design_columns(table: Table) -> str:
    """A sentence that names the columns of the sample's design."""
    cluster, stratum = (table.origins.get(name) for name in ("cluster", "stratum"))
    if cluster is None:
        return f"Strata are from {stratum.header}." if stratum else ""
    if stratum:
        return f"Clusters are from {cluster.header}, and strata from {stratum.header}."
    return (
        f"Clusters are from {cluster.header}, with no strata. If each district numbers its "
        "clusters from 1, name the column of districts as stratum, so that they are told apart."
    )


def _how_read(table: Table, layout: layouts.Layout, options: ChildOptions) -> str:
    origins = table.origins
    ages = [origins[c].header for c in ("age_months", "birth_date", "date") if c in origins]
    parts = []
    if layout is not layouts.PLAIN_LAYOUT:
        parts.append(f"{layout.name} layout")
    if "whz" in origins:
        parts.append(f"WHZ as stored in {origins['whz'].header}")
    elif "weight_kg" in origins:
        rule = "at 24 months" if ages and options.length_rule == "age" else "at 87 cm"
        parts.append(f"WHZ from weight and height (WHO 2006, tables switched {rule})")
    if "muac_mm" in origins:
        parts.append(f"MUAC from {origins['muac_mm'].header}")
    parts.append(f"age from {', '.join(ages)}" if ages else "no ages")
    if options.ages is not None:
        parts.append(f"children aged {options.ages[0]} to {options.ages[1]} months")
    if "sample_weight" in origins:
        parts.append(f"weighted by {origins['sample_weight'].header}")
    else:
        parts.append("no sample weight, so children count equally")
    if "oedema" not in origins:
        parts.append("no oedema column")
    return "; ".join(parts) + "."


def within_models_ages(options: ChildOptions) -> tuple[ChildOptions, list[str]]:
    youngest = USUAL_AGES[0]
    if options.ages is None or options.ages[0] >= youngest:
        return options, []
    reason = f"The models of mortality start at {youngest} months"
    if options.ages[1] < youngest:
        raise InputError(f"{reason}, so no child would be left.", place=Where(option="ages"))
    notice = f"{reason}, so younger children are left out of the risk of death."
    return replace(options, ages=(youngest, options.ages[1])), [notice]


def scored_children(
    source: Source, options: ChildOptions, by: Sequence[str], *, design: bool
) -> Opened:
    """The children whose WHZ, age and sex can go into a model of mortality."""
    opened = open_survey(source, options, by, Needs(design))
    table = opened.table
    if "oedema" in table:
        table.leave_out(table.frame["oedema"] == 1, _OEDEMA)
    check_sex(table)
    check_sampling(table, design=design)
    check_whz(table, options)
    child_notices.report_losses(table, {*opened.ineligible, _OEDEMA})
    if design and "cluster" in table:
        return opened._replace(how_read=f"{opened.how_read} {design_columns(table)}")
    return opened
