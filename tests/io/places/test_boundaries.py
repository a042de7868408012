import json

import pytest

from tests.boundaries import collection, feature, in_a_row, square
from wasting import InputError
from wasting.io.places import boundaries
from wasting.io.places.boundaries import read_boundaries


def shaped(kind, coordinates):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_polygons_of_every_form_are_read_and_other_features_are_counted(write, encoding):
    with_heights = [[*point, 300] for point in square(5)]
    islands = shaped("MultiPolygon", [[square(0, 0, 3), square(1, 1)], [], [with_heights]])
    islands |= {"id": 7, "properties": {"name": " Ségou ", "km2": 1.5, "half": "\ud800", "x": None}}
    parts = [shaped("Point", [0, 0])["geometry"], shaped("Polygon", [square(9)])["geometry"]]
    mixed = {"geometry": {"type": "GeometryCollection", "geometries": parts}, "properties": None}
    text = collection(islands, mixed, shaped("Point", [0, 0]), {"geometry": None})
    read = read_boundaries(write(text, "a.geojson", encoding))
    first, second = read.shapes
    assert first.properties == {"id": "7", "name": "Ségou", "half": "?"}
    assert [[ring.tolist() for ring in rings] for rings in first.polygons] == [
        [square(0, 0, 3), square(1, 1)],
        [square(5)],
    ]
    assert second.polygons[0][0].tolist() == square(9)
    assert "2 of 4 features are points, lines or empty" in read.notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not GeoJSON, or is cut short"),
        (in_a_row({})[:-9], "not GeoJSON, or is cut short"),
        ("[" * 100_000, "not GeoJSON"),
        (b'{"name": "S\xe9gou"}', "not text in UTF-8"),
        (b"PK\x03\x04...", "zip file"),
        (b"\x00\x00\x27\x0a...", "shapefile"),
        ('{"type": "Topology"}', "TopoJSON"),
        ("[1]", "not a GeoJSON FeatureCollection"),
        (json.dumps(feature({}, square(0))["geometry"]), "not a GeoJSON FeatureCollection"),
        (collection(), "no polygons"),
        (collection(shaped("Point", [1, 2])), "no polygons"),
        (collection(feature({}, square(0)), 5), "feature 2: expected an object"),
        (collection(feature({}, square(0)[:2])), "feature 1: the geometry is damaged"),
        (collection(feature({}, [["a", "b"]] * 4)), "damaged"),
        (collection(feature({}, [[0, 0], [1], [1, 1]])), "damaged"),
        (collection(feature({}, square(float("nan")))), "damaged"),
        (collection(shaped("Polygon", square(0))), "damaged"),
        (collection(shaped("MultiPolygon", None)), "damaged"),
        (collection(feature({}, square(500_000, 1_400_000))), "500000, 1400000 .* WGS 84"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_names_its_fault(write, content, message):
    with pytest.raises(InputError, match=message):
        read_boundaries(write(content, "a.geojson"))


def test_a_huge_file_is_refused(write, monkeypatch):
    with (path := write("", "huge.geojson")).open("r+b") as file:
        file.truncate(120_000_000)
    with pytest.raises(InputError, match=r"120 MB, .* at most 100 MB\. Simplify"):
        read_boundaries(path)
    monkeypatch.setattr(boundaries, "MOST_SHAPES", 2)
    with pytest.raises(InputError, match="3 features, and a map may have at most 2"):
        read_boundaries(write(in_a_row({}, {}, {}), "many.geojson"))
