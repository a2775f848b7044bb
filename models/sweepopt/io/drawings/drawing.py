"""Tell a drawing's format, read it, and keep one storey of the wanted layers, in metres."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from sweepopt import limits
from sweepopt.crowd.names import Names
from sweepopt.errors import InputError
from sweepopt.io.drawings.formats import METRES, Source
from sweepopt.io.drawings.geojson import read_geojson
from sweepopt.io.drawings.shapes import Drawing, Shape
from sweepopt.io.drawings.wkt import read_wkt
from sweepopt.io.faults import notice, quoted
from sweepopt.io.text import decode

_STOREY = 1.5  # metres of height between two floors, at least
_DEGREES = 0.05  # of longitude are kilometres: no building is wider, and no room as narrow
_LARGE = 500  # units: a plan this wide is seldom in metres


def read_drawing(
    source: Source, layers: Sequence[str], unit: str | None, flag: str = "--layer"
) -> Drawing:
    """Its shapes are flat, and none is a collection or empty. ``flag`` names the layers."""
    name = source.name
    drawing = in_parts(_read(source, METRES[unit or "m"]), name)
    shapes = _on_layers(drawing.shapes, layers, flag, name)
    geometries = [shape.geometry for shape in shapes]
    low, high = shapely.total_bounds(geometries).reshape(2, 2)
    metres = _metres(source, drawing.metres, unit, low, high)
    _require_one_storey(shapes, metres, name)
    # Dividing gives 0.3 for 300 mm, where multiplying may miss it by a digit.
    flat = shapely.transform(geometries, lambda points: points / (1 / metres))
    scaled = [
        shape._replace(geometry=geometry, half_width=shape.half_width * metres)
        for shape, geometry in zip(shapes, flat, strict=True)
    ]
    return Drawing(scaled, 1.0, drawing.text if metres == 1 else None)


def in_parts(drawing: Drawing, name: str) -> Drawing:
    shapes = [
        shape._replace(geometry=part)
        for shape in drawing.shapes
        for part in shapely.get_parts(shapely.get_parts(shape.geometry))
        if not part.is_empty
    ]
    if not shapes:
        raise InputError(f"{name}: the drawing is empty: it has no lines and no polygons")
    points = shapely.get_coordinates([shape.geometry for shape in shapes])
    if not np.all(np.abs(points) <= limits.MAGNITUDE):
        raise InputError(
            f"{name}: every coordinate must be finite, and at most {limits.MAGNITUDE:g}"
        )
    return drawing._replace(shapes=shapes)


def _read(source: Source, metres: float) -> Drawing:
    if source.format == "DXF":
        from sweepopt.io.drawings.dxf import read_dxf  # ezdxf is slow to import

        return read_dxf(source.data, source.name, metres)
    reader = read_wkt if source.format == "WKT" else read_geojson
    return reader(decode(source.data, source.name), source.name)


def _on_layers(shapes: list[Shape], wanted: Sequence[str], flag: str, name: str) -> list[Shape]:
    counts = Counter(shape.layer for shape in shapes)
    listed = ", ".join(f"{quoted(layer)} ({n})" for layer, n in sorted(counts.items())[:60])
    listed = f"Its layers, with their counts of shapes, are {listed}" + ", …" * (len(counts) > 60)
    if not wanted and len(counts) > 1:
        likely = [layer for layer in counts if re.search(r"(?i)(?<![a-z])exits?(?![a-z])", layer)]
        if flag == "--layer" or len(likely) != 1:
            raise InputError(f"{name}: choose what to read with {flag} NAME. {listed}")
        notice(f"{name}: the exits are those on layer {quoted(likely[0])}. For others, use {flag}.")
        wanted = likely
    if wanted and not any(counts):
        raise InputError(f"{name}: it has no layers. Leave out {flag}")
    names = Names(counts)
    for layer in wanted:
        if names.find(layer) is None:
            raise InputError(f"{name}: no lines are on a layer {quoted(layer)}. {listed}")
    kept = set(map(names.find, wanted))
    return [shape for shape in shapes if not wanted or shape.layer in kept]


def _metres(
    source: Source, stated: float | None, unit: str | None, low: np.ndarray, high: np.ndarray
) -> float:
    name, size = source.name, (high - low).max()
    if stated is not None:
        if unit is not None and not np.isclose(stated, METRES[unit]):
            notice(f"{name}: its own unit, of {stated:g} m, holds and not --unit {unit}.")
        if size * stated > 4 * _LARGE:
            notice(f"{name}: by its own unit it is {size * stated:g} m wide. Is that unit right?")
        return stated
    if unit is not None:
        return METRES[unit]
    if 0 < size < _DEGREES and max(0.5, 100 * size) < np.abs(low).max() <= 180:
        raise InputError(
            f"{name}: the coordinates, such as ({low[0]:.8g}, {low[1]:.8g}), look like longitudes "
            "and latitudes. Project the plan to metres first, as with QGIS or ogr2ogr -t_srs and "
            "your UTM zone. If they are lengths, pass --unit"
        )
    if source.format == "DXF" and size > _LARGE:
        units = ", ".join(METRES)
        raise InputError(f"{name}: it is {size:g} wide and states no unit. Pass --unit: {units}")
    if source.format == "DXF":
        notice(f"{name}: it states no unit, and is read in metres. If that is wrong, pass --unit.")
    return 1.0


def _require_one_storey(shapes: list[Shape], metres: float, name: str) -> None:
    """A ramp or a step is no storey."""
    heights = [shapely.get_coordinates(shape.geometry, include_z=True)[:, 2] for shape in shapes]
    levels = np.unique([z[0] for z in heights if np.ptp(z) * metres < _STOREY / 10])
    levels = levels[np.diff(levels, prepend=-np.inf) * metres > _STOREY]
    named = sorted({shape.storey for shape in shapes} - {""})
    if len(levels) > 1:
        found = "at z = " + ", ".join(f"{z:g}" for z in levels[:9])
    elif len(named) > 1:
        found = "called " + ", ".join(map(quoted, named[:9]))
    else:
        return
    raise InputError(
        f"{name}: the plan has several storeys, {found}. sweepopt simulates one floor: give "
        "each storey a file or a layer of its own, with its stairs as exits"
    )
