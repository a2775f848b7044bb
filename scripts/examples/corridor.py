"""The crowd in a corridor: positions on a line, so that the set is a polyhedron.

Faster walkers are behind, and all end in one queue: a_i = μ s_i, μ = Σ distance / (n + T Σ s²).
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt

DISTANCE, SPEED, RADIUS, T = (10, 11, 12), (1, 1.5, 2), 0.25, 6


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, T))
    m.walkers = pyo.RangeSet(0, 2)
    m.x = pyo.Var(m.walkers, m.t)
    m.a = pyo.Var(m.walkers, m.t)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=DISTANCE,
        drift=lambda m, i, t: -SPEED[i] * m.a[i, t],
        gaps=lambda m, z: [z[i + 1] - z[i] - 2 * RADIUS for i in range(2)],
    )
    m.effort = Integral(m.t, rule=lambda m, t: sum(m.a[i, t] ** 2 for i in m.walkers))
    m.cost = pyo.Objective(expr=(sum(m.x[i, T] ** 2 for i in m.walkers) + m.effort) / 2)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
