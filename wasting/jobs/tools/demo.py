"""Every job on the bundled examples, with a report for each."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

from wasting import published
from wasting.engine.progress import Progress
from wasting.jobs import kinds, options
from wasting.jobs.declare import JOBS, JobGroup, Option, job
from wasting.jobs.tools.example import example, write_files
from wasting.published.examples import EXAMPLES
from wasting.report.result import Result

Runner = Callable[..., Result]


def _planning(run: Runner, files: Path) -> Iterator[Result]:
    survey = files / "synthetic-survey.csv"
    yield run("plan", files / "plan.toml")
    yield run("prevalence", survey, by="region")
    yield run("risk", survey, by="region")
    yield run("k-factor", files / "nigeria.csv")
    yield run("caseload", files / "synthetic-districts.csv", k="isanaka-2021")


def _forecast(run: Runner, files: Path) -> Iterator[Result]:
    yield run(
        "forecast",
        files / "synthetic-admissions.csv",
        cartons_available=12_000,
        stock_in_hand=files / "synthetic-stock.csv",
    )
    yield run(
        "order", files / "synthetic-admissions.csv", stock_in_hand=files / "synthetic-stores.csv"
    )


def _decisions(run: Runner, files: Path) -> Iterator[Result]:
    yield run("decide", files / "synthetic-draws.csv", threshold=5000, survey="coverage")


def _programmes(run: Runner, files: Path) -> Iterator[Result]:
    lahj = files / "lahj.toml"
    yield run("duration", files / "synthetic-series.csv", treated_days=32.55)
    yield run("markov rates", files / "synthetic-reports.csv", by="area")
    yield from (run(f"markov {step}", lahj) for step in ("calibrate", "project", "sensitivity"))
    yield run("treatment", files / "treatment.toml")
    yield run("sweep", files / "small-study.toml", dir=files.parent / "run")
    yield run("validate")


def _cohorts(run: Runner, files: Path) -> Iterator[Result]:
    yield run("trajectories", files / "synthetic-cohort.csv")
    yield run("pool", files / "roodman-2022-ratios.csv")
    yield run("ratio", whz=(-3.5, -0.5))
    visits, episodes = files / "synthetic-visits.csv", files / "synthetic-episodes.csv"
    model = files / "synthetic-model.json"
    cohort = run("simulate", model="senegal", children=1500, visits=2)
    cohort.save(visits, name="visits")
    yield cohort
    from_visits = run("episodes", visits)
    from_visits.save(episodes)
    yield from_visits
    yield run("fit", "mig", episodes, save=model)
    yield run("predict", [model], whz=(-3.5, -0.5))
    yield run("diagnose", episodes, model=model)


def _tools(run: Runner, files: Path) -> Iterator[Result]:
    yield run("bench", kernels=["duration_grid", "k_bootstrap"], size=1)
    yield run("devices")


# Jobs that share compiled kernels or files are in one chain. The index has them in this order.
_CHAINS = (_planning, _forecast, _programmes, _decisions, _cohorts, _tools)
# So that neither thread is left alone with a long chain at the end.
_LONGEST_FIRST = (_programmes, _cohorts, _planning, _forecast, _decisions, _tools)


def _page(result: Result) -> str:
    return f"{result.job.replace(' ', '-')}.html"


@job(JobGroup.TOOLS)
def demo(
    *,
    out: Annotated[
        str | os.PathLike[str],
        Option("The folder to write the reports in.", kinds.PathName(), "DIR"),
    ],
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> Result:
    """Run every job on the bundled examples, and write index.html."""
    import pandas as pd

    from wasting.engine.cache import compile_cache
    from wasting.io.files.safe_files import atomic_write
    from wasting.report.forms import html

    root = Path(out).expanduser()
    for name in EXAMPLES:
        example(name, root / "inputs")
    write_files(
        root / "inputs",
        {"small-study.toml": published.text("study.toml").replace("8192 ", "256  ")},
    )
    total = len(JOBS) - 2  # all but this and `example`

    # Most of the time is compiling, which two threads do side by side. They share one cache.
    with (
        compile_cache(),
        ThreadPoolExecutor(2) as threads,
        Progress(quiet=quiet).task("Running the jobs", total) as progress,
    ):

        def run(name: str, *inputs: object, **given: object) -> Result:
            wanted = {"device": device, "quiet": True}
            shared = {key: value for key, value in wanted.items() if key in JOBS[name].parameters}
            result = JOBS[name].run(*inputs, **given, **shared)
            result.save(root / _page(result))
            progress.advance(1)
            return result

        running = {
            chain: threads.submit(list, chain(run, root / "inputs")) for chain in _LONGEST_FIRST
        }
        results: list[Result] = [result for chain in _CHAINS for result in running[chain].result()]
    pages = {_page(result): result for result in results}
    pages["plan.html"].save(root / "plan.xlsx")
    with atomic_write(root / "index.html") as temporary:
        temporary.write_text(html.index("wasting: a demonstration", pages), "utf-8")
    return Result(
        summary=(
            f"{pages['plan.html'].summary} That is the synthetic plan, one of {len(pages)} "
            f"reports. Open:\n\n  {root / 'index.html'}"
        ),
        table=pd.DataFrame(
            {"job": [result.job for result in pages.values()], "report": list(pages)}
        ),
        failed=any(result.failed for result in pages.values()),
    )
