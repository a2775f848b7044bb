"""Small questions about Pyomo components. Every use of Pyomo's private attributes is here."""

import io
import pickle
import weakref
from collections.abc import Callable
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError


class _ModelPickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, weakref.ref):  # pyomo.dae links a Var to its derivative with one
            return _weak_reference, (item(),)
        return super().reducer_override(item)


def _weak_reference(target: Any) -> Callable[[], Any]:
    return (lambda: None) if target is None else weakref.ref(target)


def pickled(model: pyo.ConcreteModel) -> bytes:
    """With its rules, and whatever they refer to."""
    stream = io.BytesIO()
    _ModelPickler(stream).dump(model)
    return stream.getvalue()


def copy_model(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """A copy whose rules refer to the copy, even those that close over the model."""
    try:
        return pickle.loads(pickled(model))
    except (TypeError, pickle.PicklingError, RecursionError):
        return model.clone()


def time_set(model: pyo.Block) -> ContinuousSet:
    sets = list(model.component_objects(ContinuousSet))
    if len(sets) != 1:
        raise InputError(f"the model needs exactly one ContinuousSet, its time; it has {len(sets)}")
    return sets[0]


def time_position(component: Any, time: ContinuousSet) -> int | None:
    """Where the time stands in a component's index, if it is there."""
    if not component.is_indexed():
        return None
    position = 0
    for subset in component.index_set().subsets():
        if subset is time or getattr(subset, "_ref", None) is time:
            return position
        position += subset.dimen if isinstance(subset.dimen, int) else 1
    return None


def indices_without_time(component: Any, time: ContinuousSet) -> list[tuple]:
    position, first = time_position(component, time), time.first()
    assert position is not None
    indices = (k if isinstance(k, tuple) else (k,) for k in component.index_set())
    return [k[:position] + k[position + 1 :] for k in indices if k[position] == first]


def with_time(index: tuple, position: int, t: float) -> Any:
    return (*index[:position], t, *index[position:]) if index else t


def at(component: Any, index: tuple, t: float) -> Any:
    """For a component whose last index is the time."""
    return component[with_time(index, len(index), t)]


def derivative_of(variable: pyo.Var) -> DerivativeVar | None:
    derivatives = [reference() for reference in getattr(variable, "_derivative", {}).values()]
    return next((d for d in derivatives if d is not None and d.parent_block() is not None), None)


def rule_of(component: Any) -> Callable[[pyo.Block, Any], Any] | None:
    """The component's rule as a function of (block, index)."""
    return component._init_rule if component.ctype is Complementarity else component._rule


def rule_identity(component: Any) -> tuple | None:
    """Equal for components that were declared by the same line of code."""
    if component.ctype is Integral:
        function = integrand_of(component)[0]
    else:
        function = getattr(rule_of(component), "_fcn", None)
    code = getattr(function, "__code__", None)
    return code and (code.co_filename, code.co_firstlineno)


def integrand_of(integral: Integral) -> tuple[Callable[..., Any], int]:
    """The user's rule, which Pyomo wraps in a trapezoid sum, and the place of its time."""
    return integral._rule._fcn.__globals__["rule"], integral.loc


def sides_of(complementarity: Any) -> tuple[Any, Any]:
    return getattr(complementarity, "_args", complementarity)
