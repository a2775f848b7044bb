"""Whether a crowd model is still the one that its scenario gives."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt.crowd.model import crowd_model
from sweepopt.crowd.scenario import Scenario
from sweepopt.process.components import rule_identity, sides_of
from sweepopt.process.formula import to_tree

_WITH_RULES = (pyo.Constraint, pyo.Expression, pyo.Objective, Integral, Complementarity)


def current_scenario(model: pyo.ConcreteModel) -> Scenario | None:
    """The model's scenario with today's Params and start; None if it is no crowd model."""
    built_from = getattr(model, "_scenario", None)
    if built_from is None:
        return None

    def values(name: str, built: np.ndarray, *suffix: float) -> np.ndarray:
        axes = [()] if built.ndim == 1 else [(0,), (1,)]
        try:
            component = model.component(name)
            found = [component[i, *k, *suffix] for i in built_from.ids for k in axes]
            return np.array([pyo.value(item) for item in found], dtype=float).reshape(built.shape)
        except (KeyError, TypeError, ValueError):  # replaced by something of another shape
            return built

    names = ("speed", "radius", "effort", "exit")
    changes: dict[str, Any] = {name: values(name, getattr(built_from, name)) for name in names}
    return replace(built_from, start=values("x", built_from.start, 0), **changes)


def is_unchanged(model: pyo.ConcreteModel, scenario: Scenario) -> bool:
    """Compares every component with a fresh model's, so that no change is overlooked."""
    plausible = (scenario.effort > 0).all() and (scenario.speed >= 0).all()
    return bool(plausible) and all(
        ours == fresh
        for ours, fresh in zip_longest(_fingerprint(model), _fingerprint(crowd_model(scenario)))
    )


def _fingerprint(model: pyo.ConcreteModel) -> Iterator[Any]:
    def leaf(data: Any) -> tuple | None:
        if data.is_variable_type():
            return ("static", data.parent_component().local_name, data.index())
        # An integral is known by its rule; its trapezoid sum over 0 and T could hide a change.
        component = data.parent_component()
        return ("integral", component.local_name) if isinstance(component, Integral) else None

    yield list(model.t)
    for component in model.component_objects():
        kind = component.ctype
        if kind in _WITH_RULES:
            yield component.name, component.active, rule_identity(component)
        elif kind not in (pyo.Var, DerivativeVar):
            continue
        for index, data in component.items():
            if kind in (pyo.Var, DerivativeVar):
                fact: Any = (
                    data.bounds,
                    data.is_continuous(),
                    data.fixed,
                    data.fixed and data.value,
                )
            elif kind is Complementarity:
                fact = [to_tree(side, leaf) for side in sides_of(data)]
            elif isinstance(data.expr, pyo.expr.RangedExpression):
                fact = None  # a fresh model has none
            else:
                fact = (to_tree(data.expr, leaf), getattr(data, "sense", None))
            yield component.name, index, data.active, fact
