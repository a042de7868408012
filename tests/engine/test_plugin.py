import os
import subprocess
import sys

import pytest

from wasting.engine import plugin

BROKEN_PLUGIN = """
import os

def initialize():
    os.write(2, b"noise from a library\\n")
    raise RuntimeError("Unable to load CUDA. Is it installed?")
"""
COMMANDS = """
import sys
from wasting.cli import main
from wasting.engine.devices import choose

def say(text):
    print(text, file=sys.stderr, flush=True)

choose("cpu")
say(main(["devices"]))
say(choose("auto")[0].platform + choose("auto")[0].platform)
say(main(["ratio", "--whz=-3,-1", "--device", "gpu"]))
"""


def test_a_cuda_plugin_that_cannot_load_gets_one_message_and_no_traceback(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/xla_cuda12.py").write_text(BROKEN_PLUGIN)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    environment.pop("JAX_LOGGING_LEVEL", None)
    run = subprocess.run(
        [sys.executable, "-c", COMMANDS], capture_output=True, text=True, env=environment
    )
    cause = """plugin is installed but can't load: "Unable to load CUDA. Is it installed?\""""
    assert cause in " ".join(run.stdout.split())
    listed, note, platforms, *error, refused = run.stderr.splitlines()
    assert (listed, platforms, refused) == ("0", "cpucpu", "2")
    assert note.startswith("Note: ")
    assert cause in note
    assert cause in " ".join(" ".join(error).split())
    assert 'pip install "jax[cuda12]"' in note


@pytest.mark.parametrize(
    ("installed", "remedy"),
    [
        (
            ["13"],
            'version 580 or later, and install CUDA\'s libraries with pip install "jax[cuda13]"',
        ),
        (["12", "13"], "pip uninstall jax-cuda13-plugin jax-cuda13-pjrt"),
    ],
)
def test_the_remedy_is_for_the_plugin_that_is_installed(monkeypatch, installed, remedy):
    monkeypatch.setattr(plugin, "find_spec", lambda name: name[-2:] in installed)
    assert remedy in plugin._plugin_remedy()


# JAX reads the variable into this setting, and starts again after each failure.
WRONG_PLATFORMS = """
import sys, jax
from wasting.cli import main

def run(*words):
    print(f"<{main(words)}>", file=sys.stderr)

run("devices")
run("bench")
run("ratio", "--whz=-3,-1", "--device", "cpu")
for platforms in ("cdua", "gpu", "rocm", "cpu,CUDA"):
    jax.config.update("jax_platforms", platforms)
    run("devices")
jax.config.update("jax_platforms", None)
run("devices", "--quiet")
"""


def test_platforms_that_cannot_start_are_bad_input_and_the_remedy_works():
    environment = os.environ | {"JAX_PLATFORMS": "cuda", "CUDA_VISIBLE_DEVICES": ""}
    run = subprocess.run(
        [sys.executable, "-c", WRONG_PLATFORMS], capture_output=True, text=True, env=environment
    )
    *errors, last = " ".join(run.stderr.split()).split("<2>")
    causes = ["JAX_PLATFORMS=cuda: it finds no NVIDIA GPU"] * 3
    causes += ["Did you mean cuda?", "For NVIDIA, write cuda", "backend 'rocm'", "called 'CUDA'"]
    for cause, error in zip(causes, errors, strict=True):
        assert cause in error
        assert "Unset JAX_PLATFORMS" in error
    assert last == " <0>"
