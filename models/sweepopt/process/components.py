"""Small questions about Pyomo components. Every use of Pyomo's private attributes is here."""

import io
import pickle
import weakref
from collections.abc import Callable, Iterator
from functools import partial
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


def count_series(model: pyo.ConcreteModel) -> int:
    """The scalar variables that are functions of time."""
    time, variables = time_set(model), model.component_objects((pyo.Var, DerivativeVar))
    timed = [variable for variable in variables if time_position(variable, time) is not None]
    return sum(len(variable.index_set()) for variable in timed) // len(time)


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
    function: Any
    if component.ctype is Integral:
        function = integrand_of(component)[0]
    else:
        function = getattr(rule_of(component), "_fcn", None)
    code = getattr(function, "__code__", None)
    return code and (code.co_filename, code.co_firstlineno)


def integrand_of(integral: Integral) -> tuple[Callable[..., Any], int]:
    """The user's rule, which Pyomo wraps in a trapezoid sum, and the place of its time."""
    return integral._rule._fcn.__globals__["rule"], integral.loc


def rules_in_time(model: pyo.ConcreteModel) -> Iterator[Callable[[float], Any]]:
    """The user's rules, each for one index, as functions of the time alone."""
    time = time_set(model)

    def call(rule: Any, block: pyo.Block, index: tuple, position: int, t: float) -> Any:
        return rule(block, with_time(index, position, t))

    def integrand(integral: Integral, index: tuple, t: float) -> Any:
        rule, position = integrand_of(integral)
        return rule(integral.parent_block(), *index[:position], t, *index[position:])

    for component in model.component_objects(active=True):
        if isinstance(component, Integral):
            yield from (partial(integrand, component, as_tuple(key)) for key in component)
        if not hasattr(component, "index_set") or component.ctype is pyo.Block:
            continue
        if (position := time_position(component, time)) is None:
            continue
        for name in ("_rule", "_rule_bounds", "_default", "_init_rule"):
            rule = getattr(component, name, None)
            # sweeping_process's own rules show the time only to such a shift
            owner = getattr(getattr(rule, "_fcn", None), "__self__", False)
            if callable(rule) and getattr(owner, "shift_needs_number", True):
                for index in indices_without_time(component, time):
                    yield partial(call, rule, component.parent_block(), index, position)


def by_rule(parameter: pyo.Param, key: Any) -> float | None:
    """The value that a Param would take if it were asked for ``key`` the first time."""
    rule = parameter._rule
    rule = parameter._default if rule is None or rule.contains_indices() else rule
    value = None if rule is None else rule(parameter.parent_block(), key)
    return None if value is None or value is pyo.Param.NoValue else pyo.value(value)


def stored_keys(component: Any) -> list:
    """Without those that would be built on demand."""
    return list(component._data)


def as_tuple(index: Any) -> tuple:
    return () if index is None else index if isinstance(index, tuple) else (index,)


def sides_of(complementarity: Any) -> tuple[Any, Any]:
    return getattr(complementarity, "_args", complementarity)
