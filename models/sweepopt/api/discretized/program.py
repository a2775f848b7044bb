"""A Pyomo model or Block as the nonlinear program that it states, for CasADi."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo
from casadi import SX
from pyomo.core.base.var import VarData
from pyomo.mpec import Complementarity

from sweepopt.api.discretized.refusals import (
    FIXED_TOLERANCE,
    check_block,
    check_constants,
    check_entry,
)
from sweepopt.collocation.builder import SMOOTH
from sweepopt.collocation.ipopt.nlp import Nlp
from sweepopt.collocation.mpcc import Mpcc
from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.formula import FLOATS, Tree, difference, evaluate, leaves, to_tree
from sweepopt.problem.kinds import Entry, Node
from sweepopt.problem.lookups import is_in_piecewise, piecewise_relations
from sweepopt.problem.reading.ramps import has_table, spelt_out, with_tables
from sweepopt.problem.reading.tracks import bounds_of, stored_parts
from sweepopt.runtime import Budget

_ALGEBRA = SMOOTH | {"if": lambda g, then, otherwise: casadi.if_else(g >= 0, then, otherwise)}


class Row(NamedTuple):
    source: Entry  # a Constraint or a Complementarity
    low: Tree
    body: Tree
    high: Tree


class Program:
    """In its trees, ("now", k) is an unknown and ("static", k) a mutable Param.

    As in Pyomo's NL writer, the unknowns are the free variables that the active components use,
    wherever they were declared.
    """

    def __init__(self, model: pyo.Block, budget: Budget) -> None:
        check_block(model)
        self.model, self.budget = model, budget
        self.params = components.parameters_of(model)
        self._leaves: dict[int, Tree] = {
            id(p): ("static", k) for k, p in enumerate(self.params) if math.isfinite(p.value)
        }
        self.unknowns: list[VarData | Tree] = []  # a side of a complementarity is its tree
        self.bounds: list[tuple[Tree, Tree]] = []
        self.rows: list[Row] = []
        self.pairs: list[tuple[int, int]] = []  # unknowns ≥ 0 whose product must vanish
        self.side_rows: dict[int, int] = {}  # the row that gives each of those its value
        self.objective: Tree = 0.0
        self.sense, self.stated_objective = 1, None
        for objective in model.component_data_objects(pyo.Objective, active=True):
            self.objective, self.sense = (
                self._untabled(objective, self._tree(objective.expr)),
                int(objective.sense),
            )
            self.stated_objective = objective
            check_constants(objective, self.objective)
        for entry in model.component_data_objects(pyo.Constraint, active=True):
            budget.check()
            if not is_in_piecewise(entry):
                low, body, high = entry.to_bounded_expression()
                self._add_row(entry, self._bound(low, -1), self._tree(body), self._bound(high, 1))
        for entry, relation in piecewise_relations(model):
            smaller, larger = map(self._tree, relation.args)
            most = 0.0 if isinstance(relation, pyo.expr.EqualityExpression) else math.inf
            self._add_row(entry, 0.0, difference(larger, smaller), most)
        for entry in model.component_data_objects(Complementarity, active=True):
            budget.check()
            self._add_complementarity(entry)
        self.values = np.array([param.value for param in self.params], dtype=float)
        if not self.unknowns:
            raise InputError("no free variables appear in the active constraints or objective")

    @property
    def variables(self) -> list[Entry]:
        """The Var of each unknown, or None for a side of a complementarity."""
        return [unknown if isinstance(unknown, VarData) else None for unknown in self.unknowns]

    @property
    def constraints(self) -> list[Entry]:
        """The Constraint of each row, or None for a part of a complementarity or a table."""
        last = {id(row.source): row for row in self.rows}  # a table's rows come before it
        own = {id(row) for row in last.values() if row.source.ctype is pyo.Constraint}
        return [row.source if id(row) in own else None for row in self.rows]

    def mpcc(self) -> Mpcc:
        """Its last variable is ε, and its last rows are Scholtes's: ε − a·b ≥ 0."""
        x, values = SX.sym("x", len(self.unknowns) + 1), self.values.tolist()
        value = self._evaluator(x, values)
        products = [x[-1] - x[a] * x[b] for a, b in self.pairs]
        bodies = (self._defined(row.source, row.body, value) for row in self.rows)
        g = casadi.densify(casadi.vertcat(SX(0, 1), *bodies, *products))
        limits = [(value(row.low), value(row.high)) for row in self.rows]
        bounds = np.array([*((value(low), value(high)) for low, high in self.bounds), (0.0, 0.0)])
        guess = [float(u.value or 0.0) if isinstance(u, VarData) else 0.0 for u in self.unknowns]
        if sides := [k for k, unknown in enumerate(self.unknowns) if isinstance(unknown, tuple)]:
            trees = casadi.vertcat(*(value(self.unknowns[k]) for k in sides))
            found = casadi.Function("sides", [x], [trees])([*guess, 0.0]).full().ravel()
            for k, side in zip(sides, np.nan_to_num(found), strict=True):
                guess[k] = max(side, 0.0)
        row_bounds = np.reshape(limits + [(0.0, math.inf)] * len(products), (-1, 2))
        cost = self._defined(self.stated_objective, self.objective, value)
        f = casadi.densify(SX(self.sense * cost))
        nlp = Nlp(x, f, g, np.r_[guess, 0.0], bounds, row_bounds, bounds[:, 0] < bounds[:, 1])
        pairs = np.array(self.pairs, dtype=int).reshape(-1, 2)
        return Mpcc(nlp, pairs, np.array([len(guess)]), len(self.rows) + np.arange(len(pairs)))

    def slopes(self, x: np.ndarray, row_duals: np.ndarray, bound_duals: np.ndarray) -> np.ndarray:
        """Of the cost in each Param: those of the Lagrangian."""
        p = SX.sym("p", len(self.params))
        value, terms = self._evaluator(SX(x), p), [SX(0)]
        limited: list[tuple[Tree, Tree, Tree]]
        limited = [(("now", k), *bounds) for k, bounds in enumerate(self.bounds)]
        limited += [(row.body, row.low, row.high) for row in self.rows]
        duals = np.r_[bound_duals[:-1], row_duals[: len(self.rows)]].tolist()
        for (body, low, high), dual in zip(limited, duals, strict=True):
            tree = ("+", body, ("neg", high if dual > 0 else low))
            if dual and any(leaf[0] == "static" for leaf in leaves(tree)):
                terms.append(dual * value(tree))
        lagrangian = value(self.objective) + self.sense * casadi.sum1(casadi.vertcat(*terms))
        slopes = casadi.Function("slopes", [p], [casadi.gradient(lagrangian, p)])
        return slopes(self.values).full().ravel()

    def _defined(self, source: Entry, tree: Tree, value: Callable[[Tree], Any]) -> Any:
        self.budget.check()
        with suppress(ArithmeticError, NotImplementedError, TypeError):  # as for 1 / 0 and √−1
            if not isinstance(found := value(tree), complex):
                return found
        raise InputError(f"m.{source.name} cannot be evaluated at the values that are fixed")

    def _evaluator(self, x: SX, params: SX | list[float]) -> Callable[[Tree], Any]:
        unknowns = casadi.vertsplit(x)

        def leaf(name: tuple) -> Any:
            return (unknowns if name[0] == "now" else params)[name[1]]

        return lambda tree: evaluate(tree, leaf, _ALGEBRA)

    def _tree(self, expression: Node) -> Tree:
        return to_tree(expression, self._leaf)

    def _bound(self, given: Node, sign: int) -> Tree:
        return sign * math.inf if given is None else self._tree(given)

    def _leaf(self, entry: Entry) -> Tree | None:
        if id(entry) in self._leaves:
            return self._leaves[id(entry)]
        check_entry(entry)
        if not entry.is_variable_type():
            return None
        if entry.fixed:
            return float(entry.value)
        pairs = zip(components.given_bounds(entry).values(), bounds_of(entry), strict=True)
        low, high = (
            self._tree(given) if given is not None and pyo.value(given) == bound else bound
            for given, bound in pairs
        )
        self._leaves[id(entry)] = self._unknown(entry, low, high)
        return self._leaves[id(entry)]

    def _unknown(self, source: VarData | Tree, low: Tree, high: Tree) -> tuple:
        self.unknowns.append(source)
        self.bounds.append((low, high))
        return ("now", len(self.unknowns) - 1)

    def _add_row(self, source: Entry, low: Tree, body: Tree, high: Tree) -> None:
        check_constants(source, body := self._untabled(source, body))
        for bound in (low, high):
            check_constants(source, bound, may_be_infinite=True)
        if any(leaf[0] == "now" for leaf in leaves(body)):
            self.rows.append(Row(source, low, body, high))
            return

        def number(tree: Tree) -> Any:
            return evaluate(tree, lambda leaf: self.params[leaf[1]].value, _ALGEBRA)

        low, body, high = (float(self._defined(source, t, number)) for t in (low, body, high))
        if not low - FIXED_TOLERANCE <= body <= high + FIXED_TOLERANCE:
            raise InputError(f"m.{source.name} is violated by values that are all fixed")

    def _slack(self, source: Entry, tree: Tree) -> int:
        """Add an unknown ≥ 0 that equals the tree, and return its number."""
        leaf = self._unknown(("+", tree), 0.0, math.inf)
        self._add_row(source, 0.0, difference(tree, leaf), 0.0)
        self.side_rows[leaf[1]] = len(self.rows) - 1
        return leaf[1]

    def _untabled(self, source: Entry, tree: Tree) -> Tree:
        """Return the tree with an unknown for each ramp and each step of its tables."""

        @cache
        def ramp(argument: Tree, knot: float) -> Tree:
            found = self._unknown(beyond := ("+", argument, -knot), 0.0, math.inf)
            self.pairs.append((found[1], self._slack(source, difference(found, beyond))))
            return found

        def step(argument: Tree, knot: float) -> Tree:
            found, w = self._unknown(("+", 0.5), 0.0, math.inf), ramp(argument, knot)
            self.pairs.append(
                (found[1], self._slack(source, difference(w, ("+", argument, -knot))))
            )
            self.pairs.append((self._slack(source, difference(1.0, found)), self._slack(source, w)))
            return found

        def replacement(table: tuple) -> Tree:
            self._add_row(source, table[2], table[1], table[-2])
            if not any(leaves(table[1])):
                return float(evaluate(table, float, FLOATS))  # type: ignore[arg-type]
            return spelt_out(table, partial(ramp, table[1]), partial(step, table[1]))

        return with_tables(tree, replacement) if has_table(tree) else tree

    def _add_complementarity(self, entry: Entry) -> None:
        sides = {
            side: self._untabled(entry, difference(*map(self._tree, part)))
            for side, part in stored_parts(entry).items()
        }
        slack = partial(self._slack, entry)
        if "=" in sides:
            self._add_row(entry, 0.0, sides["="], 0.0)
        elif "value" in sides:  # it is ≥ 0 at the lower limit, ≤ 0 at the upper and 0 between
            excess = self._unknown(("neg", sides["value"]), 0.0, math.inf)
            self.pairs.append((slack(sides["lower"]), slack(("+", sides["value"], excess))))
            self.pairs.append((slack(sides["upper"]), excess[1]))
        elif sides:
            self.pairs.append((slack(sides["one"]), slack(sides["other"])))
