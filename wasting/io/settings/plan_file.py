"""A plan file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from wasting.io.settings.toml import File, Reading, Section
from wasting.terms import (
    FADING_MONTHS,
    MAX_CARTONS_PER_CHILD,
    MAX_SUPPLY_PER_CHILD,
    MAX_YEARLY_CHANGE,
    SCREENING_DAYS,
)

Condition = Literal["sam", "mam"]
_Cartons = Annotated[float, Field(ge=0, le=MAX_CARTONS_PER_CHILD)]
_Spread = Annotated[float, Field(ge=0, le=3)]  # an SD, in WHZ
# SDs of the log of a year's admissions over the last's, as in Sudan's and Kenya's routine reports.
SHARED_CHANGE, OWN_CHANGE = 0.2, 0.35


class Survey(Section):
    file: Any
    by: str | None = None
    definition: Literal["whz", "muac", "combined"] = "whz"
    method: Literal["counted", "probit"] = "counted"
    sd: float | None = None
    reading: dict[str, Any] = Field({})


class Supply(Section):
    given_to: Literal["sam", "mam", "inpatient", "outpatient"] = Field(alias="for")
    per_child: Annotated[float, Field(ge=0, le=MAX_SUPPLY_PER_CHILD)]
    unit: Annotated[str, Field(max_length=40)] = "cartons"


class Movement(Section):
    level_sd: _Spread
    swing_sd: Annotated[float, Field(gt=0, le=3)]
    swing_months: Annotated[float, Field(ge=FADING_MONTHS[0], le=FADING_MONTHS[1])]
    error_sd: _Spread = 0
    further_share: Annotated[float, Field(ge=0, le=1)] = 0
    further_sd: _Spread = 0
    counted_months: Annotated[float, Field(ge=1, le=54)] = 12


class RiskRatios(Section):
    to_well_nourished: Any
    to_treated: Any


class PlanFile(File):
    name: str = ""
    note: str = ""
    areas: Any
    reading: Reading = Reading()
    survey: Survey | None = None
    conditions: list[Condition] = Field(["sam"], min_length=1)
    months: Annotated[float, Field(ge=0.1, le=120)] = 12
    first_month: Any = None
    child_share: Annotated[float, Field(gt=0, le=1)] | None = None
    shared: list[Literal["population", "prevalence", "coverage"]] = Field([])
    k: Any = None
    screening_days: Annotated[float, Field(ge=SCREENING_DAYS[0], le=SCREENING_DAYS[1])] | None = (
        None
    )
    reports: Any = None
    year_to_year: Annotated[float, Field(ge=0, le=MAX_YEARLY_CHANGE)] = SHARED_CHANGE
    year_to_year_by_area: Annotated[float, Field(ge=0, le=MAX_YEARLY_CHANGE)] | None = None
    k_sources: dict[str, Any] = Field({}, max_length=20)
    deaths_per_1000_per_year: Any = None
    deaths_per_10000_per_day: Any = None
    gain: Any = "government"
    gain_fades_months: Any = None
    movement: Movement | None = None
    risk_ratios: dict[Condition, RiskRatios] = Field({})
    currency: Annotated[str, Field(max_length=20)] = ""
    cost_per_child: dict[Condition, Any] = Field({})
    cartons_per_child: dict[Condition, _Cartons] = Field({})
    scenarios: dict[str, Any] = Field({}, max_length=20)
    target: Any = None
    inpatient_share: Annotated[float, Field(ge=0, le=1)] | None = None
    supplies: dict[str, Supply] = Field({}, max_length=40)

    @property
    def own_year_to_year(self) -> float:
        """The default falls with a small year_to_year, so that 0 means no change at all."""
        if self.year_to_year_by_area is not None:
            return self.year_to_year_by_area
        return OWN_CHANGE * min(self.year_to_year / SHARED_CHANGE, 1)
