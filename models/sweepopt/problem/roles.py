"""Tell controls from the series that equations determine, by matching the two."""

from collections import Counter
from functools import reduce
from itertools import pairwise
from operator import or_

from sweepopt.errors import InputError
from sweepopt.problem.definition import Formula, Problem, Role
from sweepopt.problem.formula import FLOATS, Tree, evaluate, leaves, left_side, series_in


def assign_roles(problem: Problem) -> None:
    """Move the equalities that define a series from ``problem.path`` to ``problem.equations``."""
    series, rows_of = problem.series, defining_rows(problem)
    rates, swept_rates = {s.rate for s in series}, set(problem.rates_of(problem.swept))
    alone = {left_side(problem.path[row].typical) for rows in rows_of.values() for row in rows}
    order = sorted(
        (s for s in rows_of if len(set(series[s].bounds(problem.landmarks[-1]))) > 1),
        key=lambda s: (s not in swept_rates, s not in rates, ("now", s) not in alone, -s),
    )
    owner = matching(order, rows_of)
    while further := _defined_in_turn(problem, rows_of, owner):
        owner |= further
    for s in owner.values():
        series[s].role = Role.DEPENDENT
    problem.equations = [formula for row, formula in enumerate(problem.path) if row in owner]
    problem.path = [formula for row, formula in enumerate(problem.path) if row not in owner]
    if missing := swept_rates - set(owner.values()):
        raise InputError(f"no equation gives m.{series[min(missing)].name}; is m.dynamics missing?")
    _take_initial_conditions(problem)


def _defined_in_turn(
    problem: Problem, rows_of: dict[int, list[int]], owner: dict[int, int]
) -> dict[int, int]:
    """Match the relations that seemed to be among controls, but hold a series that is none.

    Each defines a series that another equation uses, if it can, such as a flow.
    """
    series, dependent = problem.series, set(owner.values())
    free = set(problem.having(Role.CONTROL)) - dependent
    seen, further = {row for rows in rows_of.values() for row in rows}, dict[int, list[int]]()
    for row, formula in enumerate(problem.path):
        is_open = formula.is_equality and not (formula.partial or row in owner or row in seen)
        if is_open and (used := series_in(formula.typical)) & dependent:
            for s in used & free:
                further.setdefault(s, []).append(row)
    unfixed = (s for s in further if len(set(series[s].bounds(problem.landmarks[-1]))) > 1)
    rates = {x.rate for x in series}
    moves = {s for s in further if any(owner.get(row) in rates for row in rows_of.get(s, ()))}
    return matching(sorted(unfixed, key=lambda s: (s not in moves, -s)), further)


def defining_rows(problem: Problem, restrictions: bool = False) -> dict[int, list[int]]:
    """Return, for each series without a role, the rows of ``problem.path`` that could define it.

    A constant relation among controls alone only restricts them, and they stay controls. It
    counts if ``restrictions`` is set.
    """
    rates, free = {s.rate for s in problem.series}, set(problem.having(Role.CONTROL))
    controls = set() if restrictions else free - rates
    rows_of: dict[int, list[int]] = {}
    for row, formula in enumerate(problem.path):
        used = series_in(formula.typical) if formula.is_equality else set()
        if formula.partial and used & rates:
            raise InputError(
                f"m.{formula.name} holds a derivative but is skipped at some inner times. "
                "Return the whole differential equation from one rule."
            )
        if not formula.partial and not (used <= controls and formula.timeless):
            for s in used & free - problem.levels.keys():
                rows_of.setdefault(s, []).append(row)
    return rows_of


def matching(order: list[int], rows_of: dict[int, list[int]]) -> dict[int, int]:
    """Return a maximum matching of rows to series, by Kuhn's augmenting paths.

    A series that has a row keeps one, so the order is the preference.
    """
    owner: dict[int, int] = {}

    def claim(s: int, tried: set[int]) -> bool:
        for row in sorted(rows_of[s], key=lambda row: row in owner):
            if row not in tried:
                tried.add(row)
                if row not in owner or claim(owner[row], tried):
                    owner[row] = s
                    return True
        return False

    for s in order:
        claim(s, set())
    return owner


def forces_act_through_equations(problem: Problem) -> bool:
    """Tell whether the motion depends on the discs' η or velocities other than by ``Discs``."""
    assert problem.discs is not None
    velocities = set(problem.rates_of(problem.swept))
    times = [(begin + end) / 2 for begin, end in pairwise(problem.landmarks)]

    def used(formula: Formula) -> list[int]:
        trees = [formula.typical, *(map(formula.at, times) if formula.varying else ())]
        counts = (Counter(leaf[1] for leaf in leaves(e) if leaf[0] == "now") for e in trees)
        return list(reduce(or_, counts).elements())

    needed = {s for contact in problem.contacts for s in used(contact.gap)}
    others, ungiven = [], set(velocities)
    for formula in problem.equations:
        series, left = used(formula), left_side(formula.typical)
        if left is not None and left[1] in ungiven:
            ungiven.remove(left[1])
            series.remove(left[1])
            needed.update(series)
        else:
            others.append(set(series))
    outputs = set(problem.having(Role.DEPENDENT)) - {s.rate for s in problem.series} - needed
    while True:  # an equation whose series nothing else needs only reports on the motion
        count = Counter(s for series in others for s in series & outputs)
        acting = [series for series in others if all(count[s] > 1 for s in series & outputs)]
        if len(acting) == len(others):
            felt = velocities | set(problem.discs.named.values())
            return bool(ungiven or felt & needed.union(*acting))
        others = acting


def is_given(problem: Problem, tree: Tree) -> bool:
    """Tell whether a tree holds only numbers and Params."""
    return all(
        leaf[0] == "static" and problem.statics[leaf[1]].is_parameter for leaf in leaves(tree)
    )


def _take_initial_conditions(problem: Problem) -> None:
    """Read a constraint ``y[0] == 3`` as the state's start."""
    remaining = []
    for formula in problem.points:
        match formula.typical:
            case ("at", s, t):
                value = 0.0
            case ("+", ("at", s, t), ("neg", rest)) if is_given(problem, rest):
                value = evaluate(rest, lambda leaf: problem.statics[leaf[1]].guess, FLOATS)
            case _:
                s = None
        if formula.is_equality and s is not None and t == problem.landmarks[0]:
            series = problem.series[s]
            if series.role is Role.STATE and series.initial is None:
                series.initial, series.initial_from = value, formula
                continue
        remaining.append(formula)
    problem.points = remaining
