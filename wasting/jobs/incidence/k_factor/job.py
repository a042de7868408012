"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from wasting.engine.keys import stream_key
from wasting.fit.incidence.programmes import (
    LARGEST_SAMPLE,
    Programmes,
    approximate,
    effective_size,
    implied_multiplier,
)
from wasting.fit.planning.caseload import DEFAULT_K, expected_cases
from wasting.fit.pooling import critical_value
from wasting.io.areas import read_areas
from wasting.io.formats import TableLike
from wasting.io.groups import group_codes, with_groups
from wasting.io.schema import ReadOptions
from wasting.io.table import Table
from wasting.jobs import kinds, options
from wasting.jobs.areas import children_of, conditions_of
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.incidence.k_factor import k_tables
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK, POOLED

METHODS = ("approximate", "bootstrap", "exact")
INPUTS = ("population", "prevalence", "coverage", "admissions")
NEGATIVE = (
    "k is negative: admissions are fewer than the covered cases on the survey's day alone. "
    "Prevalence, coverage or population is too high, or reports are missing"
)


def read_programmes(
    given: TableLike,
    reading: ReadOptions,
    by: Sequence[str],
    condition: str | None,
    child_share: float | None,
) -> Table:
    """Population is of children. SAM and MAM are kept apart, by the group `by:condition`."""
    optional = ("year", "period_months", "condition", "child_share")
    read = read_areas(
        given, reading, required=INPUTS, optional=optional, by=by, condition=condition or "sam"
    )
    conditions = conditions_of(read, condition)
    read.frame = children_of(read, child_share).assign(**{"by:condition": conditions})
    return read


def programmes_of(table: Table, input_level: float) -> Programmes:
    """An interval gives the effective sample size; failing that, a stated size does."""
    frame, sizes, noise = table.frame, {}, np.zeros(len(table.frame))
    for name in ("prevalence", "coverage"):
        p, lower, upper = (frame[name + side].to_numpy() for side in ("", "_lower", "_upper"))
        implied = effective_size(p, lower, upper, input_level)
        sizes[name] = np.where(np.isnan(lower), frame[f"{name}_n"].fillna(np.inf), implied)
    for name in ("population", "admissions"):
        lower, upper = frame[f"{name}_lower"], frame[f"{name}_upper"]
        table.reject(
            (lower == 0) & (frame[name] > 0), f"{name}_lower is 0", "Give a limit above it."
        )
        width = np.log(upper / lower.where(lower > 0)).fillna(0).to_numpy()
        noise = np.hypot(noise, width / (2 * critical_value(input_level)))
    table.raise_faults()
    return Programmes(
        implied_multiplier(*(frame[name] for name in INPUTS)).to_numpy(),
        frame["prevalence"].to_numpy(),
        np.where(sizes["prevalence"] > LARGEST_SAMPLE, np.inf, sizes["prevalence"]),
        frame["coverage"].to_numpy(),
        np.where(sizes["coverage"] > LARGEST_SAMPLE, np.inf, sizes["coverage"]),
        noise,
    )


def _notices(frame: pd.DataFrame, programmes: Programmes, table: pd.DataFrame) -> list[str]:
    notices = []
    for name, sizes in (
        ("prevalence", programmes.prevalence_n),
        ("coverage", programmes.coverage_n),
    ):
        if (known := np.isinf(sizes) & (frame[name] > 0)).any():
            notices.append(
                f"{display.listing(frame['area'][known])}: {name} has no interval or sample size, "
                "so it is taken as known and k's interval is too narrow."
            )
    if (full := (frame["coverage"] == 1) & np.isfinite(programmes.coverage_n)).any():
        notices.append(
            f"{display.listing(frame['area'][full])}: a coverage of 100% has no binomial error, so "
            "k's interval leaves it out."
        )
    if (unbounded := np.isinf(table["upper"])).any():
        notices.append(
            f"{display.listing(table['area'][unbounded])}: the upper limit is unbounded. Surveys "
            "this small could well have found no case, or none covered, which makes k infinite."
        )
    return notices


def _summary(table: pd.DataFrame, pooled: pd.DataFrame, rows: pd.DataFrame, level: float) -> str:
    good = table[table["k"].notna()]
    if good.empty:
        return f"Nothing could be estimated: {table['status'].iloc[0]}."
    if len(pooled) > 1:
        span = display.span(pooled["k"])
        return f"Pooled within each of {len(pooled):,} groups, k runs from {span} a year."
    if len(rows) == 1:
        row = good.iloc[-1]
        months = row.get("period_months", 12)
        period = "a year" if months == 12 else f"in {months:g} months"
        return (
            f"k is {display.in_words(row, 'k', level, unit=period)}, by the {row['method']} "
            "method. The convention is 1.6 a year."
        )
    row, (n, p, c) = pooled.iloc[0], (rows[name] for name in INPUTS[:3])
    usual = expected_cases(n, p, c, DEFAULT_K, rows["period_months"]).caseload.sum()
    return (
        f"Pooled over {row['rows']:,.0f} row(s), k is "
        f"{display.in_words(row, 'k', level, unit='a year')}. "
        f"The conventional 1.6 would predict {usual / rows['admissions'].sum():.0%} of these "
        "admissions."
    )


def _forest(table: pd.DataFrame, pooled: pd.DataFrame, level: float) -> Forest:
    method = table["method"].iloc[-1]
    rows = table[table["method"] == method]
    labels = [" ".join(row) for row in rows.filter(["area", "year"]).astype(str).to_numpy()]
    annual = rows[["k", "lower", "upper"]].mul(12 / rows.get("period_months", 12), axis=0)
    groups = [
        " / ".join([POOLED, *row])
        for row in pooled.iloc[:, : pooled.columns.get_loc("rows")].to_numpy()
    ]
    groups = groups if len(rows) > 1 else []
    return Forest.of_rows(
        pd.concat([annual, pooled[annual.columns].head(len(groups))]),
        labels + groups,
        "k",
        title=f"k from admissions, by the {method} method",
        axis=f"k a year, with {display.level_name(level)}",
        pooled=[False] * len(labels) + [True] * len(groups),
        reference=DEFAULT_K,
        log=bool((annual["lower"].dropna() > 0).all()),
        caption="The line is the conventional 1.6.",
    )


@job(JobGroup.INCIDENCE)
def k_factor(
    programmes: Annotated[
        TableLike,
        Option("a table, a row an area and period", kinds.TableFile(), "PROGRAMMES", files=True),
    ],
    *,
    method: Annotated[str, options.one_of("how to find the interval", "all", *METHODS)] = "all",
    replicates: Annotated[
        int, Option("bootstrap replicates", kinds.Number(1000, 10**8, whole=True), "N")
    ] = 1_000_000,
    narrow_by: Annotated[
        float,
        Option(
            "the cut in an input's interval, for the table precision",
            kinds.Number(0.01, 0.99),
            "SHARE",
        ),
    ] = 0.6,
    condition: options.Condition = None,
    child_share: options.ChildShare = None,
    input_level: options.InputLevel = 0.95,
    by: options.By = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.ShareReading],
) -> Result:
    """The incidence factor k, from a programme's admissions.

    Reads area, population, prevalence, coverage and admissions, each with any _lower and _upper;
    and any year, period_months, child_share and condition. Gives area, method, k, lower, upper,
    multiplier, duration_months and status. Further tables: pooled, backtest, precision and inputs.
    """
    from wasting.fit.incidence import k_factor as quantiles

    read = read_programmes(programmes, ReadOptions(**reading), by, condition, child_share)
    if "condition" in read.origins:
        by = ["condition", *(name for name in by if name != "condition")]
    codes, labels = group_codes(read.frame, [f"by:{name}" for name in by])
    read.frame = (
        read.frame.assign(group=codes)
        .fillna({"period_months": 12})
        .sort_values("group", kind="stable")
    )
    frame, given = read.frame, programmes_of(read, input_level)
    names = frame[["area", "year"] if "year" in read.origins else ["area"]].astype(object)
    status = np.select(
        [frame[name] == 0 for name in INPUTS],
        [f"{name} is zero, so k is undefined" for name in INPUTS],
        OK,
    )
    usable, methods = status == OK, METHODS if method == "all" else (method,)
    found, sound = np.full((3, len(frame), len(methods)), np.nan), given.take(usable)
    used = "cpu"
    for place, name in enumerate(methods if usable.any() else ()):
        if name == "bootstrap":
            from wasting.engine import open_engine

            keys = np.transpose([stream_key(seed, "k", *row) for row in names[usable].to_numpy()])
            with open_engine(device, quiet=quiet) as engine:
                found[:, usable, place] = quantiles.bootstrap(
                    engine, sound, keys, replicates, level
                )
            used = engine.device_name
        else:
            found[:, usable, place] = (quantiles.exact if name == "exact" else approximate)(
                sound, level
            )

    def by_group(part: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
        part = part.drop(columns=[name for name in by if name in names], errors="ignore")
        return with_groups(part, by if len(part) else (), [labels[g] for g in groups], 1)

    rows = np.arange(len(frame)).repeat(len(methods))
    k, lower, upper = found.reshape(3, -1) - 1
    months = frame["period_months"].to_numpy()[rows]
    table = names.iloc[rows].assign(
        method=methods * len(frame), k=k, lower=lower, upper=upper, multiplier=k + 1
    )
    table["duration_months"] = months / np.where(k > 0, k, np.nan)
    if "period_months" in read.origins:
        table["period_months"] = months
    table["status"] = np.select(
        [k < 0, np.isinf(k)],
        [NEGATIVE, "k is unbounded: most surveys this small would find no case"],
        status[rows],
    )
    groups, sound_frame = frame["group"].to_numpy(), frame[usable]
    pooled = with_groups(k_tables.pooled(sound_frame, sound, len(labels), level), by, labels, 1)
    tables = {"pooled": pooled}
    if "year" in read.origins and len(back := k_tables.backtest(sound_frame, sound, level)):
        tables["backtest"] = by_group(back.drop(columns="group"), back["group"].to_numpy())
    precision = k_tables.precision(names[usable], sound, narrow_by, level)
    tables["precision"] = by_group(precision, groups[usable].repeat(len(k_tables.SCENARIOS)))
    inputs = names.join(frame[list(INPUTS)]).assign(
        period_months=frame["period_months"],
        prevalence_n=given.prevalence_n,
        coverage_n=given.coverage_n,
        log_se=np.nan,
    )
    inputs.loc[usable, "log_se"] = sound.log_se
    tables["inputs"] = by_group(inputs, groups)
    return Result(
        summary=_summary(table, pooled, sound_frame, level),
        table=by_group(table, groups[rows]),
        tables=tables,
        excluded=read.excluded,
        assumptions=(
            "k is admissions / (population × prevalence × coverage) - 1, for the row's period. The "
            "surveys' case definition has to be the programme's, and population is of the ages "
            "surveyed.",
            "approximate is normal in log(1 + k). bootstrap and exact are the median and "
            "percentiles when prevalence and coverage are binomial, drawn or enumerated.",
            "Pooling is of log(1 + k) for a year, by random effects, with rows taken as "
            "independent. Rows that share a survey are not, and their pooled interval is too "
            "narrow.",
        ),
        notices=(
            *read.notices,
            *_notices(frame, given, table),
            *k_tables.notices(sound_frame, sound),
        ),
        sources=(source("bulti-2017"),),
        plots={"forest": _forest(table, pooled, level)},
        shares=(
            "prevalence",
            "coverage",
            "i2",
            "error",
            "error_at_default_k",
            "relative_precision",
            "narrower_by",
        ),
        shown=("pooled",) * (len(frame) > 1)
        + ("backtest",) * (0 < len(tables.get("backtest", ())) <= 24),
        details=("predicted_at_default_k",),
        device=used,
    )
