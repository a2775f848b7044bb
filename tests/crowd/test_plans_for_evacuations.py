"""Samples, instructions for groups, and plans for people who keep a gap or set off late."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from helpers import DATA, run
from sweepopt.api.sampling import with_samples
from sweepopt.crowd.evacuation.instructions import Groups
from sweepopt.crowd.evacuation.samples import SHIFT, SPEED, distribution, is_worse, perturbed
from sweepopt.motion.replay import replay
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import first_guesses


def segments(*rows, names=None):
    table = pd.DataFrame(rows, columns=["x1", "y1", "x2", "y2"])
    return table if names is None else table.assign(name=names)


def corridor(horizon=20.0, **columns):
    """From x = 0 to 10, open at both ends."""
    people = pd.DataFrame({"y": 1.0, "speed": 1.25, "radius": 0.2, "horizon": horizon} | columns)
    walls = segments((0, 0, 10, 0), (0, 2, 10, 2))
    exits = segments((0, 0, 0, 2), (10, 0, 10, 2), names=["west", "east"])
    return sweepopt.read_scenario(people, walls=walls, exits=exits)


def hall(**columns):
    """36 people in three columns of 12, by a door of 0.7 m. One of 1.6 m is 12 m away."""
    x, y = np.meshgrid(1 + 0.8 * np.arange(6), 1.1 + 0.8 * np.arange(6), indexing="ij")
    people = {"x": x.ravel(), "y": y.ravel(), "speed": 1.34, "radius": 0.2, "horizon": 40.0}
    people |= {"time_gap": 1.0, "group": np.repeat(["front", "middle", "back"], 12)} | columns
    walls = [(0, 0, 12, 0), (0, 6, 12, 6), (0, 0, 0, 2.65), (0, 3.35, 0, 6)]
    walls += [(12, 0, 12, 2.2), (12, 3.8, 12, 6)]
    exits = segments((0, 2.65, 0, 3.35), (12, 2.2, 12, 3.8), names=["near", "far"])
    return sweepopt.read_scenario(pd.DataFrame(people), walls=segments(*walls), exits=exits)


def test_the_samples_of_one_walker_spread_as_the_speed_does():
    result = sweepopt.simulate(corridor(x=[4.0]), samples=100, seed=1)
    times, facts = result.samples.evacuation_time, result.summary["samples"]
    assert (4 - 0.2 * SHIFT) / (1 + SPEED) < 1.25 * times.min() < 4 / (1 + 0.8 * SPEED)
    assert (4 + 0.2 * SHIFT) / (1 - SPEED) > 1.25 * times.max() > 4 / (1 - 0.8 * SPEED)
    assert facts["median"] == pytest.approx(3.2, rel=0.015) and facts["clogged"] == 0
    assert facts["p95"] == pytest.approx(3.2 / (1 - 0.9 * SPEED), rel=0.015)
    assert facts["count"] == 100 and "rushing_samples" not in result.summary


def test_a_seed_repeats_its_samples_on_any_number_of_cores(monkeypatch):
    def times(seed):
        return sweepopt.simulate(corridor(x=[4.0]), samples=4, seed=seed).samples

    first = times(3)
    monkeypatch.setenv("SWEEPOPT_THREADS", "1")
    assert times(3).equals(first) and not times(4).equals(first)


def test_a_run_that_clogs_counts_as_endless():
    table = pd.DataFrame({"plan": "plan", "evacuation_time": [1.0, 2.0, 3.0, np.nan, np.nan]})
    assert distribution(table, "plan") == {"count": 5, "median": 3.0, "p95": None, "clogged": 0.4}


def test_samples_need_exits():
    with pytest.raises(sweepopt.InputError, match="a crowd with .*exits"):
        sweepopt.simulate(DATA / "example2.csv", samples=3)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.4, 0.5))
def test_changed_starts_never_overlap(seed, pitch):
    x, y = 3 + pitch * (np.arange(12) % 4), 0.2 + pitch * (np.arange(12) // 4)
    task = task_of(corridor(x=x + 1e-9 * np.arange(12), y=y + 1e-9 * np.arange(1, 13)))
    plan = first_guesses(task, given_plan(task.problem, np.array([0.0, 20.0])))[Stage.RUSH]
    moved = perturbed(task.problem, task.scenario, plan, np.random.default_rng(seed))
    start, (i, j) = moved.start[task.problem.discs.centres], np.triu_indices(12, 1)
    assert np.linalg.norm(start[i] - start[j], axis=1).min() >= 0.4 - 1e-9
    assert start[:, 1].min() >= 0.2 - 1e-9
    assert np.linalg.norm(start - task.scenario.start, axis=1).max() <= 0.2 * SHIFT


def test_instructions_for_groups_beat_the_nearest_exit_by_a_fifth(tmp_path):
    result = sweepopt.solve(people := hall(), samples=5)
    summary = result.summary
    assert summary["samples"]["median"] < 0.8 * summary["rushing_samples"]["median"]
    assert summary["samples"]["clogged"] == 0
    group = dict(zip(people.ids, people.group, strict=True))
    for told in summary["instructions"]:
        rows = result.controls[result.controls.id.map(group) == told["group"]]
        assert set(rows.door) == {told["exit"]}
        assert rows.a.tolist() == (rows.t_start >= told["set_off"]).astype(float).tolist()
    page = sweepopt.report(result.save(tmp_path / "out")).read_text("utf-8")
    assert "Group back (12 people) sets off at once and takes exit far." in page
    assert f"Rushing: median {summary['rushing_samples']['median']:.4g}" in page
    assert "does not apply" not in page and (tmp_path / "out" / "samples.png").exists()


def test_instructions_that_are_slower_than_rushing_are_not_announced():
    """Together, one of the pair would walk 6 m. Apart, neither walks more than 4."""
    result = sweepopt.solve(corridor(x=[3.0, 6.0], group=["pair", "pair"]))
    assert result.summary["evacuation_time"] == pytest.approx(4 / 1.25, rel=1e-3)
    assert result.summary["instructions"] == [] and sweepopt.verify(result).passed
    assert "Rushing is as good" in " ".join(result.summary["notes"])


def test_instructions_that_their_own_samples_refute_are_withdrawn():
    task = task_of(people := corridor(x=[3.0], group=["one"]))
    rush = first_guesses(task, given_plan(task.problem, np.array([0.0, 20.0])))[Stage.RUSH]
    solved, east = sweepopt.solve(people), replace(rush, doors=np.array([1]))
    assert [told["exit"] for told in solved.summary["instructions"]] == ["west"]
    summary = with_samples(solved, task, replay(task.simulator, east, 500), 3, 0).summary
    assert summary["instructions"] == [] and "nothing is announced" in summary["notes"][-1]


@pytest.mark.parametrize(
    ("change", "worse"),
    [({}, False), ({"median": 50.0, "p95": 90.0}, True), ({"median": 70.0}, True)]
    + [({"p95": None, "clogged": 0.1}, True), ({"median": 50.0, "p95": 60.0}, False)],
)
def test_a_long_tail_makes_a_plan_worse_although_its_median_is_better(change, worse):
    rushing = {"median": 60.0, "p95": 70.0, "clogged": 0.0}
    assert is_worse(rushing | change, rushing) == worse


def test_no_two_groups_are_sent_past_each_other():
    groups = Groups(corridor(x=[2.0, 3.0, 7.0, 8.0], group=["a", "a", "b", "b"]))
    assert groups.meet_head_on((1, 0)) and not groups.meet_head_on((0, 1))
    assert groups.other_exits((0, 1)) and (1, 0) not in groups.other_exits((0, 1))
    assert groups.other_exits((1, 1)) == [(0, 1)]


@pytest.mark.parametrize("column", ["delay", "enter"])
def test_a_late_walker_waits_for_nothing_and_then_walks_as_if_alone(column):
    result = sweepopt.solve(corridor(x=[4.0], **{column: [5.0]}))
    assert result.summary["evacuation_time"] == pytest.approx(5 + 3.2, rel=5e-3)
    assert result.cost == pytest.approx(5 / 2 + 3.2, rel=2e-3) and result.lower_bound <= result.cost


def test_optimal_is_not_said_while_people_block_each_other():
    """They meet in a passage that is too narrow to pass in."""
    people = corridor(x=[2.0, 8.0], y=0.25, door=["east", "west"])
    walls = people.walls.segments.copy()
    walls[1, [1, 3]] = 0.5
    result = sweepopt.solve(replace(people, walls=replace(people.walls, segments=walls)))
    assert result.summary["evacuated"] < 2 and result.status == "feasible"
    assert "could have left alone" in " ".join(result.summary["notes"])


def test_the_terminal_compares_samples_and_never_two_runs(tmp_path):
    room = [DATA / "corridor40.csv", "--walls", DATA / "corridor40.wkt"]
    room += ["--exits", DATA / "corridor40_exits.csv"]
    done = run("solve", *room, "--samples", 3, "--out", tmp_path / "out")
    summary = sweepopt.load_result(tmp_path / "out").summary
    assert f"rushing   all out: median {summary['rushing_samples']['median']:.4g}" in done.stdout
    assert done.stdout.count("peak force") == 1
