"""Scripts that call the solver many times get the answers that they get from plain IPOPT."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib import mpc
from pyomo.dae import ContinuousSet, DerivativeVar

import sweepopt  # noqa: F401  (registers the solver)
from dae_models import plain_ipopt


def test_an_idaes_flowsheet_from_initialization_to_dynamic_optimization(monkeypatch, tmp_path):
    """IDAES's folder is empty, so ours is the embedded IPOPT; the plain one is on the path."""
    plain_ipopt(monkeypatch)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    command = [sys.executable, Path(__file__).with_name("flowsheet.py"), "sweepopt", "ipopt"]
    figures = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    assert figures["sweepopt"] == pytest.approx(figures["ipopt"], rel=1e-4)
    assert figures["warmed"] == pytest.approx([301, 301])


def tank(horizon, elements):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.level, m.feed = pyo.Var(m.t, initialize=1), pyo.Var(m.t, bounds=(0, 2.5), initialize=1)
    m.rise = DerivativeVar(m.level)
    m.balance = pyo.Constraint(m.t, rule=lambda m, t: m.rise[t] == m.feed[t] - m.level[t])
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    m.level[0].fix()
    return m, mpc.DynamicModelInterface(m, m.t)


def closed_loop(solver):
    """Return the plant's level after each step, on its way from 1 to 2."""
    (plant, of_plant), (m, of_controller) = tank(0.5, 2), tank(2, 4)
    samples = [0, 0.5, 1, 1.5, 2]
    m.inputs, m.held = of_controller.get_piecewise_constant_constraints([m.feed], samples)
    m.tracked, m.errors = of_controller.get_penalty_from_target(mpc.ScalarData({m.level: 2}))
    m.cost = pyo.Objective(expr=sum(m.errors[k, t] for k in m.tracked for t in samples[1:]))
    m.feed[0].fix(), plant.feed.fix()
    levels = []
    for _ in range(4):
        pyo.assert_optimal_termination(solver.solve(m))
        move = of_controller.get_data_at_time(0.5).extract_variables([m.feed])
        of_plant.load_data(move, time_points=list(plant.t)[1:])
        pyo.assert_optimal_termination(solver.solve(plant))
        reached = of_plant.get_data_at_time(0.5)
        of_plant.load_data(reached)
        of_controller.shift_values_by_time(0.5)
        of_controller.load_data(reached, time_points=0)
        levels.append(plant.level[0].value)
    return levels


def test_a_loop_of_pyomo_contrib_mpc_fills_a_tank_as_fast_as_it_can():
    full_feed = [2.5 - 1.5 * math.exp(-t) for t in (0.5, 1)]
    assert closed_loop(pyo.SolverFactory("sweepopt")) == pytest.approx([*full_feed, 2, 2], abs=1e-3)
