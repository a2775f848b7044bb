"""Starting plans and the lower bound of an evacuation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT, scenario
from sweepopt import read_scenario
from sweepopt.crowd.evacuation.bound import cost_per_length, evacuation_bound
from sweepopt.crowd.evacuation.timetable import (
    balanced_exits,
    crossings_of,
    nearest_exits,
    paced_controls,
    timetable,
)
from sweepopt.crowd.exits import Exits
from sweepopt.crowd.routes.wayfinding import wayfinding

DATA = ROOT / "data"


def example(name, walls="_walls.csv"):
    exits = DATA / f"{name}_exits.csv"
    return read_scenario(
        DATA / f"{name}.csv", walls=DATA / f"{name}{walls}", exits=exits, time_gap=0
    )


def two_doors(starts, **columns):
    lines = shapely.linestrings([[(x, -0.1), (x, 0.1)] for x in (0, 6)])
    crowd = scenario(starts, a_min=0, a_max=1, horizon=30, **columns)
    return replace(crowd, exits=Exits(("near", "far"), tuple(lines)))


def test_one_walker_crosses_the_corridor_in_its_length_over_the_speed():
    crowd = example("corridor40", ".wkt")
    ways = wayfinding(crowd)
    plan = timetable(crowd, crossings_of(crowd, ways), nearest_exits(crowd, ways))
    assert plan.leaving == pytest.approx(40 / 1.33)
    assert evacuation_bound(crowd, ways.distance[:, 0]) == pytest.approx(40 / 1.33)


@pytest.mark.parametrize("run_up", [0, 3])
def test_people_reach_the_door_in_the_wall_a_headway_apart(run_up):
    crowd = replace(example("door60"), speed=np.full(60, 1.25))
    ways = wayfinding(crowd)
    choice = nearest_exits(crowd, ways)
    plan = timetable(crowd, crossings_of(crowd, ways), choice, spacing=2)
    assert ways.distance[:, 0] - plan.before == pytest.approx(0.5, abs=0.15)
    assert np.diff(np.sort(plan.slot)).min() == pytest.approx(2 * 0.4 / (1.15 * 1.25 * 1.2))
    controls = paced_controls(crowd, plan, choice, np.linspace(0, 40, 2001), run_up)
    walked = np.vstack([np.zeros(60), np.cumsum(1.25 * controls.a * 0.02, axis=0)])
    at_slot = [
        np.interp(t, controls.times, own) for t, own in zip(plan.slot, walked.T, strict=True)
    ]
    assert at_slot == pytest.approx(plan.before, abs=0.01)
    assert controls.door == ("1",) * 60 and controls.a.min() >= 0 and controls.a.max() <= 1


def test_balancing_comes_close_to_the_best_of_all_choices_and_honours_doors():
    crowd = two_doors([(x, y) for x in (2, 2.6) for y in (-0.9, -0.3, 0.35, 1)])
    ways = wayfinding(crowd)
    crossings = crossings_of(crowd, ways)

    def cost(choice):
        leaving = timetable(crowd, crossings, np.array(choice), 2).leaving
        return np.sum(leaving + ways.distance[range(8), choice] ** 2 / leaving) / 2

    best = min(map(cost, product((0, 1), repeat=8)))
    assert cost(balanced_exits(crowd, ways, crossings, 2)) < 1.01 * best
    assert best < 0.95 * cost(nearest_exits(crowd, ways))
    bound = replace(crowd, door=("far",) + ("near",) * 6 + ("",))
    ways = wayfinding(bound)
    assert balanced_exits(bound, ways, crossings_of(bound, ways), 2).tolist() == [1, *[0] * 6, 1]


@pytest.mark.parametrize("speed", [(0, 0), (0, 1)])
def test_those_who_cannot_walk_get_no_pace(speed):
    crowd = two_doors([(1, 0), (2, 0)], speed=np.array(speed))
    ways = wayfinding(crowd)
    crossings = crossings_of(crowd, ways)
    choice = balanced_exits(crowd, ways, crossings)
    controls = paced_controls(crowd, timetable(crowd, crossings, choice), choice, np.arange(3.0))
    assert controls.a == pytest.approx(np.array([speed] * 2))
    assert evacuation_bound(crowd, ways.distance.min(axis=1)) == pytest.approx(2 * speed[1])


def test_twenty_people_go_round_the_corner_to_a_doorway():
    crowd = example("corner20", ".wkt")
    by_the_corner = np.hypot(*(crowd.start - (10, 2)).T) + 10
    assert wayfinding(crowd).distance[:, 0] - by_the_corner == pytest.approx(0.29, abs=0.05)


@pytest.mark.parametrize(("effort", "a_max"), [(1, np.inf), (4, 1), (0.01, 1), (1, 0.3)])
def test_someone_alone_attains_the_bound(effort, a_max):
    crowd, a = (
        scenario([(0, 0)], speed=1.3, effort=effort, a_min=0, a_max=a_max),
        min(effort**-0.5, a_max),
    )
    exact = 5 / (1.3 * a) * (1 + effort * a * a) / 2
    assert evacuation_bound(crowd, np.array([5.0])) == pytest.approx(exact, rel=1e-6)
    assert 5 * cost_per_length(crowd) == pytest.approx(exact)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_no_pushing_in_a_queue_beats_the_bound_at_any_horizon(seed):
    """The one behind pushes the one in front, and the two move at the mean of their wishes."""
    rng = np.random.default_rng(seed)
    speed, effort, a_max = (
        np.sort(rng.uniform(0.1, 3, 2)),
        rng.uniform(0.01, 2, 2),
        rng.uniform(0.2, 2, 2),
    )
    crowd = scenario([(5, 0), (5.5, 0)], speed=speed, effort=effort, a_min=0, a_max=a_max)
    a = rng.uniform(0.01, 1, (2000, 2)) ** 0.3 * a_max
    a = a[a[:, 1] * speed[1] >= a[:, 0] * speed[0]]
    together = rng.choice([2.0, 5.0])  # the length walked before the horizon, or to the exit
    pushing = together / (a @ speed / 2) * np.sum(1 + effort * a**2, axis=1) / 2
    distance = np.array([5, 5.5])
    cost = pushing + cost_per_length(crowd) @ (distance - together)
    bound = evacuation_bound(crowd, distance)
    assert cost.min(initial=np.inf) >= bound >= 10.5 / np.max(speed / effort**0.5) * (1 - 1e-9)
