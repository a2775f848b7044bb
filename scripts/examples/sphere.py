"""A shift on the unit circle (r1 = r2) lifts a floor, and with it a point that should rise.

u turns at a constant rate through the angle θ, so J = ½(sin θ − 1)² + ½θ², least where
θ = (1 − sin θ) cos θ.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var([0, 1], m.t)
    m.u = pyo.Var([0, 1], m.t)
    m.u[0, 0].fix(1)
    m.u[1, 0].fix(0)
    sweepopt.sweeping_process(
        m, state=m.x, start=[0, 0], gaps=lambda m, z: z[1], shift=m.u, shift_norm=(1, 1)
    )
    m.work = Integral(m.t, rule=lambda m, t: (m.du[0, t] ** 2 + m.du[1, t] ** 2) / 2)
    m.cost = pyo.Objective(expr=(m.x[1, 1] - 1) ** 2 / 2 + m.work)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
