"""Lookup tables, and controls that take only some values."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.piecewise import PiecewiseLinearFunction

import sweepopt
from benchmarking.families.parts import Draw, always, minimise, model, units


def table_of_losses(rng: np.random.Generator) -> Draw:
    """A tank is filled in the least time, against a loss that a table gives for each level."""
    full, most = units(rng, 2)
    levels = full * np.r_[0, np.cumsum(rng.dirichlet(np.full(rng.integers(3, 7), 4.0)))] * 1.1
    losses = most * rng.uniform(0, 0.7, len(levels))
    passed = np.r_[levels[levels < full], full]
    net = most - np.interp(passed, levels, losses)
    best = float(np.sum(np.diff(passed) * np.diff(np.log(net)) / np.diff(net)))
    m = model(1, x=0)
    m.u.setlb(0)
    m.u.setub(most)
    m.loss = PiecewiseLinearFunction(tabular_data=dict(np.c_[levels, losses].tolist()))
    always(m, fill=lambda t: m.dx[t] == m.u[t] - m.loss(m.x[t]))
    m.x[1].fix(full)
    sweepopt.free_final_time(m, bounds=(best / rng.uniform(3, 10), best * rng.uniform(2, 4)))
    m.cost = pyo.Objective(expr=m.final_time)
    return m, best


def table_of_a_valve(rng: np.random.Generator) -> Draw:
    """A volume is let through a valve whose curve is not concave, with the least effort.

    Two openings may share the time, so by Lyapunov's theorem the dual problem has no gap.
    """
    wide, flow, T = units(rng, 3)
    count = rng.integers(2, 5)
    openings, flows = (
        size * np.r_[0, np.cumsum(rng.dirichlet(np.full(count, even)))]
        for size, even in ((wide, 8.0), (flow, 1.5))
    )
    mean = rng.uniform(0.2, 0.8) * flow
    slopes = np.diff(flows) / np.diff(openings)

    def dual(price: float) -> float:
        u = np.clip(price * slopes / 2, openings[:-1], openings[1:])
        return float(np.min(u**2 - price * (np.interp(u, openings, flows) - mean)))

    low, high = 0.0, 2 * wide / slopes.min()
    for _ in range(100):  # it is concave
        one, other = low + (high - low) / 3, high - (high - low) / 3
        low, high = (one, high) if dual(one) < dual(other) else (low, other)
    m = model(T, x=0)
    m.u.setlb(0)
    m.u.setub(openings[-1])
    m.q = pyo.Var(m.t)
    m.valve = pyo.Piecewise(
        m.t, m.q, m.u, pw_pts=openings.tolist(), f_rule=flows.tolist(), pw_constr_type="EQ"
    )
    always(m, fill=lambda t: m.dx[t] == m.q[t])
    m.x[T].fix(mean * T)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, T * dual(low)


def on_off_oven(rng: np.random.Generator) -> Draw:
    """An oven must be hot at two times, on the least fuel. It heats just before each."""
    hottest, T = units(rng, 2)
    lag, first = rng.uniform(0.1, 0.3) * T, rng.uniform(0.45, 0.6) * T
    early, late = rng.uniform(0.4, 0.7, 2)
    m = model(T, [first], x=0)
    m.u.domain = pyo.Binary
    always(m, heat=lambda t: lag * m.dx[t] == hottest * m.u[t] - m.x[t])
    m.early = pyo.Constraint(expr=m.x[first] >= early * hottest)
    m.late = pyo.Constraint(expr=m.x[T] >= late * hottest)
    minimise(m, lambda t: m.u[t])
    left = early * math.exp((first - T) / lag)
    return m, -lag * (math.log(1 - early) + math.log(1 - late + left))


def stepped_pump(rng: np.random.Generator) -> Draw:
    """A pump has a few speeds, and takes the cube of its speed times a price that rises.

    A step up in speed is worth its price until a time, so the speed falls step by step.
    """
    flow, T = units(rng, 2)
    top, rise = int(rng.integers(2, 6)), rng.uniform(3, 10)
    extra = np.diff(np.arange(top + 1) ** 3)
    worth = rng.uniform(1.2, 3) * extra[-1]
    until = np.clip((worth / extra - 1) / rise, 0, 1)
    m = model(T, x=0)
    m.u.domain = pyo.NonNegativeIntegers
    m.u.setub(top)
    always(m, fill=lambda t: m.dx[t] == flow * m.u[t])
    m.x[T].fix(flow * T * float(until.sum()))
    minimise(m, lambda t: (1 + rise * t / T) * m.u[t] ** 3)
    return m, T * float(extra @ (until + rise * until**2 / 2))
