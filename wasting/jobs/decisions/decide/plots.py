"""A decision's plots."""

import numpy as np

from wasting.engine import keys
from wasting.jobs.decisions.decide.estimate import DecisionEstimate, Uncertainty
from wasting.jobs.decisions.decide.read import DecisionInputs
from wasting.report.plots.kinds import Curves, Line, Plot, Tornado
from wasting.report.text import display

_COLOURS, _GREY = (1, 0, 2, 3, 4, 5, 7), 6
_CLOUD_DRAWS, _MOST_BARS, _MOST_VALUES, _FRONTIER_DOTS = 400, 12, 5, 20


def _money(inputs: DecisionInputs, what: str) -> str:
    return f"{what} ({inputs.settings.currency})" if inputs.settings.currency else what


def _threshold_axis(inputs: DecisionInputs) -> str:
    return _money(inputs, f"Threshold: the most to pay for one {inputs.unit.one}")


def _coloured(estimate: DecisionEstimate) -> dict[int, int]:
    """A colour for each strategy, or where there are many, for those most often the best."""
    strategies = estimate.frontier.by_cost
    if estimate.uncertainty is not None and len(strategies) > len(_COLOURS):
        likeliest = np.argsort(-estimate.uncertainty.chances.max(axis=1))[: len(_COLOURS)]
        strategies = [place for place in strategies if place in likeliest]
    return dict(zip(strategies, _COLOURS, strict=False))


def _plane(inputs: DecisionInputs, estimate: DecisionEstimate, *, with_draws: bool) -> Curves:
    frontier, colours, lines = estimate.frontier, _coloured(estimate), []
    base, caption = frontier.steps[0], "The line joins the strategies that are not dominated."
    if with_draws:
        count = min(_CLOUD_DRAWS, inputs.draws)
        shown = keys.generator(inputs.settings.seed, "plane").choice(inputs.draws, count, False)
        costs, effects = (x[:, shown] - x[base, shown] for x in inputs.total)
        lines += [
            Line("", effects[own].tolist(), costs[own].tolist(), style="cloud", colour=colour)
            for own, colour in colours.items()
            if own != base
        ]
        caption = f"Large dots are means, and small dots are {count} of the draws. {caption}"
    x, y = frontier.effect - frontier.effect[base], frontier.cost - frontier.cost[base]
    steps = frontier.steps
    lines.append(Line("", x[steps].tolist(), y[steps].tolist(), colour=_GREY))
    named = steps if len(inputs.strategies) > len(_COLOURS) else frontier.by_cost
    for own in frontier.by_cost:
        # Among the draws, names would hide each other, so they go to the legend.
        label = inputs.strategies[own] if own in (colours if with_draws else named) else ""
        style = "named" if label and not with_draws else "dots"
        lines.append(Line(label, [x[own]], [y[own]], style=style, colour=colours.get(own, _GREY)))
    return Curves(
        title=f"{'Added' if with_draws else 'Mean added'} cost and effect, against "
        + inputs.strategies[base],
        x_axis=f"Added {inputs.unit.several}",
        y_axis=_money(inputs, "Added cost"),
        lines=lines,
        caption=caption,
        from_zero=False,
    )


def _acceptability(
    inputs: DecisionInputs, estimate: DecisionEstimate, found: Uncertainty
) -> Curves:
    thresholds, colours = found.thresholds.tolist(), _coloured(estimate)
    lines = [
        Line(inputs.strategies[own], thresholds, found.chances[own].tolist(), colour=colour)
        for own, colour in colours.items()
    ]
    marked = range(0, len(thresholds), max(1, len(thresholds) // _FRONTIER_DOTS))
    chances = [found.chances[estimate.frontier.best_at(thresholds[i]), i] for i in marked]
    at = [thresholds[place] for place in marked]
    lines.append(Line("the one to choose", at, chances, style="dots", colour=_GREY))
    caption = (
        "The one to choose has the highest mean net benefit. It may not be the one that is most "
        "often the best."
    )
    if len(colours) < len(inputs.strategies):
        caption += f" The table acceptability has all {len(inputs.strategies)} strategies."
    title, y_axis = "The chance that each strategy is the best", "Share of the draws"
    return Curves(title, _threshold_axis(inputs), y_axis, lines, share=True, caption=caption)


def _tornado(inputs: DecisionInputs, estimate: DecisionEstimate, found: Uncertainty) -> Tornado:
    frontier = estimate.frontier
    net_benefit = found.threshold * frontier.effect - frontier.cost
    best = frontier.best_at(found.threshold)
    rival = max((x for x in frontier.by_cost if x != best), key=lambda own: net_benefit[own])
    ends = {name: swing[best] - swing[rival] for name, swing in found.swings.items()}
    shown = sorted(ends, key=lambda name: -np.ptp(ends[name]))[:_MOST_BARS]
    low, high = np.array([ends[name] for name in shown]).T.tolist()
    which = f" These are the {len(shown)} widest of {len(ends)}." * (len(shown) < len(ends))
    return Tornado(
        title=f"What moves the gain from choosing {inputs.strategies[best]} over "
        + inputs.strategies[rival],
        axis=_money(inputs, "Difference in net benefit"),
        labels=shown,
        low=low,
        high=high,
        centre=float(net_benefit[best] - net_benefit[rival]),
        legend=["At its lower limit", "At its upper limit"],
        caption=f"At {display.number(found.threshold)} for one {inputs.unit.one}. Each bar is the "
        f"mean difference, given that the parameter is at a limit of its "
        f"{display.level_name(inputs.settings.level)}. Below 0, the choice changes.{which}",
    )


def _information(inputs: DecisionInputs, found: Uncertainty) -> Curves:
    thresholds = found.thresholds.tolist()
    largest = sorted(found.values, key=lambda name: -found.values[name].by_threshold.max())
    lines = [Line("everything", thresholds, found.perfect.by_threshold.tolist(), colour=_GREY)]
    lines += [
        Line(name, thresholds, found.values[name].by_threshold.tolist(), colour=colour)
        for name, colour in zip(largest[:_MOST_VALUES], _COLOURS, strict=False)
    ]
    caption = "No study of a parameter is worth more than this. A peak is where the choice changes."
    title = "The value of knowing a parameter exactly before choosing"
    return Curves(title, _threshold_axis(inputs), _money(inputs, "Value"), lines, caption=caption)


def _surveys(inputs: DecisionInputs, found: Uncertainty) -> Curves:
    lines, sizes = [], sorted(inputs.settings.sample_sizes)
    for name, colour in zip(inputs.settings.surveyed, _COLOURS, strict=False):
        own = [found.surveys[name, size] for size in sizes]
        values, errors = np.array([(found.at_threshold(value), value.se) for value in own]).T
        lower, upper = np.maximum(values - 2 * errors, 0).tolist(), (values + 2 * errors).tolist()
        most = [found.at_threshold(found.values[name])] * 2
        lines += [
            Line(name, sizes, values.tolist(), lower, upper, style="points", colour=colour),
            Line("", [0, sizes[-1]], most, style="dashed", colour=colour),
        ]
    caption = (
        f"At {display.number(found.threshold)} for one {inputs.unit.one}. Bars reach two "
        "standard errors. A dashed line is the value of knowing the parameter exactly. A survey "
        "pays if its value is above its cost."
    )
    title = "The value of a survey, by its size"
    return Curves(title, "Sample size", _money(inputs, "Value"), lines, caption=caption)


def decision_plots(inputs: DecisionInputs, estimate: DecisionEstimate) -> dict[str, Plot]:
    plots: dict[str, Plot] = {"plane": _plane(inputs, estimate, with_draws=inputs.draws > 1)}
    if (found := estimate.uncertainty) is not None:
        plots["frontier"] = _plane(inputs, estimate, with_draws=False)
        plots["acceptability"] = _acceptability(inputs, estimate, found)
        if found.swings:
            plots["tornado"] = _tornado(inputs, estimate, found)
        plots["information"] = _information(inputs, found)
        if found.surveys:
            plots["surveys"] = _surveys(inputs, found)
    return plots
