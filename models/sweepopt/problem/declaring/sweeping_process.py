"""Add a sweeping process to a Pyomo model."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from pyomo.dae import DerivativeVar

from sweepopt.errors import InputError
from sweepopt.problem.components import (
    OnDemandComplementarity,
    OnDemandConstraint,
    OnDemandExpression,
    OnDemandVar,
    PairSet,
    accept_new_times,
    at,
    derivative_of,
    indices_without_time,
    label,
    sets_of,
    time_set,
)
from sweepopt.problem.declaring.disc_family import Pairs
from sweepopt.problem.declaring.sweeping import SHIFTS, Sweeping, by_index

ADDED = ("z", "boundary", "gap_ids", "eta", "gap", "drift", "dynamics", "contact", "clock")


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
    indices, sets = indices_without_time(state, time), sets_of(state)[:-1]
    set_start(m, state, indices, start)
    process.velocity = with_derivative(m, state)
    if isinstance(shift, pyo.Var):
        with_derivative(m, shift)
        for value in shift.values():
            if value.value is None and shift_norm is not None:  # ∇‖u‖² vanishes at u = 0
                value.set_value(min(1.5 * shift_norm[0], shift_norm[1]) / len(indices) ** 0.5)

    m.z = pyo.Var(*sets, doc="stands for x − u in m.boundary")
    m.clock = pyo.Expression(time, rule=clock, doc="the time, where it enters a formula")
    own = process.own = dict.fromkeys(process.gaps_at(m, time.first()).functions)
    pushing = {g for t in time for on in process.gaps_at(m, t).normals.values() for g, _ in on}
    if idle := [gap for gap in own if gap not in pushing]:
        raise InputError(f"gap {label(idle[0])} does not depend on z, the rule's second argument")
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
    process.declared = {part.name: part for part in m.component_objects()}
    accept_new_times(m)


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


def clock(m: pyo.Block, t: float) -> float:
    return t


def _at_rest(m: pyo.Block, *index: Any) -> float:
    return 0.0


def _check(m: pyo.Block, state: Any, shift: Any, shift_norm: tuple[float, float] | None) -> None:
    if taken := [name for name in ADDED if m.component(name) is not None]:
        raise InputError(f"sweeping_process adds m.{taken[0]}, but the model has one already")
    time = time_set(m)
    for name, variable in (("state", state), ("shift", shift)):
        if name == "shift" and not isinstance(shift, SHIFTS):
            if not (shift is None or callable(shift)):
                raise InputError("the shift must be a Var or a rule (m, *index, time)")
            continue
        indexed = isinstance(variable, pyo.Var if name == "state" else SHIFTS)
        indexed = indexed and variable.is_indexed()
        if not indexed or sets_of(variable)[-1] is not time:
            raise InputError(f"the {name} must be a Var whose last index is m.{time.name}")
        if name == "shift" and set(variable.index_set()) != set(state.index_set()):
            raise InputError(f"the shift m.{variable.name} must be indexed as m.{state.name} is")
    if shift_norm is not None:
        if not isinstance(shift, pyo.Var):
            raise InputError("shift_norm needs a shift that is a Var")
        if not 0 <= shift_norm[0] <= shift_norm[1]:
            raise InputError(f"shift_norm needs 0 ≤ r1 ≤ r2, not {shift_norm}")


def set_start(m: pyo.Block, state: pyo.Var, indices: list[tuple], start: Any) -> None:
    """Fix x(0) at numbers, or constrain it to Params and variables, which may change."""
    if isinstance(start, Real | NumericValue):
        values = [start] * len(indices)
    elif hasattr(start, "keys"):
        given = by_index({key: start[key] for key in start.keys()})  # noqa: SIM118
        values = [given[k] for k in indices if k in given]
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


def with_derivative(m: pyo.Block, variable: pyo.Var) -> DerivativeVar:
    if derivative_of(variable) is None:
        m.add_component(f"d{variable.local_name}", DerivativeVar(variable, wrt=time_set(m)))
    return derivative_of(variable)
