"""The sentences and tables that calibrate, project and sensitivity share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.fit.markov.draws import DrawTally
from wasting.fit.markov.kept_draws import KeptDraws
from wasting.fit.markov.model import Markov
from wasting.jobs.markov.read import MarkovInputs
from wasting.messages import result_table
from wasting.report.draws import draws_frame
from wasting.report.text import display
from wasting.terms import TOTAL


def without_unnamed_area(table: pd.DataFrame, scenario: MarkovInputs) -> pd.DataFrame:
    return table if scenario.named_areas else table.drop(columns="area")


def draws_table(
    scenario: MarkovInputs, kept: KeptDraws, /, **labels: Sequence[str]
) -> pd.DataFrame:
    """`labels` are of the outputs' axes before the draw."""
    inputs, outputs, statuses = kept.by_area
    areas = [*scenario.model.areas, TOTAL] if kept.areas else [TOTAL]
    frame = draws_frame({**labels, "area": areas}, inputs, outputs)
    frame["status"] = np.moveaxis(statuses, -1, 0).ravel()
    return without_unnamed_area(frame, scenario)


def failures_table(tally: DrawTally, *labels: str) -> pd.DataFrame:
    rows = [(*key.labels, key.cause, count) for key, count in tally.failures.most_common()]
    return pd.DataFrame(rows, columns=[*labels, "cause", "draws"]).astype({"draws": int})


def draw_notices(tally: DrawTally) -> list[str]:
    notices: list[str] = []
    failed = tally.failures.total()
    if failed:
        commonest, _ = tally.failures.most_common(1)[0]
        notices.append(
            f"{failed:,} of {tally.made:,} draws ({failed / tally.made:.1%}) have no valid "
            "result, and the figures are from the other draws. The commonest cause: "
            f"{commonest.cause}. For all the causes, see " + result_table("failures") + "."
        )
    if tally.scaled:
        notices.append(
            f"In {counted(tally.scaled, 'draw')}, the probabilities of leaving a state added up "
            "to over 1. They were scaled down to fit."
        )
    return notices


def draw_assumption(model: Markov, draws: int) -> str:
    names = ", ".join(model.uncertain)
    if not names:
        return "No value in the file has a distribution, so there are no intervals."
    return f"Intervals are from {draws:,} draws of {names}. All else is taken as known."


def k_spans(rows: pd.DataFrame) -> str:
    mam, sam = (display.span(own["k"]) for _, own in rows.groupby("condition"))
    return f"k runs from {mam} for MAM, and {sam} for SAM."
