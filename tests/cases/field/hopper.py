"""A planar hopper follows an arc, with nosnoc's numbers. No value is known: all bounds must hold on the replay."""

import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1.5))
    low, high = [0, 0, -math.pi, 0.1], [0.8, 1.5, math.pi, 0.5]
    m.q = pyo.Var(range(4), m.t, bounds=lambda m, k, t: (low[k], high[k]))
    m.v = pyo.Var(range(4), m.t, bounds=lambda m, k, t: (-10, 10) if k < 2 else (-5, 5))
    m.u = pyo.Var(range(2), m.t, bounds=(-50, 50))
    first, top, last = [0.1, 0.5, 0, 0.5], [0.4, 0.8, 0, 0.1], [0.7, 0.5, 0, 0.5]

    def force(m, k, t):
        leg, angle = m.u[1, t], m.q[2, t]
        return [-pyo.sin(angle) * leg, pyo.cos(angle) * leg - 1.1 * 9.81, m.u[0, t], leg][k]

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=first,
        mass=[1.1, 1.1, 0.275, 0.1],
        force=force,
        friction=0.45,
        gaps=lambda m, z: z[1] - z[3] * pyo.cos(z[2]),
        slides=lambda m, z: z[0] + z[3] * pyo.sin(z[2]),
    )
    arc = lambda k, s: (
        first[k] * (1 - s) * (1 - 2 * s) + top[k] * 4 * s * (1 - s) + last[k] * s * (2 * s - 1)
    )
    away = lambda t: sum(
        w * (m.q[k, t] - arc(k, t / 1.5)) ** 2 + 0.1 * m.v[k, t] ** 2
        for k, w in enumerate([50, 50, 20, 50])
    )
    m.running = Integral(m.t, rule=lambda m, t: away(t) + 0.01 * (m.u[0, t] ** 2 + m.u[1, t] ** 2))
    m.cost = pyo.Objective(
        expr=m.running
        + sum(300 * (m.q[k, 1.5] - last[k]) ** 2 + 0.1 * m.v[k, 1.5] ** 2 for k in range(4))
    )
    return m
