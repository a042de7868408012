"""Starts JAX's devices. If a CUDA plugin or JAX_PLATFORMS stops that, says why in one message."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib.util import find_spec

import jax

from wasting.errors import InputError, suggestion

GPU_PLATFORMS = ("cuda", "rocm", "oneapi")
KNOWN_PLATFORMS = ("cpu", "tpu", *GPU_PLATFORMS)
OLDEST_DRIVER = {12: 525, 13: 580}  # NVIDIA's, by version of CUDA
HOW_TO_INSTALL = (
    "For an NVIDIA card on Linux, check its driver with nvidia-smi. Then run, in the checkout, "
    'pip install ".[gpu]" for CUDA 12, or pip install ".[gpu-cuda13]" for CUDA 13.'
)


@contextmanager
def _held_back(causes: list[str]) -> Iterator[None]:
    """CUDA's libraries write straight to standard error. That is passed on if all went well."""
    if sys.__stderr__ is None or "JAX_LOGGING_LEVEL" in os.environ:
        yield
        return
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "wb") as standard_error:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(standard_error.fileno(), 2)
            if not causes:
                held.seek(0)
                standard_error.write(held.read())


def allowed_platforms() -> list[str]:
    """Those that JAX_PLATFORMS names. With none, JAX takes all that it finds."""
    setting = jax.config.values["jax_platforms"]
    return setting.split(",") if setting else []


def _plugin_remedy() -> str:
    installed = [cuda for cuda in OLDEST_DRIVER if find_spec(f"jax_plugins.xla_cuda{cuda}")]
    if len(installed) > 1:
        return (
            "The plugins for CUDA 12 and CUDA 13 are both installed, and JAX can use only one. "
            "Remove one, as in: pip uninstall jax-cuda13-plugin jax-cuda13-pjrt."
        )
    if not installed:
        return HOW_TO_INSTALL
    cuda = installed[0]
    return (
        f"Check with nvidia-smi that the driver is version {OLDEST_DRIVER[cuda]} or later, and "
        f'install CUDA\'s libraries with pip install "jax[cuda{cuda}]".'
    )


def _why_platforms_fail(error: Exception, plugin_failure: str | None) -> str:
    platforms = allowed_platforms()
    start = f"JAX can't start with JAX_PLATFORMS={','.join(platforms)}"
    remedy = "Unset JAX_PLATFORMS, and JAX will use the devices that it finds."
    for name in platforms:
        if name == "gpu":
            return (
                f"{start}: it asks for every maker's GPU at once. For NVIDIA, write cuda. {remedy}"
            )
        if name not in KNOWN_PLATFORMS:
            nearest = suggestion(name.strip().lower(), KNOWN_PLATFORMS)
            return f"{start}: it finds no platform called {name!r}.{nearest} {remedy}"
    if set(platforms) <= {"cpu", "cuda"}:
        return f"{start}: it finds no NVIDIA GPU. {remedy} {plugin_failure or HOW_TO_INSTALL}"
    # JAX ends with its own advice, in brackets.
    cause = " ".join(str(error).partition(" (set JAX_PLATFORMS")[0].split())
    return f'{start}: "{cause}" {remedy}'


def _start(causes: list[str]) -> Exception | None:
    """JAX's error, if it has one. `causes` gains the errors of a CUDA plugin."""

    def is_shown(record: logging.LogRecord) -> bool:
        """JAX logs a plugin's error and goes on. After that it says that none is installed."""
        error = record.exc_info[1] if record.exc_info else None
        if error and "cuda" in f"{record.args} {error}".lower():
            causes.append(str(error))
        return not causes or "JAX_LOGGING_LEVEL" in os.environ

    has_plugins = find_spec("jax_plugins") is not None
    logger = logging.getLogger("jax._src.xla_bridge")
    logger.addFilter(is_shown)
    with _held_back(causes) if has_plugins else nullcontext():
        try:
            jax.local_devices()
        # JAX fails an assertion if it skips every platform that it was told to use.
        except (RuntimeError, AssertionError) as error:
            if has_plugins and "cuda" in str(error):
                causes.append(str(error))
            return error
        finally:
            logger.removeFilter(is_shown)
    return None


@cache
def start_devices() -> str | None:
    """Returns what to tell the user, if the CUDA plugin failed. Refuses a wrong JAX_PLATFORMS."""
    # Read when the backend starts. Without it JAX takes most of a GPU that others may share.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    causes: list[str] = []
    error = _start(causes)
    plugin_failure = None
    if causes:
        cause = " ".join(causes[0].split())
        plugin_failure = (
            f"JAX's CUDA plugin is installed but can't load: \"{cause}\" {_plugin_remedy()}"
        )
    if error and allowed_platforms():
        raise InputError(_why_platforms_fail(error, plugin_failure)) from error
    return plugin_failure
