"""Swing a pole up with the least effort, on a cart that drags on its rail between two walls.

The cart rests on the rail, so its friction follows the load that the swinging pole puts on it.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt

CART, POLE, LENGTH, G = 1.0, 0.1, 0.5, 9.81  # the pole's mass is at its tip
WALL, FRICTION, RESTITUTION, HORIZON = 0.3, 0.1, 0.5, 2.0


def mass(m: pyo.ConcreteModel, q: pyo.Var) -> list[list[Any]]:
    """The angle is 0 where the pole hangs down."""
    along, up = POLE * LENGTH * pyo.cos(q["angle"]), POLE * LENGTH * pyo.sin(q["angle"])
    return [[CART + POLE, 0, along], [0, CART + POLE, up], [along, up, POLE * LENGTH**2]]


def force(m: pyo.ConcreteModel, k: str, t: float) -> Any:
    angle, pull = m.q["angle", t], POLE * LENGTH * m.v["angle", t] ** 2
    return {
        "x": m.u[t] + pull * pyo.sin(angle),
        "y": -(CART + POLE) * G - pull * pyo.cos(angle),
        "angle": -POLE * G * LENGTH * pyo.sin(angle),
    }[k]


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, HORIZON))
    m.q = pyo.Var(["x", "y", "angle"], m.t)
    m.v = pyo.Var(["x", "y", "angle"], m.t)
    m.u = pyo.Var(m.t, bounds=(-30, 30))
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=0,
        mass=mass,
        force=force,
        gaps=lambda m, z: {"rail": z["y"], "left": z["x"] + WALL, "right": WALL - z["x"]},
        slides=lambda m, z: {"rail": z["x"]},
        restitution=[0, RESTITUTION, RESTITUTION],
        friction=[FRICTION, 0, 0],
    )
    m.q["angle", HORIZON].fix(math.pi)
    m.v["angle", HORIZON].fix(0)
    m.v["x", HORIZON].fix(0)
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    return m


if __name__ == "__main__":
    result = sweepopt.solve(build())
    print(result, result.impacts, sep="\n")
