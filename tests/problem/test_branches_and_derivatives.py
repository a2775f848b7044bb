"""Second derivatives, and Expr_if on a variable."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import sweepopt
from helpers import ROOT
from sweepopt import InputError
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.guesses import given_plan
from sweepopt.problem.reading.reader import read_model

CASES = ROOT / "tests" / "cases" / "models"


def test_a_second_derivative_gives_the_cubic():
    result = sweepopt.solve(CASES / "second_derivative.py", starts=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(12, rel=1e-3))
    assert sweepopt.verify(result).passed


@pytest.mark.parametrize("spelling", ["without the first", "of the first"])
def test_an_oscillator_through_two_points_is_the_sine(spelling):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1), initialize=[0.5])
    m.x = pyo.Var(m.t)
    if spelling == "of the first":
        m.dx = DerivativeVar(m.x)
        m.ddx = DerivativeVar(m.dx)
    else:
        m.ddx = DerivativeVar(m.x, wrt=(m.t, m.t))
    m.x[0].fix(0), m.x[1].fix(math.sin(2))
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.ddx[t] == -4 * m.x[t])
    m.cost = pyo.Objective(expr=m.x[0.5])
    assert sweepopt.solve(m, starts=1).cost == pytest.approx(math.sin(1), rel=1e-4)


def test_a_gain_that_triples_on_the_way_is_used():
    result = sweepopt.solve(CASES / "expr_if.py")
    assert (result.status, result.cost) == ("optimal", pytest.approx(4, rel=1e-3))


def flow(rate, start, horizon, running=None):
    """x(T) of ẋ = rate(x, t), or the integral of ``running``; and the number of contacts."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.x = pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(start)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == rate(m.x[t], t))
    m.sum = Integral(m.t, rule=lambda m, t: running(m.x[t]) if running else 0)
    m.cost = pyo.Objective(expr=m.sum if running else m.x[horizon])
    problem = read_model(m)
    plan = given_plan(problem, np.array(problem.landmarks))
    return Simulator(problem).cost(plan, 600), len(problem.contacts)


IF = pyo.Expr_if


@pytest.mark.parametrize(
    ("rate", "start", "horizon", "end"),
    [
        (lambda x, t: IF(x >= 1, 3, 1), 0, 2, 4),
        (lambda x, t: IF(x < 1e3, 1e6, 3e6), 0, 2e-3, 4e3),
        (lambda x, t: IF(x >= 1, -1, 2), 0, 2, 1),  # both branches push towards x = 1
        (lambda x, t: IF(x >= math.sin(t), -2, 2), 1, 2, math.sin(2)),  # and along a curve
        (lambda x, t: IF(pyo.inequality(1, x, 2), 2, 1), 0, 2, 2.5),
        (lambda x, t: IF(x >= 1, IF(x >= 3, 4, 2), 1), 0, 3, 7),
        (lambda x, t: IF(x >= 1, 2 * pyo.sqrt(x), 1), -1, 3, 4),  # no root is taken of x < 0
    ],
)
def test_a_branch_on_the_state_switches_or_slides(rate, start, horizon, end):
    assert flow(rate, start, horizon)[0] == pytest.approx(end, rel=1e-4)


def test_branches_at_one_surface_slide_together():
    # On x = 1, from t = ½, the lower branch holds for a third of the time.
    found = flow(lambda x, t: IF(x >= 1, -1, 2), 0, 2, running=lambda x: IF(x <= 1, 1, 0))
    assert found == (pytest.approx(0.5 + 1.5 / 3, rel=1e-4), 2)


def test_a_branch_on_an_equality_is_refused():
    with pytest.raises(InputError, match="must be an inequality"):
        flow(lambda x, t: IF(x == 1, 0, 1), 0, 1)
