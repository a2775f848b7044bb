"""verify on general models: the dual arcs, what does not apply, and every row's failure."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import sweepopt
from solved import above_floor, example, example2_model
from sweepopt.optimality.conditions import MODEL_NAMES
from sweepopt.optimality.descent import DESCENT

REPLAY = "trajectory is the replay of the controls"


def verdicts(result, **options):
    table = sweepopt.verify(result, descent=False, **options).table
    return table.set_index("condition")


def test_the_pusher_passes_theorem_2_2_with_q_equal_to_its_velocity():
    result = example("pusher")
    table = verdicts(result)
    skipped = set(table.index[table["verdict"] != "pass"])
    assert skipped == {"relaxation stability", DESCENT}
    assert result.adjoints.query("id == 'u[0]'")["q"].to_numpy() == approx(1.5, abs=1e-3)
    assert result.adjoints[["xi1", "xi2"]].to_numpy() == approx(0, abs=1e-4)


def test_the_leash_pulls_at_the_end_only():
    # With u(T) = r the cost is ½(4 − r)² + ½(r − 1)², of slope −1 at r = 2; and 2 r ξ¹ = 1.
    adjoints = example("pusher_leash").adjoints
    assert adjoints["xi1"].to_numpy() == approx(0.25, abs=1e-3)
    assert adjoints["xi2"].to_numpy() == approx(0, abs=1e-4)


def test_q_follows_the_adjoint_equation_of_a_drift_that_depends_on_the_state():
    m = above_floor(start=5)
    m.del_component(m.drift)
    m.drift = pyo.Expression(m.t, rule=lambda m, t: m.a[t] - m.x[t])
    m.cost = pyo.Objective(expr=m.x[1] + m.effort)
    result = sweepopt.solve(m, starts=1)
    assert result.adjoints["q"].to_numpy() == approx(-np.exp(result.adjoints["t"] - 1), abs=1e-3)
    assert sweepopt.verify(result).table["verdict"].eq("pass").all()


@pytest.mark.parametrize(
    ("name", "reason"),
    [("minimum_time", "the final time is free"), ("rotation", "nothing is controlled")],
)
def test_outside_the_theorem_no_condition_passes(name, reason):
    rows = verdicts(example(name)).loc[list(MODEL_NAMES.values())[:7]]
    assert set(zip(rows["verdict"], rows["note"], strict=True)) == {("does not apply", reason)}


@pytest.mark.parametrize(
    ("rule", "verdict"),
    [
        (lambda m, t: m.x[t] <= 9, "pass"),
        (lambda m, t: m.a[t] >= -0.1, "pass"),
        (lambda m, t: m.x[t] >= 0.8, "does not apply"),
        (lambda m, t: m.x[t] <= 0.6 if t > 0.25 else pyo.Constraint.Skip, "does not apply"),
    ],
)
def test_only_an_active_state_constraint_leaves_the_theorem(rule, verdict):
    m = above_floor()
    m.extra = pyo.Constraint(m.t, rule=rule)
    m.cost = pyo.Objective(expr=m.x[1] ** 2 / 2 + m.effort)
    table = verdicts(sweepopt.solve(m, starts=1))
    assert table["verdict"]["control equation"] == verdict and "fail" not in set(table["verdict"])


def test_a_bound_that_holds_for_a_while_holds_a_constant_control_throughout():
    m = above_floor()
    m.cap = pyo.Constraint(m.t, rule=lambda m, t: m.a[t] >= (-0.1 if t < 0.5 else -9))
    m.cost = pyo.Objective(expr=m.x[1] ** 2 / 2 + m.effort)
    result = sweepopt.solve(m, controls="constant", starts=1)
    assert result.cost == approx((0.9**2 + 0.1**2) / 2)
    assert verdicts(result)["verdict"]["control equation"] == "pass"


def test_a_saved_model_from_python_is_checked_only_with_the_model(tmp_path):
    m = example2_model()
    m.a.setub(3)
    folder = sweepopt.solve(m).save(tmp_path / "out")
    assert verdicts(folder)["verdict"]["optimality conditions"] == "does not apply"
    assert set(verdicts(folder, model=m)["verdict"][:-1]) == {"pass"}
    m.a.setub(4)
    assert {"control equation", DESCENT} <= set(sweepopt.verify(folder, model=m).failed)


def test_a_folders_model_is_not_run_on_request(tmp_path):
    folder = example("pusher").save(tmp_path / "out")
    (folder / "model.py").write_text("raise ValueError('it ran')")
    assert set(verdicts(folder, run_model=False)["verdict"]) == {"does not apply"}
    with pytest.raises(sweepopt.InputError, match="it ran"):
        sweepopt.verify(folder)


@pytest.mark.parametrize(
    ("row", "table", "rows", "amounts"),
    [
        (REPLAY, "replay", "t > 0.5", {"x[1]": 0.01}),
        (REPLAY, "controls", "t_start == 0", {"a": 0.1}),
        ("grid states follow the replay", "states", "t > 0.5", {"x[1]": 1}),
        ("cost is that of the replay", "states", "t > 0.5", {"du[0]": -0.1}),
        ("constraints hold in the replay", "states", "t > 0", {"du[0]": 1}),
        ("dynamics", "states", "t > 0.5", {"dx[1]": 0.1}),
        ("the state stays in the set", "states", "t > 0.5", {"x[0]": -0.01}),
        ("η ≥ 0, and 0 off contact", "states", "t > 0.5", {"x[0]": 0.01}),
        (MODEL_NAMES["orthogonal"], "adjoints", "id == 'x[0]'", {"q": 1}),
        (MODEL_NAMES["adjoint"], "adjoints", "t < 0.5", {"p": 0.1}),
        (MODEL_NAMES["sum"], "adjoints", "t > 0", {"gamma": 1}),
        (MODEL_NAMES["terminal"], "adjoints", "t > 0", {"p": 0.1}),
        (MODEL_NAMES["rates"], "adjoints", "id == 'u[1]'", {"q": 1}),
        (MODEL_NAMES["xi"], "adjoints", "t < 0.5", {"xi1": 1}),
        (MODEL_NAMES["xi"], "adjoints", "t > 0", {"xi2": -1}),
    ],
)
def test_each_row_can_fail(row, table, rows, amounts):
    result = example("pusher_leash")
    edited = getattr(result, table).copy()
    for column, amount in amounts.items():
        edited.loc[edited.eval(rows), column] += amount
    assert row in sweepopt.verify(replace(result, **{table: edited}), descent=False).failed
