"""WKT as people draw it."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from sweepopt import InputError
from sweepopt.io.scenarios.walls_file import outside_area, read_walls, write_walls

OUTLINE = "(0 0, 10 0, 10 6, 0 6, 0 0)"
LEFT, RIGHT = "((0 0, 5 0, 5 6, 0 6, 0 0))", "((5 0, 10 0, 10 6, 5 6, 5 0))"


def ring(x1, y1, x2, y2):
    return f"({x1} {y1}, {x2} {y1}, {x2} {y2}, {x1} {y2}, {x1} {y1})"


def read(folder, text):
    (folder / "plan.wkt").write_text(text)
    return read_walls(folder / "plan.wkt")


def length(walls):
    return np.hypot(*(walls.segments[:, :2] - walls.segments[:, 2:4]).T).sum()


def assert_is_stored_as_it_is(walls, folder, caplog):
    caplog.clear()
    write_walls(walls, folder)
    again = read_walls(folder / ("walls.wkt" if walls.area else "walls.csv"))
    assert again.segments.tolist() == walls.segments.tolist() and not caplog.text


@pytest.mark.parametrize(
    ("text", "area", "wall", "said"),
    [
        (f"POLYGON ({OUTLINE}, {ring(5, 0, 5.2, 2.5)}, {ring(5, 6, 5.2, 3.5)})", 59, 42, "cut out"),
        (f"POLYGON ({OUTLINE}, {ring(4, -1, 6, 2)})", 56, 36, "cut out"),
        (f"POLYGON ({OUTLINE}, {ring(4, 0, 6, 6)})", 48, 40, "cut out"),
        (f"POLYGON ({OUTLINE}, {ring(1, 1, 3, 3)}, {ring(2, 2, 4, 4)})", 53, 44, "cut out"),
        (f"MULTIPOLYGON ({LEFT}, {RIGHT})", 60, 32, "no wall between them"),
        (f"MULTIPOLYGON ({LEFT}, ({ring(4, 2, 9, 4)}))", 38, 30, "no wall between them"),
        (f"POLYGON {LEFT}\nPOLYGON {RIGHT}", 60, 32, "no wall between them"),
        (f"POLYGON ({OUTLINE});\nLINESTRING (5 0, 5 2);", 60, 34, ""),
        (f"GEOMETRYCOLLECTION (MULTILINESTRING ((5 0, 5 2)), POLYGON ({OUTLINE}))", 60, 34, ""),
        ("POLYGON ((0 0, 5 0, 5 2, 5 0, 10 0, 10 6, 0 6, 0 0))", 60, 34, "out and back at (5, "),
        (f"POLYGON ({OUTLINE}, (5 1, 5 4, 5 1, 5 1))", 60, 35, "out and back at (5, "),
        ("POLYGON ((0 0, 10 0, 10 6, 0 6))", 60, 32, "is closed"),
        ("POLYGON Z ((0 0 3, 10 0 3, 10 6 3, 0 6 3, 0 0 3))", 60, 32, ""),
        (f"MULTILINESTRING ({OUTLINE}, (5 0, 5 2.5), (5 3.5, 5 6))", None, 37, ""),
        ("LINESTRING (0 0, 3 4)\nLINESTRING (9 0, 9 1)", None, 6, ""),
    ],
)
def test_a_plan_with_one_meaning_is_repaired(tmp_path, caplog, text, area, wall, said):
    walls = read(tmp_path, text)
    assert (walls.area and shapely.from_wkt(walls.area).area) == pytest.approx(area)
    assert length(walls) == pytest.approx(wall)
    assert said in caplog.text and bool(said) == bool(caplog.text)
    assert outside_area(walls, np.array([[0.5, 0.5], [20, 0]])).tolist() == [False, bool(area)]
    assert_is_stored_as_it_is(walls, tmp_path, caplog)


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        ("POLYGON ((0 0, 9 9, 9 0, 0 9, 0 0))", "(4.5, 4.5)", "corners in their order"),
        (f"POLYGON ({OUTLINE}, {ring(20, 1, 22, 3)})", "(20, 1)", "MULTIPOLYGON"),
        (f"POLYGON ({ring(1, 1, 2, 2)}, {OUTLINE})", "(0, 0)", "outline first"),
        (f"POLYGON ({OUTLINE}, {ring(1, 1, 5, 5)}, {ring(2, 2, 3, 3)})", "(2, 2)", "MULTIPOLYGON"),
        (f"MULTIPOLYGON (({OUTLINE}), ({ring(2, 2, 3, 3)}))", "(2, 2)", "make it a hole"),
        ("POLYGON ((1 1, 4 1, 1 1, 1 1))", "(1, 1)", "LINESTRING"),
        (f"POLYGON ({OUTLINE}) POINT (3 2)", "(3, 2)", "pillar"),
        ("CIRCULARSTRING (0 0, 1 1)", "", "3, 5, 7"),
        ("POLYGON ((0 0, 4,5 0, 4,5 3, 0 0))", "", "decimal points"),
    ],
)
def test_a_doubtful_plan_is_refused_with_place_and_remedy(tmp_path, text, place, remedy):
    with pytest.raises(InputError, match="plan.wkt") as caught:
        read(tmp_path, text)
    assert place in str(caught.value) and remedy in str(caught.value)


def test_rooms_that_miss_each_other_by_rounding_are_pointed_out(tmp_path, caplog):
    assert len(read(tmp_path, f"MULTIPOLYGON ({LEFT}, ({ring(5.000001, 0, 9, 6)}))")) == 8
    assert "1e-06 apart" in caplog.text


def test_the_walls_of_a_valid_plan_are_numbered_as_drawn(tmp_path):
    rings = [ring(20, 9, 12, 1), OUTLINE, ring(3, 3, 1, 1)]
    walls = read(tmp_path, "MULTIPOLYGON (({}), ({}, {}))".format(*rings))
    assert walls.segments[:, :2].tolist() == [
        [float(value) for value in corner.split()]
        for text in rings
        for corner in text.strip("()").split(",")[:-1]
    ]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(-1, 9), st.integers(-1, 5)), min_size=1, max_size=5))
def test_what_is_walkable_is_what_no_barrier_covers(tmp_path, caplog, corners):
    holes = ", ".join(ring(x, y, x + 2, y + 2) for x, y in corners)
    walls = read(tmp_path, f"POLYGON ({OUTLINE}, {holes})")
    cells = np.mgrid[0:10, 0:6].reshape(2, -1).T + 0.5
    covered = (np.abs(cells[:, None] - np.array(corners) - 1) < 1).all(axis=2).any(axis=1)
    assert outside_area(walls, cells).tolist() == covered.tolist()
    assert_is_stored_as_it_is(walls, tmp_path, caplog)
