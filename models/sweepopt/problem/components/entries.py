"""Read the entries that a component holds, and what they hold."""

from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.dae import ContinuousSet

from sweepopt.problem.components.indices import time_position
from sweepopt.problem.kinds import Component, Entry, Node


def stored(component: Component) -> dict:
    """Return the entries by key, without those that would be built on demand."""
    return component._data


def parameters_of(model: pyo.Block) -> list[ParamData]:
    """Return the mutable Params that hold a number and are not indexed by time."""
    times = list(model.component_objects(ContinuousSet))
    return [
        entry
        for param in model.component_objects(pyo.Param)
        if param.mutable and not param.is_reference()
        if all(time_position(param, time) is None for time in times)
        for entry in param.values()
        if isinstance(entry(exception=False), Real)
    ]


def given_bounds(entry: VarData) -> dict[str, Any]:
    """Return an entry's own bounds as expressions, without those of its domain."""
    return {"lower": entry._lb, "upper": entry._ub}


def sides_of(complementarity: Any) -> tuple[Node, Node]:
    return getattr(complementarity, "_args", complementarity)


def is_deleted(node: Node) -> bool:
    """Tell whether a node of an expression belongs to a component that has left its model."""
    if not hasattr(node, "parent_component"):
        return False
    component = node.parent_component()
    return component is None or component.model() is None


def is_outdated(entry: Entry) -> bool:
    """Tell whether an entry has been replaced in its component.

    A transformation builds an indexed Integral anew, and leaves its old entries in the cost.
    """
    return stored(entry.parent_component()).get(entry._index) is not entry
