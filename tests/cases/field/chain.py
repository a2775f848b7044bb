"""Sprung blocks with dry friction are brought to rest by a force on the first, with nosnoc's numbers.

1.0165, 3.7986 and 10.724 can be reached with 3, 5 and 7 blocks; the last by a random search in 6 s.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements


def build(n=7):
    m = pyo.ConcreteModel()
    m.t, m.k = ContinuousSet(bounds=(0, 5)), pyo.RangeSet(0, n - 1)
    m.q, m.v, m.s = pyo.Var(m.k, m.t), pyo.Var(m.k, m.t), pyo.Var(m.k, m.t)
    m.u = pyo.Var(m.t, bounds=(-20, 20))
    m.dq, m.dv = DerivativeVar(m.q), DerivativeVar(m.v)
    m.q[:, 0].fix(0.2), m.v[:, 0].fix(0)
    m.friction = Complementarity(
        m.k, m.t, rule=lambda m, k, t: complements(pyo.inequality(-1, m.s[k, t], 1), -m.v[k, t])
    )

    def newton(m, k, t):
        springs = (m.q[k - 1, t] if k else 0) - 2 * m.q[k, t] + m.q[min(k + 1, n - 1), t]
        return m.dv[k, t] == 5 * springs - 0.1 * m.v[k, t] - 0.4 * m.s[k, t] + (0 if k else m.u[t])

    m.move = pyo.Constraint(m.k, m.t, rule=lambda m, k, t: m.dq[k, t] == m.v[k, t])
    m.newton = pyo.Constraint(m.k, m.t, rule=newton)
    away = lambda t: sum(10 * m.q[k, t] ** 2 + 0.1 * m.v[k, t] ** 2 for k in m.k)
    m.running = Integral(m.t, rule=lambda m, t: away(t) + 0.01 * m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.running + 10 * away(5))
    return m
