"""One fitted model a group, ready to be saved."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from wasting.engine import open_engine
from wasting.fit.inference import ErrorSettings
from wasting.fit.mortality.model import Model
from wasting.fit.mortality.regression import Fitted, Specification, fit_model, refused
from wasting.jobs.mortality.fit.read import FitInputs, FitSettings
from wasting.jobs.mortality.fitting import EpisodeGroup
from wasting.kernels.expressions import FormulaError

USUAL_SPELL_MONTHS = 12.0


class Spell(NamedTuple):
    """The horizon that a probit speaks of, in months."""

    months: float
    assumed: bool = False  # neither the data nor the user gave a length
    uneven: tuple[float, float] | None = None  # the survivors' shortest and longest, if they differ


@dataclass(frozen=True)
class GroupFit:
    fitted: Fitted
    spell: Spell | None = None  # of a probit that could be fitted


@dataclass(frozen=True)
class FitEstimate:
    settings: FitSettings
    groups: tuple[GroupFit, ...]  # in the order of the inputs' groups
    device: str

    @property
    def usable_models(self) -> list[Model]:
        return [group.fitted.model for group in self.groups if group.fitted.usable]


def _specification(inputs: FitInputs, settings: FitSettings) -> Specification:
    one_baseline = settings.family == "cox" and not settings.on_age_clock and not settings.strata
    return Specification(
        family=settings.family,
        equations=inputs.equations,
        errors=ErrorSettings(settings.error_method, settings.replicates, settings.seed),
        start_link=settings.start_link or "identity",
        # Only a saved model's predictions use it.
        baseline=one_baseline and settings.save is not None,
    )


def _spell(group: EpisodeGroup, inputs: FitInputs, settings: FitSettings) -> Spell:
    if settings.spell_months:
        return Spell(settings.spell_months)
    if inputs.time.header is None:
        return Spell(USUAL_SPELL_MONTHS, assumed=True)
    survived = group.sample.time[~group.sample.died] * inputs.time.months_per_unit
    months = float(f"{survived.mean():.3g}")
    shortest, longest = survived.min(), survived.max()
    if longest > 1.02 * shortest:
        return Spell(months, uneven=(shortest, longest))
    return Spell(months)


def _completed(
    fitted: Fitted, group: EpisodeGroup, inputs: FitInputs, settings: FitSettings
) -> GroupFit:
    """The model gets its name and source, its unit of time, and a probit's spell."""
    model = replace(
        fitted.model,
        name=group.name or Path(settings.save or settings.family).stem,
        source=f"Fitted to {Path(inputs.name).name}",
    )
    model = model.in_time_unit(
        inputs.time.months_per_unit, since_measurement=not settings.on_age_clock
    )
    spell = None
    if settings.family == "probit" and fitted.usable:
        spell = _spell(group, inputs, settings)
        model = replace(model, spell_months=spell.months)
    return GroupFit(fitted._replace(model=model), spell)


def estimate_fit(inputs: FitInputs, settings: FitSettings) -> FitEstimate:
    specification = _specification(inputs, settings)
    fits, refusals = [], []
    with (
        open_engine(settings.device, quiet=settings.quiet) as engine,
        engine.progress.task("Fitting", len(inputs.groups)) as progress,
    ):
        for group in inputs.groups:
            with progress.step(1):
                try:
                    fitted = fit_model(engine, specification, group.sample, group.columns)
                except FormulaError as error:
                    refusals.append(error)
                    fitted = refused(specification, error)
            fits.append(_completed(fitted, group, inputs, settings))
    # A formula that suits no group is bad input.
    if refusals and len(refusals) == sum(group.sample.rows > 0 for group in inputs.groups):
        raise refusals[0]
    return FitEstimate(settings, tuple(fits), engine.device_name)
