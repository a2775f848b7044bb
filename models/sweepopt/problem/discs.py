"""The gaps and normals of discs and thick segments, as trees."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.problem.definition import Contact, Formula, Problem, Role, Series, SteadyBounds
from sweepopt.problem.formula import Tree, difference, left_side

TINY = 1e-24  # under a root, so that a distance has a slope at 0
NEEDS_PLAIN_CONTACTS = (
    "routes and exits need the contacts as crowd_model declares them. You can bound m.eta, and use "
    "it in costs and constraints, but not edit m.contact, m.gap or m.dynamics, or let η or m.dx "
    "act on the drift."
)


class Disc(NamedTuple):
    x: Tree
    y: Tree
    radius: Tree


class Gap(NamedTuple):
    value: Tree
    normal: tuple[Tree, Tree]  # the gradient in the first disc's centre


def disc_gap(disc: Disc, other: Disc) -> Gap:
    dx, dy = difference(disc.x, other.x), difference(disc.y, other.y)
    distance = _length(dx, dy)
    gap = ("+", distance, ("neg", disc.radius), ("neg", other.radius))
    return Gap(gap, (("/", dx, distance), ("/", dy, distance)))


def wall_gap(disc: Disc, wall: Sequence[float]) -> Gap:
    x1, y1, x2, y2, thickness = map(float, wall)
    middle, length = Disc((x1 + x2) / 2, (y1 + y2) / 2, thickness), math.hypot(x2 - x1, y2 - y1)
    if length == 0:
        return disc_gap(disc, middle)
    dx, dy = difference(disc.x, middle.x), difference(disc.y, middle.y)
    cos, sin = (x2 - x1) / length, (y2 - y1) / length
    along, across = ("+", ("*", cos, dx), ("*", sin, dy)), ("+", ("*", cos, dy), ("*", -sin, dx))
    # max(|along| − length/2, 0), rounded so that it has a slope; the gap moves by under 2e-9 R
    ahead, behind = ("+", along, -length / 2), ("+", along, length / 2)
    far, near = (_length(end, ("*", 1e-4, disc.radius)) for end in (ahead, behind))
    beyond = ("+", along, ("*", 0.5, difference(far, near)))
    slope = ("+", 1.0, ("*", 0.5, difference(("/", ahead, far), ("/", behind, near))))
    distance, outwards = _length(across, beyond), ("*", beyond, slope)
    nx = ("/", ("+", ("*", cos, outwards), ("*", -sin, across)), distance)
    ny = ("/", ("+", ("*", sin, outwards), ("*", cos, across)), distance)
    return Gap(("+", distance, -thickness, ("neg", disc.radius)), (nx, ny))


def _length(a: Tree, b: Tree) -> Tree:
    return ("sqrt", ("+", ("**", a, 2.0), ("**", b, 2.0), TINY))


def with_pairs(problem: Problem, pairs: Iterable[tuple[int, int]]) -> Problem:
    """Return the problem in which only these pairs and the named ones can touch, as Contacts.

    Every series keeps its number. The new contacts follow the old ones, in sorted order.
    """
    if (discs := problem.discs) is None:
        return problem
    if discs.way:
        raise InputError(NEEDS_PLAIN_CONTACTS)
    series, contacts = list(problem.series), list(problem.contacts)
    centres, radius = discs.centres.tolist(), discs.radius.tolist()
    bodies = [Disc(("now", x), ("now", y), r) for (x, y), r in zip(centres, radius, strict=True)]
    pushes: dict[tuple | None, list[Tree]] = {}  # a rate's leaf → the terms that its equation gains
    for i, j in sorted({(int(i), int(j)) for i, j in pairs} | set(discs.named)):
        index = discs.names[i], discs.names[j] if j >= 0 else discs.wall_names[-1 - j]
        label = f"[{','.join(index)}]"
        if (eta := discs.named.get((i, j))) is None:
            eta, bounds = len(series), SteadyBounds(0.0, discs.force_limit)
            series.append(Series(f"eta{label}", "eta", index, bounds, 0.0, Role.MULTIPLIER))
        gap = disc_gap(bodies[i], bodies[j]) if j >= 0 else wall_gap(bodies[i], discs.walls[-1 - j])
        contacts.append(Contact(index, eta, Formula(f"contact{label}", gap.value)))
        for axis, normal in enumerate(gap.normal):
            push = ("*", ("now", eta), normal)
            pushes.setdefault(("now", series[centres[i][axis]].rate), []).append(("neg", push))
            if j >= 0:
                pushes.setdefault(("now", series[centres[j][axis]].rate), []).append(push)
    equations = [_plus(f, pushes.pop(left_side(f.typical), [])) for f in problem.equations]
    assert not pushes, "each centre's equation reads rate − drift = 0"
    return replace(problem, series=series, contacts=contacts, equations=equations, discs=None)


def with_all_pairs(problem: Problem) -> Problem:
    if problem.discs is None:
        return problem
    n, walls = len(problem.discs.names), len(problem.discs.walls)
    limits.require_at_most(math.comb(n, 2) + n * walls, limits.MODEL_PAIRS, "pairs in one model")
    return with_pairs(problem, [*combinations(range(n), 2), *product(range(n), range(-walls, 0))])


def _plus(formula: Formula, terms: list[Tree]) -> Formula:
    if not terms:
        return formula
    return formula.changed(lambda tree: (*tree, *terms) if tree[0] == "+" else ("+", tree, *terms))
