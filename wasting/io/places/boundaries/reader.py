"""Reads a file of boundaries. Its first bytes tell its format, whatever its name."""

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from wasting.errors import InputError, about_file
from wasting.io.files.formats import existing_file
from wasting.io.places.boundaries import geojson, geopackage, shapefiles
from wasting.io.places.boundaries.shapes import Layer, read_as

MOST_MEGABYTES, MOST_UNPACKED_MEGABYTES, MOST_LAYERS = 100, 300, 50
_IN_A_ZIP = (".shp", ".gpkg", ".geojson", ".json")
_SIMPLIFY = "Simplify the shapes, for example with QGIS or mapshaper, or keep one layer alone."


class Boundaries(NamedTuple):
    file: str
    layers: list[Layer]  # those with polygons
    notices: list[str]

    def naming(self, layer: Layer) -> str:
        return f"the layer {layer.name} of {self.file}" if layer.name else self.file


def _bytes_of(path: str | os.PathLike[str]) -> bytes:
    file = existing_file(path)
    if (megabytes := file.stat().st_size / 1e6) > MOST_MEGABYTES:
        raise InputError(
            f"{path} has {megabytes:,.0f} MB, and boundaries may have at most {MOST_MEGABYTES} MB.",
            _SIMPLIFY,
        )
    return file.read_bytes()


def _beside(path: Path, suffix: str) -> bytes:
    files = (path.with_suffix(each) for each in (suffix, suffix.upper()))
    return next((_bytes_of(file) for file in files if file.is_file()), b"")


class _Zip:
    """Its members are read into memory, so their names are never used as paths."""

    def __init__(self, file: str, archive: zipfile.ZipFile) -> None:
        self._file, self._archive, self._unpacked = file, archive, 0
        self._members = {
            PurePosixPath(member.filename.lower()): member
            for member in archive.infolist()
            if not re.search(r"(^|/)(\.[^./]|__MACOSX)", member.filename)
        }

    def _read(self, path: PurePosixPath, suffix: str) -> bytes:
        if (member := self._members.get(path.with_suffix(suffix))) is None:
            return b""
        self._unpacked += member.file_size
        if self._unpacked > MOST_UNPACKED_MEGABYTES * 1e6:
            raise InputError(
                f"{self._file} unpacks to more than the {MOST_UNPACKED_MEGABYTES} MB that "
                f"boundaries may have.",
                _SIMPLIFY,
            )
        # Only with these methods does unpacking stop at the size that a member declares.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{self._file} is packed by an unusual method.", "Unpack it first.")
        with self._archive.open(member) as content:
            return content.read(member.file_size)

    def layers(self) -> Iterator[Layer]:
        paths = [path for path in self._members if path.suffix in _IN_A_ZIP]
        if not paths:
            raise InputError(
                f"{self._file} holds no shapefile, GeoPackage or GeoJSON.",
                "If it holds another zip file, unpack it and name that one.",
            )
        _check_count(self._file, len(paths))
        for path in paths:
            inner = PurePosixPath(self._members[path].filename)
            where, data = f"{inner.name} in {self._file}", self._read(path, path.suffix)
            if data.startswith(shapefiles.SIGNATURE):
                yield shapefiles.read_shapefile(where, data, partial(self._read, path), inner.stem)
            elif data.startswith(geopackage.SIGNATURE):
                yield from geopackage.read_geopackage(where, data)
            else:
                with suppress(geojson.HasNoFeatures):  # such as notes on the data
                    yield geojson.read_geojson(where, data, inner.stem)


def _check_count(file: str, layers: int) -> None:
    if layers > MOST_LAYERS:
        raise InputError(
            f"{file} has {layers:,} layers, and boundaries may have at most {MOST_LAYERS}.",
            "Keep those of your country alone.",
        )


def _layers(file: str) -> list[Layer]:
    data, path = _bytes_of(file), existing_file(file)
    if data.startswith(b"PK"):
        with read_as(file, "a zip file"), zipfile.ZipFile(path) as archive:
            return list(_Zip(file, archive).layers())
    if data.startswith(shapefiles.SIGNATURE):
        return [shapefiles.read_shapefile(file, data, partial(_beside, path), "")]
    if data.startswith(geopackage.SIGNATURE):
        return geopackage.read_geopackage(file, data)
    return [geojson.read_geojson(file, data)]


def read_boundaries(path: str | os.PathLike[str]) -> Boundaries:
    with about_file(file := os.fspath(path)):
        return _boundaries(file)


def _boundaries(file: str) -> Boundaries:
    layers = _layers(file)
    _check_count(file, len(layers))
    problems = [
        f"{file}: the layer {x.name} {x.problem}" if x.name else f"{file} {x.problem}"
        for x in layers
        if x.problem
    ]
    if usable := [layer for layer in layers if layer.shapes]:
        return Boundaries(file, usable, problems)
    if problems:
        raise InputError(problems[0])
    raise InputError(
        f"{file} has no polygons.", "A map needs areas' outlines, not points or lines."
    )
