"""Each child's WHZ, stored or computed, and the flags on it."""

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.io.surveys import anthropometry
from wasting.io.surveys.child_columns import ChildOptions
from wasting.io.tables.table import Table
from wasting.messages import option

WHO_FLAG, SMART_FLAG = 5.0, 3.0


def score(frame: pd.DataFrame, options: ChildOptions) -> pd.Series:
    """WHZ from weight_kg, height_cm, female, age_months, and any position and clothes."""
    names = ["weight_kg", "height_cm", "female", "age_months", "position"]
    weight, height, female, age, position = frame.reindex(columns=names).to_numpy(float).T
    if options.clothes_grams:
        clothed = frame["clothes"].to_numpy() == 1 if "clothes" in frame else True
        weight = weight - np.where(clothed, options.clothes_grams / 1000, 0)
    by_age = options.length_rule == "age"
    scores = anthropometry.whz(weight, height, female, age, position, table_by_age=by_age)
    return pd.Series(scores, frame.index)


def report_clothes(table: Table, options: ChildOptions) -> None:
    grams = options.clothes_grams
    clothed = int((table.frame["clothes"] == 1).sum()) if "clothes" in table else len(table.frame)
    if grams and "weight_kg" in table:
        table.notify(
            "clothes taken off",
            f"{table.name}: {grams:g} g of clothes is taken off {counted(clothed, 'weight')}.",
        )
    elif grams is None and "clothes" in table and clothed:
        effect = "which hides wasting"
        if "whz" in table.origins:
            effect = "and the stored WHZ may not allow for that"
        table.notify(
            "weighed in clothes",
            f"{table.name}: {table.origins['clothes'].header} says that "
            f"{counted(clothed, 'child', 'were')} weighed in clothes, {effect}. Give the "
            "clothes' weight, as in " + option("clothes_grams", 200) + ".",
        )


def flagged(whz: pd.Series, survey: pd.Series, flags: str) -> pd.Series:
    if flags == "smart":
        return (whz - whz.groupby(survey).transform("mean")).abs() > SMART_FLAG
    return whz.abs() > (WHO_FLAG if flags == "who" else np.inf)


def _score(table: Table, options: ChildOptions) -> None:
    if "whz_flag" in table:
        table.leave_out(table.frame["whz_flag"] != 0, "flagged in the survey (WHZFLAG)")
    table.check("whz", "weight_kg", "height_cm")
    if "whz" in table:
        return
    if options.clothes_grams:
        table.check("clothes", required=False)
    frame = table.frame = table.frame.assign(whz=score(table.frame, options))
    set_aside = table.leave_out if table.blanks_are_normal else table.reject
    set_aside(
        frame["whz"].isna() & frame[["weight_kg", "height_cm", "female"]].notna().all(axis=1),
        "height is outside the WHO table for the child's age",
    )


def _flag(table: Table, flags: str) -> None:
    whz = table.frame["whz"]
    mask = flagged(whz, table.frame["survey"], flags)
    severe = int((mask & (whz < anthropometry.SAM_WHZ)).sum())
    if severe:
        table.notify(
            "flagged cases",
            f"{table.name}: {flags.upper()} flags removed {counted(severe, 'severe case')}.",
        )
    rule = "beyond ±5" if flags == "who" else "more than 3 from the survey's mean"
    table.leave_out(mask, f"{flags.upper()} flag: WHZ {rule}")


def check_whz(table: Table, options: ChildOptions) -> None:
    """Leave only the children who have a usable score."""
    _score(table, options)
    table.raise_faults()
    _flag(table, options.flags)
