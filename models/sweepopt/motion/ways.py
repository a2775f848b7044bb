"""A floor plan as the simulator needs it, and who left it when."""

from typing import NamedTuple

import numpy as np

from sweepopt.motion import kernel
from sweepopt.motion.graph import Graph
from sweepopt.problem.definition import Discs, Problem


class Ways(NamedTuple):
    """The routes to the exits, and how people walk them.

    Rows are discs. Columns are the exits, or without any, one for the own exit point.
    """

    routes: kernel.Routes
    field: np.ndarray  # the number of the field that leads there
    distance: np.ndarray  # from the start; infinite if there is no way, or it is forbidden
    lines: np.ndarray  # of the exits: x1, y1, x2, y2 and the exit's number
    may_take: np.ndarray  # whether reaching the exit is leaving
    radii_per_time: float  # how fast the fastest disc walks
    led: bool  # whether the discs head for their exits, and not in fixed directions
    routed: bool  # whether they do so along the routes
    speed: np.ndarray
    time_gap: np.ndarray
    delay: np.ndarray
    enter: np.ndarray
    force_window: float  # the time over which the peak force is a mean

    def floor(self, problem: Problem, discs: Discs, graph: Graph) -> kernel.Floor:
        def registers(series: list[int]) -> list[int]:
            return [graph.input(("now", s)) for s in series]

        order, free = np.argsort(self.enter, kind="stable"), problem.final_time
        return kernel.Floor(
            routes=self.routes,
            way=registers(discs.way),
            inside=registers(discs.inside),
            exits=self.lines,
            may_take=self.may_take,
            slack=1e-4 * discs.radius.min(),
            led=self.led,
            routed=self.routed,
            speed=self.speed,
            time_gap=self.time_gap,
            enter=self.enter,
            set_off=np.maximum(self.delay, self.enter),
            started=registers(discs.started),
            queue=order[self.enter[order] > 0],
            final_time=-1 if free is None else graph.input(("static", free)),
            origin=problem.landmarks[0],
            span=problem.span,
            force_window=self.force_window,
        )

    def fields(self, doors: np.ndarray | None) -> np.ndarray:
        """Return the distance field towards each disc's exit; the nearest, where that is −1."""
        nearest = self.distance.argmin(axis=1)
        doors = nearest if doors is None else np.where(doors < 0, nearest, doors)
        return self.field[np.arange(len(doors)), doors]

    def mind_each_other(self, doors: np.ndarray | None) -> bool:
        """Return whether the simulator may slow or turn the drift."""
        targets = self.routes.fields[kernel.FIELD * self.fields(doors) + kernel.TARGET]
        mixed = len(self.lines) > 0 and np.ptp(targets) > 0
        return bool(mixed or np.any([self.time_gap, self.delay, self.enter]))

    def at_start(self) -> np.ndarray:
        """Return ``Run.departures`` before the first step."""
        rows = np.zeros((len(self.field), kernel.DEPARTURE))
        out = (self.distance.min(axis=1) == 0) & (len(self.lines) > 0)
        rows[:, kernel.STEP] = np.where(out, -1, np.inf)
        rows[:, kernel.EXIT] = np.where(out, self.distance.argmin(axis=1), -1)
        rows[:, kernel.ENTERED] = np.where((self.enter > 0) & ~out, np.inf, -1)
        return rows.ravel()

    def entered(self, table: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return when each appeared, from ``Run.departures`` and the real times of the steps."""
        step = table.reshape(-1, kernel.DEPARTURE)[:, kernel.ENTERED]
        time = np.maximum(times[step.clip(0, len(times) - 1).astype(int)], self.enter)
        return np.where(np.isinf(step), np.inf, np.where(step < 0, times[0], time))


class Departures(NamedTuple):
    time: np.ndarray  # for each disc; infinite for whoever stays inside
    exit: np.ndarray  # the exit's number, or −1
    place: np.ndarray  # (n, 2): on the exit
    velocity: np.ndarray


def departures_in(table: np.ndarray, times: np.ndarray, start: np.ndarray) -> Departures:
    """Read who left when and where, from ``Run.departures``, the times and the first centres."""
    rows = table.reshape(-1, kernel.DEPARTURE)
    step, share = rows[:, kernel.STEP], rows[:, kernel.SHARE]
    k, move = step.clip(0, len(times) - 2).astype(int), rows[:, [kernel.MOVE_X, kernel.MOVE_Y]]
    length = np.diff(times)[k]
    place = rows[:, [kernel.FROM_X, kernel.FROM_Y]] + share[:, None] * move
    return Departures(
        np.where(np.isinf(step), np.inf, times[k] + share * length),
        rows[:, kernel.EXIT].astype(int),
        np.where(step[:, None] < 0, start, place),
        move / length[:, None],
    )
