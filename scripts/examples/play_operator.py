"""The play operator of hysteresis: C = [−1, 1] is moved by u = 2 sin t and drags x along.

x(π/2) = 1, x(7π/6) = 0 and x(3π/2) = −1. Nothing is controlled, so the cost is 0.
"""

import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

import sweepopt


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 3 * math.pi / 2))
    m.x = pyo.Var(m.t)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=0,
        gaps=lambda m, z: [1 + z, 1 - z],
        shift=lambda m, time: 2 * pyo.sin(time),
    )
    m.cost = pyo.Objective(expr=0)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
