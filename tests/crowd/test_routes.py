"""Routes against closed forms, a visibility graph of polygons, and a walk along them."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from helpers import ROOT
from sweepopt import InputError, read_scenario
from sweepopt.crowd.routes.fields import Target, build_fields
from sweepopt.crowd.routes.geometry import lines_of, passages
from sweepopt.crowd.routes.wayfinding import shortest_paths, survey, wayfinding
from sweepopt.crowd.walls import Walls, offset_from_segment
from sweepopt.runtime import Budget, Stopped

ROOMS, DATA = ROOT / "tests" / "cases" / "rooms", ROOT / "data"


def fields_for(walls, line, radius):
    walls = np.array(walls, dtype=float).reshape(-1, 5)
    target = Target(np.array([line], dtype=float))
    return build_fields(walls, [target], [(0, radius)], np.zeros((1, 2)))


def random_floor(seed, count=9):
    """Thin and thick walls and pillars, some joined, with a free target and free points."""
    rng = np.random.default_rng(seed)
    first = rng.uniform(0, 10, (count, 2))
    second = first + rng.normal(0, 2.5, (count, 2)) * (rng.random((count, 1)) > 0.2)
    first[1::3] = second[0::3][: len(first[1::3])]
    walls = np.column_stack([first, second, rng.choice([0, 0, 0.1, 0.5], count)])
    if seed % 3 == 0:  # on a lattice, where walls line up and ways tie
        walls[:, :4] = walls[:, :4].round()
    radius, points = rng.uniform(0.1, 0.5), rng.uniform(-2, 12, (120, 2))
    points = points[Walls(walls).gaps(points, np.full(120, radius)).min(axis=1) > 0.01]
    return walls, radius, np.r_[points[0], points[0] + seed % 2 * rng.normal(0, 2, 2)], points[1:]


def by_polygons(walls, radius, line, points):
    """Dijkstra on the corners of inscribed polygons, which can only be shorter."""
    blocked = shapely.union_all(shapely.buffer(lines_of(walls), walls[:, 4] + radius, quad_segs=5))
    core, target = blocked.buffer(-1e-7), lines_of(line[None])[0].difference(blocked)
    shapely.prepare(core)
    corners = np.unique(shapely.get_coordinates(blocked), axis=0)

    def sight(lines):
        return np.where(shapely.intersects(core, lines), np.inf, shapely.length(lines) + 1e-12)

    def to_corners(some):
        return sight(shapely.linestrings(np.stack(np.broadcast_arrays(some[:, None], corners), 2)))

    def direct(some):
        ways = shapely.shortest_line(shapely.points(some)[:, None], shapely.get_parts(target))
        return sight(ways).min(axis=1)

    graph = np.pad(to_corners(corners), (0, 1), constant_values=np.inf)
    graph[-1, :-1] = direct(corners)
    rest = dijkstra(graph, indices=len(corners))[:-1]
    return np.minimum(direct(points), (to_corners(points) + rest).min(axis=1))


def walked(fields, field, walls, radius, points, step):
    """The time that each takes at unit speed, pushed out of the walls after every step."""
    x, start = points.copy(), fields.at(field, points).distance
    time = np.full(len(x), np.inf)
    for k in range(int(1.1 * start.max() / step) + 20):
        here = fields.at(field, x)
        arrived = np.isinf(time) & (here.distance < 2 * step)
        time[arrived] = k * step + here.distance[arrived]
        x += step * here.direction / np.hypot(*here.direction.T).clip(1e-9)[:, None]
        offset = offset_from_segment(x[:, None], walls)
        apart = np.linalg.norm(offset, axis=-1, keepdims=True)
        x += np.sum(offset * np.maximum((walls[:, 4:] + radius) / apart - 1, 0), axis=1)
    return time


def test_the_way_round_a_pillar_is_two_tangents_and_an_arc():
    fields = fields_for([0, 0, 0, 0, 0.8], [3, 0, 3, 0], 0.2)
    found = fields.at(0, [[-2, 0], [-1, 0], [-500, 0]])
    exact = [
        math.sqrt(d * d - 1) + math.sqrt(8) + math.pi - math.acos(1 / d) - math.acos(1 / 3)
        for d in (2, 1, 500)
    ]
    assert found.distance == pytest.approx(exact, rel=1e-9)
    assert np.abs(found.direction[0]) == pytest.approx([math.sqrt(3) / 2, 0.5])


def test_the_zigzag_hall_has_the_length_of_its_tangents_and_arcs():
    scenario = read_scenario(ROOMS / "zigzag.csv", walls=ROOMS / "zigzag.wkt")
    # Each of six wall ends is 0.2 thick. Tangents that cross over lean by asin(offset / distance).
    legs = [((5.5, 0.9), 0.2), *[((5, 1.8), 0.4)] * 5, ((5.5, 0.9), 0.2)]
    straight = sum(math.sqrt(x * x + y * y - side**2) for (x, y), side in legs) + 6 * 0.2
    turns = [math.pi / 2 - math.atan2(y, x) + math.asin(s / math.hypot(x, y)) for (x, y), s in legs]
    exact = straight + 0.2 * (2 * sum(turns) - turns[0] - turns[-1])
    assert wayfinding(scenario).distance[0, 0] == pytest.approx(exact, rel=1e-9)
    path = shortest_paths(scenario)[0]
    assert shapely.LineString(path).length == pytest.approx(exact, rel=1e-3)
    assert scenario.walls.gaps(path, np.full(len(path), 0.2)).min() > -1e-6


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_distances_lie_between_those_round_inner_and_outer_polygons(seed):
    walls, radius, line, points = random_floor(seed, count=6)
    outer = walls * (1, 1, 1, 1, 1.03)
    points = points[Walls(outer).gaps(points, np.full(len(points), 1.03 * radius)).min(1) > 0][:30]
    found = fields_for(walls, line, radius).at(0, points).distance
    assert (found >= by_polygons(walls, radius, line, points) - 1e-5).all()
    assert (found <= by_polygons(outer, 1.03 * radius, line, points) + 1e-5).all()


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_the_grid_gives_what_a_search_of_all_goals_and_walls_gives(seed):
    walls, radius, line, _ = random_floor(seed, count=25)
    points = np.random.default_rng(seed).uniform(-1, 11, (3000, 2))
    fields = fields_for(walls, line, radius)
    quick = fields.at(0, points).distance
    fields.routes.fields[3] = 0  # no columns
    assert quick == pytest.approx(fields.at(0, points).distance, abs=1e-4)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_walking_along_the_direction_takes_the_distance(seed):
    walls, radius, line, points = random_floor(seed)
    fields = fields_for(walls, line, radius)
    distance = fields.at(0, points).distance
    points, distance = points[np.isfinite(distance)], distance[np.isfinite(distance)]
    assert walked(fields, 0, walls, radius, points, 0.02) == pytest.approx(distance, abs=0.03)


@pytest.mark.parametrize(("width", "passes"), [(0.4004, True), (0.3996, False)])
def test_a_passage_is_taken_just_if_the_disc_fits(width, passes):
    sides = [[s * width / 2, 0, s * x, y, 0] for s in (-1, 1) for x, y in ((9, 0), (width / 2, 2))]
    walls, points = np.array(sides), np.array([[0.0, 5], [1, 3], [0.41, 0.2], [-2, 0.2]])
    fields = fields_for(walls, [0, -3, 0, -3], 0.2)
    distance = fields.at(0, points).distance
    assert distance[0] == pytest.approx(8) if passes else distance.min() > 16
    assert walked(fields, 0, walls, 0.2, points, 0.02) == pytest.approx(distance, abs=0.03)


def test_someone_pressed_into_a_thin_wall_stays_on_their_side():
    fields = fields_for([-10, 0, 10, 0, 0], [0, -1, 0, -1], 0.2)
    found = fields.at(0, [[1, 0.2], [1, 0.1999], [1, 0.01], [1, -0.01]])
    assert found.distance[:3] == pytest.approx(found.distance[0]) and found.distance[0] > 19
    assert found.direction[:3] == pytest.approx(np.tile([1, 0], (3, 1)), abs=1e-6)
    assert found.distance[3] < 1.5


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_direction_and_its_derivative_are_those_of_the_distance(seed):
    walls, radius, line, points = random_floor(seed)
    fields, h = fields_for(walls, line, radius), 1e-6
    points = points[np.isfinite(fields.at(0, points).distance)]
    here = fields.at(0, points)
    for axis, shift in enumerate(h * np.eye(2)):
        after, before = fields.at(0, points + shift), fields.at(0, points - shift)
        slope = (after.distance - before.distance) / (2 * h)
        assert -slope == pytest.approx(here.direction[:, axis], abs=1e-3)
        change = (after.direction - before.direction) / (2 * h)
        assert change == pytest.approx(here.derivative[:, :, axis], abs=1e-5)


def test_without_walls_the_direction_is_that_of_the_heading_exit():
    points = np.array([[0.0, 0], [0.01, 0.02], [-0.1, 0], [3, 4]])
    found = fields_for([], [0, 0, 0, 0], 0.5).at(0, points)
    size = (np.sum(points**2, axis=1) ** 2 + 0.1**4) ** 0.25
    assert found.direction == pytest.approx(-points / size[:, None], abs=1e-9)
    assert found.derivative[0] == pytest.approx(-np.eye(2) / 0.1)


def test_similar_radii_share_a_field_unless_a_door_tells_them_apart():
    crowd = read_scenario(
        DATA / "door60.csv",
        time_gap=0,
        horizon=30,
        walls=DATA / "door60_walls.csv",
        exits=DATA / "door60_exits.csv",
    )
    radius = np.linspace(0.398, 0.402, 60)
    ways = survey(replace(crowd, radius=radius, start=np.tile([2.0, 3], (60, 1))))
    assert ways.field.max() == 1
    assert (np.isfinite(ways.distance[:, 0]) == (radius < 0.4)).all()
    assert passages(crowd.walls.segments, 2).width == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("scenario", "walls", "cause"),
    [
        (
            "exit_outside.csv",
            "POLYGON((0 0,10 0,10 6,0 6,0 0))",
            r"\(12, 1\) lies outside",
        ),
        ("exit_on_edge.csv", "MULTIPOLYGON(((0 0,4 0,4 6,0 6,0 0)),((5 0,11 0,5 6,5 0)))", "no op"),
        ("exit_on_edge.csv", "POLYGON((0 0,11 0,11 6,6 6,5 0.3,4 6,0 6,0 0))", "radius of 0.2"),
    ],
)
def test_an_exit_out_of_reach_is_refused_with_its_cause(tmp_path, scenario, walls, cause):
    (tmp_path / "walls.wkt").write_text(walls)
    with pytest.raises(InputError, match=cause):
        shortest_paths(read_scenario(ROOMS / scenario, walls=tmp_path / "walls.wkt"))


@pytest.mark.parametrize(("point", "place"), [((10, 1), (9.8, 1)), ((10, 6), (9.8, 5.8))])
def test_an_exit_point_on_a_wall_is_approached_as_far_as_possible(point, place):
    scenario = read_scenario(ROOMS / "exit_on_edge.csv", walls=ROOMS / "room.wkt")
    path = shortest_paths(replace(scenario, exit=np.array([point], dtype=float)))[0]
    assert path == pytest.approx(np.array([(2, 1), place]), abs=1e-3)


def test_a_hall_of_pillars_is_crossed_and_the_budget_stops_the_search():
    scenario = read_scenario(ROOMS / "pillars.csv", walls=ROOMS / "pillars.wkt")
    with pytest.raises(Stopped):
        wayfinding(scenario, Budget(0))
    ways = wayfinding(scenario)
    time = walked(ways.fields, 0, scenario.walls.segments, 0.3, scenario.start, 0.03)
    assert time == pytest.approx(ways.distance[0], rel=2e-3)
