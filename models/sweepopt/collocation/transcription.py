"""A Problem's equations, contacts, constraints and cost at the nodes of a grid.

The outcome is a scaled Pyomo model, with complementarity still to be relaxed.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sweepopt.collocation.builder import POSITIVE, bare, number
from sweepopt.collocation.controls import INNER
from sweepopt.collocation.grid import interpolation_weights
from sweepopt.collocation.nodes import Node, Nodes
from sweepopt.collocation.solution import GridSolution, read_solution
from sweepopt.errors import InputError
from sweepopt.process.formula import Tree, alike, leaves, series_in
from sweepopt.process.problem import Formula, Role

# The objective is scaled to about this, so that IPOPT's multipliers are of order one.
COST_SIZE = 100.0
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class Transcription:
    def __init__(self, nodes: Nodes, held: np.ndarray, sequence_given: bool) -> None:
        """``held[element, contact]`` says where a gap is part of the model.

        With ``sequence_given``, a gap is 0 wherever its multiplier is an unknown.
        """
        self.nodes, self.builder, self.problem = nodes, nodes.builder, nodes.problem
        problem, scales = nodes.problem, nodes.scales
        for formula, scale in zip(problem.equations, scales.equations, strict=True):
            for node in _flat(nodes.points):
                self._impose(formula, node, scale, split=False)
        for k in range(len(problem.contacts)):
            self._add_contact(k, np.flatnonzero(held[:, k]), sequence_given)
        for formula, scale in zip(problem.path, scales.path, strict=True):
            for node in self._path_nodes(formula):
                self._impose(formula, node, scale, split=not formula.is_equality)
        self._keep_shift_continuous()
        self.integrals = [self._integral(integrand) for integrand in problem.integrands]
        for formula in problem.points:
            sizes = [scales.series[x[1]] if x[0] == "at" else 1 for x in leaves(formula.typical)]
            self._impose(formula, None, max(sizes, default=1.0), split=True)
        self.cost = self._build(problem.objective, None, split=True)
        self.cost_unit = scales.cost / COST_SIZE
        self.builder.model.objective = pyo.Objective(
            expr=problem.sense * self.cost / self.cost_unit + self.builder.tether
        )

    def solution(self, duals: dict[int, float]) -> GridSolution:
        return read_solution(self.nodes, self.cost, self.cost_unit, duals)

    def _add_contact(self, k: int, elements: np.ndarray, sequence_given: bool) -> None:
        nodes, builder, contact = self.nodes, self.builder, self.problem.contacts[k]
        phases, gap, series = nodes.grid.phases, contact.gap, self.problem.series
        ending = dict(zip(np.cumsum([p.elements for p in phases]) - 1, phases, strict=True))
        used, roles = series_in(gap.typical), self._roles(gap)
        # These series have values only at the collocation points, so a gap that holds one is there.
        direct = bool(roles & {Role.MULTIPLIER, Role.DEPENDENT})
        weights = interpolation_weights(nodes.tau, 1.0).round(14).tolist()

        def gap_at(node: Node) -> Any:
            return self._build(gap.at(node.time), node, False) / float(nodes.scales.gaps[k])

        def vanishes_at_end(values: list) -> None:
            builder.require(
                gap.name, sum(w * v for w, v in zip(weights, values, strict=True)), True
            )

        # Multipliers have no value at the start, so neither has a gap that holds one.
        if Role.MULTIPLIER not in roles and any(series[s].initial is None for s in used):
            closed = bool(phases) and k in phases[0].closed and roles == {Role.STATE}
            builder.require(f"{gap.name} at the start", gap_at(nodes.start), closed)
        for e in elements:
            phase, where = ending.get(e), (nodes.points if direct else nodes.checked)[e]
            arrives = phase is not None and k in phase.arriving
            for node, pushing in zip(where, nodes.pushing[e, :, k], strict=True):
                eta, value = node.row[contact.multiplier], gap_at(node)
                name = f"{gap.name} at t = {node.time:.4g}"
                forced = series[contact.multiplier].bounds(node.time)[0] > 0
                at_end = node.label == nodes.checked[e][-1].label
                if (pushing and (sequence_given or forced)) or (arrives and at_end):
                    builder.require(name, value, is_equality=True)
                    continue
                slack = builder.variable(number(value), 1.0, POSITIVE)
                builder.require(name, value - slack, is_equality=True)
                if not isinstance(eta, float):
                    builder.pairs.append((bare(eta), slack))
            if arrives and not at_end:
                vanishes_at_end([gap_at(node) for node in where])
            forces = [node.row[contact.multiplier] for node in where]
            if phase is not None and k in phase.fading and not isinstance(forces[-1], float):
                bare(forces[-1]).setlb(None)
                if not phase.pinned:  # else no unknown length is left to make η end at 0
                    vanishes_at_end(list(map(bare, forces)))

    def _path_nodes(self, formula: Formula) -> list[Node]:
        nodes, roles = self.nodes, self._roles(formula)
        continuous = {Role.STATE, Role.CONTROL} if nodes.controls == "linear" else {Role.STATE}
        ends = [element[-1] for element in nodes.checked]
        if roles and roles <= continuous:
            inner = [] if formula.is_equality else self._inside(formula, roles)
            return [nodes.start, *inner, *ends, *self._after_landmarks(formula)]
        if roles <= {Role.CONTROL} and (formula.timeless or formula.is_equality):
            middles = [element[len(element) // 2] for element in nodes.points]
            return middles[:1] if nodes.controls == "constant" and formula.timeless else middles
        if roles <= {Role.CONTROL}:
            return [n for e in range(nodes.grid.elements) for n in self._throughout(e, formula)]
        # One control value per element can meet an equality only once.
        return ends if formula.is_equality else list(_flat(nodes.points))

    def _inside(self, formula: Formula, roles: set[Role]) -> list[Node]:
        """Where an inequality of continuous series is imposed between the element ends."""
        nodes = self.nodes
        if Role.STATE in roles:
            return [node for element in nodes.checked for node in element[:-1]]
        shares = () if formula.varying is None and _is_affine(formula.typical) else INNER
        return [nodes.within(e, s, nodes.start) for e in range(nodes.grid.elements) for s in shares]

    def _throughout(self, e: int, formula: Formula) -> list[Node]:
        """The controls of an element at its start, middle and end, without repeating a row."""
        times, found = self.problem.throughout(*self.nodes.grid.boundaries[e : e + 2]), {}
        for share, t in zip((0.0, 0.5, 1.0), times, strict=True):
            tree, node = formula.at(t), self.nodes.within(e, share, self.nodes.start)
            found[tree, ("clock",) in leaves(tree) and share] = replace(node, time=t)
        return list(found.values())

    def _after_landmarks(self, formula: Formula) -> Iterator[Node]:
        """On continuous series, a constraint that sets in after a time holds at that time too."""
        for t in self.problem.landmarks[1:-1]:
            after = self.problem.just_after(t)
            if not alike(formula.at(after), formula.at(t)):
                yield replace(self.nodes.end_at(t), time=after)

    def _keep_shift_continuous(self) -> None:
        """A scalar u cannot change its sign, but between two nodes it could do so unseen."""
        shift, (r1, _) = self.problem.shift, self.problem.shift_norm or (0.0, 0.0)
        if r1 > 0 and len(shift) == 1:
            ends = [self.nodes.start, *(element[-1] for element in self.nodes.checked)]
            for before, after in pairwise(end.row[shift[0]] for end in ends):
                self.builder.require("shift_norm", before * after / r1**2)

    def _integral(self, integrand: Formula) -> Any:
        nodes, total = self.nodes, 0.0
        sloped = nodes.controls == "linear" and Role.CONTROL in self._roles(integrand)
        for e, element in enumerate(nodes.points):
            weights = nodes.weights.tolist()
            if sloped and len(element) == 1:  # one point would not charge for a control's slope
                (point,), weights = element, [0.5, 0.5]
                element = [replace(point, row=nodes.within(e, s, point).row) for s in _GAUSS]
            for weight, node in zip(weights, element, strict=True):
                total += (
                    weight * nodes.lengths[e] * self._build(integrand.at(node.time), node, True)
                )
        return nodes.stretch * total

    def _impose(self, formula: Formula, node: Node | None, scale: float, split: bool) -> None:
        if (tree := formula.typical if node is None else formula.at(node.time)) is None:
            return
        name = formula.name if node is None else f"{formula.name} at t = {node.time:.4g}"
        value = self._build(tree, node, split) / float(scale)
        self.builder.require(name, value, formula.is_equality)
        if self.builder.broken[-1:] == [name] and self._fixed_by_model(tree, node):
            raise InputError(f"m.{name} is violated by values that are all fixed")

    def _fixed_by_model(self, tree: Tree, node: Node | None) -> bool:
        """Otherwise the grid fixed one, as when a single constant fits a control's bounds."""
        now = 0.0 if node is None else node.time
        for leaf in leaves(tree):
            if leaf[0] in ("now", "at") and (s := self.problem.series[leaf[1]]).initial is None:
                low, high = s.bounds(leaf[2] if leaf[0] == "at" else now)
                if low < high:
                    return False
        return not any(leaf[0] == "integral" for leaf in leaves(tree))

    def _roles(self, formula: Formula) -> set[Role]:
        return {self.problem.series[s].role for s in series_in(formula.typical)}

    def _build(self, tree: Tree, node: Node | None, split: bool) -> Any:
        def leaf(name: tuple) -> Any:
            if node is not None and name[0] in ("now", "clock"):
                return node.row[name[1]] if name[0] == "now" else node.clock
            if name[0] == "at":
                return self.nodes.end_at(name[2]).row[name[1]]
            return (self.nodes.statics if name[0] == "static" else self.integrals)[name[1]]

        return self.builder.expression(tree, leaf, split)


def _flat(elements: list[list[Node]]) -> Iterator[Node]:
    return (node for element in elements for node in element)


def _is_affine(tree: Tree) -> bool:
    match tree:
        case ("+" | "neg", *terms):
            return all(map(_is_affine, terms))
        case ("*", float(), rest) | ("*" | "/", rest, float()):
            return _is_affine(rest)
    return isinstance(tree, float) or tree[0] in ("now", "at", "static", "clock")
