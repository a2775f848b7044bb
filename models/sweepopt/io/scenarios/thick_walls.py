"""Cut a passage through a wall that is drawn as two faces, where an exit lies on the far one.

An exit on the near face needs one only if the far face is close enough to keep a centre off it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from sweepopt.crowd.evacuation.outline import CAVITY, THICKEST
from sweepopt.crowd.exits import ON_A_WALL, PARALLEL, Exits, with_doorways
from sweepopt.crowd.routes.geometry import lines_of, segments_of
from sweepopt.crowd.routes.reach import open_widths, reached_from
from sweepopt.crowd.walls import Walls, offset_from_segment
from sweepopt.io.drawings.area import area_walls
from sweepopt.io.faults import notice, quoted

_TOUCHING = 1.1  # radii from a wall to the centre of someone who stands at it
_OVERLAP = 1e-4  # radii by which a cut overshoots, so that rounding leaves no sliver of wall


class _Cut(NamedTuple):
    """A rectangle from an exit to a face. Its coordinates run along the exit, and away from it."""

    exit: int
    origin: np.ndarray
    axes: np.ndarray  # rows: along, away
    first: float
    last: float
    depth: float  # to the face
    behind: float  # how far the other face is, on the other side; 0 if the exit lies on it

    def at(self, along: float, away: float) -> np.ndarray:
        return self.origin + (along, away) @ self.axes

    def box(self, margin: float, near: float, far: float) -> shapely.Polygon:
        a, b = self.first - margin, self.last + margin
        return shapely.Polygon(
            [self.at(a, near), self.at(b, near), self.at(b, far), self.at(a, far)]
        )


def pierced(
    walls: Walls, exits: Exits, radius: float, starts: np.ndarray, quiet: bool = False
) -> Walls:
    """Return the walls with a passage to each exit from the people behind its wall.

    Two faces may also be those of two walls. So a wide space between them is crossed only for an
    exit that is of no use otherwise. ``with_doorways`` then opens the face that the exit is on.
    """
    cuts = [cut for k in range(len(exits)) for cut in _possible_cuts(walls, exits, k, radius)]
    if not cuts:
        return walls
    reached = reached_from(starts, with_doorways(walls, exits, radius), exits, radius)
    in_use = open_widths(reached, exits, radius) > 0
    cuts = [
        cut
        for cut in cuts
        if (not in_use[cut.exit] or (not cut.behind and cut.depth <= CAVITY * radius))
        and _is_in_the_way(cut, reached, radius)
    ]
    if not cuts:
        return walls
    for k, depth in {} if quiet else {cut.exit: cut.depth for cut in cuts}.items():
        name = quoted(exits.names[k])
        notice(f"exit {name} lies behind {depth:.3g} of wall, which is opened for it.")
    if walls.area is None:
        return Walls(_lines_cut(walls.segments, cuts, radius))
    return _area_cut(walls.area, cuts, radius)


def _possible_cuts(walls: Walls, exits: Exits, k: int, radius: float) -> Iterator[_Cut]:
    """Yield a cut to each wall that faces exit k, where the exit is itself on or in a wall."""
    if exits.is_area(k):
        return
    slack, thickest = ON_A_WALL * radius, THICKEST * radius
    for line in exits.segments(k):
        length = np.hypot(*(line[2:] - line[:2]))
        x, y = (line[2:] - line[:2]) / length
        for axes in np.array([[(x, y), (-y, x)], [(x, y), (y, -x)]]):
            faces = _faces(walls.segments, line[:2], axes, length)
            faces = faces[(faces[:, 1] - faces[:, 0] > slack) & (np.abs(faces[:, 2]) <= thickest)]
            for first, last, away, half in faces[faces[:, 2] - faces[:, 3] > slack]:
                backs = faces[
                    (faces[:, 2] - faces[:, 3] <= slack) & (away - faces[:, 2] <= thickest)
                ]
                if not len(backs) and _is_outside(exits.shapes[k], walls, slack):
                    yield _Cut(k, line[:2], axes, first, last, away + half, 0.0)
                for begin, end, behind, own_half in backs:
                    a, b = max(first, begin), min(last, end)
                    if b - a > slack:
                        back = 0.0 if abs(behind) <= own_half + slack else own_half - behind
                        yield _Cut(k, line[:2], axes, a, b, away + half, back)


def _faces(walls: np.ndarray, origin: np.ndarray, axes: np.ndarray, length: float) -> np.ndarray:
    """Return, for the walls that run along a line: first, last, distance and half the thickness."""
    ends = (walls[:, :4].reshape(-1, 2, 2) - origin) @ axes.T
    run, rise = (ends[:, 1] - ends[:, 0]).T
    kept = np.abs(rise) < PARALLEL * np.abs(run)
    ends, slope = ends[kept], rise[kept] / run[kept]
    span = np.sort(ends[..., 0]).clip(0, length)
    away = ends[:, :1, 1] + (span - ends[:, :1, 0]) * slope[:, None]
    return np.column_stack([span, away.max(axis=1), walls[kept, 4]])


def _is_outside(shape: shapely.Geometry, walls: Walls, slack: float) -> bool:
    return walls.area is not None and shapely.from_wkt(walls.area).distance(shape) > slack


def _is_in_the_way(cut: _Cut, reached: shapely.Geometry, radius: float) -> bool:
    """Tell whether the face keeps people off the exit, from whichever side they come."""
    touching = _TOUCHING * radius
    if reached.intersects(cut.box(0.0, 0.0, cut.depth)):  # it is a corridor, and no wall
        return False
    if reached.intersects(cut.box(0.0, cut.depth, cut.depth + touching)):
        return True
    return cut.depth < touching and reached.intersects(cut.box(0.0, -cut.behind - touching, 0.0))


def _lines_cut(walls: np.ndarray, cuts: list[_Cut], radius: float) -> np.ndarray:
    """Remove what lies in each cut, and give it a jamb wherever the face goes on."""
    margin = _OVERLAP * radius
    for cut in cuts:
        hole = cut.box(margin, -margin, cut.depth + margin)
        lines = lines_of(walls)
        hit = shapely.dwithin(lines, hole, walls[:, 4])
        rows = [walls[~hit]]
        for line, half in zip(lines[hit], walls[hit, 4], strict=True):
            # Round ends must not narrow the opening.
            rest = line - cut.box(margin + half, -margin, cut.depth + margin)
            rows += [_rows(shapely.get_parts(rest), half)]
        walls = np.vstack(rows)
        for side in (cut.first - margin, cut.last + margin):
            corner = cut.at(side, cut.depth)
            gaps = np.hypot(*offset_from_segment(corner, walls).T) - 2 * walls[:, 4]
            if gaps.min(initial=np.inf) <= ON_A_WALL * radius:
                walls = np.vstack([walls, np.r_[cut.at(side, 0.0), corner, 0.0]])
    return walls


def _area_cut(area: str, cuts: list[_Cut], radius: float) -> Walls:
    """Add the cuts to the walkable area. Those that lie within it go through its lines."""
    parts, margin = shapely.get_parts(shapely.from_wkt(area)), _OVERLAP * radius
    is_room = shapely.area(parts) > 0
    lines = _lines_cut(_rows(parts[~is_room], 0.0), cuts, radius) if not is_room.all() else None
    passages = [cut.box(margin, -margin, cut.depth + margin) for cut in cuts]
    shapes = list(shapely.get_parts(shapely.union_all([*parts[is_room], *passages])))
    shapes += [] if lines is None else list(lines_of(lines))
    return area_walls(shapely.GeometryCollection(shapes).wkt, "the plan with its doorways")


def _rows(lines: np.ndarray, half: float) -> np.ndarray:
    return np.insert(segments_of(lines), 4, half, axis=1)
