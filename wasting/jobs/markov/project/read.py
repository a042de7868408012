"""A scenario file, checked to be small enough to project."""

from dataclasses import dataclass

from wasting.errors import InputError
from wasting.jobs.kinds import TomlLike
from wasting.jobs.markov.options import RunSettings
from wasting.jobs.markov.read import MarkovInputs, read_scenario
from wasting.messages import option

MAX_CELLS = 2 * 10**8  # of one area's draws, which are in memory together


@dataclass(frozen=True, kw_only=True)
class ProjectionSettings(RunSettings):
    months: int | None
    draws_for: str


def cells_of_a_point(scenario: MarkovInputs) -> int:
    return (scenario.months + 1) * scenario.model.projected_cells


def read_projection(file: TomlLike, settings: ProjectionSettings) -> MarkovInputs:
    scenario = read_scenario(file, calibrating=False, months=settings.months)
    most_draws = MAX_CELLS // cells_of_a_point(scenario)
    if scenario.model.uncertain and settings.draws > most_draws:
        raise InputError(
            f"These scenarios and months allow up to {most_draws:,} draws.",
            "Lower " + option("draws") + ".",
        )
    scenario.check_table_of_draws(settings.draws, settings.draws_for)
    return scenario
