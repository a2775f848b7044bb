"""A mechanism whose best motion has an impact, in feedback and in a comparison."""

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, Integral
from scipy.optimize import minimize

import sweepopt


def rebound():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.q, m.v, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=0,
        force=lambda m, t: m.u[t],
        gaps=lambda m, z: 1 - z,
        restitution=0.8,
    )
    m.q[1].fix(0)
    m.v[1].fix(-4.5)
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    return m


def leg(d, v0, v1, T):
    """The least ∫ u² that goes a distance d from one speed to another."""
    return 12 * d**2 / T**3 - 12 * d * (v0 + v1) / T**2 + 4 * (v0**2 + v0 * v1 + v1**2) / T


# Over the time and the speed of the bounce. Without one, the cost is 81.
BEST = minimize(
    lambda z: leg(1, 0, z[1], z[0]) + leg(-1, -0.8 * z[1], -4.5, 1 - z[0]),
    [0.7, 3.0],
    method="Nelder-Mead",
).fun


def test_a_noisy_loop_keeps_the_bounce():
    result = sweepopt.control(rebound(), every=0.25, noise=0.002)
    assert len(result.impacts) == 1 and result.cost == pytest.approx(BEST, rel=0.1)


def test_a_comparison_converges_to_the_bounce():
    table = sweepopt.compare(rebound(), scheme="radau", points=2, elements=[8, 16], workers=1)
    assert set(table.status) == {"optimal"}
    coarse, fine = table.cost / BEST - 1
    assert 0 < fine < coarse / 3 and fine < 0.01
