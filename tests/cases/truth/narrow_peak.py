"""An inflow with one peak of area 1. Right: 1, or a note that the data were too narrow to be seen."""

import numpy
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 100))
    m.x = pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0)
    m.inflow = pyo.Param(
        m.t, initialize=lambda m, t: numpy.interp(t, [50.3, 50.35, 50.4], [0, 20, 0])
    )
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.inflow[t])
    m.cost = pyo.Objective(expr=m.x[100])
    return m
