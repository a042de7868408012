"""A survey's children, each classed as SAM, MAM or neither."""

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.io.files.formats import TableLike
from wasting.io.files.source import Source
from wasting.io.surveys import child_notices, children
from wasting.io.surveys.child_columns import ChildOptions, Needs
from wasting.io.surveys.child_scores import check_whz
from wasting.io.surveys.children import USUAL_AGES, Opened
from wasting.io.surveys.indicators import INDICATORS
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import DEFINITIONS

SAM, NEITHER = 0, 2  # and MAM is 1


def _measured(table: Table, name: str, options: ChildOptions) -> tuple[pd.Series, pd.Series]:
    """By row: the measure where it is usable, and the reason where it is not."""
    # Fluid raises the weight, so oedema voids a score; and such a child needs no measure.
    trial = table.trial(table.frame["oedema"] != 1)
    if name == "whz":
        children.check_sex(trial)
        check_whz(trial, options)
    else:
        trial.check("muac_mm")
        trial.raise_faults()
    return trial.frame[INDICATORS[name].column], trial.excluded.set_index("row")["reason"]


def read_cases(
    survey: TableLike | Source, options: ChildOptions, definition: str, by: tuple[str, ...]
) -> Opened:
    """The frame has `state`, `oedema`, `sample_weight`, and each measure where it is usable."""
    names = DEFINITIONS[definition]
    needs = Needs(design=True, whz="whz" in names, muac="muac" in names, age_and_sex=False)
    opened = children.open_survey(survey, options, by, needs)
    table = opened.table
    children.check_sampling(table, design=True)
    table.raise_faults()
    oedema = table.frame["oedema"].fillna(0) if "oedema" in table else 0.0
    table.frame = table.frame.assign(oedema=oedema)

    state = pd.Series(np.where(table.frame["oedema"] == 1, SAM, np.nan), table.frame.index)
    reasons = []
    for name in names:
        values, why = _measured(table, name, options)
        category = np.minimum(INDICATORS[name].category(values.to_numpy()), NEITHER)
        state = np.fmin(state, pd.Series(category, values.index, float).reindex(state.index))
        table.frame[INDICATORS[name].column] = values.reindex(state.index)
        reasons.append(why)
    table.frame = table.frame.assign(state=state)
    lacking = reasons[0]
    for other in reasons[1:]:
        both = lacking.index.intersection(other.index)
        lacking = pd.Series(
            [f"{a}, and {b}" for a, b in zip(lacking[both], other[both], strict=True)], both
        )
    for reason in lacking.unique():
        table.leave_out(table.frame.index.isin(lacking.index[lacking == reason]), reason)
    partial = sum(map(len, reasons)) - len(names) * len(lacking)
    if partial:
        table.notices.append(
            f"{table.name}: {counted(partial, 'child', 'have')} only one usable measure of the "
            "two. Such a child is classed by that one."
        )
    child_notices.report_losses(table, opened.ineligible)
    if opened.publisher and options.ages is None:
        table.notices.append(
            f"{table.name}: children aged 6 to 59 months are counted, but {opened.publisher} "
            "reports use 0 to 59. To compare with a report, give " + option("ages", "0-59") + "."
        )
    if "muac" in names and (options.ages or USUAL_AGES)[0] < USUAL_AGES[0]:
        table.notices.append(
            "The MUAC cut-offs are for children from 6 months. They count many healthy younger "
            "infants as cases."
        )
    return opened
