"""A robot of speed at most 1 pushes a passive block to position 4 as soon as it can.

It walks 1 alone, then both move at half its speed over 2: the least time is 5.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

import sweepopt


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(["robot", "block"], m.t)
    m.a = pyo.Var(m.t, bounds=(-1, 1), initialize=1)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start={"robot": 0, "block": 2},
        drift=lambda m, i, t: m.a[t] if i == "robot" else 0,
        gaps=lambda m, z: z["block"] - z["robot"] - 1,
    )
    sweepopt.free_final_time(m, bounds=(0.1, 100))
    m.arrival = pyo.Constraint(expr=m.x["block", 1] == 4)
    m.cost = pyo.Objective(expr=m.final_time)
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()))
