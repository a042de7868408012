"""What a sweep says of the points that have no result, of its folder, and of its design."""

import math
from collections.abc import Iterator

import pandas as pd

from wasting.counts import listed
from wasting.fit.sweep.figures import Figures
from wasting.io.runs.run_folder import MANIFEST
from wasting.jobs.sensitivity import lost_draws_notice
from wasting.jobs.sweeps.estimate import Resumption, SweepEstimate
from wasting.jobs.sweeps.read import SweepInputs
from wasting.messages import option, result_table
from wasting.report.text import display
from wasting.terms import OK

CAUSES_IN_NOTICES = 3
_DESIGNS = {
    "lhs": "The draws are a Latin hypercube.",
    "sobol-points": "The draws are scrambled Sobol points.",
    "points": "Each row of the points is one draw.",
}


def counted(count: int, among: int) -> str:
    return f"{count:,} of {among:,} points ({display.percent(count / among)})"


def undefined(output: Figures, estimate: SweepEstimate) -> int:
    """How many points have results, but no number for this output."""
    in_mean = output.moments.valid - (output.infinite if output.ratio else 0)
    return estimate.totals.summary.statuses[OK] - in_mean - output.infinite


def failures_table(estimate: SweepEstimate) -> pd.DataFrame:
    """The points with no result at all, and then those that lack only one output."""
    rows = [row for row in estimate.totals.summary.statuses.most_common() if row[0] != OK]
    lacking = ((f"{x.name} is undefined", undefined(x, estimate)) for x in estimate.outputs)
    rows += [row for row in lacking if row[1]]
    return pd.DataFrame(rows, columns=["cause", "points"]).astype({"points": int})


def _of_resumption(resumption: Resumption, format_version: int) -> Iterator[str]:
    if resumption.finished:
        yield f"Resumed: {resumption.finished:,} of {resumption.parts:,} parts were there already."
    if resumption.damaged:
        damaged = listed(resumption.damaged)
        yield f"Some saved results were damaged, so their work was done again: part {damaged}."
    if resumption.mixed_versions:
        yield (
            f"The run began under other versions of the software, which its {MANIFEST} lists. So "
            "its parts may differ in the last digits."
        )
    if format_version == 1:
        yield (
            "This run folder has format 1, so it keeps that format's draws and rules. Under "
            "those, a cost per death leaves out the points with harm, and a varied coverage "
            "replaces a scenario's own. A new "
            + option("dir")
            + " has today's rules, and is faster."
        )


def _of_output(output: Figures, estimate: SweepEstimate, points: int) -> Iterator[str]:
    if count := undefined(output, estimate):
        yield (
            f"{output.name} is undefined at {counted(count, points)} that have other results. Its "
            "figures leave those out."
        )
    if output.moments.valid and math.isnan(output.moments.sd) and not output.ratio:
        yield (
            f"{output.name} has no SD and no indices, because its squares lost their digits. "
            "Rescale it, or subtract a typical value from it, so that it is nearer to 1."
        )
    if output.infinite and output.ratio:
        yield (
            f"At {counted(output.infinite, points)}, {output.ratio.effect} is 0 or less: there is "
            f"no benefit, or there is harm. They stay in, with an infinite {output.name}. So that "
            f"has no SD and no indices: see those of {' and '.join(output.ratio)}."
        )
    elif output.infinite:
        figures = "percentiles, " if estimate.totals.of_sample else ""
        yield (
            f"{output.name} is infinite at {counted(output.infinite, points)}. Its {figures}mean, "
            "SD, range and indices leave those out."
        )


def _of_failures(inputs: SweepInputs, estimate: SweepEstimate) -> Iterator[str]:
    design = inputs.sweep.design
    failed = [row for row in estimate.totals.summary.statuses.most_common() if row[0] != OK]
    for cause, count in failed[:CAUSES_IN_NOTICES]:
        yield f"{counted(count, design.size)} have no result, and are in no figure: {cause}."
    if len(failed) > CAUSES_IN_NOTICES:
        yield "For the other causes, see " + result_table("failures") + "."
    if failed and design.draws > 1 and estimate.totals.summary.statuses[OK]:
        yield "The points that remain no longer follow the stated distributions."
    for output in estimate.outputs:
        yield from _of_output(output, estimate, design.size)
    by_loss: dict[int, list[Figures]] = {}
    for output in estimate.outputs:
        if output.sobol and output.sobol.failed_draws and not (output.ratio and output.infinite):
            by_loss.setdefault(output.sobol.failed_draws, []).append(output)
    for outputs in by_loss.values():
        assert outputs[0].sobol is not None
        remedy = 'Narrow the distributions, or use design = "lhs" for first-order indices.'
        names = listed(output.name for output in outputs)
        yield lost_draws_notice(outputs[0].sobol, design.draws, names, remedy)


def _of_few_draws(inputs: SweepInputs, estimate: SweepEstimate) -> Iterator[str]:
    design, varying = inputs.sweep.design, (x for x in estimate.outputs if x.moments.sd > 0)
    shares = [effect.first_order for output in varying for effect in output.binned.values()]
    if not design.sobol and any(map(math.isnan, shares)):
        yield (
            f"{design.draws:,} draws are too few to tell the drawn parameters' effects apart, so "
            "those have no index. Use 1,000 or more."
        )


def notices(inputs: SweepInputs, estimate: SweepEstimate) -> tuple[str, ...]:
    resumed = _of_resumption(estimate.resumption, inputs.manifest.format_version)
    return (
        *inputs.notices,
        *resumed,
        *_of_failures(inputs, estimate),
        *_of_few_draws(inputs, estimate),
    )


def _of_design(inputs: SweepInputs) -> Iterator[str]:
    design = inputs.sweep.design
    if design.method in _DESIGNS:
        yield _DESIGNS[design.method]
    if design.correlations:
        pairs = "; ".join(f"{a} and {b}, {rank:g}" for a, b, rank in design.correlations)
        yield f"The rank correlations are: {pairs}. Other pairs have none."
    if only := [name for name in design.names if name not in inputs.sweep.recipe.takes]:
        yield f"The model does not take {', '.join(only)}. Only the formulas in [derive] do."
    if design.sobol:
        return
    index = "Each index is the share of the variance that one parameter causes alone (first-order)."
    if design.correlations or design.rows or design.given:
        yield (
            f"{index} Where parameters move together, each index holds some of the others' effect, "
            "so they may add up to over 100%."
        )
    else:
        yield f'{index} For total indices and intervals too, give design = "sobol" in the study.'


def _of_percentiles(inputs: SweepInputs, estimate: SweepEstimate) -> Iterator[str]:
    sample = estimate.totals.sample.size
    if sample == inputs.manifest.points:
        return
    if estimate.totals.of_sample:
        yield f"Percentiles and plots are from a random {sample:,} of the points."
        return
    headline = estimate.outputs[inputs.target.headline]
    error = display.significant(headline.error, 1)
    bound = f" For {headline.name} that is {error}." if headline.ranked.size else ""
    yield (
        "Percentiles are of all the points, which are counted in narrow bins. The column "
        f"percentile_error is the most by which the median or a limit can be wrong for that.{bound}"
    )


def assumptions(inputs: SweepInputs, estimate: SweepEstimate) -> tuple[str, ...]:
    of_ratios = (
        "The mean of a cost per death is the mean cost over the mean deaths averted. It is not the "
        "mean of the points' own ratios."
    )
    held = "at its default" if inputs.manifest.function else "at its estimate"
    return (
        *inputs.target.assumptions,
        f"A point is one set of input values. An input that is not varied stays {held}. lower and "
        "upper are percentiles of the points.",
        *_of_percentiles(inputs, estimate),
        *([of_ratios] if any(output.ratio for output in estimate.outputs) else []),
        *_of_design(inputs),
    )
