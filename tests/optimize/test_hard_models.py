"""Models from the literature and from users, each with an answer known by other means."""

import math
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements
from pytest import approx

import sweepopt
from helpers import DATA, ROOT
from solved import crowd
from sweepopt.io.model_file import read_model_file

MODELS = ROOT / "tests" / "cases" / "models"
ANSWERS = {  # as derived in each file
    "annulus": 0,
    "eta2": 62.687,
    "gust2": 51.8376,
    "hypersensitive": 1.67310,
    "obstacle2": 340.42,
    "oscillator": 0.063662,
    "relay": 1.5238,
    "shrinking": 1,
    "speeds2": 0,
    "speeds_swap": 0,
    "tank": 3.37814,
    "time_ramp": 1.70075,
    "time_sin": 0.53268,
    "unstable": 2.41421,
    "unstable_bounded": 2.41421,
}


def solved(name, **settings):
    with chdir(ROOT):
        return sweepopt.solve(MODELS / f"{name}.py", **settings)


@pytest.mark.parametrize("name", ANSWERS)
def test_the_answer_is_reached_and_its_folder_is_verified_and_drawn(tmp_path, name):
    result = solved(name)
    assert result.status == "optimal"
    assert result.cost == approx(ANSWERS[name], rel=1e-3, abs=1e-6)
    with chdir(ROOT):
        assert not sweepopt.verify(result.save(tmp_path / "out")).failed
    assert "could not be run" not in sweepopt.report(tmp_path / "out").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "horizon", "by_element"), [("unstable", 40, True), ("hypersensitive", 100, False)]
)
def test_another_horizon_has_the_same_answer(tmp_path, name, horizon, by_element):
    source = (MODELS / f"{name}.py").read_text("utf-8")
    (tmp_path / "m.py").write_text(f"{source}\nbuild.__defaults__ = ({horizon},)\n", "utf-8")
    result = sweepopt.solve(tmp_path / "m.py")
    assert result.cost == approx(ANSWERS[name], rel=1e-3) and result.status == "optimal"
    assert ("element by element" in " ".join(result.summary["notes"])) == by_element
    assert not sweepopt.verify(result).failed


@pytest.mark.parametrize(("friction", "weight", "goal"), [(1, 5, 3), (10, 5, -30), (1, 0.05, 3)])
def test_a_block_under_dry_friction_moves_if_that_pays(friction, weight, goal):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x, m.v, m.u, m.s = (pyo.Var(m.t) for _ in range(4))
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
    m.speeds = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.u[t] - friction * m.s[t])
    m.slips = Complementarity(
        m.t, rule=lambda m, t: complements(pyo.inequality(-1, m.s[t], 1), -m.v[t])
    )
    m.x[0].fix(0)
    m.v[0].fix(0)
    m.work = Integral(m.t, rule=lambda m, t: m.u[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.work + weight * (m.x[2] - goal) ** 2)
    sliding = weight * (abs(goal) + 2 * friction) ** 2 / (1 + 16 * weight / 3)
    result = sweepopt.solve(m)
    assert result.cost == approx(min(sliding, weight * goal**2), rel=1e-3)
    assert not sweepopt.verify(result).failed


def test_ten_speeds_are_found_from_positions():
    true = [1.1352, 1.2852, 0.8643, 1.6371, 1.1856, 0.9801, 1.3534, 0.952, 1.1832, 0.732]
    assert list(solved("speeds10").summary["parameters"].values()) == approx(true, abs=0.01)


def test_a_limit_on_the_force_holds_all_along_the_replay():
    result = solved("eta10")
    assert result.status in ("optimal", "feasible") and result.cost <= 14.76
    assert 0.09 < result.multipliers["eta"].max() <= 0.101
    assert not sweepopt.verify(result, descent=False).failed


@pytest.mark.parametrize(("angle", "order"), [(0.7, 1), (2.0, -1), (4.4, -1)])
def test_example_3_ends_alike_however_it_is_turned_and_ordered(angle, order):
    people = sweepopt.read_scenario(DATA / "example3.csv")
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    turned = replace(people, start=people.start[::order] @ turn, speed=people.speed[::order])
    assert sweepopt.solve(turned).cost == approx(crowd("example3").cost, rel=1e-4)


def test_a_start_that_is_better_is_kept_with_its_own_pieces():
    start = sweepopt.solve(DATA / "example3.csv", elements=47)
    result = sweepopt.solve(DATA / "example3.csv", start=start, controls="free", elements=2)
    assert result.summary["stages"]["earlier result"] == approx(start.cost, rel=1e-9)
    assert result.cost <= start.cost and result.status == start.status
    assert result.controls["t_end"].equals(start.controls["t_end"])


@pytest.mark.parametrize("name", ["time_ramp", "tank", "shrinking", "gust2"])
def test_shooting_serves_any_model(name):
    result = solved(name, method="shooting")
    assert result.cost == approx(ANSWERS[name], rel=2e-3) and result.status == "optimal"


def test_a_named_grid_is_kept_and_its_error_is_owned_up_to():
    result = sweepopt.solve(read_model_file(MODELS / "hypersensitive.py")[0], elements=10)
    assert result.summary["elements"] == 10
    assert result.cost > 1.1 * ANSWERS["hypersensitive"]
    assert "the best on these 10 elements" in " ".join(result.summary["notes"])
