"""The frames of a crowd's motion: which steps of its replay a result keeps."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sweepopt.crowd.plans import controls_of
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Stepping
from sweepopt.optimize.judge import Judge
from sweepopt.process.problem import Motion, Problem
from sweepopt.result.building.evacuation import leaving_times
from sweepopt.runtime import in_threads

Outcome = TypeVar("Outcome")

MOST_VALUES = 40_000_000  # in all frames together, which then take about a gigabyte
# Radii from frame to frame. A centre keeps a radius from every wall, so a line between two frames
# must be two radii long to cross one. The rest is a margin for pushes.
_STRIDE = 1.8
_ROUND = np.array([1.0, 2.0, 5.0, 10.0])
_GRACE = 1.0  # seconds for the frames, once time is up
_OVERRUN = 0.1  # of a time limit: the share by which it may be passed


def default_interval(problem: Problem, scenario: Scenario, replay: Replay) -> float:
    """A round time in which nobody walks a diameter: 0.2 s for most people."""
    controls = controls_of(problem, scenario, replay.plan, replay.motion)
    a = np.abs(controls.a if controls.a_end is None else np.r_[controls.a, controls.a_end])
    rate = (scenario.speed * np.maximum(a.max(axis=0), 1.0) / scenario.radius).max()
    busy = _busy_time(problem, replay)
    longest = _STRIDE / rate if rate > 0 else busy
    least = busy * len(problem.series) / MOST_VALUES
    times = np.outer(10.0 ** np.floor(np.log10([longest, max(least, longest)])), _ROUND)
    return float(max(times[times <= longest].max(), times[times >= least].min()))


def steps_to_keep(judge: Judge, replay: Replay, interval: float) -> np.ndarray:
    """Flag the steps that end nearest to a multiple of the interval, while anyone is inside."""
    problem, plan = judge.simulator.problem, replay.plan
    times = problem.real_time(
        judge.simulator.grid(plan.boundaries, replay.steps).times, plan.statics
    )
    since, busy = times - times[0], _busy_time(problem, replay)
    # A step stands for the times from the middle of the one before it to that of the next.
    edges = np.r_[(since[:-1] + since[1:]) / 2, since[-1]]
    keep = np.diff(np.floor(edges / interval + 1e-9)) > 0
    keep[np.flatnonzero(keep & (since[1:] >= busy))[1:]] = False
    keep[-1] = True
    return keep


def watched(judge: Judge, scenario: Scenario, replay: Replay) -> Motion:
    """The same motion on the default frames; on the replay's own, if time runs out."""
    simulator = judge.simulator
    keep = steps_to_keep(judge, replay, default_interval(simulator.problem, scenario, replay))
    passage = _in_time(judge, lambda: simulator.run(replay.plan, Stepping(replay.steps), keep=keep))
    if not math.isfinite(passage.cost):
        return replay.motion
    rows = passage.run.frames.numbers[: passage.run.frames.count].reshape(keep.sum(), -1)
    times, values = passage.grid.times[np.r_[True, keep]], np.r_[replay.motion.values[:1], rows]
    return Motion(times, values, replay.plan.statics)


def _busy_time(problem: Problem, replay: Replay) -> float:
    """From the start until all are out, or until the horizon."""
    first, last = problem.real_time(replay.plan.boundaries[[0, -1]], replay.plan.statics)
    out = math.inf if replay.departures is None else leaving_times(problem, replay).max()
    return float(min(out, last) - first or last - first)


def _in_time(judge: Judge, run: Callable[[], Outcome]) -> Outcome:
    """Make a run of the simulator, which the time limit and Ctrl-C can end early."""
    budget, stop, soonest = judge.budget, judge.simulator.stop, time.monotonic() + _GRACE
    # Close frames take about twice as long to write as the usual ones.
    latest = budget.deadline + _OVERRUN * budget.limit - 2 * judge.judging.writing_seconds

    def watch() -> None:
        stop[0] = time.monotonic() > (soonest if budget.interrupted else max(latest, soonest))

    try:
        outcome = in_threads(lambda job: job(), [run], watch)[0]
    except KeyboardInterrupt:
        stop[0] = True  # let the thread end
        raise
    stop[0] = False
    return outcome
