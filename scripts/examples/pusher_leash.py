"""The pusher, kept within ‖u‖ ≤ 2.

J = 2.5, with u(T) = (2, 0).
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var([0, 1], m.t)
    m.u = pyo.Var([0, 1], m.t)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=[2, 0],
        gaps=lambda m, z: z[0] ** 2 + z[1] ** 2 - 1,
        shift=m.u,
        shift_norm=(0.5, 2),
    )
    m.work = Integral(m.t, rule=lambda m, t: (m.du[0, t] ** 2 + m.du[1, t] ** 2) / 2)
    m.cost = pyo.Objective(expr=((m.x[0, 1] - 5) ** 2 + m.x[1, 1] ** 2) / 2 + m.work)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
