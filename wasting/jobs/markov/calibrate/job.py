"""The job's options, and its three steps."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wasting.fit.planning.caseload import DEFAULT_K, expected_cases
from wasting.jobs import options
from wasting.jobs.declare import JobGroup, job
from wasting.jobs.markov.draws import Draws, File, with_limits
from wasting.report import display
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import MAM_AND_SAM, MONTHS_IN_YEAR, OK

if TYPE_CHECKING:
    from wasting.fit.markov.model import Markov

COLUMNS = [
    "area",
    "condition",
    "k",
    "duration_months",
    "caseload",
    "caseload_at_default_k",
    "lower",
    "upper",
]
COLUMNS += ["caseload_lower", "caseload_upper", "failed_draws", "status"]


def measures(found: dict[str, Any]) -> dict[str, np.ndarray]:
    """Each as [condition, point], from the kernel's result."""
    k, start = np.array(found["k"]), np.array(found["start"])
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "k": k,
            "duration_months": MONTHS_IN_YEAR / k,
            "caseload": expected_cases(start, 1, 1, k).burden,
        }


def _implied(model: "Markov", found: dict[str, Any]) -> dict[str, np.ndarray]:
    states = dict(zip(model.states, found["sums"], strict=False))
    flows = dict(zip(model.flow_names, found["sums"][len(states) :], strict=True))
    relapses = (model.flow_names[number] for number in model.structure.relapses)
    onsets = flows["healthy->mam"] + sum(flows[n] for n in relapses if n.endswith("->mam"))
    implied = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in ("mam", "sam"):
            treated = states[f"{name}_treated"]
            implied[f"{name}_coverage"] = treated / (treated + states[name])
        implied["mam_progressing"] = flows["mam->sam"] / onsets
    return implied


def _notices(model: "Markov", solved: pd.DataFrame) -> list[str]:
    from scipy.special import chdtrc

    structure, found = model.structure, []
    if structure.relapses or not structure.constant_count:
        found.append(
            "k counts all the months' new episodes. For [k], use the table solved instead."
        )
    if (misfit := chdtrc(max(len(structure.sights) - 2, 1), solved["chi2"]) < 0.01).any():
        where = display.listing(solved["area"][misfit])
        found.append(
            f"{where}{': ' * bool(where)}No constant incidence meets all the surveys within their "
            "errors (p < 0.01), so k is a compromise and its interval is too narrow. Check them, "
            "or give a season."
        )
    return found


def k_spans(rows: pd.DataFrame) -> str:
    mam, sam = (display.span(own["k"]) for _, own in rows.groupby("condition"))
    return f"k runs from {mam} for MAM, and {sam} for SAM."


def _summary(table: pd.DataFrame, level: float) -> str:
    good = table[table["status"] == OK]
    if good.empty:
        return f"The model can't be calibrated: {table['status'].iloc[0]}."
    if len(table) > 2:
        return f"{len(good) // 2:,} of {len(table) // 2:,} areas are calibrated. {k_spans(good)}"
    mam, sam = (display.in_words(row, "k", level) for _, row in good.iterrows())
    ratio = good["caseload"].sum() / good["caseload_at_default_k"].sum()
    return (
        f"k is {mam} for MAM and {sam} for SAM. That makes {display.number(ratio)} times as many "
        "cases in a year as the conventional 1.6 does."
    )


@job(JobGroup.MODELS)
def markov_calibrate(
    file: File,
    *,
    draws: options.Draws = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """k for MAM and SAM, from two surveys and a programme's records.

    Gives condition, k, duration_months, caseload, caseload_at_default_k, lower and upper (of k),
    and status. The table `implied` has coverage and the share of MAM that becomes SAM.
    """
    from wasting.engine import open_engine
    from wasting.jobs.markov import read as markov_model

    loaded = markov_model.load(file, calibrating=True)
    model, rows, implied, solved = loaded.model, [], [], []
    sampler = Draws(model, draws, seed)
    with (
        open_engine(device, quiet=quiet, precision=precision) as engine,
        engine.progress.task("Calibrating", len(model.areas)) as progress,
    ):
        for areas, numbers, values in sampler.blocks(2**17):
            found = model.calibrate(engine, values, numbers, totals=True)
            statuses, results, shares = (
                model.statuses(found["failure"]),
                measures(found),
                _implied(model, found),
            )
            for area, own in zip(
                areas, np.arange(len(numbers)).reshape(len(areas), -1), strict=True
            ):
                name, valid = model.areas[area], statuses[own] == OK
                sampler.record(statuses[own[1:]] if valid[0] else statuses[:0], name)
                k, months, burden = (with_limits(x[:, own], valid, level) for x in results.values())
                usual = [
                    expected_cases(start[own[0]], 1, 1, DEFAULT_K).burden
                    for start in found["start"]
                ]
                for i, condition in enumerate(MAM_AND_SAM):
                    figures = (
                        k[0, i],
                        months[0, i],
                        burden[0, i],
                        usual[i] if valid[0] else np.nan,
                        *k[1:, i],
                        *burden[1:, i],
                    )
                    rows.append(
                        (name, condition, *figures, int((~valid[1:]).sum()), statuses[own[0]])
                    )
                reached = (
                    x[own[0]] if valid[0] else np.nan for x in (*found["solved"], found["chi2"])
                )
                solved.append((name, *reached))
                implied += [
                    (name, what, *with_limits(x[own], valid, level)) for what, x in shares.items()
                ]
            progress.advance(len(areas))
    table = pd.DataFrame(rows, columns=COLUMNS)
    further = {
        "implied": pd.DataFrame(
            implied, columns=["area", "measure", "share", "share_lower", "share_upper"]
        ),
        "solved": pd.DataFrame(solved, columns=["area", *MAM_AND_SAM, "chi2"]),
        "failures": sampler.table("area"),
    }
    unnamed = [] if loaded.named_areas else ["area"]
    several = len(model.structure.sights) > 2
    assumptions = [
        "lower and upper are k's. caseload is the year's cases, treated or not: the untreated in "
        "month 0 × (1 + k).",
        "Implied coverage is the share of case-months spent in treatment. mam_progressing is new "
        "SAM cases over new MAM cases.",
        *["With several later surveys, k maximises their normal likelihood."] * several,
        sampler.assumption,
    ]
    return Result(
        summary=_summary(table, level),
        table=table.drop(columns=unnamed),
        tables={name: frame.drop(columns=unnamed) for name, frame in further.items()},
        plots={
            "k": Forest.of_rows(
                table,
                table["condition"].str.upper(),
                "k",
                title=f"Calibrated k{f': {loaded.title}' * bool(loaded.title)}",
                axis=f"k a year, with {display.level_name(level)}",
                sections=[] if unnamed else list(table["area"]),
                reference=DEFAULT_K,
                caption="The line is the conventional 1.6.",
            )
        },
        shares=("share", "share_lower", "share_upper"),
        shown=("implied",) * (len(model.areas) == 1 and rows[0][-1] == OK),
        details=("caseload_lower", "caseload_upper", "failed_draws"),
        device=engine.device_name,
        **markov_model.described(
            loaded,
            assumptions=assumptions,
            notices=[*sampler.notices, *_notices(model, further["solved"])],
        ),
    )
