"""Guesses that are no motions: straight lines through the values that the states must take."""

import math
from contextlib import suppress

import numpy as np

from sweepopt.collocation.scales import Scales
from sweepopt.motion.plan import Plan, stepwise
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.formula import FLOATS, Tree, evaluate, leaves
from sweepopt.timegrid import subdivide


def straight_lines(problem: Problem, given: Plan) -> Motion:
    """Return a guess whose states go straight through the values that they must take.

    All else keeps its given value. A free final time lies amid its bounds, in any unit.
    """
    times = subdivide(np.array(problem.landmarks), 60).times
    values, statics = np.tile(given.start, (len(times), 1)), given.statics.copy()
    values[:, problem.having(Role.CONTROL)] = given.at(times)
    known = {s: {times[0]: given.start[s]} for s in problem.having(Role.STATE)}
    for formula in problem.points:
        match [*set(leaves(formula.typical))]:
            case [("at", s, t)] if s in known:
                known[s][t] = _nearest_root(
                    formula.typical, float(given.start[s]), formula.is_equality
                )
    for s, points in known.items():
        values[:, s] = np.interp(times, sorted(points), [points[t] for t in sorted(points)])
    if (k := problem.final_time) is not None:
        low, high = np.subtract(problem.statics[k].bounds, times[0])
        statics[k] = times[0] + math.sqrt(low * high) if low > 0 and high < math.inf else statics[k]
    return Motion(times, values, statics)


def guessed_motion(problem: Problem, given: Plan) -> Motion | None:
    """Return the user's guess for the motion, with straight lines for what it leaves out."""
    if (guess := problem.guess) is None or problem.discs is not None:
        return None
    lines = straight_lines(problem, given)
    values = guess.sampled(times := np.union1d(lines.times, guess.times))
    values = np.where(np.isnan(values), lines.sampled(times), values)
    for s, series in enumerate(problem.series):
        values[0, s] = values[0, s] if series.initial is None else series.initial
    return Motion(times, values, guess.statics)


def guessed_plan(problem: Problem, given: Plan) -> Plan | None:
    """Return the plan of the user's guess, if that has controls which change with time."""
    if (guess := problem.guess) is None:
        return None
    controls = guess.values[:, problem.having(Role.CONTROL)]
    if np.isnan(controls).all():
        return None
    middles = (given.boundaries[:-1] + given.boundaries[1:]) / 2
    values = guess.sampled(middles)[:, problem.having(Role.CONTROL)]
    values = np.where(np.isnan(values), given.controls[:, 0], values)
    first = np.where(np.isnan(guess.values[0]), given.start, guess.values[0])
    free = [series.role is Role.STATE and series.initial is None for series in problem.series]
    return Plan(
        given.boundaries, stepwise(values), np.where(free, first, given.start), guess.statics
    )


def shaken(
    problem: Problem, motion: Motion, scales: Scales, rng: np.random.Generator, bold: float = 1.0
) -> Motion:
    """Return a random change of a guess.

    The states bulge, the controls wave, and the parameters are drawn.
    """
    first, last = problem.landmarks[0], problem.landmarks[-1]
    angle = np.pi * (motion.times - first)[:, None] / problem.span * np.arange(1, 4)
    values, statics = motion.values.copy(), motion.statics.copy()
    for s in problem.having(Role.STATE) + problem.having(Role.CONTROL):
        series = problem.series[s]
        waves = np.sin(angle) if series.initial is not None else np.cos(angle - angle[:, :1])
        values[:, s] += bold * scales.series[s] * waves @ (rng.normal(size=3) / np.arange(1, 4))
        values[:, s] = np.clip(values[:, s], *series.bounds(last))
    for k, static in enumerate(problem.statics):
        if k == problem.final_time:
            statics[k] = first + (statics[k] - first) * 2 ** rng.uniform(-1, 1)
        elif np.isfinite(static.bounds).all():
            statics[k] = rng.uniform(*static.bounds)
        else:
            statics[k] += bold * scales.statics[k] * rng.normal()
        statics[k] = np.clip(statics[k], *static.bounds)
    return Motion(motion.times, values, statics)


def plan_along(motion: Motion, like: Plan, problem: Problem) -> Plan:
    """Return a plan with the motion's controls, and its values for the free parts of the start."""
    middles = motion.sampled((like.boundaries[:-1] + like.boundaries[1:]) / 2)
    free = [series.role is Role.STATE and series.initial is None for series in problem.series]
    controls, start = middles[:, problem.having(Role.CONTROL)], motion.values[0]
    return Plan(
        like.boundaries, stepwise(controls), np.where(free, start, like.start), motion.statics
    )


def _nearest_root(tree: Tree, start: float, is_equality: bool) -> float:
    """Find by the secant method where a condition is just met.

    Return ``start`` if the condition holds there, or if no root is found.
    """

    def value(x: float) -> float:
        return float(evaluate(tree, lambda _: x, FLOATS))

    with suppress(ArithmeticError, ValueError, TypeError):
        if is_equality or value(start) < 0:
            before, now = start, start + 1e-3 * (abs(start) or abs(value(start)))
            for _ in range(40):
                before, now = now, now - value(now) * (now - before) / (value(now) - value(before))
                if abs(value(now)) <= 1e-9 * abs(value(start)):
                    return now
    return start
