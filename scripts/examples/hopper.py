"""A one-legged hopper goes from standing to standing, farther than its leg can reach.

A motor turns the leg against a flywheel, and another drives its length. Nobody says when to jump.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt

BODY, INERTIA, FOOT, G = 1.0, 0.05, 0.1, 9.81
LEG, FRICTION, DISTANCE, HORIZON = 0.4, 0.8, 0.6, 1.0
PARTS = ["x", "y", "angle", "leg"]


def force(m: pyo.ConcreteModel, k: str, t: float) -> Any:
    return {"x": 0, "y": -BODY * G, "angle": m.torque[t], "leg": m.thrust[t]}[k]


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, HORIZON))
    m.q = pyo.Var(PARTS, m.t, bounds=lambda m, k, t: (0.2, 0.5) if k == "leg" else (None, None))
    m.v = pyo.Var(PARTS, m.t)
    m.torque = pyo.Var(m.t, bounds=(-10, 10))
    m.thrust = pyo.Var(m.t, bounds=(-60, 60))
    standing = {"x": 0, "y": LEG, "angle": 0, "leg": LEG}
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=standing,
        mass=[BODY, BODY, INERTIA, FOOT],
        force=force,
        gaps=lambda m, z: {"foot": z["y"] - z["leg"] * pyo.cos(z["angle"])},
        slides=lambda m, z: {"foot": z["x"] + z["leg"] * pyo.sin(z["angle"])},
        friction=FRICTION,
    )
    for k, value in (standing | {"x": DISTANCE}).items():
        m.q[k, HORIZON].fix(value)
        m.v[k, HORIZON].fix(0)
    m.effort = Integral(m.t, rule=lambda m, t: (m.torque[t] / LEG) ** 2 + m.thrust[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    return m


if __name__ == "__main__":
    result = sweepopt.solve(build())
    print(result, result.impacts, result.modes, sep="\n")
