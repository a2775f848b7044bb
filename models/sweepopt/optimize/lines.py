"""A guess that is no motion: each state on straight lines through the values that it must take."""

import math
from contextlib import suppress

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.process.formula import FLOATS, Tree, evaluate, leaves
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.timegrid import subdivide


def straight_lines(problem: Problem, given: Plan) -> Motion:
    """All else keeps its given value. A free final time lies amid its bounds, in any unit."""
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
        values[:, s] = np.interp(times, *zip(*sorted(points.items()), strict=True))
    if (k := problem.final_time) is not None:
        low, high = np.subtract(problem.statics[k].bounds, times[0])
        statics[k] = times[0] + math.sqrt(low * high) if low > 0 and high < math.inf else statics[k]
    return Motion(times, values, statics)


def _nearest_root(tree: Tree, start: float, is_equality: bool) -> float:
    """By the secant method; ``start`` if the condition holds there, or no root is found."""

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
