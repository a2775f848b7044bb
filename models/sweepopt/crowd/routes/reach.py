"""The part of a floor that people can get to, as a polygon."""

import numpy as np
import shapely

from sweepopt.crowd.exits import Exits
from sweepopt.crowd.routes.geometry import grown
from sweepopt.crowd.walls import Walls

_SLIM = 0.995  # of the radius: a start that touches a wall is free, and so is a door that just fits
_HAIR = 1e-3  # radii: half the thickness of an exit


def reached_from(starts: np.ndarray, walls: Walls, exits: Exits, radius: float) -> shapely.Geometry:
    """Return where a disc's centre can get from any of the starts, before it meets an exit."""
    barriers = shapely.union_all(
        [grown(walls.segments, _SLIM * radius), *shapely.buffer(exits.shapes, _HAIR * radius)]
    )
    points = shapely.points(starts)
    low, high = shapely.total_bounds([barriers, *points]).reshape(2, 2)
    parts = shapely.get_parts(shapely.box(*low - 4 * radius, *high + 4 * radius) - barriers)
    entered = np.unique(shapely.STRtree(points).query(parts, "intersects")[0])
    reached = shapely.MultiPolygon(list(parts[entered]))
    shapely.prepare(reached)
    return reached


def open_widths(reached: shapely.Geometry, exits: Exits, radius: float) -> np.ndarray:
    """Return the length of each exit that bodies can pass; for an area, that of its outline."""
    widths = np.zeros(len(exits))
    for k, shape in enumerate(exits.shapes):
        line = shape.boundary if exits.is_area(k) else shape
        low, high = np.reshape(line.bounds, (2, 2))
        near = reached & shapely.box(*low - radius, *high + radius)
        met = line & near.buffer(2 * _HAIR * radius)
        if not met.is_empty:
            widths[k] = (line & met.buffer(radius)).length
    return widths
