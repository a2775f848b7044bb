"""Small questions about Pyomo components. Every use of Pyomo's private attributes is here."""

import io
import pickle
import weakref
from collections.abc import Callable, Iterator
from functools import partial, partialmethod
from itertools import product
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.set import OrderedSetOf
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt import limits
from sweepopt.errors import InputError


class PairSet(OrderedSetOf):
    dimen = 2  # Pyomo would look at every member


class OnDemand:
    """An indexed component that builds an entry when it is asked for, and all when it is listed.

    What is done to the whole, such as ``setub``, is also done to the entries built later.
    """

    def __init__(self, *sets: Any, **options: Any) -> None:
        super().__init__(*sets, **options)
        self.done_to_all: list[tuple[str, tuple, dict]] = []
        self.as_built: dict[Any, Any] = {}

    def construct(self: Any, data: Any = None) -> None:
        self._constructed = True
        for subset in self._anonymous_sets or ():
            subset.construct()

    def _getitem_when_not_present(self: Any, index: Any) -> Any:
        if index in self.as_built:  # and deleted since
            raise KeyError(index)
        entry = super()._getitem_when_not_present(index)  # type: ignore[misc]
        self.as_built[index] = _content(entry)
        return self._like_all(entry)

    def _like_all(self, entry: Any) -> Any:
        for method, arguments, options in self.done_to_all:
            getattr(entry, method)(*arguments, **options)
        return entry

    def _do_to_all(self: Any, method: str, *arguments: Any, **options: Any) -> None:
        self.done_to_all.append((method, arguments, options))
        for entry in self._data.values():
            getattr(entry, method)(*arguments, **options)

    def complete(self: Any) -> None:
        if self._constructed and len(self.as_built) < len(self.index_set()):
            limits.require_at_most(
                len(getattr(self.parent_block(), "gap_ids", ())),
                limits.MODEL_PAIRS,
                "pairs in one Pyomo model",
                f"Listing or changing m.{self.name} builds every one of them.",
            )
            for index in self.index_set():
                if index not in self.as_built:
                    self.as_built[index] = None if index in self._data else _content(self[index])

    def is_as_built(self: Any) -> bool:
        """No entry was edited, deleted or deactivated."""
        switches = [method for method, _, _ in self.done_to_all[-1:]]
        return (switches != ["deactivate"] and len(self._data) == len(self.as_built)) and all(
            entry.active and _content(entry) is self.as_built.get(index)
            for index, entry in self._data.items()
        )

    def forget(self: Any) -> None:
        self._data, self.as_built = {}, {}

    def keys(self, *arguments: Any, **options: Any) -> Any:
        self.complete()
        return super().keys(*arguments, **options)  # type: ignore[misc]

    def __len__(self: Any) -> int:
        return len(self.index_set()) - sum(index not in self._data for index in self.as_built)

    def __contains__(self: Any, index: Any) -> bool:
        return index in self._data or (index not in self.as_built and index in self.index_set())

    def __delitem__(self: Any, index: Any) -> None:
        self[index]  # so that it is known to have been there
        super().__delitem__(index)  # type: ignore[misc]

    def __getitem__(self: Any, index: Any) -> Any:
        match index:
            case (str(i), str(j), slice()):  # Pyomo's slice would list every pair
                times = time_set(self.parent_block())
                return pyo.Reference({t: self[i, j, t] for t in times})[:]
        return super().__getitem__(index)  # type: ignore[misc]


class _Switchable(OnDemand):
    def activate(self) -> None:
        self._active = True
        self._do_to_all("activate")

    def deactivate(self) -> None:
        self._active = False
        self._do_to_all("deactivate")


class OnDemandVar(OnDemand, IndexedVar):
    setlb = partialmethod(OnDemand._do_to_all, "setlb")
    setub = partialmethod(OnDemand._do_to_all, "setub")
    fix = partialmethod(OnDemand._do_to_all, "fix")
    unfix = partialmethod(OnDemand._do_to_all, "unfix")

    def unbuilt(self) -> VarData:
        """Like every entry that is not built yet."""
        entry = VarData(self)
        entry.domain, entry.value = pyo.NonNegativeReals, 0
        return self._like_all(entry)


class OnDemandExpression(OnDemand, IndexedExpression):
    pass


class OnDemandConstraint(_Switchable, IndexedConstraint):
    pass


class OnDemandComplementarity(_Switchable, Complementarity):
    pass


def _content(entry: Any) -> Any:
    return sides_of(entry) if entry.ctype is Complementarity else getattr(entry, "expr", None)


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
    others = [s for s in component.index_set().subsets() if getattr(s, "_ref", s) is not time]
    return [sum(parts, ()) for parts in product(*([*map(as_tuple, s)] for s in others))]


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
    derivatives = variable.model().component_objects(DerivativeVar)
    return next((d for d in derivatives if d.get_state_var() is variable), None)


def rule_of(component: Any) -> Callable[[pyo.Block, Any], Any] | None:
    """The component's rule as a function of (block, index)."""
    return component._init_rule if component.ctype is Complementarity else component._rule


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

    if (process := getattr(model, "_sweeping", None)) is not None:
        yield partial(process.call_rules, model)
    for component in model.component_objects(active=True):
        if isinstance(component, Integral):
            yield from (partial(integrand, component, as_tuple(key)) for key in component)
        if not hasattr(component, "index_set") or component.ctype is pyo.Block:
            continue
        if (position := time_position(component, time)) is None:
            continue
        for name in ("_rule", "_rule_bounds", "_default", "_init_rule"):
            rule = getattr(component, name, None)
            if callable(rule) and not isinstance(component, OnDemand):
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
