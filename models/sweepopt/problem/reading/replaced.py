"""Components that were deleted or declared again, while stored expressions still hold the old."""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import is_deleted
from sweepopt.problem.formula import rewritten
from sweepopt.problem.kinds import Component, Entry, Key, Node
from sweepopt.problem.reading.tracks import declared_parts

_USED = (pyo.Param, pyo.Var, DerivativeVar, pyo.Expression, Integral, pyo.Set, pyo.RangeSet)
_USERS = (pyo.Var, DerivativeVar, pyo.Expression, Integral, pyo.Constraint, pyo.Objective)


def deleted_message(user: str, entry: Entry) -> str:
    component = entry.parent_component()
    what = "a component that" if component is None else f"m.{component.local_name}, which"
    return f"m.{user} uses {what} was deleted. Declare m.{user.split('[')[0]} again."


def restore_integrals(model: pyo.ConcreteModel) -> None:
    """Put an Integral back into the objective where its trapezoid sum has replaced it.

    Pyomo's ``+=`` can do that after ``Objective(expr=m.effort)``.
    """
    integrals = [entry for i in model.component_objects(Integral) for entry in i.values()]
    sums = [(entry, _terms(entry.expr)) for entry in integrals if entry.expr.is_expression_type()]

    def restored(node: Node) -> Node | None:
        if node.is_named_expression_type():
            return node
        terms = _terms(node)
        for entry, own in sums:
            if len(own) <= len(terms) and all(map(operator.is_, own, terms)):
                return sum((rewritten(term, restored) for term in terms[len(own) :]), entry)
        return None

    for objective in model.component_data_objects(pyo.Objective, active=True) if sums else ():
        if (new := rewritten(objective.expr, restored)) is not objective.expr:
            objective.set_value(new)


def _terms(node: Node) -> list[Node]:
    return list(node.args) if isinstance(node, pyo.expr.SumExpression) else [node]


class Replacements:
    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model, self.order = model, _in_order(model)
        self.successors: dict[int, Any] = {}  # of deleted entries
        self.followed: set[int] = set()  # the components that took a deleted one's place

    def follow(self) -> None:
        """Put the new entries in place of the deleted ones. Those that have none stay."""
        for component in self.model.component_objects((*_USERS, Complementarity), active=True):
            for key, entry in components.stored(component).items():
                swap = partial(self._swap, component, key)
                if entry.is_variable_type():
                    self._follow_bounds(entry, swap)
                    continue
                pair = component.ctype is Complementarity
                old = components.sides_of(entry) if pair else (entry.expr,)
                new = tuple(rewritten(side, swap) for side in old)
                if any(a is not b for a, b in zip(old, new, strict=True)):
                    entry.set_value(new if pair else new[0])

    def _follow_bounds(self, entry: Entry, swap: Callable[[Node], Node | None]) -> None:
        def strictly(node: Node) -> Node:
            new = swap(node)
            if is_deleted(node) and (
                new is None or not pyo.is_constant(new) and new.is_potentially_variable()
            ):
                raise InputError(deleted_message(entry.name, node))
            return new

        for side, bound in components.given_bounds(entry).items():
            if (new := rewritten(bound, strictly)) is not bound:
                setattr(entry, side, new)

    def _swap(self, user: Component, key: Key, node: Node) -> Node:
        if not is_deleted(node):
            return node if node.is_named_expression_type() else None
        if id(node) not in self.successors:
            if (old := node.parent_component()) is not None:
                found = [c for c in self.order if c.local_name == old.local_name]
            else:  # its name is gone, but the rule asks for the new one
                found = self._needed_but_later(user, partial(declared_parts, user, key))
            found = [c for c in found if c.ctype in _USED and node.index() in c.index_set()]
            if len(found) > 1:
                found = [c for c in found if isinstance(c, pyo.Var) == node.is_variable_type()]
            if len(found) != 1 or _holds(found[0][node.index()], node):
                return None
            self.followed.add(id(found[0]))
            self.successors[id(node)] = (node, found[0][node.index()])  # keeps the id in use
        return self.successors[id(node)][1]

    def require_no_stale_value(self, user: Component, rule: Callable[[], Any]) -> None:
        """Refuse an entry that differs from its rule because the rule's inputs were replaced.

        An immutable Param leaves only its value in an expression.
        """
        for component in self._needed_but_later(user, rule):
            if id(component) not in self.followed:
                raise InputError(
                    f"m.{user.name} holds the values of an earlier m.{component.name}. Declare "
                    f"m.{user.name} again, or change a Param with mutable=True in place."
                )

    def _needed_but_later(self, user: Component, rule: Callable[[], Any]) -> list:
        """Return the components that a rule needs, but that were declared after it.

        They were there when the rule first ran, so they have been declared again.
        """

        def runs_without(hidden: list) -> bool:
            saved = [vars(c.parent_block()).pop(c.local_name) for c in hidden]
            try:
                with suppress(Exception):
                    rule()
                    return True
                return False
            finally:
                for component in saved:
                    vars(component.parent_block())[component.local_name] = component

        place = next(k for k, component in enumerate(self.order) if component is user)
        later = [c for c in self.order[place + 1 :] if c.ctype in _USED]
        # The order of declaration is known only within one block.
        homes = (self.model, user.parent_block())
        earlier = [c for c in self.order[:place] if c.ctype is pyo.Param and not c.mutable]
        later += [c for c in earlier if not any(c.parent_block() is home for home in homes)]
        if runs_without(later) or not runs_without([]):
            return []
        return [component for component in later if not runs_without([component])]


def _holds(expression: Node, old: Node) -> bool:
    """Tell whether an expression contains the old entry, and so cannot take its place."""
    return rewritten(expression, lambda node: 0 if node is old else None) is not expression


def _in_order(block: pyo.Block) -> list:
    found = []
    for component in block.component_objects(descend_into=False):
        found.append(component)
        if component.ctype is pyo.Block:
            found += [part for inner in component.values() for part in _in_order(inner)]
    return found
