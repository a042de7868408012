"""The job's options and its result. To add a paper, write its module and list it in `PAPERS`."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from wasting import published
from wasting.jobs import options
from wasting.jobs.declare import JobGroup, job
from wasting.jobs.tools.validate import (
    bulti_2017,
    hussein_2021,
    ihme,
    isanaka_2011,
    roodman_2022,
    same_question,
)
from wasting.jobs.tools.validate.figure import (
    CALIBRATED,
    DIFFERS,
    NOT_REPRODUCIBLE,
    REPRODUCED,
    VERDICTS,
    Figure,
)
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK

# Each takes the job's options, device and quiet.
PAPERS: dict[str, Callable[[str, bool], Iterator[Figure]]] = {
    "bulti-2017": bulti_2017.figures,
    "isanaka-2011": isanaka_2011.figures,
    "hussein-2021": hussein_2021.figures,
    "roodman-2022": roodman_2022.figures,
    "ihme": ihme.figures,
    "same-question": same_question.figures,
}


@job(JobGroup.TOOLS)
def validate(*, device: options.Device = "auto", quiet: options.Quiet = False) -> Result:
    """Set each paper's printed values beside ours, computed now.

    Gives paper, figure, printed, ours, verdict and why. A verdict is reproduced, calibrated (an
    input was set to give it), differs, or not reproducible from printed data.
    """
    rows = []
    for paper, figures in PAPERS.items():
        rows += [_row(paper, figure) for figure in figures(device, quiet)]
    table = pd.DataFrame(rows)
    return Result(
        summary=_summary(table),
        table=table,
        assumptions=_reasons(table),
        sources=(
            *(published.source(name) for name in PAPERS if name in published.data("sources")),
            published.roodman_2022()["source"],
        ),
        plots={"differences": _differences(table)},
        details=("why",),
        failed=bool((table["status"] != OK).any()),
    )


def _row(paper: str, figure: Figure) -> dict[str, object]:
    judgement = figure.judged()
    return {
        "paper": paper,
        "figure": figure.name,
        "printed": float(figure.printed),
        "ours": figure.ours,
        "verdict": judgement.verdict,
        "why": judgement.why,
        "status": judgement.status,
    }


def _summary(table: pd.DataFrame) -> str:
    counts = table["verdict"].value_counts().reindex(VERDICTS, fill_value=0)
    return (
        f"Of {len(table)} printed figures, {counts[REPRODUCED]} are reproduced, "
        f"{counts[CALIBRATED]} calibrated, {counts[DIFFERS]} differ, and "
        f"{counts[NOT_REPRODUCIBLE]} can't be reproduced from printed data."
    )


def _reasons(table: pd.DataFrame) -> tuple[str, ...]:
    """Each reason once, with the number of figures that it explains."""
    counts = table[table["why"] != ""].groupby(["paper", "verdict", "why"], sort=False).size()
    return tuple(
        f"{paper}, {count} {verdict}: {why}" for (paper, verdict, why), count in counts.items()
    )


def _differences(table: pd.DataFrame) -> Forest:
    rows = table[table["verdict"] == DIFFERS]
    return Forest.of_rows(
        rows.assign(ratio=rows["ours"] / rows["printed"], lower=np.nan, upper=np.nan),
        rows["figure"],
        "ratio",
        title="The figures that differ",
        axis="Ours over the printed value",
        sections=list(rows["paper"]),
        log=True,
    )
