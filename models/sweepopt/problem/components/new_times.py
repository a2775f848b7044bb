"""Let a model's components be indexed and sliced at times that m.t does not hold yet."""

import math
from functools import partial
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.var import VarData
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt.problem.components.derivatives import derivative_of
from sweepopt.problem.components.entries import given_bounds
from sweepopt.problem.components.indices import (
    as_tuple,
    indices_without_time,
    time_position,
    time_set,
    with_time,
)
from sweepopt.problem.components.on_demand import OnDemand
from sweepopt.problem.components.rules import declared_bounds
from sweepopt.problem.kinds import Component, Key


def accept_new_times(model: pyo.Block) -> None:
    """Make the present components accept any time within the horizon, and add it to m.t."""
    time = time_set(model)
    for component in model.component_objects((pyo.Var, DerivativeVar, pyo.Expression)):
        if time_position(component, time) is not None and not component.is_reference():
            component._validate_index = partial(_with_its_time_added, component, time)
            if isinstance(component, pyo.Var):
                component._getitem_when_not_present = partial(_like_other_times, component, time)


def keep_times_as_they_are(model: pyo.Block) -> None:
    for component in model.component_objects():
        vars(component).pop("_validate_index", None)
        vars(component).pop("_getitem_when_not_present", None)


def complete_slices(model: pyo.Block) -> None:
    """Make a slice such as ``m.v[:, t]`` build its entries, of which a new time has none."""
    time = time_set(model)
    for component in model.component_objects((pyo.Var, DerivativeVar, pyo.Expression, pyo.Param)):
        lazy = isinstance(component, OnDemand) or component.is_reference()
        if time_position(component, time) is not None and not lazy:
            component._processUnhashableIndex = partial(_sliced, component, time)


def _sliced(component: Component, time: ContinuousSet, key: Key) -> Any:
    position = time_position(component, time)
    assert position is not None
    # A slice compares its time with every other, and a watched time would note them all.
    if isinstance(key, tuple):
        key = tuple(float(part) if isinstance(part, float) else part for part in key)
    parts = as_tuple(key)
    if (
        len(parts) == component.dim()
        and _is_plain_slice(parts, position)
        and parts[position] in time
    ):
        # Pyomo's own would go through the entries of all times, of which a reading adds thousands.
        first, wanted = time.first(), parts[:position] + parts[position + 1 :]
        entries = {
            tuple(i for i, w in zip(index, wanted, strict=True) if isinstance(w, slice)): index
            for index in indices_without_time(component, time)
            if all(isinstance(w, slice) or w == i for i, w in zip(index, wanted, strict=True))
            if with_time(index, position, first) in component._data
        }
        if entries and component.ctype in (pyo.Var, DerivativeVar):
            now = float(parts[position])
            found = {k: component[with_time(index, position, now)] for k, index in entries.items()}
            return pyo.Reference(found)[...]
    for t in [part for part in as_tuple(key) if isinstance(part, Real) and part in time]:
        for index in indices_without_time(component, time):
            if with_time(index, position, time.first()) in component._data:
                component[with_time(index, position, float(t))]
    return type(component)._processUnhashableIndex(component, key)


def _is_plain_slice(parts: tuple, position: int) -> bool:
    return isinstance(parts[position], Real) and not any(part is Ellipsis for part in parts)


def _with_its_time_added(component: Component, time: ContinuousSet, key: Key) -> Any:
    position, parts = time_position(component, time), as_tuple(normalize_index(key))
    assert position is not None
    t: Any = parts[position] if len(parts) == component.dim() else None
    discretized = time.get_changed() or time.get_discretization_info()
    if isinstance(t, Real) and t not in time and time.first() < t < time.last() and not discretized:
        index, first = parts[:position] + parts[position + 1 :], time.first()
        type(component)._validate_index(component, with_time(index, position, first))
        time.add(t)
        for variable in component.model().component_objects((pyo.Var, DerivativeVar)):
            place = time_position(variable, time)
            if place is not None and not variable.is_reference():
                keys = [as_tuple(k) for k in variable._data]
                for other in {k[:place] + k[place + 1 :]: None for k in keys if k[place] == first}:
                    _like_other_times(variable, time, with_time(other, place, parts[position]))
    return type(component)._validate_index(component, key)


def _like_other_times(variable: pyo.Var, time: ContinuousSet, key: Key) -> VarData:
    """Return a new entry, with the bounds and the fixed value that all other times share."""
    entry = variable._data.get(key)
    if entry is not None:
        return entry
    entry = type(variable)._getitem_when_not_present(variable, key)
    if time.get_changed():  # by a discretization
        return entry
    position, parts = time_position(variable, time), as_tuple(key)
    assert position is not None
    keys = [with_time(parts[:position] + parts[position + 1 :], position, t) for t in time]
    others = {k: variable._data[k] for k in keys if k != key and k in variable._data}
    if len(others) > 1:
        like = next(iter(others.values()))
        for k, side in enumerate(("lower", "upper")):
            bound = (-math.inf, math.inf)[k] if like.bounds[k] is None else like.bounds[k]
            shared = all(other.bounds[k] == like.bounds[k] for other in others.values())
            if shared and any(declared_bounds(variable, o)[k] != bound for o in others):
                entry.domain = like.domain
                setattr(entry, side, given_bounds(like)[side])
        fixed = all(other.fixed and other.value == like.value for other in others.values())
        if fixed and derivative_of(variable) is None:
            entry.fix(like.value)
    return entry
