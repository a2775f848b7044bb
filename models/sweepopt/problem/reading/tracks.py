"""The value of a Pyomo component at one time, as it is stored and as its rule gives it."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from pyomo.dae import ContinuousSet, Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import as_tuple, time_position, with_time
from sweepopt.problem.formula import Tree, difference, rewritten, same_function, to_tree
from sweepopt.problem.kinds import Component, Entry, Key, Node

# Each part is the difference of two Pyomo expressions or numbers. The part "=" must be 0, and
# "lower" and "upper" must be ≥ 0, as must the complementary "one" and "other". "value" is free.
Parts = dict[str, tuple[Node, Node]]


@dataclass(eq=False)
class Track:
    """One index of a component, at all times."""

    component: Component
    index: tuple
    position: int  # of the time in a key
    stored: dict[float, Entry] = field(default_factory=dict)  # the entries that the user could edit
    held: tuple[float, Parts] | None = None  # an edit that replaces the rule, and its time
    held_bounds: Parts = field(default_factory=dict)  # those that replace the rule's

    @property
    def name(self) -> str:
        name = self.component.name
        return f"{name}[{','.join(map(str, self.index))}]" if self.index else name

    def key(self, t: float) -> Any:
        return with_time(self.index, self.position, t)

    def as_stored(self) -> dict[float, Parts]:
        return {t: stored_parts(e) for t, e in self.stored.items() if getattr(e, "active", True)}

    def declared(self, t: float) -> Parts:
        if self.component.ctype is Integral:
            rule = components.integrand_of(self.component)
            return {"value": (rule(self.component.parent_block(), *as_tuple(self.key(t))), 0)}
        return declared_parts(self.component, self.key(t))


def stored_parts(entry: Entry) -> Parts:
    if entry.ctype is Complementarity:
        return _complementary(components.sides_of(entry))
    if entry.is_variable_type():
        return _limits(*bounds_of(entry))
    if entry.is_parameter_type():
        return _value(pyo.value(entry, exception=False))
    return _relation(entry.expr) if entry.ctype is pyo.Constraint else _value(entry.expr)


def declared_parts(component: Component, key: Key) -> Parts:
    if isinstance(component, pyo.Var):
        return _limits(*components.declared_bounds(component, key))
    result = components.by_rule(component, key)
    if component.ctype is Complementarity:
        return _complementary(result)
    return _relation(result) if component.ctype is pyo.Constraint else _value(result)


def bounds_of(entry: Entry) -> tuple[float, float]:
    try:
        low, high = entry.bounds
    except ValueError:
        raise InputError(
            f"a bound of m.{entry.name} is NaN, or infinite on the wrong side"
        ) from None
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _limits(low: float, high: float) -> Parts:
    return {"lower": (low, 0), "upper": (high, 0)}


def _value(result: Any) -> Parts:
    missing = result is None or result is pyo.Expression.Skip or result is pyo.Param.NoValue
    return {} if missing else {"value": (result, 0)}


def _relation(result: Any) -> Parts:
    if result is None or result is pyo.Constraint.Skip or result is pyo.Constraint.Feasible:
        return {}
    terms = result if isinstance(result, tuple) else result.args
    if len(terms) == 2 and isinstance(result, tuple | pyo.expr.EqualityExpression):
        return {"=": (terms[0], terms[1])}
    numbers = [pyo.value(e) if e is not None and _is_number(e) else math.nan for e in terms]
    if len(terms) == 3 and numbers[0] == numbers[2]:
        return {"=": (terms[1], terms[0])}
    return {
        side: (terms[k + 1], terms[k])
        for k, side in enumerate(("lower", "upper")[: len(terms) - 1])
        if terms[k] is not None and terms[k + 1] is not None
        if numbers[k] != -math.inf and numbers[k + 1] != math.inf
    }


def _is_number(term: Node) -> bool:
    return not (hasattr(term, "is_potentially_variable") and term.is_potentially_variable())


def _complementary(result: Any) -> Parts:
    """Return the parts of a complementarity.

    It is two inequalities, or limits on one side and a free value on the other, or an equation.
    """
    if result is None or result is Complementarity.Skip:
        return {}
    one, other = (
        _relation(side) if isinstance(side, tuple | pyo.expr.RelationalExpression) else _value(side)
        for side in components.sides_of(result)
    )
    for limits, rest in ((one, other), (other, one)):
        if "=" in limits:
            return limits
        if len(limits) == 2 and "value" in rest:
            return limits | rest
    if len(one) == len(other) == 1 and "value" not in one | other:
        return {"one": next(iter(one.values())), "other": next(iter(other.values()))}
    raise ValueError("a complementarity needs exactly two bounds")


def same(first: Parts, second: Parts) -> bool:
    """Tell whether two sets of parts are the same functions, however they are written.

    Pyomo drops a term or a factor that is 0 or 1 at some time.
    """

    def leaf(entry: Entry) -> Tree | None:
        return None if entry.is_parameter_type() else ("static", id(entry))

    def tree(part: tuple[Node, Node]) -> Tree:
        if not isinstance(part[0], Real | NumericValue):  # a Param may hold anything
            return ("static", repr(part[0]))
        return difference(*(to_tree(term, leaf) for term in part))

    return first.keys() == second.keys() and all(
        same_function(tree(first[side]), tree(second[side])) for side in first
    )


def moved(parts: Parts, time: ContinuousSet, source: float, target: float) -> Parts:
    """Return the parts with every entry at the time ``source`` replaced by that at ``target``."""

    def swap(node: Node) -> Any:
        if not hasattr(node, "parent_component") or (component := node.parent_component()) is None:
            return None
        position, key = time_position(component, time), as_tuple(node.index())
        if position is not None and key[position] == source:
            return component[with_time(key[:position] + key[position + 1 :], position, target)]
        return node if position is not None or component.ctype is Integral else None

    return {side: (rewritten(a, swap), rewritten(b, swap)) for side, (a, b) in parts.items()}
