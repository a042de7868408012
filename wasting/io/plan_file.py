"""A plan file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from wasting.io.toml import File, Reading, Section

Condition = Literal["sam", "mam"]


class Survey(Section):
    file: Any
    by: str | None = None
    definition: Literal["whz", "muac", "combined"] = "whz"
    method: Literal["counted", "probit"] = "counted"
    sd: float | None = None
    reading: dict[str, Any] = Field({})


class PlanFile(File):
    name: str = ""
    note: str = ""
    areas: Any
    reading: Reading = Reading()
    survey: Survey | None = None
    conditions: list[Condition] = Field(["sam"], min_length=1)
    months: Annotated[float, Field(ge=0.1, le=120)] = 12
    child_share: Annotated[float, Field(gt=0, le=1)] | None = None
    shared: list[Literal["population", "prevalence", "coverage"]] = Field([])
    k: Any = None
    # The default is the one published back-test's error: 21.6% in Nigeria (Bulti et al. 2017).
    year_to_year: Annotated[float, Field(ge=0, le=2)] = 0.2
    k_sources: dict[str, Any] = Field({}, max_length=20)
    deaths_per_1000_per_year: Any = None
    deaths_per_10000_per_day: Any = None
    gain: Any = "government"
    cost_per_child: dict[Condition, Any] = Field({})
    cartons_per_child: dict[Condition, Annotated[float, Field(ge=0, le=100)]] = Field({})
    scenarios: dict[str, Any] = Field({}, max_length=20)
