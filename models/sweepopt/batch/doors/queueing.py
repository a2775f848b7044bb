"""Estimate, without simulating, the evacuation time with a door at each of many places.

Everyone walks to the nearest exit, and is served in turn at the busiest passage on the way.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepopt.batch.doors.changes import with_exits
from sweepopt.batch.doors.places import Places
from sweepopt.crowd.evacuation.timetable import crossings_of, timetable
from sweepopt.crowd.routes.wayfinding import survey

_LANDMARKS = 100  # people whose distances tell how far apart two places are on foot


class Estimates(NamedTuple):
    """A row for each place."""

    time: np.ndarray
    distances: np.ndarray  # from some of the people; infinite where there is no way


def estimates(places: Places) -> Estimates:
    doors, thresholds, scenario = places
    n, old = len(scenario), len(scenario.exits)
    # With one radius, one field of distances serves everyone. With unit effort, they all rush.
    crowd = replace(
        scenario,
        exits=with_exits(scenario.exits, thresholds),
        radius=np.full(n, scenario.radius.min()),
        effort=np.ones(n),
    )
    ways = survey(crowd)
    nearest, so_far = ways.distance[:, :old].argmin(axis=1), ways.distance[:, :old].min(axis=1)
    # The last step counts: a whole room can change its exit for the sake of it.
    last_step = np.hypot(*(doors - thresholds).reshape(-1, 2, 2).mean(axis=1).T)
    taken = ways.distance + np.r_[np.zeros(old), last_step] <= so_far[:, None]
    crossings = crossings_of(crowd, replace(ways, distance=np.where(taken, ways.distance, np.inf)))
    times = [
        timetable(crowd, crossings, np.where(taken[:, k], k, nearest)).leaving.max()
        for k in range(old, len(crowd.exits))
    ]
    some = np.linspace(0, n - 1, min(n, _LANDMARKS)).astype(int)
    return Estimates(np.array(times), ways.distance[some, old:].T)
