"""Every paper's figures, as a result. To add a paper, write its module and list it in `PAPERS`."""

from collections import Counter
from collections.abc import Callable, Iterator

import pandas as pd

from wasting import published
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
    SELF_CHECK,
    STAND_INS,
    Figure,
)
from wasting.report.plots.kinds import Forest
from wasting.report.result import Result
from wasting.terms import OK

# Each takes the job's options, device and quiet. One with self-checks alone needs no source.
PAPERS: dict[str, Callable[[str, bool], Iterator[Figure]]] = {
    "bulti-2017": bulti_2017.figures,
    "isanaka-2011": isanaka_2011.figures,
    "hussein-2021": hussein_2021.figures,
    "roodman-2022": roodman_2022.figures,
    "ihme": ihme.figures,
    "same-question": same_question.figures,
}


def check_papers(device: str, quiet: bool) -> Result:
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
        details=("why",) if table["factor"].notna().any() else ("why", "factor"),
        failed=bool((table["status"] != OK).any()),
    )


def _row(paper: str, figure: Figure) -> dict[str, object]:
    judgement, expected = figure.judged(), figure.expected
    return {
        "paper": paper,
        "figure": figure.name,
        "printed": float(figure.printed),
        "ours": float(figure.ours),
        "expected": float(expected.value),
        "tolerance": float(expected.within),
        "factor": float(expected.factor),
        "verdict": judgement.verdict,
        "why": figure.why,
        "status": judgement.status,
    }


def _summary(table: pd.DataFrame) -> str:
    passed = table["status"] == OK
    counts = Counter(table.loc[passed, "verdict"])
    printed = table["printed"].notna()
    outcome = "No figure fails." if passed.all() else f"Figures that fail: {(~passed).sum()}."
    return (
        f"Of {printed.sum()} printed figures, {counts[REPRODUCED]} are reproduced, "
        f"{counts[CALIBRATED]} calibrated, {counts[STAND_INS]} rest on stand-ins, "
        f"{counts[DIFFERS]} differ as a known reason predicts, and {counts[NOT_REPRODUCIBLE]} "
        f"can't be reproduced from printed data. Self-checks that hold: {counts[SELF_CHECK]} of "
        f"{(~printed).sum()}. {outcome}"
    )


def _reasons(table: pd.DataFrame) -> tuple[str, ...]:
    """Each reason once, with the number of figures that it explains."""
    explained = table[(table["why"] != "") & (table["status"] == OK)]
    counts = explained.groupby(["paper", "verdict", "why"], sort=False).size()
    return (
        "A figure passes if ours is the expected value, plus or minus the tolerance or within the "
        "factor. The expected value is the printed one, unless a reason below predicts another.",
        *(f"{paper}, {count} {verdict}: {why}" for (paper, verdict, why), count in counts.items()),
    )


def _differences(table: pd.DataFrame) -> Forest:
    rows = table[table["verdict"].isin([DIFFERS, STAND_INS]) & table["printed"].notna()]
    ends = [(rows["expected"] + side * rows["tolerance"]) / rows["printed"] for side in (-1, 1)]
    return Forest.of_rows(
        rows.assign(ratio=rows["ours"] / rows["printed"], lower=ends[0], upper=ends[1]),
        rows["figure"],
        "ratio",
        title="The figures that differ, or rest on stand-ins",
        axis="Ours over the printed value",
        sections=list(rows["paper"]),
        log=True,
        caption="A bar is the range that the figure's reason predicts. A dot outside it fails.",
    )
