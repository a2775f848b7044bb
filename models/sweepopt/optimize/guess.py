"""Starting guesses for a general model, made by simulating it."""

import numpy as np

from sweepopt.errors import InputError
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.process.replay import Replayer, ReplayError


def first_plan(problem: Problem, boundaries: np.ndarray) -> Motion:
    """The values that the variables were given, or 0, held for all time."""
    row = [series.guess or 0.0 for series in problem.series]
    statics = np.array([static.guess for static in problem.statics], dtype=float)
    return within_bounds(problem, Motion(boundaries, np.tile(row, (len(boundaries), 1)), statics))


def random_plan(problem: Problem, plan: Motion, rng: np.random.Generator) -> Motion:
    """Controls tilted at random, and the free parts of the start moved."""
    values = plan.values.copy()
    states = problem.having(Role.STATE)
    rates = {problem.series[s].rate: s for s in states}
    reach = np.abs(values[0, states]).max(initial=0.0) or 1.0
    for s in problem.having(Role.CONTROL):
        size = reach / problem.span if s in rates else 0.5 * np.abs(values[:, s]).max() or 1.0
        values[:, s] += size * np.linspace(*rng.normal(size=2), len(values))
    values[0, states] += reach * rng.normal(size=len(states))
    return within_bounds(problem, Motion(plan.times, values, plan.statics))


def within_bounds(problem: Problem, plan: Motion) -> Motion:
    for s, series in enumerate(problem.series):
        if series.role in (Role.CONTROL, Role.STATE):
            low, high = np.array([series.bounds(t) for t in plan.times]).T
            plan.values[:, s] = np.clip(plan.values[:, s], low, high)
        if series.initial is not None:
            plan.values[:, s] = series.initial
    return plan


def simulated(replayer: Replayer, plan: Motion) -> tuple[Motion, float]:
    """The plan's motion and cost; the plan itself if the model cannot follow it."""
    problem = replayer.problem
    try:
        replay = replayer(plan, plan.times, max(240, 2 * (len(plan.times) - 1)))
    except InputError:
        if all(problem.series[s].initial is not None for s in problem.having(Role.STATE)):
            raise
        return plan, 1.0  # the fault may lie with our guess of the free start
    except (ReplayError, ArithmeticError, ValueError):
        return plan, 1.0
    values, states = replay.motion.values, problem.having(Role.STATE)
    if (replay.gaps[0] < -1e-9 * np.abs(replay.gaps).max(axis=0)).any():
        # A guessed start outside the set is thrown onto it in one step, at an absurd speed.
        others = np.setdiff1d(np.arange(values.shape[1]), states)
        values[:2, others] = values[2, others]
    return replay.motion, replay.cost if np.isfinite(replay.cost) else 1.0
