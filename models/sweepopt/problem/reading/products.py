"""Read a product that must vanish, ``a * b <= 0`` with a ≥ 0 and b ≥ 0, as a complementarity."""

import math
from collections import defaultdict
from contextlib import suppress
from functools import cache, partial
from itertools import combinations
from random import Random

from sweepopt.problem.definition import Formula, Problem, SteadyBounds
from sweepopt.problem.formula import (
    FLOATS,
    Tree,
    degree,
    difference,
    evaluate,
    series_in,
    signed_terms,
)
from sweepopt.problem.reading.contacts import Condition

_MOST_FACTORS = 30  # that are tried for one product
_TRIAL_SIZES = (1e-6, 1e-3, 1.0, 1.0, 1.0, 30.0, 1e3, 1e6, 1e9)  # of the variables, in any unit


def vanishing_products(problem: Problem, probes: list[float]) -> list[Condition]:
    """Take such products, and their factors' sign constraints, out of ``problem.path``."""
    curved = [f for f in problem.path if not f.partial and degree(f.typical) > 1]
    signs = _known_signs(problem) if curved else {}
    conditions, used = [], set[int]()
    for formula in curved:
        factors = partial(_factors, signs=signs, probes=probes[:4])
        pairs = [factors(formula)]
        if pairs == [None] and formula.varying is None:  # a sum of products
            terms = (
                tree if sign > 0 else ("neg", tree) for sign, tree in signed_terms(formula.typical)
            )
            pairs = [factors(Formula("", term, is_equality=formula.is_equality)) for term in terms]
        found = [pair for pair in pairs if pair is not None]
        if len(found) < len(pairs) or len({sign for sign, *_ in found}) != 1:
            continue
        for k, (_, one, other) in enumerate(found):
            name = f"{formula.name}.{k + 1}" if len(found) > 1 else formula.name
            sides = {
                side: Formula(name, factor.typical, factor.varying)
                for side, factor in (("one", one), ("other", other))
            }
            conditions.append(Condition(name, (name,), sides, is_product=True))
            used |= {id(formula), id(one), id(other)}
    problem.path = [formula for formula in problem.path if id(formula) not in used]
    return conditions


def _known_signs(problem: Problem) -> dict[int, list[Formula]]:
    """Return the formulas that are at least 0 at all times, by the first series in them."""
    found = defaultdict(list)
    for formula in problem.path:
        if not (formula.is_equality or formula.partial) and (used := series_in(formula.typical)):
            found[min(used)].append(formula)
    for s, series in enumerate(problem.series):
        for side in (0, 1):
            room = partial(_room, problem, s, side)
            if math.isfinite(series.bounds(last := problem.landmarks[-1])[side]):
                steady = isinstance(series.bounds, SteadyBounds)
                found[s].append(Formula(series.name, room(last), None if steady else room))
    return found


def _room(problem: Problem, s: int, side: int, t: float) -> Tree:
    bound = problem.series[s].bounds(t)[side]
    return difference(bound, ("now", s)) if side else difference(("now", s), bound)


def _factors(
    product: Formula, signs: dict[int, list[Formula]], probes: list[float]
) -> tuple[float, Formula, Formula] | None:
    """Return the sign of the constant, and two formulas of which this is a multiple."""
    used = series_in(product.typical)
    within = [
        formula
        for s in sorted(used)
        for formula in signs.get(s, ())
        if formula is not product and series_in(formula.typical) <= used
    ]
    for one, other in combinations(within[:_MOST_FACTORS], 2):
        if series_in(one.typical) | series_in(other.typical) == used:
            times = probes if product.varying or one.varying or other.varying else probes[:1]
            found = {_sign_of_ratio(product.at(t), ("*", one.at(t), other.at(t))) for t in times}
            if found == {-1.0} or (found == {1.0} and product.is_equality):
                return found.pop(), one, other
    return None


def _sign_of_ratio(tree: Tree | None, other: Tree) -> float:
    """Return the sign of the trees' ratio, or 0 if the ratio varies between random points."""
    if tree is None:
        return 0.0
    random, ratios = Random(0), []
    for size in _TRIAL_SIZES:
        leaf = cache(lambda _, size=size: size * random.uniform(0.1, 1))
        with suppress(ArithmeticError, ValueError, TypeError):  # outside a function's domain
            ratios.append(float(evaluate(tree, leaf, FLOATS) / evaluate(other, leaf, FLOATS)))
    alike = len(ratios) > 2 and all(math.isclose(r, ratios[0], rel_tol=1e-7) for r in ratios)
    return math.copysign(1.0, ratios[0]) if alike and ratios[0] else 0.0
