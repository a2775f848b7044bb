"""Measure how well a motion meets its constraints, on scales that no origin or unit alters.

A constraint's size is a difference, never a value: how far it ranges along the motion.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepopt.motion.constraints import size_of
from sweepopt.motion.kernel import Step
from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Passage, Simulator, Stepping
from sweepopt.problem.definition import Formula, Motion, Role
from sweepopt.problem.formula import FLOATS, LEAVES, Tree, leaves, series_in

GAPS = "the gaps, which no impulse can open"
JOINS = "the joins between elements"
_ROUNDING = 1e-11  # of a constraint's largest term: a breach below it is none
_CANCELLED = 0.1  # where terms move together, a size is still this share of their own moves
_STEADY = 1e-2  # of its value: the least range of what is chosen, and of a coordinate of a set
_HELD = 0.05  # of its range: a larger breach may be that of a state that is held on its bound
_CRUSHED = 1e-3  # of a gap's range
_IDLE = 1e-8  # the nudge of a control that is 0 throughout
_MOST_PROBED = 6  # controls, one run each
_RESTARTS = 10  # of the run that tells how far a held state could move


class Slack(NamedTuple):
    """A constraint at its worst moment. It is broken if the amount is negative."""

    share: float  # of its size
    amount: float  # in its own units
    time: float | None = None  # the model's


class Standing(NamedTuple):
    slack: dict[str, Slack]  # by name, the worst first
    path_sizes: np.ndarray  # for a descent, in which the terms may cease to cancel
    point_sizes: np.ndarray
    travel: np.ndarray  # the range of each series; for one that is held still, what it could be


def slacks(simulator: Simulator, passage: Passage) -> tuple[np.ndarray, np.ndarray]:
    """Return the least values of the path constraints, and of the others. An equality's is ≤ 0."""
    programs = simulator.programs
    path, equalities = passage.lowest.min(axis=0), programs.system.equalities
    path[:equalities] = np.minimum(path, -passage.highest.max(axis=0))[:equalities]
    equal = np.array([formula.is_equality for formula in programs.points], dtype=bool)
    return path, np.where(equal, -np.abs(passage.points), passage.points)


def standing(simulator: Simulator, passage: Passage, motion: Motion, ends: np.ndarray) -> Standing:
    """Measure every constraint. ``ends`` has the states at the end of each piece."""
    programs, gauge = simulator.programs, _Gauge(simulator, passage, motion)
    formulas, least = [*programs.path, *programs.points], np.concatenate(slacks(simulator, passage))
    times = [*gauge.times, *map(_time_of, programs.points)]
    terms = np.array([size_of(formula.typical, gauge.magnitude) for formula in formulas])
    least = np.where(least < 0, np.minimum(least + _ROUNDING * terms, 0.0), least)
    moves, ranges = gauge.sizes()
    if (wide := -least > _HELD * ranges).any() and math.isfinite(passage.cost):
        gauge.travel = np.fmax(gauge.travel, _reach(simulator, passage, motion))
        used = {s for k in np.flatnonzero(wide) for s in series_in(formulas[k].typical)}
        gauge.travel = np.fmax(gauge.travel, _leverage(simulator, passage.plan, gauge.travel, used))
        moves, ranges = gauge.sizes()
    distance = np.where(np.abs(least) < 1e99, np.abs(least), 0.0)
    shares = np.where(np.isnan(least), -np.inf, least / np.maximum(ranges + distance, 1e-300))
    found = [
        (formula.name, Slack(share, amount, t))
        for formula, share, amount, t in zip(
            formulas, shares.tolist(), least.tolist(), times, strict=True
        )
    ]
    if (anchors := passage.plan.anchors) is not None:
        jumps = np.abs(ends[:-1] - anchors[1:])[:, simulator.states]
        share = (jumps / (gauge.travel[simulator.states] + 1e-300)).max(initial=0.0)
        found.append((JOINS, Slack(-np.nan_to_num(share, nan=np.inf), -jumps.max(initial=0.0))))
    found += _overlap(simulator, passage, motion)
    slack: dict[str, Slack] = {}
    for name, each in sorted(found, key=lambda pair: pair[1].share):
        slack.setdefault(name, each)
    sizes = np.where(moves + distance > _ROUNDING * terms, moves + distance, terms)
    of_path, of_points = np.split(np.where(sizes > 0, sizes, 1.0), [len(programs.path)])
    return Standing(slack, of_path, of_points, gauge.travel)


class _Gauge:
    """The ranges of the constraints along one motion."""

    def __init__(self, simulator: Simulator, passage: Passage, motion: Motion) -> None:
        self.simulator, self.passage, self.motion = simulator, passage, motion
        programs = simulator.programs
        self.along, self.travel = np.abs(motion.values).max(axis=0), _travel(simulator, motion)
        self.rows, self.spans = np.zeros(len(programs.path), int), np.zeros(len(programs.path))
        if programs.path and len(motion.times) > 1:
            values = np.nan_to_num(simulator.constraints.values(motion))
            misses = np.where([f.is_equality for f in programs.path], -np.abs(values), values)
            self.spans = np.ptp(values, axis=0)
            # The frames may miss the worst moment, but the simulator knows its piece.
            piece = np.minimum(passage.lowest, 1e99).argmin(axis=0)
            piece[: programs.system.equalities] = -1
            edges, at = passage.plan.boundaries, motion.times[:, None]
            within = (piece < 0) | ((edges[piece] <= at) & (at <= edges[piece + 1]))
            self.rows = np.where(within, misses, np.inf).argmin(axis=0)
        self.times: list[float | None] = motion.times[self.rows].tolist()

    def magnitude(self, leaf: tuple) -> float:
        if leaf[0] in ("now", "at"):
            return float(self.along[leaf[1]])
        return self.simulator.problem.span if leaf[0] == "clock" else abs(self._value(leaf))

    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how far the terms of each constraint move, and how far it ranges itself."""
        programs, found = self.simulator.programs, []
        for formula, row, span in zip(programs.path, self.rows, self.spans, strict=True):
            moves = self._moves(formula.typical, row)[1]
            is_limit = isinstance(formula.typical, float)  # on the forces between discs
            found.append((formula.typical,) * 2 if is_limit else (moves, span or moves))
            found[-1] = (moves, moves) if formula.is_equality else found[-1]
        for formula, now in zip(programs.points, self.passage.points.tolist(), strict=True):
            at_first = self._moves(formula.typical, None)[0]
            moves = self._moves(formula.typical, 0)[1]
            found.append((moves, abs(now - at_first) or moves))
        moves, spans = np.nan_to_num(np.reshape(found, (-1, 2)), posinf=0.0).T
        ranges, place = np.clip(spans, _CANCELLED * moves, moves), [*map(id, programs.path)].index
        for pair in self.simulator.problem.exclusions:  # a product that holds has no range
            one, other, product = (place(id(f)) for f in (pair.one, pair.other, pair.product))
            moves[product] = ranges[product] = moves[one] * moves[other]
        return moves, ranges

    def _moves(self, tree: Tree, row: int | None) -> tuple[float, float]:
        """Without a ``row``, every series has its first value, and every integral is 0."""

        def leaf(name: tuple) -> tuple[float, float]:
            if name[0] == "clock":
                return float(self.motion.times[row or 0]), 0.0
            if name[0] == "now" or (name[0] == "at" and row is None):
                return float(self.motion.values[row or 0, name[1]]), float(self.travel[name[1]])
            value = self._value(name)
            if name[0] == "integral":
                return 0.0 if row is None else value, self._integral_travel(name[1], value)
            if name[0] == "at":
                return value, float(self.travel[name[1]])
            return value, _STEADY * abs(value)

        try:
            return with_spread(tree, leaf)
        except (ArithmeticError, ValueError, TypeError):
            return math.nan, math.nan

    def _integral_travel(self, k: int, value: float) -> float:
        problem = self.simulator.problem
        duration = problem.span * problem.stretch(self.motion.statics)
        inner = self._moves(problem.integrands[k].typical, len(self.motion.times) // 2)[1]
        return float(np.fmax(abs(value), _CANCELLED * duration * inner))

    def _value(self, leaf: tuple) -> float:
        register = self.simulator.programs.graph.inputs.get(leaf)
        return 0.0 if register is None else float(self.passage.run.v[register])


def with_spread(tree: Tree, leaf: Callable[[tuple], tuple[float, float]]) -> tuple[float, float]:
    """Return a tree's value, and how far it moves if each leaf moves as far as ``leaf`` says."""
    if not isinstance(tree, tuple):
        return tree, 0.0
    if tree[0] in LEAVES:
        return leaf(tree)
    values, spreads = zip(*(with_spread(part, leaf) for part in tree[1:]), strict=True)
    if tree[0] == "+":
        return sum(values), max(spreads)
    if tree[0] == "*":
        moves = abs(values[0]) * spreads[1], abs(values[1]) * spreads[0]
        return values[0] * values[1], max(*moves, _CANCELLED * spreads[0] * spreads[1])
    function: Callable[..., float] = FLOATS[tree[0]]
    spread = 0.0
    value = float(function(*values))
    for k in (k for k, by in enumerate(spreads) if by):
        changes = []
        for step in (_CANCELLED * spreads[k], -_CANCELLED * spreads[k]):
            moved = [x + step * (j == k) for j, x in enumerate(values)]
            try:
                changes.append(abs(float(function(*moved)) - value))
            except (ArithmeticError, ValueError, TypeError):  # outside its domain
                continue
        spread = max(spread, sum(changes) / max(len(changes), 1) / _CANCELLED)
    return value, spread


def _travel(simulator: Simulator, motion: Motion) -> np.ndarray:
    """Return the range of each series along a motion."""
    problem, along = simulator.problem, np.abs(motion.values).max(axis=0)
    travel = np.maximum(np.ptp(motion.values, axis=0), _STEADY * along)
    travel[simulator.states] = np.ptp(motion.values[:, simulator.states], axis=0)
    body = problem.mechanism
    for coordinates in (problem.swept, *((body.positions, body.velocities) if body else ())):
        travel[coordinates] = np.maximum(
            travel[coordinates], _STEADY * travel[coordinates].max(initial=0)
        )
    # Else a force that is next to nothing would break a bound of 0 by all of its size.
    speed = along[problem.rates_of(problem.swept)].max(initial=0.0)
    forces = problem.having(Role.MULTIPLIER)
    travel[forces] = along[forces] + 1e-3 * speed
    return travel


def _reach(simulator: Simulator, passage: Passage, motion: Motion) -> np.ndarray:
    """Return about how far each state would stray if the controls stopped steering."""
    plan, reach = passage.plan, np.zeros(motion.values.shape[1])
    if simulator.problem.discs is not None or not plan.controls.size:
        return reach
    edges = np.linspace(plan.boundaries[0], plan.boundaries[-1], _RESTARTS + 1)
    mean = np.average(plan.controls.mean(axis=1), axis=0, weights=np.diff(plan.boundaries))
    nudged = mean + np.maximum(_STEADY * np.abs(plan.controls).max(axis=(0, 1)), _IDLE)
    values = motion.sampled(edges)
    steady = replace(
        plan, boundaries=edges, controls=np.tile(nudged, (_RESTARTS, 2, 1)), anchors=values[:-1]
    )
    there = simulator.run(steady, Stepping(3 * _RESTARTS, rough=True)).run.arrivals
    strays = np.abs(there.reshape(_RESTARTS, -1) - values[1:, simulator.states])
    reach[simulator.states] = _RESTARTS**0.5 * np.median(np.nan_to_num(strays, posinf=0), axis=0)
    return reach


def _leverage(simulator: Simulator, plan: Plan, travel: np.ndarray, used: set[int]) -> np.ndarray:
    """Return how much of each of these controls it takes to move a state noticeably.

    Otherwise a control that is 0 but for IPOPT's noise would have that noise for its range.
    """
    found, columns = np.zeros(len(travel)), np.flatnonzero(np.isin(simulator.controls, [*used]))
    if simulator.problem.discs is not None or not len(columns):
        return found
    stepping, ranges = Stepping(3 * _RESTARTS, rough=True), travel[simulator.states]
    own = simulator.run(plan, stepping).run.arrivals
    for c in columns[np.argsort(travel[simulator.controls[columns]])[:_MOST_PROBED]]:
        controls, nudge = plan.controls.copy(), max(travel[simulator.controls[c]], _IDLE)
        controls[..., c] += nudge
        moves = np.abs(simulator.run(replace(plan, controls=controls), stepping).run.arrivals - own)
        shares = moves.reshape(len(controls), -1) / np.where(ranges > 0, ranges, np.inf)
        if (response := np.nan_to_num(shares).max(initial=0.0)) > 0:
            found[simulator.controls[c]] = _CANCELLED * nudge / response
    return found


def _time_of(point: Formula) -> float | None:
    return max((leaf[2] for leaf in leaves(point.typical) if leaf[0] == "at"), default=None)


def _overlap(simulator: Simulator, passage: Passage, motion: Motion) -> list[tuple[str, Slack]]:
    """Name the gaps that have closed on a body, and the time at which it began to sink in."""
    impacting, contacts = simulator.programs.impacting, simulator.problem.contacts
    if not impacting or not isinstance(passage.work, Step):
        return []
    gaps = np.nan_to_num(simulator.impact_gaps.values(motion))
    depth, share = min(float(gaps.min()), 0.0), passage.work.overlap
    crushed = gaps < -np.maximum(_CRUSHED * np.ptp(gaps, axis=0), 1e-9)
    if (crushed.sum(axis=1) > 1).any():  # the forces are then too large for the simulator's scale
        share = max(share, -depth / (np.ptp(gaps) - depth))
    if share <= 1e-6:
        return []
    first = max(int(np.argmax(gaps.min(axis=1) < 1e-3 * depth)) - 1, 0)
    closed = np.flatnonzero(gaps[min(first + 1, len(gaps) - 1)] < 1e-6 * np.abs(gaps).max())
    names = " and ".join(contacts[impacting[k]].gap.name for k in closed)
    return [(f"{GAPS} ({names})", Slack(-share, depth, float(motion.times[first])))]
