"""Add a sweeping process to a Pyomo model."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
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
from pyomo.mpec import Complementarity, complements

from sweepopt.errors import InputError
from sweepopt.process.components import as_tuple, at, derivative_of, indices_without_time, time_set

ADDED = ("z", "boundary", "gap_ids", "eta", "gap", "drift", "dynamics", "contact", "clock")
_COMPONENTS = (pyo.Var, pyo.Expression, pyo.Param)


@dataclass(eq=False)
class Sweeping:
    """What ``sweeping_process`` was told. Its methods are the rules of the added components."""

    state: pyo.Var
    velocity: DerivativeVar
    shift: Any
    shift_norm: tuple[float, float] | None
    normals: dict[tuple, list[tuple[tuple, Any]]]  # state index → (gap index, ∂g/∂z)
    functions: dict[tuple, Any]  # gap index → g(z)
    arguments: dict[tuple, list[tuple]] = field(default_factory=dict)  # the state indices in g
    shift_needs_number: bool = False  # whether its rule cannot take a symbolic time

    def shift_at(self, m: pyo.Block, k: tuple, t: float) -> Any:
        if isinstance(self.shift, _COMPONENTS):
            return at(self.shift, k, t)
        if not self.shift_needs_number:
            try:  # a symbolic time can move with the grid, or with a free final time
                return self.shift(m, *k, m.clock[t])
            except Exception:  # math.sin, if, an index; a real fault shows again below
                self.shift_needs_number = True
        return self.shift(m, *k, t)

    def relative(self, m: pyo.Block, expression: Any, gap: tuple, t: float) -> Any:
        """An expression in z, at z = x(t) − u(t)."""
        z = {}
        for k in self.arguments[gap]:
            position = at(self.state, k, t)
            if self.shift is not None:
                position = position - self.shift_at(m, k, t)
            z[id(m.z[k or None])] = position
        return _replaced(expression, z)

    def gap(self, m: pyo.Block, *index: Any) -> Any:
        return self.relative(m, m.boundary[index[:-1]].expr, index[:-1], index[-1])

    def dynamics(self, m: pyo.Block, *index: Any) -> Any:
        k, t = index[:-1], index[-1]
        push = sum(m.eta[*gap, t] * self.relative(m, dg, gap, t) for gap, dg in self.normals[k])
        return at(self.velocity, k, t) == at(m.drift, k, t) + push

    def contact(self, m: pyo.Block, *index: Any) -> Any:
        # In the other order, mpec.simple_nonlinear fails on the gap at t = 0, which is fixed.
        return complements(m.gap[index] >= 0, m.eta[index] >= 0)

    def norm(self, m: pyo.Block, t: float) -> Any:
        assert self.shift_norm is not None
        low, high = self.shift_norm
        square = sum(at(self.shift, k, t) ** 2 for k in self.normals)
        return square == low**2 if low == high else (low**2 or None, square, high**2)


def _replaced(node: Any, by_id: dict[int, Any]) -> Any:
    """As Pyomo's replace_expressions, whose set-up costs more than a gap's whole expression."""
    if not isinstance(node, NumericValue | RelationalExpression) or not node.is_expression_type():
        return by_id.get(id(node), node)
    if node.is_named_expression_type():
        return _replaced(node.expr, by_id)
    if not node.is_potentially_variable():
        return node
    return node.create_node_with_local_data([_replaced(part, by_id) for part in node.args])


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
    gaps        rule ``(m, z)`` giving one g(z), a list or a dict; z is indexed as the state
    drift       rule ``(m, *index, t)``; the paper's −f. Default 0
    shift       u: a Var indexed as the state (controlled, with u(0) free unless fixed),
                a rule ``(m, *index, time)``, Expression or Param (prescribed), or None
    shift_norm  (r1, r2), for r1 ≤ ‖u‖ ≤ r2

    Adds ``m.eta``, ``m.gap``, ``m.drift``, ``m.dynamics``, ``m.contact`` and ``m.clock``.
    """
    time = time_set(m)
    _check(m, state, shift, shift_norm)
    indices, sets = indices_without_time(state, time), list(state.index_set().subsets())[:-1]
    _set_start(m, state, indices, start)
    velocity = _with_derivative(m, state)
    if isinstance(shift, pyo.Var):
        _with_derivative(m, shift)
        for value in shift.values():
            if value.value is None and shift_norm is not None:  # ∇‖u‖² vanishes at u = 0
                value.set_value(min(1.5 * shift_norm[0], shift_norm[1]) / len(indices) ** 0.5)

    m.z = pyo.Var(*sets, doc="stands for x − u in m.boundary")
    functions = _by_index(gaps(m, m.z))
    m.gap_ids = pyo.Set(initialize=list(functions), dimen=len(next(iter(functions), (0,))))
    m.boundary = pyo.Expression(m.gap_ids)
    process = Sweeping(state, velocity, shift, shift_norm, {k: [] for k in indices}, {})
    for gap, function in functions.items():
        if isinstance(function, RelationalExpression):
            raise InputError(f"gap {_label(gap)} is an inequality; give the g of g ≥ 0 alone")
        m.boundary[gap] = _with_slope_at_zero(function)
        process.functions[gap] = m.boundary[gap].expr
        _differentiate(m, process, gap)

    m._sweeping = process
    m.clock = pyo.Expression(time, rule=_clock, doc="the time, where it enters a formula")
    m.eta = pyo.Var(m.gap_ids, time, within=pyo.NonNegativeReals, initialize=0)
    m.gap = pyo.Expression(m.gap_ids, time, rule=process.gap)
    m.drift = pyo.Expression(*sets, time, rule=drift or _at_rest)
    m.dynamics = pyo.Constraint(*sets, time, rule=process.dynamics)
    # pyomo.dae refuses a Complementarity indexed by the ContinuousSet itself. So it is indexed
    # by a view of that set, and an Expression fills it in whenever a transformation adds times.
    m.contact_times = pyo.SetOf(time)
    m.contact = Complementarity(m.gap_ids, m.contact_times, rule=process.contact)
    m._contact_follows_grid = pyo.Expression(time, rule=_extend_contact)
    if shift_norm is not None:
        m.shift_norm = pyo.Constraint(time, rule=process.norm)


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


def _extend_contact(m: pyo.Block, t: float) -> int:
    if m.component("contact") is not None:
        for gap in m.gap_ids:
            m.contact[gap, t]  # asking for it builds it
    return 0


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
        if set(variable.index_set()) != set(state.index_set()):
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
    for k, value in zip(indices, values, strict=True):
        x0 = at(state, k, time_set(m).first())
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


def _differentiate(m: pyo.Block, process: Sweeping, gap: tuple) -> None:
    function, name = m.boundary[gap].expr, _label(gap)
    variables = list(identify_variables(function))
    z = [variable for variable in variables if variable.parent_component() is m.z]
    if not z:
        raise InputError(f"gap {name} does not depend on z, the rule's second argument")
    slopes = differentiate(function, wrt_list=z, mode=Modes.reverse_symbolic)
    process.arguments[gap] = []
    for variable, slope in zip(z, slopes, strict=True):
        k = as_tuple(variable.index())
        process.arguments[gap].append(k)
        process.normals[k].append((gap, slope))
