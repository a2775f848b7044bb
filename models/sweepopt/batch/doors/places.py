"""The places at which one more door could be."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepopt.batch.doors.building import building_of
from sweepopt.batch.doors.changes import with_exits
from sweepopt.crowd.evacuation.outline import THICKEST
from sweepopt.crowd.exits import ON_A_WALL, with_doorways
from sweepopt.crowd.routes.geometry import lines_of, segments_of
from sweepopt.crowd.routes.reach import reached_from
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.scenarios.thick_walls import pierced

_SPACING = 2.5  # radii from one place to the next: half a metre
_MOST = 1000  # places; on longer walls they are further apart
_CLEAR = 1.05  # radii from a wall to the centres of those who stand before it
_STRAIGHT = 0.025  # radii by which the pieces of one straight wall may be out of line


class Places(NamedTuple):
    """Each is a row ``x1, y1, x2, y2``."""

    doors: np.ndarray
    thresholds: np.ndarray  # where a centre stands that is about to pass the door
    plan: Scenario  # with walls that leave a way to every threshold


def on_outer_walls(scenario: Scenario, width: float) -> Places:
    """Return the places with people on one side of the wall, and the open air on the other."""
    radius, walls = scenario.radius.min(), scenario.walls.segments
    building = building_of(scenario)
    near = shapely.dwithin(building.boundary, lines_of(walls), walls[:, 4] + THICKEST * radius)
    runs = _straight_runs(walls[near], radius)
    indoors = reached_from(scenario.start, scenario.walls, scenario.exits, radius) & building
    shapely.prepare([indoors, building])
    rows, found = _spread(runs, width, scenario), []
    for side in (1, -1):
        doors, half = rows[:, :4], rows[:, 4]
        thresholds = _moved(doors, side * (half + _CLEAR * radius), radius)
        beyond = _moved(doors, -side * (half + THICKEST * radius), radius)
        between = shapely.convex_hull(
            shapely.multipoints(np.hstack([_moved(doors, 0.0, radius), beyond]).reshape(-1, 4, 2))
        )
        fits = _are_on(indoors, thresholds) & ~shapely.intersects(building, lines_of(beyond))
        fits &= ~shapely.intersects(indoors, between)
        found.append(np.hstack([doors, thresholds])[fits])
    if not len(both := np.vstack(found)):
        raise _no_room(runs, width, "outer wall", "Name other places with --along")
    return Places(both[:, :4], both[:, 4:], scenario)


def on_lines(scenario: Scenario, width: float, lines: np.ndarray) -> Places:
    """Return the places on these lines that people can get to. They need not lie on walls."""
    radius, exits = scenario.radius.min(), scenario.exits
    runs = _straight_runs(np.insert(lines, 4, 0.0, axis=1), radius)
    walls = pierced(scenario.walls, with_exits(exits, runs[:, :4]), radius, scenario.start, True)
    walls = with_doorways(walls, exits, radius)
    reached = reached_from(scenario.start, walls, exits, radius)
    doors, segments = _spread(runs, width, scenario)[:, :4], walls.segments
    inner = lines_of(_moved(doors, 0.0, radius))
    door, wall = shapely.STRtree(inner).query(
        lines_of(segments), "dwithin", segments[:, 4] + ON_A_WALL * radius
    )[::-1]
    clear = np.zeros(len(doors))
    reach = segments[wall, 4] + shapely.distance(inner[door], lines_of(segments[wall]))
    np.maximum.at(clear, door, reach + _CLEAR * radius)
    sides = np.array([_moved(doors, side * clear, radius) for side in (1, -1)])
    fits = np.array([_are_on(reached, thresholds) for thresholds in sides])
    # Where people can get to both sides, the side in the building counts.
    indoors = shapely.intersects(building_of(scenario), [lines_of(side) for side in sides])
    thresholds = sides[(fits * (1 + indoors)).argmax(axis=0), np.arange(len(doors))]
    kept = fits.any(axis=0) & ~shapely.dwithin(shapely.union_all(exits.shapes), inner, radius / 2)
    if not kept.any():
        raise _no_room(runs, width, "line of --along", "Draw the lines on walls, or on the floor")
    return Places(doors[kept], thresholds[kept], replace(scenario, walls=walls))


def _straight_runs(walls: np.ndarray, radius: float) -> np.ndarray:
    """Join the walls of one thickness that continue each other in a straight line."""
    runs = [np.zeros((0, 5))]
    for half in np.unique(walls[:, 4]):
        rows = walls[(walls[:, 4] == half) & (walls[:, :2] != walls[:, 2:4]).any(axis=1)]
        pieces = np.unique(np.round(segments_of(shapely.normalize(lines_of(rows))), 9), axis=0)
        # At a junction the straight way on is taken, which ``line_merge`` would not do.
        ends: dict[tuple[float, ...], list[np.ndarray]] = {}
        for piece in pieces:  # sorted, so that each begins where an earlier one has ended
            before = ends.get(tuple(piece[:2].round(6)), [])
            k = next((k for k, run in enumerate(before) if _goes_on(run, piece, radius)), None)
            run = piece if k is None else np.r_[before.pop(k)[:2], piece[2:]]
            ends.setdefault(tuple(piece[2:].round(6)), []).append(run)
        runs += [np.r_[run, half][None] for own in ends.values() for run in own]
    return np.vstack(runs)


def _goes_on(run: np.ndarray, piece: np.ndarray, radius: float) -> bool:
    whole = shapely.LineString([run[:2], piece[2:]])
    return bool(whole.distance(shapely.Point(piece[:2])) <= _STRAIGHT * radius)


def _spread(runs: np.ndarray, width: float, scenario: Scenario) -> np.ndarray:
    """Return doors along each run, from one end to the other, with its half thickness."""
    lengths = np.hypot(*(runs[:, 2:4] - runs[:, :2]).T)
    spacing = max(_SPACING * np.median(scenario.radius), (lengths - width).clip(0).sum() / _MOST)
    rows = [np.zeros((0, 5))]
    for run, length in zip(runs, lengths, strict=True):
        if (spare := length - width) >= -1e-9 * width:
            firsts = np.r_[np.arange(0, spare - spacing / 4, spacing), spare][:, None]
            along = (run[2:4] - run[:2]) / length
            ends = np.hstack([run[:2] + firsts * along, run[:2] + (firsts + width) * along])
            rows.append(np.insert(ends.round(9) + 0.0, 4, run[4], axis=1))
    return np.vstack(rows)


def _moved(doors: np.ndarray, aside: np.ndarray | float, radius: float) -> np.ndarray:
    """Return the part of each door that a centre can pass, moved to its left."""
    along = doors[:, 2:] - doors[:, :2]
    along = along / np.hypot(*along.T)[:, None]
    shift = np.reshape(aside, (-1, 1)) * along[:, ::-1] * (-1, 1)
    return np.hstack([doors[:, :2] + radius * along + shift, doors[:, 2:] - radius * along + shift])


def _are_on(floor: BaseGeometry, lines: np.ndarray) -> np.ndarray:
    return shapely.covers(floor, lines_of(lines))


def _no_room(runs: np.ndarray, width: float, what: str, advice: str) -> InputError:
    longest = np.hypot(*(runs[:, 2:4] - runs[:, :2]).T).max(initial=0.0)
    if 0 < longest < width:
        return InputError(
            f"a door of {width:g} is wider than any {what}: the longest straight one is "
            f"{longest:.4g}. Give --add a smaller width"
        )
    return InputError(
        f"no {what} has room for a door of {width:g} that people can get to. "
        f"{advice}, or give --add a smaller width"
    )
