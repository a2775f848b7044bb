"""Add a sweeping process to a Pyomo model."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    PowExpression,
    UnaryFunctionExpression,
    identify_variables,
)
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.dae import DerivativeVar
from pyomo.mpec import complements

from sweepopt.errors import InputError
from sweepopt.process.components import (
    OnDemandComplementarity,
    OnDemandConstraint,
    OnDemandExpression,
    OnDemandVar,
    PairSet,
    as_tuple,
    at,
    derivative_of,
    indices_without_time,
    time_set,
)
from sweepopt.process.disc_family import DiscFamily, Pairs
from sweepopt.process.formula import rewritten

ADDED = ("z", "boundary", "gap_ids", "eta", "gap", "drift", "dynamics", "contact", "clock")
_COMPONENTS = (pyo.Var, pyo.Expression, pyo.Param)


@dataclass
class _Gaps:
    """What the user's gap rule gives at one time."""

    functions: dict[tuple, Any] = field(default_factory=dict)  # gap index → g(z)
    normals: dict[tuple, list] = field(default_factory=dict)  # state index → (gap index, ∂g/∂z)


@dataclass(eq=False)
class Sweeping:
    """What ``sweeping_process`` was told. Its methods are the rules of the added components."""

    state: pyo.Var
    gap_rule: Callable[..., Any] | None
    shift: Any = None
    shift_norm: tuple[float, float] | None = None
    discs: DiscFamily | None = None
    velocity: DerivativeVar | None = None
    own: dict[tuple, Any] = field(default_factory=dict)  # the indices of the gap rule's gaps
    declared: dict[str, Any] = field(default_factory=dict)  # the components, by name
    by_time: dict[float | None, _Gaps] = field(default_factory=dict)
    shift_needs_number: bool = False  # whether its rule cannot take a symbolic time
    discs_push: bool = True  # whether m.dynamics holds their forces

    @cached_property
    def gaps_take_time(self) -> bool:
        parameters = signature(self.gap_rule).parameters.values() if self.gap_rule else ()
        needed = [p for p in parameters if p.default is p.empty or p.name in ("t", "time")]
        return sum(p.kind <= p.POSITIONAL_OR_KEYWORD for p in needed) > 2

    def gaps_at(self, m: pyo.Block, t: float) -> _Gaps:
        key = t if self.gaps_take_time else None
        if key not in self.by_time:
            gaps = _Gaps()
            for gap, function in self._given_gaps(m, t).items():
                if isinstance(function, RelationalExpression):
                    raise InputError(
                        f"gap {_label(gap)} is an inequality; give the g of g ≥ 0 alone"
                    )
                gaps.functions[gap] = function = _with_slope_at_zero(function)
                for k, slope in _slopes(function, m.z).items():
                    gaps.normals.setdefault(k, []).append((gap, slope))
            if self.own and gaps.functions.keys() != self.own.keys():
                raise InputError(f"the gaps at t = {t:g} are other ones than at the start")
            self.by_time[key] = gaps
        return self.by_time[key]

    def _given_gaps(self, m: pyo.Block, t: float) -> dict[tuple, Any]:
        if self.gap_rule is None:
            return {}
        given = _by_index(self.gap_rule(m, m.z, *[t] * self.gaps_take_time))
        if self.discs is None:
            return given
        given = {(*gap, "gap") if len(gap) == 1 else gap: g for gap, g in given.items()}
        if wrong := [gap for gap in given if len(gap) != 2 or self.discs.numbered(gap)]:
            raise InputError(f"gap {_label(wrong[0])} needs a new name, of one or two parts")
        return given

    def call_rules(self, m: pyo.Block, t: float) -> None:
        """Show a time to those of the user's rules that no component holds."""
        if self.gaps_take_time:
            self._given_gaps(m, t)
        if self.shift_needs_number:
            for k in indices_without_time(self.state, time_set(m)):
                self.shift(m, *k, t)

    def shift_at(self, m: pyo.Block, k: tuple, t: float) -> Any:
        if isinstance(self.shift, _COMPONENTS):
            return at(self.shift, k, t)
        if not self.shift_needs_number:
            try:  # a symbolic time can move with the grid, or with a free final time
                return self.shift(m, *k, m.clock[t])
            except Exception:  # math.sin, if, an index; a real fault shows again below
                self.shift_needs_number = True
        return self.shift(m, *k, t)

    def relative(self, m: pyo.Block, expression: Any, t: float) -> Any:
        """An expression in z, at z = x(t) − u(t)."""

        def position(node: Any) -> Any:
            if not node.is_variable_type() or node.parent_component() is not m.z:
                return None
            k = as_tuple(node.index())
            x = at(self.state, k, t)
            return x if self.shift is None else x - self.shift_at(m, k, t)

        return rewritten(expression, position)

    def boundary(self, m: pyo.Block, *gap: Any) -> Any:
        if self.discs is not None and gap not in self.own:
            return self.discs.gap(m, gap, lambda i, k: m.z[i, k])
        return self.gaps_at(m, time_set(m).first()).functions[gap]

    def gap(self, m: pyo.Block, *index: Any) -> Any:
        gap, t = index[:-1], index[-1]
        if self.discs is not None and gap not in self.own:
            return self.discs.gap(m, gap, lambda i, k: self.state[i, k, t])
        return self.relative(m, self.gaps_at(m, t).functions[gap], t)

    def dynamics(self, m: pyo.Block, *index: Any) -> Any:
        k, t = index[:-1], index[-1]
        own = self.gaps_at(m, t).normals.get(k, ())
        normals = [(gap, self.relative(m, slope, t)) for gap, slope in own]
        if self.discs is not None and self.discs_push:
            normals += self.discs.normals(m, k[0], k[1], lambda i, k: self.state[i, k, t])
        push = sum(m.eta[*gap, t] * slope for gap, slope in normals)
        return at(self.velocity, k, t) == at(m.drift, k, t) + push

    def contact(self, m: pyo.Block, *index: Any) -> Any:
        # In the other order, mpec.simple_nonlinear fails on the gap at t = 0, which is fixed.
        return complements(m.gap[index] >= 0, m.eta[index] >= 0)

    def norm(self, m: pyo.Block, t: float) -> Any:
        assert self.shift_norm is not None
        low, high = self.shift_norm
        square = sum(
            at(self.shift, k, t) ** 2 for k in indices_without_time(self.shift, time_set(m))
        )
        return square == low**2 if low == high else (low**2 or None, square, high**2)


def sweeping_process(
    m: pyo.ConcreteModel,
    *,
    state: pyo.Var,
    start: Any,
    gaps: Callable[..., Any],
    drift: Callable[..., Any] | None = None,
    shift: Any = None,
    shift_norm: tuple[float, float] | None = None,
) -> None:
    """Make ``state`` obey ẋ = drift + Σ η_k ∇g_k(x − u), with 0 ≤ η_k ⊥ g_k(x − u) ≥ 0.

    state       a Var whose last index is the model's ContinuousSet
    start       x(0): a number for all, a sequence in index order, or a mapping by index
    gaps        rule ``(m, z)`` or ``(m, z, t)`` giving one g, a list or a dict; z is indexed as
                the state, without the time
    drift       rule ``(m, *index, t)``; the paper's −f. Default 0
    shift       u: a Var indexed as the state (controlled, with u(0) free unless fixed),
                a rule ``(m, *index, time)``, Expression or Param (prescribed), or None
    shift_norm  (r1, r2), for r1 ≤ ‖u‖ ≤ r2

    Adds ``m.eta``, ``m.gap``, ``m.drift``, ``m.dynamics``, ``m.contact`` and ``m.clock``.
    """
    declare(m, Sweeping(state, gaps, shift, shift_norm), start, drift)


def declare(m: pyo.Block, process: Sweeping, start: Any, drift: Callable | None) -> None:
    time, state, shift, shift_norm = time_set(m), process.state, process.shift, process.shift_norm
    _check(m, state, shift, shift_norm)
    indices, sets = indices_without_time(state, time), list(state.index_set().subsets())[:-1]
    _set_start(m, state, indices, start)
    process.velocity = _with_derivative(m, state)
    if isinstance(shift, pyo.Var):
        _with_derivative(m, shift)
        for value in shift.values():
            if value.value is None and shift_norm is not None:  # ∇‖u‖² vanishes at u = 0
                value.set_value(min(1.5 * shift_norm[0], shift_norm[1]) / len(indices) ** 0.5)

    m.z = pyo.Var(*sets, doc="stands for x − u in m.boundary")
    m.clock = pyo.Expression(time, rule=_clock, doc="the time, where it enters a formula")
    own = process.own = dict.fromkeys(process.gaps_at(m, time.first()).functions)
    pushing = {g for t in time for on in process.gaps_at(m, t).normals.values() for g, _ in on}
    if idle := [gap for gap in own if gap not in pushing]:
        raise InputError(f"gap {_label(idle[0])} does not depend on z, the rule's second argument")
    if process.discs is None:
        m.gap_ids = pyo.Set(initialize=list(own), dimen=len(next(iter(own), (0,))))
    else:
        m.gap_ids = PairSet(Pairs(process.discs, of_discs=True, of_walls=True, further=own))

    m._sweeping = process
    m.boundary = OnDemandExpression(m.gap_ids, rule=process.boundary)
    m.eta = OnDemandVar(m.gap_ids, time, within=pyo.NonNegativeReals, initialize=0)
    m.gap = OnDemandExpression(m.gap_ids, time, rule=process.gap)
    m.drift = pyo.Expression(*sets, time, rule=drift or _at_rest)
    m.dynamics = OnDemandConstraint(*sets, time, rule=process.dynamics)
    # pyomo.dae refuses a Complementarity indexed by the ContinuousSet itself, but not by a view.
    m.contact_times = pyo.SetOf(time)
    m.contact = OnDemandComplementarity(m.gap_ids, m.contact_times, rule=process.contact)
    if shift_norm is not None:
        m.shift_norm = pyo.Constraint(time, rule=process.norm)
    if process.discs is None:  # so that a faulty rule fails here
        m.dynamics.complete()
        m.contact.complete()
    process.declared = dict(m.component_map())


def free_final_time(m: pyo.ConcreteModel, *, bounds: tuple[float, float]) -> None:
    """Add the variable ``m.final_time``, within ``bounds``.

    The ContinuousSet then only labels the times: derivatives, integrals, ``m.clock`` and the
    result are all in real time, which ends at ``m.final_time``.
    """
    time = time_set(m)
    if not time.first() < bounds[0] <= bounds[1]:
        raise InputError(f"the final time needs bounds with {time.first()} < low ≤ high: {bounds}")
    m.final_time = pyo.Var(bounds=bounds, initialize=min(max(time.last(), bounds[0]), bounds[1]))
    m._free_final_time = True


def _clock(m: pyo.Block, t: float) -> float:
    return t


def _at_rest(m: pyo.Block, *index: Any) -> float:
    return 0.0


def _check(m: pyo.Block, state: Any, shift: Any, shift_norm: tuple[float, float] | None) -> None:
    if taken := [name for name in ADDED if m.component(name) is not None]:
        raise InputError(f"sweeping_process adds m.{taken[0]}, but the model has one already")
    time = time_set(m)
    for name, variable in (("state", state), ("shift", shift)):
        if name == "shift" and not isinstance(shift, _COMPONENTS):
            if not (shift is None or callable(shift)):
                raise InputError("the shift must be a Var or a rule (m, *index, time)")
            continue
        indexed = isinstance(variable, pyo.Var if name == "state" else _COMPONENTS)
        indexed = indexed and variable.is_indexed()
        if not indexed or list(variable.index_set().subsets())[-1] is not time:
            raise InputError(f"the {name} must be a Var whose last index is m.{time.name}")
        if name == "shift" and set(variable.index_set()) != set(state.index_set()):
            raise InputError(f"the shift m.{variable.name} must be indexed as m.{state.name} is")
    if shift_norm is not None:
        if not isinstance(shift, pyo.Var):
            raise InputError("shift_norm needs a shift that is a Var")
        if not 0 <= shift_norm[0] <= shift_norm[1]:
            raise InputError(f"shift_norm needs 0 ≤ r1 ≤ r2, not {shift_norm}")


def _set_start(m: pyo.Block, state: pyo.Var, indices: list[tuple], start: Any) -> None:
    """Numbers fix x(0). Params and variables go into a constraint, since they may change."""
    if isinstance(start, Real | NumericValue):
        values = [start] * len(indices)
    elif hasattr(start, "keys"):
        by_index = _by_index({key: start[key] for key in start.keys()})  # noqa: SIM118
        values = [by_index[k] for k in indices if k in by_index]
    else:
        values = np.ravel(np.array(list(start), dtype=object)).tolist()
    if len(values) != len(indices):
        raise InputError(f"start has {len(values)} values, but m.{state.name} has {len(indices)}")
    first = time_set(m).first()
    for k, value in zip(indices, values, strict=True):
        x0 = at(state, k, first)
        if isinstance(value, NumericValue):
            if m.component("given_start") is None:
                m.given_start = pyo.ConstraintList()
            m.given_start.add(x0 == value)
        elif isinstance(value, Real) and math.isfinite(value):
            x0.fix(float(value))
        else:
            raise InputError(f"the start of m.{x0.name} must be a finite number, not {value!r}")


def _with_derivative(m: pyo.Block, variable: pyo.Var) -> DerivativeVar:
    if derivative_of(variable) is None:
        m.add_component(f"d{variable.local_name}", DerivativeVar(variable, wrt=time_set(m)))
    return derivative_of(variable)


def _by_index(items: Any) -> dict[tuple, Any]:
    if not isinstance(items, Mapping):
        single = isinstance(items, NumericValue) or not isinstance(items, Iterable)
        items = dict(enumerate([items] if single else items))
    return {key if isinstance(key, tuple) else (key,): item for key, item in items.items()}


def _label(gap: tuple) -> str:
    return ",".join(map(str, gap))


def _with_slope_at_zero(node: Any) -> Any:
    """1 − ‖z‖ has no gradient at the centre, and NaN would survive a product with η = 0."""
    if not getattr(node, "is_expression_type", bool)() or node.is_named_expression_type():
        return node
    args = [_with_slope_at_zero(argument) for argument in node.args]
    name = node.getname() if isinstance(node, UnaryFunctionExpression) else None
    if name == "abs":
        return pyo.sqrt(args[0] ** 2 + 1e-24)
    if name == "sqrt" or (isinstance(node, PowExpression) and str(args[1]) == "0.5"):
        return pyo.sqrt(args[0] + 1e-24)
    unchanged = all(new is old for new, old in zip(args, node.args, strict=True))
    return node if unchanged else node.create_node_with_local_data(tuple(args))


def _slopes(function: Any, z: pyo.Var) -> dict[tuple, Any]:
    """Pyomo would put nameless copies in the place of named expressions, such as m.clock[t]."""
    named: dict[int, Any] = {}

    def in_z(node: Any) -> list:
        return [v for v in identify_variables(node) if v.parent_component() is z]

    def stand_in(node: Any) -> Any:
        if not node.is_named_expression_type() or in_z(node):
            return None
        variable = pyo.Var()
        variable.construct()
        named[id(variable)] = node
        return variable

    plain, variables = rewritten(function, stand_in), in_z(function)
    slopes = differentiate(plain, wrt_list=variables, mode=Modes.reverse_symbolic)
    return {
        as_tuple(variable.index()): rewritten(slope, lambda node: named.get(id(node)))
        for variable, slope in zip(variables, slopes, strict=True)
    }
