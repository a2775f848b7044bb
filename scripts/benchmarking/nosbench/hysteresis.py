"""A car whose turbo comes on at speed 15 and goes off at 10 covers 150 in the least time, 152/15.

A model cannot make a state jump, so the time is frozen, as in NOSBENCH: ``m.t`` runs on while the
turbo's state w crosses from 0 to 1 or back, and the car and its clock move only while w rests.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements

import sweepopt


def car() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(["q", "v", "w", "time"], m.t)
    m.dx, m.u = DerivativeVar(m.x), pyo.Var(m.t, bounds=(-5, 5))
    m.push, m.off, m.on = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.x["v", :].setlb(0)
    m.x["v", :].setub(25)

    def relay(m: pyo.ConcreteModel, t: float) -> Any:
        return complements(
            pyo.inequality(-1, m.push[t], 1), 1 - m.x["w", t] - (m.x["v", t] - 10) / 5
        )

    def motion(m: pyo.ConcreteModel, k: str, t: float) -> Any:
        rates = {
            "q": (m.off[t] + m.on[t]) * m.x["v", t],
            "v": (m.off[t] + 3 * m.on[t]) * m.u[t],
            "w": 2 * (m.push[t] + m.off[t] - m.on[t]),
            "time": m.off[t] + m.on[t],
        }
        return m.dx[k, t] == rates[k]

    m.relay = Complementarity(m.t, rule=relay)
    m.is_off = Complementarity(m.t, rule=lambda m, t: complements(m.off[t] >= 0, m.x["w", t] >= 0))
    m.is_on = Complementarity(m.t, rule=lambda m, t: complements(m.on[t] >= 0, m.x["w", t] <= 1))
    m.motion = pyo.Constraint(["q", "v", "w", "time"], m.t, rule=motion)
    m.x[:, 0].fix(0)
    m.x["q", 1].fix(150)
    m.x["v", 1].fix(0)
    sweepopt.free_final_time(m, bounds=(0.1, 100))
    m.cost = pyo.Objective(expr=m.x["time", 1])
    return m
