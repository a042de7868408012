import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import wasting

ROOT = Path(wasting.__file__).parent
LAYERS = [
    "cli",
    "web",
    "jobs",
    "report",
    "io",
    "published",
    "fit",
    "engine",
    "models",
    "kernels",
    "statuses",
    "terms",
    "errors",
    "messages",
    "counts",
    "listening",
    "_version",
]
FORBIDDEN = {
    "cli": {"jax", "numpy"},
    "web": {"jax", "numpy", "scipy", "wasting.fit", "wasting.engine", "wasting.kernels"},
    "jobs": {"jax", "matplotlib"},
    "report": {"jax", "wasting.fit", "wasting.engine", "wasting.kernels"},
    "io": {"jax", "wasting.published", "wasting.fit", "wasting.engine", "wasting.kernels"},
    "fit": {"pandas", "pathlib"},
    "engine": {"pandas", "wasting.kernels", "wasting.models"},
    "models": {"pandas", "scipy"},
    "kernels": {"pandas", "scipy"},
}
# By file: what it may import all the same.
ALLOWED = {"models/_files.py": ("wasting.", "pandas")}  # `load` reads a file as the jobs do


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[: LAYERS.index("statuses")])
def test_imports_point_down_only(layer):
    paths = [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/**/*.py")]
    above = {f"wasting.{name}" for name in LAYERS[: LAYERS.index(layer)]}
    barred = tuple(f"{name}." for name in above | FORBIDDEN.get(layer, set()))
    assert paths
    for path in paths:
        allowed = ALLOWED.get(path.relative_to(ROOT).as_posix(), ())
        names = [name for name in imports(path) if not name.startswith(allowed)]
        assert [name for name in names if f"{name}.".startswith(barred)] == [], path


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too. A package's own `__init__` only gathers names."""
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("*.py")
    }

    def module_of(name):
        return next((x for x in (name, name.rpartition(".")[0]) if x in paths), None)

    graph = {name: set(map(module_of, imports(path))) - {None} for name, path in paths.items()}
    assert graph["wasting.report.result"] >= {"wasting.report.forms.saving"}
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


@pytest.mark.parametrize("top", [ROOT / "io", ROOT / "report", ROOT.parent / "benchmarks"])
def test_no_folder_has_many_modules_side_by_side(top):
    folders = {path.parent for path in top.rglob("*.py")}
    assert [x for x in folders if len(list(x.glob("[!_]*.py"))) > 14] == []


def test_jobs_are_in_subject_folders_with_their_steps_apart():
    assert len(list(ROOT.glob("jobs/*.py"))) <= 8
    for job in ROOT.glob("jobs/**/job.py"):
        if "tools" not in job.parts:
            assert job.with_name("describe.py").exists(), job
            assert not [
                name for name in imports(job.with_name("estimate.py")) if "wasting.report" in name
            ]


def test_no_job_but_a_tool_runs_another_whole():
    paths = [path for path in ROOT.glob("jobs/**/*.py") if "tools" not in path.parts]
    assert [(p, name) for p in paths for name in imports(p) if ".job." in name] == []


def test_no_function_body_is_over_80_lines():
    long = [
        (path.name, node.name)
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FunctionDef) and node.end_lineno - node.body[0].lineno >= 80
    ]
    assert long == []


def test_no_record_is_given_many_fields_by_position():
    calls = [
        (path.name, ast.unparse(node.func))
        for layer in ("jobs", "report", "io", "fit")
        for path in ROOT.glob(f"{layer}/**/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and len(node.args) > 5
    ]
    assert [(file, name) for file, name in calls if name.lstrip("_")[0].isupper()] == []
