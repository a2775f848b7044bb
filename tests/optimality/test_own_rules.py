"""The model's own rules accept an exact motion, and reject one that is wrong in any one way."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import Integral

import sweepopt
from helpers import scenario
from solved import above_floor
from sweepopt.optimality.own_rules import own_rules

T = np.linspace(0, 1, 401)


def failed(*arguments):
    return [row.condition for row in own_rules(*arguments) if row.verdict == "fail"]


def queue():
    """The second disc, at speed 3, catches the first at t = 0.5. They go on at speed 2."""
    m = sweepopt.crowd_model(scenario([[-5, 0], [-6.5, 0]], speed=[1, 3], horizon=1.0))
    eta, zero = 1.0 * (T > 0.5), 0 * T
    values = {f"{name}[{i},1]": zero for name in ("x", "dx") for i in "12"}
    values |= {"a[1]": zero + 1, "a[2]": zero + 1, "eta[1,2]": eta}
    values |= {"dx[1,0]": 1 + eta, "x[1,0]": -5 + T + eta * (T - 0.5)}
    values |= {"dx[2,0]": 3 - eta, "x[2,0]": -6.5 + 3 * T - eta * (T - 0.5)}
    return m, values, (3.5**2 + 4**2) / 2 + 1


def faster(m):
    m.del_component(m.speed)
    m.speed = pyo.Param(m.agents, initialize={"1": 1.2, "2": 3})


def gust(m):
    m.del_component(m.drift)
    m.drift = pyo.Expression(
        m.agents, m.axes, m.t, rule=lambda m, i, k, t: (m.speed[i] + t * (1 - t)) * (1 - k)
    )


def halved(m):
    for key in m.drift:
        m.drift[key] = m.drift[key].expr / 2


def window(m):
    m.slow = pyo.Constraint(
        m.t, rule=lambda m, t: m.a["1", t] <= 0.5 if 0.3 <= t <= 0.31 else pyo.Constraint.Skip
    )


@pytest.mark.parametrize(
    ("change", "rows"),
    [
        (lambda m: None, []),
        (lambda m: (m.a.fix(1), m.eta.setub(1), m.x["1", 0, 0.25].fix(-4.75)), []),
        (faster, ["own equations"]),
        (gust, ["own equations"]),
        (halved, ["own equations"]),
        (window, ["own constraints"]),
        (lambda m: m.radius["1"].set_value(0.1), ["own constraints"]),
        (
            lambda m: m.add_component("c", pyo.Constraint(expr=m.x["1", 0, 1] == -3)),
            ["own constraints"],
        ),
        (
            lambda m: m.add_component("c", pyo.Constraint(expr=m.effort_cost <= 0.9)),
            ["own constraints"],
        ),
        (lambda m: m.eta.setub(0.9), ["own bounds"]),
        (lambda m: m.a.fix(1.1), ["own bounds"]),
        (lambda m: m.x["2", 0, 0].fix(-7), ["own bounds"]),
        (lambda m: m.effort["1"].set_value(1.5), ["own cost"]),
    ],
)
def test_the_motion_of_one_crowd_fails_the_rules_of_another(change, rows):
    m, values, cost = queue()
    change(m)
    assert failed(m, T, values, {}, cost) == rows


def test_an_answer_that_ignored_a_new_variable_fails():
    m, values, cost = queue()
    m.del_component(m.speed)
    m.speed = pyo.Var(m.agents, bounds=(0.1, 10))
    assert failed(m, T, values, {"speed['1']": 1, "speed['2']": 3}, cost) == []
    assert failed(m, T, values, {"speed['1']": 1, "speed['2']": 1}, cost) == ["own equations"]
    assert "no value for m.speed['1']" in own_rules(m, T, values, {}, cost)[0].note


def test_a_free_final_time_stretches_the_integrals_and_the_clock():
    m = above_floor(gaps=lambda m, z, t: z - m.clock[t] / 4)
    sweepopt.free_final_time(m, bounds=(1, 9))
    m.late = Integral(m.t, rule=lambda m, t: m.clock[t] * pyo.atan(m.a[t]) * (2 if t < 0.5 else 0))
    m.cost = pyo.Objective(expr=m.effort + m.late + m.x[1])
    values = {"x": 1 + 3 * T, "dx": 1 + 0 * T, "a": 1 + 0 * T, "eta[0]": 0 * T}
    cost = 1.5 + 1.5**2 * math.pi / 4 + 4
    assert failed(m, 3 * T, values, {"final_time": 3}, cost) == []
    assert failed(m, 3 * T, values, {"final_time": 3}, 1.02 * cost) == ["own cost"]
