"""A survey's children, each classed as SAM, MAM or neither."""

from collections.abc import Sequence
from dataclasses import dataclass

from wasting.errors import InputError
from wasting.io.files.formats import TableLike
from wasting.io.files.source import Source
from wasting.io.surveys.cases import read_cases
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.indicators import INDICATORS
from wasting.io.tables.table import Table
from wasting.messages import option
from wasting.terms import DEFINITIONS


@dataclass(frozen=True, kw_only=True)
class PrevalenceSettings:
    definition: str
    method: str
    sd: float | None
    draws: int
    seed: int
    level: float

    @property
    def measures(self) -> list[str]:
        """The columns that the definition uses."""
        return [INDICATORS[name].column for name in DEFINITIONS[self.definition]]


@dataclass(frozen=True, kw_only=True)
class PrevalenceInputs:
    children: Table  # its column `survey` is each child's place in `labels`
    labels: list[tuple[str, ...]]  # of each group: any DHS code, then the `by` values
    by: tuple[str, ...]
    how_read: str  # which columns were used, in a sentence
    settings: PrevalenceSettings
    publisher: str = ""  # DHS or MICS, if the file is in one of their layouts


def _check(settings: PrevalenceSettings) -> None:
    if settings.method == "probit" and settings.definition == "combined":
        raise InputError(
            option("method", "probit") + " fits one measure.",
            "Use " + option("definition", "whz", "muac") + ".",
        )
    if settings.sd is None:
        return
    if settings.method != "probit":
        raise InputError(
            option("sd") + " is the spread of the normal curve.",
            "Give it with " + option("method", "probit") + ".",
        )
    if (settings.sd > 3) != (settings.definition == "muac"):
        raise InputError(
            option("sd", f"{settings.sd:g}")
            + ": expected about 1 for WHZ, or about 12 (mm) for MUAC."
        )


def read_prevalence(
    survey: TableLike | Source,
    settings: PrevalenceSettings,
    by: Sequence[str],
    reading: ChildOptions,
) -> PrevalenceInputs:
    _check(settings)
    opened = read_cases(survey, reading, settings.definition, tuple(by))
    return PrevalenceInputs(
        children=opened.table,
        labels=opened.labels,
        by=tuple(by),
        how_read=opened.assumption,
        settings=settings,
        publisher=opened.publisher,
    )
