"""Walls from WKT as people draw it. What has one meaning is repaired, and the rest is refused."""

import re
import warnings
from typing import Any

import numpy as np
import shapely

from sweepopt import limits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import notice

_HAIRLINE = 1e-5  # of the plan's size: a gap this thin between two rooms is likely rounding


def area_walls(text: str, name: str) -> Walls:
    """The edges of the walkable area, holes included, and then the lines, as thin walls.

    A valid polygon or multipolygon keeps its text and the order of its edges, by which stored
    results number their walls. So does every ``area`` that this function returns.
    """
    drawing = _parsed(text, name)
    parts = [part for part in shapely.get_parts(shapely.get_parts(drawing)) if not part.is_empty]
    rooms = [part for part in parts if part.geom_type == "Polygon"]
    lines = [part for part in parts if part.geom_type in ("LineString", "LinearRing")]
    if points := [part for part in parts if part.geom_type == "Point"]:
        raise InputError(
            f"{name}: the point {_near(points[0])} is no wall. Draw a pillar as a hole in the "
            "polygon, or give it a radius in a table of segments"
        )
    if not rooms:
        return Walls(_segments(lines, name))
    if not all(room.is_valid for room in rooms) or not shapely.MultiPolygon(rooms).is_valid:
        rooms = _joined([_repaired(room, lines, name) for room in rooms], name)
    elif drawing.geom_type == "GeometryCollection" and not lines:
        rooms = list(shapely.get_parts(shapely.union_all(rooms)))
    elif _is_plain(text, drawing):
        _note_hairline(rooms, name)
        return Walls(_segments(shapely.get_rings(rooms), name), text)
    _note_hairline(rooms, name)
    area = rooms[0] if len(rooms) == 1 else shapely.MultiPolygon(rooms)
    plan = shapely.GeometryCollection([*rooms, *lines]) if lines else area
    # Read back from the text, which may round, so that a stored copy gives the very same walls.
    parts = shapely.get_parts(shapely.from_wkt(plan.wkt))
    return Walls(_segments([*shapely.get_rings(parts), *parts[len(rooms) :]], name), plan.wkt)


def _parsed(text: str, name: str) -> Any:
    # Counted in the text, before any geometry is built. The parser recurses into collections.
    if text.count(",") > 2 * limits.WALLS:
        raise InputError(f"{name}: over the limit of {limits.WALLS:,} walls")
    if text.upper().count("COLLECTION") > 1:
        raise InputError(f"{name}: a collection inside a collection is not a walkable area")
    if "COLLECTION" not in text.upper():  # shapes may simply follow one another
        listed, joints = re.subn(r'\)[\s,;"]*(?=[A-Za-z]{5})(?!EMPTY)', "), ", text.rstrip(";"))
        text = f"GEOMETRYCOLLECTION ({listed})" if joints else listed
    try:
        with warnings.catch_warnings(action="ignore"):
            drawing = shapely.from_wkt(text, on_invalid="fix")
            if drawing is None:
                shapely.from_wkt(text)
            if shapely.from_wkt(text, on_invalid="ignore") is None:
                notice(f"{name}: a ring does not end where it begins, and is closed.")
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        cause = str(error).strip().split("Exception: ")[-1][:200]
        raise InputError(
            f"{name}: not a WKT polygon or line: {cause.rstrip('.')}. Write straight edges with "
            "decimal points, as in POLYGON ((0 0, 4.5 0, 4.5 3, 0 3, 0 0))"
        ) from None
    if drawing.is_empty:
        raise InputError(f"{name}: the {drawing.geom_type} is empty")
    if not np.all(np.abs(shapely.get_coordinates(drawing)) <= limits.MAGNITUDE):
        raise InputError(
            f"{name}: every coordinate must be finite, and at most {limits.MAGNITUDE:g}"
        )
    return drawing


def _is_plain(text: str, drawing: Any) -> bool:
    """Whether any reader of WKT finds this polygon or multipolygon in the text."""
    with warnings.catch_warnings(action="ignore"):
        readable = shapely.from_wkt(text, on_invalid="ignore") is not None
    return readable and drawing.geom_type in ("Polygon", "MultiPolygon")


def _repaired(room: Any, lines: list, name: str) -> Any:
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


def _enclosed(ring: Any, lines: list, name: str) -> Any:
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


def _inside_another(shapes: list) -> Any:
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


def _segments(lines: Any, name: str) -> np.ndarray:
    corners = [shapely.get_coordinates(line) for line in lines]
    edges = np.vstack([np.hstack([line[:-1], line[1:]]) for line in corners])
    edges = edges[np.any(edges[:, :2] != edges[:, 2:], axis=1)]
    if not len(edges):
        raise InputError(f"{name}: the lines have no length. Give each two different ends")
    if len(edges) > limits.WALLS:
        raise InputError(f"{name}: over the limit of {limits.WALLS:,} walls")
    return np.column_stack([edges, np.zeros(len(edges))])


def _near(shape: Any) -> str:
    return "({:.10g}, {:.10g})".format(*shapely.get_coordinates(shape)[0])


def _flaw(shape: Any) -> str:
    """Where GEOS finds the shape invalid."""
    found = re.search(r"\[(\S+) ([^\s\]]+)", shapely.is_valid_reason(shape))
    return _near(shapely.Point(float(found[1]), float(found[2])) if found else shape)
