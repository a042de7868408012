"""Made-up boundaries for tests."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing

import shapefile
import shapely


def square(west, south=0, side=1):
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return [[west + x, south + y] for x, y in corners]


def feature(properties, *rings):
    geometry = {"type": "Polygon", "coordinates": list(rings)}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def in_a_row(*properties):
    """A square for each, from west to east."""
    return collection(*(feature(each, square(n)) for n, each in enumerate(properties)))


def districts(*pairs, region="ADM1_EN", name="ADM2_EN"):
    """A square feature for each "Region District", from west to east."""
    named = (dict(zip((region, name), pair.split(), strict=True)) for pair in pairs)
    return [feature(each, square(n)) for n, each in enumerate(named)]


def as_shapefile(stem, features, encoding="utf-8"):
    """Its files' contents, by their names. The rings are written as they are given."""
    files = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        for key, value in features[0]["properties"].items():
            writer.field(key, *(("C", 40) if isinstance(value, str) else ("N", 12, 3)))
        for each in features:
            writer.record(*each["properties"].values())
            if each["geometry"]["type"] == "Point":
                writer.point(*each["geometry"]["coordinates"])
            else:
                writer.poly(each["geometry"]["coordinates"])
    return {f"{stem}.{suffix}": file.getvalue() for suffix, file in files.items()}


def as_geopackage(layers, system='GEOGCS["WGS 84"]', then=""):
    """`layers` has features by each layer's name. `then` is SQL that is run last."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            "CREATE TABLE gpkg_spatial_ref_sys (srs_id, definition);"
            "CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, "
            "srs_id);"
        )
        database.execute("INSERT INTO gpkg_spatial_ref_sys VALUES (1, ?)", [system])
        for name, features in layers.items():
            kind, keys = features[0]["geometry"]["type"].upper(), list(features[0]["properties"])
            database.execute(
                "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, 1)", [name, kind]
            )
            database.execute(f"CREATE TABLE {name} (geom, {', '.join(keys)})")
            for each in features:
                geometry = b"GP\0\3" + bytes(36) + shapely.geometry.shape(each["geometry"]).wkb
                row = [geometry, *each["properties"].values()]
                database.execute(f"INSERT INTO {name} VALUES ({', '.join('?' * len(row))})", row)
        database.executescript(then)
        return database.serialize()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
