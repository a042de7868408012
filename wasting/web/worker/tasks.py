"""The worker's loop, and its run of a job."""

import contextlib
import importlib
import os
import re
import shlex
import shutil
import traceback
from collections.abc import Callable, Iterator
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from wasting.errors import InputError, Where
from wasting.jobs.declare import JOBS
from wasting.listening import progress_to
from wasting.published.examples import EXAMPLES
from wasting.report.result import Result
from wasting.web.forms.calls import PLAN_FILE, WRITTEN
from wasting.web.forms.catalogue import FORMS
from wasting.web.forms.wording import in_words_of
from wasting.web.worker import fence
from wasting.web.worker.messages import (
    Check,
    Download,
    ExampleWritten,
    Finished,
    Refused,
    Run,
    Step,
    Task,
    WriteExample,
)
from wasting.web.worker.previews import check

# Imported while the user is still reading the first page.
_SLOW_IMPORTS = (
    "wasting.jobs.planning.plan.read",
    "wasting.jobs.planning.plan.describe",
    "wasting.report.forms.html",
    "wasting.report.forms.workbook",
    "wasting.engine.batching",
)
Send = Callable[[object], None]


def _what_the_job_wrote(task: Run) -> Iterator[Download]:
    model, folder = Path(WRITTEN["save"]), Path(WRITTEN["dir"])
    if "save" in task.call.options and model.exists():
        shutil.move(model, task.outputs / model)
        yield Download(model.name, "The fitted model (JSON)")
    if "dir" in task.call.options:
        shutil.make_archive(str(task.outputs / folder), "zip", folder)
        yield Download(f"{folder}.zip", "Every point of the run (zip)")


def typed_on_windows(words: list[str]) -> str:
    """Double quotes work in cmd and in PowerShell, which also acts on ', ( and a comma."""
    quoted = (word.replace('"', '\\"') for word in words)
    return " ".join(x if re.fullmatch(r"[\w.=-]+", x) else f'"{x}"' for x in quoted)


def _save(result: Result, task: Run) -> Finished:
    report = Download(f"{task.form}-report.html", "Report (HTML)", prominent=True)
    workbook = Download(f"{task.form}-results.xlsx", "Excel workbook", prominent=True)
    result.save(task.outputs / report.name)
    downloads, not_written = [report], []
    for download in (
        workbook,
        Download(f"{task.form}-table.csv", "The main table (CSV)"),
        Download(f"{task.form}-result.json", "The whole result, for another job (JSON)"),
    ):
        try:
            result.save(task.outputs / download.name)
            downloads.append(download)
        except InputError as error:
            not_written.append(f"{download.label}: {error}")
    words = shlex.split(result.command)
    for download in (each for each in downloads if each.prominent):
        words += ["--out", download.name]
    return Finished(
        command=typed_on_windows(words) if os.name == "nt" else shlex.join(words),
        estimated=result.estimated and not result.failed,
        downloads=(*downloads, *_what_the_job_wrote(task)),
        not_written=tuple(not_written),
    )


def _run(task: Run, send: Send) -> Finished:
    send(Step("Calculating"))
    for of_earlier_run in (task.outputs, WRITTEN["dir"]):
        shutil.rmtree(of_earlier_run, ignore_errors=True)
    task.outputs.mkdir(exist_ok=True)
    with progress_to(lambda line, share: send(Step(line, share))):
        result = JOBS[task.call.job].run(**task.call.options)
    form = FORMS[task.form]
    if form.asks_deaths and result.table["deaths_averted"].isna().all():
        raise InputError(
            "Deaths averted can't be estimated without a death rate.",
            "Give one, in one of the two units here or in the table of areas.",
            place=Where(PLAN_FILE, key="deaths_per_1000_per_year"),
        )
    send(Step("Writing the report"))
    notices = tuple(in_words_of(form, notice) for notice in result.notices)
    advice = {status: in_words_of(form, text) for status, text in result.advice.items()}
    return _save(replace(result, notices=notices, advice=advice), task)


def _write_example(task: WriteExample) -> ExampleWritten:
    written = JOBS["example"].run(task.name, task.inputs)
    return ExampleWritten(EXAMPLES[task.name].command, tuple(written.table["file"]))


def answer(task: Task, send: Send) -> object:
    try:
        with contextlib.chdir(task.inputs), fence.inside(task.inputs.parent):
            for name, text in task.made_files.items():
                Path(name).write_text(text, "utf-8")
            fence.refuse_paths_in_tomls(task.inputs)
            match task:
                case Check():
                    return check(task)
                case Run():
                    return _run(task, send)
                case WriteExample():
                    return _write_example(task)
            raise TypeError(task)
    except InputError as error:
        return Refused(error)
    except MemoryError:
        return Refused(
            InputError(
                "The computer ran out of memory.", "Use a smaller file or fewer random draws."
            )
        )
    except Exception as error:
        traceback.print_exc()
        return Refused(
            InputError(
                f"{type(error).__name__}: {error}. This is a fault in wasting, and not in your "
                "entries. The window that started this page shows where."
            )
        )


def answer_tasks(connection: Connection) -> None:
    with contextlib.suppress(EOFError, ConnectionError):
        waiting_imports = list(_SLOW_IMPORTS)
        while True:
            while waiting_imports and not connection.poll():
                importlib.import_module(waiting_imports.pop(0))
            connection.send(answer(connection.recv(), connection.send))
