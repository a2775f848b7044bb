"""Round the root of a state where that is 0, as in a tank that runs dry.

There √h has no slope, and just below it no value, so neither IPOPT nor the simulator could go on.
"""

import math
from dataclasses import replace
from functools import partial

from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.formula import LEAVES, Tree, leaves, series_in, signed_terms, substitute

_ROUNDING = 1e-6  # of the least size that the model gives the state


def round_roots(problem: Problem) -> None:
    """Put h (h² + δ²)^((p − 1) / 2) for each hᵖ in the equations, with 0 < p < 1."""
    widths = {s: _ROUNDING * _least_size(problem, s) for s in problem.having(Role.STATE)}
    rounded = partial(_rounded, {s: width for s, width in widths.items() if width < math.inf})
    for formula in problem.equations:
        if rounded(formula.typical) != formula.typical:  # others hold on to this very object
            changed = replace(formula).changed(rounded)
            formula.typical, formula.varying = changed.typical, changed.varying


def _least_size(problem: Problem, s: int) -> float:
    series = problem.series[s]
    sizes = [series.initial or 0.0, series.bounds(problem.landmarks[-1])[1]]
    for point in problem.points:
        if {leaf[:2] for leaf in leaves(point.typical)} == {("at", s)}:
            sizes += [
                abs(term) for _, term in signed_terms(point.typical) if isinstance(term, float)
            ]
    return min((size for size in sizes if size > 0), default=math.inf)


def _rounded(widths: dict[int, float], tree: Tree) -> Tree:
    if not isinstance(tree, tuple) or tree[0] in LEAVES:
        return tree
    power = 0.5 if tree[0] == "sqrt" else tree[2] if tree[0] == "**" else None
    if isinstance(power, float) and 0 < power < 1 and _is_multiple(base := tree[1]):
        (s,) = series_in(base)
        if s in widths:
            width = substitute(base, lambda leaf: widths[s] if leaf[0] == "now" else leaf)
            return (
                "*",
                base,
                ("**", ("+", ("**", base, 2.0), ("*", width, width)), (power - 1) / 2),
            )
    return (tree[0], *(_rounded(widths, part) for part in tree[1:]))


def _is_multiple(tree: Tree) -> bool:
    """Tell whether the tree is one series, times what does not change with the motion."""
    match tree:
        case ("now", _):
            return True
        case ("*", one, other) | ("/", one, other) if not series_in(other):
            return _is_multiple(one)
        case ("*", one, other) if not series_in(one):
            return _is_multiple(other)
    return False
