"""Tell drawings from tables, and name the formats that are not read."""

import re
from pathlib import Path
from typing import NamedTuple

from sweepopt.errors import InputError
from sweepopt.io.text import FilePath, read_bytes

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}

_SUFFIXES = {".wkt": "WKT", ".geojson": "GeoJSON", ".json": "GeoJSON", ".dxf": "DXF"}
_OPENINGS = {
    "DXF": rb"AutoCAD Binary DXF|(?:\s*999\s[^\n]*\n[^\n]*\n)*\s*0\s+SECTION",
    "GeoJSON": rb'[\s\[]*\{\s*"',
    "WKT": rb'(?i)[\s"]*(?:SRID=\d+;)?(?:MULTI|CURVE)?(?:POLYGON|LINESTRING|GEOMETRYCOLLECTION)\b',
}
_TRACE = "Trace its walls to scale in a CAD or GIS program, and save them as DXF or GeoJSON"
_EXPORT = "Export one storey as DXF"
_CONVERT = "Save it as GeoJSON in metres, as with QGIS or ogr2ogr"
# By their first bytes or their suffixes: what the file is, and what to do.
_NOT_READ = (
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP",
        ".png .jpg .jpeg .gif .bmp .tif .tiff .webp .heic",
        f"an image, which has no walls to read. {_TRACE}",
    ),
    (rb"%PDF", ".pdf", f"a PDF document. {_TRACE}"),
    (rb"(?s)\s*<.{0,400}?svg", ".svg", "an SVG picture. Save it as DXF to scale, as with Inkscape"),
    (rb"AC10\d\d\0", ".dwg", f"a DWG drawing. {_EXPORT}"),
    (rb"ISO-10303", ".ifc .ifczip .rvt .skp .pln .3dm .stl .obj", f"a 3D model. {_EXPORT}"),
    (rb"\0\0\x27\x0a|SQLite format", ".shp .gpkg .kml .kmz .gml .osm", f"a GIS file. {_CONVERT}"),
)


class Source(NamedTuple):
    name: str
    data: bytes
    format: str  # "table", "WKT", "GeoJSON" or "DXF"


def opened(path: FilePath) -> Source:
    data, suffix = read_bytes(path), Path(path).suffix.lower()
    head = data[:2000].removeprefix(b"\xef\xbb\xbf")
    for kind, opening in _OPENINGS.items():
        if re.match(opening, head):
            return Source(str(path), data, kind)
    for opening, suffixes, what in _NOT_READ:
        if re.match(opening, head) or suffix in suffixes.split():
            raise InputError(f"{path}: the file is {what}")
    return Source(str(path), data, _SUFFIXES.get(suffix, "table"))
