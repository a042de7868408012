"""The job's options as one record, checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wasting.errors import InputError, Where
from wasting.io.files.formats import TableLike
from wasting.jobs.decisions.decide.options import DEFAULT_DISCOUNT_RATE, DEFAULT_SAMPLE_SIZES
from wasting.messages import option


@dataclass(frozen=True, kw_only=True)
class DecisionSettings:
    threshold: float | None
    max_threshold: float | None
    threshold_steps: int
    strategies: Sequence[str]
    do_nothing: bool
    area: str | None
    unit_cost: Mapping[str, Sequence[float]] = field(default_factory=dict)
    fixed_cost: Mapping[str, Sequence[float]] = field(default_factory=dict)
    currency: str = ""
    life_expectancy: float | None
    discount_rate: float | None
    disability_weight: Mapping[str, float] = field(default_factory=dict)
    parameters: Sequence[str]
    group: Mapping[str, Sequence[str]] = field(default_factory=dict)
    survey: Sequence[str]
    survey_sd: Mapping[str, float] = field(default_factory=dict)
    sample_sizes: Sequence[int]
    design_effect: float
    budget: float | None
    budget_chance: float | None
    source: Mapping[str, str] = field(default_factory=dict)
    effect_table: TableLike | None
    parameter_table: TableLike | None
    drop_incomplete: bool
    seed: int
    level: float
    device: str
    quiet: bool

    @property
    def rate(self) -> float:
        return DEFAULT_DISCOUNT_RATE if self.discount_rate is None else self.discount_rate

    @property
    def surveyed(self) -> list[str]:
        return list(dict.fromkeys([*self.survey, *self.survey_sd]))

    def __post_init__(self) -> None:
        if self.max_threshold is not None and self.max_threshold < (self.threshold or 1e-300):
            raise InputError(
                option("max_threshold")
                + " must be above 0, and no lower than "
                + option("threshold")
                + "."
            )
        if self.disability_weight and self.life_expectancy is None:
            raise InputError(
                option("disability_weight") + " is for DALYs.",
                "Give " + option("life_expectancy") + " too.",
            )
        if self.budget_chance is not None and self.budget is None:
            raise InputError(
                option("budget_chance") + " needs a budget.", "Give " + option("budget") + " too."
            )
        is_usual = tuple(self.sample_sizes) == DEFAULT_SAMPLE_SIZES and self.design_effect == 1
        if not is_usual and not self.surveyed:
            raise InputError(
                option("sample_sizes") + " and " + option("design_effect") + " describe a survey.",
                "Name the parameter that it would measure, with "
                + option("survey", metavar="NAME")
                + ".",
            )
        if self.surveyed and not 0 < len(self.sample_sizes) <= 50:
            raise InputError("give from 1 to 50 sizes.", place=Where(option="sample_sizes"))
