"""Projected dynamical systems, which are sweeping processes with a set that stands still."""

import math
from typing import Any

import pyomo.environ as pyo

import sweepopt
from benchmarking.nosbench.parts import at, controlled, track


def ellipse() -> pyo.ConcreteModel:
    """A point in a flow is steered round an ellipse."""
    m = controlled(10, controls=2, limit=1)
    m.x = pyo.Var(range(2), m.t)

    def drift(m: pyo.ConcreteModel, k: int, t: float) -> Any:
        return m.u[k, t] - [0.2 * (m.x[0, t] + 1) ** 2, 0.4 * (m.x[1, t] + 3)][k]

    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=[1, 5],
        drift=drift,
        gaps=lambda m, z: z[0] ** 2 / 4 + z[1] ** 2 / 16 - 1,
    )
    m.x[0, 10].fix(0)
    m.x[1, 10].fix(-4)
    track(m, [m.x], lambda t: [0, -4], running=[0, 0], final=[0, 0], effort=10)
    return m


def handover() -> pyo.ConcreteModel:
    """Two unit discs, each kept to its own side, move a third along the strip between them."""
    m = controlled(5, controls=4, limit=10)
    m.x = pyo.Var(range(6), m.t)
    m.x[0, :].setub(-1.5)
    m.x[2, :].setlb(1.5)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=[-10, 10, 5, -3, 0, 0],
        drift=_driven,
        gaps=lambda m, z: [_apart(z, 0, 4), _apart(z, 2, 4)],
    )
    aim, final = [-10, 0, 10, 0, 0, 10], [10] * 4 + [1e3] * 2
    track(m, [m.x], lambda t: aim, running=[0] * 4 + [0.01] * 2, final=final, effort=1e-4)
    return m


def gate() -> pyo.ConcreteModel:
    """One unit disc pushes a gate down, so that a second can bring a third past an obstacle."""
    m = controlled(5, controls=4, limit=10)
    m.x = pyo.Var(range(7), m.t, bounds=lambda m, k, t: (None, 5 if k % 2 else math.inf))
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=[-10, 2, 10, 4, 7, 3.5, 0.9],
        drift=_driven,
        gaps=lambda m, z: [_apart(z, 0, 4), _apart(z, 2, 4), _apart(z, 0, 2), z[1] - z[6] - 1],
    )

    def off_obstacle(m: pyo.ConcreteModel, k: int, t: float) -> Any:
        x = at(t, m.x)
        return pyo.sqrt(x[k] ** 2 + (x[k + 1] - 5) ** 2) >= 6

    m.off_gate = pyo.Constraint([3, 5], m.t, rule=lambda m, k, t: m.x[k, t] - m.x[6, t] >= 1)
    m.off_obstacle = pyo.Constraint([0, 2, 4], m.t, rule=off_obstacle)
    aim, final = [-10, 3, -10, 0, -7, 3, 0], [1] * 4 + [1e3] * 2 + [0]
    track(m, [m.x], lambda t: aim, running=[0] * 7, final=final, effort=1e-4)
    return m


def _driven(m: pyo.ConcreteModel, k: int, t: float) -> Any:
    return m.u[k, t] if k < 4 else 0


def _apart(z: Any, i: int, j: int) -> Any:
    """Return the gap between the unit discs whose centres begin at the entries i and j."""
    return pyo.sqrt((z[i] - z[j]) ** 2 + (z[i + 1] - z[j + 1]) ** 2) - 2
