"""`wasting decide` on a million draws, against Python's own start and against plain NumPy."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import wasting
from benchmarks import timing

DRAWS, STRATEGIES, PARAMETERS, THRESHOLD, ROUNDS = 10**6, 5, 20, 1.0, 7
NAMES = [f"s{number}" for number in range(STRATEGIES)]


def problem() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Parameters as [parameter, draw], and costs and effects that are products of them."""
    random = np.random.default_rng(1)
    values = random.lognormal(0, 0.3, (PARAMETERS, DRAWS))
    powers = random.uniform(0, 0.6, (2, STRATEGIES, PARAMETERS)) ** 2
    steps = np.arange(1, STRATEGIES + 1)[:, None]
    cost, effect = np.exp(powers @ np.log(values))
    return values, steps**1.2 * cost, 1.4 * steps * effect


def write(folder: Path, values: np.ndarray, cost: np.ndarray, effect: np.ndarray) -> list[Path]:
    parameters = {f"p{number}": row for number, row in enumerate(values)}
    wide = {f"cost_{name}": row for name, row in zip(NAMES, cost, strict=True)}
    wide |= {f"effect_{name}": row for name, row in zip(NAMES, effect, strict=True)}
    long = {
        "draw": np.arange(DRAWS).repeat(STRATEGIES),
        "strategy": np.tile(np.array(NAMES, object), DRAWS),
        "cost": cost.T.ravel(),
        "effect": effect.T.ravel(),
    } | {name: row.repeat(STRATEGIES) for name, row in parameters.items()}
    paths = [folder / name for name in ("wide.parquet", "long.parquet", "wide.csv")]
    pd.DataFrame(wide | parameters).to_parquet(paths[0])
    pd.DataFrame(long, copy=False).to_parquet(paths[1])
    pd.DataFrame(wide | parameters).to_csv(paths[2], index=False, float_format="%.6g")
    return paths


def in_numpy(
    values: np.ndarray, cost: np.ndarray, effect: np.ndarray, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """EVPI at each threshold, and each EVPPI from a polynomial, with no errors and no curves."""
    perfect, means = np.zeros(len(thresholds)), (effect.mean(axis=1), cost.mean(axis=1))
    for start in range(0, DRAWS, 4096):  # so that the draws stay in the processor's cache
        own_cost, own_effect = cost[:, start : start + 4096], effect[:, start : start + 4096]
        perfect += [(x * own_effect - own_cost).max(axis=0).sum() for x in thresholds]
    perfect = perfect / DRAWS - (thresholds[:, None] * means[0] - means[1]).max(axis=1)
    benefit, partial = THRESHOLD * effect - cost, []
    for logs in np.log(values):
        terms = np.array([np.ones(DRAWS), logs, logs * logs, logs * logs * logs])
        fitted = np.linalg.solve(terms @ terms.T, terms @ benefit.T).T @ terms
        partial.append(fitted.max(axis=0).mean() - benefit.mean(axis=1).max())
    return perfect, np.array(partial)


def main() -> None:
    timing.describe_machine("pandas", "pyarrow")
    print(f"{DRAWS:,} draws, {STRATEGIES} strategies, 200 thresholds, {PARAMETERS} parameters")
    values, cost, effect = problem()
    with tempfile.TemporaryDirectory() as folder:
        paths = write(Path(folder), values, cost, effect)
        table = pd.read_parquet(paths[0])
        tables = wasting.decide(paths[1], threshold=THRESHOLD).tables
        curve = tables["information_by_threshold"].query("parameter == 'all'")
        thresholds = curve["threshold"].to_numpy()
        perfect, partial = in_numpy(values, cost, effect, thresholds)
        ours = tables["information"].set_index("parameter").loc[table.columns[-PARAMETERS:]]
        timing.agree("EVPI at every threshold", np.abs(curve["value"] - perfect).max(), 1e-9)
        timing.agree(
            "EVPPI, over EVPI", np.abs(ours["value"] - partial).max() / perfect.max(), 1e-3
        )

        commands = {"import jax, pandas": ["-c", "import jax, pandas"]} | {
            path.name: ["-m", "wasting", "decide", str(path), f"--threshold={THRESHOLD}", "--quiet"]
            for path in paths
        }
        runs = {
            name: lambda words=words: subprocess.run(
                [sys.executable, *words], check=True, capture_output=True
            )
            for name, words in commands.items()
        }
        runs["in memory: wasting.decide"] = lambda: wasting.decide(table, threshold=THRESHOLD)
        runs["in memory: NumPy"] = lambda: in_numpy(values, cost, effect, thresholds)
        seconds = {x: timing.report(x, s) for x, s in timing.race(runs, ROUNDS).items()}
        for path in paths:
            ratio = seconds[path.name] / seconds["import jax, pandas"]
            timing.verdict(f"{path.name}, over the import", ratio, most=5)
            timing.verdict(f"{path.name}, GB", timing.peak_gb(commands[path.name]), most=1.5)


if __name__ == "__main__":
    main()
