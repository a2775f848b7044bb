"""Exits that take people off the floor, and the doorways that they open in walls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweepopt.crowd.walls import Walls

# An exit this close to a wall lies on it. In least radii: wide enough for typed coordinates.
ON_A_WALL = 0.25
PARALLEL = 0.1  # the greatest slope of a wall against a line that runs along it


@dataclass(frozen=True, eq=False)
class Exits:
    """Each shape is a shapely line, set of lines or polygon. Reaching it is leaving."""

    names: tuple[str, ...] = ()
    shapes: tuple[Any, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def is_area(self, k: int) -> bool:
        return self.shapes[k].geom_type == "Polygon"

    def segments(self, k: int) -> np.ndarray:
        """Return rows ``x1, y1, x2, y2``: the lines of exit k, or the outline of its area."""
        lines = self.shapes[k].boundary if self.is_area(k) else self.shapes[k]
        chains = [np.array(line.coords) for line in getattr(lines, "geoms", [lines])]
        rows = np.vstack([np.hstack([chain[:-1], chain[1:]]) for chain in chains])
        return rows[(rows[:, :2] != rows[:, 2:]).any(axis=1)]

    def numbers(self, names: tuple[str, ...]) -> np.ndarray:
        """Return the place of each name among the exits; −1 for a blank."""
        places = {"": -1} | {name: k for k, name in enumerate(self.names)}
        return np.array([places[name] for name in names], dtype=int)


def with_doorways(walls: Walls, exits: Exits, least_radius: float) -> Walls:
    """Return the walls, opened wherever an exit runs along one. A second call changes nothing.

    An area opens only the outline of a walkable area: a thin wall beside it may have a room behind.
    """
    segments = walls.segments
    for k in range(len(exits)):
        lines = exits.segments(k)
        for line in on_the_outline(lines, walls, least_radius) if exits.is_area(k) else lines:
            segments = _opened(segments, line, ON_A_WALL * least_radius)
    return replace(walls, segments=segments)


def on_the_outline(lines: np.ndarray, walls: Walls, least_radius: float) -> np.ndarray:
    """Return those of the lines whose middle lies on the outline of the walkable area."""
    if walls.area is None:
        return lines[:0]
    import shapely

    outline = shapely.multilinestrings(
        shapely.get_rings(shapely.get_parts(shapely.from_wkt(walls.area)))
    )
    middles = shapely.points((lines[:, :2] + lines[:, 2:]) / 2)
    return lines[shapely.dwithin(outline, middles, ON_A_WALL * least_radius)]


def _opened(walls: np.ndarray, line: np.ndarray, slack: float) -> np.ndarray:
    length = np.hypot(*(line[2:] - line[:2]))
    along = (line[2:] - line[:2]) / length
    ends = walls[:, :4].reshape(-1, 2, 2) - line[:2]
    ahead, aside = ends @ along, ends @ (-along[1], along[0])
    run, rise, thickness = np.diff(ahead)[:, 0], np.diff(aside)[:, 0], walls[:, 4:]
    parallel = np.abs(rise) < PARALLEL * np.abs(run)
    # The shares of each wall that face the line. Round wall ends must not narrow the opening.
    facing = np.hstack([-thickness, length + thickness]) - ahead[:, :1]
    shares = np.sort(facing / np.where(parallel, run, 1.0)[:, None]).clip(0, 1)
    close = (np.abs(aside[:, :1] + shares * rise[:, None]) <= thickness + slack).all(axis=1)
    cut = parallel & close & (np.diff(shares)[:, 0] * np.abs(run) > 1e-6 * slack)
    before, after = walls.copy(), walls.copy()
    first, span = walls[cut, :2], walls[cut, 2:4] - walls[cut, :2]
    before[cut, 2:4] = first + shares[cut, :1] * span
    after[cut, :2] = first + shares[cut, 1:] * span
    kept = np.column_stack([~cut | (shares[:, 0] > 1e-9), cut & (shares[:, 1] < 1 - 1e-9)])
    return np.stack([before, after], axis=1)[kept]
