"""The problem in which a stepped control may be any blend of its levels.

This is Sager's outer convexification: a term that is nonlinear in the control becomes the same
blend of its values at the levels. Quick switching then comes as near to the relaxed cost as wished.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from sweepopt.problem.definition import Formula, Problem, Role, Series, SteadyBounds
from sweepopt.problem.formula import Tree, degree, difference, leaves, series_in, substitute


def without_levels(problem: Problem) -> Problem:
    """Return a copy whose stepped controls are free within their bounds."""
    barring = {id(levels.condition) for levels in problem.levels.values()}
    path = [formula for formula in problem.path if id(formula) not in barring]
    return replace(problem, series=[replace(s) for s in problem.series], path=path, levels={})


def instant_of(problem: Problem, point: Formula) -> float | None:
    """Return the time of a condition on stepped controls at one instant, which costs nothing."""
    used = {*leaves(point.typical)}
    is_on_levels = all(leaf[0] == "at" and leaf[1] in problem.levels for leaf in used)
    times = {leaf[2] for leaf in used} if is_on_levels else set()
    return times.pop() if len(times) == 1 else None


def relaxed(problem: Problem) -> tuple[Problem, dict[int, list[int]]]:
    """Return it, and for a control that needs them, the series of the weights of its levels.

    The first level has what the others leave. The problem's own series keep their numbers.
    """
    loose, weights = without_levels(problem), {}
    loose.points = [point for point in problem.points if instant_of(problem, point) is None]
    for s, levels in problem.levels.items():
        values = levels.values
        if len(values) < 2 or not any(degree(tree, s) > 1 for tree in _trees(loose)):
            continue
        shares: list[Tree] = [("/", difference(("now", s), values[0]), values[1] - values[0])]
        if len(values) > 2:
            weights[s] = _add_weights(loose, s, values)
            shares = [("now", weight) for weight in weights[s]]
        loose = _changed(loose, partial(_blended, s, values, shares))
    if (guess := problem.guess) is not None:  # it says nothing of the weights
        added = (0, 0), (0, len(loose.series) - len(problem.series))
        loose.guess = replace(guess, values=np.pad(guess.values, added, constant_values=np.nan))
    return loose, weights


def _trees(problem: Problem) -> list[Tree | None]:
    gaps = (contact.gap for contact in problem.contacts)
    formulas = [*problem.equations, *problem.path, *problem.integrands, *gaps]
    times = [*map(problem.just_after, problem.landmarks[:-1])]
    return [tree for f in formulas for tree in (f.typical, *map(f.at, times if f.varying else ()))]


def _add_weights(problem: Problem, s: int, values: tuple[float, ...]) -> list[int]:
    control, first = problem.series[s], len(problem.series)
    for k in range(1, len(values)):
        name, guess = f"{control.name}.weight{k}", 1 / len(values)
        problem.series.append(Series(name, name, (), SteadyBounds(0.0, 1.0), guess))
    weights = [("now", k) for k in range(first, len(problem.series))]
    rises = (("*", value - values[0], w) for value, w in zip(values[1:], weights, strict=True))
    blend = difference(("now", s), ("+", values[0], *rises))
    problem.equations = [*problem.equations, Formula(control.name, blend, is_equality=True)]
    problem.path.append(Formula(f"{control.name}.weights", difference(1.0, ("+", *weights))))
    control.role = Role.DEPENDENT
    if isinstance(control.bounds, SteadyBounds) and control.bounds(0) == (values[0], values[-1]):
        control.bounds = SteadyBounds(-float("inf"), float("inf"))  # the weights see to them
    return [*range(first, len(problem.series))]


def _blended(s: int, values: tuple[float, ...], shares: list[Tree], tree: Tree) -> Tree:
    """Convexify a formula in the stepped control s (Sager's outer convexification).

    Only the smallest terms change, so that an explicit equation stays explicit.
    """
    if not isinstance(tree, tuple) or degree(tree, s) <= 1:
        return tree
    name, *parts = tree
    holding = [s in series_in(part) for part in parts]
    if (
        name in ("+", "neg")
        or (name == "*" and not all(holding))
        or (name, *holding) == ("/", 1, 0)
    ):
        return (name, *(_blended(s, values, shares, part) for part in parts))
    first, *others = (substitute(tree, partial(_set, s, value)) for value in values)
    rises = (("*", w, difference(other, first)) for w, other in zip(shares, others, strict=True))
    return ("+", first, *rises)


def _set(s: int, value: float, leaf: tuple) -> Tree:
    return value if leaf == ("now", s) else leaf


def _changed(problem: Problem, change: partial) -> Problem:
    """Apply a change to the problem's formulas.

    An exclusion's formulas are known by their identity, so they are left alone.
    """
    kept = {id(f) for e in problem.exclusions for f in (e.one, e.other, e.product)}

    def changed(formula: Formula) -> Formula:
        if id(formula) in kept:
            return formula
        found = formula.changed(change)
        return replace(found, varying=found.varying and cache(found.varying))

    return replace(
        problem,
        equations=[*map(changed, problem.equations)],
        path=[*map(changed, problem.path)],
        integrands=[*map(changed, problem.integrands)],
        contacts=[replace(contact, gap=changed(contact.gap)) for contact in problem.contacts],
    )
