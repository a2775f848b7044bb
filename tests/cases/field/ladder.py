"""A Cockcroft–Walton ladder of n diodes, fed through a resistor, charges its output.

−2.892 can be reached with n = 4 and T = 4; with T = 10, −3.491; with n = 12 and T = 10, −3.374.
Simulated with n = 6, T = 1 and u = −1, then +1 from t = 0.5, the cost is −0.94249.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements


def build(n=4, T=4):
    m = pyo.ConcreteModel()
    m.t, m.k = ContinuousSet(bounds=(0, T)), pyo.RangeSet(0, n - 1)
    m.x, m.i, m.u = pyo.Var(m.k, m.t), pyo.Var(m.k, m.t), pyo.Var(m.t, bounds=(-1, 1))
    m.dx = DerivativeVar(m.x)
    m.x[:, 0].fix(0)
    current = lambda k, t: sum((-1) ** (j - k) * m.i[j, t] for j in range(k, n))

    def volts(k, t):  # node −1 is the ground
        feed = m.u[t] + 0.2 * current(0, t) if k % 2 == 0 else 0
        return sum(m.x[j, t] for j in range(k % 2, k + 1, 2)) + feed

    m.charge = pyo.Constraint(m.k, m.t, rule=lambda m, k, t: m.dx[k, t] == current(k, t))
    m.diode = Complementarity(
        m.k,
        m.t,
        rule=lambda m, k, t: complements(m.i[k, t] >= 0, volts(k, t) - volts(k - 1, t) >= 0),
    )
    m.effort = Integral(m.t, rule=lambda m, t: 0.01 * m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort - volts(n - 1, T))
    return m
