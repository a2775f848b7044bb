"""Bring each Complementarity into the form 0 ≤ multiplier ⊥ gap ≥ 0.

A complementarity determines one variable, as an equation does. If that variable does not stand
alone on one side, the side gets a new multiplier, and the variable follows from their equality.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from sweepopt.errors import InputError
from sweepopt.process.components import OnDemand
from sweepopt.process.formula import difference, left_side, series_in
from sweepopt.process.problem import Contact, Formula, Problem, Role, Series, SteadyBounds
from sweepopt.process.roles import defining_rows, matching
from sweepopt.process.tracks import Track


class Condition(NamedTuple):
    track: Track
    formulas: dict[str, Formula]  # by part


@dataclass
class _Pair:
    index: tuple
    sides: tuple[Formula, Formula]


def add_contacts(problem: Problem, conditions: list[Condition]) -> None:
    pairs = []
    for track, parts in conditions:
        if any(formula.partial for formula in parts.values()):
            raise InputError(
                f"m.{track.name} is skipped at some inner times. Keep it, with a gap that is "
                "positive at those times."
            )
        if "=" in parts:
            problem.path.append(parts["="])
        elif "value" in parts:  # it is ≥ 0 at the lower limit, ≤ 0 at the upper and 0 between
            excess = ("now", _new_multiplier(problem, track.name, "excess", track.index))
            above = parts["value"].changed(lambda tree, excess=excess: ("+", tree, excess))
            pairs.append(_Pair(track.index, (parts["lower"], above)))
            _add(problem, track.index, excess[1], parts["upper"])
        elif isinstance(track.component, OnDemand) and (eta := _alone(parts["other"])) is not None:
            _add(problem, track.index, eta, parts["one"])
        else:
            pairs.append(_Pair(track.index, (parts["one"], parts["other"])))
    for pair, s in zip(pairs, _determined(problem, pairs), strict=True):
        own = next((side for side in pair.sides if _alone(side) == s), None)
        if own is None:
            own = next(side for side in pair.sides if s in series_in(side.typical))
            s = _new_multiplier(problem, own.name, "slack", pair.index)
            equation = own.changed(lambda tree, s=s: difference(tree, ("now", s)))
            problem.path.append(replace(equation, is_equality=True))
        _add(problem, pair.index, s, pair.sides[own is pair.sides[0]])


def _determined(problem: Problem, pairs: list[_Pair]) -> list[int]:
    """For each pair the series that it determines, beside those that the equations do."""
    if not pairs:
        return []
    free, rows_of = set(problem.having(Role.CONTROL)), defining_rows(problem, restrictions=True)
    rates, first = {series.rate for series in problem.series}, len(problem.path)
    given = {left[1] for f in problem.path if f.is_equality and (left := left_side(f.typical))}
    weight: Counter[int] = Counter()
    for row, pair in enumerate(pairs, first):
        for side in pair.sides:
            for s in series_in(side.typical) & free:
                weight[s] += 100 if _alone(side) == s else 1
                rows = rows_of.setdefault(s, [])
                rows.insert(0 if _alone(side) == s and s not in given else len(rows), row)

    def preference(s: int) -> tuple:
        """A series in just one gap, such as a controlled radius, is most likely a control."""
        return s not in rates, s not in given, weight[s] < 100, weight[s] == 1, -weight[s], s

    unfixed = [s for s in rows_of if len(set(problem.series[s].bounds(problem.landmarks[-1]))) > 1]
    owner = matching(sorted(unfixed, key=preference), rows_of)
    for row, pair in enumerate(pairs, first):
        if row in owner:
            continue
        spare = sorted(free.intersection(map(_alone, pair.sides)) - set(owner.values()))
        if not spare:
            raise InputError(
                f"m.{pair.sides[0].name} has no variable left to determine: it needs one without "
                "a derivative that no equation gives, as in complements(force >= 0, gap >= 0)"
            )
        owner[row] = spare[0]  # a fixed one
    return [owner[row] for row in range(first, first + len(pairs))]


def _alone(formula: Formula) -> int | None:
    tree = formula.typical
    return tree[1] if formula.varying is None and tree == left_side(tree) else None


def _new_multiplier(problem: Problem, owner: str, kind: str, index: tuple) -> int:
    family, bounds = f"{owner.split('[')[0]}.{kind}", SteadyBounds(0.0, math.inf)
    problem.series.append(Series(f"{owner}.{kind}", family, index, bounds, 0.0, Role.MULTIPLIER))
    return len(problem.series) - 1


def _add(problem: Problem, index: tuple, multiplier: int, gap: Formula) -> None:
    series = problem.series[multiplier]
    series.role, given = Role.MULTIPLIER, series.bounds
    if isinstance(given, SteadyBounds):
        series.bounds = SteadyBounds(max(given.low, 0.0), given.high)
    else:
        series.bounds = lambda t: (max(given(t)[0], 0.0), given(t)[1])
    problem.contacts.append(Contact(index, multiplier, gap))
