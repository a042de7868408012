"""A scenario file, with the area and the parameters to vary."""

from collections.abc import Sequence
from dataclasses import dataclass

from wasting.errors import InputError, Where, suggestion
from wasting.fit.markov.model import Markov
from wasting.jobs.kinds import TomlLike
from wasting.jobs.markov.options import RunSettings
from wasting.jobs.markov.read import MarkovInputs, read_scenario
from wasting.messages import option


@dataclass(frozen=True, kw_only=True)
class SensitivitySettings(RunSettings):
    method: str
    parameters: Sequence[str]  # as asked, which may be none
    factors: Sequence[float]
    steps: int
    area: str | None


@dataclass(frozen=True)
class SensitivityInputs:
    scenario: MarkovInputs
    area: int
    parameters: tuple[str, ...]  # to vary
    factors: tuple[float, ...]  # each once

    def value(self, parameter: str) -> float:
        return self.scenario.model.value(parameter, self.area)


def _parameters_to_vary(model: Markov, area: int, settings: SensitivitySettings) -> list[str]:
    """Those asked for; or else, for draws, the uncertain ones; or else the transitions."""
    known = [name for name in model.names if not name.startswith(("_", "k.", "scenarios."))]
    asked = list(dict.fromkeys(name.replace(" ", "") for name in settings.parameters))
    for name in asked:
        if name not in known:
            raise InputError(
                f"the model has no parameter {name}. It has "
                f"{', '.join(known)}.{suggestion(name, known)}",
                place=Where(option="parameters"),
            )
    if settings.method == "two-way" and len(asked) != 2:
        raise InputError(
            option("method", "two-way")
            + " needs two names in "
            + option("parameters")
            + ", as in 'sam->mam,sam->dead'.",
            "Quote them: a shell reads > itself.",
        )
    if asked:
        return asked
    uncertain = [name for name in known if name in model.distributions(area)]
    if uncertain and settings.method != "one-way":
        return uncertain
    return [name for name in known if "->" in name and model.value(name, area) > 0]


def read_sensitivity(file: TomlLike, settings: SensitivitySettings) -> SensitivityInputs:
    scenario = read_scenario(file, calibrating=True)
    area = scenario.area_number(settings.area)
    parameters = _parameters_to_vary(scenario.model, area, settings)
    if not parameters:
        raise InputError(
            "The model has no transition to vary.", "Name other " + option("parameters") + "."
        )
    factors = tuple(dict.fromkeys(settings.factors))
    return SensitivityInputs(scenario, area, tuple(parameters), factors)
