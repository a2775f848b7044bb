"""Sager's fishing problem: when to fish, so that prey and predators settle at their steady state.

The fleet is out or it is not. Fishing at any rate between the two would cost 1.34408; two switches
give 1.38276, four 1.34967, and eight come within 0.1 %.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 12))
    m.prey, m.predators = pyo.Var(m.t), pyo.Var(m.t)
    m.dprey, m.dpredators = DerivativeVar(m.prey), DerivativeVar(m.predators)
    m.fishing = pyo.Var(m.t, within=pyo.Binary)
    m.prey[0].fix(0.5)
    m.predators[0].fix(0.7)
    m.eaten = pyo.Constraint(
        m.t, rule=lambda m, t: m.dprey[t] == m.prey[t] * (1 - m.predators[t] - 0.4 * m.fishing[t])
    )
    m.fed = pyo.Constraint(
        m.t,
        rule=lambda m, t: m.dpredators[t] == m.predators[t] * (m.prey[t] - 1 - 0.2 * m.fishing[t]),
    )
    m.swing = Integral(m.t, rule=lambda m, t: (m.prey[t] - 1) ** 2 + (m.predators[t] - 1) ** 2)
    m.cost = pyo.Objective(expr=m.swing)
    return m
