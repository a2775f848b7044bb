"""A scenario with an exit closed, or with one more."""

from dataclasses import replace
from itertools import count

import numpy as np
import shapely

from sweepopt.batch.doors.building import building_of, doorways
from sweepopt.crowd.evacuation.outline import DOOR
from sweepopt.crowd.exits import ON_A_WALL, Exits, on_the_outline, with_doorways
from sweepopt.crowd.names import Names
from sweepopt.crowd.routes.geometry import grown, segments_of
from sweepopt.crowd.scenario import Scenario
from sweepopt.io.scenarios.starts import moved_apart
from sweepopt.io.scenarios.thick_walls import pierced


def with_exit_closed(scenario: Scenario, k: int) -> Scenario:
    """Return the scenario with a wall in place of exit k. Whoever had to take it is free."""
    exits, walls = scenario.exits, scenario.walls
    shut = doorways(scenario, k)
    if not len(shut):
        edges = on_the_outline(exits.segments(k), walls, scenario.radius.min())
        shut = np.vstack([edges, _gaps_before(scenario, k)])
    others = [j for j in range(len(exits)) if j != k]
    door = scenario.door and tuple("" if own == exits.names[k] else own for own in scenario.door)
    closed = replace(
        scenario,
        walls=replace(walls, segments=np.vstack([walls.segments, np.insert(shut, 4, 0.0, axis=1)])),
        exits=Exits(tuple(exits.names[j] for j in others), tuple(exits.shapes[j] for j in others)),
        door=door,
    )
    # Another exit may share a part of the doorway, and someone may stand in it.
    closed = replace(closed, walls=with_doorways(closed.walls, closed.exits, closed.radius.min()))
    return replace(closed, start=moved_apart(closed))


def _gaps_before(scenario: Scenario, k: int) -> np.ndarray:
    """Return the openings in the outer walls that an exit is drawn just beyond, or just before.

    If they stayed open, people would walk out and round the building to another exit.
    """
    building, radius = building_of(scenario), scenario.radius.min()
    if building.is_empty:
        return np.zeros((0, 4))
    gaps = building.boundary - grown(scenario.walls.segments, ON_A_WALL * radius)
    gaps = shapely.get_parts(shapely.line_merge(gaps))
    middles = shapely.line_interpolate_point(gaps, 0.5, normalized=True)
    distances = shapely.distance(middles[:, None], np.array(scenario.exits.shapes, dtype=object))
    own = (distances.argmin(axis=1) == k) & (distances[:, k] <= DOOR * radius)
    return segments_of(gaps[own])


def with_door(scenario: Scenario, line: np.ndarray) -> Scenario:
    """Return the scenario with one more exit, just as ``read_scenario`` would open it."""
    exits, radius = with_exits(scenario.exits, line[None]), scenario.radius.min()
    walls = pierced(scenario.walls, exits, radius, scenario.start, quiet=True)
    return replace(scenario, walls=with_doorways(walls, exits, radius), exits=exits)


def with_exits(exits: Exits, lines: np.ndarray) -> Exits:
    """Add an exit for each row ``x1, y1, x2, y2``, called "new", "new 2" and so on."""
    taken = Names(exits.names)
    names = (f"new {number}".removesuffix(" 1") for number in count(1))
    free = (name for name in names if taken.find(name) is None)
    shapes = shapely.linestrings(lines.reshape(-1, 2, 2))
    return Exits((*exits.names, *(next(free) for _ in lines)), (*exits.shapes, *shapes))
