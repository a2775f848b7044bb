"""The routes of a scenario: which field serves whom, and why someone has no way out."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from sweepopt.crowd.exits import on_the_outline
from sweepopt.crowd.routes.fields import Fields, Target, build_fields
from sweepopt.crowd.routes.geometry import free_parts, passages
from sweepopt.crowd.scenario import Scenario, allowed_exits, force_window
from sweepopt.errors import InputError
from sweepopt.motion.kernel import GRAZE
from sweepopt.motion.ways import Ways
from sweepopt.runtime import Budget

_EXACT_RADII, _CLASS_WIDTH = 6, 1.015


@dataclass(frozen=True, eq=False)
class Wayfinding:
    """The distance fields of a scenario, and each one's distances in them.

    Rows are participants. Columns are the exits, or without any, one for the own exit point.
    """

    fields: Fields
    field: np.ndarray  # the number of the field that leads there
    distance: np.ndarray  # from the start; infinite if there is no way, or ``door`` forbids it

    def towards(self, choice: np.ndarray) -> np.ndarray:
        """Return the field of each participant, for one column each."""
        return self.field[np.arange(len(self.field)), choice]


_known: WeakKeyDictionary[Scenario, Wayfinding] = WeakKeyDictionary()


def wayfinding(scenario: Scenario, budget: Budget | None = None) -> Wayfinding:
    """Return a scenario's routes, made once. Raises InputError if one is missing, and Stopped."""
    ways = survey(scenario, budget)
    stuck = np.flatnonzero(np.isinf(ways.distance).all(axis=1) & (scenario.speed > 0))
    if len(stuck):
        i, others = stuck[0], f" (nor can {len(stuck) - 1} more)" if len(stuck) > 1 else ""
        door = scenario.door and scenario.door[i]
        where = f"exit {door!r}" if door else "any exit" if len(scenario.exits) else "its exit"
        cause = why_no_way(scenario, i, budget)
        raise InputError(f"participant {scenario.ids[i]} cannot reach {where}{others}: {cause}")
    return ways


def survey(scenario: Scenario, budget: Budget | None = None) -> Wayfinding:
    """Return a scenario's routes, whether or not everyone has one."""
    if scenario in _known:
        return _known[scenario]
    walls, n = scenario.walls.segments, len(scenario)
    targets, target = _targets(scenario)
    radii = _class_radii(scenario, targets)[:, None]
    pairs = np.stack(np.broadcast_arrays(target, radii), axis=-1).reshape(-1, 2)
    wanted, field = np.unique(pairs, axis=0, return_inverse=True)
    fields = build_fields(walls, targets, [(int(k), r) for k, r in wanted], scenario.start, budget)
    return _known.setdefault(scenario, _from_the_starts(scenario, fields, field.reshape(n, -1)))


def carry_over(before: Scenario, scenario: Scenario, inside: np.ndarray | None) -> np.ndarray:
    """Return the distances for the same people at other starts, whom the same fields then serve."""
    known = survey(before)
    ways = _known[scenario] = _from_the_starts(scenario, known.fields, known.field)
    lost = np.isinf(ways.distance).all(axis=1)  # noise has put them behind a wall
    ways.distance[lost] = known.distance[lost]
    if inside is not None:
        ways.distance[~inside] = np.where(allowed_exits(scenario)[~inside], 0.0, np.inf)
    return ways.distance


def _from_the_starts(scenario: Scenario, fields: Fields, field: np.ndarray) -> Wayfinding:
    starts = np.repeat(scenario.start, field.shape[1], axis=0)
    distance = fields.at(field.ravel(), starts).distance.reshape(field.shape).copy()
    for k, shape in enumerate(scenario.exits.shapes):
        distance[shapely.intersects_xy(shape, scenario.start), k] = 0.0
    if len(scenario.exits):
        distance[~allowed_exits(scenario)] = np.inf
    return Wayfinding(fields, field, distance)


def ways_of(scenario: Scenario, budget: Budget | None = None) -> Ways:
    """Return the routes and exits in the form that the simulator takes."""
    exits = scenario.exits
    found = (wayfinding if len(exits) or scenario.heading == "route" else survey)(scenario, budget)
    targets = _targets(scenario)[0][: len(exits)]
    lines = [np.insert(target.lines, 4, k, axis=1) for k, target in enumerate(targets)]
    is_doorway = np.array([len(target.doorways) > 0 for target in targets], dtype=bool)
    may_take = allowed_exits(scenario) | is_doorway
    rows, rate = np.vstack([np.zeros((0, 5)), *lines]), (scenario.speed / scenario.radius).max()
    return Ways(
        *(found.fields.routes, found.field, found.distance, rows, may_take, float(rate)),
        led=scenario.heading != "fixed",
        routed=scenario.heading == "route",
        speed=scenario.speed,
        time_gap=scenario.time_gap,
        delay=scenario.delay,
        enter=scenario.enter,
        force_window=force_window(scenario),
    )


def shortest_paths(scenario: Scenario, budget: Budget | None = None) -> list[np.ndarray]:
    """Return each participant's way to its nearest exit, as corner points. Passive discs stay."""
    if not len(scenario.walls) and not len(scenario.exits):
        paths = list(np.stack([scenario.start, scenario.exit], axis=1))
    else:
        ways = wayfinding(scenario, budget)
        paths = ways.fields.paths(ways.towards(ways.distance.argmin(axis=1)), scenario.start)
    return [
        path if speed > 0 and len(path) > 1 else path[[0, 0]]
        for path, speed in zip(paths, scenario.speed, strict=True)
    ]


def why_no_way(scenario: Scenario, i: int, budget: Budget | None = None) -> str:
    walls, radius, start = scenario.walls, float(scenario.radius[i]), scenario.start[i]
    targets, target = _targets(scenario)
    own = target[i][allowed_exits(scenario)[i]] if len(scenario.exits) else target[i]
    if len(scenario.exits):
        lines = np.vstack([targets[k].lines for k in own])
        if not any(len(free_parts(walls.segments, line, radius)) for line in lines):
            return (
                f"with a radius of {radius:g}, its centre fits nowhere on the exit. "
                "Widen the exit, move it away from the wall, or put it on the wall as a doorway"
            )
    elif walls.area is not None:
        x, y = scenario.exit[i]
        if shapely.from_wkt(walls.area).distance(shapely.Point(x, y)) > 1e-3 * radius:
            return f"({x:g}, {y:g}) lies outside the walkable area"
    slim = build_fields(
        walls.segments, targets, [(k, radius / 100) for k in own], start[None], budget
    )
    if np.isinf(slim.at(np.arange(len(own)), np.tile(start, (len(own), 1))).distance).all():
        return "the walls leave no opening between them"
    return f"no way round the walls is wide enough for a radius of {radius:g}"


def _targets(scenario: Scenario) -> tuple[list[Target], np.ndarray]:
    """Return the targets, and the number of the target for each participant and column."""
    exits = scenario.exits
    if not len(exits):
        points, own = np.unique(scenario.exit, axis=0, return_inverse=True)
        return [Target(np.tile(point, (1, 2))) for point in points], own.reshape(-1, 1)
    # Other doorways are shut, or a way could lead out of one and round the building.
    targets = [
        Target(lines, on_the_outline(lines, scenario.walls, scenario.radius.min()))
        for lines in map(exits.segments, range(len(exits)))
    ]
    return targets, np.tile(np.arange(len(exits)), (len(scenario), 1))


def _class_radii(scenario: Scenario, targets: list[Target]) -> np.ndarray:
    """Return the radius for which each one's field is built.

    Many similar radii share the least of them, if they fit the same passages and exits.

    Rounded down, every place where a person can stand is free for the class as well.
    """
    radii, own = np.unique(scenario.radius, return_inverse=True)
    if len(radii) <= _EXACT_RADII:
        return scenario.radius
    walls = scenario.walls.segments
    widths = np.sort(passages(walls, 2 * radii[-1]).width)
    too_narrow = np.searchsorted(widths, 2 * radii * (1 - GRAZE))
    lines = [line for target in targets if not target.is_point for line in target.lines]

    def parts(k: int) -> list[int]:
        return [len(free_parts(walls, line, radii[k])) for line in lines]

    shared, first = radii.copy(), 0
    while first < len(radii):
        alike = (radii <= _CLASS_WIDTH * radii[first]) & (too_narrow == too_narrow[first])
        last = int(np.flatnonzero(alike)[-1])
        while parts(last) != parts(first):
            last = (first + last) // 2
        shared[first : last + 1], first = radii[first], last + 1
    return shared[own]
