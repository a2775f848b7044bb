"""The seventh example of Vieira, Brogliato and Prieur, up to T = 1. The guess u = 0 breaks x + u ≥ 0.

Right: 5.9924, which attains the bound of the convex problem without the complementarity. With T = 3, 19.1024.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements


def build(T=1):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, T))
    m.x, m.u, m.force = pyo.Var(range(3), m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    for k, value in enumerate([-2, 1, -1]):
        m.x[k, 0].fix(value)
    rate = lambda k, t: m.x[k + 1, t] if k < 2 else m.force[t] + m.u[t]
    m.ode = pyo.Constraint(range(3), m.t, rule=lambda m, k, t: m.dx[k, t] == rate(k, t))
    m.pair = Complementarity(
        m.t, rule=lambda m, t: complements(m.force[t] >= 0, m.x[0, t] + m.u[t] >= 0)
    )
    m.running = Integral(m.t, rule=lambda m, t: sum(m.x[k, t] ** 2 for k in range(3)) + m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.running)
    return m
