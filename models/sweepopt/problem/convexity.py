"""Tell whether a problem is convex once its complementarities are dropped."""

import numpy as np

from sweepopt.problem.definition import Formula, Problem
from sweepopt.problem.formula import FLOATS, Tree, degree, evaluate, leaves, signed_terms

_TIMES = 24  # at which a formula that changes with time is looked at, besides the landmarks
_MOST_LEAVES = 40  # of one term


def is_convex_without_pairs(problem: Problem) -> bool:
    """Tell whether all constraints are affine, and the cost is a sum of convex quadratics."""
    if problem.discs is not None or problem.final_time is not None:
        return False
    marks = np.array(problem.landmarks)
    times = [
        *(marks[0] + problem.span * (np.arange(_TIMES) + 0.5) / _TIMES),
        *(marks[1:] + marks[:-1]) / 2,
    ]
    products = {id(exclusion.product) for exclusion in problem.exclusions}

    def trees(formula: Formula) -> list[tuple[Tree | None, float]]:
        return [(formula.at(float(t)), t) for t in (times[:1] if formula.timeless else times)]

    rows = [*problem.equations, *(c.gap for c in problem.contacts), *problem.path, *problem.points]
    rows = [formula for formula in rows if id(formula) not in products]
    summed = {leaf[1] for f in rows for leaf in leaves(f.typical) if leaf[0] == "integral"}
    rows += [problem.integrands[k] for k in summed]
    if any(degree(f.typical) > 1 or any(degree(e) > 1 for e, _ in trees(f)) for f in rows):
        return False
    for sign, term in signed_terms(problem.objective):
        used = [leaf for leaf in leaves(term) if leaf[0] == "integral"]
        if not (degree(term) == 1 if used else _is_convex(term, problem.sense * sign, 0.0)):
            return False
        for leaf in used:
            weight = problem.sense * sign * (_at(term, {leaf: 1.0}, 0.0) - _at(term, {}, 0.0))
            if not all(_is_convex(e, weight, t) for e, t in trees(problem.integrands[leaf[1]])):
                return False
    return True


def _is_convex(tree: Tree | None, weight: float, t: float) -> bool:
    """Tell whether ``weight`` times the tree is a convex quadratic, whole or term by term."""
    if (order := degree(tree)) != 2 or not isinstance(tree, tuple):
        return order < 2
    terms = list(signed_terms(tree))
    if len(terms) > 1 and all(_is_convex(term, sign * weight, t) for sign, term in terms):
        return True
    if tree[0] == "*" and not degree(tree[1]):
        return _is_convex(tree[2], weight * _at(tree[1], {}, t), t)
    if tree[0] == "**" and tree[2] == 2:
        return weight >= 0
    used = sorted({*leaves(tree)} - {("clock",)})
    if len(used) > _MOST_LEAVES:
        return False
    zero, alone = _at(tree, {}, t), np.array([_at(tree, {a: 1.0}, t) for a in used])
    both = [[_at(tree, {a: 1.0, b: 1.0 + (a == b)}, t) for a in used] for b in used]
    bends = np.linalg.eigvalsh(weight * (np.array(both) - alone - alone[:, None] + zero))
    return bool(bends[0] >= -1e-9 * np.abs(bends).max())


def _at(tree: Tree, values: dict[tuple, float], t: float) -> float:
    return float(
        evaluate(tree, lambda leaf: t if leaf[0] == "clock" else values.get(leaf, 0.0), FLOATS)
    )
