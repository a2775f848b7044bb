"""The frames of a crowd's motion: which steps of its replay a result keeps.

A replay spreads its frames over the horizon. That serves to rank a plan, but a building may be
empty long before, and a line between two such frames leads through walls. So the answer is run
once more, on the same steps, with frames at an interval.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.plans import controls_of
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Choice, Replay, replay
from sweepopt.optimize.evaluation import Evaluation
from sweepopt.problem.definition import Motion, Problem
from sweepopt.result.building.evacuation import leaving_times
from sweepopt.runtime import in_threads
from sweepopt.tasks.task import Task

_MOST_VALUES = 40_000_000  # in all frames together, which then take about a gigabyte
_VALUES_AT_A_GUESS = 10_000_000  # while it is not known when the floor will be empty
# Radii from frame to frame. A centre keeps a radius from every wall, so a line between two frames
# must be two radii long to cross one. The rest is a margin for pushes.
_STRIDE = 1.8
_HALVINGS = 2  # of the interval, if someone is pushed so fast that a wall is crossed all the same
_ROUND = np.array([1.0, 2.0, 5.0, 10.0])
_GRACE = 1.0  # seconds for the frames, once time is up
_OVERRUN = 0.1  # of a time limit: the share by which it may be passed


class Frames(NamedTuple):
    replay: Replay
    interval: float | None = None  # None for the replay's usual frames
    hidden: tuple[float, ...] = ()  # times that the replay holds for the checks alone
    notes: tuple[str, ...] = ()

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[~table["t"].isin(self.hidden)].reset_index(drop=True) if self.hidden else table


def needs_usual_frames(task: Task) -> bool:
    """Tell whether adjoints or a changed model's own rules are checked on the usual frames."""
    return not (task.unchanged and task.simulator.has_exits)


def close_from_the_start(task: Task, plan: Plan) -> Choice | None:
    """Choose frames for a first run, so that ``close_frames`` seldom needs another."""
    if needs_usual_frames(task):
        return None
    interval = _default_interval(task, plan)
    busy = interval * _VALUES_AT_A_GUESS / len(task.problem.series)
    return lambda times, _: _multiples(times, interval, busy)


def close_frames(task: Task, evaluation: Evaluation, run: Replay) -> Frames:
    """Replay with frames so close that no line between two of them crosses a wall."""
    least = max(_least_interval(task.problem, run), _step(task.problem, run))
    interval = max(_default_interval(task, run.plan, run.motion), least)
    for _ in range(1 + _HALVINGS):
        frames = _framed(task, evaluation, run, interval)
        if frames.interval is None or not crosses_a_wall(task, frames.replay):
            return frames
        if (interval := interval / 2) < least:
            break
    note = f"Frames are {frames.interval:.3g} apart, so some paths are drawn through walls."
    return frames._replace(notes=(note,))


def frames_at(task: Task, evaluation: Evaluation, run: Replay, interval: float) -> Frames:
    """Replay with frames at the interval that was asked for, or say why they are further apart."""
    least, step = _least_interval(task.problem, run), _step(task.problem, run)
    frames = _framed(task, evaluation, run, max(interval, least, step))
    if frames.interval is None or frames.interval < 1.001 * interval:
        return frames
    cause = "so many people's frames would fill the memory" if least > step else "so are the steps"
    note = f"Frames are {frames.interval:.3g} apart, and not {interval:g}: {cause}."
    return frames._replace(notes=(note,))


def crosses_a_wall(task: Task, run: Replay) -> bool:
    """Tell whether a straight line from one frame to the next leads anyone through a wall."""
    if (discs := task.problem.discs) is None or not len(discs.walls):
        return False
    places = run.motion.values[:, discs.centres]
    long = np.linalg.norm(np.diff(places, axis=0), axis=2) > _STRIDE * discs.radius
    if not long.any():
        return False
    import shapely

    moves = shapely.linestrings(np.stack([places[:-1][long], places[1:][long]], axis=1))
    walls = shapely.linestrings(discs.walls[:, :4].reshape(-1, 2, 2))
    return shapely.STRtree(moves).query(walls, "dwithin", discs.walls[:, 4]).size > 0


def _default_interval(task: Task, plan: Plan, motion: Motion | None = None) -> float:
    """Return a round time in which nobody walks a diameter: 0.2 s for most people."""
    assert (scenario := task.scenario) is not None
    controls = controls_of(task.problem, scenario, plan, motion)
    a = np.abs(controls.a if controls.a_end is None else np.r_[controls.a, controls.a_end])
    rate = (scenario.speed * np.maximum(a.max(axis=0), 1.0) / scenario.radius).max()
    longest = _STRIDE / rate if rate > 0 else scenario.horizon
    times = 10.0 ** np.floor(np.log10(longest)) * _ROUND
    return float(times[times <= longest * (1 + 1e-9)].max())


def _step(problem: Problem, run: Replay) -> float:
    return float(problem.span * problem.stretch(run.plan.statics) / run.steps)


def _least_interval(problem: Problem, run: Replay) -> float:
    """Return the shortest interval whose frames fit into memory."""
    return _busy_time(problem, run) * len(problem.series) / _MOST_VALUES


def _multiples(times: np.ndarray, interval: float, busy: float) -> np.ndarray:
    """Flag the steps that end nearest to a multiple of the interval while busy, and the last."""
    since = times - times[0]
    # The end of a step stands for the times from that step's middle to the next one's.
    edges = np.r_[(since[:-1] + since[1:]) / 2, since[-1]]
    keep = np.diff(np.floor(edges / interval + 1e-9)) > 0
    keep[np.flatnonzero(keep & (since[1:] >= busy))[1:]] = False
    keep[-1] = True
    return keep


def _framed(task: Task, evaluation: Evaluation, run: Replay, interval: float) -> Frames:
    busy, hidden = _busy_time(task.problem, run), list[float]()
    if not needs_usual_frames(task):
        grid = task.simulator.grid(run.plan.boundaries, run.steps).times
        wanted, has = grid[np.r_[True, _multiples(grid, interval, busy)]], run.motion.times
        if np.array_equal(wanted[:-1], has[: len(wanted) - 1]):  # the rest shows an empty floor
            values = run.motion.values[np.r_[: len(wanted) - 1, -1]]
            return Frames(replace(run, motion=Motion(wanted, values, run.plan.statics)), interval)

    def choose(times: np.ndarray, usual: np.ndarray) -> np.ndarray:
        keep = _multiples(times, interval, busy)
        if not needs_usual_frames(task):
            return keep
        hidden.extend(times[1:][usual & ~keep])
        return keep | usual

    again = _in_time(
        evaluation,
        lambda: replay(task.simulator, run.plan, run.steps, evaluation.rules.all_ends, choose),
    )
    if math.isfinite(again.cost):
        return Frames(again, interval, tuple(hidden))
    note = "There was no time for close frames, so paths may cut corners, and queues are rough."
    return Frames(run, notes=(note,))


def _busy_time(problem: Problem, run: Replay) -> float:
    """From the start until all are out, or until the horizon."""
    first, last = problem.real_time(run.plan.boundaries[[0, -1]], run.plan.statics)
    out = math.inf if run.departures is None else leaving_times(problem, run).max()
    return float(min(out, last) - first or last - first)


def _in_time(evaluation: Evaluation, run: Callable[[], Replay]) -> Replay:
    """Make a run of the simulator, which the time limit and Ctrl-C can end early."""
    budget, stop, soonest = evaluation.budget, evaluation.simulator.stop, time.monotonic() + _GRACE
    # Close frames take about twice as long to write as the usual ones.
    latest = budget.deadline + _OVERRUN * budget.limit - 2 * evaluation.rules.writing_seconds

    def watch() -> None:
        stop[0] = time.monotonic() > (soonest if budget.interrupted else max(latest, soonest))

    try:
        outcome = in_threads(lambda job: job(), [run], watch)[0]
    except KeyboardInterrupt:
        stop[0] = True  # let the thread end
        raise
    stop[0] = False
    return outcome
