"""Find the contacts of relative degree two, and the series that are impulsive at their impacts."""

from dataclasses import replace
from typing import NamedTuple

from sweepopt.problem.definition import Formula, Problem, Role
from sweepopt.problem.formula import Tree, series_in, substitute
from sweepopt.problem.roles import matching


class Impulses(NamedTuple):
    gaps: dict[int, Formula]  # by contact, in the states alone: the gaps of second order
    series: frozenset[int]  # their forces, the friction that those bound, and the accelerations


def impulses_of(problem: Problem) -> Impulses:
    """Return the gaps of relative degree two, and the series that their impacts make unbounded.

    The force of such a gap acts on the motion, but not on the gap's own rate.
    """
    states, rates = set(problem.having(Role.STATE)), {series.rate for series in problem.series}
    if problem.discs is not None or not problem.contacts:
        return Impulses({}, frozenset())
    defining = _defining(problem)
    inputs = {s: series_in(formula.typical) - {s} for s, formula in defining.items()}
    users: dict[int, set[int]] = {}
    for s, used in inputs.items():
        for other in used:
            users.setdefault(other, set()).add(s)

    gaps = {}
    for k, contact in enumerate(problem.contacts):
        gap, moved = _inlined(contact.gap, defining), _closure({contact.multiplier}, users)
        used = series_in(gap.typical)
        on_positions = used and used <= states and moved.isdisjoint(problem.rates_of([*used]))
        if on_positions and moved & rates:
            gaps[k] = gap
    forces = set(problem.having(Role.MULTIPLIER))
    unbounded = _closure({problem.contacts[k].multiplier for k in gaps}, users)
    for contact in problem.contacts:  # a friction cone: its gap weighs other forces against these
        if (used := series_in(contact.gap.typical)) & unbounded:
            unbounded |= _closure(_closure(used, inputs) & forces - {contact.multiplier}, users)
    return Impulses(gaps, frozenset(unbounded))


def _defining(problem: Problem) -> dict[int, Formula]:
    dependent, rows_of = set(problem.having(Role.DEPENDENT)), dict[int, list[int]]()
    for row, formula in enumerate(problem.equations):
        for s in series_in(formula.typical) & dependent:
            rows_of.setdefault(s, []).append(row)
    return {s: problem.equations[row] for row, s in matching(sorted(rows_of), rows_of).items()}


def _closure(seeds: set[int], edges: dict[int, set[int]]) -> set[int]:
    found, pending = set(seeds), list(seeds)
    while pending:
        new = edges.get(pending.pop(), set()) - found
        found |= new
        pending += new
    return found


def _inlined(gap: Formula, defining: dict[int, Formula]) -> Formula:
    """Substitute into a gap each series with an explicit equation, as ``height == q - 1``."""

    def given(tree: Tree, t: float | None, depth: int = 0) -> Tree:
        def leaf(name: tuple) -> Tree:
            if name[0] == "now" and name[1] in defining and depth < len(defining):
                formula = defining[name[1]]
                match formula.typical if t is None else formula.at(t):
                    case ("+", left, ("neg", rest)) if left == name:
                        return given(rest, t, depth + 1)
            return name

        return substitute(tree, leaf)

    if not series_in(gap.typical) & set(defining):
        return gap
    return replace(
        gap, typical=given(gap.typical, None), varying=lambda t: given(gap.required_at(t), t)
    )
