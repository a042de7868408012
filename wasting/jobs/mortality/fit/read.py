"""The model's equations, and each group's episodes on the model's clock."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from wasting.errors import InputError
from wasting.fit.mortality import formulas
from wasting.io.cohorts.episodes import Roles, leave_out_short, read_episodes
from wasting.io.files.formats import TableLike
from wasting.io.files.safe_files import check_destination
from wasting.io.schema import ReadOptions
from wasting.io.surveys.indicators import Indicator
from wasting.io.tables.table import Table
from wasting.jobs.mortality import fitting
from wasting.messages import option


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """None stands for an option that was not given."""

    family: str
    roles: Roles
    time_unit: str | None
    indicator: Indicator
    controls: Sequence[str]
    start: str | None
    drift: str | None
    start_link: str | None
    formula: str | None
    spell_months: float | None
    strata: Sequence[str]
    clock: str | None
    errors: str | None
    replicates: int
    save: str | os.PathLike[str] | None
    by: Sequence[str]
    seed: int
    level: float
    device: str
    quiet: bool

    @property
    def on_age_clock(self) -> bool:
        return self.clock == "age"

    @property
    def error_method(self) -> str:
        usual = "sandwich" if self.roles.cluster or self.roles.weights else "model"
        return self.errors or usual


@dataclass(frozen=True, kw_only=True)
class FitInputs:
    name: str  # of the table
    files: tuple[str, ...]  # that were read, and that --save may not replace
    equations: formulas.Equations
    groups: tuple[fitting.EpisodeGroup, ...]
    time: fitting.TimeColumn
    excluded: pd.DataFrame
    notices: tuple[str, ...]


def _check_options_of_family(settings: FitSettings) -> None:
    only_for = (
        (option("start"), settings.start, ["mig"]),
        (option("drift"), settings.drift, ["mig"]),
        (option("start_link"), settings.start_link, ["mig"]),
        (option("formula"), settings.formula, ["probit", "cox"]),
        (option("spell_months"), settings.spell_months, ["probit"]),
        (option("strata"), settings.strata, ["cox"]),
        (option("entry"), settings.roles.entry, ["cox"]),
        (option("clock"), settings.clock, ["cox"]),
    )
    for flag, given, families in only_for:
        if given and settings.family not in families:
            raise InputError(
                flag + f" is for {' and '.join(families)} models, not {settings.family}."
            )


def _equations(settings: FitSettings) -> formulas.Equations:
    """The paper's form, but for the formulas that were given; and then the controls."""
    family = settings.family
    others = ["female"] if settings.on_age_clock else ["age_months", "female"]
    texts = formulas.preferred(family, settings.indicator.variable, others)
    given = {"start": settings.start, "drift": settings.drift, family: settings.formula}
    texts |= {equation: text for equation, text in given.items() if text}
    controlled = "drift" if family == "mig" else family
    for name in settings.controls:
        texts[controlled] += f" + {formulas.as_term(name)}"
    return formulas.parse_equations(texts)


def _cut_to_spell(table: Table, spell_months: float, months_per_unit: float) -> None:
    """Death within the spell is the outcome, so a child lost before its end has none."""
    frame = table.frame
    spell = spell_months / months_per_unit
    died = (frame["-event"] == 1) & (frame["-time"] <= spell * (1 + 1e-9))
    alive = frame["-time"]
    if "-alive-until" in frame:
        alive = frame["-alive-until"].where(frame["-event"] == 1).fillna(alive)
    table.frame = frame.assign(
        **{"-event": died.astype(float), "-time": frame["-time"].clip(upper=spell)}
    )
    leave_out_short(table, died, alive * months_per_unit, spell_months)


def _move_to_age_clock(table: Table, months_per_unit: float) -> None:
    """Times become ages in months. With no time of entry, a child enters when measured."""
    frame = table.frame
    # Rounding lets equal ages tie, and one episode end where the next begins.
    ages = {
        name: (frame["age_months"] + months_per_unit * frame.get(name, 0)).round(8)
        for name in ("-entry", "-time", "-alive-until")
        if name in frame or name == "-entry"
    }
    table.frame = frame.assign(**ages)


def read_fit(data: TableLike, reading: ReadOptions, settings: FitSettings) -> FitInputs:
    _check_options_of_family(settings)
    files = () if isinstance(data, pd.DataFrame) else (os.fspath(data),)
    if settings.save is not None:
        check_destination(settings.save, files)
    equations = _equations(settings)
    variables = formulas.variables(formulas.products_of(equations))
    if settings.family == "cox" and not variables:
        raise InputError(
            "A Cox model has no constant, so " + option("formula") + " needs at least one column."
        )

    needed = list(variables)
    if settings.on_age_clock and "age_months" not in needed:
        needed.append("age_months")
    table, labels = read_episodes(
        data,
        reading,
        settings.roles,
        needed,
        by=settings.by,
        strata=settings.strata,
        needs_time=settings.family != "probit",
        unit=settings.time_unit,
    )
    time = fitting.read_time_column(table, settings.time_unit)
    if settings.spell_months and "-time" in table:
        _cut_to_spell(table, settings.spell_months, time.months_per_unit)
    if settings.on_age_clock:
        _move_to_age_clock(table, time.months_per_unit)

    frames = fitting.frames_by_group(table, len(labels))
    return FitInputs(
        name=table.name,
        files=files,
        equations=equations,
        groups=tuple(
            fitting.episode_group(label, frame, variables, settings.strata)
            for label, frame in zip(labels, frames, strict=True)
        ),
        time=time,
        excluded=table.excluded,
        notices=tuple(table.notices),
    )
