"""General models written in different ways, each against its closed form."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pytest import approx

import sweepopt
from solved import above_floor


def plane(start, gaps, **options):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.k = pyo.RangeSet(2)
    m.x, m.a = pyo.Var(m.k, m.t), pyo.Var(m.k, m.t)
    sweepopt.sweeping_process(
        m, state=m.x, start=start, drift=lambda m, k, t: m.a[k, t], gaps=gaps, **options
    )
    return m


def maximised():
    m = above_floor()
    m.cost = pyo.Objective(expr=-((m.x[1] + 2) ** 2) / 2 - m.effort, sense=pyo.maximize)
    return m, -2.5


def running_cost_as_a_state():
    m = above_floor()
    m.J = pyo.Var(m.t)
    m.dJ = DerivativeVar(m.J)
    m.J[0].fix(0)
    m.spending = pyo.Constraint(
        m.t, rule=lambda m, t: m.dJ[t] == m.a[t] ** 2 / 2 if t > 0 else pyo.Constraint.Skip
    )
    m.cost = pyo.Objective(expr=(m.x[1] + 2) ** 2 / 2 + m.J[1])
    return m, 2.5


def weight_that_varies_in_time():
    m = above_floor()
    m.w = pyo.Param(m.t, initialize=lambda m, t: 1 + t)
    m.work = Integral(m.t, rule=lambda m, t: m.w[t] * m.a[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.x[1] ** 2 / 2 + m.work)
    return m, 0.5 / (1 + math.log(2))


def weight_that_jumps():
    m = above_floor()
    m.work = Integral(m.t, rule=lambda m, t: (1 if t < 0.11 else 50) * m.a[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.x[1] ** 2 / 2 + m.work)
    return m, 0.5 / (1 + 0.11 + 0.89 / 50)


def weight_set_at_every_time():
    m = above_floor()
    m.w = pyo.Param(m.t, default=1, mutable=True)
    for t in m.t:
        m.w[t] = 3
    m.work = Integral(m.t, rule=lambda m, t: m.w[t] * m.a[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.x[1] ** 2 / 2 + m.work)
    return m, 0.375


def logarithm_without_a_guess():
    m = above_floor()
    m.work = Integral(m.t, rule=lambda m, t: m.a[t] - pyo.log(m.a[t]))
    m.cost = pyo.Objective(expr=m.x[1] + m.work)
    return m, 2 + math.log(2)


def absolute_rate_of_the_control():
    m = above_floor(start=2)
    m.da = DerivativeVar(m.a)
    m.jolts = Integral(m.t, rule=lambda m, t: abs(m.da[t]))
    m.cost = pyo.Objective(expr=m.x[1] ** 2 / 2 + m.effort + m.jolts)
    return m, 1


def velocity_in_the_cost():
    m = above_floor()
    m.work = Integral(m.t, rule=lambda m, t: (m.dx[t] ** 2 + m.x[t] ** 2) / 2)
    m.cost = pyo.Objective(expr=m.work + m.effort)
    return m, math.tanh(0.5**0.5) * 0.5**0.5


def euclidean_norm_of_the_control():
    m = plane([3, 4], lambda m, z: (z[k] for k in m.k))
    m.length = Integral(m.t, rule=lambda m, t: pyo.sqrt(m.a[1, t] ** 2 + m.a[2, t] ** 2))
    m.cost = pyo.Objective(expr=m.length + sum(m.x[k, 1] ** 2 for k in m.k) / 2)
    return m, 4.5


def start_at_the_centre_of_a_ball():
    m = plane(0, lambda m, z: 1 - pyo.sqrt(z[1] ** 2 + z[2] ** 2))
    m.work = Integral(m.k, m.t, wrt=m.t, rule=lambda m, k, t: m.a[k, t] ** 2 / 2)
    miss = (m.x[1, 1] - 3) ** 2 + (m.x[2, 1] - 4) ** 2
    m.cost = pyo.Objective(expr=miss / 2 + m.work[1] + m.work[2])
    return m, 8.5


def scalar_shift_of_fixed_size():
    m = above_floor(start=0, shift=lambda m: pyo.Var(m.t), shift_norm=(0.5, 0.5))
    m.cost = pyo.Objective(expr=(m.x[1] + 1) ** 2 / 2 + m.effort)
    return m, 0.25


def start_in_a_param():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(2, 3))
    m.x0 = pyo.Param(initialize=1, mutable=True)
    m.x, m.a = pyo.Var(m.t), pyo.Var(m.t)
    sweepopt.sweeping_process(
        m, state=m.x, start=m.x0, drift=lambda m, t: m.a[t], gaps=lambda m, z: z
    )
    m.effort = Integral(m.t, rule=lambda m, t: m.a[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.x[3] ** 2 / 2 + m.effort)
    m.x0 = 2
    return m, 1


@pytest.mark.parametrize(
    "build",
    [
        maximised,
        running_cost_as_a_state,
        weight_that_varies_in_time,
        weight_that_jumps,
        weight_set_at_every_time,
        logarithm_without_a_guess,
        absolute_rate_of_the_control,
        velocity_in_the_cost,
        euclidean_norm_of_the_control,
        start_at_the_centre_of_a_ball,
        scalar_shift_of_fixed_size,
        start_in_a_param,
    ],
)
def test_a_model_reaches_its_closed_form_and_fails_no_row(build):
    m, exact = build()
    result = sweepopt.solve(m, starts=1)
    assert result.status == "optimal"
    assert result.cost == approx(exact, rel=5e-4)
    assert sweepopt.verify(result, descent=False).failed == []


@pytest.mark.parametrize(
    ("shift", "end"),
    [
        (lambda m, t: 2 * math.sin(t * math.pi / 4), 1),
        (lambda m, t: 2 * t if t < 1.7 else 6.8 - 2 * t, -0.2),
        (lambda m, t: np.interp(t, [0, 2, 4], [0, 3, -0.5]), 0.5),
    ],
)
def test_a_prescribed_shift_may_be_any_python_function(shift, end):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 4))
    m.x = pyo.Var(m.t)
    sweepopt.sweeping_process(m, state=m.x, start=0, gaps=lambda m, z: 1 - abs(z), shift=shift)
    m.cost = pyo.Objective(expr=m.x[4])
    assert sweepopt.solve(m).cost == approx(end, abs=1e-3)
