"""Bodies that fly under a thrust, and may hit walls."""

import math
from typing import Any

import pyomo.environ as pyo

import sweepopt
from benchmarking.nosbench.parts import controlled, track


def ball_in_box() -> pyo.ConcreteModel:
    """An elastic ball follows a point twice round a circle, too fast for its thrust alone."""
    m, rate = controlled(4 / 3, controls=2, limit=None), -3 * math.pi
    m.q, m.v = pyo.Var(range(2), m.t), pyo.Var(range(2), m.t)

    def circling(time: Any) -> list[Any]:
        sine, cosine = pyo.sin(rate * time + math.pi / 4), pyo.cos(rate * time + math.pi / 4)
        return [sine, cosine, rate * cosine, -rate * sine]

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=circling(0)[:2],
        start_velocity=circling(0)[2:],
        force=lambda m, k, t: m.u[k, t],
        gaps=lambda m, z: [z[1] + 1.05, 1.1 - z[0], 1.15 - z[1], z[0] + 1.2],
        restitution=1,
    )
    m.thrust = pyo.Constraint(m.t, rule=lambda m, t: m.u[0, t] ** 2 + m.u[1, t] ** 2 <= 50**2)
    track(m, [m.q, m.v], lambda t: circling(m.clock[t]), running=[1] * 4, final=[0] * 4, effort=0)
    return m


def drone() -> pyo.ConcreteModel:
    """Kong, Council and Johnson's planar drone, 0.5 wide, lands on a floor without friction."""
    m = controlled(2, controls=2, limit=30)
    m.q, m.v = pyo.Var(range(3), m.t), pyo.Var(range(3), m.t)
    first, last = [-1, 3, math.pi / 8], [2, 0, 0]

    def force(m: pyo.ConcreteModel, k: int, t: float) -> Any:
        left, right, tilt = m.u[0, t], m.u[1, t], m.q[2, t]
        thrust = left + right
        return [-pyo.sin(tilt) * thrust, pyo.cos(tilt) * thrust - 9.81, (right - left) / 4][k]

    def line(t: float) -> list[Any]:
        return [a + (b - a) * m.clock[t] / 2 for a, b in zip(first, last, strict=True)] + [0] * 3

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=first,
        force=force,
        gaps=lambda m, z: [z[1] - pyo.sin(z[2]) / 4, z[1] + pyo.sin(z[2]) / 4],
    )
    weights = [10] * 3 + [0.1] * 3
    track(m, [m.q, m.v], line, running=weights, final=[50 * w for w in weights], effort=0.1)
    return m
