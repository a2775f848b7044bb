import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweepopt import InputError, read_scenario
from sweepopt.crowd.overlap import disc_overlaps, separate, wall_overlaps
from sweepopt.crowd.walls import Walls

ROOM = "POLYGON ((0 0, 10 0, 10 0, 10 10, 0 10, 0 0), (4 4, 8 4, 8 8, 4 8, 4 4))"
FLOOR = "x1,y1,x2,y2,radius\n-5,0,5,0,0.5\n"


@pytest.fixture
def read(tmp_path):
    def read(walls, row="a,2,2", encoding="utf-8"):
        path = tmp_path / ("walls.wkt" if "(" in walls else "walls.csv")
        path.write_text(walls, encoding)
        (tmp_path / "crowd.csv").write_text(f"id,x,y,speed\n{row},1\n")
        return read_scenario(tmp_path / "crowd.csv", radius=1, horizon=6, walls=path)

    return read


def test_walls_are_read_as_a_spreadsheet_saves_them(read):
    walls = read("sep=;\nRadius;X1;Y1;X2;Y2\n0,5;−5;0;5;0\n;9;9;9;9,5\n", encoding="utf-16").walls
    assert walls.segments.tolist() == [[-5, 0, 5, 0, 0.5], [9, 9, 9, 9.5, 0]]
    assert walls.area is None


def test_the_edges_of_a_polygon_and_its_holes_become_thin_walls(read):
    walls = read(ROOM + "\r\n", encoding="utf-8-sig").walls
    assert len(walls) == 8 and walls.area == ROOM
    assert walls.segments[[1, 4]].tolist() == [[10, 0, 10, 10, 0], [4, 4, 8, 4, 0]]


def test_every_part_of_a_multipolygon_is_walkable(read):
    rooms = "MULTIPOLYGON (((0 0, 9 0, 0 9, 0 0)), ((20 0, 29 0, 20 9, 20 0)))"
    assert len(read(rooms, "a,22,2").walls) == 6


def test_rooms_of_a_collection_have_no_wall_between_them(read):
    halves = "POLYGON ((0 0, 4 0, 4 4, 0 0)), POLYGON ((0 0, 4 4, 0 4, 0 0))"
    assert len(read(f"GEOMETRYCOLLECTION ({halves})").walls) == 4


@pytest.mark.parametrize(
    ("walls", "row", "fault"),
    [
        (ROOM, "a,20,2", "crowd.csv, line 2: 'a' starts outside the walkable area"),
        (ROOM, "a,6,6", "crowd.csv, line 2: 'a' starts outside the walkable area"),
        (FLOOR, "a,0,1", "'a' starts inside wall:1, from (-5, 0) to (5, 0): they overlap by 0.5"),
        (FLOOR, "wall:1,0,3", "line 2, column id: 'wall:1' is the name of a wall"),
        (FLOOR.replace("0.5", "-1"), "a,0,3", "walls.csv, line 2, column radius: must be 0 or"),
        (FLOOR.replace("-5", "inf"), "a,0,3", "walls.csv, line 2, column x1: 'inf' is not finite"),
        ("POLYGON ((0 0, 1 0", "a,2,2", "walls.wkt: not a WKT polygon"),
        ("POLYGON ((0 0, 9 9, 9 0, 0 9, 0 0))", "a,2,2", "not valid: Self-intersection"),
        ("POLYGON ((0 0, inf 0, 0 9, 0 0))", "a,2,2", "must be finite"),
    ],
)
def test_wrong_walls_and_starts_are_refused_with_their_cause(read, walls, row, fault):
    with pytest.raises(InputError) as caught:
        read(walls, row)
    assert fault in str(caught.value)


def test_faults_of_the_scenario_and_of_its_walls_come_together(read):
    with pytest.raises(InputError, match="(?s)crowd.csv.*'here'.*walls.csv.*'thick'"):
        read(FLOOR.replace("0.5", "thick"), "a,here,3")


def test_a_rounding_overlap_with_a_wall_is_removed_along_its_normal(read, caplog):
    [[x, y]] = read(FLOOR, "a,2,1.4995").start
    assert x == 2 and y == pytest.approx(1.5, abs=1e-9)
    assert "'a' overlaps wall:1 by 0.0005" in caplog.text


def test_a_corridor_narrower_than_the_disc_is_refused(read):
    with pytest.raises(InputError, match="line 2: 'a' overlaps wall:.* no room"):
        read("x1,y1,x2,y2\n-9,0,9,0\n-9,1.9995,9,1.9995\n", "a,0,0.99975")


def random_crowd(seed, n):
    generator = np.random.default_rng(seed)
    return generator.uniform(0, np.sqrt(n), (n, 2)), generator.uniform(0.1, 0.5, n)


def pair_gaps(points, radius):
    gaps = np.linalg.norm(points[:, None] - points, axis=-1) - radius[:, None] - radius
    return np.where(np.tri(len(points), dtype=bool), np.inf, gaps)


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 60))
def test_the_search_finds_what_comparing_all_pairs_finds(seed, n):
    points, radius = random_crowd(seed, n)
    walls = Walls(np.array([[0, 0, 3, 5, 0.1], [2, 1, 2, 1, 0.6]]))
    for found, gaps in [
        (disc_overlaps(points, radius), pair_gaps(points, radius)),
        (wall_overlaps(points, radius, walls), walls.gaps(points, radius)),
    ]:
        assert np.column_stack([found.i, found.j]).tolist() == np.argwhere(gaps < 0).tolist()
        assert found.depth == pytest.approx(-gaps[gaps < 0])


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), n=st.integers(2, 30))
def test_separating_leaves_no_overlap_and_keeps_the_centroid(seed, n):
    points, radius = random_crowd(seed, n)
    moved = separate(points, radius, Walls())
    assert pair_gaps(moved, radius).min() > -1e-9
    assert moved.mean(axis=0) == pytest.approx(points.mean(axis=0))


def test_a_long_queue_against_a_wall_opens_up_exactly_in_line():
    n = 500
    points = np.column_stack([np.full(n, 7.0), 0.9995 * (0.5 + np.arange(n))])
    moved = separate(points, np.full(n, 0.5), Walls(np.array([[0, 0, 20, 0, 0.0]])))
    assert (moved[:, 0] == 7).all()
    assert moved[:, 1] == pytest.approx(0.5 + np.arange(n), abs=1e-6)


def test_discs_on_one_spot_are_separated_without_crossing_a_thin_wall():
    radius, floor = np.full(4, 0.5), Walls(np.array([[-20, 0, 20, 0, 0.0]]))
    moved = separate(np.tile([0, 0.1], (4, 1)), radius, floor)
    assert pair_gaps(moved, radius).min() > -1e-9 and moved[:, 1].min() > 0.5 - 1e-9
