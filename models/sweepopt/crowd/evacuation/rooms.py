"""The part of a plan on which people may be put."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepopt.crowd.evacuation.outline import CAVITY, footprint
from sweepopt.crowd.evacuation.placing import CLEARANCE
from sweepopt.crowd.exits import Exits, on_the_outline
from sweepopt.crowd.routes.fields import Target, build_fields
from sweepopt.crowd.routes.geometry import grown
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError


def rooms_of(walls: Walls, exits: Exits, radius: float, zoned: BaseGeometry) -> np.ndarray:
    """Return the polygons of the walkable area, or else those that the walls enclose.

    If they enclose none, the floor is what is ``zoned``.
    """
    if walls.area is not None:
        parts = shapely.get_parts(shapely.from_wkt(walls.area))
        return shapely.get_parts(shapely.union_all(parts[shapely.area(parts) > 0]))
    lines = np.vstack([walls.segments[:, :4], *map(exits.segments, range(len(exits)))])
    solid = grown(walls.segments, radius / 1000)
    for within in (footprint(lines, radius), zoned):
        rooms = shapely.get_parts(within - solid)
        if len(rooms := rooms[~shapely.is_empty(shapely.buffer(rooms, -CAVITY / 2 * radius))]):
            return rooms
    raise InputError("the walls enclose no room. Draw the area to fill as a polygon, or as --zones")


def standing_room(rooms: np.ndarray, walls: Walls, radius: float) -> np.ndarray:
    """Return the connected parts of the rooms on which a disc's centre can stand."""
    parts = shapely.get_parts(shapely.union_all(rooms) - grown(walls.segments, CLEARANCE * radius))
    if not len(parts := parts[shapely.area(parts) > 0]):
        raise InputError(f"nobody of radius {radius:.2g} fits in it. Is its unit right?")
    return parts


def are_enclosed(parts: np.ndarray, rooms: np.ndarray, walls: Walls) -> np.ndarray:
    """Tell which parts lie in a shape that stands within a room of lines, such as a shaft."""
    enclosed = np.zeros(len(parts), dtype=bool)
    for shapes in (parts, rooms) if walls.area is None else ():
        whole = shapely.polygons(shapely.get_exterior_ring(shapes))
        inner = shapely.STRtree(whole).query(whole, "contains_properly")[1]
        enclosed[shapely.STRtree(parts).query(shapes[inner], "intersects")[1]] = True
    return enclosed


def have_a_way(parts: np.ndarray, walls: Walls, exits: Exits, radius: float) -> np.ndarray:
    """Tell from which parts the simulator's routes lead to an exit. The doorways are open."""
    points = points_in(parts)
    targets = [
        Target(lines, on_the_outline(lines, walls, radius))
        for lines in map(exits.segments, range(len(exits)))
    ]
    wanted = [(k, radius) for k in range(len(exits))]
    fields = build_fields(walls.segments, targets, wanted, points)
    found = [np.isfinite(fields.at(k, points).distance) for k in range(len(exits))]
    return np.any(found, axis=0) | shapely.intersects(parts, shapely.union_all(exits.shapes))


def points_in(parts: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.point_on_surface(parts))


def floor_of(rooms: np.ndarray, parts: np.ndarray, kept: np.ndarray, radius: float) -> BaseGeometry:
    """Return the rooms less all that belongs to the parts which are not kept."""
    used = np.unique(shapely.STRtree(rooms).query(parts[kept], "intersects")[1])
    shut = shapely.buffer(parts[~kept], CLEARANCE * radius, join_style="mitre")
    return shapely.union_all(rooms[used]) - shapely.union_all(shut)
