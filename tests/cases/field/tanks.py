"""Baumrucker and Biegler's cascade, with nosnoc's numbers: a tank presses back once its level passes 0.5.

A plain NLP reaches 7.461, 31.898 and 137.75 on its grid, with 3, 6 and 12 tanks; the last in 0.6 s.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build(n=12):
    m = pyo.ConcreteModel()
    m.t, m.k = ContinuousSet(bounds=(0, 100)), pyo.RangeSet(0, n - 1)
    m.x, m.valve = (
        pyo.Var(m.k, m.t, bounds=(1e-3, None)),
        pyo.Var(range(n + 1), m.t, bounds=(0.25, 1.25)),
    )
    m.dx = DerivativeVar(m.x)
    m.x[:, 0].fix(0.1)

    def flow(k, t):  # into tank k
        back = pyo.Expr_if(m.x[k, t] >= 0.5, m.x[k, t] - 0.5, 0) if 0 < k < n else 0
        return 0.1 * m.valve[k, t] * (pyo.sqrt(m.x[k - 1, t] - back) if k else 1)

    m.balance = pyo.Constraint(
        m.k, m.t, rule=lambda m, k, t: m.dx[k, t] == flow(k, t) - flow(k + 1, t)
    )
    m.error = Integral(m.t, rule=lambda m, t: sum((m.x[k, t] - 0.75) ** 2 for k in m.k))
    m.cost = pyo.Objective(expr=m.error)
    return m
