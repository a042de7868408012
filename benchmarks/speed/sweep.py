"""Whole sweeps against their bare kernel, an earlier release and SALib.

python -m benchmarks.speed.sweep

Run it in a clone that has the commit RELEASE. Every time is of a warm process.
"""

import io
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import wasting
from benchmarks.sweep_studies import ishigami
from benchmarks.timing import agree, describe_machine, peak_gb, race, report, verdict
from wasting.engine import Engine, open_engine
from wasting.jobs.markov.read import read_scenario

RELEASE = "9ffb194"
POINTS, ROUNDS = 10_000_000, 5
FEWER = 5  # the release runs this many times fewer points, and its time is scaled up
IN_MEMORY = 2**20  # points of the bare kernel, which it runs again and again
ESTIMATES = {"sam->mam": 0.0914, "mam->healthy": 0.078, "sam->sam_treated": 0.29}
LAWS = {
    "uniform": lambda x: {"distribution": "uniform", "low": 0.7 * x, "high": 1.3 * x},
    "beta": lambda x: {"value": x, "n": 500},
}
IN_RELEASE = """
import json, sys, wasting
for line in sys.stdin:
    study, folder = json.loads(line)
    means = wasting.sweep(study, dir=folder, quiet=True).table["mean"]
    print(json.dumps(means.tolist()), flush=True)
"""


def study(root, law, points):
    vary = {name: LAWS[law](value) for name, value in ESTIMATES.items()}
    inputs = {"file": str(root / "lahj.toml")}
    return {"job": "markov", "draws": points, "inputs": inputs, "vary": vary}


def sweep(study, **options):
    return wasting.sweep(study, device="cpu", quiet=True, **options)


@contextmanager
def release(folder):
    """Gives a function that runs a study in a process of the release, and returns its means."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "wasting"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", IN_RELEASE], cwd=folder, **pipes) as process:

        def run(study, run_folder):
            print(json.dumps([study, str(run_folder)]), file=process.stdin, flush=True)
            return np.array(json.loads(process.stdout.readline()))

        yield run


def against_the_kernel(root):
    print(f"{POINTS:,} Markov calibrations, with 3 inputs")
    model, folders = read_scenario(root / "lahj.toml", calibrating=True).model, root / "runs"
    betas, uniforms = study(root, "beta", POINTS), study(root, "uniform", POINTS)
    kept = sweep(betas, dir=folders / "new").table
    points = pd.read_parquet(folders / "new" / "results")
    values = {name: points[name].to_numpy()[:IN_MEMORY].copy() for name in ESTIMATES}

    def bare(times=POINTS // IN_MEMORY + 1):
        with open_engine("cpu", quiet=True) as engine:
            for _ in range(times):
                found = model.calibrate(engine, values, 0)
        return found

    gap = np.abs(points["k_sam"][:IN_MEMORY] - bare(1).k[1]).max()
    agree("k, points against the kernel", gap, 1e-12)
    summary, columns = sweep(betas).table, ["mean", "sd", "lower", "median", "upper"]
    agree("summary only against kept", (summary[columns] / kept[columns] - 1).abs().max(None), 1e-9)
    exact = np.nanquantile(points["k_sam"], [0.025, 0.5, 0.975], method="hazen")
    found = summary.loc[1, ["lower", "median", "upper"]].to_numpy(float)
    agree("percentiles of k_sam", np.abs(found - exact).max(), summary["percentile_error"][1])
    del points
    with release(root / "release") as in_release:
        fewer = study(root, "beta", POINTS // FEWER)
        errors = kept["sd"] * np.sqrt((1 + FEWER) / POINTS)
        gaps = (in_release(fewer, folders / "old") - kept["mean"]) / errors
        agree("means against the release, in standard errors", gaps.abs().max(), 4)
        sweep(uniforms)
        runs = {
            "the bare kernel, on values in memory": bare,
            "summary only, uniform": lambda: sweep(uniforms),
            "summary only, beta": lambda: sweep(betas),
            "every point kept, beta": lambda: sweep(betas, dir=folders / "new"),
            f"release {RELEASE}, beta": lambda: in_release(fewer, folders / "old"),
        }
        seconds = race({"clearing the disk": lambda: shutil.rmtree(folders), **runs}, ROUNDS)
    scales = [POINTS / (POINTS // IN_MEMORY + 1) / IN_MEMORY, 1, 1, 1, FEWER]
    kernel, uniform, beta, written, old = (
        report(name, seconds[name], scale) for name, scale in zip(runs, scales, strict=True)
    )
    verdict("summary only, uniform: share of the kernel", kernel / uniform, least=0.8)
    verdict("summary only, beta: share of the kernel", kernel / beta, least=0.55)
    verdict("summary only, beta: times the release", old / beta, least=15)
    verdict("every point kept, beta: times the release", old / written, least=8)


def outside_compiled_code(root):
    """The time that is left if the device takes none, by a replay of its results.

    Each call is still made, for no points, so the cost of calling counts as outside.
    """
    print("100,000,000 calibrations, summary only")
    large, results, real = study(root, "beta", 10**8), {}, Engine._chunk

    def key(batch):
        return tuple(x.tobytes() for x in batch)

    def recorded(engine, run, batch, *rest):
        results[key(batch)] = real(engine, run, batch, *rest)
        return results[key(batch)]

    def replayed(engine, run, batch, *rest):
        real(engine, run, (batch[0], 0 * batch[1]), *rest)
        return results[key(batch)]

    def replay():
        with mock.patch.object(Engine, "_chunk", replayed):
            return sweep(large)

    with mock.patch.object(Engine, "_chunk", recorded):
        means = sweep(large).table["mean"]
    agree("the replay's means", (replay().table["mean"] - means).abs().max(), 0)
    seconds = race({"the whole sweep": lambda: sweep(large), "outside": replay}, 3)
    whole, outside = (report(name, own) for name, own in seconds.items())
    verdict("share outside compiled code", outside / whole, most=0.05)


def memory(root):
    print("Peak memory of a process, summary only")
    code = "import json, sys, wasting; wasting.sweep(json.loads(sys.argv[1]), quiet=True)"
    _, small, large = (
        peak_gb(["-c", code, json.dumps(study(root, "beta", points))])
        for points in (10**7, 10**7, 10**9)  # The first fills the compile cache.
    )
    verdict("GB for 1,000,000,000 points", large, most=1)
    verdict(f"over the {small:.2f} GB of 10,000,000", large / small, most=1.1)


def against_salib():
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampling

    print("Sobol indices of the Ishigami function, with intervals, from 1,048,576 draws")
    names, angle = ["x1", "x2", "x3"], {"distribution": "uniform", "low": -np.pi, "high": np.pi}
    problem = {"num_vars": 3, "names": names, "bounds": [[-np.pi, np.pi]] * 3}
    own = {"design": "sobol", "draws": 2**20, "vary": dict.fromkeys(names, angle)}

    def ours():
        indices = sweep(own, model=ishigami).tables["indices"].sort_values("parameter")
        return np.r_[indices["first_order"], indices["total"]]

    def salib(resamples):
        points = sampling.sample(problem, 2**20, calc_second_order=False, seed=1)
        results = ishigami(*np.ascontiguousarray(points.T), xp=np)["y"]
        found = analysis.analyze(
            problem, results, calc_second_order=False, num_resamples=resamples, seed=1
        )
        return np.r_[found["S1"], found["ST"]]

    known = [0.3139, 0.4424, 0, 0.5576, 0.4424, 0.2437]
    agree("ours against the closed form", np.abs(ours() - known).max(), 1e-3)
    agree("SALib against the closed form", np.abs(salib(2) - known).max(), 1e-3)
    runs = {
        "ours": ours,
        "SALib, with its default of 100 resamples": lambda: salib(100),
        "SALib, with 16, as we have blocks": lambda: salib(16),
    }
    seconds = race(runs, 3)
    mine, usual, fewer = (report(name, seconds[name]) for name in runs)
    verdict("times SALib", usual / mine, least=10)
    verdict("times SALib with 16 resamples", fewer / mine, least=10)


def the_readme_s_example():
    """Whole processes, with the compile cache warm."""
    print("The README's sweep of a function, with Python's start")
    code = re.search(r"```python\n(.*?)```", Path("README.md").read_text("utf-8"), re.DOTALL)[1]
    quietly = code.replace("model=programme", "model=programme, quiet=True")
    for name, draws, rounds in (("20,000,000", "10**7", 4), ("1,000,000,000", "5 * 10**8", 1)):
        arguments, peaks = ["-c", quietly.replace("10**7", draws)], []
        seconds = race({name: lambda a=arguments, p=peaks: p.append(peak_gb(a))}, rounds)[name]
        report(f"{name} points, in {peaks[-1]:.2f} GB", seconds[-3:])


def main():
    describe_machine("pyarrow", "SALib")
    with tempfile.TemporaryDirectory() as folder:
        wasting.example("lahj", root := Path(folder))
        against_the_kernel(root)
        outside_compiled_code(root)
        memory(root)
    against_salib()
    the_readme_s_example()


if __name__ == "__main__":
    main()
