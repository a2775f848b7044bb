"""Starting plans for an evacuation: who takes which exit, and at what pace.

Hard discs that all rush to a door arch over it. So each person gets a time at the passage that
limits them, and walks just fast enough to keep it. A *choice* is an exit's number for each person.
"""

from typing import NamedTuple

import numpy as np
import shapely

from sweepopt.crowd.controls import Controls, set_off
from sweepopt.crowd.routes.geometry import lines_of, passages
from sweepopt.crowd.routes.wayfinding import Wayfinding
from sweepopt.crowd.scenario import Scenario, allowed_exits, lone_pace

_WIDEST = 20  # radii: a wider passage holds nobody up
# People pass in single file, 1.15 times as fast as a line of discs that touch. Beyond a width of
# 1.8 diameters, which invites an arch, each further diameter is a further lane.
_SINGLE_FILE, _LOST_WIDTH = 1.15, 0.8


class Crossings(NamedTuple):
    """A row for each passage on each way that someone may take. Exits count as passages."""

    person: np.ndarray
    exit: np.ndarray
    passage: np.ndarray
    before: np.ndarray  # the length of the way up to it
    after: np.ndarray
    headway: np.ndarray  # the time for which this person takes it up


class Timetable(NamedTuple):
    """Each person's slot at a passage, way to it and time of leaving; 0 if they cannot leave."""

    slot: np.ndarray  # when to be at the passage that limits them
    before: np.ndarray  # how far that is
    leaving: np.ndarray


def crossings_of(scenario: Scenario, ways: Wayfinding) -> Crossings:
    walks = scenario.speed * lone_pace(scenario) > 0
    person, exit = np.nonzero(np.isfinite(ways.distance) & (ways.distance > 0) & walks[:, None])
    paths = ways.fields.paths(ways.field[person, exit], scenario.start[person])
    lines = np.array([shapely.LineString(path) for path in paths], dtype=object)
    length = ways.distance[person, exit]

    narrow = passages(scenario.walls.segments, _WIDEST * scenario.radius.max())
    middles, unit = (narrow.lines[:, :2] + narrow.lines[:, 2:]) / 2, 1e-3 * scenario.radius.min()
    distinct = np.unique((middles / unit).round(), axis=0, return_index=True)[1]
    way, gap = shapely.STRtree(lines_of(narrow.lines[distinct])).query(lines, "dwithin", unit)
    before = shapely.line_locate_point(lines[way], shapely.points(middles[distinct[gap]]))
    exit_width = shapely.length(scenario.exits.shapes)[exit] + 2 * scenario.radius[person]

    way, width = np.r_[way, np.arange(len(person))], np.r_[narrow.width[distinct[gap]], exit_width]
    before, who = np.minimum(np.r_[before, length], length[way]), person[way]
    diameter, speed = 2 * scenario.radius[who], (scenario.speed * lone_pace(scenario))[who]
    lanes = np.maximum(width / diameter - _LOST_WIDTH, 1.0)
    headway = diameter / (_SINGLE_FILE * speed * lanes)
    # With a time gap they do not arch, and each lane passes one in a gap and a body's length.
    kept = scenario.time_gap[who]
    minding = (kept + diameter / speed) / np.maximum(width / diameter, 1.0)
    headway = np.maximum(headway, minding * (kept > 0))
    passage = np.r_[gap, len(distinct) + exit]
    return Crossings(who, exit[way], passage, before, length[way] - before, headway)


def nearest_exits(scenario: Scenario, ways: Wayfinding) -> np.ndarray:
    """Return each one's nearest exit.

    Whoever has no way to any is given the first that they may take.
    """
    nearest, first = ways.distance.argmin(axis=1), allowed_exits(scenario).argmax(axis=1)
    return np.where(np.isfinite(ways.distance).any(axis=1), nearest, first)


def balanced_exits(
    scenario: Scenario, ways: Wayfinding, crossings: Crossings, spacing: float = 1.0
) -> np.ndarray:
    """Move those who lose least by it to other exits, while that lowers the timetable's cost."""
    speed = scenario.speed * lone_pace(scenario)
    movable = (speed > 0) & np.isfinite(ways.distance).any(axis=1)
    walk = np.where(movable[:, None], ways.distance, 0.0) / np.where(movable, speed, 1.0)[:, None]
    rows, effort = np.arange(len(walk)), scenario.effort * lone_pace(scenario) ** 2

    def cost(choice: np.ndarray) -> float:
        leaving = timetable(scenario, crossings, choice, spacing).leaving
        walking = np.maximum(leaving - set_off(scenario), walk[rows, choice] + 1e-300)
        return np.sum(leaving + effort * walk[rows, choice] ** 2 / walking) / 2

    choice = nearest_exits(scenario, ways)
    least, count = cost(choice), max(len(walk) // 4, 1)
    while count:
        reached = least
        for k in range(walk.shape[1]):
            loss = np.where(movable & (choice != k), walk[:, k] - walk[rows, choice], np.inf)
            # From any exit, and then from each of the exits that those people would come from.
            for source in (None, *np.unique(choice[_least(loss, 4 * count)])):
                other = choice.copy()
                other[
                    _least(np.where((source is None) | (choice == source), loss, np.inf), count)
                ] = k
                if (value := cost(other)) < least * (1 - 1e-5):
                    choice, least = other, value
                    break
        count = count if least < reached else count // 2
    return choice


def _least(values: np.ndarray, count: int) -> np.ndarray:
    order = np.argsort(values, kind="stable")[:count]
    return order[np.isfinite(values[order])]


def limiting(crossings: Crossings, choice: np.ndarray) -> Crossings:
    """Return the busiest passage of each way; of those that the same people take, the narrowest."""
    rows = np.flatnonzero(crossings.exit == choice[crossings.person])
    load = np.bincount(crossings.passage[rows], crossings.headway[rows])[crossings.passage[rows]]
    load = (load / load.max(initial=1e-300)).round(6)
    rows = rows[np.lexsort((crossings.before[rows], -load, crossings.person[rows]))]
    rows = rows[np.unique(crossings.person[rows], return_index=True)[1]]
    return Crossings(*(column[rows] for column in crossings))


def timetable(
    scenario: Scenario, crossings: Crossings, choice: np.ndarray, spacing: float = 1.0
) -> Timetable:
    """Give out slots at each way's busiest passage, by arrival, ``spacing`` headways apart."""
    own = limiting(crossings, choice)
    speed = (scenario.speed * lone_pace(scenario))[own.person]
    earliest, slot = set_off(scenario)[own.person] + own.before / speed, np.zeros(len(speed))
    order = np.lexsort((earliest, own.passage))
    for queue in np.split(order, np.flatnonzero(np.diff(own.passage[order])) + 1):
        taken = spacing * np.cumsum(own.headway[queue])
        slot[queue] = taken + np.maximum.accumulate(earliest[queue] - taken)
    columns = np.zeros((3, len(scenario)))
    columns[:, own.person] = slot, own.before, slot + own.after / speed
    return Timetable(*columns)


def paced_controls(
    scenario: Scenario, plan: Timetable, choice: np.ndarray, times: np.ndarray, run_up: float = 0.0
) -> Controls:
    """Return paces along the route that keep the timetable, on the pieces between ``times``.

    Each walks evenly until ``run_up`` diameters before their passage, and then as if alone.
    """
    pace = lone_pace(scenario)
    speed = np.where(plan.slot > 0, scenario.speed * pace, 1.0)
    slowly = np.maximum(plan.before - run_up * 2 * scenario.radius, 0.0)
    until = plan.slot - (plan.before - slowly) / speed
    share = slowly / (speed * np.maximum(until - set_off(scenario), 1e-300))
    early = ((times[0] + until - times[:-1, None]) / np.diff(times)[:, None]).clip(0, 1)
    a = np.clip(pace * (1 - early * (1 - share)), scenario.a_min, scenario.a_max)
    door = tuple(scenario.exits.names[k] for k in choice)
    return Controls(
        times,
        np.where(scenario.speed > 0, a, np.clip(0, scenario.a_min, scenario.a_max)),
        door=door,
    )
