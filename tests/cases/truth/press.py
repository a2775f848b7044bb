"""A press closes on a body. Right, from simulate: a failure that names the two gaps and t = 1."""

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

import sweepopt


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.q, m.v = pyo.Var(m.t), pyo.Var(m.t)
    sweepopt.mechanical_process(
        m, position=m.q, velocity=m.v, start=0.5, gaps=lambda m, z, t: [z, 1 - m.clock[t] - z]
    )
    return m
