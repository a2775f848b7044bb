"""Shortest paths round the walls, on the visibility graph of the walls grown by a radius."""

import math
from functools import cache

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError


def shortest_paths(scenario: Scenario) -> list[np.ndarray]:
    """Each participant's way to its exit, as corner points. Passive discs stay where they are."""
    room_for = cache(lambda radius: _Room(scenario.walls.segments, radius))
    smallest, paths, stuck = scenario.radius.min(), [], []
    for i, (start, goal) in enumerate(zip(scenario.start, scenario.exit, strict=True)):
        radius = float(scenario.radius[i])
        # Similar radii share one graph; only a tight passage needs the exact one.
        rounded_up = smallest * 1.1 ** math.ceil(math.log(radius / smallest, 1.1))
        path = np.array([start, start]) if scenario.speed[i] == 0 else None
        for size in (rounded_up, radius):
            path = room_for(size).path(start, goal) if path is None else path
        if path is None:
            stuck.append(i)
        else:
            paths.append(path)
    if stuck:
        i, others = stuck[0], f" (nor can {len(stuck) - 1} more)" if len(stuck) > 1 else ""
        raise InputError(
            f"participant {scenario.ids[i]} cannot reach its exit{others}: no way round the walls "
            f"is wide enough for a radius of {scenario.radius[i]:g}"
        )
    return paths


class _Room:
    def __init__(self, walls: np.ndarray, radius: float) -> None:
        self.radius = radius
        lines = shapely.linestrings(walls[:, :4].reshape(-1, 2, 2))
        self.solid = shapely.union_all(shapely.buffer(lines, walls[:, 4] + 1e-6 * radius))
        self.blocked = shapely.union_all(shapely.buffer(lines, walls[:, 4] + radius, quad_segs=6))
        self.core = self.blocked.buffer(-1e-4 * radius)  # lets a path graze the outline
        shapely.prepare(self.core)
        self.corners = np.unique(shapely.get_coordinates(self.blocked), axis=0)
        self.edges = np.array([self._sight(corner) for corner in self.corners])
        self._towards = cache(self._tree)

    def path(self, start: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
        origin, target = self._standing_place(start), self._standing_place(goal)
        if target is None or origin is None:
            return None
        if not self.core.intersects(shapely.linestrings([origin, target])):
            return np.array([start, goal])
        remaining, following = self._towards(tuple(target))
        total = self._sight(origin) + remaining[:-1]
        if not np.isfinite(total.min()):
            return None
        points, corner = [start], int(total.argmin())
        while corner != len(self.corners):
            points.append(self.corners[corner])
            corner = following[corner]
        return np.array([*points, goal])

    def _standing_place(self, point: np.ndarray) -> np.ndarray | None:
        """The nearest place for a disc's centre, on the point's side of the walls."""
        place = shapely.points(point)
        if not self.core.intersects(place):
            return point
        line = shapely.shortest_line(place, self.blocked.boundary)
        crosses = self.solid.intersects(line) and not self.solid.intersects(place)
        return None if crosses else shapely.get_coordinates(line)[1]

    def _sight(self, point: np.ndarray) -> np.ndarray:
        """The distance to each corner; infinite if it is hidden."""
        ends = np.stack([np.broadcast_to(point, self.corners.shape), self.corners], axis=1)
        distance = np.linalg.norm(self.corners - point, axis=1) + 1e-6 * self.radius
        return np.where(shapely.intersects(self.core, shapely.linestrings(ends)), np.inf, distance)

    def _tree(self, target: tuple) -> tuple[np.ndarray, np.ndarray]:
        graph = np.pad(self.edges, (0, 1), constant_values=np.inf)
        graph[-1, :-1] = self._sight(np.array(target))
        return dijkstra(graph, indices=len(self.corners), return_predecessors=True)
