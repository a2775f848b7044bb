"""Controller and control, against closed forms, Riccati's gain and the open loop."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pytest import approx

import sweepopt
from helpers import DATA, EXAMPLES, ROOT, assert_feasible, scenario
from solved import above_floor, crowd, queue_cost
from sweepopt import Controller, InputError, control
from sweepopt.cli.main import main
from sweepopt.io.model_file import read_model_file

UNSTABLE = ROOT / "tests" / "cases" / "models" / "unstable.py"
RICCATI = 1 + math.sqrt(2)


def read(name, **options):
    return sweepopt.read_scenario(DATA / f"{name}.csv", **options)


def off_speed(people, seed, error):
    factors = np.random.default_rng(seed).uniform(1 - error, 1 + error, len(people))
    return replace(people, speed=np.round(people.speed * factors, 2))


def integrator(times=(0, 2)):
    """ẋ = a from 0, with ``m.effort`` = ∫ a²."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=times)
    m.x, m.a = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.a[t])
    m.x[times[0]].fix(0)
    m.effort = Integral(m.t, rule=lambda m, t: m.a[t] ** 2)
    return m


@cache
def disturbed():
    return control(read("crowd20"), every=0.4, actual=off_speed(read("crowd20"), 0, 0.3))


def test_planning_again_makes_up_for_wrong_speeds():
    result = disturbed()
    assert 45 < result.cost <= 47.2 and result.summary["open_loop_cost"] > 53
    assert sweepopt.simulate(result.scenario, result.controls).cost == approx(result.cost, rel=1e-9)
    assert result.steps["t"].tolist() == approx(0.4 * np.arange(15))
    assert_feasible(result)


def test_the_folder_of_a_loop_comes_back_verifies_and_shows_both_loops(tmp_path):
    back = sweepopt.load_result(folder := disturbed().save(tmp_path / "out"))
    assert back.steps.equals(disturbed().steps) and len(back.open_loop) > 1000
    again = sweepopt.simulate(back.scenario, back.open_loop_controls)
    assert again.cost == approx(back.summary["open_loop_cost"], rel=1e-9)
    assert not sweepopt.verify(folder).failed
    page = sweepopt.report(folder).read_text("utf-8")
    assert "closed loop: cost" in page and "open loop: cost" in page


@pytest.mark.parametrize("name", ["example2", "example3", "crowd20"])
def test_without_a_disturbance_the_loop_ends_at_the_optimum(name):
    summary = control(read(name), every=0.7).summary
    assert summary["cost"] == approx(summary["planned_cost"], rel=2e-3)
    if name == "example2":
        assert summary["cost"] == approx(queue_cost(), rel=1e-6)


@settings(max_examples=5)
@given(st.floats(0.1, 5.5), st.floats(-9, 9), st.sampled_from([None, 1.5]))
def test_one_walker_gets_the_best_pace_for_what_is_left(t, y, window):
    controller = Controller(scenario([(0, 8)], speed=1.5), window)
    controller.step(0, [(0, 8)])
    plan, left = controller.step(t, [(3, y)]), min(6 - t, window or 6)
    assert (plan["t_start"].min(), plan["t_end"].max()) == approx((t, t + left))
    assert plan["a"].to_numpy() == approx(1.5 * y / (1 + 1.5**2 * left), abs=1e-4)


@pytest.mark.parametrize(("window", "method"), [(None, "auto"), (3, "auto"), (3, "shooting")])
def test_the_gain_of_an_unstable_plant_is_riccatis(window, method):
    controller = Controller(UNSTABLE, window, method=method)
    controller.step(0, {"x": 1})
    for k, x in enumerate([0.9, -0.3, 1e-3, 40.0], 1):
        assert controller.step(0.02 * k, {"x": x})["a"][0] == approx(-RICCATI * x, rel=0.05)


def test_an_unstable_plant_stays_bounded_under_noise(tmp_path):
    flags = ["--every", "0.25", "--noise", "0.01", "--out", str(tmp_path / "out"), "--report"]
    assert main(["control", str(UNSTABLE), *flags]) == 0
    result = sweepopt.load_result(tmp_path / "out")
    assert 1e-4 < result.replay.query("t > 4")["x"].abs().max() < 0.05
    assert result.cost == approx(RICCATI, rel=0.03)
    assert not sweepopt.verify(tmp_path / "out").failed
    assert (tmp_path / "out" / "loop.png").exists()


def test_the_robots_bring_the_disc_to_its_target_from_a_disturbed_start():
    actual = read_model_file(EXAMPLES / "robots.py")[0]
    actual.x["disc", 0, 0].fix(0.2)
    actual.x["disc", 1, 0].fix(0.15)
    result = control(EXAMPLES / "robots.py", every=0.5, actual=actual, starts=1)
    ends = [
        table[["x[disc,0]", "x[disc,1]"]].iloc[-1] for table in (result.replay, result.open_loop)
    ]
    closed, unaided = (math.dist(end, (3, 0)) for end in ends)
    assert closed < 0.35 < unaided  # the optimum itself stops 0.29 short


def test_an_evacuation_with_wrong_speeds_gets_everyone_out(tmp_path):
    people = read("corner20", walls=DATA / "corner20.wkt", exits=DATA / "corner20_exits.csv")
    result = control(people, every=4, actual=off_speed(people, 1, 0.2), noise=0.01)
    assert result.summary["evacuated"] == 20
    assert not sweepopt.verify(result).failed
    assert sweepopt.report(result.save(tmp_path / "out")).exists()


def test_a_budget_counts_what_has_been_spent():
    m = integrator()
    m.budget, m.cost = pyo.Constraint(expr=m.effort <= 2), pyo.Objective(expr=-m.x[2])
    result = control(m, every=0.5, starts=1)
    assert result.controls["a"].to_numpy() == approx(1, abs=1e-3)


def test_a_time_that_has_passed_keeps_its_value():
    m = integrator((1, 2, 3))
    m.waypoint, m.back = pyo.Constraint(expr=m.x[2] == 1), pyo.Constraint(expr=m.x[3] == -m.x[2])
    m.cost = pyo.Objective(expr=m.effort)
    controller = Controller(m, starts=1)
    assert controller.step(1, {"x": 0})["a"].iloc[[0, -1]].tolist() == approx([1, -2], abs=1e-5)
    assert controller.step(2.5, {"x": 1})["a"].to_numpy() == approx(-4, abs=1e-4)


def test_a_free_final_time_is_planned_again():
    m = integrator()
    sweepopt.free_final_time(m, bounds=(0.1, 20))
    m.a.setub(1)
    m.arrival, m.cost = pyo.Constraint(expr=m.x[2] == 3), pyo.Objective(expr=m.final_time)
    controller = Controller(m, starts=1)
    assert controller.step(0, {"x": 0})["t_end"].max() == approx(3, abs=1e-5)
    assert controller.step(2.5, {"x": 1})["t_end"].max() == approx(4.5, abs=1e-5)
    assert control(m, every=0.7, starts=1).cost == approx(3, abs=1e-4)


def test_a_slight_overlap_is_projected_away():
    pair = Controller(read("example2")).step(0, [(-40, 40), (-40 + 4.2, 40 - 4.2)])
    m = above_floor()
    m.cost = pyo.Objective(expr=(m.x[1] - 1) ** 2 / 2 + m.effort)
    single = Controller(m, starts=1).step(0, {"x": -0.01})
    assert pair.attrs["status"] == "planned" and single["a"].to_numpy() == approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("t", "state", "message"),
    [
        (2, np.zeros((3, 2)), r"shape \(2, 2\), not \(3, 2\)"),
        (2, [(0, 0), (1,)], "array of numbers"),
        (2, [(0, 0), (math.nan, 9)], "position of 2"),
        (0.5, [(0, 0), (9, 9)], "runs backwards"),
        (6, [(0, 0), (9, 9)], "before the horizon"),
        (math.nan, [(0, 0), (9, 9)], "finite number"),
        (2, {"x[1,0]": 0}, r"lacks x\[1,1\]"),
        (2, {"y": 0}, "no state 'y'"),
    ],
)
def test_a_bad_measurement_is_refused_and_changes_nothing(t, state, message):
    used, fresh = (Controller(read("example2"), start=crowd("example2")) for _ in range(2))
    x = read("example2").start / 2
    for controller in (used, fresh):
        controller.step(1, x)
    with pytest.raises(InputError, match=message):
        used.step(t, state)
    pd.testing.assert_frame_equal(used.step(1.5, x), fresh.step(1.5, x))


def test_a_step_that_runs_out_of_time_returns_the_last_plan_shifted(caplog):
    controller = Controller(read("example2"), start=crowd("example2"), time_limit=1e-6)
    plan = controller.step(1.1, read("example2").start)
    assert plan.attrs["status"] == "time_limit" and "ran out of time" in caplog.text
    assert plan["t_start"].min() == 1.1
    assert set(plan["a"]) <= set(crowd("example2").controls["a"])


def test_a_step_that_fails_returns_the_last_plan_shifted(caplog):
    m = integrator()
    m.a.setub(1)
    m.arrival, m.cost = pyo.Constraint(expr=m.x[2] == 1), pyo.Objective(expr=m.effort)
    controller = Controller(m, starts=1)
    controller.step(0, {"x": 0})
    plan = controller.step(1, {"x": -5})
    assert plan.attrs["status"] == "failed" and "arrival" in caplog.text
    assert plan["a"].to_numpy() == approx(0.5, abs=1e-6)
    assert controller.step(1.5, {"x": 0.6})["a"].to_numpy() == approx(0.8, abs=1e-5)


def test_a_study_varies_the_noise_and_the_seed(tmp_path):
    vary = {"noise": [0, 0.5], "seed": [0, 1]}
    table = sweepopt.study(DATA / "example2.csv", out=tmp_path, vary=vary, every=2, workers=1)
    quiet, noisy = table["cost"].to_numpy().reshape(2, 2)
    assert quiet == approx(queue_cost()) and noisy.min() > quiet[0] and noisy[0] != noisy[1]
    assert table["open_loop_cost"].to_numpy() == approx(queue_cost())
    with pytest.raises(InputError, match="give `every` too"):
        sweepopt.study(DATA / "example2.csv", out=tmp_path / "other", vary=vary)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": 0}, "every must be a positive time"),
        ({"every": 1e-9}, "over the limit"),
        ({"every": 1, "noise": -1}, "noise must be"),
        ({"every": 1, "window": 0.5}, "at least as long"),
        ({"every": 1, "actual": DATA / "crowd5.csv"}, r"do not share the control a\[3\]"),
    ],
)
def test_a_loop_that_cannot_run_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        control(DATA / "example2.csv", **options)
