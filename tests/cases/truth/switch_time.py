"""The cost is (1 + begin)² / 2. Right: sensitivities["begin"] = 1.7."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0), m.x[2].fix(3)
    m.begin = pyo.Param(initialize=0.7, mutable=True)
    m.ode = pyo.Constraint(
        m.t, rule=lambda m, t: m.dx[t] == m.u[t] + pyo.Expr_if(t >= m.begin, 1, 0)
    )
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    return m
