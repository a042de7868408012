"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd

from wasting.errors import InputError
from wasting.fit.uncertainty import intervals
from wasting.io.table import join_excluded
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.published import source
from wasting.report import display
from wasting.report.plots import Forest, Plot
from wasting.report.result import Result
from wasting.terms import OK

if TYPE_CHECKING:
    from wasting.fit.treatment.rates import Rates
    from wasting.jobs.treatment.read import TreatmentModel

FIGURES = ["estimate", "lower", "upper", "mc_se"]
CHECK_COLUMNS = [
    "check",
    "scenario",
    "band",
    "sex",
    "expected",
    "observed",
    "lower",
    "upper",
    "events",
    "holds",
]
HEADLINES = {
    "deaths_averted": "Deaths averted",
    "deaths": "Deaths",
    "person_years_sam": "Years lived with uncomplicated SAM",
    "admissions_sam": "Admissions to outpatient SAM care",
    "cost_per_death_averted": "Cost per death averted",
}
DEFAULT_CHILDREN = 1_000_000


def _rows(
    sums: dict[str, np.ndarray], rates: "Rates", reference: int, level: float
) -> pd.DataFrame:
    from wasting.fit.treatment.solvers import measures, summarise

    found, rows = measures(sums, rates, reference), []
    for number, scenario in enumerate(rates.scenarios):
        for name, (top, bottom) in found.items():
            under = None if bottom is None else bottom[number]
            rows.append(
                [
                    scenario.name,
                    name,
                    *summarise(top[number], under, level, priced=name.startswith("cost_per")),
                ]
            )
    return pd.DataFrame(rows, columns=["scenario", "measure", *FIGURES, "noise"])


def _steady_state(model: "TreatmentModel", rates: "Rates", level: float) -> pd.DataFrame:
    shares = rates.steady_state()
    states = {"susceptible": [0], "mild": [1], "mam": [2, 3], "sam": [4], "complicated_sam": [5]}
    rows = []
    for sex, band in np.ndindex(len(model.sexes), len(shares)):
        for name, members in states.items():
            drawn = shares[band, members, sex].sum(axis=0)
            rows.append(
                [
                    model.sexes[sex],
                    *12 * rates.edges[band : band + 2],
                    name,
                    drawn.mean(),
                    *intervals.limits(drawn, level),
                ]
            )
    return pd.DataFrame(
        rows,
        columns=["sex", "from_months", "to_months", "state", "share", "share_lower", "share_upper"],
    )


def _checks(lines: Any, model: "TreatmentModel") -> pd.DataFrame:
    frame = pd.DataFrame(lines, columns=CHECK_COLUMNS)
    who = [
        "all" if pd.isna(b) else model.place("", int(b), int(s))
        for b, s in zip(frame["band"], frame["sex"], strict=True)
    ]
    frame.insert(2, "children", who)
    status = np.where(
        frame["holds"], OK, "failed: the expected value is not what the children show"
    )
    return frame.drop(columns=["band", "sex", "holds"]).assign(status=status)


def _plots(table: pd.DataFrame, reference: str, level: float) -> dict[str, Plot]:
    plots: dict[str, Plot] = {}
    for measure, title in HEADLINES.items():
        rows = table[(table["measure"] == measure) & table["estimate"].notna()]
        if "averted" in measure:
            rows, title = rows[rows["scenario"] != reference], f"{title}, against {reference}"
        if len(rows):
            unit = "Cost" if measure.startswith("cost") else "Per 100,000 children"
            sections = list(rows["location"]) if rows["location"].any() else []
            plots[measure] = Forest.of_rows(
                rows,
                rows["scenario"],
                "estimate",
                title=title,
                axis=f"{unit}, with {display.level_name(level)}",
                sections=sections,
                caption="A scenario covers only what it names, and other treatments stop.",
            )
    return plots


def _summary(table: pd.DataFrame, model: "TreatmentModel", reference: str, level: float) -> str:
    place = model.locations[0]
    rows = table[table["location"] == place]
    who = (
        f"Per 100,000 children{f' in {place}' * bool(place)} followed from "
        f"{12 * model.edges[0]:.2g} to {12 * model.edges[-1]:.3g} months"
    )
    measure, unit = (
        ("deaths", "deaths")
        if "deaths" in set(rows["measure"])
        else ("person_years_sam", "years of SAM")
    )
    base = rows[(rows["measure"] == measure) & (rows["scenario"] == reference)].iloc[0]
    text = f"{who}, {reference} has {display.in_words(base, 'estimate', level, unit=unit)}."
    averted = rows[(rows["measure"] == "deaths_averted") & (rows["estimate"] > 0)]
    if len(averted):
        best = averted.loc[averted["estimate"].idxmax()]
        text += (
            f" The scenario {best['scenario']} averts the most: "
            f"{display.in_words(best, 'estimate', level)}."
        )
    return text


def _assumptions(model: "TreatmentModel", reference: str, children: int | None) -> list[str]:
    content = model.content
    sam = (
        "population averages, from which a child's own are found"
        if model.population_sam
        else "a child's own"
    )
    start = "the shares given" if content.start else "the first age band's steady state"
    found = [
        f"Counts are per 100,000 children at the start, half of them girls, who begin in {start}. "
        f"Differences are from {reference}, paired by draw.",
        "A scenario covers only what it names: the baseline's other treatments stop. Nobody is "
        "covered under 6 months or from 60.",
        f"tx_rem_rate_sam and ux_rem_rate_sam are {sam}.",
        f"Estimates are means over {len(model.draws):,} draw(s), and for a ratio the ratio of two "
        "means. Limits are percentiles of the draws.",
    ]
    if any(name.startswith("mort_") for name in model.names):
        own = (
            "adds to that of other causes"
            if content.death_rates == "excess"
            else "is its whole rate; other states have that of other causes"
        )
        found.append(
            f"A state's death rate {own}. Treatment changes the time in a state, never its death "
            "rate."
        )
    if "cost_sam" in model.names:
        found.append(
            "Costs are by admission, undiscounted. Cost per death averted is empty where none is "
            "averted, and negative where money is saved too."
        )
    if children:
        found.append(
            f"{children:,} simulated children are shared among the draws, and live through every "
            "scenario. mc_se is the error from their number; limits are corrected for it."
        )
    return found


@job(JobGroup.MODELS)
def treatment(
    file: Annotated[
        kinds.TomlLike | pd.DataFrame | Sequence[Any],
        Option(
            "a TOML file, tables in IHME's layout, or both",
            kinds.TomlAndTableFiles(),
            "FILE",
            several=True,
            files=True,
        ),
    ],
    *,
    method: Annotated[
        str | None, options.one_of("the solver (default cohort)", "cohort", "individual")
    ] = None,
    children: Annotated[
        int | None,
        Option(
            "to simulate, over all draws (default 1,000,000)",
            kinds.Number(1, 10**9, whole=True),
            "N",
        ),
    ] = None,
    verify: Annotated[
        bool, Option("check the rules against simulated children's own events", kinds.Switch())
    ] = False,
    scenarios: Annotated[
        Sequence[str],
        Option(
            "in place of the file's, such as uncomplicated_sam=0.8+targeted_mam",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    reference: Annotated[
        str, Option("the scenario that others are set against", kinds.Text(), "NAME")
    ] = "baseline",
    value: Annotated[
        Mapping[str, float] | None,
        Option(
            "a parameter's value, for all children",
            kinds.Named(kinds.Number(0, 1e9), "NAME=NUMBER"),
            "NAME=NUMBER",
            repeat=True,
        ),
    ] = None,
    sam_rates: Annotated[
        str | None,
        options.one_of(
            "whose the two SAM remission rates are; in tables, the population's",
            "population",
            "child",
        ),
    ] = None,
    draws: Annotated[
        int | None,
        Option("how many parameter draws to use", kinds.Number(1, 100_000, whole=True), "N"),
    ] = None,
    draw: Annotated[
        Sequence[str],
        Option("use only these draws, such as draw_0", kinds.NAMES, "NAME[,NAME]", repeat=True),
    ] = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Deaths, person-time and admissions under treatment scenarios.

    Gives scenario, measure, estimate, lower, upper and mc_se, per 100,000 children. With --verify,
    gives each check's expected and observed value, and exits with 1 if any fails.
    """
    from wasting.engine import open_engine
    from wasting.fit.treatment import solvers
    from wasting.fit.treatment.verification import FALSE_ALARM, Verifier
    from wasting.jobs.treatment import read as treatment_model

    simulated = method == "individual" or verify or children is not None
    if simulated and (method == "cohort" or precision != "float64"):
        raise InputError(
            "--verify and --children are for --method individual, and --precision float32 is for "
            "the cohort."
        )
    model = treatment_model.load(
        kinds.TomlAndTableFiles().parse(file),
        value=value,
        scenarios=scenarios,
        sam_rates=sam_rates,
        draws=draws,
        draw=draw,
    )
    compared = model.reference(reference)
    parts: dict[str, list[pd.DataFrame]] = {"measures": [], "steady_state": [], "checks": []}
    count = None
    with (
        open_engine(device, quiet=quiet, precision=precision) as engine,
        engine.progress.task("Solving", len(model.locations)) as progress,
    ):
        for location in model.locations:
            rates = model.checked(location, seed)
            watcher = Verifier(rates) if verify else None
            with progress.step(1):
                if simulated:
                    shared = solvers.Children.of(rates, children or DEFAULT_CHILDREN)
                    count = int(shared.number.sum())
                    sums = solvers.individual(
                        engine, rates, shared, seed, location, watcher=watcher
                    )
                else:
                    sums = solvers.cohort(engine, rates)
            found = {
                "measures": _rows(sums, rates, compared, level),
                "steady_state": _steady_state(model, rates, level),
            }
            found |= (
                {"checks": _checks(watcher.lines(len(model.locations)), model)} if watcher else {}
            )
            for name, frame in found.items():
                frame.insert(0, "location", location)
                parts[name].append(frame)
    tables = {
        name: pd.concat(frames, ignore_index=True) for name, frames in parts.items() if frames
    }
    table, notices = tables["measures"], list(dict.fromkeys(model.notices))
    if "deaths" not in set(table["measure"]):
        notices.append("No death rates are given, so nobody dies and deaths are not reported.")
    if len(model.draws) == 1 and any(getattr(r.value, "varies", False) for r in model.records):
        notices.append("This is one random draw of the parameters, and not their stated values.")
    if count and count > (children or DEFAULT_CHILDREN):
        notices.append(f"Each draw and sex needs two children, so {count:,} are simulated.")
    if len(
        noisy := table.loc[(table["noise"] > 0.8) & table["measure"].isin(HEADLINES), "measure"]
    ):
        notices.append(
            f"Each draw has too few children for good limits on {display.listing(noisy)}. The "
            "estimates and mc_se hold. For limits, use more --children, fewer --draws, or the "
            "cohort."
        )
    summary, plots = _summary(table, model, reference, level), _plots(table, reference, level)
    brief = table[
        table["measure"].isin(
            list(HEADLINES)[:1] if "deaths" in set(table["measure"]) else ["person_years_sam"]
        )
    ]
    tables["comparison"] = brief
    tables = {
        n: t.drop(
            columns=["noise", *["location"] * (model.locations == [""])], errors="ignore"
        ).reset_index(drop=True)
        for n, t in tables.items()
    }
    assumptions, failed = _assumptions(model, reference, count), 0
    if verify:
        failed = int((tables["checks"]["status"] != OK).sum())
        summary = (
            f"{failed:,} of {len(tables['checks']):,} checks FAIL."
            if failed
            else f"All {len(tables['checks']):,} checks hold."
        )
        assumptions.insert(
            0,
            "Rates are per person-year, over all draws. The limits are wide enough that a right "
            f"model fails any line in {FALSE_ALARM:.1%} of runs.",
        )
    return Result(
        summary=summary,
        table=tables.pop("checks" if verify else "measures"),
        tables=tables,
        excluded=join_excluded(read.excluded for read in model.tables),
        assumptions=tuple(assumptions),
        notices=tuple(notices),
        sources=(source("ihme"),),
        plots=plots,
        shares=("share", "share_lower", "share_upper"),
        shown=("comparison",) * (not verify),
        details=("events", *["mc_se"] * (not simulated)),
        preview=not verify,
        failed=bool(failed),
        inputs=tuple(model.inputs),
        device=engine.device_name,
    )
