"""Tell controls from the series that equations determine, by matching the two."""

from collections import Counter
from itertools import pairwise

from sweepopt.errors import InputError
from sweepopt.process.discs import left_side
from sweepopt.process.formula import leaves, series_in
from sweepopt.process.problem import Formula, Problem, Role


def assign_roles(problem: Problem) -> None:
    """Move the equalities that define a series from ``problem.path`` to ``problem.equations``."""
    series = problem.series
    rates = {s.rate for s in series if s.rate is not None}
    free = set(problem.having(Role.CONTROL))
    swept_rates = {series[s].rate for s in problem.swept}
    rows_of: dict[int, list[int]] = {}
    standing_alone = set()
    for row, formula in enumerate(problem.path):
        used = series_in(formula.typical)
        if formula.is_equality and formula.partial and used & rates:
            raise InputError(
                f"m.{formula.name} holds a derivative but is skipped at some inner times. "
                "Return the whole differential equation from one rule."
            )
        if formula.is_equality and _can_define(formula, used, free, rates):
            standing_alone.add(left_side(formula.typical))
            for s in used & free:
                rows_of.setdefault(s, []).append(row)

    owner: dict[int, int] = {}

    def claim(s: int, tried: set[int]) -> bool:
        for row in sorted(rows_of[s], key=lambda row: row in owner):
            if row not in tried:
                tried.add(row)
                if row not in owner or claim(owner[row], tried):
                    owner[row] = s
                    return True
        return False

    # A series that has an equation keeps one, so the order is the preference.
    order = sorted(
        rows_of,
        key=lambda s: (s not in swept_rates, s not in rates, ("now", s) not in standing_alone, -s),
    )
    for s in order:
        low, high = series[s].bounds(problem.landmarks[-1])
        if low < high and claim(s, set()):
            series[s].role = Role.DEPENDENT
    problem.equations = [formula for row, formula in enumerate(problem.path) if row in owner]
    problem.path = [formula for row, formula in enumerate(problem.path) if row not in owner]
    for s in problem.swept:
        rate = series[s].rate
        if rate is not None and series[rate].role is not Role.DEPENDENT:
            raise InputError(f"no equation gives m.{series[rate].name}; is m.dynamics missing?")
    _take_initial_conditions(problem)


def _can_define(formula: Formula, used: set[int], free: set[int], rates: set[int]) -> bool:
    """A constant relation among controls alone restricts them, and they stay controls."""
    return not formula.partial and not (formula.timeless and used <= free - rates)


def forces_act_through_equations(problem: Problem) -> bool:
    """Whether the motion depends on the discs' η, or on their velocities, outside m.dynamics."""
    assert problem.discs is not None
    forces = set(problem.discs.named.values())
    velocities = set(problem.rates_of(problem.swept))
    pieces = pairwise(problem.landmarks)
    times = [t for piece in pieces for t in problem.throughout(*piece)]

    def used(formula: Formula) -> list[int]:
        trees = [formula.typical, *(map(formula.at, times) if formula.varying else ())]
        return [leaf[1] for tree in trees for leaf in leaves(tree) if leaf[0] == "now"]

    rows, gaps = [], [set(used(contact.gap)) for contact in problem.contacts]
    for formula in problem.equations:
        series, left = used(formula), left_side(formula.typical)
        if formula.name.startswith("dynamics[") and left is not None:
            if list(leaves(formula.typical)).count(left) > 1:
                return True
            rows.append(set(series) - {left[1]} | {-1})  # −1 marks it as acting
        else:
            rows.append(set(series))
    outputs = set(problem.having(Role.DEPENDENT)) - {s.rate for s in problem.series}
    while True:  # an equation whose series nothing else needs only reports on the motion
        count = Counter(s for series in rows + gaps for s in series & outputs)
        acting = [
            series
            for series in rows
            if -1 in series or all(count[s] != 1 for s in series & outputs)
        ]
        if len(acting) == len(rows):
            break
        rows = acting
    felt = forces | velocities
    return sum(-1 in series for series in rows) < len(velocities) or any(
        series & felt for series in rows + gaps
    )


def _take_initial_conditions(problem: Problem) -> None:
    """Read a constraint ``y[0] == 3`` as the state's start."""
    remaining = []
    for formula in problem.points:
        match formula.typical:
            case ("at", s, t):
                value = 0.0
            case ("+", ("at", s, t), ("neg", float(value))):
                pass
            case _:
                s = None
        if formula.is_equality and s is not None and t == problem.landmarks[0]:
            series = problem.series[s]
            if series.role is Role.STATE and series.initial is None:
                series.initial = value
                continue
        remaining.append(formula)
    problem.points = remaining
