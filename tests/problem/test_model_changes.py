"""No change to the crowd model is ignored. docs/recipes.md has more, in test_recipes.py."""

import io
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import sweepopt
from helpers import DATA
from solved import DISTANCE, capped_cost, crowd, example2_model, queue_cost
from sweepopt.crowd.changes import current_scenario, is_unchanged
from sweepopt.problem.reading.reader import read_model

SKIP = pyo.Constraint.Skip


def upper_bound(m):
    m.a.setub(2)
    return capped_cost(2)


def domain(m):
    m.a.domain = pyo.UnitInterval
    return capped_cost(1)


def rule_that_closes_over_the_model(m):
    m.cap = pyo.Constraint(m.agents, m.t, rule=lambda _, i, t: m.a[i, t] <= 2)
    return capped_cost(2)


def another_objective(m):
    m.cost.deactivate()
    m.other = pyo.Objective(expr=-m.cost.expr - m.terminal_cost, sense=pyo.maximize)
    return -queue_cost(weight=2)


def edited_terminal_cost(m):
    m.terminal_cost.expr *= 2
    return queue_cost(weight=2)


def edited_drift(m):
    for key in m.drift:
        m.drift[key] = m.drift[key].expr / 2
    return queue_cost(reach=6 * 45 / 4)


def replaced_dynamics(m):
    def rule(m, i, k, t):
        normal = (m.x[i, k, t] - m.x["2" if i == "1" else "1", k, t]) / 6
        return m.dx[i, k, t] == m.drift[i, k, t] / 2 + m.eta["1", "2", t] * normal

    m.dynamics.deactivate()
    m.slow = pyo.Constraint(m.agents, m.axes, m.t, rule=rule)
    return queue_cost(reach=6 * 45 / 4)


def window_shorter_than_an_element(m):
    m.stop = pyo.Constraint(m.t, rule=lambda m, t: m.a["1", t] == 0 if 2.01 < t < 2.03 else SKIP)
    return queue_cost(reach=6 * 45 - 0.02 * 36)


def equal_controls(m):
    m.same = pyo.Constraint(m.t, rule=lambda m, t: m.a["1", t] == m.a["2", t])
    return queue_cost(reach=6 * 9**2 / 2)


def speed(m):
    m.speed["2"] = 2
    return queue_cost(reach=6 * 40)


def start(m):
    m.x["1", 0, 0].fix(-70)
    m.x["1", 1, 0].fix(70)
    return queue_cost(DISTANCE + 10 * math.sqrt(2))


@pytest.mark.parametrize(
    "change",
    [
        upper_bound,
        domain,
        rule_that_closes_over_the_model,
        another_objective,
        edited_terminal_cost,
        edited_drift,
        replaced_dynamics,
        window_shorter_than_an_element,
        equal_controls,
        speed,
        start,
    ],
)
def test_a_change_gives_its_closed_form_even_from_the_old_optimum(change):
    m = example2_model()
    exact = change(m)
    result = sweepopt.solve(m, start=crowd("example2"))
    assert result.status == "optimal"
    assert result.cost == approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.eta.setub(3),
        lambda m: m.x.setlb(-99),
        lambda m: m.x["2", 0, 6].fix(0),
        lambda m: m.x["2", 0, 0].unfix(),
        lambda m: m.direction["2", 0].set_value(1),
        lambda m: m.contact.deactivate(),
        lambda m: m.dynamics["1", 0, 6].deactivate(),
        lambda m: m.cost.set_sense(pyo.maximize),
        lambda m: m.terminal_cost.set_value(0),
        lambda m: m.t.add(3),
        lambda m: sweepopt.free_final_time(m, bounds=(1, 9)),
    ],
)
def test_no_edit_takes_the_path_of_the_unchanged_crowd(change):
    m = example2_model()
    assert is_unchanged(read_model(m), current_scenario(m))
    change(m)
    assert not is_unchanged(read_model(m), current_scenario(m))


def test_a_constraint_at_one_inner_time_holds_there():
    m = example2_model()
    m.via = pyo.Constraint(m.t, rule=lambda m, t: m.x["2", 0, t] >= -3 if t == 3.05 else SKIP)
    rows = sweepopt.solve(m).trajectories.query("id == '2' and t == 3.05")
    assert rows["x"].tolist() == approx([-3], abs=1e-4)


def test_a_rising_cap_holds_from_the_start_of_each_piece():
    m = example2_model()
    m.cap = pyo.Constraint(m.agents, m.t, rule=lambda m, i, t: m.a[i, t] <= 1 + t / 3)
    result = sweepopt.solve(m)
    assert result.controls["a"].to_numpy() == approx(1 + result.controls["t_start"] / 3, abs=1e-6)
    assert set(sweepopt.verify(result, descent=False).table["verdict"][:-1]) == {"pass"}


def test_a_bound_survives_a_value_fixed_at_the_start():
    m = example2_model()
    m.a.setub(2)
    m.a["1", 0].fix(0)
    a = sweepopt.solve(m).controls["a"].to_numpy()
    assert a == approx([0] + [2] * (len(a) - 1), abs=1e-6)


def test_solve_leaves_the_model_as_it_was():
    def printed():
        m.pprint(ostream=(text := io.StringIO()))
        return text.getvalue()

    m = example2_model()
    rule_that_closes_over_the_model(m)
    window_shorter_than_an_element(m)
    before = printed()
    sweepopt.solve(m)
    assert printed() == before


def test_a_changed_crowd_of_five_agrees_with_the_same_change_in_its_scenario():
    scenario = sweepopt.read_scenario(DATA / "crowd5.csv")
    m = sweepopt.crowd_model(scenario)
    m.cost.expr = 2 * m.terminal_cost + m.effort_cost
    halved = sweepopt.solve(replace(scenario, effort=scenario.effort / 2))
    assert sweepopt.solve(m).cost == approx(2 * halved.cost, rel=1e-2)


def test_a_cap_as_a_constraint_costs_no_more_than_the_same_cap_as_a_column():
    scenario = sweepopt.read_scenario(DATA / "crowd10.csv")
    m = sweepopt.crowd_model(scenario)
    m.cap = pyo.Constraint(m.agents, m.t, rule=lambda m, i, t: 2 * m.a[i, t] <= 1.2)
    column = sweepopt.solve(replace(scenario, a_max=np.full(10, 0.6)), method="shooting")
    result = sweepopt.solve(m, elements=30)
    assert result.controls.a.max() == approx(0.6)
    assert result.cost == approx(column.cost, rel=2e-4)


def test_a_push_in_line_survives_a_constraint_that_invites_buckling():
    m = example2_model()
    m.fence = pyo.Constraint(m.t, rule=lambda m, t: m.x["2", 0, t] <= -3.5)
    result, short = sweepopt.solve(m), 3.5 * math.sqrt(2)
    exact = (short + 3) ** 2 + 9 + (DISTANCE - 2 * short - 6) ** 2 / 540
    assert (result.status, result.cost) == ("optimal", approx(exact, rel=1e-5))


def test_the_user_can_discretize_the_crowd_model_with_pyomo():
    m = example2_model()
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=5, ncp=2)
    assert len(m.t) == len(m.contact) == len(m.eta) == len(m.gap) == 11
    assert len(m.dynamics) == 4 * 11
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    m.mpec_bound = 1e-3
    assert sweepopt.solve(m).summary["method"] == "as written"
    assert all(m.contact["1", "2", t].ccon.active for t in m.t)
