"""Robots that hop on one leg, with friction at the foot."""

import math
from typing import Any

import pyomo.environ as pyo

import sweepopt
from benchmarking.nosbench.parts import at, controlled, track, within

G = 9.81

# The monoped's body does not turn. Its thigh and shank have their centres of mass at 0.016 and 0.1.
LINK, THIGH, SHANK = 0.2, 1.782, 0.548
TOTAL = 3.975 + THIGH + SHANK
HIP_MOMENT, KNEE_MOMENT = THIGH * 0.016 + SHANK * LINK, SHANK * 0.1
HIP_INERTIA = 0.001 + THIGH * 0.016**2 + SHANK * LINK**2
KNEE_INERTIA = 0.0032 + SHANK * 0.1**2


def hopper() -> pyo.ConcreteModel:
    """A body on a telescopic leg follows an arc. The positions are x, y, the tilt and the length.

    NOSBENCH's third control, a slack against slipping, is left out.
    """
    m = controlled(1, controls=2, limit=50)
    m.q = within(m, [0, 0, -math.pi, 0.1], [0.8, 1.5, math.pi, 0.5])
    m.v = within(m, [-10, -10, -5, -5], [10, 10, 5, 5])

    def force(m: pyo.ConcreteModel, k: int, t: float) -> Any:
        leg, tilt = m.u[1, t], m.q[2, t]
        return [-pyo.sin(tilt) * leg, pyo.cos(tilt) * leg - 1.1 * G, m.u[0, t], leg][k]

    def arc(t: float) -> list[Any]:
        rise = 4 * m.clock[t] * (1 - m.clock[t])
        return [0.1 + 0.6 * m.clock[t], 0.5 + 0.3 * rise, 0, 0.5 - 0.4 * rise] + [0] * 4

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0.1, 0.5, 0, 0.5],
        mass=[1.1, 1.1, 0.275, 0.1],
        force=force,
        gaps=lambda m, z: z[1] - z[3] * pyo.cos(z[2]),
        slides=lambda m, z: z[0] + z[3] * pyo.sin(z[2]),
        friction=0.45,
    )
    running, final = [50, 50, 20, 50] + [0.1] * 4, [300] * 4 + [0.1] * 4
    track(m, [m.q, m.v], arc, running=running, final=final, effort=0.01)
    return m


def monoped() -> pyo.ConcreteModel:
    """A leg with a knee covers 2 in two hops. The positions are x, y and the two joints' angles.

    The mass matrix and the forces follow from NOSBENCH's links by Lagrange's equations.
    """
    m = controlled(3, controls=2, limit=100)
    m.q = within(m, [-0.5, 0, -math.pi, -math.pi], [2.5, 10, math.pi, math.pi])
    m.v = within(m, [-100] * 4, [100] * 4)

    def hops(t: float) -> list[Any]:
        """Return the cubic spline through heights of 0.4 and 0.6 in turn, at a speed of 2/3."""
        r = m.clock[t] / 3 - 0.5 if t >= 1.5 else 0.5 - m.clock[t] / 3
        height, speed = 0.4 + 6.4 * r**2 * (1 - 2 * r), 2 / 3 * (1 + 4 * r**2 - 16 * r**3)
        return [2 / 3 * m.clock[t], height, 0, 0, speed, 0, 0, 0]

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, 0.4, 0, 0],
        mass=_leg_mass,
        force=_leg_force,
        gaps=lambda m, z: z[1] - LINK * (pyo.cos(z[2]) + pyo.cos(z[2] + z[3])),
        slides=lambda m, z: z[0] - LINK * (pyo.sin(z[2]) + pyo.sin(z[2] + z[3])),
        friction=0.8,
    )
    running, final = [1, 1, 10, 1] + [1e-6] * 4, [1e3] * 4 + [10] * 4
    track(m, [m.q, m.v], hops, running=running, final=final, effort=0.1)
    return m


def _leg_mass(m: pyo.ConcreteModel, q: Any) -> list[list[Any]]:
    knee_x, knee_y = -KNEE_MOMENT * pyo.cos(q[2] + q[3]), KNEE_MOMENT * pyo.sin(q[2] + q[3])
    hip_x, hip_y = knee_x - HIP_MOMENT * pyo.cos(q[2]), knee_y + HIP_MOMENT * pyo.sin(q[2])
    bent = LINK * KNEE_MOMENT * pyo.cos(q[3])
    return [
        [TOTAL, 0, hip_x, knee_x],
        [0, TOTAL, hip_y, knee_y],
        [hip_x, hip_y, HIP_INERTIA + KNEE_INERTIA + 2 * bent, KNEE_INERTIA + bent],
        [knee_x, knee_y, KNEE_INERTIA + bent, KNEE_INERTIA],
    ]


def _leg_force(m: pyo.ConcreteModel, k: int, t: float) -> Any:
    q, v = at(t, m.q), at(t, m.v)
    thigh, shank = q[2], q[2] + q[3]
    thigh_pull, shank_pull = HIP_MOMENT * v[2] ** 2, KNEE_MOMENT * (v[2] + v[3]) ** 2
    thigh_weight, shank_weight = G * HIP_MOMENT * pyo.sin(thigh), G * KNEE_MOMENT * pyo.sin(shank)
    bent = LINK * KNEE_MOMENT * pyo.sin(q[3])
    return [
        -thigh_pull * pyo.sin(thigh) - shank_pull * pyo.sin(shank),
        -thigh_pull * pyo.cos(thigh) - shank_pull * pyo.cos(shank) - TOTAL * G,
        m.u[0, t] - thigh_weight - shank_weight + bent * v[3] * (2 * v[2] + v[3]),
        m.u[1, t] - shank_weight - bent * v[2] ** 2,
    ][k]
