"""Walls from a table of segments, or from the WKT polygon of the walkable area."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.tables.table import Layout, read_table
from sweepopt.io.text import FilePath, decode, read_bytes
from sweepopt.io.writing import write_file, write_table

ENDS = ("x1", "y1", "x2", "y2")
LAYOUT = Layout((*ENDS, "radius"), ENDS, "walls", limits.WALLS)


def read_walls(path: FilePath) -> Walls:
    if str(path).lower().endswith(".wkt"):
        return _read_area(path)
    table = read_table(path, LAYOUT)
    ends = [table.numbers(name) for name in ENDS]
    radius = table.numbers("radius", 0.0)
    table.refuse("radius", radius < 0, "must be 0 or more")
    table.faults.raise_if_any()
    return Walls(np.column_stack([*ends, radius]))


def write_walls(walls: Walls, folder: Path) -> None:
    """Write walls.wkt for an area, walls.csv for segments, and nothing if there are no walls."""
    if walls.area is not None:
        write_file(folder / "walls.wkt", walls.area + "\n")
    elif len(walls):
        write_table(pd.DataFrame(walls.segments, columns=LAYOUT.columns), folder / "walls.csv")


def outside_area(walls: Walls, points: np.ndarray) -> np.ndarray:
    if walls.area is None:
        return np.zeros(len(points), dtype=bool)
    import shapely

    return ~shapely.intersects_xy(shapely.from_wkt(walls.area), points)


def area_walls(text: str, name: str) -> Walls:
    """The edges of a WKT polygon or multipolygon, holes included, as thin walls."""
    import shapely

    # Counted in the text, before any geometry is built. The parser recurses into collections.
    if text.count(",") > 2 * limits.WALLS:
        raise InputError(f"{name}: over the limit of {limits.WALLS:,} walls")
    if text.upper().count("COLLECTION") > 1:
        raise InputError(f"{name}: a collection inside a collection is not a walkable area")
    try:
        with warnings.catch_warnings(action="ignore"):
            area = shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        cause = str(error).strip().split("Exception: ")[-1][:200]
        raise InputError(f"{name}: not a WKT polygon: {cause}") from None
    parts = shapely.get_parts(shapely.get_parts(area))
    if area.is_empty or any(part.geom_type != "Polygon" for part in parts):
        kind = f"an empty {area.geom_type}" if area.is_empty else f"a {area.geom_type}"
        raise InputError(f"{name}: the walkable area must be a polygon or multipolygon, not {kind}")
    if not np.all(np.abs(shapely.get_coordinates(area)) <= limits.MAGNITUDE):
        raise InputError(
            f"{name}: every coordinate must be finite, and at most {limits.MAGNITUDE:g}"
        )
    if not area.is_valid:
        raise InputError(f"{name}: the polygon is not valid: {shapely.is_valid_reason(area)}")
    if area.geom_type == "GeometryCollection":
        # Where two rooms share an edge there is no wall.
        return area_walls(shapely.union_all(parts).wkt, name)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    edges = edges[np.any(edges[:, :2] != edges[:, 2:], axis=1)]
    if len(edges) > limits.WALLS:
        raise InputError(f"{name}: over the limit of {limits.WALLS:,} walls")
    return Walls(np.column_stack([edges, np.zeros(len(edges))]), text)


def _read_area(path: FilePath) -> Walls:
    text = decode(read_bytes(path), str(path)).replace("−", "-").replace("\xa0", " ")
    text = re.sub(r"#[^\r\n]*", "", text).strip().strip('"')
    text = re.sub(r"^SRID=\d+;", "", text, flags=re.IGNORECASE)  # as PostGIS writes it
    if not text:
        raise InputError(f"{path}: the file is empty")
    return area_walls(re.sub(r"\r\n?", "\n", text), str(path))
