"""Friction holds a block on a slope. Right, from simulate: it stays, at once and with no note."""

import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

import sweepopt


def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.q, m.v = pyo.Var([0, 1], m.t), pyo.Var([0, 1], m.t)
    weight = [9.81 * math.sin(0.5), -9.81 * math.cos(0.5)]
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, 0],
        force=lambda m, k, t: weight[k],
        gaps=lambda m, z: z[1],
        slides=lambda m, z: z[0],
        friction=0.6,
    )
    return m
