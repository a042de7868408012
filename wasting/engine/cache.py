"""The compile cache. JAX runs the code it finds there, so the folder has to be private."""

import os
import secrets
import stat
import sys
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

CHECKSUM_BYTES = 4


def cache_folder() -> Path | None:
    """A folder that only this user can write, or None. On Windows, its owner is not checked."""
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


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CHECKSUM_BYTES)


class _Entries:
    """Stands in for JAX's own store, which never replaces an entry, even one that it can't read.

    Here a damaged entry counts as missing, so JAX compiles the kernel and stores it again.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder  # JAX reads this name

    def get(self, key: str) -> bytes | None:
        try:
            stored = (self._path / f"{key}-cache").read_bytes()
        except OSError:
            return None
        content, checksum = stored[:-CHECKSUM_BYTES], stored[-CHECKSUM_BYTES:]
        return content if content and checksum == _checksum(content) else None

    def put(self, key: str, value: bytes) -> None:
        """Another process sees the entry whole or not at all."""
        unfinished = self._path / f".{secrets.token_hex(6)}.partial"
        try:
            unfinished.write_bytes(value + _checksum(value))
            unfinished.replace(self._path / f"{key}-cache")
        finally:
            unfinished.unlink(missing_ok=True)


def _use_our_entries(folder: Path) -> None:
    """JAX has no public way to do this. If it ever ignores this one, it uses its own store."""
    # Only JAX's own store can keep to JAX_COMPILATION_CACHE_MAX_SIZE.
    if jax.config.values["jax_compilation_cache_max_size"] == -1:
        vars(sys.modules[compilation_cache.reset_cache.__module__])["_cache"] = _Entries(folder)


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
    _use_our_entries(folder)
    try:
        with warnings.catch_warnings(), _no_false_alarms():
            # An entry that XLA refuses, or a full disk, only costs a compilation.
            warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation")
            yield
    finally:
        _configure(previous)
