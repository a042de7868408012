"""Tables and plots of how a result spreads and what drives it, for every job that varies inputs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from wasting.fit.sweep.effects import MOST_LOST_SHARE, BinnedEffect, SobolEffects
from wasting.fit.sweep.figures import Figures
from wasting.fit.sweep.percentiles import Ranked, percentile
from wasting.report.plots.kinds import Curves, Forest, Line
from wasting.report.text import display

SHARE_COLUMNS = (
    *("first_order", "first_order_lower", "first_order_upper"),
    *("total", "total_lower", "total_upper"),
)
_DRIVERS_TITLE = "What drives the variance"


def sobol_table(effects: SobolEffects, parameters: Sequence[str]) -> pd.DataFrame:
    """A row for each parameter, with the largest total index first."""
    figures = np.concatenate([effects.first_order, effects.total])
    table = pd.DataFrame(figures.T, columns=list(SHARE_COLUMNS))
    table.insert(0, "parameter", list(parameters))
    table["failed_draws"] = effects.failed_draws
    return table.sort_values("total", ascending=False, kind="stable")


def _binned_table(effects: Mapping[str, BinnedEffect]) -> pd.DataFrame:
    """A row for each parameter, with the largest first-order index first."""
    rows = [(parameter, effect.first_order) for parameter, effect in effects.items()]
    table = pd.DataFrame(rows, columns=["parameter", "first_order"])
    return table.sort_values("first_order", ascending=False)


def drivers_table(output: Figures) -> pd.DataFrame:
    """Each parameter's share of the output's variance, with the largest first."""
    if output.sobol is None:
        rows = _binned_table(output.binned)
    else:
        rows = sobol_table(output.sobol, list(output.binned))
    rows.insert(0, "output", output.name)
    return rows


def lost_draws_notice(effects: SobolEffects, draws: int, outputs: str, remedy: str) -> str:
    lost = (
        f"The Sobol indices of {outputs} lose {effects.failed_draws:,} of {draws:,} draws "
        f"({display.percent(effects.failed_draws / draws)}), because a draw needs a result at each "
        "of its points. The rest no longer follow the stated distributions"
    )
    if not effects.withheld:
        return f"{lost}, so the indices may be biased."
    return f"{lost}. Past {MOST_LOST_SHARE:.0%}, no index is given. " + remedy


def sobol_plot(rows: pd.DataFrame, sections: Iterable[str], level: float) -> Forest:
    return Forest.of_rows(
        rows.rename(columns={"total_lower": "lower", "total_upper": "upper"}),
        rows["parameter"],
        "total",
        title=_DRIVERS_TITLE,
        axis=f"Total Sobol index, with {display.level_name(level)}",
        sections=list(sections),
        share=True,
        caption=(
            "A parameter's total index is the share of the result's variance that it causes, "
            "alone or together with other parameters."
        ),
    )


def binned_plot(rows: pd.DataFrame, sections: Iterable[str]) -> Forest:
    return Forest.of_rows(
        rows.assign(lower=np.nan, upper=np.nan),
        rows["parameter"],
        "first_order",
        title=_DRIVERS_TITLE,
        axis="Share of the variance caused by this alone",
        sections=list(sections),
        share=True,
    )


def effect_plot(result: str, driver: str, effect: BinnedEffect) -> Curves:
    line = Line("", effect.means.x.tolist(), effect.means.y.tolist(), style="points", colour=1)
    return Curves(f"Mean {result}, by its main driver", driver, result, [line], from_zero=False)


def spread_line(label: str, ranked: Ranked, colour: int) -> Line:
    """It ends where the values become infinite."""
    shares = np.linspace(0.005, 0.995, 199)
    values = np.array([percentile(ranked, share)[0] for share in shares.tolist()])
    finite = np.isfinite(values)
    return Line(label, values[finite].tolist(), shares[finite].tolist(), colour=colour)


def spread_plot(
    result: str, lines: Sequence[Line], *, axis: str, over: str, from_zero: bool
) -> Curves:
    """`over` says what the values are, such as points."""
    return Curves(
        f"The spread of {result}",
        axis,
        f"Share of {over} below this value",
        lines,
        share=True,
        from_zero=from_zero,
    )
