"""Relays, dry friction and diodes in the implicit stepper, in any units, against closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements
from scipy.optimize import brentq

from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.problem.reading.reader import read_model

UNITS = st.floats(-7, 7).map(lambda power: 10.0**power)


def model(horizon, **starts):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.s, m.u = pyo.Var(m.t), pyo.Var(m.t)
    for name, value in starts.items():
        m.add_component(name, state := pyo.Var(m.t))
        m.add_component(f"d{name}", DerivativeVar(state))
        state[0].fix(value)
    m.cost = pyo.Objective(expr=m.x[horizon])
    return m


def relay(m, low, high, of):
    limits = lambda m, t: complements(pyo.inequality(low, m.s[t], high), -of(t))  # noqa: E731
    m.relay = Complementarity(m.t, rule=limits)


def prepared(m, controls=(0.0,)):
    simulator = Simulator(problem := read_model(m))
    start = np.array([series.initial or 0.0 for series in problem.series])
    values = np.reshape(controls, (-1, 1, 1)) * np.ones((1, 2, 1))
    return simulator, Plan(np.linspace(0, m.t.last(), len(values) + 1), values, start, np.zeros(0))


@settings(max_examples=20)
@given(UNITS, UNITS, UNITS)
def test_dry_friction_takes_the_same_from_every_swing_until_it_sticks(length, time, mass):
    """A swing loses 2 and takes π, so from 40.5 the block sticks at 0.5 after twenty."""
    m = model(25 * math.pi * time, x=40.5 * length, v=0)
    force = mass * length / time**2
    relay(m, -force, force, lambda t: m.v[t])
    m.move = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
    m.push = pyo.Constraint(
        m.t, rule=lambda m, t: mass * m.dv[t] == -force * m.x[t] / length - m.s[t]
    )
    found = replay(*prepared(m), 1200)
    assert found.cost == pytest.approx(0.5 * length, rel=1e-4)
    assert found.motion.values[-1, 0] == pytest.approx(-0.5 * force, rel=1e-4)


@settings(max_examples=20)
@given(UNITS, UNITS, st.sampled_from([0.25, 3]), st.sampled_from([-1, 1]), st.sampled_from([0, 50]))
def test_a_relay_is_crossed_whether_it_slows_the_state_or_speeds_it(length, time, gain, way, far):
    m = model(2 * time, x=far * length)
    relay(m, *sorted((0, way)), lambda t: m.x[t] - (far + way) * length)
    m.move = pyo.Constraint(
        m.t, rule=lambda m, t: m.dx[t] == (way + (gain - 1) * m.s[t]) * length / time
    )
    assert replay(*prepared(m), 77).cost / length - far == pytest.approx(way * (1 + gain), rel=1e-7)


@settings(max_examples=10)
@given(UNITS, UNITS, UNITS)
def test_a_diode_conducts_once_in_each_of_a_hundred_periods(volts, period, ohms):
    m, omega, lag = model(100 * period, x=0), 2 * math.pi / period, 30
    m.clock = pyo.Expression(m.t, rule=lambda m, t: t)
    m.diode = Complementarity(
        m.t,
        rule=lambda m, t: complements(m.s[t] >= 0, m.x[t] >= volts * pyo.sin(omega * m.clock[t])),
    )
    m.charge = pyo.Constraint(
        m.t, rule=lambda m, t: lag / (omega * ohms) * m.dx[t] == m.s[t] - m.x[t] / ohms
    )
    found, off = replay(*prepared(m), 2400), math.pi - math.atan(lag)
    on = brentq(
        lambda a: math.sin(off) * math.exp((off - 2 * math.pi - a) / lag) - math.sin(a), 0, 1.5
    )
    assert found.cost == pytest.approx(
        volts * math.sin(off) * math.exp((off - 2 * math.pi) / lag), 1e-5
    )
    assert len(found.spells) == 100
    assert np.array(found.spells[-1][2:]) * omega - 198 * math.pi == pytest.approx(
        [on, off], abs=2e-3
    )


def test_the_adjoint_knows_that_a_relay_switches_earlier_under_a_harder_push():
    """x(2) = 1 + (u₂ + 2)(2 − τ) for the switch at τ = 1 + (1 − u₁) / u₂."""
    m = model(2, x=0)
    relay(m, 0, 1, lambda t: m.x[t] - 1)
    m.move = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t] + 2 * m.s[t])
    simulator, plan = prepared(m, [0.7, 0.9])
    passage = simulator.run(plan, Stepping(50), remember=True)
    slopes = simulator.gradient(passage, 1.0, np.zeros(0)).controls.sum(axis=(1, 2))
    assert slopes == pytest.approx([2.9 / 0.9, 1 - 0.3 / 0.9 + 2.9 * 0.3 / 0.81], rel=1e-5)
