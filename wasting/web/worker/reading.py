"""The reading step of the main jobs, which checks their tables and estimates nothing."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from wasting.errors import InputError
from wasting.io.schema import ReadOptions
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import read_surveys
from wasting.jobs.declare import record_of

Options = Mapping[str, Any]  # with their defaults


def _plan(given: Options) -> object:
    """Only as far as its areas, since finding k can take long."""
    from wasting.io.settings.plan_file import PlanFile
    from wasting.io.settings.toml import read_toml
    from wasting.jobs.planning.plan.areas import read_areas_of, table_with
    from wasting.jobs.planning.plan.draft import Draft, PlanSettings

    draft = Draft(read_toml(given["plan"], PlanFile), record_of(PlanSettings, given))
    read_areas_of(draft)
    for condition, quantity in draft.headers_apart:
        with suppress(InputError):  # which stops only a plan that needs this column
            table_with(draft, condition, quantity)
    return draft


def _forecast(given: Options) -> object:
    from wasting.jobs.planning.forecast.read import read_forecast
    from wasting.jobs.planning.forecast.settings import ForecastSettings

    settings = record_of(ForecastSettings, given)
    return read_forecast(given["reports"], settings, record_of(ReadOptions, given))


def _order(given: Options) -> object:
    from wasting.jobs.planning.forecast.settings import ForecastSettings
    from wasting.jobs.planning.order.read import read_order
    from wasting.jobs.planning.order.settings import OrderSettings

    if not isinstance(given["stock_in_hand"], str):  # the reports may be added first
        return _forecast({**given, "stock_in_hand": None})
    settings = record_of(OrderSettings, given), record_of(ForecastSettings, given)
    return read_order(given["reports"], *settings, record_of(ReadOptions, given))


def _prevalence(given: Options) -> object:
    from wasting.jobs.surveys.prevalence.read import PrevalenceSettings, read_prevalence

    settings = record_of(PrevalenceSettings, given)
    return read_prevalence(given["survey"], settings, given["by"], record_of(ChildOptions, given))


def _k_factor(given: Options) -> object:
    from wasting.jobs.incidence.k_factor.read import KFactorSettings, read_k_factor

    settings = record_of(KFactorSettings, given)
    return read_k_factor(given["programmes"], settings, given["by"], record_of(ReadOptions, given))


def _risk(given: Options) -> object:
    reading = record_of(ChildOptions, given)
    return read_surveys(given["children"], reading, by=given["by"], design=given["sampling_error"])


READ_STEPS: dict[str, Callable[[Options], object]] = {
    "plan": _plan,
    "forecast": _forecast,
    "order": _order,
    "prevalence": _prevalence,
    "k-factor": _k_factor,
    "risk": _risk,
}
