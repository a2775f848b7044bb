"""Crowds beyond a handful: shooting, its hand-over to IPOPT, and stopping early."""

import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import sweepopt
from helpers import DATA, assert_feasible, run
from sweepopt.collocation.homotopy import ROUGH
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.optimize.collocator import Approach, collocate
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.runtime import Budget
from sweepopt.settings import Settings
from sweepopt.tasks.pools import pool_for
from sweepopt.tasks.subjects import task_of


def crowd(n):
    return sweepopt.read_scenario(DATA / f"crowd{n}.csv")


@pytest.mark.parametrize(
    ("n", "ignored", "best_known"), [(5, 5.559, 5.284), (10, 14.176, 13.799), (20, 43.963, 42.139)]
)
def test_default_settings_come_within_one_per_cent_of_the_best_known(n, ignored, best_known):
    result = sweepopt.solve(crowd(n))
    stages = result.summary["stages"]
    assert stages["contacts ignored"] == pytest.approx(ignored, rel=1e-4)
    assert result.lower_bound < result.cost < 1.01 * best_known
    assert {"shooting", "collocation"} < set(stages)
    assert stages[result.summary["stage"]] == pytest.approx(min(stages.values()), rel=5e-5)
    assert result.cost_grid == pytest.approx(result.cost, rel=5e-3)
    rounded = result.controls.assign(a=[float(f"{a:.4g}") for a in result.controls.a])
    for steps in (2000, 10_000):
        again = sweepopt.simulate(result.scenario, rounded, steps=steps)
        assert again.cost == pytest.approx(result.cost, rel=2e-3)
    assert_feasible(result)


def test_plain_collocation_reaches_what_another_code_reached():
    result = sweepopt.solve(crowd(5), method="plain")
    assert result.summary["stage"] == "collocation"
    assert result.cost == pytest.approx(5.302, rel=5e-3)


def test_the_seed_decides_the_answer_and_the_cores_do_not(monkeypatch):
    def controls(seed):
        return sweepopt.solve(crowd(10), method="shooting", starts=3, seed=seed).controls

    first = controls(7)
    monkeypatch.setenv("SWEEPOPT_THREADS", "1")
    assert controls(7).equals(first)
    assert not controls(8).equals(first)


def test_more_starts_never_give_a_worse_answer():
    people = crowd(5)
    results = [sweepopt.solve(people, method="shooting", starts=k) for k in (1, 4, 5, 12)]
    costs = [result.cost for result in results]
    assert costs == sorted(costs, reverse=True)
    assert [result.summary["starts"] for result in results] == [4, 4, 8, 12]


@pytest.mark.parametrize("method", ["shooting", "collocation"])
def test_bounds_and_constant_controls_hold(method):
    bounded = replace(crowd(5), a_min=np.full(5, 0.5), a_max=np.full(5, 0.6))
    a = sweepopt.solve(bounded, method=method, controls="constant").controls.groupby("id").a
    assert (a.nunique() == 1).all()
    assert (a.min().min(), a.max().max()) == pytest.approx((0.5, 0.6), abs=1e-6)
    assert a.min().min() >= 0.5 and a.max().max() <= 0.6


def test_the_set_of_pairs_grows_until_none_overlaps():
    """Everyone stands still in the start, so no pair is held at first."""
    people = replace(crowd(5), start=3 * crowd(5).start)
    task, settings = task_of(people), Settings(scheme="euler", elements=15)
    pool = pool_for(task, settings, Solver("embedded"), Budget(100))
    still = pool.propose(Stage.UNNAMED, [given_plan(task.problem, pool.grid.boundaries)])[0]
    found = collocate(pool, still, Approach(ROUGH))
    x = found.attempt.solution.motion.values[:, task.problem.discs.centres]
    i, j = np.triu_indices(5, 1)
    assert found.solved and not still.replay.spells
    assert np.linalg.norm(x[:, i] - x[:, j], axis=2).min() == pytest.approx(0.5, abs=1e-6)


def test_a_time_limit_saves_the_best_so_far_and_says_so(tmp_path):
    done = run("solve", DATA / "crowd200.csv", "--time-limit", 1, "--out", tmp_path / "out")
    result = sweepopt.load_result(tmp_path / "out")
    assert (done.returncode, result.status) == (1, "time_limit")
    assert "best" in done.stdout
    assert result.cost <= result.summary["stages"]["contacts ignored"] * (1 + 1e-6)
    assert_feasible(result)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("n", "moment"), [(200, "shooting from"), (20, "collocation:")])
def test_ctrl_c_saves_the_best_so_far_and_says_so(tmp_path, n, moment):
    command = ["-m", "sweepopt", "solve", DATA / f"crowd{n}.csv", "--out", tmp_path / "out"]
    with subprocess.Popen([sys.executable, *command], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if moment in line)
        process.send_signal(signal.SIGINT)
        rest = process.communicate(timeout=120)[1]
    assert process.returncode == 1 and "Traceback" not in rest
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "interrupted"
    assert_feasible(sweepopt.load_result(tmp_path / "out"))


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "crowd1000", "--method", "plain"),
        ("solve", "crowd100", "--method", "plain", "--elements", 5000),
        ("solve", "crowd1000", "--elements", 5000),
        ("simulate", "crowd1000", "--steps", 1_000_000),
    ],
)
def test_work_too_large_is_refused_before_it_starts(tmp_path, arguments):
    command, name, *flags = arguments
    done = run(command, DATA / f"{name}.csv", *flags, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1 and "over the limit" in done.stderr
