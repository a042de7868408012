"""The `wasting` command: arguments in, a job called, a result shown, an exit code."""

import argparse
import atexit
import errno
import gc
import inspect
import io
import os
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from wasting._version import __version__
from wasting.errors import InputError, suggestion
from wasting.jobs.declare import JOBS, Job, JobGroup, OptionGroup, Parameter
from wasting.jobs.kinds import Number, Switch
from wasting.report.forms import file_types
from wasting.report.record import DRAWS
from wasting.report.result import Result
from wasting.report.text import encoding
from wasting.report.text.prose import wrap

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

ESTIMATED, NOTHING_ESTIMATED, BAD_INPUT, FAILED, INTERRUPTED = 0, 1, 2, 70, 130
APP = "app"


def _write_answer(text: str) -> None:
    try:
        sys.stdout.write(encoding.for_stream(text, sys.stdout))
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # which is how Windows says that a pipe is closed
            raise BrokenPipeError from error
        raise


def _write_aside(text: str) -> None:
    """A message may quote the very letter that is at fault, so none becomes a question mark."""
    print(encoding.for_stream(text, sys.stderr, errors="backslashreplace"), file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    def print_help(self, file: "SupportsWrite[str] | None" = None) -> None:
        _write_answer(self.format_help())

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _quoted(help_text: str) -> str:
    """Python's help marks a name with backticks, and a terminal with quotes."""
    return help_text.replace("`", "'")


def _help(parameter: Parameter) -> str:
    text, default = _quoted(parameter.option.help).replace("%", "%%"), parameter.default
    if default is inspect.Parameter.empty or default is True or not default:
        return text
    if isinstance(default, tuple):
        default = ",".join(map(str, default))
    return f"{text} The default is {default}."


def _add(parser: argparse._ArgumentGroup, parameter: Parameter) -> None:
    option = parameter.option
    settings: dict[str, Any] = {"help": _help(parameter), "default": argparse.SUPPRESS}
    if isinstance(option.kind, Switch):
        negatable = option.kind.negatable
        settings["action"] = argparse.BooleanOptionalAction if negatable else "store_true"
    else:
        settings |= {"metavar": option.metavar, "nargs": "+" if option.several else None}
    if option.repeat:
        settings["action"] = "extend" if option.several else "append"
    required = parameter.default is inspect.Parameter.empty
    if parameter.positional:
        settings |= {} if required else {"nargs": "?"}
        parser.add_argument(parameter.name, **settings)
    else:
        parser.add_argument(parameter.flag, required=required, **settings)


def _job_parser(name: str, job: Job) -> argparse.ArgumentParser:
    positional = [p for p in job.parameters.values() if p.positional]
    arguments = [
        f"[{p.flag}]" if p.default is None else p.flag + "..." * p.option.several
        for p in positional
    ]
    parser = _Parser(
        prog=f"wasting {name}",
        usage=" ".join(["%(prog)s", *arguments, "[options]"]),
        description="\n\n".join(
            wrap(" ".join(text.split())) for text in _quoted(job.run.__doc__ or "").split("\n\n")
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    groups = {group: parser.add_argument_group(group.value) for group in OptionGroup}
    for parameter in job.parameters.values():
        _add(groups[parameter.option.group], parameter)
    output = parser.add_argument_group("output")
    output.add_argument(
        "--format",
        choices=("table", "csv", "json"),
        default="table",
        help="How the result is printed.",
    )
    if "out" not in job.parameters:
        help_text = f"Also write a file: {', '.join(file_types.SUFFIXES)}. May be repeated."
        output.add_argument("--out", action="append", default=[], metavar="FILE", help=help_text)
    if job.simulates:
        output.add_argument(
            "--draws-out",
            metavar="FILE",
            help="Also write the random draws of inputs and outputs, as .csv or .parquet.",
        )
    output.add_argument(
        "--table", metavar="NAME", help="Show another of the result's tables, such as excluded."
    )
    output.add_argument("--plot", metavar="NAME", help="Which plot to put in a picture file.")
    if "quiet" not in job.parameters:
        output.add_argument("--quiet", action="store_true", help="Show no notices.")
    output.add_argument("--debug", action="store_true", help="Show a traceback on failure.")
    return parser


def _port(text: str) -> int:
    try:
        return int(Number(0, 65535, whole=True).parse(text))
    except ValueError as error:
        raise InputError(f"--port: found {text!r}, expected {error}.") from None


def _run_app(words: Sequence[str]) -> int:
    parser = _Parser(
        prog=f"wasting {APP}",
        description="Open a page in your browser, on which to drop files and run the jobs. The "
        "page is private to you, and works offline.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--port", default="0", metavar="N", help="the port to listen on (default 0: any free one)"
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="print the address, and do not open a browser"
    )
    parser.add_argument("--debug", action="store_true", help="show a traceback on failure")
    given = parser.parse_args(words)
    port = _port(given.port)
    from wasting.web.server import serve

    serve(port, open_browser=not given.no_browser)
    return ESTIMATED


def _overview(names: Collection[str]) -> str:
    lines = []
    for group in JobGroup:
        members = [name for name in sorted(names) if JOBS[name].group is group]
        if members:
            lines.append(f"\n{group.value}")
        for name in members:
            about = _quoted(JOBS[name].run.__doc__ or "").splitlines()[0]
            lines.append(wrap(about, f"  {name:<20}", " " * 22))
    return "\n".join(
        [
            "usage: wasting JOB [INPUT] [options]\n",
            "Batch estimation for child acute malnutrition.",
            f"\n'wasting {APP}' opens a page in your browser, where these jobs have forms.",
            *lines,
            "\n'wasting JOB --help' lists a job's options. To try one: wasting example plan demo",
        ]
    )


def _parse(name: str, words: Sequence[str]) -> argparse.Namespace:
    parser = _job_parser(name, JOBS[name])
    joined: list[str] = []
    for word in words:
        # argparse takes a list that starts with a negative number for a flag.
        if re.match(r"-\.?\d", word) and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    flags = re.findall(r"(?<![\w-])--[\w-]+", parser.format_help())
    for word in joined:
        flag = word.split("=")[0]
        if word.startswith("--") and word != "--" and flag not in flags:
            raise InputError(f"{name} has no option {flag}.{suggestion(flag, flags)}")
    return parser.parse_intermixed_args(joined)


def _show(result: Result, form: str, table: str | None, *, quiet: bool) -> None:
    from wasting.report.forms import json_result, terminal
    from wasting.report.forms.folders import without_folders

    aside = [terminal.notices(result)]
    if form != "table":
        # These forms are for programs and files, so they are UTF-8, and are as they are saved.
        result = without_folders(result)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
    frame = result.named_table(table)
    if form == "json":
        text = json_result.dumps(result)
    elif form == "csv":
        text = frame.to_csv(index=False, lineterminator="\n")
        aside.append(terminal.assumptions(result))
    elif table:
        shown = replace(result, preview=True) if table == DRAWS else result
        text = terminal.first_rows(shown, frame, 60) + "\n"
    else:
        text = terminal.answer(result) + "\n"
    if not encoding.can_show(encoding.spelled_out(text, sys.stdout), sys.stdout):
        notice = (
            f"The output's encoding, {encoding.encoding_of(sys.stdout)}, lacks some letters, which "
            "are shown as ?. To keep them, use --out, or set PYTHONIOENCODING=utf-8."
        )
        aside.append(wrap(notice, "Note: ", "  "))
    if not quiet and any(aside):
        _write_aside("\n".join(filter(None, aside)) + "\n")
    _write_answer(text)


def _input_files(job: Job, arguments: Mapping[str, str | list[str]]) -> list[str]:
    paths: list[str] = []
    for name, value in arguments.items():
        if job.parameters[name].option.files:
            paths += value if isinstance(value, list) else [value]
    return paths


def _run_job(job: Job, given: argparse.Namespace) -> int:
    from wasting.io.files.safe_files import check_destination

    arguments = {name: value for name, value in vars(given).items() if name in job.parameters}
    outputs = [] if "out" in job.parameters else given.out
    # A bad destination is refused before the work, not after it.
    for path in outputs:
        file_types.suffix_of(path)
        check_destination(path, _input_files(job, arguments))
    if draws_out := getattr(given, "draws_out", None):
        file_types.suffix_of(draws_out, file_types.ONE_TABLE)
        target = check_destination(draws_out, _input_files(job, arguments))
        if any(check_destination(path).resolve() == target.resolve() for path in outputs):
            raise InputError(f"--out and --draws-out both name {draws_out}. Give two files.")
    if given.plot and not any(Path(path).suffix.lower() in file_types.PICTURES for path in outputs):
        raise InputError("--plot chooses among plots. To write one, give --out FILE.png.")
    result = job.run(**arguments)
    result.named_table(given.table)  # refuses a wrong name before any file is written
    for path in outputs:
        picture = file_types.suffix_of(path) in file_types.PICTURES
        result.save(path, name=given.plot if picture else given.table)
    try:
        if draws_out:
            result.save_draws(draws_out)
    finally:  # a run whose draws can't be written still gives its answer
        _show(result, given.format, given.table, quiet=getattr(given, "quiet", False))
    return ESTIMATED if result.estimated and not result.failed else NOTHING_ESTIMATED


def _run(words: Sequence[str]) -> int:
    if not words or words[0] in ("-h", "--help", "--version"):
        text = f"wasting {__version__}" if "--version" in words else _overview(JOBS)
        _write_answer(f"{text}\n")
        return ESTIMATED
    name = words[0]
    if name == APP:
        return _run_app(words[1:])
    steps = [job for job in JOBS if job.startswith(f"{name} ")]
    if steps:
        if len(words) == 1 or words[1] in ("-h", "--help"):
            _write_answer(f"{_overview(steps)}\n")
            return ESTIMATED
        name, words = f"{name} {words[1]}", words[1:]
    if name not in JOBS:
        raise InputError(
            f"There is no job {name}. The jobs are {', '.join(JOBS)}."
            + suggestion(name, [*JOBS, APP])
        )
    return _run_job(JOBS[name], _parse(name, words[1:]))


def _collect_garbage_seldom() -> None:
    """For a process of our own. Searching JAX's many objects again and again takes up to 1 s."""
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _collect_garbage_seldom()
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(words)
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. This keeps Python's last flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ESTIMATED
    except KeyboardInterrupt:
        _write_aside("Interrupted.")
        return INTERRUPTED
    except Exception as error:
        if "--debug" in words:
            raise
        if isinstance(error, InputError):
            code, message = BAD_INPUT, str(error)
        else:
            code = FAILED
            message = (
                f"{type(error).__name__}: {error}. This is a fault in wasting; --debug shows where."
            )
        _write_aside(wrap(f"Error: {message}", "", "  "))
        return code
