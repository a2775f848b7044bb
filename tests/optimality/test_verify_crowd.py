"""verify on crowds: optima pass, and every row can fail."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sweepopt
from helpers import DATA, run, scenario
from solved import constant_controls, crowd
from sweepopt.crowd.scenario import directions
from sweepopt.optimality.conditions import CROWD_NAMES
from sweepopt.optimality.descent import DESCENT

EXAMPLE2, EXAMPLE3 = (sweepopt.read_scenario(DATA / f"example{k}.csv") for k in (2, 3))
OPTIMUM2 = np.array([3.3691558, 1.6845779])
REPLAY = "trajectory is the replay of the controls"


def q_along_headings(adjoints, scenario):
    q = adjoints[["qx", "qy"]].to_numpy().reshape(-1, len(scenario), 2)
    return np.sum(q * directions(scenario), axis=-1)


@pytest.mark.parametrize("name", ["example1", "example2", "example3", "crowd5"])
def test_a_computed_optimum_passes_every_row(name):
    verification = sweepopt.verify(crowd(name))
    assert set(verification.table["verdict"]) == {"pass"}
    assert verification.globally_optimal == (name in ("example1", "example2"))


@pytest.mark.parametrize(("name", "size"), [("example1", 0.5212), ("example2", 0.5615)])
def test_the_dual_arc_and_the_gap_are_the_papers(name, size):
    result = crowd(name)
    assert q_along_headings(result.adjoints, result.scenario) == approx(size, abs=1e-3)
    assert result.summary["globally_optimal"]
    assert result.cost == approx(result.lower_bound, rel=1e-5)


def test_without_contact_q_is_minus_the_final_position():
    alone = scenario([[-3, 4]], speed=2)
    adjoints = sweepopt.solve(alone).adjoints
    end = np.array([-3, 4]) / (1 + 2**2 * 6)
    assert adjoints[["qx", "qy"]].to_numpy() == approx(np.tile(-end, (30, 1)), abs=1e-6)
    assert adjoints[["gamma_x", "gamma_y"]].to_numpy() == approx(0, abs=1e-6)


def test_the_multipliers_of_a_simulated_optimum_are_fitted_and_written(tmp_path):
    sweepopt.simulate(EXAMPLE2, constant_controls(EXAMPLE2, OPTIMUM2)).save(tmp_path / "out")
    done = run("verify", tmp_path / "out")
    assert done.returncode == 0 and "all rows pass; globally optimal" in done.stdout
    adjoints = pd.read_csv(tmp_path / "out" / "adjoints.csv")
    assert q_along_headings(adjoints, EXAMPLE2) == approx(0.5615, abs=1e-3)


PILLAR = {"start": [[-4, 0.2], [-5, -1]], "walls": [[-2, 0, -2, 0, 0.5]]}


@pytest.mark.parametrize(
    "problem",
    [
        replace(EXAMPLE3, a_min=np.zeros(2), a_max=np.full(2, 3.0)),
        replace(EXAMPLE3, effort=np.array([3, 0.5])),
        replace(EXAMPLE3, heading="exit"),
        scenario(**PILLAR, heading="free"),
        scenario([[-4, 0.2], [0, 3], [2, -2]], speed=[1, 2, 1.5], radius=[0.3, 0.5, 0.4]),
    ],
    ids=["bounds", "effort", "exit heading", "free heading and pillar", "touching without force"],
)
def test_variants_pass_with_ipopts_multipliers_and_with_fitted_ones(problem):
    solved = sweepopt.solve(problem)
    for result in (solved, sweepopt.simulate(problem, solved.controls)):
        assert set(sweepopt.verify(result, descent=False).table["verdict"][:-1]) == {"pass"}


def test_a_bound_takes_up_the_control_equation_only_where_it_is_active():
    capped = scenario([[-4, 0]], a_max=0.3)
    result = sweepopt.simulate(capped, constant_controls(capped, 0.3))
    assert sweepopt.verify(result).passed
    for problem in (scenario([[-4, 0]]), scenario([[-4, 0]], a_min=0.3)):
        failed = sweepopt.verify(replace(result, scenario=problem)).failed
        assert DESCENT in failed and {CROWD_NAMES["control"], CROWD_NAMES["gamma"]} & set(failed)


def test_at_a_wall_segment_the_theorem_does_not_apply():
    result = sweepopt.solve(scenario([[-4, 0.2]], walls=[[-3, -1, -1, 1, 0]]))
    table = sweepopt.verify(result).table.set_index("condition")
    rows = table.loc[list(CROWD_NAMES.values())]
    assert set(rows["verdict"]) == {"does not apply"} and rows["note"].str.contains("H2").all()
    assert table["verdict"][DESCENT] == "pass"


def test_the_printed_controls_of_example_3_exit_1(tmp_path):
    result = sweepopt.simulate(EXAMPLE3, DATA / "example3_printed_controls.csv")
    assert result.cost == approx(599.59, abs=0.01)
    done = run("verify", result.save(tmp_path / "out"))
    assert done.returncode == 1 and f"FAILED: {DESCENT}" in done.stdout


@pytest.mark.parametrize(
    ("problem", "a"),
    [
        (EXAMPLE3, 2.3325 * np.array([1, math.sqrt(290) / 10])),
        (EXAMPLE2, OPTIMUM2 * [1.05, 1]),
        (EXAMPLE2, OPTIMUM2 * [1, 0.95]),
    ],
)
def test_a_near_miss_fails_the_descent_test(problem, a):
    verification = sweepopt.verify(sweepopt.simulate(problem, constant_controls(problem, a)))
    assert DESCENT in verification.failed and not verification.globally_optimal
    assert "lowered the cost" in verification.table["note"].iloc[-1]


def test_an_edited_trajectory_exits_1(tmp_path):
    path = crowd("example2").save(tmp_path / "out") / "trajectories.csv"
    table = pd.read_csv(path)
    table.loc[10, "x"] -= 0.01
    table.to_csv(path, index=False)
    done = run("verify", tmp_path / "out")
    assert done.returncode == 1 and f"FAILED: {REPLAY}" in done.stdout


def shifted(name, rows, **amounts):
    def edit(result):
        table = getattr(result, name).copy()
        for column, amount in amounts.items():
            table.loc[table.eval(rows), column] += amount
        return replace(result, **{name: table})

    return edit


def with_summary(**facts):
    return lambda result: replace(result, summary=result.summary | facts)


def all_zero(result):
    adjoints = result.adjoints.copy()
    adjoints.iloc[:, 2:] = 0.0
    return with_summary(**{"lambda": 0.0})(replace(result, adjoints=adjoints))


@pytest.mark.parametrize(
    ("row", "edit"),
    [
        (REPLAY, shifted("controls", "t_start == 0", a=0.01)),
        (REPLAY, shifted("trajectories", "t == 0", y=0.01)),
        ("cost is that of the replay", with_summary(cost=51.88)),
        (
            "controls within their bounds",
            lambda result: replace(result, scenario=replace(EXAMPLE2, a_max=np.full(2, 3.0))),
        ),
        ("(2) dynamics", shifted("trajectories", "t > 3", vx=1)),
        ("no overlap", shifted("trajectories", "t > 3 and id == '1'", x=0.01)),
        ("(3) η ≥ 0, and 0 off contact", shifted("multipliers", "t < 0.5", eta=0.1)),
        ("(3) η ≥ 0, and 0 off contact", shifted("multipliers", "t > 5", eta=-8)),
        (CROWD_NAMES["orthogonal"], shifted("adjoints", "id == '1'", qx=1, gamma_x=1)),
        (CROWD_NAMES["adjoint"], shifted("adjoints", "t < 3", px=0.1, gamma_x=-0.1)),
        (CROWD_NAMES["control"], shifted("adjoints", "t > 0", qx=1, gamma_x=1)),
        (CROWD_NAMES["sum"], shifted("adjoints", "t > 0", gamma_x=0.1)),
        (CROWD_NAMES["terminal"], shifted("adjoints", "t > 0", px=0.1, gamma_x=-0.1)),
        (CROWD_NAMES["nontrivial"], all_zero),
        (CROWD_NAMES["gamma"], shifted("adjoints", "t < 0.2", qx=1, qy=1, gamma_x=1, gamma_y=1)),
    ],
)
def test_each_row_can_fail(row, edit):
    verification = sweepopt.verify(edit(crowd("example2")), descent=False)
    assert row in verification.failed and not verification.globally_optimal


@pytest.mark.parametrize("name", ["trajectories", "adjoints"])
def test_a_missing_row_is_bad_input(name):
    result = crowd("example2")
    with pytest.raises(sweepopt.InputError, match=f"{name}.csv must have one row"):
        sweepopt.verify(replace(result, **{name: getattr(result, name).iloc[1:]}))
