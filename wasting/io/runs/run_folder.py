"""A sweep's folder: a manifest, the parts' points or summaries, and a checksum for each part.

A part counts only if its checksum is on record and matches, so a run may stop at any moment.
"""

import hashlib
import json
import os
import re
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pydantic

from wasting.errors import InputError
from wasting.io.files.paths import is_absolute, last_name
from wasting.io.files.safe_files import atomic_write, read_json
from wasting.io.runs.run_parts import Content
from wasting.messages import option

FORMAT, FORMAT_VERSION = "wasting-run", 2
MANIFEST, CHECKSUMS, LOCK = "manifest.json", "checksums.txt", ".lock"
RESULTS, SUMMARIES = "results", "summaries"
# The keys in manifest.json of the fields of `Manifest`, in their order.
_KEYS = (
    *("study", "inputs", "seed", "precision", "points", "points_per_part", "columns", "versions"),
    *("keep", "function", "format_version"),
)


class Manifest(NamedTuple):
    """All that decides a run's results, in the types that JSON gives back."""

    sweep_file: dict[str, object]  # what it states, except the seed and what to keep
    inputs: list[dict[str, str]]  # each file's name and sha256
    seed: int
    precision: str
    points: Annotated[int, pydantic.Field(ge=1)]
    points_per_part: Annotated[int, pydantic.Field(ge=1)]
    columns: list[str]
    versions: dict[str, str]
    keep: Literal["points", "summary"]
    # Of the caller's own function: its name, its program's sha256, and its answers at a few points.
    function: dict[str, str | list[float]]
    format_version: int

    @property
    def parts(self) -> range:
        return range(-(-self.points // self.points_per_part))

    def points_of(self, part: int) -> range:
        size = self.points_per_part
        return range(part * size, min((part + 1) * size, self.points))


class UnfinishedParts(NamedTuple):
    missing: list[int]
    damaged: list[int]  # those of the missing that had been finished once


def file_hash(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _checksum(content: Content) -> str:
    return f"{len(content)} {zlib.crc32(content):08x}"


class RunFolder:
    def __init__(self, root: Path, manifest: Manifest) -> None:
        self.root, self.manifest = root, manifest
        self.parts_folder = root / (RESULTS if manifest.keep == "points" else SUMMARIES)
        self._suffix = "parquet" if manifest.keep == "points" else "npz"
        self._ledger_lock = threading.Lock()

    def _path(self, part: int) -> Path:
        return self.parts_folder / f"part-{part:07}.{self._suffix}"

    def _recorded_checksums(self) -> dict[int, str]:
        ledger = self.root / CHECKSUMS
        text = ledger.read_text("ascii", "replace") if ledger.exists() else ""
        lines = re.findall(r"(?m)^(\d+) (\d+ [0-9a-f]{8})$", text)
        return {int(part): checksum for part, checksum in lines}

    def _check_other_files(self) -> None:
        """Remove what an unfinished write left, and refuse what would be read as a part."""
        expected = {self._path(part).name for part in self.manifest.parts}
        for path in [*self.root.iterdir(), *self.parts_folder.iterdir()]:
            read_with_results = path.parent != self.root and path.name[0] not in "._"
            if re.fullmatch(r"\.[0-9a-f]{12}\.partial\.\w+", path.name):
                path.unlink()
            elif read_with_results and path.name not in expected:
                raise InputError(
                    f"{path} is no part of this run, and would be read with its results. Move it.",
                    file=path,
                )

    def _is_whole(self, part: int, recorded: dict[int, str]) -> bool:
        path = self._path(part)
        return path.exists() and _checksum(path.read_bytes()) == recorded.get(part)

    def unfinished(self) -> list[int]:
        """The parts that are missing or damaged. Nothing is changed."""
        recorded = self._recorded_checksums()
        return [part for part in self.manifest.parts if not self._is_whole(part, recorded)]

    def check_parts(self) -> UnfinishedParts:
        """The parts still to do. A file that does not match its checksum is removed."""
        recorded = self._recorded_checksums()
        self._check_other_files()
        missing, damaged = [], []
        for part in self.manifest.parts:
            path = self._path(part)
            if not self._is_whole(part, recorded):
                missing.append(part)
                if path.exists() and part in recorded:
                    damaged.append(part)
                path.unlink(missing_ok=True)
        return UnfinishedParts(missing, damaged)

    def write(self, part: int, content: Content) -> None:
        """Several threads may write at once."""
        with atomic_write(self._path(part)) as temporary:
            temporary.write_bytes(content)
        # The line starts afresh in case the one before was cut short.
        line = f"\n{part} {_checksum(content)}"
        with self._ledger_lock, (self.root / CHECKSUMS).open("a", encoding="ascii") as ledger:
            ledger.write(line)

    def read(self, part: int) -> Content:
        return self._path(part).read_bytes()


def _without_folders(manifest: Manifest) -> Manifest:
    """A run knows its inputs by name and hash, so it can be moved or passed on with them."""
    names = {entry.get("name") for entry in manifest.inputs}

    def shortened(given: object) -> object:
        if isinstance(given, list):
            return [shortened(item) for item in given]
        if not isinstance(given, str) or not is_absolute(given):
            return given
        # A link is listed under the name of the file that it leads to.
        linked = os.path.realpath(os.path.expanduser(given))  # noqa: PTH111
        return last_name(given) if names & {last_name(given), last_name(linked)} else given

    stated = dict(manifest.sweep_file)
    if isinstance(inputs := stated.get("inputs"), dict):
        stated["inputs"] = {key: shortened(given) for key, given in inputs.items()}
    if "points" in stated:
        stated["points"] = shortened(stated["points"])
    return manifest._replace(sweep_file=stated)


def _write_manifest(root: Path, manifest: Manifest) -> None:
    content = {"format": FORMAT, "format_version": None, **dict(zip(_KEYS, manifest, strict=True))}
    with atomic_write(root / MANIFEST) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n", "utf-8")


def _read_manifest(root: Path) -> Manifest:
    try:
        content = read_json(root / MANIFEST)
    except InputError as error:
        raise InputError(
            error.finding + " It may have been cut off while it was copied.",
            "Restore the file from a copy, or run the sweep again with a new "
            + option("dir")
            + ".",
        ) from None
    not_a_manifest = InputError(
        f"{root / MANIFEST} is not a sweep's manifest.", "Choose another " + option("dir") + "."
    )
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise not_a_manifest
    version = content.get("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{root} has format version {version!r}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade wasting."
        )
    if version == 1:
        content |= {"keep": "points", "function": {}}
    if not set(_KEYS) <= content.keys():
        raise not_a_manifest
    stored = tuple(content[key] for key in _KEYS)
    try:
        return _manifests().validate_python(stored)
    except pydantic.ValidationError as error:
        key = _KEYS[int(error.errors()[0]["loc"][0])]
        raise InputError(
            f"{root / MANIFEST} is damaged: its {key} is not as a sweep writes it.",
            "Restore the file, or choose another " + option("dir") + ".",
        ) from None


@cache
def _manifests() -> pydantic.TypeAdapter[Manifest]:
    return pydantic.TypeAdapter(Manifest)


def _root(folder: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(folder))  # noqa: PTH111


def stored_run(folder: str | os.PathLike[str]) -> RunFolder | None:
    """The run in the folder, to be read and not resumed. None if there is none."""
    if not os.path.isfile(_root(folder) / MANIFEST):  # noqa: PTH113
        return None
    return RunFolder(_root(folder), _read_manifest(_root(folder)))


def _same_function(begun: Manifest, wanted: Manifest) -> bool:
    """Its answers always tell. Its program tells more, but only under the same software."""
    before, now = (np.array(x.function.get("answers", []), float) for x in (begun, wanted))
    tolerance = 1e-9 if wanted.precision == "float64" else 1e-3
    if before.shape != now.shape or not np.isclose(before, now, tolerance, 1e-12).all():
        return False
    same_software = all(begun.versions.get(x) == wanted.versions.get(x) for x in ("wasting", "jax"))
    return not same_software or begun.function.get("sha256") == wanted.function.get("sha256")


def _hashes(manifest: Manifest, name: str) -> list[str | None]:
    """In order, since several inputs may have one name."""
    return [entry.get("sha256") for entry in manifest.inputs if entry.get("name") == name]


def _changes(begun: Manifest, wanted: Manifest) -> list[str]:
    changed = [
        f"its {key}"
        for key in wanted.sweep_file.keys() | begun.sweep_file.keys()
        if wanted.sweep_file.get(key) != begun.sweep_file.get(key)
    ]
    names = {entry["name"] for entry in wanted.inputs}
    changed += [name for name in names if _hashes(wanted, name) != _hashes(begun, name)]
    if changed:
        return changed
    others = ("seed", "precision", "points", "keep", "format_version")
    changed = [f"its {name}" for name in others if getattr(wanted, name) != getattr(begun, name)]
    if not changed and not _same_function(begun, wanted):
        return ["its function"]
    return changed or (["its columns"] if wanted.columns != begun.columns else [])


def _resumed(root: Path, wanted: Manifest) -> RunFolder:
    begun = _without_folders(_read_manifest(root))
    changed = _changes(begun, wanted)
    if changed:
        raise InputError(
            f"{root} holds a run of another study: {', '.join(sorted(changed))} changed.",
            "Restore that to resume, or choose another " + option("dir") + ".",
        )
    return RunFolder(root, begun)


@contextmanager
def open_run(folder: str | os.PathLike[str], manifest: Manifest) -> Iterator[RunFolder]:
    """Start or resume. The system lets go of the lock when the process ends, however it ends."""
    import filelock

    root = _root(folder)
    manifest = _without_folders(manifest)
    try:
        root.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in root.iterdir() if path.name[0] != "."]
        if names and MANIFEST not in names:
            raise InputError(
                f"{folder} is not empty, and is no sweep's folder.",
                "Choose a new " + option("dir") + ".",
            )
        with filelock.FileLock(root / LOCK, timeout=0):
            if not (root / MANIFEST).exists():
                _write_manifest(root, manifest)
            run = _resumed(root, manifest)
            run.parts_folder.mkdir(exist_ok=True)
            yield run
    except filelock.Timeout:
        raise InputError(
            f"Another process is running in {folder}.",
            "Wait for it, or choose another " + option("dir") + ".",
        ) from None
    except OSError as error:
        raise InputError(f"{folder} can't be written: {error.strerror or error}.") from error
