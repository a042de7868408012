"""What every job returns. `--help` imports this, so it imports a form only when it is used."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from wasting.report.forms.file_types import ONE_TABLE, suffix_of
from wasting.report.record import DRAWS, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """A job's answer, with all that is needed to judge it and to make it again."""

    def plot(self, name: str | None = None) -> Figure:
        """The main plot, or another of `plots`, as a Matplotlib figure."""
        from wasting.report.plots.drawing import draw
        from wasting.report.plots.pictures import picture_of

        return draw(picture_of(self.named_plot(name)))

    def save(self, path: str | os.PathLike[str], *, name: str | None = None) -> None:
        """Write the form that the extension names.

        .json, .xlsx and .html hold everything but the draws; .csv and .parquet one table; .png,
        .svg and .pdf one plot. `name` chooses that table or plot. Absolute paths are cut to
        their files' names.
        """
        from wasting.report.forms.saving import save

        save(self, path, name)

    def save_draws(self, path: str | os.PathLike[str]) -> None:
        """Write `draws` as .csv or .parquet."""
        suffix_of(path, ONE_TABLE)
        replace(self, tables={}).save(path, name=DRAWS)

    def __repr__(self) -> str:
        from wasting.report.forms import terminal
        from wasting.report.text import encoding

        text = "\n\n".join(filter(None, [terminal.answer(self), terminal.notices(self)]))
        return encoding.for_stream(text, sys.stdout)

    def _repr_html_(self) -> str:
        from wasting.report.forms.html import fragment

        return fragment(self)

    def __reduce__(self) -> tuple[object, ...]:
        """Read-only mappings can't be copied, as a pool of processes needs."""
        fields = {
            k: dict(v) if isinstance(v, MappingProxyType) else v for k, v in vars(self).items()
        }
        return _rebuild, (fields,)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that was saved as .json, by this release or an earlier one."""
    from wasting.report.forms.json_result import load

    return load(path, Result)


def _rebuild(fields: dict[str, Any]) -> Result:
    return Result(**fields)
