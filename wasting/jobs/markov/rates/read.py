"""A programme's monthly reports, and which of their exits make each of the model's transitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wasting.io.files.formats import TableLike
from wasting.io.monthly.monthly_reports import OUTCOMES, MonthlyReports, read_reports
from wasting.io.schema import ReadOptions


@dataclass(frozen=True)
class RatesInputs:
    reports: MonthlyReports
    outcomes: tuple[str, ...]  # those that the reports count
    transitions: Mapping[str, list[str]]  # the outcomes that make each


def read_rates(
    file: TableLike, options: ReadOptions, by: Sequence[str], condition: str, blanks: str
) -> RatesInputs:
    reports = read_reports(file, options, by=by, condition=condition, blanks=blanks)
    outcomes = tuple(name for name in OUTCOMES if name in reports.table)
    leading_to = {
        "healthy": ["cured"],
        "dead": ["died"],
        condition: ["defaulted", "not_responding"],
    }
    transitions = {}
    for state, exits in leading_to.items():
        counted = [name for name in exits if name in outcomes]
        if counted:
            transitions[f"{condition}_treated->{state}"] = counted
    return RatesInputs(reports, outcomes, transitions)
