"""Find the time in a component's index, and build indices with and without it."""

from itertools import product
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.set import OrderedSetOf
from pyomo.dae import ContinuousSet

from sweepopt.errors import InputError
from sweepopt.problem.kinds import Component, Key


class PairSet(OrderedSetOf):
    dimen = 2  # Pyomo would look at every member


def time_set(model: pyo.Block) -> ContinuousSet:
    sets = list(model.component_objects(ContinuousSet))
    if len(sets) != 1:
        raise InputError(f"the model needs exactly one ContinuousSet, its time; it has {len(sets)}")
    return sets[0]


def sets_of(component: Component) -> list:
    if not component.is_indexed():
        return []
    return list(component.index_set().subsets(expand_all_set_operators=False))


def time_position(component: Component, time: ContinuousSet) -> int | None:
    """Return the position of the time in a component's index, or None if it has no time."""
    position = 0
    for subset in sets_of(component):
        if subset is time or getattr(subset, "_ref", None) is time:
            return position
        position += subset.dimen if isinstance(subset.dimen, int) else 1
    return None


def indices_without_time(component: Component, time: ContinuousSet) -> list[tuple]:
    others = [s for s in sets_of(component) if getattr(s, "_ref", s) is not time]
    return [sum(parts, ()) for parts in product(*([*map(as_tuple, s)] for s in others))]


def with_time(index: tuple, position: int, t: float) -> Any:
    return (*index[:position], t, *index[position:]) if index else t


def at(component: Component, index: tuple, t: float) -> Any:
    """Return the entry at time t of a component whose last index is the time."""
    return component[with_time(index, len(index), t)]


def label(index: tuple) -> str:
    return ",".join(map(str, index))


def as_tuple(index: Key) -> tuple:
    return () if index is None else index if isinstance(index, tuple) else (index,)
