"""What the reader of each format finds."""

from collections.abc import Mapping
from typing import NamedTuple

from shapely.geometry.base import BaseGeometry


class Shape(NamedTuple):
    geometry: BaseGeometry
    layer: str = ""
    name: str = ""
    storey: str = ""
    half_width: float = 0.0  # of a line; a point that has one is a round pillar
    properties: Mapping[str, str] = {}  # of a GeoJSON feature, with keys in lower case
    item: int = 0  # its number in the file, which the parts of one shape share


class Drawing(NamedTuple):
    shapes: list[Shape]
    metres: float | None = None  # in one unit, if the file says
    text: str | None = None  # the WKT, if any reader finds just these shapes in it
    crs: str | None = None  # the coordinate reference system, if the file names one
