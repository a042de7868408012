"""A sweep's folder: a manifest, Parquet parts under results/, and a checksum for each part.

A part counts only if its checksum is on record and matches, so a run may stop at any moment.
"""

import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wasting.errors import InputError
from wasting.io.safe_files import atomic_write, read_json

FORMAT, FORMAT_VERSION = "wasting-run", 1
MANIFEST, CHECKSUMS, RESULTS, LOCK = "manifest.json", "checksums.txt", "results", ".lock"


def file_hash(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def encode(
    points: range, columns: Mapping[str, np.ndarray], places: np.ndarray, statuses: Sequence[str]
) -> bytes:
    """A part. Random digits do not compress, so no time is spent on trying."""
    import pyarrow
    from pyarrow import parquet

    status = pyarrow.DictionaryArray.from_arrays(
        places.astype(np.int32, copy=False), list(statuses)
    )
    numbers = np.arange(points.start, points.stop, dtype=np.int64)
    sink = pyarrow.BufferOutputStream()
    parquet.write_table(
        pyarrow.table({"point": numbers, **columns, "status": status}),
        sink,
        compression="none",
        use_dictionary=["status"],
        column_encoding={"point": "DELTA_BINARY_PACKED"},
        write_statistics=["point"],
    )
    return sink.getvalue().to_pybytes()


def _checksum(content: bytes) -> str:
    return f"{len(content)} {zlib.crc32(content):08x}"


class RunFolder:
    def __init__(self, root: Path, manifest: dict[str, Any]) -> None:
        self.root, self.manifest = root, manifest

    @property
    def parts(self) -> range:
        return range(-(-self.manifest["points"] // self.manifest["points_per_part"]))

    def points(self, part: int) -> range:
        size = self.manifest["points_per_part"]
        return range(part * size, min((part + 1) * size, self.manifest["points"]))

    def _path(self, part: int) -> Path:
        return self.root / RESULTS / f"part-{part:07}.parquet"

    def survey(self) -> tuple[list[int], list[int]]:
        """The parts still to do, and those among them that were found damaged and removed."""
        ledger = self.root / CHECKSUMS
        text = ledger.read_text("ascii", "replace") if ledger.exists() else ""
        recorded = {int(n): sum_ for n, sum_ in re.findall(r"(?m)^(\d+) (\d+ [0-9a-f]{8})$", text)}
        expected = {self._path(part).name for part in self.parts}
        for path in [*self.root.iterdir(), *(self.root / RESULTS).iterdir()]:
            if re.fullmatch(r"\.[0-9a-f]{12}\.partial\.\w+", path.name):
                path.unlink()
            elif (
                path.parent != self.root and path.name not in expected and path.name[0] not in "._"
            ):
                raise InputError(
                    f"{path} is no part of this run, and would be read with its results. Move it."
                )
        missing, damaged = [], []
        for part in self.parts:
            path = self._path(part)
            if not path.exists() or _checksum(path.read_bytes()) != recorded.get(part):
                missing.append(part)
                damaged += [part] * (path.exists() and part in recorded)
                path.unlink(missing_ok=True)
        return missing, damaged

    def write(self, part: int, content: bytes) -> None:
        with atomic_write(self._path(part)) as temporary:
            temporary.write_bytes(content)
        # The line starts afresh in case the one before was cut short.
        with (self.root / CHECKSUMS).open("a", encoding="ascii") as ledger:
            ledger.write(f"\n{part} {_checksum(content)}")

    def read(self, part: int) -> Any:
        """As a PyArrow table."""
        from pyarrow import parquet

        with parquet.ParquetFile(self._path(part), memory_map=True) as file:
            return file.read()


def _existing(root: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    stored = read_json(root / MANIFEST)
    if (
        not isinstance(stored, dict)
        or stored.get("format") != FORMAT
        or not wanted.keys() <= stored.keys()
    ):
        raise InputError(f"{root / MANIFEST} is not a sweep's manifest. Choose another --dir.")
    if stored.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{root} has format version {stored.get('format_version')!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade wasting."
        )
    changed = [
        f"its {key}"
        for key in wanted["study"].keys() | stored["study"].keys()
        if wanted["study"].get(key) != stored["study"].get(key)
    ]
    changed += [entry["name"] for entry in wanted["inputs"] if entry not in stored["inputs"]]
    changed += [
        f"its {key}"
        for key in ("seed", "precision", "points", "columns")
        if not changed and wanted[key] != stored[key]
    ]
    if changed:
        raise InputError(
            f"{root} holds a run of another study: {', '.join(sorted(changed))} changed. Restore "
            "that to resume, or choose another --dir."
        )
    return stored


@contextmanager
def open_run(folder: str | os.PathLike[str], manifest: dict[str, Any]) -> Iterator[RunFolder]:
    """Start or resume. The system lets go of the lock when the process ends, however it ends."""
    import filelock

    root = Path(os.path.expanduser(folder))  # noqa: PTH111
    wanted = json.loads(
        json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **manifest})
    )
    try:
        root.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in root.iterdir() if path.name[0] != "."]
        if names and MANIFEST not in names:
            raise InputError(
                f"{folder} is not empty, and is no sweep's folder. Choose a new --dir."
            )
        with filelock.FileLock(root / LOCK, timeout=0):
            if not (root / MANIFEST).exists():
                with atomic_write(root / MANIFEST) as temporary:
                    temporary.write_text(json.dumps(wanted, indent=1) + "\n", "utf-8")
            run = RunFolder(root, _existing(root, wanted))
            (root / RESULTS).mkdir(exist_ok=True)
            yield run
    except filelock.Timeout:
        raise InputError(
            f"Another process is running in {folder}. Wait for it, or choose another --dir."
        ) from None
    except OSError as error:
        raise InputError(f"{folder} can't be written: {error.strerror or error}.") from error
