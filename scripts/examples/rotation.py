"""A rotation that meets the floor x₂ = −1 and slides along it (a test problem of nosnoc).

The contact lasts from 5π/12 to 5π/12 + √3, and x(T) = (−1, 0). Nothing is controlled.
"""

import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

import sweepopt


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 11 * math.pi / 12 + math.sqrt(3)))
    m.x = pyo.Var([0, 1], m.t)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=[math.sqrt(2), math.sqrt(2)],
        drift=lambda m, k, t: [m.x[1, t], -m.x[0, t]][k],
        gaps=lambda m, z: z[1] + 1,
    )
    m.cost = pyo.Objective(expr=0)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
