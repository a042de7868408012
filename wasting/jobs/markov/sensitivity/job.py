"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd

from wasting.errors import InputError, suggestion
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.markov.calibrate.job import k_spans, measures
from wasting.jobs.markov.draws import Draws, File
from wasting.report import display
from wasting.report.plots import Curves, Line, Surface, Tornado
from wasting.report.result import Result
from wasting.terms import MAM_AND_SAM, OK

if TYPE_CHECKING:
    from wasting.engine import Engine
    from wasting.fit.markov.model import Markov
    from wasting.fit.uncertainty.point_sets import PointSet

METHODS = ("one-way", "two-way", "draws", "sobol")
TORNADO_ROWS = 12
MONTHS_AXIS = "Duration of an episode, months"


def _chosen(model: "Markov", area: int, method: str, given: Sequence[str]) -> list[str]:
    known = [name for name in model.names if not name.startswith(("_", "k.", "scenarios."))]
    for name in (given := list(dict.fromkeys(name.replace(" ", "") for name in given))):
        if name not in known:
            raise InputError(
                f"--parameters: the model has no parameter {name}. It has "
                f"{', '.join(known)}.{suggestion(name, known)}"
            )
    if method == "two-way" and len(given) != 2:
        raise InputError(
            "--method two-way needs two --parameters, as in 'sam->mam,sam->dead'. Quote them: a "
            "shell reads > itself."
        )
    uncertain = [name for name in known if name in model.distributions(area)] * (
        method != "one-way"
    )
    return (
        given
        or uncertain
        or [name for name in known if "->" in name and model.value(name, area) > 0]
    )


@dataclass
class _Study:
    """Each method returns fields of the Result."""

    engine: "Engine"
    model: "Markov"
    area: int
    names: list[str]
    factors: Sequence[float]
    draws: Draws
    level: float

    def run(self, values: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        found = self.model.calibrate(self.engine, values, self.area)
        status = self.model.statuses(found["failure"])
        return {n: np.where(status == OK, x, np.nan) for n, x in measures(found).items()}, status

    def rows(self, labels: Mapping[str, Any], values: Mapping[str, np.ndarray]) -> pd.DataFrame:
        found, status = self.run(values)
        frame = pd.DataFrame(labels).loc[lambda f: f.index.repeat(2)].reset_index(drop=True)
        figures = {name: found[name].T.ravel() for name in ("k", "duration_months")}
        return frame.assign(condition=MAM_AND_SAM * len(status), **figures, status=status.repeat(2))

    def scaled(self, factors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: self.model.value(name, self.area) * x for name, x in factors.items()}

    def one_way(self) -> dict[str, Any]:
        parameter, factor = (
            np.repeat(self.names, len(self.factors)),
            np.tile(self.factors, len(self.names)),
        )
        parameter, factor = np.append(parameter, ""), np.append(factor, 1)
        table = self.rows(
            {"parameter": parameter, "factor": factor},
            self.scaled({n: np.where(parameter == n, factor, 1) for n in self.names}),
        )
        table, base = (
            table[:-2],
            table[-2:].drop(columns=["parameter", "factor"]).reset_index(drop=True),
        )
        slopes = self.model.slopes(self.engine, self.names, self.area)
        values = np.array([self.model.value(name, self.area) for name in self.names])
        local = {
            "parameter": np.repeat(self.names, 2),
            "value": values.repeat(2),
            "condition": MAM_AND_SAM * len(values),
        }
        local["elasticity"] = (slopes * values / base[["k"]].to_numpy()).T.ravel()
        ends, plots, drivers = [min(self.factors), max(self.factors)], {}, []
        for row in base[::-1].dropna().itertuples():
            wide = table[table["condition"] == row.condition].pivot(
                index="parameter", columns="factor", values="duration_months"
            )
            reach = (wide - row.duration_months).abs().max(axis=1).sort_values(ascending=False)
            if reach.isna().all():
                drivers.append(f"No varied point can be calibrated for {row.condition.upper()}.")
                continue
            top = wide.loc[reach.index[:TORNADO_ROWS]]
            span = display.span(top.iloc[0])
            drivers.append(
                f"{row.condition.upper()}'s duration of {display.number(row.duration_months)} "
                f"months moves most with {top.index[0]} ({span})."
            )
            plots[row.condition] = Tornado(
                f"What moves the duration of {row.condition.upper()}",
                MONTHS_AXIS,
                list(top.index),
                list(top[ends[0]]),
                list(top[ends[1]]),
                row.duration_months,
                [f"at {100 * x:g}% of its value" for x in ends],
                "The model is calibrated again at each point."
                + f" The {len(top)} largest of {len(wide)} are shown." * (len(top) < len(wide)),
            )
        summary = (
            " ".join(drivers) or f"The model as given can't be calibrated: {base['status'][0]}."
        )
        return {
            "summary": summary,
            "table": table,
            "tables": {"baseline": base, "elasticities": pd.DataFrame(local)},
            "plots": plots,
        }

    def two_way(self, steps: int) -> dict[str, Any]:
        from wasting.fit.uncertainty.point_sets import PointSet

        axis = (
            np.linspace(min(self.factors), max(self.factors), steps).round(12).tolist()
            if len(self.factors) == 2
            else sorted(self.factors)
        )
        design = PointSet(dict.fromkeys(self.names, axis))
        factors, (first, second) = design.values(range(design.size)), self.names
        labels = {
            "parameter": first,
            "factor": factors[first],
            "parameter_2": second,
            "factor_2": factors[second],
        }
        table, plots = self.rows(labels, self.scaled(factors)), {}
        for name in MAM_AND_SAM[::-1] if len(axis) > 1 else ():
            z = (
                table.loc[table["condition"] == name, "duration_months"]
                .to_numpy()
                .reshape(len(axis), -1)
            )
            x_axis, y_axis = (f"{n}, times its value" for n in self.names)
            plots[name] = Surface(
                f"Duration of {name.upper()}",
                x_axis,
                y_axis,
                MONTHS_AXIS,
                axis,
                axis,
                z.T.tolist(),
                mark=[1, 1],
                caption="Grey has no valid calibration." * bool(np.isnan(z).any()),
            )
        return {
            "summary": self.spread(table, f"{design.size:,} points"),
            "table": table,
            "plots": plots,
            "preview": True,
        }

    def spread(self, table: pd.DataFrame, what: str) -> str:
        if (good := table[table["status"] == OK]).empty:
            return f"None of the {what} can be calibrated: {table['status'].iloc[0]}."
        return f"{len(good) // 2:,} of {what} can be calibrated. {k_spans(good)}"

    def design(self, *, sobol: bool) -> "PointSet":
        from wasting.fit.uncertainty.distributions import Distribution
        from wasting.fit.uncertainty.point_sets import PointSet

        stated, chosen = self.model.distributions(self.area), {}
        for name in self.names:
            value, most = (
                self.model.value(name, self.area),
                self.model.most[self.model.names.index(name)],
            )
            ends = tuple(min(value * x, most) for x in (min(self.factors), max(self.factors)))
            chosen[name] = stated.get(name, Distribution(value, "uniform", ends))
        return PointSet({}, chosen, self.draws.count, sobol, self.draws.seed)

    def drawn(self, design: "PointSet", points: range) -> dict[str, np.ndarray]:
        values = design.values(points)
        scaled = self.model.make_rows_valid(values, self.area, self.names)
        self.draws.scaled += scaled.reshape(-1, design.points_per_draw).any(axis=1).sum()
        return values

    def random(self) -> dict[str, Any]:
        from wasting.fit.uncertainty import intervals

        design = self.design(sobol=False)
        values = self.drawn(design, range(design.size))
        each = self.rows({"draw": np.arange(design.size), **values}, values)
        self.draws.record(each["status"].to_numpy()[::2])
        rows, lines = [], []
        for colour, name in enumerate(MAM_AND_SAM):
            k = np.sort(each.loc[each["condition"] == name, "k"].dropna())
            figures = (
                [np.median(k), 12 / np.median(k), *intervals.limits(k, self.level)]
                if len(k)
                else [np.nan] * 4
            )
            rows.append((name, *figures, design.size - len(k), OK if len(k) else each["status"][0]))
            shares = np.linspace(0.005, 0.995, 199)
            lines += (
                [
                    Line(
                        name.upper(),
                        np.quantile(k, shares).tolist(),
                        shares.tolist(),
                        colour=colour,
                    )
                ]
                if len(k)
                else []
            )
        table = pd.DataFrame(
            rows,
            columns=[
                "condition",
                "k",
                "duration_months",
                "lower",
                "upper",
                "failed_draws",
                "status",
            ],
        )
        mam, sam = (display.in_words(row, "k", self.level) for _, row in table.iterrows())
        return {
            "summary": (
                f"Over {design.size:,} draws, the median k is {mam} for MAM and {sam} for SAM."
            )
            if lines
            else self.spread(each, "draws"),
            "table": table,
            "tables": {"draws": each, "failures": self.draws.table()},
            "plots": {
                "draws": Curves(
                    "The spread of k",
                    "k a year",
                    "Share of valid draws under it",
                    lines,
                    share=True,
                )
            },
        }

    def sobol(self) -> dict[str, Any]:
        from wasting.fit.uncertainty.sobol import SobolIndices
        from wasting.jobs import sensitivity as indices

        design = self.design(sobol=True)
        sums, run = [SobolIndices(design) for _ in MAM_AND_SAM], design.points_per_draw
        with self.engine.progress.task("Calibrating", design.size) as progress:
            for start in range(0, design.size, run * 2**14):
                points = range(start, min(start + run * 2**14, design.size))
                found, status = self.run(self.drawn(design, points))
                status = status.reshape(-1, run)
                self.draws.record(status[np.arange(len(status)), (status != OK).argmax(axis=1)])
                for each, k in zip(sums, found["k"], strict=True):
                    each.add(start, k)
                progress.advance(len(points))
        parts = [indices.table(each, self.names, self.level) for each in sums]
        table = pd.concat(parts, ignore_index=True)
        table.insert(1, "condition", np.repeat(MAM_AND_SAM, len(self.names)))
        table["status"] = np.where(
            table["total"].isna(), "too few valid draws, or k does not vary", OK
        )
        tops = [
            f"{display.percent(part['total'].iloc[0])} of the variance of k for {name.upper()} "
            f"involves {part['parameter'].iloc[0]}"
            for name, part in zip(MAM_AND_SAM, parts, strict=True)
            if part["total"].notna().any()
        ]
        return {
            "summary": (", and ".join(tops) or "No index could be estimated") + ".",
            "table": table,
            "tables": {"failures": self.draws.table()},
            "plots": {
                "sobol": indices.plot(table, "k for " + table["condition"].str.upper(), self.level)
            },
            "shares": tuple(indices.COLUMNS),
            "details": ("failed_draws", "first_order_lower", "first_order_upper"),
        }


@job(JobGroup.MODELS)
def markov_sensitivity(
    file: File,
    *,
    method: Annotated[str, options.one_of("how to vary the inputs", *METHODS)] = "one-way",
    parameters: Annotated[
        Sequence[str],
        Option(
            "which to vary, in quotes, such as 'sam->mam'",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    factors: Annotated[
        Sequence[float],
        Option(
            "multiples of each value",
            kinds.ListOf(kinds.Number(0, 100, hint="0.5 for 50%")),
            "X[,X]",
        ),
    ] = (0.5, 1.5),
    steps: Annotated[
        int,
        Option("points on each side of a two-way grid", kinds.Number(2, 1000, whole=True), "N"),
    ] = 21,
    area: Annotated[str | None, Option("which of the file's areas", kinds.Text(), "NAME")] = None,
    draws: options.Draws = 4096,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """How the calibrated k depends on the model's inputs.

    One-way gives parameter, factor, condition, k, duration_months and status, calibrating again at
    each point. Two-way gives a grid, draws the spread of k, and sobol each input's share of it.
    """
    from wasting.engine import open_engine
    from wasting.jobs.markov import read as markov_model

    loaded = markov_model.load(file, calibrating=True)
    model, number = loaded.model, markov_model.area_number(loaded, area)
    names = _chosen(model, number, method, parameters)
    if not names:
        raise InputError("The model has no transition to vary. Name other --parameters.")
    with open_engine(device, quiet=quiet, precision=precision) as engine:
        study = _Study(
            engine,
            model,
            number,
            names,
            list(dict.fromkeys(factors)),
            Draws(model, draws, seed),
            level,
        )
        ways = {
            "one-way": study.one_way,
            "two-way": lambda: study.two_way(steps),
            "draws": study.random,
            "sobol": study.sobol,
        }
        fields = ways[method]()
    assumptions, notices = ["Both k are calibrated again at each point."], study.draws.notices
    if method in ("draws", "sobol"):
        stated = [name for name in names if name in model.distributions(number)]
        assumptions += [
            f"Drawn independently from the file's distributions: {', '.join(stated)}."
        ] * bool(stated)
        if others := [name for name in names if name not in stated]:
            assumptions.append(
                f"Drawn independently and evenly from {min(factors):g} to {max(factors):g} times "
                f"their value: {', '.join(others)}."
            )
    elif failed := int((fields["table"]["status"] != OK).sum()) // 2:
        notices.append(f"{failed:,} point(s) have no valid calibration; each has a status.")
    return Result(
        **fields,
        device=engine.device_name,
        **markov_model.described(loaded, assumptions=assumptions, notices=notices),
    )
