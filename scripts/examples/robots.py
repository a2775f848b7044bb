"""Two robots, with their velocities as controls, push a passive disc towards a target.

Contacts do no work, so the disc's speed is at most half the norm of the commands, and
J ≥ 45/11 ≈ 4.09. Pushing in the starting formation costs 4.80.
"""

from itertools import combinations

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt

START = {"left": (-0.8, 0.6), "right": (-0.8, -0.6), "disc": (0.0, 0.0)}
TARGET, WEIGHT, T = (3, 0), 10, 4


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, T))
    m.x = pyo.Var(list(START), [0, 1], m.t)
    m.v = pyo.Var(["left", "right"], [0, 1], m.t, initialize=lambda m, i, k, t: (1, 0)[k])
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start={(i, k): START[i][k] for i in START for k in (0, 1)},
        drift=lambda m, i, k, t: 0 if i == "disc" else m.v[i, k, t],
        gaps=lambda m, z: {
            (i, j): (z[i, 0] - z[j, 0]) ** 2 + (z[i, 1] - z[j, 1]) ** 2 - 1
            for i, j in combinations(START, 2)
        },
    )
    m.effort = Integral(m.t, rule=lambda m, t: sum(v**2 for v in m.v[:, :, t]))
    miss = sum((m.x["disc", k, T] - TARGET[k]) ** 2 for k in (0, 1))
    m.cost = pyo.Objective(expr=(WEIGHT * miss + m.effort) / 2)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
