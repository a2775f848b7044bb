"""All that a motion must meet, as formulas: the model's constraints, and its bounds."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

from sweepopt.problem.definition import Formula, Problem, Role, Series
from sweepopt.problem.formula import (
    FLOATS,
    Tree,
    difference,
    evaluate,
    series_in,
    substitute,
)


def path_constraints(problem: Problem) -> list[Formula]:
    """Return the path constraints and bounds, equalities first.

    The bounds of controls are left out, since whoever chooses the controls keeps them.
    """
    times = probe_times(problem)
    bounds = [
        formula
        for s, series in enumerate(problem.series)
        if series.role is not Role.CONTROL
        for formula in _bounds_of(s, series, times)
    ]
    return sorted([*problem.path, *bounds], key=lambda formula: not formula.is_equality)


def point_constraints(problem: Problem) -> list[Formula]:
    """Return the constraints at fixed times.

    A start that is partly free must also lie in the set, and meet the path constraints.
    """
    first, states = problem.landmarks[0], set(problem.having(Role.STATE))
    free = {s for s in states if problem.series[s].initial is None}
    at_start = [
        Formula(formula.name, _pinned(tree, first), is_equality=formula.is_equality)
        for formula in ([*(c.gap for c in problem.contacts), *problem.path] if free else ())
        if (tree := formula.at(first)) is not None
        and (used := series_in(tree)) <= states
        and used & free
    ]
    return [*problem.points, *at_start]


def probe_times(problem: Problem) -> list[float]:
    """Return enough times to tell whether a bound changes."""
    shares = (1e-6, 0.13, 0.38, 0.62, 0.85, 1 - 1e-6)
    return [a + share * (b - a) for a, b in pairwise(problem.landmarks) for share in shares]


def size_of(tree: Tree, magnitude: Callable[[tuple], float]) -> float:
    """Return the size of a constraint's largest term, given those of its leaves."""
    if isinstance(tree, tuple) and tree[0] in ("+", "neg"):
        return max(size_of(term, magnitude) for term in tree[1:])
    try:
        return abs(evaluate(tree, magnitude, FLOATS))
    except (ArithmeticError, ValueError):
        return 1.0


def _pinned(tree: Tree, first: float) -> Tree:
    def at_start(leaf: tuple) -> Tree:
        pinned: dict[str, Tree] = {"now": ("at", *leaf[1:], first), "clock": float(first)}
        return pinned.get(leaf[0], leaf)

    return substitute(tree, at_start)


def _bounds_of(s: int, series: Series, times: list[float]) -> Iterator[Formula]:
    def tree(side: int, t: float) -> Tree | None:
        bound = series.bounds(t)[side]
        if math.isinf(bound) or (series.role is Role.MULTIPLIER and not side and bound <= 0):
            return None
        return ("+", bound, ("neg", ("now", s))) if side else difference(("now", s), bound)

    sampled = {series.bounds(t): t for t in times}
    for side in (0, 1):
        if typical := next(filter(None, (tree(side, t) for t in sampled.values())), None):
            varies = len({bounds[side] for bounds in sampled}) > 1
            name = f"the bounds of {series.name}"
            yield Formula(name, typical, partial(tree, side) if varies else None)
