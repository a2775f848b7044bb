"""The crowd as a continuous-time Pyomo model.

minimise   ½ Σ ‖x_i(T) − exit_i‖² + ½ Σ τ_i ∫ a_i² dt
subject to ẋ_i = s_i a_i d_i + Σ_j η_ij ∇g_ij,   0 ≤ η_ij ⊥ g_ij ≥ 0
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

from sweepopt import limits
from sweepopt.crowd.scenario import EXIT_SOFTENING, Scenario, directions
from sweepopt.errors import InputError
from sweepopt.process.declare import sweeping_process


def crowd_model(scenario: Scenario, *, heading: str | None = None) -> pyo.ConcreteModel:
    """The model, not yet discretized. ``heading`` overrides the scenario's."""
    if not isinstance(scenario, Scenario):
        raise InputError("crowd_model takes a Scenario: crowd_model(read_scenario(path))")
    n, ids = len(scenario), scenario.ids
    limits.require_at_most(
        n * (n - 1) // 2 + n * len(scenario.walls),
        limits.MODEL_PAIRS,
        "pairs in one Pyomo model",
        "Pass the scenario itself to solve, with the method auto or shooting.",
    )
    scenario = replace(scenario, heading=heading or scenario.heading)
    return model_with_pairs(scenario, [*combinations(ids, 2), *product(ids, scenario.walls.ids)])


def model_with_pairs(scenario: Scenario, pairs: Iterable[tuple[str, str]]) -> pyo.ConcreteModel:
    """The model in which only these pairs, of discs or of a disc and a wall, can touch."""
    ids, T, pairs = scenario.ids, scenario.horizon, list(pairs)
    walls = dict(zip(scenario.walls.ids, scenario.walls.segments.tolist(), strict=True))

    m = pyo.ConcreteModel("crowd")
    m._scenario = scenario
    m.t = ContinuousSet(bounds=(0, T))
    m.agents = pyo.Set(initialize=ids)
    m.axes = pyo.Set(initialize=(0, 1))
    m.pairs = pyo.Set(initialize=[(i, j) for i, j in pairs if j not in walls], dimen=2)
    m.wall_pairs = pyo.Set(initialize=[(i, j) for i, j in pairs if j in walls], dimen=2)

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

    def d(m: pyo.Block, i: str, k: int, t: float) -> Any:
        if scenario.heading == "fixed":
            return m.direction[i, k]
        if scenario.heading == "free":
            return (pyo.cos, pyo.sin)[k](m.heading[i, t])
        r = [m.exit[i, axis] - m.x[i, axis, t] for axis in m.axes]
        return r[k] / ((r[0] ** 2 + r[1] ** 2) ** 2 + (EXIT_SOFTENING * m.radius[i]) ** 4) ** 0.25

    def g(m: pyo.Block, x: pyo.Var, i: str, j: str) -> Any:
        if j in walls:
            return _wall_gap(x[i, 0], x[i, 1], m.radius[i], walls[j])
        distance = pyo.sqrt((x[i, 0] - x[j, 0]) ** 2 + (x[i, 1] - x[j, 1]) ** 2)
        return distance - m.radius[i] - m.radius[j]

    sweeping_process(
        m,
        state=m.x,
        start=_by_agent(ids, scenario.start),
        drift=lambda m, i, k, t: m.speed[i] * m.a[i, t] * d(m, i, k, t),
        gaps=lambda m, x: {(i, j): g(m, x, i, j) for i, j in pairs},
    )

    m.terminal_cost = pyo.Expression(
        expr=sum((m.x[i, k, T] - m.exit[i, k]) ** 2 for i in m.agents for k in m.axes) / 2
    )
    m.effort_cost = Integral(
        m.t, rule=lambda m, t: sum(m.effort[i] * m.a[i, t] ** 2 for i in m.agents) / 2
    )
    m.cost = pyo.Objective(expr=m.terminal_cost + m.effort_cost)
    return m


def _by_agent(ids: tuple[str, ...], values: np.ndarray) -> dict[Any, float]:
    keys = ids if values.ndim == 1 else product(ids, (0, 1))
    return dict(zip(keys, values.ravel().tolist(), strict=True))


def _wall_gap(x: Any, y: Any, radius: Any, wall: list[float]) -> Any:
    x1, y1, x2, y2, thickness = wall
    dx, dy, length = x - (x1 + x2) / 2, y - (y1 + y2) / 2, math.hypot(x2 - x1, y2 - y1)
    if length == 0:
        return pyo.sqrt(dx**2 + dy**2) - thickness - radius
    cos, sin = (x2 - x1) / length, (y2 - y1) / length
    along, across = cos * dx + sin * dy, cos * dy - sin * dx
    # max(|along| − length/2, 0), rounded so that it has a slope; the gap moves by under 2e-9 R
    blur = (1e-4 * radius) ** 2
    ends = pyo.sqrt((along - length / 2) ** 2 + blur) - pyo.sqrt((along + length / 2) ** 2 + blur)
    return pyo.sqrt(across**2 + (along + ends / 2) ** 2) - thickness - radius
