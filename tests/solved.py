"""Solves and models that several test files share, and exact costs of Example 2's relatives."""

import math
from functools import cache

import pandas as pd
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral

import sweepopt
from helpers import DATA, EXAMPLES

DISTANCE = 108 * math.sqrt(2)  # of Example 2's two discs from the exit, summed


@cache
def crowd(name):
    return sweepopt.solve(DATA / f"{name}.csv")


@cache
def example(name):
    """With default settings; the two slowest get one start."""
    starts = 1 if name in ("robots", "corridor") else None
    return sweepopt.solve(EXAMPLES / f"{name}.py", starts=starts)


def example2_model():
    return sweepopt.crowd_model(sweepopt.read_scenario(DATA / "example2.csv"))


def constant_controls(scenario, a):
    return pd.DataFrame({"id": scenario.ids, "t_start": 0.0, "t_end": scenario.horizon, "a": a})


def queue_cost(distance=DISTANCE, reach=6 * 45, weight=1):
    """Two discs of radius 3 that end in contact, on one line through the exit.

    Their distances sum to S = distance − Σ∫ s a, so J = weight (S²/4 + 9) + ½ Σ∫ a².
    ``reach`` is Σ∫ s² over the controls that are free.
    """
    return 9 * weight + distance**2 / (4 / weight + 2 * reach)


def capped_cost(a):
    """Example 2 with both controls at ``a``."""
    return (DISTANCE - 54 * a) ** 2 / 4 + 9 + 6 * a**2


def above_floor(start=1, gaps=lambda m, z: z, shift=None, shift_norm=None):
    """ẋ = a + η for x ≥ 0 on [0, 1], with ``m.effort`` but no objective."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.a = pyo.Var(m.t), pyo.Var(m.t)
    m.u = None if shift is None else shift(m)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=start,
        drift=lambda m, t: m.a[t],
        gaps=gaps,
        shift=m.u,
        shift_norm=shift_norm,
    )
    m.effort = Integral(m.t, rule=lambda m, t: m.a[t] ** 2 / 2)
    return m
