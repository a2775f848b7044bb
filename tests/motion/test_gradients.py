"""The simulator's adjoint against finite differences, on generated models."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import sweepopt
from helpers import DATA
from sweepopt.crowd.exits import Exits
from sweepopt.crowd.walls import Walls
from sweepopt.motion.simulator import Penalty, Stepping
from sweepopt.optimize.guesses import given_plan
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import first_guesses

TERMS = (
    lambda x, y: x * y / 3,
    lambda x, y: pyo.sin(x) - y,
    lambda x, y: pyo.tanh(x + 2 * y),
    lambda x, y: pyo.sqrt(1 + x**2) * pyo.cos(y),
    lambda x, y: pyo.exp(-(x**2)) / (2 + y**2),
)


def assert_slopes(subject, stepping, seed=0, shake=0.02):
    """Of the cost, plus the point constraints, plus a penalty on the path constraints."""
    task, rng = task_of(subject), np.random.default_rng(seed)
    simulator, landmarks = task.simulator, task.problem.landmarks
    edges = np.union1d(np.linspace(landmarks[0], landmarks[-1], 7), landmarks)
    plan = next(iter(first_guesses(task, given_plan(task.problem, edges)).values()))
    plan = replace(plan, controls=plan.controls + shake * rng.normal(size=plan.controls.shape))
    count = len(simulator.programs.path)
    penalty = Penalty(np.ones(count), np.zeros((len(plan.controls), count))) if count else None
    passage = simulator.run(plan, stepping, penalty, remember=True)
    slope = simulator.gradient(passage, 1.0, np.ones(len(passage.points)))
    along, aside = rng.normal(size=plan.controls.shape), rng.normal(size=len(plan.statics))

    def merit(h):
        moved = replace(plan, controls=plan.controls + h * along, statics=plan.statics + h * aside)
        passage = simulator.run(moved, stepping, penalty)
        return passage.cost + passage.points.sum() + passage.run.penalty

    expected = np.sum(slope.controls * along) + slope.statics @ aside
    assert (merit(1e-7) - merit(-1e-7)) / 2e-7 == pytest.approx(expected, rel=2e-3, abs=2e-3)
    return passage


@pytest.mark.parametrize("rho", [0.5, 1e4, 1e9])
@pytest.mark.parametrize("walls", [[], [(-1, 2, 0.4, 2.3, 0.05), (1.2, 1, 1.2, 1, 0.4)]])
@pytest.mark.parametrize("heading", ["fixed", "exit", "free"])
def test_a_crowd(heading, walls, rho):
    people = sweepopt.read_scenario(DATA / "crowd20.csv", heading=heading)
    people = replace(people, walls=Walls(np.reshape(walls, (-1, 5)).astype(float)))
    assert_slopes(people, Stepping(60, rho=rho))


@pytest.mark.parametrize("horizon", [3, 9])
def test_an_evacuation(horizon):
    """Without corners, round which the adjoint is damped on purpose."""
    line = Exits(("door",), (shapely.LineString([(-9, 0.5), (9, 0)]),))
    people = sweepopt.read_scenario(DATA / "crowd20.csv", heading="route", horizon=horizon)
    assert_slopes(replace(people, exits=line), Stepping(200, rho=1.0))


@settings(max_examples=12, phases=[Phase.generate])
@given(st.lists(st.sampled_from(TERMS), min_size=3, max_size=3), st.integers(0, 99))
def test_a_changed_crowd(terms, seed):
    m = sweepopt.crowd_model(sweepopt.read_scenario(DATA / "crowd10.csv"))
    m.gain = pyo.Var(initialize=0.1)
    m.del_component(m.drift)
    m.drift = pyo.Expression(
        m.agents,
        m.axes,
        m.t,
        rule=lambda m, i, k, t: (
            m.speed[i] * m.a[i, t] * m.direction[i, k] + m.gain * terms[0](m.x[i, k, t], t / 6)
        ),
    )
    m.more = Integral(m.t, rule=lambda m, t: sum(terms[1](*m.x[i, :, t]) for i in m.agents))
    m.fence = pyo.Constraint(m.t, rule=lambda m, t: terms[2](*m.x["3", :, t]) >= 0.5)
    m.eta.setub(0.05)
    m.cost.expr += m.more
    assert_slopes(m, Stepping(90, rho=10.0), seed)


@settings(max_examples=20, phases=[Phase.generate])
@given(st.lists(st.sampled_from(TERMS), min_size=4, max_size=4), st.booleans(), st.integers(0, 99))
def test_a_general_model(terms, contact, seed):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=(0, 0.7, 2))
    m.x, m.y, m.a, m.p = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t), pyo.Var(initialize=0.3)
    sweepopt.sweeping_process(
        m,
        state=m.x,
        start=1,
        drift=lambda m, t: m.a[t] - 2 + m.p * terms[0](m.x[t], m.y[t]),
        gaps=lambda m, z, t: z + (0.2 * m.y[t] if contact else 99),
    )
    m.dy = DerivativeVar(m.y)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == terms[1](m.x[t], m.a[t] + t))
    m.y[0].fix(0.5)
    m.running = Integral(m.t, rule=lambda m, t: terms[2](m.x[t], m.a[t]) + m.y[t] ** 2)
    m.waypoint = pyo.Constraint(expr=terms[3](m.x[0.7], m.running) == 0)
    m.cost = pyo.Objective(expr=m.running + m.x[2] * m.y[2])
    assert_slopes(m, Stepping(80, rough=True), seed, shake=0.3)
