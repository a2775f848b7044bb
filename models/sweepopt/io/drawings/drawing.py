"""Tell a drawing's format, read it, and keep one storey of the wanted layers, in metres."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.io.drawings.formats import METRES, Source
from sweepopt.io.drawings.geojson import read_geojson
from sweepopt.io.drawings.layers import Content, chosen_layers
from sweepopt.io.drawings.shapes import Drawing, Shape
from sweepopt.io.drawings.wkt import read_wkt
from sweepopt.io.faults import notice, quoted
from sweepopt.io.text import decode

_STOREY = 1.5  # metres of height between two floors, at least
_DEGREES = 0.05  # of longitude are kilometres: no building is wider, and no room as narrow
_SMALL, _LARGE = 2, 500  # metres: few floors are narrower, or wider
_UNIT = "--unit (unit= in Python)"


def read_drawing(
    source: Source, layers: Sequence[str], unit: str | None, content: Content = Content.WALLS
) -> Drawing:
    """Read the shapes on ``layers``, in metres. They are flat, and none is a collection or empty.

    ``unit`` wins over whatever the file states.
    """
    name = source.name
    drawing = in_parts(_read(source, layers, METRES[unit] if unit else None, content), name)
    shapes = drawing.shapes
    geometries = [shape.geometry for shape in shapes]
    low, high = shapely.total_bounds(geometries).reshape(2, 2)
    metres = _metres(source, drawing, unit, low, high)
    size = metres * ((high - low).max() + 2 * max(shape.half_width for shape in shapes))
    if content is Content.WALLS and size and not _SMALL <= size <= _LARGE:
        notice(f"{name}: the plan is {size:.4g} m wide. If that is wrong, set {_UNIT}.")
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
        shape._replace(geometry=part, item=item)
        for item, shape in enumerate(drawing.shapes, start=1)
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


def _read(source: Source, layers: Sequence[str], metres: float | None, content: Content) -> Drawing:
    if source.format == "DXF":
        from sweepopt.io.drawings.dxf import read_dxf  # ezdxf is slow to import

        return read_dxf(source.data, source.name, metres, layers, content)
    reader = read_wkt if source.format == "WKT" else read_geojson
    drawing = reader(decode(source.data, source.name), source.name)
    counts = Counter(shape.layer for shape in drawing.shapes if not shape.geometry.is_empty)
    kept = chosen_layers(counts, layers, content, source.name)
    return drawing._replace(shapes=[shape for shape in drawing.shapes if shape.layer in kept])


def _metres(
    source: Source, drawing: Drawing, unit: str | None, low: np.ndarray, high: np.ndarray
) -> float:
    """The length of one unit of a drawing that reaches from ``low`` to ``high``."""
    name, size, stated = source.name, (high - low).max(), drawing.metres
    if unit is not None:
        if stated is not None and not np.isclose(stated, METRES[unit], rtol=1e-5):
            notice(f"{name}: it states a unit of {stated:g} m, and is read in {unit} as asked.")
        return METRES[unit]
    if drawing.crs is not None:
        from sweepopt.io.drawings.crs import metres_in  # pyproj is slow to import

        stated = metres_in(drawing.crs, (low + high) / 2, name)
    if stated is not None:
        return stated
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
