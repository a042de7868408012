"""`wasting forecast`: its errors and coverage on real and simulated reports, and its speed.

python -m benchmarks.speed.forecast [accuracy] [simulated] [speed]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import timing
from wasting.engine import Engine, open_engine
from wasting.fit.planning import stock
from wasting.fit.planning.forecast.backtest import LEVELS, BackTest, Trials, back_test, score
from wasting.fit.planning.forecast.draws import Drawing, summarise, whole_limits
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.parts import sum_by
from wasting.fit.planning.forecast.spread import fit_forecast
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read import read_forecast
from wasting.jobs.planning.forecast.settings import ForecastSettings
from wasting.published import synthetic

SETS = {"Sudan": "sudan", "Kenya SAM": "kenya-sam", "Kenya MAM": "kenya-mam"}
SPANS = np.arange(13)
YEAR = SPANS == 12


def real_histories(folder: Path) -> dict[str, History]:
    paths = {name: folder / f"{stem}-monthly.csv" for name, stem in SETS.items()}
    if not all(path.exists() for path in paths.values()):
        print(f"The real reports are not in {folder}, so they are skipped. Give --data.")
        return {}
    read = {n: read_forecast(path, ForecastSettings(), ReadOptions()) for n, path in paths.items()}
    return {name: inputs.programmes["sam"].history for name, inputs in read.items()}


def auto_ets(python: str, admissions: np.ndarray, origins: np.ndarray, answer: Path) -> dict:
    """In its own process, with its own time. An answer that is already there is read."""
    if not answer.exists():
        problem = answer.with_suffix(".problem.npz")
        np.savez(problem, admissions=admissions, origins=origins)
        script = Path(__file__).parents[1] / "rivals" / "forecast_rivals.py"
        subprocess.run([python, script, problem, answer], check=True)
    return dict(np.load(answer))


def interval_scores(trials: Trials, chosen: np.ndarray, place: int) -> np.ndarray:
    """Gneiting and Raftery's: the width, and 2/α times any miss. Lower is better."""
    came = trials.reported[chosen]
    lower, upper = trials.lower[chosen][:, place], trials.upper[chosen][:, place]
    miss = (lower - came).clip(min=0) + (came - upper).clip(min=0)
    return upper - lower + 2 / (1 - LEVELS[place]) * miss


def against_auto_ets(ours: Trials, monthly: np.ndarray, forecasts: np.ndarray) -> None:
    mean, *limits = np.concatenate([forecasts, forecasts.sum(axis=-1, keepdims=True)], axis=-1)
    theirs = ours._replace(
        forecast=mean, lower=np.stack(limits[::2], -1), upper=np.stack(limits[1::2], -1)
    )
    both = monthly & np.isfinite(mean)
    for place, level in enumerate(LEVELS):
        own, rival = interval_scores(ours, both, place), interval_scores(theirs, both, place)
        relative = own.sum() / rival.sum()
        timing.verdict(f"monthly {level:.0%} interval score over AutoETS's", relative, most=1)
        # A few of AutoETS's intervals grow without bound, and could settle the sum alone.
        usual = np.maximum(own, rival) < np.quantile(np.maximum(own, rival), 0.99)
        print(f"    without the worst 1% of months: {own[usual].sum() / rival[usual].sum():.3f}")
    errors = [score(trials, both).error for trials in (ours, theirs)]
    print(f"  monthly error over AutoETS's: {errors[0] / errors[1]:.3f}")


def unserved(engine: Engine, history: History, tested: BackTest, whole: np.ndarray) -> None:
    """With stock for 90% of what came, among the areas that have both years whole."""
    children = np.zeros(3)
    for place, origin in enumerate(tested.origins):
        fitted = fit_forecast(engine, history, [origin], 12)
        drawn = summarise(engine, fitted, Drawing(2000, 1), np.ones((1, 12)), [0.5]).period_draws
        came = tested.areas.reported[place, whole[place], -1]
        before = tested.areas.last_year[place, whole[place], -1]
        cartons = int(0.9 * came.sum())
        ours = stock.share_out(drawn[whole[place]], np.zeros(len(came)), cartons)
        shares = np.array([ours, cartons * before / before.sum(), 0 * came])
        children += (came - shares).clip(min=0).sum(axis=1)
    ours, theirs = children[:2] / children[2]
    print(f"  unserved: {ours:.1%}, against {theirs:.1%} in proportion to last year")


def coverage(tested: BackTest, known: np.ndarray, yearly: np.ndarray) -> None:
    parts = {
        f"months {first + 1} to {first + 3}": (tested.areas, known & (first // 3 == SPANS // 3))
        for first in range(0, 12, 3)
    }
    sizes = tested.areas.last_year
    thirds = np.digitize(sizes, np.quantile(sizes[yearly], [1 / 3, 2 / 3]))
    for third, name in enumerate(("smallest", "middle", "largest")):
        parts[f"year, {name} third of areas"] = tested.areas, yearly & (thirds == third)
    parts["year, also areas with gaps"] = tested.areas, YEAR
    parts |= {"year, regions": (tested.regions, YEAR), "year, total": (tested.total, YEAR)}
    for name, (trials, chosen) in parts.items():
        held = score(trials, chosen)
        print(f"  {name:<32}held {held.held_80:6.1%} and {held.held_95:6.1%} of {held.forecasts:,}")


def accuracy(engine: Engine, options: argparse.Namespace) -> None:
    """Judged on the reports as they are, zeros and outliers included."""
    yearly_ratios = []
    for name, history in real_histories(options.data).items():
        reports = history.admissions
        tested = back_test(engine, history, reports, 12, 1)
        print(f"{name}: {len(reports)} areas, {len(tested.origins)} origins")
        pairs = np.array([reports[:, o - 12 : o] + reports[:, o : o + 12] for o in tested.origins])
        whole = np.isfinite(pairs).all(axis=2)
        known = np.dstack([np.isfinite(pairs), whole])
        months, years = score(tested.areas, known & ~YEAR), score(tested.areas, known & YEAR)
        yearly_ratios.append(years.error / years.last_year_error)
        monthly_ratio = months.error / months.last_year_error
        timing.verdict("monthly error over last year's", monthly_ratio, most=0.85)
        timing.verdict("yearly error over last year's", yearly_ratios[-1], most=1)
        print(f"  yearly error {years.error:.1%}, bias {years.bias:+.1%}")
        for level, held, low, high in ((80, years.held_80, 74, 87), (95, years.held_95, 90, 98)):
            met = "met" if low <= 100 * held <= high else "MISSED"
            print(f"  yearly {level}% intervals held {held:.1%}; {low} to {high}%: {met}")
        coverage(tested, known, known & YEAR)
        unserved(engine, history, tested, whole)
        answer = options.keep / f"{SETS[name]}.npz"
        rival = auto_ets(options.rival_python, reports, tested.origins, answer)
        against_auto_ets(tested.areas, known & ~YEAR, rival["forecasts"])
    if yearly_ratios:
        timing.verdict("yearly error over last year's, mean", np.mean(yearly_ratios), most=0.93)


def simulated(engine: Engine, options: argparse.Namespace) -> None:
    print("Simulated years: how often the 80% and 95% intervals held, and the total's mean width")
    worlds = [(1, 36, {}), (1, 6, {}), (40, 36, {}), (40, 6, {})]
    worlds += [(40, 36, {"spread": 2}), (40, 36, {"spread": 0.4}), (40, 36, {"usual": 2})]
    random = np.random.default_rng(1)
    for areas, known, changes in worlds:
        regions, held, widths = np.arange(areas) // 5, [], []
        for run in range(options.runs):
            counts = synthetic.admissions(random, areas=areas, months=known + 12, **changes)
            fitted = fit_forecast(engine, History.of_areas(counts, regions), [known], 12)
            probabilities = [0.1, 0.025, 0.9, 0.975]
            summary = summarise(engine, fitted, Drawing(400, run), np.ones((1, 12)), probabilities)
            came = counts[:, known:].sum(axis=1, keepdims=True)
            truths = came, sum_by(came, regions), came.sum(keepdims=True)
            for sums, truth in zip(summary[:3], truths, strict=True):
                lower, upper = whole_limits(*np.split(sums.quantiles[:, 0], 2, axis=1))
                held.append(((lower <= truth) & (truth <= upper)).mean(axis=0))
            widths.append((upper - lower)[0, 1] / summary.total.expected[0, 0])
        shares = np.reshape(held, (-1, 3, 2)).mean(axis=0)
        cells = [f"{n} {a:.0%} {b:.0%}" for n, (a, b) in zip(summary._fields, shares, strict=False)]
        world = f"{areas} areas, {known} months {changes or ''}"
        print(f"  {world:<38}{', '.join(cells)}; {np.mean(widths):.2f}")


def large_files(folder: Path) -> dict[str, Path]:
    counts = synthetic.admissions(np.random.default_rng(1), areas=10_000, months=60, usual=20)
    site = np.repeat(np.arange(10_000), 60)
    months = np.tile(pd.period_range("2020-01", periods=60, freq="M").astype(str), 10_000)
    columns = {"region": site // 400, "area": site // 20, "site": site, "month": months}
    reports = pd.DataFrame(columns).assign(admissions=counts.ravel().astype(int))
    reports = reports.sample(frac=0.95, random_state=1).sort_index()
    reports.to_csv(folder / "in-areas.csv", index=False)
    reports.drop(columns="area").to_csv(folder / "apart.csv", index=False)
    return {"in 500 areas": folder / "in-areas.csv", "each an area": folder / "apart.csv"}


def speed(engine: Engine, options: argparse.Namespace) -> None:
    folder = options.scratch
    for name, history in real_histories(options.data).items():
        print(f"{name}: the whole back-test. AutoETS does 6 areas from every fifth origin")

        def ours(history: History = history) -> BackTest:
            return back_test(engine, history, history.admissions, 12, 1)

        origins = ours().origins
        seconds = timing.report("wasting", timing.race({"": ours}, 3)[""])
        areas = history.admissions[np.linspace(0, len(history.areas) - 1, 6).astype(int)]
        rival = auto_ets(options.rival_python, areas, origins[2::5], folder / f"{name}-sample.npz")
        scale = len(history.areas) * len(origins) / (len(areas) * len(origins[2::5]))
        theirs = timing.report("AutoETS", [float(rival["seconds"])], round(scale, 1))
        timing.verdict("times as fast", theirs / seconds, least=20)
    for name, path in large_files(folder).items():
        print(f"10,000 sites by 60 months, {name}: the whole command")
        command = ["-m", "wasting", "forecast", str(path), "--quiet"]
        timing.verdict("peak GB", timing.peak_gb(command), most=2)
        runs = {
            label: lambda words=words: subprocess.run(
                [sys.executable, *words], check=True, stdout=subprocess.DEVNULL
            )
            for label, words in (("forecast", command), ("import", ["-c", "import jax, pandas"]))
        }
        ran, imported = (timing.report(*timed) for timed in timing.race(runs, 2).items())
        timing.verdict("times the import", ran / imported, most=10)


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, simulated, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default all)")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/programmes"))
    parser.add_argument("--rival-python", default=sys.executable, help="one with statsforecast")
    parser.add_argument("--keep", type=Path, help="a folder that keeps AutoETS's forecasts")
    parser.add_argument("--runs", type=int, default=60, help="of each simulated world")
    options = parser.parse_args()
    timing.describe_machine("pandas")
    with tempfile.TemporaryDirectory() as scratch, open_engine("cpu", quiet=True) as engine:
        options.scratch = Path(scratch)
        options.keep = options.keep or options.scratch
        options.keep.mkdir(parents=True, exist_ok=True)
        for name in options.parts or parts:
            parts[name](engine, options)


if __name__ == "__main__":
    main()
