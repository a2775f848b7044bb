"""Call or replace the rules with which a component was declared."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.initializer import ConstantInitializer, InitializerBase
from pyomo.dae import Integral
from pyomo.mpec import Complementarity

from sweepopt.problem.components.integrals import (
    integrand_of,
)
from sweepopt.problem.kinds import Component, Key


def initial_value(variable: pyo.Var, key: Key) -> float | None:
    """Return what the rule of ``initialize`` gives an entry, if there is such a rule."""
    rule = variable._rule_init
    if rule is None or rule.contains_indices() or isinstance(rule, _ByKey):
        return None
    with suppress(Exception):  # a guess is only a guess
        return float(pyo.value(rule(variable.parent_block(), key)))
    return None


def start_new_entries_at(variable: pyo.Var, value: Callable[[pyo.Block, Any], float]) -> None:
    """Initialize new entries by ``value``, which is given the block and the whole key."""
    variable._rule_init = _ByKey(value)


class _ByKey(InitializerBase):
    def __init__(self, value: Callable[[pyo.Block, Any], float]) -> None:
        self.value = value

    def __call__(self, block: pyo.Block, key: Key) -> float:
        return self.value(block, key)

    def __getstate__(self) -> dict:
        return {"value": self.value}

    def __setstate__(self, state: dict) -> None:
        self.value = state["value"]


def source_of(param: pyo.Param) -> str:
    """Name the source of the values that a Param does not hold yet."""
    if param._rule is not None and not param._rule.contains_indices():
        return "constant" if param._rule.constant() else "function"
    if param._default is None:
        return "data"
    return "default" if param._rule is None else "data and default"


def supply_missing(param: pyo.Param, lookup: Callable[[Any], Any]) -> None:
    """Let ``lookup`` give a Param's new entries by key. Where it gives None, Pyomo decides."""

    def supplied(key: Key) -> Any:
        if (value := lookup(key)) is None:
            return type(param)._getitem_when_not_present(param, key)
        if param.mutable:
            return param._setitem_when_not_present(key, value)
        return param._data.setdefault(key, value)

    param._getitem_when_not_present = supplied


def has_rule(component: Component) -> bool:
    """Tell whether a component was declared with a function, whose result may have changed."""
    if isinstance(component, pyo.Var):
        return bounds_may_vary(component)
    rules = _rules(component)
    listed = isinstance(component, pyo.ConstraintList | pyo.ObjectiveList)
    return bool(rules) and not listed and not isinstance(rules[0], ConstantInitializer)


def _rules(component: Component) -> list:
    if component.ctype is pyo.Param:
        rules = [component._rule, component._default]
        return [rule for rule in rules if rule is not None and not rule.contains_indices()]
    rule = component._init_rule if component.ctype is Complementarity else component._rule
    return [] if rule is None else [rule]


def rules_of(component: Component) -> list:
    """Return the objects that hold a component's rules."""
    if component.ctype is Integral:
        return [integrand_of(component)]
    return [component._rule_bounds] if isinstance(component, pyo.Var) else _rules(component)


def by_rule(component: Component, key: Key) -> Any:
    """Return what an entry would be if it were built now, or None without a rule."""
    rules = _rules(component)
    return rules[0](component.parent_block(), key) if rules else None


def bounds_may_vary(variable: pyo.Var) -> bool:
    rules = (variable._rule_domain, variable._rule_bounds)
    return any(rule is not None and not rule.constant() for rule in rules)


def domain_may_vary(variable: pyo.Var) -> bool:
    return not variable._rule_domain.constant()


def declared_bounds(variable: pyo.Var, key: Key) -> tuple[float, float]:
    block, rule = variable.parent_block(), variable._rule_bounds
    limits = [variable._rule_domain(block, key, variable).bounds()]
    limits += [] if rule is None else [rule(block, key)]
    limits.reverse()  # max and min keep a NaN only if it comes first
    return (
        max((float(pyo.value(low)) for low, _ in limits if low is not None), default=-math.inf),
        min((float(pyo.value(high)) for _, high in limits if high is not None), default=math.inf),
    )
