"""People with a time gap: their footing, bends, deadlocks, the peak force and ``verify``."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, box
from test_walking import leaving, room, rushing

import sweepopt
from sweepopt.crowd.evacuation.samples import leaving_in_sample
from sweepopt.motion.replay import replay
from sweepopt.motion.simulator import Stepping

HALL = box(0, 0, 6, 6)


def with_a_door(width, count, horizon, **columns):
    floor = HALL | box(5, 3 - width / 2, 7, 3 + width / 2) | box(6.3, 0, 9, 6)
    return room(floor, [(9, 0, 9, 6)], [(HALL, count)], horizon, **columns)


def slope_and_difference(crowd, rho):
    """Return the cost's slope along random controls, by the adjoint and by a central difference."""
    (simulator, plan), stepping, rng = (
        rushing(crowd),
        Stepping(100, rho=rho),
        np.random.default_rng(0),
    )
    plan = replace(plan, controls=rng.uniform(0.6, 1, plan.controls.shape))
    passage, along = (
        simulator.run(plan, stepping, remember=True),
        rng.normal(size=plan.controls.shape),
    )
    slope = simulator.gradient(passage, 1.0, np.zeros(0))
    low, high = (
        simulator.run(replace(plan, controls=plan.controls + h * along), stepping).cost
        for h in (-1e-7, 1e-7)
    )
    return np.sum(slope.controls * along), (high - low) / 2e-7


def test_a_slow_walker_is_not_pushed_along():
    lane, start = box(0, 0, 20, 0.9), [(8, 0.45), (7, 0.45)]
    pair = room(lane, [(20, 0, 20, 0.9)], start, 60.0, speed=[0.3, 1.34], radius=[0.3, 0.2])
    slow, fast = leaving(pair)
    assert 12 / 0.3 <= slow < 1.01 * 12 / 0.3 and fast > slow


def test_one_who_stands_in_a_narrow_way_stays_put():
    pair = room(box(0, 0, 9, 0.7), [(9, 0, 9, 0.7)], [(4, 0.35), (1, 0.35)], delay=[15, 0])
    rows = (result := sweepopt.simulate(pair, steps=500)).trajectories.query("id == '1' and t < 15")
    assert np.abs(rows[["x", "y"]].to_numpy() - (4, 0.35)).max() < 1e-6
    assert result.departures["t"].min() == pytest.approx(15 + 5 / 1.34, abs=0.05)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(0.7, 1.5))
def test_nobody_outruns_their_speed_or_gains_ground_before_setting_off(seed, width):
    rng = np.random.default_rng(seed)
    speed, delay = rng.uniform(0.3, 1.6, 50), rng.uniform(-15, 15, 50).clip(0)
    simulator, plan = rushing(with_a_door(width, 50, 20.0, speed=speed, delay=delay, seed=seed))
    run = replay(simulator, plan, 300)
    times, x = run.motion.times, run.motion.values[:, simulator.problem.discs.centres]
    assert (np.linalg.norm(np.diff(x, axis=0), axis=2) <= 1.00001 * speed * 20 / 300).all()
    way = run.motion.values[:, simulator.problem.discs.way[::3]][1:]
    assert ((way[0] - way)[times[1:, None] < delay] < 0.01).all() and run.least_gap > -1e-6


@pytest.mark.parametrize("seed", range(2))
def test_a_room_half_of_which_stands_lets_the_others_out(seed):
    delay = np.where(np.arange(60) % 2, 0.0, 99.0)
    times = leaving(with_a_door(1.0, 60, 70.0, delay=delay, seed=seed))
    assert (np.isfinite(times) == (delay == 0)).all()


@pytest.mark.parametrize("width", [1.2, 4])
@pytest.mark.parametrize("way", [[(5, 0), (5, 10)], [(4, 0), (4, -5), (10, -5)]], ids=["L", "Z"])
def test_a_bend_costs_at_most_a_fifth(way, width):
    def last_out(corners):
        floor = LineString([(-20, 0), *corners]).buffer(
            width / 2, cap_style="flat", join_style="mitre"
        )
        (x, y), across = corners[-1], np.array([1, 0] if len(corners) == 2 else [0, 1]) * width / 2
        people = [(box(-20, -width / 2, 0, width / 2), round(40 * width))]
        return leaving(room(floor, [(*((x, y) - across), *((x, y) + across))], people, 70.0)).max()

    assert last_out(way) < 1.2 * last_out([(15, 0)])


def test_someone_alone_takes_the_shortest_way_round_a_bend():
    floor = box(0, 0, 10, 4) | box(6, 0, 10, 10)
    tangent, arc = np.sqrt(5**2 - 0.2**2), 0.2 * (np.arctan2(4, 3) + np.arcsin(0.2 / 5))
    time = leaving(room(floor, [(6, 10, 10, 10)], [(2, 1)], speed=1.0), 0.01)[0]
    assert time == pytest.approx(tangent + arc + 6, abs=0.01)


@pytest.mark.parametrize("width", [1.2, 2.4])
def test_a_door_passes_no_more_where_the_way_bends_behind_it(width):
    hall, count = box(-5, 0, 5, 8), round(60 + 50 * width)
    floor = hall | box(-width / 2, -1, width / 2, 1) | box(-5, -6, 5, -0.2)
    crowds = (room(floor, [(5, -6, 5, -0.2)], [(hall, count)], 80.0, seed=k) for k in range(2))
    spans = [np.ptp(np.sort(leaving(crowd))[10:-10]) for crowd in crowds]
    assert 1.7 <= (count - 21) / np.mean(spans) / width <= 2.1


@pytest.mark.parametrize(("width", "depth"), [(0.42, 0.3), (0.7, 2), (0.8, 0.3)])
def test_two_streams_never_lock_a_door_for_good(width, depth):
    far = box(6 + depth, 0, 12 + depth, 6)
    floor = HALL | box(5, 3 - width / 2, 9, 3 + width / 2) | far
    exits, doors = [(0, 0, 0, 6), (12 + depth, 0, 12 + depth, 6)], ("1",) * 10 + ("0",) * 10
    crowd = room(floor, exits, [(HALL, 10), (far, 10)], 70.0, doors)
    simulator, plan = rushing(crowd)
    for k in range(20):
        times = leaving_in_sample(simulator, crowd, plan, np.random.default_rng(k), 1000)
        assert np.isfinite(times).all()


@pytest.mark.parametrize("width", [0.79, 0.8, 0.81])
def test_the_peak_force_does_not_depend_on_the_steps_at_a_door_for_two(width):
    simulator, plan = rushing(with_a_door(width, 50, 30.0))
    forces = [replay(simulator, plan, steps).peak_force for steps in (450, 600, 1200)]
    assert max(forces) < 1.25 * min(forces) and max(forces) < 2 * 1.34


@pytest.mark.parametrize("rho", [10.0, 1e9])
def test_the_adjoint_is_the_slope_where_a_walker_holds_back_a_push(rho):
    start = [(3, 0.45), (2.4, 0.5)]
    pair = room(
        box(0, 0, 9, 0.9), [(9, 0, 9, 0.9)], start, 2.0, speed=[0.1, 1.3], radius=[0.3, 0.2]
    )
    slope, difference = slope_and_difference(pair, rho)
    assert slope == pytest.approx(difference, rel=1e-3)


def test_the_adjoint_is_the_slope_in_lanes():
    floor, start = (
        box(0, 0, 10, 4) | box(6, 0, 10, 20),
        [(3, 0.6), (3.1, 1.5), (2.9, 2.4), (3, 3.3)],
    )
    slope, difference = slope_and_difference(room(floor, [(6, 20, 10, 20)], start, 2.5), 10.0)
    assert slope == pytest.approx(difference, rel=1e-3)


@pytest.mark.parametrize("time_gap", [0, 1])
def test_verify_accepts_long_steps_but_no_force_across_a_gap(time_gap):
    result = sweepopt.simulate(with_a_door(1.2, 60, 40.0, time_gap=time_gap), steps=600)
    table = result.multipliers
    assert table["gap"][table["eta"] > 0].max() > 1e-3
    assert sweepopt.verify(result, descent=False).passed
    false = table.assign(eta=table["eta"].mask(table["gap"].between(0.05, 0.06), 0.5))
    failed = sweepopt.verify(replace(result, multipliers=false), descent=False).failed
    assert "(3) η ≥ 0, and 0 off contact" in failed
