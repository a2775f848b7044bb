"""Small questions about Pyomo components. Every use of Pyomo's private attributes is here."""

import io
import math
import pickle
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial, partialmethod
from itertools import product
from numbers import Real
from operator import attrgetter
from typing import Any, NamedTuple, SupportsIndex

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.initializer import ConstantInitializer, InitializerBase
from pyomo.core.base.param import ParamData
from pyomo.core.base.set import OrderedSetOf
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.dae.integral import ScalarIntegral
from pyomo.mpec import Complementarity
from pyomo.version import version

from sweepopt import limits
from sweepopt.errors import InputError, SweepoptError
from sweepopt.problem.kinds import Component, Entry, Key, Node

TESTED_PYOMO = "6.11.0"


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

    def _getitem_when_not_present(self: Any, index: Key) -> Any:
        if index in self.as_built:  # and deleted since
            raise KeyError(index)
        entry = super()._getitem_when_not_present(index)  # type: ignore[misc]
        self.as_built[index] = _content(entry)
        return self._like_all(entry)

    def _like_all(self, entry: Entry) -> Any:
        for method, arguments, options in self.done_to_all:
            getattr(entry, method)(*arguments, **options)
        return entry

    def _do_to_all(self: Any, method: str, *arguments: Any, **options: Any) -> None:
        self.done_to_all.append((method, arguments, options))
        for entry in self._data.values():
            getattr(entry, method)(*arguments, **options)

    def complete(self: Any) -> None:
        if self._constructed and len(self.as_built) < len(self.index_set()):
            advice = f"Listing m.{self.name} builds every one of them."
            require_room_for_pairs(self.parent_block(), advice)
            for index in self.index_set():
                if index not in self.as_built:
                    self.as_built[index] = None if index in self._data else _content(self[index])

    def is_as_built(self: Any) -> bool:
        """Tell whether no entry was edited, deleted or deactivated."""
        switches = [method for method, _, _ in self.done_to_all[-1:]]
        return (switches != ["deactivate"] and len(self._data) == len(self.as_built)) and all(
            entry.active and _content(entry) is self.as_built.get(index)
            for index, entry in self._data.items()
        )

    def forget(self: Any) -> None:
        self.clear()
        self.as_built.clear()

    def keys(self, *arguments: Any, **options: Any) -> Any:
        self.complete()
        return super().keys(*arguments, **options)  # type: ignore[misc]

    def __len__(self: Any) -> int:
        return len(self.index_set()) - sum(index not in self._data for index in self.as_built)

    def __contains__(self: Any, index: Key) -> bool:
        return index in self._data or (index not in self.as_built and index in self.index_set())

    def __delitem__(self: Any, index: Key) -> None:
        self[index]  # so that it is known to have been there
        super().__delitem__(index)  # type: ignore[misc]

    def __getitem__(self: Any, index: Key) -> Any:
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

    def usual(self) -> VarData:
        """Return an entry like those that were not edited singly, or like all if they are alike."""
        kinds = {(e.bounds, e.fixed and (e.value,)): e for e in self._data.values()}
        if len(kinds) == 1 and len(self._data) == len(self.index_set()):
            return kinds.popitem()[1]
        entry = VarData(self)
        entry.domain, entry.value = pyo.NonNegativeReals, 0
        return self._like_all(entry)


class OnDemandExpression(OnDemand, IndexedExpression):
    pass


class OnDemandConstraint(_Switchable, IndexedConstraint):
    pass


class OnDemandComplementarity(_Switchable, Complementarity):
    pass


def require_room_for_pairs(model: pyo.Block, advice: str) -> None:
    count = len(getattr(model, "gap_ids", ()))
    limits.require_at_most(count, limits.MODEL_PAIRS, "pairs in one Pyomo model", advice)


def _content(entry: Entry) -> Any:
    return sides_of(entry) if entry.ctype is Complementarity else getattr(entry, "expr", None)


class PortableModel(pyo.ConcreteModel):
    """A model that plain ``pickle`` accepts, even if it has a derivative or a lambda."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return pickle.loads, (pickled(self),)


class _WithLoadedValue:
    """An Integral that evaluates to the true one while its variables hold a loaded answer.

    Its expression stays the trapezoid sum over m.t, for us to read again and for other solvers.
    """

    __slots__ = ()

    def __call__(self: Any, *arguments: Any, **options: Any) -> Any:
        return self._apply_operation([super().__call__(*arguments, **options)])  # type: ignore[misc]

    def _apply_operation(self: Any, result: list) -> Any:
        trapezoid, value = self.parent_component().loaded.get(self._index, (math.nan, None))
        is_loaded = isinstance(result[0], Real) and math.isclose(
            result[0], trapezoid, rel_tol=1e-12
        )
        return value if is_loaded else result[0]


class LoadedIntegral(_WithLoadedValue, ScalarIntegral):
    pass


class LoadedIntegralData(_WithLoadedValue, ExpressionData):
    __slots__ = ()


def load_integral(entry: ExpressionData, value: float) -> None:
    """Make an Integral evaluate to ``value``. Call it after the variables have been loaded."""
    component, trapezoid = entry.parent_component(), pyo.value(entry.expr, exception=False)
    if trapezoid is not None:
        entry.__class__ = LoadedIntegral if entry is component else LoadedIntegralData
        vars(component).setdefault("loaded", {})[entry.index()] = (trapezoid, value)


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


class _ModelPickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, PortableModel):
            return object.__reduce_ex__(item, cloudpickle.DEFAULT_PROTOCOL)
        if isinstance(item, weakref.ref):  # pyomo.dae links a Var to its derivative with one
            return _weak_reference, (item(),)
        return super().reducer_override(item)


def _weak_reference(target: Any) -> Callable[[], Any]:
    return (lambda: None) if target is None else weakref.ref(target)


def pickled(model: pyo.ConcreteModel) -> bytes:
    """Return the model as a pickle, with its rules and whatever they refer to."""

    def dumped() -> bytes:
        _ModelPickler(stream := io.BytesIO()).dump(model)
        return stream.getvalue()

    with suppress(RecursionError, pickle.PicklingError):
        return dumped()
    # Pyomo nests a sum of Params one level for each term, so try again on a deep stack.
    limit, size = sys.getrecursionlimit(), threading.stack_size(2**27)
    try:
        sys.setrecursionlimit(100_000)
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(dumped).result()
    finally:
        sys.setrecursionlimit(limit)
        threading.stack_size(size)


def copy_model(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Return a copy whose rules refer to the copy, even those that close over the model."""
    try:
        return pickle.loads(pickled(model))
    except (TypeError, pickle.PicklingError, RecursionError):
        return model.clone()


@cache
def require_private_attributes() -> None:
    """Refuse a Pyomo that has lost one of the private attributes that this package uses."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.p = pyo.Var(m.t), pyo.Param(m.t, default=0)
    m.row, m.area = pyo.Constraint(m.t), Integral(m.t, rule=lambda m, t: m.x[t])
    m.pair = Complementarity(m.t, rule=lambda m, t: (m.x[t] >= 0, m.x[t] <= 1))
    lookups = "_getitem_when_not_present _validate_index _processUnhashableIndex"
    wanted = (
        (m.x, f"_data _constructed _anonymous_sets _rule_init _rule_bounds _rule_domain {lookups}"),
        (m.x[0], "_lb _ub _index"),
        (m.p, "_rule _default _setitem_when_not_present"),
        (m.row, "_rule _active"),
        (m.area, "_rule._fcn _apply_operation"),
        (m.pair, "_init_rule"),
        (m.pair[0], "_args"),
    )
    for owner, names in wanted:
        for name in names.split():
            try:
                attrgetter(name)(owner)
            except AttributeError:
                raise SweepoptError(
                    f"Pyomo {version} has no {type(owner).__name__}.{name}, which sweepopt needs "
                    f"to read a model. Install one that has: pip install pyomo=={TESTED_PYOMO}"
                ) from None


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


def count_series(model: pyo.ConcreteModel) -> int:
    """The scalar variables that are functions of time."""
    time, variables = time_set(model), model.component_objects((pyo.Var, DerivativeVar))
    timed = [variable for variable in variables if time_position(variable, time) is not None]
    return sum(len(variable.index_set()) for variable in timed) // len(time)


def with_time(index: tuple, position: int, t: float) -> Any:
    return (*index[:position], t, *index[position:]) if index else t


def at(component: Component, index: tuple, t: float) -> Any:
    """Return the entry at time t of a component whose last index is the time."""
    return component[with_time(index, len(index), t)]


def derivative_of(variable: pyo.Var) -> DerivativeVar | None:
    """Return a variable's DerivativeVar, if it has one.

    That of a first derivative is the second, also if it was declared with ``wrt=(t, t)``.
    """
    wanted = [(variable, 1)]
    if isinstance(variable, DerivativeVar):
        wanted.append((variable.get_state_var(), order_of(variable) + 1))
    for derivative in variable.model().component_objects(DerivativeVar):
        if any(derivative.get_state_var() is v and order_of(derivative) == n for v, n in wanted):
            return derivative
    return None


def order_of(derivative: DerivativeVar) -> int:
    return len(derivative.get_continuousset_list())


def add_lower_derivatives(model: pyo.Block) -> None:
    """Declare the missing lower derivatives, which a higher one needs as states."""
    for derivative in list(model.component_objects(DerivativeVar)):
        lower = state = derivative.get_state_var()
        for order in range(1, order_of(derivative)):
            if (found := derivative_of(lower)) is None:
                found = DerivativeVar(state, wrt=derivative.get_continuousset_list()[:order])
                block = state.parent_block()
                block.add_component(
                    unique_component_name(block, "d" * order + state.local_name), found
                )
            lower = found


def source_of(param: pyo.Param) -> str:
    """Name the source of the values that a Param does not hold yet."""
    if param._rule is not None and not param._rule.contains_indices():
        return "constant" if param._rule.constant() else "function"
    if param._default is None:
        return "data"
    return "default" if param._rule is None else "data and default"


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


def given_bounds(entry: VarData) -> dict[str, Any]:
    """Return an entry's own bounds as expressions, without those of its domain."""
    return {"lower": entry._lb, "upper": entry._ub}


def integrand_of(integral: Integral) -> Callable[..., Any]:
    """Return the user's rule, which Pyomo wraps in a trapezoid sum."""
    return integral._rule._fcn.__globals__["rule"]


class PiecewiseParts(NamedTuple):
    argument: pyo.Var
    value: pyo.Var
    side: str  # of the value that the table bounds: Lower, Upper or Equal
    rule: Any


def piecewise_parts(table: pyo.Piecewise) -> PiecewiseParts:
    return PiecewiseParts(
        table._domain_var, table._range_var, table._bound_type.name, table._f_rule
    )


def piecewise_points(entry: Entry) -> list[tuple[Any, Any]]:
    return list(zip(entry._domain_pts, entry._range_pts, strict=True))


def segments_of(function: Entry) -> list[tuple[list[float], Callable]]:
    """Return the two ends and the line of each piece of a PiecewiseLinearFunction."""
    ends = [sorted(float(function._points[k][0]) for k in piece) for piece in function._simplices]
    return list(zip(ends, function._linear_functions, strict=True))


def stored(component: Component) -> dict:
    """Return the entries by key, without those that would be built on demand."""
    return component._data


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


def label(index: tuple) -> str:
    return ",".join(map(str, index))


def as_tuple(index: Key) -> tuple:
    return () if index is None else index if isinstance(index, tuple) else (index,)


def sides_of(complementarity: Any) -> tuple[Node, Node]:
    return getattr(complementarity, "_args", complementarity)
