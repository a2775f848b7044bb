"""Read ``Expr_if`` on a variable as a relay, by Filippov's convex combination of its branches.

The branch ("if", g, a, b) becomes s a + (1 − s) b, with s = 1 where g > 0 and s = 0 where g < 0.
Where both branches drive the motion towards g = 0, it slides there with s between the two.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from sweepopt.errors import InputError
from sweepopt.problem.definition import Formula, Problem, Series, SteadyBounds
from sweepopt.problem.formula import LEAVES, Tree, difference, leaves, same_function
from sweepopt.problem.reading.contacts import Condition

# Tells a formula's surfaces g apart at any time: the leaves of g, and which of those with these.
_Key = tuple[frozenset, int]


def add_relays(problem: Problem, conditions: list[Condition], probes: list[float]) -> None:
    """Change the formulas in place, and add a condition for each surface that they branch at."""
    sides = [formula for condition in conditions for formula in condition.formulas.values()]
    relays = _Relays(problem, probes)
    for formula in [*problem.path, *problem.integrands, *sides]:
        relays.replace_branches(formula)
    conditions += relays.conditions


def require_no_branch(formula: Formula) -> None:
    if _surfaces(formula.typical):
        raise InputError(
            f"m.{formula.name} cannot branch on a value at one time: Expr_if is for integrands "
            "and for what is indexed by time. Use abs: max(a, b) is (a + b + abs(a - b)) / 2."
        )


class _Relays:
    def __init__(self, problem: Problem, probes: list[float]) -> None:
        self.problem, self.probes = problem, probes
        self.conditions: list[Condition] = []
        self.known: list[tuple[list[Tree | None], Tree]] = []  # g at each probe, and s

    def replace_branches(self, formula: Formula) -> None:
        raw, shares = replace(formula), dict[_Key, Tree]()
        found = [_surfaces(raw.at(t)) for t in (self.probes if raw.varying else self.probes[:1])]
        if not any(found):
            return

        def blended(whole: Tree | None, part: _Key | None = None) -> Tree:
            """Return the formula with its branches blended, or −g of one of its surfaces."""
            surfaces = _surfaces(whole)
            if surfaces.keys() - shares.keys():
                raise InputError(
                    f"m.{raw.name} has an Expr_if only for a short while. Compare t itself with "
                    "the two ends of that while, as in 2 <= t <= 2.1."
                )
            tree = whole if part is None else ("neg", surfaces.get(part, 1.0))
            assert tree is not None
            return _blended(tree, {g: shares[key] for key, g in surfaces.items()})

        def blended_at(t: float) -> Tree | None:
            return None if (tree := raw.at(t)) is None else blended(tree)

        added = {}
        for key in dict.fromkeys(key for surfaces in found for key in surfaces):
            along = [surfaces.get(key) for surfaces in found] * (len(self.probes) // len(found))
            if (share := self._shared(along)) is None:
                share = new = self._new_share(f"{raw.name}.if{len(shares) + 1}", along)
                added[key] = new, along
            shares[key] = share
        for key, (share, along) in added.items():
            name, t = self.problem.series[share[1]].name, self.probes[along.index(_first(along))]
            value = Formula(name, blended(raw.at(t), key))
            if len(set(along)) > 1:
                value.varying = cache(lambda t, key=key: blended(raw.at(t), key))
            limits = {"lower": Formula(name, share), "upper": Formula(name, difference(1.0, share))}
            self.conditions.append(Condition(name, (name,), limits | {"value": value}))
        formula.typical = blended(raw.typical)
        formula.varying = raw.varying and cache(blended_at)

    def _shared(self, along: list[Tree | None]) -> Tree | None:
        """Return the weight of a known surface that is the same as this one, if there is one.

        Equations that branch at one surface must slide along it together.
        """
        for other, share in self.known:
            both = set(zip(along, other, strict=True)) - {(None, None)}
            pairs = [(g, h) for g, h in both if g is not None and h is not None]
            if len(pairs) == len(both):
                if all(same_function(g, h) for g, h in pairs):
                    return share
                if all(same_function(g, ("neg", h)) for g, h in pairs):
                    return difference(1.0, share)
        return None

    def _new_share(self, name: str, along: list[Tree | None]) -> tuple:
        share = ("now", len(self.problem.series))
        self.problem.series.append(Series(name, name, (), SteadyBounds(-math.inf, math.inf), 0.5))
        self.known.append((along, share))
        return share


def _first(along: list[Tree | None]) -> Tree:
    return next(g for g in along if g is not None)


def _surfaces(tree: Tree | None) -> dict[_Key, Tree]:
    found, seen = {}, Counter[frozenset]()
    for g in dict.fromkeys(_conditions(tree)):
        used = frozenset(leaves(g))
        found[used, seen[used]] = g
        seen[used] += 1
    return found


def _conditions(tree: Tree | None) -> Iterator[Tree]:
    pending = [tree]
    while pending:
        if isinstance(node := pending.pop(), tuple) and node[0] not in LEAVES:
            pending += node[:0:-1]
            if node[0] == "if":
                yield node[1]


def _blended(tree: Tree, shares: dict[Tree, Tree], in_branch: bool = False) -> Tree:
    if not isinstance(tree, tuple) or tree[0] in LEAVES:
        return tree
    if tree[0] == "if":
        share, (then, otherwise) = shares[tree[1]], (_blended(e, shares, True) for e in tree[2:])
        return ("+", ("*", share, then), ("*", difference(1.0, share), otherwise))
    name, first, *others = tree[0], *(_blended(e, shares, in_branch) for e in tree[1:])
    is_root = name == "**" and isinstance(others[0], float) and not others[0].is_integer()
    # A branch is evaluated where it does not hold too, as √x is for x < 0, and 0 × NaN is NaN.
    if in_branch and (is_root or name in ("sqrt", "log", "log10")):
        first = ("+", ("abs", first), 1e-100)
    return (name, first, *others)
