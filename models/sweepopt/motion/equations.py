"""The structure of a problem's equations: which can be solved for a series, and what is left."""

from collections import ChainMap
from dataclasses import dataclass, field

import numpy as np

from sweepopt.motion.evaluator import Function
from sweepopt.motion.graph import Graph, Value
from sweepopt.problem.definition import Formula, Motion, Role
from sweepopt.problem.formula import series_in


@dataclass
class Equations:
    known: dict[int, Value]  # the series that are given by formulas, as costs see them
    rates: dict[int, Value]  # by state, in real time; for a disc's centre, without contacts
    unknowns: list[int]
    implicit: list[Value]  # one for each unknown
    gaps: list[Value]
    obstructed: list[int] = field(default_factory=list)  # the disc of each contact


def solved_equations(graph: Graph) -> Equations | None:
    """Solve the equations for all series that they give explicitly, by substitution.

    Return None if there are discs, but the motion needs more than their projection can give.
    """
    problem, discs = graph.problem, graph.problem.discs
    centres = [] if discs is None else discs.centres.ravel().tolist()
    projected = {problem.series[s].rate: s for s in centres}
    forces = [] if discs is None else [*projected, *discs.named.values()]
    known = {s: graph.apply("/", graph.input(("now", s)), graph.stretch) for s in forces}
    rates, pending = dict[int, Value](), set(problem.having(Role.DEPENDENT))
    left = [(formula, series_in(formula.typical)) for formula in problem.equations]
    for _ in range(len(left)):
        waiting, left = left, []
        for formula, used in waiting:
            s, *others = list[int | None](used & pending) or [None]
            value = None if s is None or others else _solved_for(graph, formula, s, known)
            if s is None or value is None:
                left.append((formula, used))
            else:
                pending.remove(s)
                (rates if s in projected else known)[projected.get(s, s)] = value
        if len(left) in (0, len(waiting)):
            break
    for s in set(problem.having(Role.STATE)) - set(rates):
        rate = problem.series[s].rate
        rates[s] = known.get(rate, graph.input(("now", rate)))
    implicit = [graph.of(formula, known) for formula, _ in left]
    gaps = [graph.of(contact.gap, known) for contact in problem.contacts]
    equations = Equations(known, rates, sorted(pending), implicit, gaps)
    if discs is None:
        return equations
    acting = set(graph.below([*rates.values(), *gaps]))
    if pending or any(graph.input(("now", s)) in acting for s in forces):
        return None
    return _as_obstacles(graph, equations, centres) if gaps else equations


def _solved_for(graph: Graph, formula: Formula, s: int, known: dict[int, Value]) -> Value | None:
    """Solve the formula for series s, or return None if it is not linear in s."""
    own = graph.input(("now", s))
    match formula.varying or formula.typical:
        case ("+", ("now", first), ("neg", rest)) if first == s and s not in series_in(rest):
            return graph.of(Formula(formula.name, rest), known)
    value = graph.of(formula, ChainMap({s: own}, known))
    slope = graph.gradient(value, {own}).get(own)
    if slope is None or own in graph.below([slope]):
        return None
    rest = graph.substituted([value], {own: 0.0})[0]
    return graph.apply("/", rest, graph.apply("-", 0.0, slope))


def _as_obstacles(graph: Graph, equations: Equations, centres: list[int]) -> Equations | None:
    """Restate the contacts as obstacles of single discs, or return None if one is not.

    Each contact must push one disc along the gradient of its gap, and do nothing else.

    The gaps become a distance and a unit normal each.
    """
    problem, apply = graph.problem, graph.apply
    etas = [graph.input(("now", contact.multiplier)) for contact in problem.contacts]
    place = {graph.input(("now", s)): k for k, s in enumerate(centres)}
    pushes: dict[int, dict[int, Value]] = {eta: {} for eta in etas}
    for s, rate in equations.rates.items():
        for eta, slope in graph.gradient(rate, set(pushes)).items():
            pushes[eta][place.get(graph.input(("now", s)), -2)] = slope
    if set(graph.below([*equations.gaps, *(v for p in pushes.values() for v in p.values())])) & {
        *etas
    }:
        return None

    gaps, cosines, scaled = [], [], {}
    for eta, gap in zip(etas, equations.gaps, strict=True):
        slopes = {place[k]: slope for k, slope in graph.gradient(gap, set(place)).items()}
        disc, *others = {k // 2 for k in (*slopes, *pushes[eta])} or {-1}
        if others or disc < 0:
            return None
        normal, push = (
            [part.get(2 * disc + k, 0.0) for k in (0, 1)] for part in (slopes, pushes[eta])
        )
        steep, strong = (
            apply("+", apply("sqrt", _dot(graph, v, v)), 1e-100) for v in (normal, push)
        )
        gaps += [apply("/", part, steep) for part in (gap, *normal)]
        cosines.append(apply("/", _dot(graph, gaps[-2:], push), strong))
        scaled[eta] = apply("/", eta, apply("*", strong, graph.stretch))
        equations.obstructed.append(disc)
    if not _are_one(graph, cosines):
        return None
    rates = graph.substituted(list(equations.rates.values()), dict.fromkeys(etas, 0.0))
    known = graph.substituted(list(equations.known.values()), scaled)
    equations.gaps, equations.rates = gaps, dict(zip(equations.rates, rates, strict=True))
    equations.known = dict(zip(equations.known, known, strict=True))
    equations.known |= {
        c.multiplier: scaled[k] for c, k in zip(problem.contacts, etas, strict=True)
    }
    return equations


def _dot(graph: Graph, a: list[Value], b: list[Value]) -> Value:
    return graph.total([graph.apply("*", *pair) for pair in zip(a, b, strict=True)])


def _are_one(graph: Graph, values: list[Value]) -> bool:
    """Return whether the values are 1 at random points about the start."""
    problem, rng = graph.problem, np.random.default_rng(0)
    times = problem.landmarks[0] + problem.span * np.sort(rng.uniform(size=16))
    start = np.array([series.initial or series.guess or 0.0 for series in problem.series])
    rows = start + rng.uniform(size=(len(times), len(start)))
    about = Motion(times, rows, np.array([static.guess for static in problem.statics]))
    return bool(np.allclose(Function(graph, values)(times, rows, about), 1.0))
