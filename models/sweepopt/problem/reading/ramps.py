"""A lookup table as a line, plus a ramp max(0, x − knot) at each kink and a step at each jump.

Along the motion a ramp is the w of 0 ≤ w ⊥ w − (x − knot) ≥ 0, which has just one solution.
A table with many kinks has its corners slightly rounded instead, which is far quicker; but not if
a control may find a local optimum on each of its pieces, which only the search for modes leaves.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np

from sweepopt.errors import InputError
from sweepopt.problem.definition import Formula, Problem, Role, Series, SteadyBounds
from sweepopt.problem.formula import LEAVES, Tree, difference, leaves, left_side, series_in
from sweepopt.problem.reading.contacts import Condition

_STRAIGHT = 1e-10  # of the steepest slope: a smaller change of slope is a rounding error
_MOST_KINKS = 6  # that become modes; the search among their sequences takes a minute for 20
_ROUNDED = 1e-3  # of the shorter piece beside a knot: the width of its rounded corner
# Tells a formula's tables apart at any time: the knots, the argument's leaves, and which of those.
_Key = tuple[tuple, frozenset, int]


def spelt_out(table: tuple, ramp: Callable[[float], Tree], step: Callable[[float], Tree]) -> Tree:
    """Return the table's value, given the ramp and the unit step at any knot."""
    points = list(zip(table[2::2], table[3::2], strict=True))
    pieces = [(x, y, (y2 - y) / (x2 - x), y2) for (x, y), (x2, y2) in pairwise(points) if x2 > x]
    least = _STRAIGHT * max(abs(slope) for _, _, slope, _ in pieces)
    terms = [pieces[0][1], ("*", pieces[0][2], difference(table[1], pieces[0][0]))]
    for (_, _, before, reached), (knot, value, slope, _) in pairwise(pieces):
        if abs(slope - before) > least:
            terms.append(("*", slope - before, ramp(knot)))
        if value != reached:
            terms.append(("*", value - reached, step(knot)))
    return ("+", *terms)


def domain_of(table: tuple) -> tuple[Tree, Tree]:
    """Return the two trees that are at least 0 where the table has a value."""
    return difference(table[1], table[2]), difference(table[-2], table[1])


def has_table(tree: Tree) -> bool:
    return any(_innermost(tree))


def with_tables(tree: Tree, replacement: Callable[[tuple], Tree]) -> Tree:
    """Return the tree with each table replaced, the inner ones first."""
    if not isinstance(tree, tuple) or tree[0] in LEAVES:
        return tree
    tree = (tree[0], *(with_tables(part, replacement) for part in tree[1:]))
    return replacement(tree) if tree[0] == "table" else tree


def add_ramps(problem: Problem, conditions: list[Condition], probes: list[float]) -> None:
    """Take the tables out of all formulas, and keep their arguments within their knots."""
    ramps = _Ramps(problem, probes)
    sides = [formula for condition in conditions for formula in condition.formulas.values()]
    for formula in [*problem.path, *problem.integrands, *sides]:
        while ramps.replace_innermost(formula):
            pass
    conditions += ramps.conditions


def add_static_ramps(problem: Problem) -> None:
    """Take the tables out of the objective and the point constraints, by an exact ``abs``."""

    def replacement(name: str, table: tuple) -> Tree:
        problem.points += [Formula(f"{name}.table", side) for side in domain_of(table)]
        beyond = partial(difference, table[1])
        return spelt_out(table, lambda k: ("*", 0.5, ("+", beyond(k), ("abs", beyond(k)))), refuse)

    def refuse(knot: float) -> Tree:
        raise InputError(f"a table that jumps, as at {knot:g}, must be used at all times")

    for formula in [f for f in problem.points if has_table(f.typical)]:
        formula.typical = with_tables(formula.typical, partial(replacement, formula.name))
    if has_table(problem.objective):
        problem.objective = with_tables(problem.objective, partial(replacement, "cost"))


class _Ramps:
    def __init__(self, problem: Problem, probes: list[float]) -> None:
        self.problem, self.probes = problem, probes
        self.conditions: list[Condition] = []
        self.shared: dict[tuple[Tree, float], Tree] = {}  # w, by a steady argument and a knot

    def replace_innermost(self, formula: Formula) -> bool:
        """Replace a formula's innermost tables by ramps, and return whether there were any."""
        raw, ramps = replace(formula), dict[tuple[_Key, float], Tree]()
        curves = set[_Key]()
        times = self.probes if raw.varying else self.probes[:1]
        tables_at = cache(lambda t: _by_key(raw.at(t)))
        for key in dict.fromkeys(key for t in times for key in tables_at(t)):
            found = [tables_at(t).get(key) for t in times]
            typical = next(filter(None, found))
            is_steady = {table and table[1] for table in found} == {typical[1]}
            varying = None if is_steady else partial(_table_at, tables_at, key)
            table = Formula(raw.name, typical, varying, partial=None in found)
            self._keep_within(table)
            knots = set[float]()
            for each in set(filter(None, found)):
                spelt_out(each, partial(_noted, knots), float)
            is_benign = series_in(typical[1]) <= self._unsteered or all(
                self._is_convex_cost(formula, raw.at(t), each)
                for t, each in zip(times, found, strict=True)
                if each
            )
            if len(knots) > _MOST_KINKS and is_benign:
                curves.add(key)
            else:
                ramps |= {(key, knot): self._ramp(table, knot) for knot in sorted(knots)}
        if not any(map(tables_at, times)):
            return False

        def ramp(key: _Key, knot: float) -> Tree:
            if (key, knot) not in ramps:
                raise InputError(
                    f"m.{raw.name} uses a table only for a short while. Compare t itself with the "
                    "two ends of that while, as in 2 <= t <= 2.1."
                )
            return ramps[key, knot]

        def replaced(tree: Tree) -> Tree:
            keys = {table: key for key, table in _by_key(tree).items()}

            def replacement(table: tuple) -> Tree:
                if table not in keys:  # an outer one, whose turn will come
                    return table
                key = keys[table]
                at_knot = partial(_rounded_ramp, table) if key in curves else partial(ramp, key)
                return spelt_out(table, at_knot, partial(_step, table[1]))

            return with_tables(tree, replacement)

        def replaced_at(t: float) -> Tree | None:
            return None if (tree := raw.at(t)) is None else replaced(tree)

        formula.typical = replaced(raw.typical)
        formula.varying = raw.varying and cache(replaced_at)
        return True

    @cached_property
    def _unsteered(self) -> set[int]:
        """Return the states, and the series that equations give from the states alone."""
        known = set(self.problem.having(Role.STATE))
        equations = [series_in(f.typical) for f in self.problem.path if f.is_equality]
        while new := {s for used in equations if len(used - known) == 1 for s in used - known}:
            known |= new
        return known

    def _is_convex_cost(self, formula: Formula, tree: Tree | None, table: tuple) -> bool:
        """Tell whether the table is a term of an integrand that adds a convex part to the cost."""
        problem, xs, ys = self.problem, np.array(table[2::2]), np.array(table[3::2])
        own = [("integral", k) for k, each in enumerate(problem.integrands) if each is formula]
        if not own or not np.diff(xs).all():
            return False
        weight = problem.sense * _factor(problem.objective, own[0]) * _factor(tree, table)
        slopes = np.sign(weight) * np.diff(ys) / np.diff(xs)
        return bool(weight and (np.diff(slopes) >= -_STRAIGHT * np.abs(slopes).max()).all())

    def _ramp(self, table: Formula, knot: float) -> Tree:
        assert isinstance(table.typical, tuple)
        argument = table.typical[1]
        if table.varying is None and (argument, knot) in self.shared:
            return self.shared[argument, knot]
        name, series = f"{table.name}.knot{len(self.conditions) + 1}", self.problem.series
        ramp = ("now", len(series))
        series.append(Series(name, name, (), SteadyBounds(0.0, math.inf), 0.0))
        if table.varying is None:
            self.shared[argument, knot] = ramp
        gap = table.changed(lambda now: difference(ramp, difference(now[1], knot)) if now else ramp)
        sides = {"one": Formula(name, ramp), "other": replace(gap, name=name, partial=False)}
        self.conditions.append(Condition(name, (name,), sides))
        return ramp

    def _keep_within(self, table: Formula) -> None:
        """Constrain a table's argument to its knots, unless its own bounds do that."""
        assert isinstance(table.typical, tuple)
        argument, low, high = table.typical[1], -math.inf, math.inf
        is_series = table.varying is None and argument == left_side(argument)
        if is_series and isinstance(
            bounds := self.problem.series[argument[1]].bounds, SteadyBounds
        ):
            low, high = bounds.low, bounds.high
        for k, is_needed in enumerate((low < table.typical[2], high > table.typical[-2])):
            side = table.changed(lambda now, k=k: now and domain_of(now)[k])
            if is_needed:
                self.problem.path.append(replace(side, name=f"{table.name}.table"))


def _noted(knots: set[float], knot: float) -> Tree:
    knots.add(knot)
    return 0.0


def _factor(tree: Tree | None, part: Tree) -> float:
    """Return the constant by which a part is multiplied as a term of the tree, or 0."""
    match tree:
        case ("+" | "neg" as name, *terms):
            return (-1 if name == "neg" else 1) * sum(_factor(term, part) for term in terms)
        case ("*", float(factor), rest) | ("*", rest, float(factor)):
            return factor * _factor(rest, part)
    return float(tree == part)


def _rounded_ramp(table: tuple, knot: float) -> Tree:
    """Return the ramp at a knot, smoothed by putting (z⁴ + δ⁴)^¼ for |z|.

    That is convex, and exact to nine digits at the next knot.
    """
    width = _ROUNDED * min(abs(x - knot) for x in table[2::2] if x != knot)
    z = ("/", difference(table[1], knot), width)
    return ("*", width / 2, ("+", z, ("**", ("+", ("**", z, 4.0), 1.0), 0.25)))


def _step(argument: Tree, knot: float) -> Tree:
    return ("if", difference(argument, knot), 1.0, 0.0)


def _table_at(tables_at: Callable[[float], dict[_Key, tuple]], key: _Key, t: float) -> tuple | None:
    return tables_at(t).get(key)


def _by_key(tree: Tree | None) -> dict[_Key, tuple]:
    found, seen = {}, Counter[tuple]()
    for table in dict.fromkeys(_innermost(tree)):
        kind = table[2::2], frozenset(leaves(table[1]))
        found[*kind, seen[kind]] = table
        seen[kind] += 1
    return found


def _innermost(tree: Tree | None) -> Iterator[tuple]:
    pending = [tree]
    while pending:
        if isinstance(node := pending.pop(), tuple) and node[0] not in LEAVES:
            if node[0] == "table" and not has_table(node[1]):
                yield node
            else:
                pending += node[:0:-1]
