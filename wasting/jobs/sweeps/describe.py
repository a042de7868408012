"""What a finished sweep found, from one pass over its parts in bounded memory."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from wasting.engine import keys
from wasting.fit.uncertainty import intervals, sobol
from wasting.fit.uncertainty.point_sets import PointSet
from wasting.io.run_folder import RunFolder
from wasting.jobs import sensitivity as indices
from wasting.jobs.sweeps.targets import Sweepable
from wasting.report import display
from wasting.report.plots import Curves, Forest, Line, Plot
from wasting.terms import OK

SAMPLE_POINTS, SAMPLE_CELLS, BINS, PLOTTED = 2**18, 2**24, 20, 4


class _Moments:
    """Of the finite values, merged part by part."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares, self.least, self.most = 0, 0.0, 0.0, np.inf, -np.inf

    def add(self, values: np.ndarray) -> None:
        if not np.isfinite(values.sum()):
            values = values[np.isfinite(values)]
        if count := len(values):
            gap, total = values.mean() - self.mean, self.count + count
            self.squares += count * values.var() + gap**2 * self.count * count / total
            self.count, self.mean = total, self.mean + gap * count / total
            self.least, self.most = min(self.least, values.min()), max(self.most, values.max())


def _bins(x: np.ndarray) -> np.ndarray:
    """A listed value is its own bin, where there are few."""
    edges = np.unique(x)
    if len(edges) > 2 * BINS:
        edges = np.quantile(x, np.arange(BINS) / BINS)
    return np.searchsorted(edges, x, "right")


def _effects(
    sample: pd.DataFrame, design: PointSet, outputs: list[str]
) -> tuple[pd.DataFrame, dict[Any, Any]]:
    """First-order indices and mean curves, from each output's mean in bins of each parameter."""
    rows, curves = [], {}
    for name in design.names:
        bins = _bins(sample[name].to_numpy())
        for output in outputs:
            good = np.isfinite(sample[output].to_numpy())
            x, y, own = sample[name].to_numpy()[good], sample[output].to_numpy()[good], bins[good]
            counts, share = np.bincount(own), np.nan
            centres, means = (np.bincount(own, v)[counts > 0] / counts[counts > 0] for v in (x, y))
            if len(y) > 1 and np.ptp(y) > 0:
                share = counts[counts > 0] @ (means - y.mean()) ** 2 / (len(y) * y.var())
                if name in design.distributions and design.draws > len(means):
                    # Bins of random draws explain some variance by chance.
                    units = min(design.draws, len(y))
                    share = max(0, 1 - (1 - share) * (units - 1) / max(units - len(means), 1))
            rows.append((output, name, share))
            curves[output, name] = centres, means
    frame = pd.DataFrame(rows, columns=["output", "parameter", "first_order"])
    return pd.concat(
        [frame[frame["output"] == o].sort_values("first_order", ascending=False) for o in outputs],
        ignore_index=True,
    ), curves


def _plots(
    sample: pd.DataFrame,
    table: pd.DataFrame,
    effects: pd.DataFrame,
    curves: dict[Any, Any],
    level: float,
) -> dict[str, Plot]:
    outputs = list(table.loc[table["valid"] > 0, "output"][:PLOTTED])
    rows, plots = effects[effects["output"].isin(outputs)], dict[str, Plot]()
    rows = rows.groupby("output", sort=False).head(8)
    if "total" in rows:
        plots["indices"] = indices.plot(rows, rows["output"], level)
    else:
        how: Any = {"title": "What drives the variance", "axis": "First-order index", "share": True}
        plots["indices"] = Forest.of_rows(
            rows.assign(lower=np.nan, upper=np.nan),
            rows["parameter"],
            "first_order",
            sections=list(rows["output"]),
            **how,
        )
    shares = np.linspace(0.005, 0.995, 199)
    for output in outputs:
        values, top = (
            sample[output][np.isfinite(sample[output])],
            rows.loc[rows["output"] == output, "parameter"].iloc[0],
        )
        if len(values):
            line = Line("", np.quantile(values, shares).tolist(), shares.tolist(), colour=1)
            plots[f"{output}_spread"] = Curves(
                f"The spread of {output}",
                output,
                "Share of points under it",
                [line],
                share=True,
                from_zero=False,
            )
            x, y = curves[output, top]
            line = Line("", x.tolist(), y.tolist(), style="points", colour=1)
            plots[f"{output}_effect"] = Curves(
                f"Mean {output}, by its main driver", top, output, [line], from_zero=False
            )
    return plots


def summarise(run: RunFolder, sweepable: Sweepable, level: float) -> dict[str, Any]:
    """Fields of the Result."""
    design, outputs = sweepable.design, list(sweepable.outputs)
    columns = [*design.names, *outputs]
    kept = min(1, min(SAMPLE_POINTS, SAMPLE_CELLS // len(columns)) / design.size)
    moments, sums = (
        [_Moments() for _ in outputs],
        [sobol.SobolIndices(design) for _ in outputs if design.sobol],
    )
    statuses: Counter[str] = Counter()
    samples = []
    for part in run.parts:
        stored, points = run.read(part), run.points(part)
        for entry in stored["status"].value_counts().to_pylist():
            statuses[entry["values"]] += entry["counts"]
        values = {name: stored[name].to_numpy() for name in columns}
        for number, output in enumerate(outputs):
            moments[number].add(values[output])
            if design.sobol:
                sums[number].add(points.start, values[output])
        chosen = np.flatnonzero(keys.uniforms(design.seed, "summary", draws=points) <= kept)
        samples.append(np.stack([values[name][chosen] for name in columns], axis=1))
    sample, rows = pd.DataFrame(np.concatenate(samples), columns=columns), []
    for output, found in zip(outputs, moments, strict=True):
        values, figures = sample[output][np.isfinite(sample[output])].to_numpy(), [np.nan] * 7
        if found.count:
            middle = (
                [np.median(values), *intervals.limits(values, level)]
                if len(values)
                else [np.nan] * 3
            )
            figures = [
                *middle,
                found.mean,
                np.sqrt(found.squares / max(found.count - 1, 1)),
                found.least,
                found.most,
            ]
        rows.append([output, *figures, found.count, OK if found.count else "no point has a value"])
    table = pd.DataFrame(
        rows,
        columns=[
            "output",
            "median",
            "lower",
            "upper",
            "mean",
            "sd",
            "least",
            "most",
            "valid",
            "status",
        ],
    )
    effects, curves = _effects(sample, design, outputs)
    if design.sobol:
        effects = pd.concat(
            [indices.table(each, design.names, level) for each in sums], ignore_index=True
        )
        effects.insert(0, "output", np.repeat(outputs, len(design.names)))
    failures = pd.DataFrame(
        [x for x in statuses.most_common() if x[0] != OK], columns=["cause", "points"]
    )
    summary = f"{statuses[OK]:,} of {design.size:,} points have results, in {run.root / 'results'}."
    if (first := table.iloc[sweepable.headline])["valid"]:
        median, low, high = map(display.number, first[["median", "lower", "upper"]])
        driver = effects[effects["output"] == first["output"]].iloc[0]
        summary += (
            f" The median of {first['output']} is {median}, with {100 * level:g}% of points from "
            f"{low} to {high}."
        )
        if pd.notna(driver["first_order"]):
            summary += f" It depends most on {driver['parameter']}."
    notices = [
        f"{count:,} point(s) have no result, and are in no figure: {cause}."
        for cause, count in failures.head(3).to_numpy()
    ]
    notices += ["--table failures lists the other causes."] * (len(failures) > 3)
    notices += [
        f"{o} is infinite or undefined at {statuses[OK] - m.count:,} further point(s), which its "
        "figures leave out."
        for o, m in zip(outputs, moments, strict=True)
        if m.count < statuses[OK]
    ]
    assumptions = [
        "What is not varied stays at its estimate. lower and upper are percentiles of the points."
    ]
    assumptions += [f"Percentiles and plots are from a random {len(sample):,} of the points."] * (
        kept < 1
    )
    assumptions += [
        'Indices are first-order only, from binned means. design = "sobol" adds total indices and '
        "intervals."
    ] * (not design.sobol)
    return {
        "summary": summary,
        "table": table,
        "tables": {"indices": effects, "failures": failures.astype({"points": int})},
        "plots": _plots(sample, table, effects, curves, level) if table["valid"].any() else {},
        "notices": notices,
        "assumptions": assumptions,
    }
