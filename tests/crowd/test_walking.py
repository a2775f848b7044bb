"""Time gaps, stepping aside, delays and entering."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

import sweepopt
from helpers import ROOT, scenario
from sweepopt.crowd.evacuation.placing import places
from sweepopt.crowd.exits import Exits, with_doorways
from sweepopt.io.drawings.area import area_walls
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import departures_of, replay
from sweepopt.motion.simulator import Stepping
from sweepopt.tasks.subjects import task_of

ROOMS = ROOT / "tests" / "cases" / "rooms"
LANE, EAST = box(0, 0, 10, 2), (10, 0, 10, 2)


def room(floor, exits, start, horizon=30.0, door=None, **columns):
    """``start`` lists the places, or pairs of a region and a count."""
    walls, rng = area_walls(floor.wkt, "room"), np.random.default_rng(columns.pop("seed", 0))
    if isinstance(start[0][0], shapely.Polygon):
        start = np.vstack([places(part, walls, np.full(n, 0.2), rng) for part, n in start])
    lines = shapely.linestrings(np.reshape(exits, (-1, 2, 2)))
    ways_out = Exits(tuple(map(str, range(len(exits)))), tuple(lines))
    usual = {"speed": 1.34, "radius": 0.2, "time_gap": 1.0, "a_min": 0, "a_max": 1}
    crowd = scenario(start, horizon=horizon, heading="route", **usual | columns)
    return replace(crowd, walls=with_doorways(walls, ways_out, 0.2), exits=ways_out, door=door)


def rushing(subject):
    simulator = task_of(subject).simulator
    problem = simulator.problem
    start = np.array([series.initial or 0.0 for series in problem.series])
    statics = np.array([static.guess for static in problem.statics])
    edges = np.linspace(0, problem.span, 4)
    return simulator, Plan(edges, np.ones((3, 2, len(simulator.controls))), start, statics)


def leaving(crowd, step=0.06):
    simulator, plan = rushing(crowd)
    return departures_of(simulator, simulator.run(plan, Stepping(int(crowd.horizon / step)))).time


def case(name, **flags):
    walls, exits = ROOMS / f"{name}.wkt", ROOMS / f"{name}_exits.csv"
    return sweepopt.read_scenario(ROOMS / f"{name}.csv", walls=walls, exits=exits, **flags)


@pytest.mark.parametrize("heading", ["fixed", "exit", "route"])
def test_a_follower_closes_up_as_the_equation_says(heading):
    """ġ = v − g / T, so the gap tends to v T."""
    pair = scenario([(0, 0), (1.5, 0)], 1.0, 0.2, 4, heading, exit=(99, 0), time_gap=1.5)
    x = sweepopt.simulate(pair).trajectories.pivot(index="t", columns="id", values="x")
    expected = 1.5 + (1.1 - 1.5) * np.exp(-x.index / 1.5)
    assert (x["2"] - x["1"] - 0.4).to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("depth", [0, 2])
@pytest.mark.parametrize("width", [0.8, 1.5, 2.4])
def test_a_door_passes_as_many_as_real_ones(width, depth):
    hall, count = box(-4, 0, 4, 8), int(60 + 40 * width)
    floor = hall | box(-width / 2, -depth, width / 2, 1)
    door = (-width / 2, -depth, width / 2, -depth)
    times = np.sort(leaving(room(floor, [door], [(hall, count)], count / width)))[10:-10]
    assert 1.7 <= (len(times) - 1) / np.ptp(times) / width <= 2.1


@pytest.mark.parametrize("density", [0.5, 1, 2, 3, 4])
def test_speed_falls_with_density_as_weidmann_found(density):
    length = 30 + 60 / density
    people = [(box(0, 0, length, 3), int(3 * length * density))]
    simulator, plan = rushing(room(box(0, 0, 200, 3), [(200, 0, 200, 3)], people, 12.0))
    x = replay(simulator, plan, 180).motion.sampled(np.array([4, 12]))[:, simulator.states[::2]]
    middle = (x[0] > 10) & (x[0] < length - 15)
    weidmann = 1.34 * (1 - np.exp(-1.913 * (1 / density - 1 / 5.4)))
    assert np.mean(x[1] - x[0], where=middle) / 8 == pytest.approx(weidmann, abs=0.15)


@pytest.mark.parametrize("time_gap", [0, 1])
@pytest.mark.parametrize("y", [1, 0.2, 1.8])
def test_a_pair_that_meets_head_on_steps_aside(time_gap, y):
    pair = replace(case("head_on", time_gap=time_gap), start=np.array([(2, y), (8, y)]))
    assert 8 / 1.3 <= leaving(pair).max() <= (6.3 if y == 1 else 6.7)


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([0.9, 1.5, 3.0]))
def test_opposing_streams_pass_each_other(seed, neck):
    floor = box(0, 0, 7, 3) | box(7, 0, 9, neck) | box(9, 0, 16, 3)
    people = [(box(1, 0, 6, 3), 25), (box(10, 0, 15, 3), 25)]
    doors = ("1",) * 25 + ("0",) * 25
    crowd = room(floor, [(0, 0, 0, 3), (16, 0, 16, 3)], people, 90.0, doors, seed=seed)
    assert np.isfinite(leaving(crowd)).all()


@pytest.mark.parametrize(("half", "bevel"), [(0.25, 0.15), (0.3, 0.1), (0.35, 0.01)])
def test_a_row_that_just_spans_the_room_does_not_lock_the_door(half, bevel):
    side = [(half + bevel, 0), (half, -bevel), (half, -1)]
    floor = box(-2.8, 0, 2.8, 5) | shapely.Polygon(side + [(-x, y) for x, y in side[::-1]])
    start = [(0.402 * (i + j % 2 / 2 - 6), 0.201 + 0.35 * j) for i in range(12) for j in range(5)]
    speed = np.random.default_rng(0).uniform(0.8, 1.5, 60)
    assert np.isfinite(leaving(room(floor, [(-half, -1, half, -1)], start, 120, speed=speed))).all()


def test_an_exit_that_stands_off_the_wall_lets_all_out():
    assert np.isfinite(leaving(case("inset", time_gap=1))).all()


def test_the_motion_is_the_same_in_other_units():
    crowd = room(LANE, [EAST], [(box(0, 0, 4, 2), 12)], delay=np.arange(12) / 4)
    scaled = room(
        box(0, 0, 1000, 200),
        [(1000, 0, 1000, 200)],
        100 * crowd.start,
        0.5,
        speed=1.34 * 6000,
        radius=20,
        time_gap=1 / 60,
        delay=crowd.delay / 60,
    )
    assert 60 * leaving(scaled, 0.05 / 60) == pytest.approx(leaving(crowd, 0.05), rel=1e-3)


@pytest.mark.parametrize("column", ["delay", "enter"])
def test_waiting_costs_time_and_no_effort(column):
    result = sweepopt.simulate(room(LANE, [EAST], [(1, 1)], speed=1.0, **{column: 2.345}))
    assert result.summary["evacuation_time"] == pytest.approx(11.345)
    assert result.cost == pytest.approx(2.345 / 2 + 9, abs=1e-6)


@pytest.mark.parametrize("time_gap", [0, 1])
def test_people_walk_round_one_who_stands(time_gap):
    pair = room(LANE, [EAST], [(1, 1), (4, 1)], delay=[0, 20], time_gap=time_gap)
    assert leaving(pair).tolist() == pytest.approx([9 / 1.34, 20 + 6 / 1.34], abs=0.4)


def test_a_hard_disc_that_stands_in_a_narrow_way_is_pushed():
    start = [(1, 0.25), (4, 0.25)]
    pair = room(box(0, 0, 6, 0.5), [(6, 0, 6, 0.5)], start, delay=[0, 99], time_gap=0)
    assert np.isfinite(leaving(pair)).all()


def test_people_enter_when_due_or_once_the_place_is_free():
    crowd = room(LANE, [EAST], [(1, 1)] * 3, speed=1.0, time_gap=0, enter=[5.1, 0, 5])
    motion = replay(*rushing(crowd), 3000)
    assert motion.entered.tolist() == pytest.approx([5.4, 0, 5], abs=0.011)
    assert motion.departures.time == pytest.approx(motion.entered + 9) and motion.least_gap > -1e-6


def test_one_who_is_yet_to_enter_is_in_nobodys_way():
    pair = room(LANE, [EAST], [(1, 1), (4, 1)], speed=1.0, enter=[0, 20])
    assert leaving(pair).tolist() == pytest.approx([9, 26])


@pytest.mark.parametrize("free_time", [False, True])
@pytest.mark.parametrize("heading", ["route", "exit", "fixed"])
@pytest.mark.parametrize("seed", range(3))
def test_the_adjoint_is_the_slope(seed, heading, free_time):
    rng, exits = np.random.default_rng(seed), [(-1, -9, -1, 9), (6, -9, 6, 9)]
    times = {"delay": rng.uniform(-2, 2, 16).clip(0), "enter": rng.uniform(-3, 1, 16).clip(0)}
    doors = tuple(rng.choice(["0", "1"], 16))
    crowd = room(box(-9, -9, 9, 9), exits, [(box(0, 0, 5, 2), 16)], 6.0, doors, seed=seed, **times)
    aims = np.array([(-3, 1), (8, 1)])[np.array(doors, dtype=int)]
    model = sweepopt.crowd_model(replace(crowd, heading=heading, exit=aims))
    if free_time:
        sweepopt.free_final_time(model, bounds=(4, 9))
    (simulator, plan), stepping = rushing(model), Stepping(100, rho=10.0)
    plan = replace(
        plan, controls=rng.uniform(0.4, 1, plan.controls.shape), statics=plan.statics + 0.3
    )
    slope = simulator.gradient(simulator.run(plan, stepping, remember=True), 1.0, np.zeros(0))
    along = rng.normal(size=plan.controls.shape)
    low, high = (
        simulator.run(
            replace(plan, controls=plan.controls + h * along, statics=plan.statics + h), stepping
        ).cost
        for h in (-1e-8, 1e-8)
    )
    expected = np.sum(slope.controls * along) + slope.statics.sum()
    assert (high - low) / 2e-8 == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_jam_of_hard_discs_is_named_and_a_queue_is_not():
    (note,) = sweepopt.simulate(case("inset")).summary["notes"]
    assert "38 people are stuck in a jam at (" in note and "time_gap=1" in note
    for horizon in (1, 3, 6, 10):
        notes = sweepopt.simulate(case("inset", time_gap=1, horizon=horizon), steps=300).summary[
            "notes"
        ]
        assert "longer `horizon`" in "".join(notes) and "jam" not in "".join(notes)


@pytest.mark.parametrize("steps", [300, 1000])
def test_the_peak_force_is_a_mean_over_its_window(steps):
    """One who pushes another at half their speed has η = ½, here for half a second."""
    pair = room(LANE, [EAST], [(9.35, 1), (9.75, 1)], 3.0, speed=[1.0, 0.0], time_gap=0)
    summary = sweepopt.simulate(pair, steps=steps).summary
    assert summary["peak_force_window"] == 1
    assert summary["peak_force"] == pytest.approx(0.25, rel=0.1)


@pytest.mark.parametrize("command", ["simulate", "solve", "control"])
def test_a_stream_that_enters_is_stored_verified_and_drawn(tmp_path, command):
    times = {"enter": [0.5, 0.5, 2, 0.2, 99], "delay": [0, 0, 0, 3, 0]}
    crowd = room(LANE, [EAST], [(6, 1)] * 3 + [(8, 1), (7, 1)], 8.0, **times)
    flags = {"simulate": {}, "solve": {"starts": 1}, "control": {"every": 1.5, "noise": 0.01}}
    result = getattr(sweepopt, command)(crowd, **flags[command])
    assert result.summary["evacuated"] == 4 and result.summary["min_gap"] > -1e-6
    first = result.trajectories.groupby("id")["t"].min()
    assert (first >= [0.5, 0.5 + 0.4 / 1.34, 2, 0.2]).all()
    stored = sweepopt.load_result(result.save(tmp_path / "out"))
    assert stored.scenario.enter.tolist() == times["enter"]
    assert not sweepopt.verify(stored, descent=False).failed
    assert command != "simulate" or sweepopt.report(tmp_path / "out").exists()


def test_a_wide_stream_does_not_round_a_corner_in_single_file():
    """One lane passes 1 / (T + 2R / s) = 0.77 people a second."""
    floor = box(0, 0, 8, 18) | box(0, 10, 12, 18)
    times = np.sort(leaving(room(floor, [(12, 10, 12, 18)], [(box(0, 0, 8, 6), 120)], 60.0)))
    assert 100 / (times[110] - times[10]) > 4 * 0.77
