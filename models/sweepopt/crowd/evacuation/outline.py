"""The outline of a building, from its walls."""

import numpy as np
import shapely

from sweepopt.crowd.routes.geometry import lines_of

# In radii; for people, 3.2 m, 0.7 m and 1.2 m.
DOOR = 16.0  # a gap up to this width is a door, and a wider one is an open side
CAVITY = 3.5  # a space up to this width is the inside of a wall
THICKEST = 6.0  # no wall is thicker


def footprint(lines: np.ndarray, radius: float) -> shapely.Geometry:
    """Return all within the outermost of the rows ``x1, y1, x2, y2``, once their doors are shut."""
    reach, drawn = DOOR / 2 * radius, lines_of(lines)
    shut = shapely.union_all(shapely.buffer(drawn, reach, cap_style="square"))
    return filled(shut).buffer(-reach, join_style="mitre") & shapely.union_all(drawn).convex_hull


def filled(area: shapely.Geometry) -> shapely.Geometry:
    """Return the polygons of a shape without their holes."""
    parts = shapely.get_parts(area)
    parts = parts[shapely.area(parts) > 0]
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts)))
