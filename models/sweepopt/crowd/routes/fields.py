"""Distance fields for discs among walls: lay out the kernel's tables, fill them, and ask them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from sweepopt.crowd.routes.geometry import corners_of, free_parts, lines_of, standing_places
from sweepopt.crowd.scenario import EXIT_SOFTENING
from sweepopt.motion import kernel
from sweepopt.runtime import Budget

_CELLS_PER_WALL, _LEAST_CELLS, _CELLS_IN_ALL = 30, 3000, 150_000
_ARC_STEP = 0.2  # radians between the points of a path


class Target(NamedTuple):
    """Rows ``x1, y1, x2, y2``. One row of length 0 is an exit point, where the direction fades."""

    lines: np.ndarray
    doorways: np.ndarray = np.zeros((0, 4))  # these are walls on the way to any other target

    @property
    def is_point(self) -> bool:
        return bool((self.lines[:, :2] == self.lines[:, 2:]).all())


class Lookup(NamedTuple):
    distance: np.ndarray  # (points,); infinite where there is no way
    direction: np.ndarray  # (points, 2)
    derivative: np.ndarray  # (points, 2, 2): of each component of the direction, by x and y


@dataclass(frozen=True, eq=False)
class Fields:
    routes: kernel.Routes

    def at(self, field: np.ndarray | int, points: np.ndarray) -> Lookup:
        """Look up distances and directions. ``field`` is one number, or one for each point."""
        queries = self._queries(field, points)
        kernel.find_routes(self.routes, queries)
        values = queries.values.reshape(-1, 7)
        return Lookup(values[:, 0], values[:, 1:3], values[:, 3:].reshape(-1, 2, 2))

    def paths(self, field: np.ndarray | int, points: np.ndarray) -> list[np.ndarray]:
        """Return the way from each point, as the corners of a line; with no way, just the point."""
        queries = self._queries(field, points)
        kernel.find_goals(self.routes, queries)
        return list(map(self._path, queries.points.reshape(-1, 2), queries.goal))

    def _queries(self, field: np.ndarray | int, points: np.ndarray) -> kernel.Queries:
        points = np.array(points, dtype=float).reshape(-1, 2)
        n, count = len(points), len(self.routes.fields) // kernel.FIELD
        numbers = np.arange(count)[np.broadcast_to(field, n)]  # the kernel checks no index
        return kernel.Queries(
            field=numbers, points=points.ravel(), values=np.zeros(7 * n), goal=np.zeros(n)
        )

    @cached_property
    def _goals(self) -> np.ndarray:
        return self.routes.goals

    def _path(self, start: np.ndarray, goal: int) -> np.ndarray:
        points = [complex(*start)]
        while goal >= 0:
            own = self._goals[goal : goal + kernel.GOAL].tolist()
            centre, bend = complex(own[kernel.X], own[kernel.Y]), own[kernel.BEND]
            leaving, ahead = complex(own[kernel.DX], own[kernel.DY]), centre - points[-1]
            if own[kernel.FLAT]:
                points.append(points[-1] + leaving * (ahead / leaving).real)
            elif bend == 0:
                points.append(centre)
            else:
                reach = max(abs(ahead), abs(bend))  # a start may be pressed into the wall
                u, v, _ = kernel.tangent_to(reach, 0.0, bend)
                arriving = complex(u, v) * ahead / abs(ahead)
                turn = (np.angle(leaving / arriving) * np.sign(bend) + 0.01) % math.tau - 0.01
                back = np.linspace(turn, 0, 2 + int(turn / _ARC_STEP)) * np.sign(bend)
                points += (centre - 1j * bend * leaving * np.exp(-1j * back)).tolist()
            goal = int(own[kernel.NEXT])
        return np.column_stack([np.real(points), np.imag(points)])


def build_fields(
    walls: np.ndarray,
    targets: Sequence[Target],
    wanted: Sequence[tuple[int, float]],
    starts: np.ndarray,
    budget: Budget | None = None,
) -> Fields:
    """Build a field for each (target's number, radius). Raises Stopped when the budget is spent.

    ``walls`` has the rows of ``Walls.segments``. Lookups are quick round the walls, the targets
    and ``starts``, and right everywhere.
    """
    budget = budget or Budget()
    doors = [(*line, 0.0, k) for k, target in enumerate(targets) for line in target.doorways]
    table = np.vstack([np.column_stack([walls, np.full(len(walls), -1)]), *doors])
    lines = np.vstack([table[:, :4], *(target.lines for target in targets)])
    low, size = _box(
        lines.reshape(-1, 2),
        starts,
        table[:, 4].max(initial=0.0) + 4 * max(radius for _, radius in wanted),
    )

    cells = min(max(_CELLS_PER_WALL * len(table), _LEAST_CELLS), _CELLS_IN_ALL / len(wanted))
    side, shape = _grid(size, max(cells, 2 * len(table)) if len(table) else 1)
    fields = np.zeros((len(wanted), kernel.FIELD))
    fields[:, : kernel.CELLS] = *low, 1 / side, *shape
    fields[:, [kernel.TARGET, kernel.RADIUS]] = wanted
    fading = [targets[target].is_point for target, _ in wanted]
    fields[:, kernel.FADE] = EXIT_SOFTENING * fields[:, kernel.RADIUS] * fading
    search = _search(table, corners_of(walls), low, size)
    search.routes.fields = fields.ravel()
    for number, (target, radius) in enumerate(wanted):
        budget.check()
        search.sources = _sources(walls, targets[target], radius).ravel()
        kernel.start_field(search, number)
        while not kernel.grow_field(search, number, 50):
            budget.check()
    return Fields(search.routes)


def _box(ends: np.ndarray, starts: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the corner and size of the grid. A start that is far off must not coarsen it."""
    reach = np.ptp(ends, axis=0).max() + 50 * margin
    points = np.vstack([ends, starts]).clip(ends.min(axis=0) - reach, ends.max(axis=0) + reach)
    margin += 0.05 * np.ptp(points, axis=0).max()
    return points.min(axis=0) - margin, np.ptp(points, axis=0) + 2 * margin


def _grid(size: np.ndarray, cells: float) -> tuple[float, np.ndarray]:
    """Return the side of about that many squares that cover a box, and their columns and rows."""
    side = max(math.sqrt(size.prod() / cells), size.max() / cells)
    return side, np.ceil(size / side).astype(int)


def _search(
    table: np.ndarray, corners: np.ndarray, low: np.ndarray, size: np.ndarray
) -> kernel.Search:
    side, (columns, rows) = _grid(size, 1 + len(table))
    row, column = np.divmod(np.arange(columns * rows), columns)
    centres = shapely.points(low + side * (np.column_stack([column, row]) + 0.5))
    reach = 0.71 * side + table[:, 4]
    wall, square = shapely.STRtree(centres).query(lines_of(table), "dwithin", reach)
    order = np.argsort(square, kind="stable")
    walls = np.column_stack([table[:, :2], table[:, 2:4] - table[:, :2], table[:, 4:]])
    return kernel.Search(
        routes=kernel.Routes(walls=walls.ravel()),
        corners=corners.ravel(),
        left=low[0],
        bottom=low[1],
        side=side,
        columns=columns,
        rows=rows,
        square_starts=np.searchsorted(square[order], np.arange(columns * rows + 1)),
        square_walls=wall[order],
        seen=np.zeros(len(table)),
        found=np.zeros(len(table)),
        edges=np.zeros(2 * len(corners) + 1),
    )


def _sources(walls: np.ndarray, target: Target, radius: float) -> np.ndarray:
    """Return the target as goals: both faces of each line that a centre can reach, and its ends."""
    if target.is_point:
        lines, points = np.zeros((0, 4)), standing_places(walls, target.lines[0, :2], radius)
    else:
        lines = np.vstack([free_parts(walls, line, radius) for line in target.lines])
        points = np.unique(lines.reshape(-1, 2), axis=0)
    lines = np.vstack([lines, lines[:, [2, 3, 0, 1]]])
    along = lines[:, 2:] - lines[:, :2]
    length = np.hypot(*along.T)
    goals = np.zeros((len(lines) + len(points), kernel.GOAL))
    faces, ends = goals[: len(lines)], goals[len(lines) :]
    goals[:, [kernel.X, kernel.Y]], goals[:, kernel.NEXT] = np.vstack([lines[:, :2], points]), -1
    faces[:, [kernel.DX, kernel.DY]] = along[:, ::-1] * (1, -1) / length[:, None]
    faces[:, kernel.SPAN], faces[:, kernel.FLAT] = length, 1
    ends[:, kernel.DX], ends[:, kernel.SPAN] = 1, math.tau
    return goals
