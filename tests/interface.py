"""What a program can rely on: exported names, arguments, flags, routes and each table's columns.

To record a release, run this in its checkout:

    python -m tests.interface tests/fixtures/interface-COMMIT.json
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from unittest import mock

import wasting
from wasting.cli import main
from wasting.jobs.declare import JOBS
from wasting.web.routes import Site


def signature(function):
    """Arguments that may be given by position, in order, and every argument's default."""
    named = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "defaults": {
            p.name: "required" if p.default is p.empty else repr(p.default) for p in named
        },
    }


def flags(job):
    """Each flag in the job's help, with the words that it offers as choices."""
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([*job.split(), "--help"])
    offered = {}
    for line in re.findall(r"^  (--.*?)(?:  |$)", shown.getvalue(), re.MULTILINE):
        choices = re.search(r" \{?(\w+(?:[|,]\w+)+)\}?$", line)
        words = re.split("[|,]", choices[1]) if choices and choices[1].islower() else []
        offered |= dict.fromkeys(re.findall(r"--[\w-]+", line), words)
    return offered


def routes():
    """Each address of the local page, once for each of its methods."""
    served = Site(Path(), None, None).application().routes
    return sorted(f"{verb} {x.path}" for x in served for verb in getattr(x, "methods", ["GET"]))


def public_models():
    modules = {name: getattr(wasting.models, name) for name in wasting.models.__all__}
    return {
        f"models.{short}.{name}": getattr(module, name)
        for short, module in modules.items()
        for name in module.__all__
    }


def public_fields(record):
    """A named tuple's are also given by position."""
    if is_dataclass(record):
        return [field.name for field in fields(record) if not field.name.startswith("_")]
    return {"positional": list(record._fields)}


def calls():
    exported = {name: getattr(wasting, name) for name in wasting.__all__}
    exported |= public_models()
    functions = {name: x for name, x in exported.items() if inspect.isfunction(x)}
    functions |= {
        f"Result.{name}": getattr(wasting.Result, name) for name in ("named_table", "plot", "save")
    }
    attributes = {*dir(wasting.Result), *(field.name for field in fields(wasting.Result))}
    return {
        "names": list(exported),
        "result": sorted(name for name in attributes if not name.startswith("_")),
        "functions": {name: signature(function) for name, function in functions.items()},
        "records": {
            name: public_fields(x) for name, x in public_models().items() if inspect.isclass(x)
        },
        "options": {name: list(job.parameters) for name, job in JOBS.items()},
        "flags": {name: flags(name) for name in [*JOBS, "app"]},
        "routes": routes(),
    }


def outputs(result):
    tables = {"main": result.table, **result.tables, "excluded": result.excluded}
    return {
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "plots": list(result.plots),
    }


def run_demo(folder):
    """The demo's own result and that of each job in it, by job."""
    results, save = {}, wasting.Result.save

    def keep(result, *path, **options):
        results[result.job] = result
        save(result, *path, **options)

    with mock.patch.object(wasting.Result, "save", keep):
        results["demo"] = wasting.demo(out=folder, quiet=True)
    return results


def run_other_forms(folder):
    """Results whose tables the demo does not show. `folder` is where the demo was written."""
    files = Path(folder) / "inputs"
    lahj, care = files / "lahj.toml", files / "treatment.toml"
    caseload_study = {
        "job": "caseload",
        "inputs": {"areas": files / "synthetic-districts.csv"},
        "vary": {"k": [1, 2]},
    }
    return {
        "example": wasting.example("pool", files),
        "prevalence per child": wasting.prevalence(files / "synthetic-survey.csv", per_child=True),
        "markov two-way": wasting.markov_sensitivity(
            lahj, method="two-way", parameters=["sam->mam", "mam->healthy"], steps=2
        ),
        "markov draws": wasting.markov_sensitivity(lahj, method="draws", draws=64),
        "markov sobol": wasting.markov_sensitivity(lahj, method="sobol", draws=64),
        "treatment verify": wasting.treatment(care, verify=True, children=100_000, draws=50),
        "sweep cross": wasting.sweep(caseload_study, dir=Path(folder) / "cross"),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = run_demo(scratch) | run_other_forms(scratch)
    recorded = calls() | {"outputs": {name: outputs(results[name]) for name in sorted(results)}}
    # One line for each entry keeps the file short enough to read.
    text = re.sub(r"\n {3,}|\n  (?=[\]}])", " ", json.dumps(recorded, indent=1))
    Path(sys.argv[1]).write_text(text + "\n", "utf-8")
