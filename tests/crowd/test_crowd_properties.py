"""What must hold for any scenario."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from helpers import DATA, assert_feasible, positions, scenario


def between(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda k: k / 100)


@st.composite
def two_discs(draw):
    """A fast disc behind a slow one, never exactly in line, where pushing is unstable."""
    ahead = draw(between(2, 4))
    behind = (draw(between(0.1, 1.5)), ahead + draw(between(0.8, 2)))
    speed = (draw(between(0.6, 1)), draw(between(1.2, 2)))
    return scenario([(0, ahead), behind], speed, (0.25, draw(between(0.2, 0.45))))


def reordered(crowd):
    names = ("start", "exit", "speed", "radius")
    return replace(crowd, **{name: getattr(crowd, name)[::-1] for name in names})


@settings(max_examples=3)
@given(two_discs(), between(0, 6.28), between(-50, 50), between(-50, 50))
def test_rotating_translating_or_reordering_leaves_the_cost(crowd, angle, dx, dy):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    cost = sweepopt.solve(crowd).cost
    for changed in (
        replace(crowd, start=crowd.start @ turn),
        replace(crowd, start=crowd.start + (dx, dy), exit=crowd.exit + (dx, dy)),
        reordered(crowd),
    ):
        assert sweepopt.solve(changed).cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("name", ["example3", "crowd5"])
def test_millimetres_and_kilometres_give_the_same_answer(name):
    crowd = sweepopt.read_scenario(DATA / f"{name}.csv")
    metres = sweepopt.solve(crowd)
    for k in (1e3, 1e-3):
        lengths = {name: k * getattr(crowd, name) for name in ("start", "speed", "radius")}
        result = sweepopt.solve(replace(crowd, effort=k**2 * crowd.effort, **lengths))
        assert result.cost == pytest.approx(k**2 * metres.cost, rel=1e-7)
        np.testing.assert_allclose(result.controls.a, metres.controls.a, atol=1e-6)
        assert_feasible(result)


@settings(max_examples=15)
@given(st.integers(2, 30), st.integers(0, 2**32), st.sampled_from([7, 60, 400]))
def test_contact_forces_leave_the_centroid_unchanged(n, seed, steps):
    rng = np.random.default_rng(seed)
    cells = np.transpose(np.unravel_index(rng.choice(36, n, replace=False), (6, 6)))
    start, speed = cells + rng.uniform(1, 1.2, (n, 2)), rng.uniform(0.5, 1.5, n)
    result = sweepopt.simulate(scenario(start, speed, rng.uniform(0.2, 0.4, n)), steps=steps)
    drift = -speed[:, None] * start / np.linalg.norm(start, axis=1, keepdims=True)
    expected = start.mean(axis=0) + np.outer(result.trajectories.t.unique(), drift.mean(axis=0))
    np.testing.assert_allclose(positions(result).mean(axis=1), expected, atol=1e-6)
    assert result.summary["min_gap"] >= -2e-7


@settings(max_examples=12)
@given(
    st.tuples(between(-9, 9), between(1, 9)),
    between(0.3, 3),
    between(0.2, 5),
    between(1, 10),
    st.sampled_from(["fixed", "free"]),
)
def test_one_participant_matches_the_closed_form(way, speed, effort, horizon, heading):
    alone = scenario(
        [(1, 2)], speed, 0.3, horizon, heading, exit=np.add(way, (1, 2)), effort=effort
    )
    result, distance = sweepopt.solve(alone), np.linalg.norm(way)
    weight = effort + speed**2 * horizon
    assert result.cost == pytest.approx(effort * distance**2 / weight / 2, rel=1e-7)
    assert result.controls.a.abs().to_numpy() == pytest.approx(speed * distance / weight, rel=1e-4)


def test_every_column_acts_on_its_own_participant(tmp_path):
    path = tmp_path / "apart.csv"
    path.write_text(
        "id,x,y,speed,radius,horizon,exit_x,exit_y,heading,a_min,a_max,effort\n"
        "capped,0,10,1,0.2,4,0,0,,,0.5,\n"
        "hurried,20,1,1,0.3,,20,0,,0.4,,\n"
        "askew,40,0,2,0.4,,43,4,0,,,3\n"
    )
    result = sweepopt.solve(path)
    askew = 2 * 3 / (3 + 2**2 * 4)
    expected = [0.5, 0.4, askew]
    assert result.controls.groupby("id", sort=False).a.mean().tolist() == pytest.approx(expected)
    misses = [10 - 4 * 0.5, 1 - 4 * 0.4, 3 - 8 * askew, 4]
    effort = 4 * np.dot([1, 1, 3], np.square(expected))
    assert result.cost == pytest.approx((np.sum(np.square(misses)) + effort) / 2, rel=1e-6)


def test_heading_for_the_exit_never_overshoots_it():
    hasty = scenario([(3, 4)], 2.0, a_min=1.0)
    overshoots, stays = (sweepopt.solve(replace(hasty, heading=h)) for h in ("fixed", "exit"))
    assert overshoots.cost == pytest.approx((7**2 + 6) / 2, rel=1e-6)
    assert stays.cost == pytest.approx(6 / 2, rel=1e-4)


def test_a_free_heading_does_no_worse_than_a_fixed_one():
    result = sweepopt.solve(sweepopt.read_scenario(DATA / "example3.csv", heading="free"))
    assert result.cost < 69.59
    assert result.summary["spread"] < 1e-3
    assert_feasible(result)
