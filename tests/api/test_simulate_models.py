"""Models that are only simulated: nothing to choose, or controls that are given."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements
from scipy.optimize import brentq

import sweepopt
from helpers import ROOT, run

CASES = ROOT / "tests" / "cases" / "models"
DIES = brentq(lambda t: math.sin(t) - math.cos(t) + math.exp(-t), 3, 5)


def diode(periods, frequency=1.0, volts=1.0):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2 * math.pi * periods / frequency))
    m.i, m.blocked = pyo.Var(m.t), pyo.Var(m.t)
    m.di = DerivativeVar(m.i)
    m.i[0].fix(0)
    m.diode = Complementarity(m.t, rule=lambda m, t: complements(m.blocked[t] >= 0, m.i[t] >= 0))
    m.loop = pyo.Constraint(
        m.t,
        rule=lambda m, t: (
            m.di[t] / frequency == volts * pyo.sin(frequency * t) - m.i[t] + m.blocked[t]
        ),
    )
    m.charge = Integral(m.t, rule=lambda m, t: m.i[t])
    m.cost = pyo.Objective(expr=m.charge)
    return m, periods * volts / frequency * (1 - math.cos(DIES))


def on_a_floor(floor, start, first=0.0, span=1.0):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(first, first + span))
    m.x, m.push = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[first].fix(start)
    m.floor = Complementarity(
        m.t, rule=lambda m, t: complements(m.push[t] >= 0, m.x[t] >= floor(t))
    )
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.push[t])
    m.cost = pyo.Objective(expr=m.x[first + span])
    return m


def sliding_block(low=-1.0, first=0.0):
    """v' = u − f, with a friction f from ``low`` to 1."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(first, first + 4))
    m.v, m.f, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dv = DerivativeVar(m.v)
    m.v[first].fix(1)
    m.friction = Complementarity(
        m.t, rule=lambda m, t: complements(pyo.inequality(low, m.f[t], 1), -m.v[t])
    )
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.u[t] - m.f[t])
    m.cost = pyo.Objective(expr=m.v[first + 4])
    return m


def pieces(*rows):
    return pd.DataFrame(rows, columns=["id", "t_start", "t_end", "a"])


@pytest.mark.parametrize(
    ("periods", "frequency", "volts"), [(1, 1.0, 1.0), (50, 100 * math.pi, 325.0), (600, 1e6, 1e-3)]
)
def test_a_diode_is_simulated_to_the_tolerance_over_many_periods(periods, frequency, volts):
    model, charge = diode(periods, frequency, volts)
    result = sweepopt.simulate(model)
    assert result.status == "simulated" and not result.summary["notes"]
    assert result.cost == pytest.approx(charge, rel=1e-3)
    blocked = result.modes.query("name == 'diode' and mode == 'closed'")
    exact = DIES + 2 * math.pi * np.arange(periods)
    assert frequency * blocked.t_start.to_numpy() == pytest.approx(exact, abs=1e-2)


def test_the_terminal_names_a_scalar_contact_and_its_modes(tmp_path):
    done = run("simulate", CASES / "no_control.py", "--out", tmp_path / "out")
    assert done.returncode == 0 and "diode: open, closed from 3.9407" in done.stdout
    result = sweepopt.load_result(tmp_path / "out")
    assert result.cost == pytest.approx(16.9732, rel=1e-4)
    assert set(result.contacts.i) == set(result.modes.name) == {"diode"}
    assert sweepopt.verify(tmp_path / "out").passed


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.sampled_from([math.sin, math.tanh, math.sqrt, math.expm1, lambda s: 1 - math.cos(s)]),
    st.sampled_from([1e-6, 1.0, 325.0]),
    st.sampled_from([1e-3, 1.0, 1e4]),
    st.sampled_from([0.0, -2.0, 7.0]),
    st.sampled_from([0.0, 1 / 3]),
)
def test_a_start_on_a_moving_boundary_is_inside(shape, size, span, first, level):
    def floor(t):
        return size * (level + shape(t / span - first))

    result = sweepopt.simulate(on_a_floor(floor, size * level, first * span, span))
    assert result.cost == pytest.approx(size * (level + shape(1.0)), rel=1e-4)


def test_a_start_just_below_a_moving_boundary_is_refused():
    with pytest.raises(sweepopt.InputError, match=r"outside the set: the gap of m.floor is -9.9"):
        sweepopt.simulate(on_a_floor(math.sin, -1e-6))


@pytest.mark.parametrize(("low", "first"), [(-1.0, 0.0), (0.0, 0.0), (-1.0, 10.0)])
def test_friction_slides_sticks_and_slides_back_under_given_controls(low, first):
    controls = pieces(("u", first, first + 2, (1 + low) / 4), ("u", first + 2, first + 4, -3.0))
    result = sweepopt.simulate(sliding_block(low, first), controls)
    assert result.cost == pytest.approx(2 * (-3 - low), rel=1e-6)
    assert result.modes["mode"].tolist() == ["upper", "between", "lower"]
    stops = 1 / (1 - (1 + low) / 4)
    assert result.modes.t_start.to_numpy() - first == pytest.approx([0, stops, 2], abs=1e-4)


def test_without_controls_a_model_keeps_its_values_and_says_so():
    result = sweepopt.simulate(sliding_block())
    assert result.cost == pytest.approx(0, abs=1e-9) and "u = 0" in result.summary["notes"][0]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("w", 0, 4, 1.0)], "the model has no control 'w'"),
        ([("u", 0, 3, 1.0)], "leave a hole from 3 to the horizon 4"),
    ],
)
def test_controls_that_do_not_fit_the_model_are_refused(rows, cause):
    with pytest.raises(sweepopt.InputError, match=cause):
        sweepopt.simulate(sliding_block(), pieces(*rows))


def test_the_controls_of_a_result_give_its_cost_again_with_a_free_final_time():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=(0, 2))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.arrive = pyo.Constraint(expr=m.x[1] == 6)
    sweepopt.free_final_time(m, bounds=(0.1, 10))
    m.cost = pyo.Objective(expr=m.final_time)
    solved = sweepopt.solve(m)
    for controls in (solved, solved.controls):
        again = sweepopt.simulate(m, controls)
        assert again.cost == pytest.approx(3, rel=1e-5) and not again.summary["notes"]


def test_a_simulation_needs_no_objective():
    m = on_a_floor(math.sin, 0.0, span=3.0)
    m.del_component(m.cost)
    assert sweepopt.simulate(m).states.x.iloc[-1] == pytest.approx(1, rel=1e-4)
    assert not list(m.component_objects(pyo.Objective))


@pytest.mark.parametrize("periods", [3, 1000])
def test_an_oscillation_is_not_damped_away_by_long_steps(periods):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2 * math.pi * periods))
    m.x, m.v = pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.x[0].fix(1)
    m.v[0].fix(0)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
    m.swings = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == -m.x[t])
    m.cost = pyo.Objective(expr=m.x[m.t.last()])
    result = sweepopt.solve(m)
    assert (result.status, result.summary["stage"]) == ("optimal", "simulation")
    assert result.cost == pytest.approx(1, rel=1e-3)
