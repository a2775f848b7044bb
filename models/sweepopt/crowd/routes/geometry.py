"""What walls leave free for a disc. Walls are rows ``x1, y1, x2, y2, radius``."""

from typing import NamedTuple

import numpy as np
import shapely

from sweepopt.crowd.walls import offset_from_segment
from sweepopt.motion.kernel import GRAZE


class Passages(NamedTuple):
    lines: np.ndarray  # rows x1, y1, x2, y2, across from wall to wall
    width: np.ndarray


def lines_of(rows: np.ndarray) -> np.ndarray:
    """Return rows as shapely geometries. A line of length 0 is not valid, so it becomes a point."""
    lines = shapely.linestrings(rows[:, :4].reshape(-1, 2, 2))
    return np.where((rows[:, :2] == rows[:, 2:4]).all(axis=1), shapely.points(rows[:, :2]), lines)


def segments_of(lines: np.ndarray) -> np.ndarray:
    """Return shapely's lines and points as rows ``x1, y1, x2, y2``."""
    chains = [shapely.get_coordinates(line) for line in lines if not line.is_empty]
    ends = [np.hstack([c[:-1], c[1:]] if len(c) > 1 else [c, c]) for c in chains]
    return np.vstack([np.zeros((0, 4)), *ends])


def grown(walls: np.ndarray, by: float) -> shapely.Geometry:
    """Return all within ``by`` of the walls. Its arcs lie inside their circles, by 0.12 %."""
    return shapely.union_all(shapely.buffer(lines_of(walls), walls[:, 4] + by, quad_segs=16))


def corners_of(walls: np.ndarray) -> np.ndarray:
    """Return the wall ends that a way can bend round, as rows of ``route_search``'s corners."""
    ends = np.vstack([walls[:, [0, 1, 4]], walls[:, [2, 3, 4]]])
    along = np.vstack([walls[:, 2:4] - walls[:, :2], walls[:, :2] - walls[:, 2:4]])
    along /= np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    places, first = np.unique(ends, axis=0, return_index=True)
    last = len(ends) - 1 - np.unique(ends[::-1], axis=0, return_index=True)[1]
    corners = np.column_stack([places[:, :2], along[first], places[:, 2], along[last]])
    return corners[np.sum(along[first] * along[last], axis=1) > -1 + 1e-14]


def passages(walls: np.ndarray, widest: float) -> Passages:
    """Return the narrowings up to this width: from a corner to a wall, with no other in between."""
    corners, tree = corners_of(walls), shapely.STRtree(lines_of(walls))
    thickest = walls[:, 4].max(initial=0.0)
    found = [np.zeros((0, 5))]
    for some in np.array_split(corners, 1 + len(corners) // 500):  # to bound the memory
        i, j = tree.query(shapely.points(some[:, :2]), "dwithin", widest + some[:, 4] + thickest)
        across = -offset_from_segment(some[i, :2], walls[j])
        apart = np.hypot(*across.T)
        width = apart - some[i, 4] - walls[j, 4]
        inwards = np.maximum(np.sum(across * some[i, 2:4], 1), np.sum(across * some[i, 5:], 1))
        kept = (width > 0) & (width <= widest) & (inwards <= 1e-6 * apart)
        unit, width = across[kept] / apart[kept, None], width[kept, None]
        begin = some[i[kept], :2] + some[i[kept], 4:5] * unit
        found.append(np.hstack([begin, begin + width * unit, width]))
    rows = np.vstack(found)
    middle, half = (rows[:, :2] + rows[:, 2:4]) / 2, rows[:, 4] / 2
    i, j = tree.query(shapely.points(middle), "dwithin", half + thickest)
    clearance = np.hypot(*offset_from_segment(middle[i], walls[j]).T) - walls[j, 4]
    rows = np.delete(rows, i[clearance < half[i] * (1 - GRAZE)], axis=0)
    return Passages(rows[:, :4], rows[:, 4])


def free_parts(walls: np.ndarray, line: np.ndarray, radius: float) -> np.ndarray:
    """Return the parts of a line on which a disc's centre can stand, as rows ``x1, y1, x2, y2``."""
    length = np.hypot(*(line[2:] - line[:2]))
    along = complex(*(line[2:] - line[:2])) / length
    # As complex numbers, with the line on the real axis. A grown wall is convex, so it covers
    # the line from the first to the last crossing with its two circles and its two sides.
    ends = (walls[:, [0, 2]] - line[0] + 1j * (walls[:, [1, 3]] - line[1])) / along
    reach = walls[:, 4:] + radius * (1 - GRAZE / 4)
    with np.errstate(invalid="ignore", divide="ignore"):
        chord, span = np.sqrt(reach**2 - ends.imag**2), np.diff(ends)
        sides = ends[:, :1] + reach * span / np.abs(span) * (1j, -1j)
        share = -sides.imag / span.imag
        crossings = np.where((share >= 0) & (share <= 1), sides.real + share * span.real, np.nan)
    crossings = np.hstack([ends.real - chord, ends.real + chord, crossings])
    crossings = crossings[~np.isnan(crossings).all(axis=1)]
    first, last = np.fmin.reduce(crossings, axis=1), np.fmax.reduce(crossings, axis=1)
    order = np.argsort(first)
    free = np.column_stack(
        [np.maximum.accumulate(np.r_[0, last[order]]), np.r_[first[order], length]]
    )
    free = free.clip(0, length)
    places = free[free[:, 1] - free[:, 0] > GRAZE * radius / 10] * along + complex(*line[:2])
    return np.stack([places.real, places.imag], axis=-1).reshape(-1, 4)


def standing_places(walls: np.ndarray, point: np.ndarray, radius: float) -> np.ndarray:
    """Return the point, or if walls keep a centre off it, the nearest places that see it."""
    gap = np.hypot(*offset_from_segment(point, walls).T) - walls[:, 4]
    if gap.min(initial=np.inf) >= radius * (1 - GRAZE / 4):
        return point[None]
    reach, place = 6 * radius - min(gap.min(), 0.0), shapely.points(point)
    near = walls[gap < reach + radius]
    # The polygon of a buffer lies inside its circle, by 0.12 %.
    grown = shapely.buffer(lines_of(near), 1.002 * (near[:, 4] + radius), quad_segs=16)
    free = shapely.get_parts(place.buffer(reach).difference(shapely.union_all(grown)))
    ways = shapely.shortest_line(place, free[~shapely.is_empty(free)])
    others = lines_of(walls[(gap < reach) & (gap > 1e-3 * radius)])
    hidden = shapely.intersects(ways[:, None], others).any(axis=1)
    return shapely.get_coordinates(ways[~hidden])[1::2]
