"""Writes that leave either the old file or the whole new one, and reads of stored JSON."""

import json
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wasting.errors import InputError
from wasting.io.files.formats import existing_file

_ON_WINDOWS = os.name == "nt"


def _check_not_held(path: str | os.PathLike[str], target: Path) -> None:
    """Windows replaces no file that is read-only or that another program holds open."""
    try:
        target.open("r+b").close()
    except PermissionError as error:
        raise InputError(
            f"{path} can't be replaced: it is open in another program, such as Excel, or it is "
            "read-only.",
            "Close it, or choose another name.",
            file=path,
        ) from error


def check_destination(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> Path:
    """The path, if writing there harms no input."""
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser can raise)
    try:
        if target.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not target.parent.is_dir():
            raise InputError(f"{path} can't be written: the folder {target.parent} does not exist.")
        if target.exists() and any(Path(p).exists() and target.samefile(p) for p in inputs):
            raise InputError(f"{path} is an input, and is never replaced. Choose another name.")
        if _ON_WINDOWS and target.exists():
            _check_not_held(path, target)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror}.") from error
    return target


@contextmanager
def atomic_write(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> Iterator[Path]:
    """Yields a temporary path, which takes the file's name once the block has written it."""
    target = check_destination(path, inputs)
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)


def read_json(path: str | os.PathLike[str]) -> Any:
    try:
        return json.loads(existing_file(path).read_bytes())
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from error
