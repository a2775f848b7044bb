"""The gentlest throw that is in a team-mate's hands, 4 m away, after 1.2 s.

A lob takes 21 J for each kilogram. A pass by way of the floor takes 8.2 J.
"""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

import sweepopt


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1.2))
    m.q = pyo.Var(["x", "y"], m.t)
    m.v = pyo.Var(["x", "y"], m.t)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, 1.2],
        force=lambda m, k, t: -9.81 if k == "y" else 0,
        gaps=lambda m, z: {"floor": z["y"]},
        slides=lambda m, z: {"floor": z["x"]},
        restitution=0.8,
        friction=0.1,
    )
    m.v[:, 0].unfix()  # the throw is ours to choose
    m.q["x", 1.2].fix(4)
    m.q["y", 1.2].fix(0.8)
    m.cost = pyo.Objective(expr=m.kinetic_energy[0])
    return m


if __name__ == "__main__":
    result = sweepopt.solve(build())
    print(result, result.impacts, sep="\n")
