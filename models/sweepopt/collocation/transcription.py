"""A Problem on a Grid, as a scaled Pyomo model with complementarity still to be relaxed.

Time is counted in elements, so Pyomo's transformation sees the same unit grid whatever the
element lengths are: they may be unknowns, and Pyomo's rounding of times does no harm.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt import limits
from sweepopt.collocation.grid import Grid, interpolation_weights, quadrature_weights, scheme_module
from sweepopt.collocation.ipopt.nlp import SPELLED_OUT
from sweepopt.collocation.scales import Scales
from sweepopt.errors import InputError
from sweepopt.process.formula import PYOMO, Tree, alike, evaluate, leaves, series_in
from sweepopt.process.problem import Formula, Motion, Problem, Role
from sweepopt.runtime import Budget

# The objective is scaled to about this, so that IPOPT's multipliers are of order one.
COST_SIZE = 100.0


@dataclass
class Node:
    """One time of the grid, and every series there as a number or a Pyomo expression."""

    label: float  # its index in the Pyomo model
    time: float  # by the grid's boundaries
    clock: Any  # real time
    row: list


@dataclass
class GridSolution:
    motion: Motion  # at the times where the gaps are imposed
    boundaries: np.ndarray
    cost: float
    nodes: Motion  # at the collocation points
    weights: np.ndarray  # of the collocation points within an element; they sum to 1
    costates: np.ndarray  # q, by collocation point and series; NaN where it is no state


class Transcription:
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        guess: Motion,
        scales: Scales,
        held: np.ndarray,
        constant_controls: bool,
        budget: Budget,
    ) -> None:
        """``held[element, contact]`` says where a contact is part of the model."""
        width = len(problem.series) - len(problem.contacts) + int(held.sum(axis=1).mean())
        limits.require_at_most(
            width * grid.elements * grid.points,
            limits.MODEL_SIZE,
            "variables",
            "Use fewer elements.",
        )
        self.problem, self.grid, self.scales, self.budget = problem, grid, scales, budget
        self.states = problem.having(Role.STATE)
        self.pairs: list[tuple[Any, Any]] = []  # variables ≥ 0 whose product must vanish
        self.names: dict[int, str] = {}  # the user's name of each constraint

        m = self.model = pyo.ConcreteModel()
        m.t = ContinuousSet(initialize=range(grid.elements + 1))
        m.t.set_changed(True)
        m.state = pyo.Var(self.states, m.t)
        m.slope = DerivativeVar(m.state)
        m.other, m.rows = pyo.VarList(), pyo.ConstraintList()
        self.tau = np.array(scheme_module(grid.scheme).discretize(m, grid.elements, grid.points))
        self.weights = quadrature_weights(self.tau)

        self.statics = [
            self._variable(value, abs(value) or 1.0, static.bounds)
            for static, value in zip(problem.statics, guess.statics, strict=True)
        ]
        self._add_lengths()
        self._add_nodes(guess, held, constant_controls)
        self._add_equations()
        self._add_contacts(held)
        self._add_path_constraints(constant_controls)
        self._keep_shift_continuous()
        self.integrals = [self._integral(integrand) for integrand in problem.integrands]
        for formula in problem.points:
            size = max((self._size(leaf) for leaf in leaves(formula.typical)), default=1.0)
            self._constrain(formula, self._build(formula.typical, None, split=True) / size)
        self.cost = self._build(problem.objective, None, split=True)
        self.cost_unit = scales.cost / COST_SIZE
        m.objective = pyo.Objective(expr=problem.sense * self.cost / self.cost_unit + self.tether)

    def solution(self, duals: dict[int, float]) -> GridSolution:
        """From the variables' values, and the multipliers of the constraints by ``id``."""
        m, problem = self.model, self.problem
        statics = np.array([pyo.value(static) for static in self.statics], dtype=float)
        lengths = np.array([pyo.value(length) for length in self.lengths])
        boundaries = self.grid.boundaries
        if self.grid.phases:
            boundaries = np.r_[
                boundaries[0], boundaries[0] + np.cumsum(lengths)[:-1], boundaries[-1]
            ]

        def motion(nodes: list[Node], shares: np.ndarray, first: list[Node]) -> Motion:
            times = boundaries[1:, None] - np.diff(boundaries)[:, None] * (1 - shares)
            values = np.array([[_number(item) for item in node.row] for node in first + nodes])
            return Motion(np.r_[[node.time for node in first], times.ravel()], values, statics)

        points = [node for element in self.points for node in element]
        checked = [node for element in self.checked for node in element]
        costates = np.full((len(points), len(problem.series)), np.nan)
        for k, node in enumerate(points):
            for s in self.states:
                dual = duals.get(id(m.slope_disc_eq[s, node.label]), 0.0)
                weight = self.weights[k % len(self.tau)]
                costates[k, s] = -dual * self.cost_unit / (weight * self.scales.series[s])
        return GridSolution(
            motion(checked, np.r_[self.tau[:-1], 1.0], [self.start]),
            boundaries,
            _number(self.cost),
            motion(points, self.tau, []),
            self.weights,
            costates,
        )

    def _variable(self, value: float, scale: float, bounds: tuple[float, float]) -> Any:
        if bounds[0] == bounds[1]:
            return bounds[0]
        return _place(self.model.other.add(), value, scale, 0.0, bounds)

    def _add_lengths(self) -> None:
        """Element lengths and ends in the model's time; ``stretch`` turns them into real time."""
        grid, span = self.grid, self.problem.span
        self.stretch = self.problem.stretch(self.statics)
        self.lengths: list[Any] = np.diff(grid.boundaries).tolist()
        self.begins: list[Any] = grid.boundaries[:-1].tolist()
        self.tether: Any = 0.0
        first, begin = 0, self.begins[0]
        for phase in grid.phases:
            last = first + phase.elements
            end = guessed = float(grid.boundaries[last])
            if not phase.pinned:
                end = self._variable(guessed, span, (grid.boundaries[0], grid.boundaries[-1]))
                # Holds a boundary that no equation determines, such as a release at a jump.
                self.tether += 1e-4 * ((end - guessed) / span) ** 2
            # At length 0 a phase's rates and forces are undetermined, and IPOPT breaks down.
            least = 0.2 * float(grid.boundaries[last] - grid.boundaries[first])
            self._constrain(Formula("phase length", None), (end - begin - least) / span)
            for k in range(phase.elements):
                self.lengths[first + k] = (end - begin) / phase.elements
                self.begins[first + k] = begin + k * self.lengths[first + k]
            first, begin = last, end

    def _clock(self, e: int, share: float) -> Any:
        """The real time at a share of element e."""
        t0 = self.problem.landmarks[0]
        return t0 + (self.begins[e] - t0 + float(share) * self.lengths[e]) * self.stretch

    def _add_nodes(self, guess: Motion, held: np.ndarray, constant_controls: bool) -> None:
        m, problem, scale = self.model, self.problem, self.scales.series
        series, boundaries = problem.series, self.grid.boundaries
        labels = iter(m.t)
        dependent, controls = problem.having(Role.DEPENDENT), problem.having(Role.CONTROL)
        rates = {series[s].rate for s in self.states}

        def node(e: int, share: float, row: list) -> Node:
            t = float(boundaries[e + 1] - (1 - share) * (boundaries[e + 1] - boundaries[e]))
            label, values, row = next(labels), guess.sampled(np.array([t]))[0], list(row)
            for s in self.states:
                offset, bounds = self.scales.offsets[s], series[s].bounds(t)
                row[s] = _place(m.state[s, label], values[s], scale[s], offset, bounds)
            return Node(label, t, self._clock(e, share), row)

        self.start = node(0, 0.0, [0.0] * len(series))
        for s in self.states:
            if (initial := series[s].initial) is not None:
                m.state[s, 0].bounds = (None, None)
                m.state[s, 0].fix((initial - self.scales.offsets[s]) / scale[s])
                self.start.row[s] = initial
        self.points: list[list[Node]] = []  # the collocation points of each element
        self.checked: list[list[Node]] = []  # the same, with the last moved to the element's end
        shared: list = [0.0] * len(series)
        for e in range(self.grid.elements):
            times = boundaries[e] + self.tau * (boundaries[e + 1] - boundaries[e])
            values = guess.held(times - 1e-9 * problem.span)
            for s in controls if e == 0 or not constant_controls else ():
                covered = problem.throughout(*boundaries[e : e + 2])
                covered = guess.times.tolist() if constant_controls else covered
                bounds = _tightest(series[s].name, [series[s].bounds(t) for t in covered])
                shared[s] = self._variable(self.weights @ values[:, s], scale[s], bounds)
            self.points.append([node(e, share, shared) for share in self.tau])
            for point, value in zip(self.points[e], values, strict=True):
                self._fill(point, value, self.lengths[e] * self.stretch, dependent, rates, held[e])
            last = self.points[e][-1]
            end = last if self.tau[-1] == 1 else node(e, 1.0, last.row)
            self.checked.append([*self.points[e][:-1], end])
        for s in (*dependent, *controls):
            self.start.row[s] = self.points[0][0].row[s]

    def _fill(
        self, node: Node, guess: np.ndarray, h: Any, dependent: list[int], rates: set, held: Any
    ) -> None:
        """Add the derivatives, dependent series and multipliers of a collocation point."""
        m, series, scale = self.model, self.problem.series, self.scales.series
        for s in dependent:
            if s not in rates:
                node.row[s] = self._variable(guess[s], scale[s], series[s].bounds(node.time))
        for s in self.states:
            rate, slope = series[s].rate, m.slope[s, node.label]
            assert rate is not None
            slope.set_value(guess[rate] * pyo.value(h) / scale[s])
            bounds = series[rate].bounds(node.time)
            if series[rate].role is Role.DEPENDENT:
                if isinstance(h, float) and bounds == (-math.inf, math.inf):
                    node.row[rate] = float(scale[s] / h) * slope
                    continue
                node.row[rate] = self._variable(guess[rate], scale[rate], bounds)
            link = slope - h * node.row[rate] / float(scale[s])
            self._constrain(Formula(series[rate].name, None, is_equality=True), link, node)
        for k in np.flatnonzero(held):
            s = self.problem.contacts[k].multiplier
            node.row[s] = self._variable(guess[s], scale[s], (0.0, series[s].bounds(node.time)[1]))

    def _add_equations(self) -> None:
        for formula, scale in zip(self.problem.equations, self.scales.equations, strict=True):
            for node in (node for element in self.points for node in element):
                self._constrain(formula, self._at(formula, node) / float(scale), node)

    def _add_contacts(self, held: np.ndarray) -> None:
        phases = [phase for phase in self.grid.phases for _ in range(phase.elements)]
        last_of_phase = set(np.cumsum([phase.elements for phase in self.grid.phases]) - 1)
        for k, contact in enumerate(self.problem.contacts):
            scale, unit = float(self.scales.gaps[k]), float(self.scales.series[contact.multiplier])
            touch = Formula(contact.gap.name, None, is_equality=True)
            begins_closed = bool(phases) and k in phases[0].closed
            if any(self.problem.series[s].initial is None for s in series_in(contact.gap.typical)):
                gap = self._at(contact.gap, self.start) / scale
                self._constrain(touch if begins_closed else contact.gap, gap, self.start)
            for e in range(self.grid.elements):
                if not held[e, k]:
                    continue
                etas = [_only_variable(node.row[contact.multiplier]) for node in self.points[e]]
                for node, eta in zip(self.checked[e], etas, strict=True):
                    gap = self._at(contact.gap, node) / scale
                    slack = self._variable(_number(gap), 1.0, (0.0, math.inf))
                    self._constrain(touch, gap - slack, node)
                    if not phases:
                        if eta is not None:
                            self.pairs.append((eta, slack))
                        continue
                    arrives = (
                        node is self.checked[e][-1]
                        and k in phases[min(e + 1, len(phases) - 1)].closed
                    )
                    if k in phases[e].closed or arrives:
                        slack.fix(0.0)
                    if k not in phases[e].closed and eta is not None:
                        eta.fix(0.0)
                if e in last_of_phase and k in phases[e].fading:
                    etas[-1].domain, etas[-1].bounds = pyo.Reals, (None, None)
                    if phases[e].pinned:  # no unknown length is left to make η end at 0
                        continue
                    weights = interpolation_weights(self.tau, 1.0).tolist()
                    forces = [node.row[contact.multiplier] / unit for node in self.points[e]]
                    self._constrain(touch, sum(w * f for w, f in zip(weights, forces, strict=True)))

    def _add_path_constraints(self, constant_controls: bool) -> None:
        series = self.problem.series
        for formula, scale in zip(self.problem.path, self.scales.path, strict=True):
            roles = {series[s].role for s in series_in(formula.typical)}
            if roles <= {Role.CONTROL} and (formula.timeless or formula.is_equality):
                nodes = [element[len(element) // 2] for element in self.points]
                nodes = nodes[:1] if constant_controls and formula.timeless else nodes
            elif roles <= {Role.CONTROL}:
                nodes = [n for e in range(self.grid.elements) for n in self._throughout(e, formula)]
            elif formula.is_equality:  # one control value per element can meet it only once
                nodes = [element[-1] for element in self.checked]
            else:
                where = self.checked if roles == {Role.STATE} else self.points
                nodes = [node for element in where for node in element]
            if roles == {Role.STATE}:
                nodes = [self.start, *nodes, *self._after_landmarks(formula)]
            for node in nodes:
                if formula.at(node.time) is not None:
                    value = self._at(formula, node, split=not formula.is_equality)
                    self._constrain(formula, value / float(scale), node)

    def _keep_shift_continuous(self) -> None:
        """A scalar u cannot change its sign, but between two nodes it could do so unseen."""
        shift, (r1, _) = self.problem.shift, self.problem.shift_norm or (0.0, 0.0)
        if r1 > 0 and len(shift) == 1:
            (s,) = shift
            for before, after in pairwise([self.start, *(nodes[-1] for nodes in self.checked)]):
                self._constrain(Formula("shift_norm", None), before.row[s] * after.row[s] / r1**2)

    def _throughout(self, e: int, formula: Formula) -> list[Node]:
        """The controls of an element at its start, middle and end, without repeating a row."""
        first = self.points[e][0]
        times, nodes = self.problem.throughout(*self.grid.boundaries[e : e + 2]), {}
        for share, t in zip((0.0, 0.5, 1.0), times, strict=True):
            tree, clock = formula.at(t), self._clock(e, share)
            nodes[tree, ("clock",) in leaves(tree) and share] = replace(first, time=t, clock=clock)
        return list(nodes.values())

    def _after_landmarks(self, formula: Formula) -> list[Node]:
        """States are continuous, so a constraint that sets in after a time holds at it too."""
        nodes = []
        for t in self.problem.landmarks[1:-1]:
            after = self.problem.just_after(t)
            if formula.at(after) is not None and not alike(formula.at(after), formula.at(t)):
                nodes.append(replace(self._end_at(t), time=after))
        return nodes

    def _end_at(self, t: float) -> Node:
        ends = [self.start, *(element[-1] for element in self.checked)]
        return min(ends, key=lambda end: abs(end.time - t))

    def _integral(self, integrand: Formula) -> Any:
        return self.stretch * sum(
            float(weight) * length * self._at(integrand, node, split=True)
            for length, element in zip(self.lengths, self.points, strict=True)
            for weight, node in zip(self.weights, element, strict=True)
        )

    def _at(self, formula: Formula, node: Node, split: bool = False) -> Any:
        return self._build(formula.at(node.time), node, split)

    def _build(self, tree: Tree, node: Node | None, split: bool) -> Any:
        def leaf(name: tuple) -> Any:
            if node is not None and name[0] in ("now", "clock"):
                return node.row[name[1]] if name[0] == "now" else node.clock
            if name[0] == "at":
                return self._end_at(name[2]).row[name[1]]
            return (self.statics if name[0] == "static" else self.integrals)[name[1]]

        smooth = {"abs": self._split_abs, "norm": self._lifted_norm} if split else {}
        return evaluate(tree, leaf, PYOMO | SPELLED_OUT | smooth)

    def _lifted_norm(self, square: Any) -> Any:
        """√e = r with r² = e and r ≥ 0, so that IPOPT's barrier keeps it off the tip for long."""
        if isinstance(square, float):
            return math.sqrt(square)
        root = self._variable(math.sqrt(pyo.value(square)), 1.0, (0.0, math.inf))
        self._constrain(Formula("norm", None, is_equality=True), root**2 - square)
        return root

    def _split_abs(self, argument: Any) -> Any:
        """|e| = p + n with e = p − n and 0 ≤ p ⊥ n ≥ 0, which IPOPT can differentiate."""
        if isinstance(argument, float):
            return abs(argument)
        value = pyo.value(argument)
        up, down = (self._variable(sign * value, 1.0, (0.0, math.inf)) for sign in (1, -1))
        self._constrain(Formula("abs", None, is_equality=True), argument - up + down)
        self.pairs.append((up, down))
        return up + down

    def _size(self, leaf: tuple) -> float:
        return float(self.scales.series[leaf[1]]) if leaf[0] == "at" else 1.0

    def _constrain(self, formula: Formula, value: Any, node: Node | None = None) -> None:
        self.budget.check()
        name = formula.name if node is None else f"{formula.name} at t = {node.time:.4g}"
        if isinstance(value, float):
            if (abs(value) if formula.is_equality else -value) > 1e-7:
                raise InputError(f"m.{name} is violated by values that are all fixed")
            return
        self.names[id(self.model.rows.add(value == 0 if formula.is_equality else value >= 0))] = (
            name
        )


def _place(variable: Any, value: float, scale: float, offset: float, bounds: tuple) -> Any:
    """Give a scaled variable its guess and bounds; return it in the user's units."""
    low, high = (float((bound - offset) / scale) for bound in bounds)
    variable.bounds = (low, high)
    variable.set_value(min(max(float((value - offset) / scale), low), high), skip_validation=True)
    scaled = variable if scale == 1 else float(scale) * variable
    return scaled + float(offset) if offset else scaled


def _tightest(name: str, bounds: list[tuple[float, float]]) -> tuple[float, float]:
    low, high = max(low for low, _ in bounds), min(high for _, high in bounds)
    if low > high:
        raise InputError(f"no constant value fits the bounds of m.{name} over one element")
    return low, high


def _only_variable(scaled: Any) -> Any:
    if isinstance(scaled, float):
        return None
    return scaled if scaled.is_variable_type() else scaled.args[1]


def _number(item: Any) -> float:
    return item if item.__class__ is float else float(pyo.value(item))
