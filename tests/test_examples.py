"""scripts/examples and scripts/reproduce_paper.py, with default settings."""

import math
import re
import runpy

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import sweepopt
from helpers import EXAMPLES, ROOT, run
from solved import example


def at(result, name, t):
    return np.interp(t, result.states["t"], result.states[name])


MECHANISMS = {"bounce_pass", "cart_pole", "hopper"}  # these have tests of their own


@pytest.mark.parametrize("name", sorted({p.stem for p in EXAMPLES.glob("*.py")} - MECHANISMS))
def test_an_example_converges_and_fails_no_row(name):
    assert example(name).status == "optimal"
    assert sweepopt.verify(example(name), descent=name == "pusher").failed == []


def test_the_fitted_speeds_are_the_true_ones():
    assert list(example("fit_speeds").summary["parameters"].values()) == approx([6, 3], abs=0.01)


def test_the_play_operator_lags_behind_its_input():
    times = np.array([1 / 2, 7 / 6, 3 / 2]) * math.pi
    assert at(example("play_operator"), "x", times) == approx([1, 0, -1], abs=2e-2)


def test_the_rotation_slides_along_the_floor_and_leaves_it():
    result, lands = example("rotation"), 5 * math.pi / 12
    assert result.states[["x[0]", "x[1]"]].iloc[-1].tolist() == approx([-1, 0], abs=2e-2)
    spell = result.contacts[["t_start", "t_end"]].to_numpy().ravel()
    assert spell == approx([lands, lands + math.sqrt(3)], abs=2e-2)


def test_switch_detection_finds_where_a_fading_force_ends():
    result = sweepopt.solve(EXAMPLES / "play_operator.py", detect_switches=True, points=3)
    assert sweepopt.verify(result).passed
    spells = result.contacts[["t_start", "t_end"]].to_numpy().ravel()
    assert spells / math.pi == approx([1 / 6, 1 / 2, 1, 3 / 2], abs=1e-3)


@pytest.mark.parametrize(("name", "cost", "end"), [("pusher", 2.25, 2.5), ("pusher_leash", 2.5, 2)])
def test_the_pusher_touches_from_the_start(name, cost, end):
    result = example(name)
    assert result.cost == approx(cost, abs=1e-3)
    assert at(result, "u[0]", [0, 1]) == approx([1, end], abs=2e-2)
    assert at(result, "u[1]", [0, 1]) == approx([0, 0], abs=2e-2)


def test_the_corridor_ends_in_one_queue():
    result, speeds = example("corridor"), np.array([1, 1.5, 2])
    mu = 33 / (3 + 6 * speeds @ speeds)
    assert result.cost == approx(mu * 33 / 2 + 0.5**2, rel=1e-6)
    assert result.controls.groupby("id")["a"].mean().to_numpy() == approx(mu * speeds, rel=1e-5)


def test_the_robots_beat_a_rigid_formation_but_not_the_energy_bound():
    def least(effort):  # of 5 (3 − D)² + effort D², if the disc travels D
        return 9 * 5 * effort / (5 + effort)

    # In formation at speed w, each robot commands (1.5 w, 0.375 w).
    assert least(1 / 2) < example("robots").cost < least((1.5**2 + 0.375**2) / 4)
    assert example("robots").summary["min_gap"] > -1e-6


def test_the_shift_stays_on_the_sphere():
    best = minimize_scalar(lambda angle: ((math.sin(angle) - 1) ** 2 + angle**2) / 2, (0, 1))
    result = example("sphere")
    assert result.cost == approx(best.fun, abs=1e-3)
    assert np.hypot(result.replay["u[0]"], result.replay["u[1]"]).to_numpy() == approx(1, abs=1e-3)


def test_the_least_time_is_five():
    result = example("minimum_time")
    assert result.cost == approx(5, abs=1e-3)
    assert result.states["t"].iloc[-1] == approx(5, abs=1e-3)
    assert result.contacts["t_start"].tolist() == approx([1], abs=2e-2)


def test_the_model_in_the_manual_is_the_pusher():
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "models.md").read_text("utf-8"), re.S)
    exec(code[1], names := {})
    assert names["result"].cost == approx(2.25, abs=1e-3)


def test_the_command_line_solves_and_verifies_a_model_file(tmp_path):
    out = tmp_path / "out"
    solved = run("solve", EXAMPLES / "pusher_leash.py", "--starts", 2, "--out", out)
    assert solved.returncode == 0 and "start 2 of 2" in solved.stderr
    assert sweepopt.load_result(out).cost == approx(2.5, abs=1e-3)
    verified = run("verify", out)
    assert verified.returncode == 0 and "Theorem 2.2" in verified.stdout


def test_the_paper_is_reproduced(capsys):
    runpy.run_path(str(ROOT / "scripts" / "reproduce_paper.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()[1:]
    costs = [float(line[29:38]) for line in lines]
    assert costs == approx([45.9433, 51.8824, 599.59, 73.32, 70.27, 69.598], rel=5e-4)
    verdicts = [line[65:].split()[0] for line in lines]
    assert verdicts == ["globally", "globally", "fail", "fail", "pass", "pass"]
