"""Zones from the polygons and closed lines of a drawing."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import groupby

import shapely

from sweepopt import limits
from sweepopt.crowd.evacuation.zones import Zone
from sweepopt.crowd.names import folded
from sweepopt.errors import InputError
from sweepopt.io.drawings.drawing import read_drawing
from sweepopt.io.drawings.formats import opened
from sweepopt.io.drawings.layers import Content
from sweepopt.io.drawings.shapes import Shape
from sweepopt.io.faults import Faults, notice, quoted
from sweepopt.io.text import FilePath

_FIGURES = ("count", "density")
_STATED = re.compile(r"\b(count|density)\s*[=:]\s*(\S*)", re.IGNORECASE)
_CLOSED = 1e-3  # metres between the ends of a line that is an outline


def read_zones(path: FilePath, layers: Sequence[str] = (), unit: str | None = None) -> list[Zone]:
    """Read the zones, in metres. A text or a named point labels the smallest that holds it."""
    if (source := opened(path)).format == "table":
        raise InputError(f"{source.name}: zones are polygons, in GeoJSON, DXF or WKT, not a table")
    shapes, faults = read_drawing(source, layers, unit, Content.ZONES).shapes, Faults(source.name)
    labels = [shape for shape in shapes if _is_label(shape)]
    outlines = _outlines([shape for shape in shapes if not _is_label(shape)], faults)
    if not outlines and not faults:
        faults.add("it has no polygon and no closed line, so no zone")
    faults.raise_if_any()
    limits.require_at_most(len(outlines), limits.ZONES, f"zones in {source.name}")

    described = [[outline] for outline in outlines]
    tree = shapely.STRtree([outline.geometry for outline in outlines])
    for label in labels:
        if len(around := tree.query(label.geometry, "within")):
            described[around[shapely.area(tree.geometries[around]).argmin()]].append(label)
        elif label.name:
            notice(f"{source.name}: the label {quoted(label.name)} is in no zone, and is not read.")
    zones = [_zone(own, number, faults) for number, own in enumerate(described, start=1)]
    faults.raise_if_any()
    spellings: dict[str, str] = {}
    return [
        zone._replace(name=spellings.setdefault(folded(zone.name), zone.name)) for zone in zones
    ]


def _is_label(shape: Shape) -> bool:
    return shape.geometry.geom_type == "Point" and not shape.half_width


def _outlines(shapes: list[Shape], faults: Faults) -> list[Shape]:
    """Return a polygon for each item of the file. A hatch may repeat the outline that it fills."""
    found: dict[str | int, Shape] = {}
    for item, group in groupby(shapes, key=lambda shape: shape.item):
        parts = list(group)
        areas = [_area(part, faults) for part in parts]
        whole = shapely.union_all(areas).normalize()
        plain = not parts[0].name and not parts[0].properties
        found.setdefault(whole.wkt if plain else item, parts[0]._replace(geometry=whole))
    return list(found.values())


def _area(shape: Shape, faults: Faults) -> shapely.Geometry:
    area, points = shape.geometry, shapely.get_coordinates(shape.geometry)
    place = "({:.10g}, {:.10g})".format(*points[0])
    if area.geom_type == "Point":
        return area.buffer(shape.half_width)
    if area.geom_type != "Polygon":
        if len(points) < 4 or math.dist(points[0], points[-1]) > _CLOSED:
            faults.add(f"the line from {place} is not closed. Draw a zone as one closed polyline")
            return shapely.Polygon()
        area = shapely.Polygon(points[:-1])
    if not area.is_valid:
        faults.add(f"the zone at {place} is not valid: {shapely.is_valid_reason(area)}")
        return shapely.Polygon()
    return area


def _zone(described: list[Shape], number: int, faults: Faults) -> Zone:
    """The first of ``described`` is the outline, and the others are its labels."""
    texts = [shape.name for shape in described]
    names = (
        re.sub(r"[\s\x00-\x1f\x7f]+", " ", _STATED.sub("", text)).strip(" ,;") for text in texts
    )
    name = " ".join(filter(None, names)) or str(number)
    stated = [pair for text in texts for pair in _STATED.findall(text)]
    stated += [pair for shape in described for pair in _figures_in(shape.properties)]
    figures = {(key.lower(), _figure(name, key.lower(), text, faults)) for key, text in stated}
    if len(figures) > 1:
        listed = " and ".join(f"{key} {value:g}" for key, value in sorted(figures))
        faults.add(f"zone {quoted(name)} has {listed}. Give it one count, or one density")
    own = dict(figures)
    count = int(own["count"]) if "count" in own else None
    return Zone(name, described[0].geometry, count, own.get("density"))


def _figures_in(properties: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(key, properties[key]) for key in _FIGURES if properties.get(key)]


def _figure(zone: str, key: str, text: str, faults: Faults) -> float:
    written = text.rstrip(",;")
    try:
        value = float(written.replace(",", "."))
    except ValueError:
        value = math.nan
    # 1,000 and 1.000 are a thousand people in one country, and one person in another.
    whole = value.is_integer() and not re.search(r"[.,]\d{3}$", written)
    if 0 <= value <= limits.MAGNITUDE and (whole or key == "density"):
        return value
    wanted = "a whole number without separators" if key == "count" else "a number"
    faults.add(f"zone {quoted(zone)}: its {key} must be {wanted}, 0 or more, not {quoted(text)}")
    return 0.0
