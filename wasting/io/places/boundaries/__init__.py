"""The boundaries of areas, from GeoJSON, a GeoPackage, a shapefile, or a zip of these."""
