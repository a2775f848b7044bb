"""Bring each Complementarity into the form 0 ≤ multiplier ⊥ gap ≥ 0.

A complementarity determines one variable, as an equation does. If that variable does not stand
alone on one side, the side gets a new multiplier, and the variable follows from their equality.
If the variable has no way to act on the other side, the condition is only a restriction.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from sweepopt.errors import InputError
from sweepopt.problem.definition import (
    Contact,
    Exclusion,
    Formula,
    Problem,
    Role,
    Series,
    SteadyBounds,
)
from sweepopt.problem.formula import Tree, difference, left_side, series_in
from sweepopt.problem.roles import defining_rows, matching

_HIGHEST_ORDER = 2  # of a contact: that of an impact


@dataclass
class Condition:
    name: str
    index: tuple
    formulas: dict[str, Formula]  # by part
    is_swept: bool = False  # one of a sweeping process, whose multiplier is known
    is_product: bool = False  # written as one, so it need not determine a variable


@dataclass(eq=False)
class _Pair:
    index: tuple
    sides: tuple[Formula, Formula]
    is_relay: bool = False
    is_product: bool = False

    @property
    def series(self) -> list[set[int]]:
        return [series_in(side.typical) for side in self.sides]


def add_contacts(problem: Problem, conditions: list[Condition]) -> None:
    pairs = []
    for condition in conditions:
        name, index, parts = condition.name, condition.index, condition.formulas
        if any(formula.partial for formula in parts.values()):
            raise InputError(
                f"m.{name} is skipped at some inner times. Keep it, with a gap that is "
                "positive at those times."
            )
        if "=" in parts:
            problem.path.append(parts["="])
        elif "value" in parts:  # it is ≥ 0 at the lower limit, ≤ 0 at the upper and 0 between
            excess = ("now", _new_multiplier(problem, name, "excess", index))
            above = parts["value"].changed(lambda tree, excess=excess: ("+", tree, excess))
            pairs.append(_Pair(index, (parts["lower"], above), is_relay=True))
            _add(problem, Contact(index, excess[1], parts["upper"], name=name, side="upper"))
        elif condition.is_swept and (eta := _alone(parts["other"])) is not None:
            _add(problem, Contact(index, eta, parts["one"], name=name))
        else:
            pairs.append(_Pair(index, (parts["one"], parts["other"]), False, condition.is_product))
    restrictions = _restrictions(problem, pairs)
    pairs = [pair for pair in pairs if pair not in restrictions]
    for pair in restrictions:
        _exclude(problem, pair)
    for pair, s in zip(pairs, _determined(problem, pairs), strict=True):
        own = next((side for side in pair.sides if _alone(side) == s), None)
        if own is None:
            own = next(side for side in pair.sides if s in series_in(side.typical))
            s = _new_multiplier(problem, own.name, "slack", pair.index)
            equation = own.changed(lambda tree, s=s: difference(tree, ("now", s)))
            problem.path.append(replace(equation, is_equality=True))
        gap, side = pair.sides[own is pair.sides[0]], "lower" if pair.is_relay else ""
        _add(problem, Contact(pair.index, s, gap, name=gap.name, side=side))


def _owners(problem: Problem, pairs: list[_Pair]) -> dict[int, int]:
    """Match each row to the series that it determines: first ``problem.path``, then the pairs."""
    free = set(problem.having(Role.CONTROL)) - problem.levels.keys()
    rows_of = defining_rows(problem, restrictions=True)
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
        """Rank a series. One in just one gap, such as a radius, is most likely a control."""
        return s not in rates, s not in given, weight[s] < 100, weight[s] == 1, -weight[s], s

    unfixed = [s for s in rows_of if len(set(problem.series[s].bounds(problem.landmarks[-1]))) > 1]
    return matching(sorted(unfixed, key=preference), rows_of)


def _restrictions(problem: Problem, pairs: list[_Pair]) -> list[_Pair]:
    """Return the pairs that only restrict controls.

    An example is 0 ≤ u ⊥ w ≥ 0, where u cannot move w, nor w move u.
    """
    if all(pair.is_relay for pair in pairs):
        return []
    owner, first = _owners(problem, pairs), len(problem.path)
    chosen = set(problem.having(Role.CONTROL)) - {s for row, s in owner.items() if row < first}
    moves: dict[int, set[int]] = defaultdict(set)
    states = problem.having(Role.STATE)
    links = [({rate}, s) for s, rate in zip(states, problem.rates_of(states), strict=True)]
    links += [(series_in(c.gap.typical), c.multiplier) for c in problem.contacts]
    links += [(series_in(problem.path[row].typical), s) for row, s in owner.items() if row < first]
    for row, pair in enumerate(pairs, first):
        # Or three controls that exclude one another would seem to move each other in a ring.
        between_two = all(len(side) == 1 and side <= chosen for side in pair.series)
        if row in owner and not between_two:
            links.append((set().union(*pair.series), owner[row]))
    for causes, effect in links:
        for cause in causes:
            moves[cause].add(effect)

    def acts_on_both_sides(s: int, pair: _Pair) -> bool:
        """Tell whether series s reaches both sides of the pair.

        A force that takes many integrations to reach a gap cannot answer a control in it.
        """
        steered = any(side & chosen - {s} for side in pair.series)
        reached, new, order = {s}, {s}, 0
        while new and not (steered and order > _HIGHEST_ORDER):
            reached |= new
            new = set().union(*(moves[cause] for cause in reached)) - reached
            order += not (at_once := new - set(states))
            new = at_once or new
        return all(side & reached for side in pair.series)

    def restricts(row: int, pair: _Pair) -> bool:
        candidates = {owner[row]} if row in owner else chosen & set().union(*pair.series)
        if not candidates:
            return pair.is_product
        return not any(acts_on_both_sides(s, pair) for s in candidates)

    return [p for row, p in enumerate(pairs, first) if not p.is_relay and restricts(row, p)]


def _exclude(problem: Problem, pair: _Pair) -> None:
    one, other = pair.sides

    def at(t: float) -> Tree:
        return ("neg", ("*", one.at(t), other.at(t)))

    typical = ("neg", ("*", one.typical, other.typical))
    product = Formula(one.name, typical, at if one.varying or other.varying else None)
    problem.path += [one, other, product]
    problem.exclusions.append(Exclusion(pair.index, one, other, product))


def _determined(problem: Problem, pairs: list[_Pair]) -> list[int]:
    """Return the series that each pair determines, beside those that the equations do."""
    if not pairs:
        return []
    owner, first = _owners(problem, pairs), len(problem.path)
    free = set(problem.having(Role.CONTROL))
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
    left = left_side(formula.typical)
    return left[1] if left and formula.varying is None and left == formula.typical else None


def _new_multiplier(problem: Problem, owner: str, kind: str, index: tuple) -> int:
    family, bounds = f"{owner.split('[')[0]}.{kind}", SteadyBounds(0.0, math.inf)
    problem.series.append(Series(f"{owner}.{kind}", family, index, bounds, 0.0, Role.MULTIPLIER))
    return len(problem.series) - 1


def _add(problem: Problem, contact: Contact) -> None:
    series = problem.series[contact.multiplier]
    series.role, given = Role.MULTIPLIER, series.bounds
    if isinstance(given, SteadyBounds):
        series.bounds = SteadyBounds(max(given.low, 0.0), given.high)
    else:
        series.bounds = lambda t: (max(given(t)[0], 0.0), given(t)[1])
    problem.contacts.append(contact)
