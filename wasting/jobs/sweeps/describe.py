"""A finished sweep as tables and sentences."""

import numpy as np
import pandas as pd

from wasting.engine import keys
from wasting.fit.sweep.figures import Figures
from wasting.io.runs.run_folder import MANIFEST, RESULTS
from wasting.jobs import sensitivity
from wasting.jobs.sweeps import notices
from wasting.jobs.sweeps.draws import sweep_draws
from wasting.jobs.sweeps.estimate import SweepEstimate
from wasting.jobs.sweeps.plots import plots_of
from wasting.jobs.sweeps.read import SweepInputs, SweepSettings
from wasting.messages import option
from wasting.report.result import Result
from wasting.report.text import display
from wasting.statuses import Status
from wasting.terms import OK

MOST_DRIVERS_SHOWN = 40
SAMPLE_ROWS = 1000
DETAILS = (
    *("mean", "sd", "valid", "percentile_error", "failed_draws"),
    *("first_order_lower", "first_order_upper", "total_lower", "total_upper"),
)


class SweepStatus(Status):
    NO_VALUE = (
        "no point has a value",
        "The table failures gives the causes. Change the ranges in [vary], and run in a new "
        + option("dir")
        + ".",
    )


def _table(estimate: SweepEstimate) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "output": output.name,
            "median": output.median.estimate,
            "lower": output.median.lower,
            "upper": output.median.upper,
            **output.moments._asdict(),
            "status": OK if output.ranked.size else SweepStatus.NO_VALUE.text,
            "percentile_error": output.error,
        }
        for output in estimate.outputs
    )


def _thresholds(estimate: SweepEstimate) -> pd.DataFrame:
    """Shares are of the points that have a value."""
    return pd.DataFrame(
        {
            "output": output.name,
            "threshold": threshold.value,
            "share_above": threshold.above / (output.ranked.size or np.nan),
            "share_below": threshold.below / (output.ranked.size or np.nan),
            "points": output.ranked.size,
        }
        for output in estimate.outputs
        for threshold in output.thresholds
    )


def _sample(inputs: SweepInputs, estimate: SweepEstimate) -> pd.DataFrame:
    sample, numbers = estimate.totals.sample, estimate.totals.numbers
    random = keys.generator(inputs.manifest.seed, "rows")
    chosen = random.choice(sample.size, min(SAMPLE_ROWS, sample.size), replace=False)
    chosen = chosen[np.argsort(numbers[chosen])]
    points = sample.take(chosen)
    columns = [numbers[chosen], *points.values, *points.outputs, points.status_of_each]
    return pd.DataFrame(dict(zip(inputs.manifest.columns, columns, strict=True)))


def _of_headline(output: Figures, estimate: SweepEstimate, points: int) -> list[str]:
    sentences = []
    if lacking := notices.undefined(output, estimate):
        sentences.append(f"But {output.name} is undefined at {notices.counted(lacking, points)}.")
    if not output.ranked.size:
        return sentences
    median, low, high = map(display.number, output.median)
    share = f"{100 * estimate.level:g}% of points"
    limits = f"from {low} to {high}" if output.median.upper < np.inf else f"from {low} upward"
    if output.median.estimate == np.inf:
        sentences.append(f"At half of the points or more, {output.name} is infinite.")
    else:
        sentences.append(f"The median of {output.name} is {median}, with {share} {limits}.")
    if output.ratio and np.isfinite(output.moments.mean):
        mean = display.number(output.moments.mean)
        sentences.append(f"The mean cost over the mean effect is {mean}.")
    if output.ratio and output.infinite:
        harmed = notices.counted(output.infinite, points)
        sentences.append(f"There is no benefit, or there is harm, at {harmed}.")
    drivers = sensitivity.drivers_table(output)
    if drivers["first_order"].notna().all():
        sentences.append(f"It depends most on {drivers['parameter'].iloc[0]}.")
    return sentences


def _summary(inputs: SweepInputs, estimate: SweepEstimate) -> str:
    points, where = inputs.manifest.points, ""
    if estimate.folder is not None and inputs.manifest.keep == "points":
        where = f", in {estimate.folder / RESULTS}"
    first = f"{estimate.totals.summary.statuses[OK]:,} of {points:,} points have results{where}."
    headline = estimate.outputs[inputs.target.headline]
    return " ".join([first, *_of_headline(headline, estimate, points)])


def describe_sweep(inputs: SweepInputs, settings: SweepSettings, estimate: SweepEstimate) -> Result:
    drivers = pd.concat(map(sensitivity.drivers_table, estimate.outputs), ignore_index=True)
    tables = {"indices": drivers, "failures": notices.failures_table(estimate)}
    shown = ["indices"] if len(drivers) <= MOST_DRIVERS_SHOWN else []
    if any(inputs.thresholds):
        tables["thresholds"] = _thresholds(estimate)
        shown.insert(0, "thresholds")
    if inputs.manifest.keep == "summary":
        tables["sample"] = _sample(inputs, estimate)
    manifest = [] if estimate.folder is None else [str((estimate.folder / MANIFEST).resolve())]
    return Result(
        summary=_summary(inputs, estimate),
        table=_table(estimate),
        tables=tables,
        excluded=inputs.excluded,
        assumptions=notices.assumptions(inputs, estimate),
        notices=notices.notices(inputs, estimate),
        plots=plots_of(inputs.sweep.design, estimate, drivers, len(inputs.target.outputs)),
        shares=(*sensitivity.SHARE_COLUMNS, "share_above", "share_below"),
        shown=tuple(shown),
        details=DETAILS,
        draw_table=sweep_draws(inputs, settings, estimate),
        inputs=(*inputs.files, *manifest),
        named_paths=tuple(inputs.target.files) if inputs.manifest.function else (),
        seed=inputs.manifest.seed,
        device=estimate.device,
    )
