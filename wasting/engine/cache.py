"""The compile cache. JAX runs the code it finds there, so the folder has to be private."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache


def cache_folder() -> Path | None:
    """A folder that only this user can write, or None where there can't be one."""
    setting = os.environ.get("WASTING_CACHE_DIR")
    if setting == "off":
        return None
    folder = Path(setting or platformdirs.user_cache_dir("wasting", appauthor=False)) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    if os.name == "posix" and (
        status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    ):
        return None
    return folder if os.access(folder, os.W_OK) else None


def _configure(settings: dict[str, object]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


@contextmanager
def _no_false_alarms() -> Iterator[None]:
    """On many Intel CPUs, XLA logs an error about SIGILL for each entry that it loads, because it
    takes a tuning flag for an instruction set (XLA issue 44565). Real failures are exceptions."""
    previous = jax.config.values["jax_logging_level"]
    if previous not in (None, "NOTSET") or os.environ.get("TF_CPP_MIN_LOG_LEVEL", "1") != "1":
        yield
        return
    jax.config.update("jax_logging_level", "CRITICAL")
    try:
        yield
    finally:
        # Unsetting the level would leave XLA's own where it is.
        for level in ("WARNING", previous):
            jax.config.update("jax_logging_level", level)


@contextmanager
def compile_cache() -> Iterator[None]:
    """Use the cache inside the block, unless the calling program has set up its own."""
    folder = None if jax.config.values["jax_compilation_cache_dir"] else cache_folder()
    if folder is None:
        yield
        return
    settings: dict[str, object] = {
        "jax_compilation_cache_dir": str(folder),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    previous = {name: jax.config.values[name] for name in settings}
    _configure(settings)
    try:
        with warnings.catch_warnings(), _no_false_alarms():
            # A damaged entry or a full disk costs a compilation and changes no result.
            warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation")
            yield
    finally:
        _configure(previous)
