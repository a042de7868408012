import json
import zipfile

import pytest

from tests.boundaries import (
    as_geopackage,
    as_shapefile,
    collection,
    feature,
    in_a_row,
    square,
    zipped,
)
from wasting import InputError
from wasting.io.places.boundaries import reader, shapes
from wasting.io.places.boundaries.reader import read_boundaries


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
    (read,) = read_boundaries(write(text, "a.geojson", encoding)).layers
    first, second = read.shapes
    assert first.properties == {"id": "7", "name": "Ségou", "half": "?"}
    assert [[ring.tolist() for ring in rings] for rings in first.polygons] == [
        [square(0, 0, 3), square(1, 1)],
        [square(5)],
    ]
    assert second.polygons[0][0].tolist() == square(9)
    assert read.others == 2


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
        (collection(feature({}, square(0)[:2])), "no polygons"),
        (collection(feature({}, [["a", "b"]] * 4)), "feature 1: the geometry is damaged"),
        (collection(feature({}, [[0, 0], [1], [1, 1]])), "damaged"),
        (collection(feature({}, square(float("nan")))), "damaged"),
        (collection(shaped("Polygon", square(0))), "damaged"),
        (collection(shaped("MultiPolygon", None)), "damaged"),
        (collection(feature({}, square(500_000, 1_400_000))), "500000, 1400000, .* WGS 84"),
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
    monkeypatch.setattr(shapes, "MOST_SHAPES", 2)
    with pytest.raises(InputError, match="3 features, and a map may have at most 2"):
        read_boundaries(write(in_a_row({}, {}, {}), "many.geojson"))


def rings(shape):
    return [[ring.tolist() for ring in polygon] for polygon in shape.polygons]


def test_an_empty_ring_is_left_out_and_the_rest_is_read(write):
    hollow = shaped("MultiPolygon", [[square(0), [], square(0)[:2]], [[]], [[], square(5)]])
    (layer,) = read_boundaries(write(collection(hollow, feature({}, [])), "a.geojson")).layers
    assert (list(map(rings, layer.shapes)), layer.others) == ([[[square(0)]]], 1)


OUTER, HOLE, ISLAND = square(0, 0, 3)[::-1], square(1, 1), square(5)[::-1]
SEGOU = feature({"name": "Ségou", "code": 101.0, "km2": 1.5}, OUTER, HOLE)
TOWN = shaped("Point", [1, 2]) | {"properties": {"name": "town"}}
SHAPEFILE = as_shapefile("adm2", [SEGOU])
GEOPACKAGE = as_geopackage({"adm2": [SEGOU], "towns": [TOWN]})
UTM = 'PROJCS["WGS 84 / UTM zone 36N",GEOGCS["WGS 84"]]'


@pytest.mark.parametrize(
    "content",
    [
        GEOPACKAGE,
        GEOPACKAGE[:18] + b"\2\2" + GEOPACKAGE[20:],
        zipped({"a/b.gpkg": GEOPACKAGE}),
        zipped({"adm2.geojson": collection(SEGOU), "about.json": "{}", "__MACOSX/a.shp": "?"}),
        zipped(SHAPEFILE | as_shapefile("towns", [TOWN]) | {"adm2.prj": 'GEOGCS["WGS 84"]'}),
        zipped({f"../x/{name[:4]}{name[4:].upper()}": data for name, data in SHAPEFILE.items()}),
        zipped(as_shapefile("adm2", [SEGOU], "cp850") | {"adm2.cpg": "850"}),
        zipped(as_shapefile("adm2", [SEGOU], "cp1252")),
    ],
    ids=["gpkg", "logged", "zipped gpkg", "geojson", "shp", "in a folder", "code page", "none"],
)
def test_every_format_gives_the_same_layer_whatever_the_file_s_name(write, content):
    (layer,) = read_boundaries(write(content, "boundaries.bin")).layers
    (shape,) = layer.shapes
    assert (layer.name, shape.properties) == ("adm2", {"name": "Ségou", "code": "101"})
    assert rings(shape) == [[OUTER, HOLE]]


def test_a_bare_shapefile_is_read_with_the_files_beside_it(write):
    files = as_shapefile("a", [feature({"name": "x"}, HOLE, ISLAND, OUTER, square(9))])
    path = write(files["a.shp"], "a.shp")
    with pytest.raises(InputError, match=r"without its \.dbf file"):
        read_boundaries(path)
    write(files["a.dbf"], "a.dbf")
    (shape,) = read_boundaries(path).layers[0].shapes
    assert rings(shape) == [[ISLAND], [OUTER, HOLE], [square(9)]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_geopackage({"a": [SEGOU]}, UTM), "projected system WGS 84 / UTM zone 36N.*EPSG:4326"),
        (zipped(SHAPEFILE | {"adm2.prj": UTM}), "layer adm2 is in the projected system"),
        (GEOPACKAGE[:3000], "can't be read as a GeoPackage"),
        (as_geopackage({"a": [SEGOU]}, then="UPDATE a SET geom = substr(geom, 1, 70)"), "damaged"),
        (as_geopackage({}, then="DROP TABLE gpkg_geometry_columns"), "no table gpkg_geometry"),
        (zipped(SHAPEFILE | {"adm2.shp": SHAPEFILE["adm2.shp"][:150]}), "read as a shapefile"),
        (zipped({"a.vrt": "<OGRVRTDataSource/>"}), "holds no shapefile, GeoPackage or GeoJSON"),
        (zipped({"a.shp": "<OGRVRTDataSource/>"}), r"a\.shp in .* is not GeoJSON"),
        (zipped(SHAPEFILE, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({f"{n}.shp": "" for n in range(51)}), "51 layers"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_geopackage_or_zip_names_its_fault(write, content, message):
    with pytest.raises(InputError, match=message):
        read_boundaries(write(content, "a.zip"))


def test_a_geopackage_s_own_sql_is_never_run(write):
    sql = """
        ALTER TABLE a ADD COLUMN computed AS (upper(name));
        CREATE VIEW b AS SELECT * FROM a;
        INSERT INTO gpkg_geometry_columns VALUES ('b', 'geom', 'POLYGON', 1);
    """
    (layer,) = read_boundaries(write(as_geopackage({"a": [SEGOU]}, then=sql), "a.gpkg")).layers
    assert list(layer.shapes[0].properties) == ["name", "code"]


def test_a_zip_is_held_to_its_unpacked_size(write, monkeypatch):
    monkeypatch.setattr(reader, "MOST_UNPACKED_MEGABYTES", 1)
    padded = collection(SEGOU) + " " * 600_000
    with pytest.raises(InputError, match="unpacks to more than the 1 MB"):
        read_boundaries(write(zipped({"a.json": padded, "b.json": padded}), "a.zip"))


def test_a_layer_with_too_many_shapes_does_not_stop_the_others(write, monkeypatch):
    monkeypatch.setattr(shapes, "MOST_SHAPES", 2)
    read = read_boundaries(write(as_geopackage({"a": [SEGOU], "b": [SEGOU] * 3}), "a.gpkg"))
    assert [layer.name for layer in read.layers] == ["a"]
    assert "the layer b has 3 features" in read.notices[0]
