"""Walls as people draw them. What has one meaning is repaired, and the rest is refused."""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepopt import limits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.drawings.drawing import in_parts
from sweepopt.io.drawings.shapes import Drawing
from sweepopt.io.drawings.wkt import read_wkt
from sweepopt.io.faults import notice

_HAIRLINE = 1e-5  # of the plan's size: a gap this thin between two rooms is likely rounding


def area_walls(text: str, name: str) -> Walls:
    """From WKT that a program has stored, with no doubts about storeys or degrees."""
    return drawn_walls(in_parts(read_wkt(text, name), name), name)


def drawn_walls(drawing: Drawing, name: str) -> Walls:
    """The edges of the walkable area, holes included, and then the lines.

    A valid polygon or multipolygon keeps its text and the order of its edges, by which stored
    results number their walls. So does every ``area`` that this function returns.
    """
    parts = [shape.geometry for shape in drawing.shapes]
    rooms = [part for part in parts if part.geom_type == "Polygon"]
    lines = [part for part in parts if part.geom_type in ("LineString", "LinearRing")]
    for shape in drawing.shapes:
        if shape.geometry.geom_type == "Point" and not shape.half_width:
            raise InputError(
                f"{name}: the point {_near(shape.geometry)} is no wall. Draw a pillar as a hole "
                "in the polygon, or give it a radius in a table of segments"
            )
    if not rooms:
        return Walls(_segments(parts, name, [shape.half_width for shape in drawing.shapes]))
    text = drawing.text
    if not all(room.is_valid for room in rooms) or not shapely.MultiPolygon(rooms).is_valid:
        rooms = _joined([_repaired(room, lines, name) for room in rooms], name)
    elif not lines and (text is None or "COLLECTION" in text.upper()) and len(rooms) > 1:
        rooms = list(shapely.get_parts(shapely.union_all(rooms)))
    elif text is not None and "COLLECTION" not in text.upper():
        _note_hairline(rooms, name)
        return Walls(_segments(shapely.get_rings(rooms), name), text)
    _note_hairline(rooms, name)
    area = rooms[0] if len(rooms) == 1 else shapely.MultiPolygon(rooms)
    plan = shapely.GeometryCollection([*rooms, *lines]) if lines else area
    # Read back from the text, which may round, so that a stored copy gives the very same walls.
    parts = shapely.get_parts(shapely.from_wkt(plan.wkt))
    return Walls(_segments([*shapely.get_rings(parts), *parts[len(rooms) :]], name), plan.wkt)


def _repaired(room: BaseGeometry, lines: list, name: str) -> BaseGeometry:
    """The outline less its holes. Barriers of no thickness are added to ``lines``."""
    if room.is_valid:
        return room
    floor = _enclosed(room.exterior, lines, name)
    holes = [hole for ring in room.interiors if (hole := _enclosed(ring, lines, name)).area]
    if floor.is_empty:
        raise InputError(
            f"{name}: the polygon at {_near(room)} encloses nothing. For a wall, write a LINESTRING"
        )
    for hole in holes:
        if hole.covers(floor):
            raise InputError(
                f"{name}: the ring from {_near(hole)} encloses the first. Put the outline first, "
                "and the obstacles after it"
            )
        if not floor.intersection(hole).area:
            raise InputError(
                f"{name}: the hole at {_near(hole)} lies outside its outline. If it is a room, "
                "make it a polygon of its own in a MULTIPOLYGON; otherwise remove it"
            )
    if (inner := _inside_another(holes)) is not None:
        raise InputError(
            f"{name}: the hole at {_near(inner)} lies inside another hole. If it is walkable, "
            "make it a polygon of its own in a MULTIPOLYGON; otherwise remove it"
        )
    barriers = shapely.union_all(holes)
    if (rest := floor.difference(barriers)).is_empty:
        raise InputError(f"{name}: the holes cover the polygon at {_near(room)}. Remove one")
    if holes:
        met = barriers.intersection(floor.boundary)
        place = _flaw(room) if met.is_empty else _near(met)
        notice(
            f"{name}: barriers meet the outline or each other, as at {place}. "
            "They are cut out of the walkable area."
        )
    return rest


def _enclosed(ring: BaseGeometry, lines: list, name: str) -> BaseGeometry:
    """What a ring encloses. Where it runs out and back along one line, that is a thin wall."""
    drawn = shapely.Polygon(ring)
    if drawn.is_valid:
        return drawn
    edges = shapely.get_parts(shapely.union_all([shapely.LineString(ring.coords)]))
    _, bridges, spikes, _ = shapely.polygonize_full(edges)
    inside = shapely.build_area(shapely.multilinestrings(edges))
    # Where a ring crosses itself, the areas on the two sides count with opposite signs.
    if not bridges.is_empty or not np.isclose(inside.area, drawn.area, rtol=1e-9, atol=0):
        raise InputError(
            f"{name}: the polygon is not valid: Self-intersection at {_flaw(drawn)}. List the "
            "corners in their order along the outline, and give each obstacle a ring of its own"
        )
    lines.extend(spikes.geoms)
    if spikes.is_empty:
        notice(f"{name}: a ring touches itself at {_flaw(drawn)}, and is split there.")
    else:
        notice(f"{name}: a ring runs out and back at {_near(spikes)}. That is taken for a wall.")
    return inside


def _joined(rooms: list, name: str) -> list:
    if (inner := _inside_another(rooms)) is not None:
        raise InputError(
            f"{name}: the polygon at {_near(inner)} lies inside another. If it is an obstacle, "
            "make it a hole, as in POLYGON ((outline), (obstacle)); otherwise remove it"
        )
    apart = shapely.multipolygons(shapely.get_parts(rooms))
    if not apart.is_valid:
        notice(
            f"{name}: rooms share a side or overlap, as at {_flaw(apart)}. They are joined, with "
            "no wall between them. For a wall there, add a LINESTRING."
        )
    return list(shapely.get_parts(shapely.union_all(rooms)))


def _inside_another(shapes: list) -> BaseGeometry | None:
    if len(shapes) < 2:
        return None
    pairs = shapely.STRtree(shapes).query(shapes, predicate="within").T
    return next((shapes[i] for i, j in pairs if not shapes[i].equals(shapes[j])), None)


def _note_hairline(rooms: list, name: str) -> None:
    low, high = shapely.total_bounds(rooms).reshape(2, 2)
    reach = _HAIRLINE * (high - low).max()
    for i, j in shapely.STRtree(rooms).query(rooms, predicate="dwithin", distance=reach).T:
        if i < j and (gap := shapely.shortest_line(rooms[i], rooms[j])).length > 0:
            notice(
                f"{name}: two rooms are {gap.length:.2g} apart at {_near(gap)}, so a wall parts "
                "them. To join them, let them overlap."
            )
            return


def _segments(
    lines: Sequence[BaseGeometry], name: str, half_widths: Sequence[float] = ()
) -> np.ndarray:
    corners = [shapely.get_coordinates(line) for line in lines]
    rows = []
    for line, half in zip(corners, half_widths or [0.0] * len(corners), strict=True):
        ends = np.hstack([line[:-1], line[1:]] if len(line) > 1 else [line, line])
        ends = ends[np.any(ends[:, :2] != ends[:, 2:], axis=1) | (len(line) == 1)]
        rows.append(np.column_stack([ends, np.full(len(ends), half)]))
    edges = np.vstack(rows)
    if not len(edges):
        raise InputError(f"{name}: the lines have no length. Give each two different ends")
    if len(edges) > limits.WALLS:
        raise InputError(f"{name}: over the limit of {limits.WALLS:,} walls")
    return edges


def _near(shape: BaseGeometry) -> str:
    return "({:.10g}, {:.10g})".format(*shapely.get_coordinates(shape)[0])


def _flaw(shape: BaseGeometry) -> str:
    """Where GEOS finds the shape invalid."""
    found = re.search(r"\[(\S+) ([^\s\]]+)", shapely.is_valid_reason(shape))
    return _near(shapely.Point(float(found[1]), float(found[2])) if found else shape)
