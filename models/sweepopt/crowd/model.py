"""The crowd as a continuous-time Pyomo model.

minimise   ½ Σ ‖x_i(T) − exit_i‖² + ½ Σ τ_i ∫ a_i² dt
subject to ẋ_i = s_i a_i d_i + Σ_j η_ij ∇g_ij,   0 ≤ η_ij ⊥ g_ij ≥ 0

With exits, person i leaves at the time T_i, and the cost is ½ Σ ∫₀^T_i (1 + τ_i a_i²) dt, plus for
those still inside what walking the rest alone would cost.

With a time gap, the simulator slows and turns the drift s_i a_i d_i by who is ahead.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.dae import ContinuousSet, Integral

from sweepopt.crowd.overlap import disc_overlaps
from sweepopt.crowd.scenario import EXIT_SOFTENING, Scenario, directions, lone_pace
from sweepopt.errors import InputError
from sweepopt.problem.components import PairSet, PortableModel
from sweepopt.problem.declaring.disc_family import DiscFamily, Pairs
from sweepopt.problem.declaring.sweeping import Sweeping
from sweepopt.problem.declaring.sweeping_process import declare
from sweepopt.problem.definition import Problem
from sweepopt.problem.reading.reader import read_model


def crowd_model(
    scenario: Scenario, *, heading: str | None = None, gaps: Callable[..., Any] | None = None
) -> pyo.ConcreteModel:
    """Return the Pyomo model of the crowd in ``scenario``, not yet discretized.

    ``heading`` overrides the scenario's: "fixed", "exit", "route" or "free".
    ``gaps`` is a rule ``(m, z)`` or ``(m, z, t)`` for further gaps in the centres ``z[i, k]``.
    """
    if not isinstance(scenario, Scenario):
        raise InputError("crowd_model takes a Scenario: crowd_model(read_scenario(path))")
    with PauseGC():
        return _model(replace(scenario, heading=heading or scenario.heading), gaps)


def crowd_problem(scenario: Scenario) -> Problem:
    """Return ``read_model(crowd_model(scenario))``, but more quickly."""
    return read_model(crowd_model(scenario), fresh=True)


def _model(scenario: Scenario, gaps: Callable[..., Any] | None) -> pyo.ConcreteModel:
    ids, T = scenario.ids, scenario.horizon
    discs = DiscFamily(ids, scenario.walls.ids, scenario.walls.segments)

    m = PortableModel("crowd")
    m._scenario = scenario
    m.t = ContinuousSet(bounds=(0, T))
    m.agents = pyo.Set(initialize=ids)
    m.axes = pyo.Set(initialize=(0, 1))
    m.pairs = PairSet(Pairs(discs, of_discs=True))
    m.wall_pairs = PairSet(Pairs(discs, of_walls=True))

    m.speed = pyo.Param(m.agents, initialize=_by_agent(ids, scenario.speed), mutable=True)
    m.radius = pyo.Param(m.agents, initialize=_by_agent(ids, scenario.radius), mutable=True)
    m.effort = pyo.Param(m.agents, initialize=_by_agent(ids, scenario.effort), mutable=True)
    m.exit = pyo.Param(m.agents, m.axes, initialize=_by_agent(ids, scenario.exit), mutable=True)

    low, high = _by_agent(ids, scenario.a_min), _by_agent(ids, scenario.a_max)
    m.x = pyo.Var(m.agents, m.axes, m.t)
    m.a = pyo.Var(m.agents, m.t, bounds=lambda m, i, t: (low[i], high[i]))

    if scenario.heading == "fixed":
        fixed = _by_agent(ids, directions(scenario))
        m.direction = pyo.Param(m.agents, m.axes, initialize=fixed, mutable=True)
    elif scenario.heading == "free":
        m.heading = pyo.Var(m.agents, m.t, doc="radians, anticlockwise from +x")

    process = Sweeping(m.x, gaps, discs=discs)
    if scenario.has_routes:  # the simulator fills these in; no equation of the model gives them
        m.distance = pyo.Var(m.agents, m.t, doc="D, the length of the shortest way to the exit")
        m.way = pyo.Var(m.agents, m.axes, m.t, doc="−∇D")
        process.distance, process.way = m.distance, m.way
    if len(scenario.exits):
        m.inside = process.inside = pyo.Var(m.agents, m.t, doc="1 until the person leaves, then 0")
    if scenario.delay.any() or scenario.enter.any():
        _require_room(scenario)
        m.started = process.started = pyo.Var(
            m.agents, m.t, doc="0 until the person sets off, then 1"
        )

    def d(m: pyo.Block, i: str, k: int, t: float) -> Any:
        if scenario.heading == "fixed":
            return m.direction[i, k]
        if scenario.heading == "free":
            return (pyo.cos, pyo.sin)[k](m.heading[i, t])
        if scenario.heading == "route":
            return m.way[i, k, t]
        r = [m.exit[i, axis] - m.x[i, axis, t] for axis in m.axes]
        return r[k] / ((r[0] ** 2 + r[1] ** 2) ** 2 + (EXIT_SOFTENING * m.radius[i]) ** 4) ** 0.25

    declare(
        m,
        process,
        start=_by_agent(ids, scenario.start),
        drift=lambda m, i, k, t: m.speed[i] * _walked(m, i, t) * d(m, i, k, t),
    )
    (_evacuation_cost if len(scenario.exits) else _point_cost)(m, scenario)
    return m


def _require_room(scenario: Scenario) -> None:
    present = np.flatnonzero(scenario.enter == 0)
    found = disc_overlaps(scenario.start[present], scenario.radius[present] * (1 - 1e-7), 1)
    if len(found.i):
        i, j = (scenario.ids[present[k[0]]] for k in found[:2])
        raise InputError(
            f"the start is outside the set: {i} and {j} overlap by {found.depth[0]:.6g}"
        )


def _walked(m: pyo.Block, i: str, t: float) -> Any:
    return m.a[i, t] if m.component("started") is None else m.started[i, t] * m.a[i, t]


def _effort(m: pyo.Block, i: str, t: float) -> Any:
    return m.effort[i] * m.a[i, t] ** 2 * (1 if m.component("started") is None else m.started[i, t])


def _point_cost(m: pyo.Block, scenario: Scenario) -> None:
    T = scenario.horizon
    m.terminal_cost = pyo.Expression(
        expr=sum((m.x[i, k, T] - m.exit[i, k]) ** 2 for i in m.agents for k in m.axes) / 2
    )
    m.effort_cost = Integral(m.t, rule=lambda m, t: sum(_effort(m, i, t) for i in m.agents) / 2)
    m.cost = pyo.Objective(expr=m.terminal_cost + m.effort_cost)


def _evacuation_cost(m: pyo.Block, scenario: Scenario) -> None:
    T, walks = scenario.horizon, _by_agent(scenario.ids, scenario.speed * lone_pace(scenario) > 0)

    def pace(m: pyo.Block, i: str) -> Any:
        """Return the best pace of someone alone: 1 / √τ, within the bounds."""
        a, (low, high) = m.effort[i] ** -0.5, m.a[i, T].bounds
        a = a if low is None else (a + low + abs(a - low)) / 2
        return a if high is None else (a + high - abs(a - high)) / 2

    m.time_left = pyo.Expression(
        m.agents, rule=lambda m, i: m.distance[i, T] / (m.speed[i] * pace(m, i)) if walks[i] else 0
    )
    m.time_inside = Integral(m.agents, m.t, wrt=m.t, rule=lambda m, i, t: m.inside[i, t])
    m.leaving_time = pyo.Expression(m.agents, rule=lambda m, i: m.time_inside[i] + m.time_left[i])
    m.time_cost = Integral(m.t, rule=lambda m, t: sum(m.inside[i, t] for i in m.agents) / 2)
    m.effort_cost = Integral(
        m.t,
        rule=lambda m, t: sum(m.inside[i, t] * _effort(m, i, t) for i in m.agents) / 2,
    )
    m.terminal_cost = pyo.Expression(
        expr=sum((1 + m.effort[i] * pace(m, i) ** 2) * m.time_left[i] for i in m.agents) / 2
    )
    m.cost = pyo.Objective(expr=m.terminal_cost + m.time_cost + m.effort_cost)


def _by_agent(ids: tuple[str, ...], values: np.ndarray) -> dict[Any, float]:
    keys = ids if values.ndim == 1 else product(ids, (0, 1))
    return dict(zip(keys, values.ravel().tolist(), strict=True))
