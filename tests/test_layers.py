import ast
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


@pytest.mark.parametrize("layer", LAYERS[:-4])
def test_imports_point_down_only(layer):
    paths = [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/**/*.py")]
    above = {f"wasting.{name}" for name in LAYERS[: LAYERS.index(layer)]}
    barred = tuple(f"{name}." for name in above | FORBIDDEN.get(layer, set()))
    assert paths
    for path in paths:
        allowed = ALLOWED.get(path.relative_to(ROOT).as_posix(), ())
        names = [name for name in imports(path) if not name.startswith(allowed)]
        assert [name for name in names if f"{name}.".startswith(barred)] == [], path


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
