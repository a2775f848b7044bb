"""Paths with fewer points, which still go round the walls."""

import numpy as np

from sweepopt.crowd.scenario import Scenario

_CLEARANCE = 0.5  # radii from a wall, within which a short cut is not taken


def spread_over(count: int, most: int) -> np.ndarray:
    """Up to ``most`` of that many indices, evenly, with the first and the last."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


def round_the_walls(scenario: Scenario, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Flag further points, until no short cut between two flagged ones meets a wall.

    ``points`` holds the paths one after another, and ``kept`` flags at least the ends of each.
    """
    if not len(walls := scenario.walls.segments):
        return kept
    import shapely

    thickness, kept = walls[:, 4] + _CLEARANCE * scenario.radius.min(), kept.copy()
    lines = shapely.linestrings(walls[:, :4].reshape(-1, 2, 2))
    solids, flagged = (
        shapely.STRtree(shapely.buffer(lines, thickness, quad_segs=2)),
        np.flatnonzero(kept),
    )
    cuts = np.column_stack([flagged[:-1], flagged[1:]])
    while len(cuts := cuts[cuts[:, 1] - cuts[:, 0] > 1]):
        begin, end = cuts[
            np.unique(solids.query(shapely.linestrings(points[cuts]), "intersects")[0])
        ].T
        middle = (begin + end) // 2
        kept[middle] = True
        cuts = np.column_stack([np.r_[begin, middle], np.r_[middle, end]])
    return kept


def thinned_paths(scenario: Scenario, paths: list[np.ndarray], most: int) -> list[np.ndarray]:
    """Keep ``most`` points of each path, and those that it needs to go round the walls."""
    begins = np.cumsum([0, *map(len, paths)])
    kept = np.zeros(begins[-1], dtype=bool)
    for begin, path in zip(begins, paths, strict=False):
        kept[begin + spread_over(len(path), most)] = True
    flags = np.split(round_the_walls(scenario, np.vstack(paths), kept), begins[1:-1])
    return [path[own] for path, own in zip(paths, flags, strict=True)]
