"""A sweep's plots."""

import math

import numpy as np
import pandas as pd

from wasting.fit.pooling import critical_value
from wasting.fit.sweep.design import Design
from wasting.fit.sweep.figures import Figures, Totals
from wasting.fit.sweep.summary import PARAMETER_BINS
from wasting.jobs import sensitivity
from wasting.jobs.sweeps.estimate import SweepEstimate
from wasting.report.plots.kinds import Curves, Line, Plot, Surface, Tornado
from wasting.report.text import display

PLOTTED_OUTPUTS, PLOTTED_PARAMETERS, TORNADO_ROWS = 4, 8, 12
HEAT_MAP_CELLS = 40  # along one side
FIRST_DRAWS, CHECKPOINTS = 32, 80  # of the plot of convergence


def _tornado(output: Figures) -> Tornado:
    ends = {name: effect.means.y[[0, -1]] for name, effect in output.binned.items()}
    names = sorted(ends, key=lambda name: -np.ptp([*ends[name], output.moments.mean]))
    caption = (
        "Each bar is the mean over the points at one end of a parameter's values: its lowest or "
        f"highest listed value, or else its outer {100 / PARAMETER_BINS:g}%. "
        "The others vary as usual."
    )
    if len(names) > TORNADO_ROWS:
        caption += f" The {TORNADO_ROWS} largest of {len(names)} are shown."
    names = names[:TORNADO_ROWS]
    return Tornado(
        title=f"What moves {output.name}",
        axis=f"Mean {output.name}",
        labels=names,
        low=[float(ends[name][0]) for name in names],
        high=[float(ends[name][1]) for name in names],
        centre=float(output.moments.mean),
        legend=["at its lowest", "at its highest"],
        caption=caption,
    )


def _side(name: str, listed: np.ndarray, values: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
    """A side of the heat map: its title, its cells' places on the axis, and each point's cell."""
    levels = np.unique(listed)
    groups = np.array_split(levels, min(len(levels), HEAT_MAP_CELLS))
    cells = np.searchsorted([group[0] for group in groups[1:]], values, "right")
    steps = np.diff(np.log(levels)) if levels[0] > 0 and len(levels) > 2 else np.zeros(1)
    if steps.sum() > math.log(20) and np.allclose(steps, steps[0]):
        return f"{name}, as a power of 10", np.array([np.log10(x).mean() for x in groups]), cells
    return name, np.array([group.mean() for group in groups]), cells


def _heat_map(output: Figures, place: int, design: Design, totals: Totals) -> Surface | None:
    """Over the first two lists or grids."""
    grids = [name for name, values in design.lists.items() if np.ptp(values) > 0][:2]
    if len(grids) < 2:
        return None
    (x_axis, x, across), (y_axis, y, up) = (
        _side(name, design.lists[name], totals.sample.values[design.names.index(name)])
        for name in grids
    )
    results = totals.sample.outputs[place]
    finite = np.isfinite(results)
    cells = (up * len(x) + across)[finite]
    counts, sums = (np.bincount(cells, each, len(x) * len(y)) for each in (None, results[finite]))
    z = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(len(y), len(x))
    sentences = ["Colours are interpolated between the values that were run."]
    if design.size > z.size:
        sentences.append("Each place has the mean of its points.")
    if totals.sample.size < design.size:
        sentences.append(f"It is from a random {totals.sample.size:,} of the points.")
    if np.isnan(z).any():
        sentences.append("In grey parts, no point has a finite value.")
    title, caption = f"{output.name} by {' and '.join(grids)}", " ".join(sentences)
    return Surface(
        title=title,
        x_axis=x_axis,
        y_axis=y_axis,
        z_axis=output.name,
        x=x.tolist(),
        y=y.tolist(),
        z=z.tolist(),
        caption=caption,
    )


def _running_means(place: int, design: Design, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of draws, and the mean less its centre after each."""
    # A sample is in a random order, so each of its points counts as a draw.
    in_a_draw = design.points_per_draw if totals.sample.size == design.size else 1
    results = totals.sample.outputs[place] - totals.bins.centres[place]
    finite = np.isfinite(results)
    of_parts = [(n / design.points_per_draw, means[place]) for n, means in totals.running_means]
    last = min(len(results) // in_a_draw, design.draws)
    draws = np.unique(np.geomspace(FIRST_DRAWS, last, CHECKPOINTS).round().astype(int))
    counts, sums = (
        np.cumsum(x)[draws * in_a_draw - 1] for x in (finite, np.where(finite, results, 0))
    )
    early = zip(draws, np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), strict=True)
    whole = design.draws, totals.summary.mean_deviations()[place]
    means = dict([*early, *(each for each in of_parts if each[0] > last), whole])
    return np.array([*means]), np.array([*means.values()])


def _convergence(output: Figures, place: int, design: Design, estimate: SweepEstimate) -> Curves:
    draws, means = _running_means(place, design, estimate.totals)
    gaps, x = means - means[-1], np.log10(draws).tolist()
    share_valid = output.moments.valid / design.size
    margin = critical_value(estimate.level) * output.moments.sd / np.sqrt(draws * share_valid)
    return Curves(
        f"How the mean of {output.name} settles",
        "Draws, as a power of 10 (3 is 1,000)",
        f"Mean so far, less the final mean of {display.number(output.moments.mean)}",
        [Line("", x, gaps.tolist(), (gaps - margin).tolist(), (gaps + margin).tolist(), colour=1)],
        caption=(
            f"The band is a {display.level_name(estimate.level)} of the mean, for independent "
            f"draws of one point each. At the end it is ±{display.significant(margin[-1], 2)}. "
            "Other designs mostly do better."
        ),
        from_zero=False,
    )


def _of_output(
    place: int, driver: str, design: Design, estimate: SweepEstimate
) -> dict[str, Plot | None]:
    output = estimate.outputs[place]
    line = sensitivity.spread_line("", output.ranked, colour=1)
    plots: dict[str, Plot | None] = {
        "spread": sensitivity.spread_plot(
            output.name, [line], axis=output.name, over="points", from_zero=False
        )
    }
    if output.ratio and output.infinite:
        return plots  # The others are of means.
    plots["effect"] = sensitivity.effect_plot(output.name, driver, output.binned[driver])
    plots["heat_map"] = _heat_map(output, place, design, estimate.totals)
    if not output.ratio and 0 < output.moments.sd < math.inf:
        plots["tornado"] = _tornado(output)
        if design.draws >= 2 * FIRST_DRAWS and not estimate.totals.of_sample:
            plots["convergence"] = _convergence(output, place, design, estimate)
    return plots


def plots_of(
    design: Design, estimate: SweepEstimate, drivers: pd.DataFrame, own: int
) -> dict[str, Plot]:
    """Of the first few of the model's `own` outputs, and of the first few derived ones."""
    finite = estimate.totals.summary.finite_counts() > 0
    places = [
        place
        for some in np.split(np.arange(len(finite)), [own])
        for place in some[finite[some]][:PLOTTED_OUTPUTS]
    ]
    if not places:
        return {}
    rows = drivers[drivers["output"].isin([estimate.outputs[place].name for place in places])]
    rows = rows.groupby("output", sort=False).head(PLOTTED_PARAMETERS)
    plots: dict[str, Plot] = {}
    if design.sobol:
        plots["indices"] = sensitivity.sobol_plot(rows, rows["output"], estimate.level)
    else:
        plots["indices"] = sensitivity.binned_plot(rows, rows["output"])
    for place in places:
        name, driver = drivers.iloc[place * len(design.names), :2]  # each output's first row
        each = _of_output(place, driver, design, estimate)
        plots |= {f"{name}_{kind}": plot for kind, plot in each.items() if plot is not None}
    return plots
