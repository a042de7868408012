"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from wasting.engine.keys import generator
from wasting.errors import InputError
from wasting.fit.surveys.sampling import SampleDesign
from wasting.io.cases import DEFINITIONS, read_cases
from wasting.io.children import ChildOptions
from wasting.io.formats import TableLike
from wasting.io.groups import with_groups
from wasting.io.indicators import CONDITIONS, INDICATORS
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK

COLUMNS = ["condition", "n", "cases", "prevalence", "lower", "upper", "design_effect", "status"]
RULES = {
    "whz": "SAM is WHZ under -3 or oedema; MAM is WHZ under -2 and not SAM.",
    "muac": "SAM is MUAC under 115 mm or oedema; MAM is MUAC under 125 mm and not SAM.",
    "combined": "SAM is WHZ under -3, MUAC under 115 mm or oedema; MAM is WHZ under -2 or MUAC "
    "under 125 mm, and not SAM.",
}
PLAUSIBLE_SD = (0.8, 1.2)  # of WHZ, in SMART's checks of data quality


def _design(frame: pd.DataFrame) -> SampleDesign:
    """Groups are parts of one sample, so each group's variance counts every cluster."""
    cluster = frame["cluster"].cat.codes if "cluster" in frame else np.arange(len(frame))
    keys = [name for name in ("survey_code", "stratum") if name in frame]
    stratum = frame.groupby(keys, observed=True).ngroup() if keys else np.zeros(len(frame), int)
    return SampleDesign(np.asarray(cluster, np.int64), np.asarray(stratum))


def _estimate(
    children: pd.DataFrame,
    design: SampleDesign | None,
    rows: np.ndarray,
    probit: dict[str, Any] | None,
    level: float,
) -> pd.DataFrame:
    from wasting.fit.surveys import prevalence as estimators

    cases = [children["state"].isin(states).to_numpy() for states in CONDITIONS.values()]
    counts = {"condition": list(CONDITIONS), "n": len(rows), "cases": [c.sum() for c in cases]}
    weights = children["sample_weight"].to_numpy()
    status, found = OK, []
    if design is None or not len(rows):
        status = "no usable children"
    elif design.degrees(rows) < 1:
        status = "too few clusters to measure the sampling error"
    elif probit is None:
        found = [estimators.counted(design, rows, weights, case, level) for case in cases]
    elif np.unique(probit["values"][~np.isnan(probit["values"])]).size < 3:
        status = "too few different measurements for a normal curve"
    else:
        found = estimators.probit(design, rows, weights, level=level, **probit)
    estimates = pd.DataFrame(found, columns=estimators.Prevalence._fields, dtype=float)
    return pd.DataFrame(counts).join(estimates).assign(status=status)[COLUMNS]


def _scores(children: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    from wasting.fit.surveys.prevalence import mean_and_sd

    rows = []
    for column in columns:
        measured = children[children[column].notna()]
        mean, sd = mean_and_sd(measured[column].to_numpy(), measured["sample_weight"].to_numpy())
        rows.append({"measure": column, "n": len(measured), "mean": mean, "sd": sd})
    return pd.DataFrame(rows).assign(oedema=int(children["oedema"].sum()))


def _per_child(frame: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    names = [c for c in ("cluster", "household", "child") if c in frame]
    values = [c for c in ("age_months", *columns, "oedema", "sample_weight") if c in frame]
    listed = frame[names].astype(object).join(frame[values]).astype({"oedema": int})
    listed["condition"] = np.array(["sam", "mam", "neither"])[frame["state"].to_numpy(int)]
    return listed.rename_axis("row").reset_index()


def _summary(table: pd.DataFrame, groups: int, level: float) -> str:
    good = table[table["status"] == OK]
    if good.empty:
        return f"Nothing could be estimated: {table['status'].iloc[0]}."
    gam, sam = (good[good["condition"] == name] for name in ("gam", "sam"))
    if groups == 1:
        words = [display.in_words(x.iloc[0], "prevalence", level, share=True) for x in (gam, sam)]
        return f"Of {gam['n'].iloc[0]:,} children, {words[0]} have GAM and {words[1]} have SAM."
    spans = [display.span(x["prevalence"], share=True) for x in (gam, sam)]
    return f"Across {len(gam):,} groups, GAM runs from {spans[0]} and SAM from {spans[1]}."


@job(JobGroup.SURVEYS)
def prevalence(
    survey: Annotated[
        TableLike, Option("a survey file, a row a child", kinds.TableFile(), "SURVEY", files=True)
    ],
    *,
    definition: Annotated[str, options.one_of("what makes a case", *DEFINITIONS)] = "whz",
    method: Annotated[
        str, options.one_of("count cases, or read them off a normal curve", "counted", "probit")
    ] = "counted",
    sd: Annotated[
        float | None,
        Option("for probit, a fixed SD, such as SMART's 1", kinds.Number(0.1, 50), "SD"),
    ] = None,
    per_child: Annotated[
        bool, Option("add the table children, with each child's scores", kinds.Switch())
    ] = False,
    by: options.By = (),
    draws: Annotated[
        int, Option("bootstrap replicates, for probit", kinds.Number(100, 10**5, whole=True), "N")
    ] = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    quiet: options.Quiet = False,
    **reading: Unpack[options.ChildReading],
) -> Result:
    """Prevalence of GAM, MAM and SAM in a survey.

    Reads whz (or weight_kg, height_cm and sex), muac_mm, and any age_months, oedema, sample_weight,
    cluster and stratum; DHS, MICS and SMART files are recognised. Gives condition, n, cases,
    prevalence, lower, upper and design_effect. The table `scores` has the measures' mean and SD.
    """
    if method == "probit" and definition == "combined":
        raise InputError("--method probit fits one measure. Use --definition whz or muac.")
    if sd is not None and method != "probit":
        raise InputError("--sd is the spread of the normal curve. Give it with --method probit.")
    if sd is not None and (sd > 3) != (definition == "muac"):
        raise InputError(f"--sd {sd:g}: expected about 1 for WHZ, or about 12 (mm) for MUAC.")
    read, labels, assumption = read_cases(survey, ChildOptions(**reading), definition, tuple(by))
    frame, measures = read.frame, [INDICATORS[name] for name in DEFINITIONS[definition]]
    columns = [measure.column for measure in measures]
    design = _design(frame) if len(frame) else None
    members, parts, scores = frame.groupby("survey").indices, [], []
    for number, label in enumerate(labels):
        rows = members.get(number, np.zeros(0, int))
        children, probit = frame.iloc[rows], None
        if method == "probit":
            probit = {"values": children[columns[0]].to_numpy(), "cuts": measures[0].cuts[:2]}
            probit |= {"sd": sd, "draws": draws, "random": generator(seed, "probit", *label)}
        parts.append(_estimate(children, design, rows, probit, level))
        scores.append(_scores(children, columns))

    names = ["survey"] * (len(labels[0]) - len(by)) + list(by)
    if len(labels) == 1 and not by:
        names = []
    estimates, spread = pd.concat(parts), pd.concat(scores)
    tables = {"scores": with_groups(spread, names, labels, len(columns))}
    if per_child:
        own = [labels[number] for number in frame["survey"]]
        tables["children"] = with_groups(_per_child(frame, columns), names if own else [], own, 1)
    notices = list(read.notices)
    odd = spread.loc[spread["measure"] == "whz", "sd"].dropna()
    if len(odd := odd[~odd.between(*PLAUSIBLE_SD)]) and sd is None:
        notices.append(
            f"The SD of WHZ is {display.listing(map(display.number, odd))}, outside the 0.8 to 1.2 "
            "that SMART expects. Errors of measurement widen it and inflate prevalence: compare "
            "--method probit --sd 1."
        )
    if design is not None and design.lone_strata and "stratum" in frame:
        notices.append(f"{design.lone_strata:,} stratum(s) have one cluster, which errs wide.")
    sample = "No cluster column, so children count as independent; a cluster survey's intervals "
    sample += "would be wider."
    if "cluster" in frame and design is not None:
        strata = f" in {frame['stratum'].nunique():,} strata" if "stratum" in frame else ""
        sample = f"Errors allow for {design.clusters:,} clusters{strata}."
    how = "Intervals are on the logit scale with t quantiles, and exact where there is no case."
    if method == "probit":
        how = (
            f"PROBIT: the share under each cut-off of a normal curve with the observed mean and "
            f"{'SD' if sd is None else f'an SD of {sd:g}'}, plus oedema. Intervals are from "
            f"{draws:,} bootstrap replicates and take that shape as true. cases is still the count."
        )
    return Result(
        summary=_summary(estimates, len(labels), level),
        table=with_groups(estimates, names, labels, len(CONDITIONS)),
        tables=tables,
        excluded=read.excluded,
        assumptions=(f"{RULES[definition]} GAM is either.", how, sample, assumption),
        notices=tuple(notices),
        plots={
            "prevalence": Forest.of_rows(
                estimates,
                estimates["condition"].str.upper(),
                "prevalence",
                title=(
                    "Acute malnutrition, by the "
                    f"{definition.upper().replace('COMBINED', 'combined')} definition"
                ),
                axis=f"Prevalence, with {display.level_name(level)}",
                sections=[" / ".join(x) for x in labels for _ in CONDITIONS] if names else [],
                share=True,
            )
        },
        shares=("prevalence", "lower", "upper"),
        shown=("scores",),
    )
