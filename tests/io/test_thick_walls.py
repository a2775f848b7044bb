"""Exits on walls that have two faces, and the notes on exits that are of little use."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from helpers import ROOT
from sweepopt import InputError, load_result, read_scenario, simulate
from sweepopt.crowd.routes.notes import exit_notes
from sweepopt.crowd.routes.reach import open_widths, reached_from
from sweepopt.crowd.routes.wayfinding import wayfinding
from sweepopt.io.scenarios.exits_file import read_exits
from sweepopt.io.scenarios.scenario_file import read_saved_scenario
from sweepopt.io.scenarios.walls_file import read_walls

THICK = ROOT / "tests" / "cases" / "rooms" / "thick_wall"
ROOM, SITE = shapely.box(0, 0, 10, 8), shapely.box(-5, -5, 15, 13)


def drawn(folder, plan, exits, starts=((5, 4),)):
    (folder / "plan.wkt").write_text(plan if isinstance(plan, str) else plan.wkt)
    people = pd.DataFrame(starts, columns=["x", "y"]).assign(speed=1, radius=0.2, horizon=30)
    lines = pd.DataFrame(exits, columns=["x1", "y1", "x2", "y2"])
    return read_scenario(people, walls=folder / "plan.wkt", exits=lines)


def widths(crowd):
    return open_widths(reached_from(crowd.start, crowd.walls, crowd.exits, 0.2), crowd.exits, 0.2)


def plan_of(style, thickness):
    outer = ROOM.buffer(thickness, join_style="mitre")
    lines = [ROOM.exterior, outer.exterior]
    return {
        "room": ROOM,
        "site": shapely.MultiPolygon([ROOM, SITE - outer]),
        "lines": shapely.MultiLineString(lines),
        "lines on a site": shapely.GeometryCollection([SITE, shapely.MultiLineString(lines)]),
    }[style]


@pytest.mark.parametrize("style", ["room", "site", "lines", "lines on a site"])
@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.sampled_from([0.12, 0.25, 0.5, 1.0]), st.sampled_from([0, 0.5, 1]), st.integers(0, 359))
def test_an_exit_on_or_in_a_thick_wall_opens_it(tmp_path_factory, style, thickness, share, angle):
    def turned(shape):
        return affinity.rotate(shape, angle, (0, 0))

    x = 10 + share * thickness
    line = shapely.get_coordinates(turned(shapely.LineString([(x, 3), (x, 5)]))).reshape(1, 4)
    start = shapely.get_coordinates(turned(shapely.Point(5, 4)))
    crowd = drawn(tmp_path_factory.mktemp("wall"), turned(plan_of(style, thickness)), line, start)
    assert wayfinding(crowd).distance[0, 0] == pytest.approx(x - 5)
    assert widths(crowd) == pytest.approx([2], abs=0.01) and exit_notes(crowd) == []


@pytest.mark.parametrize(("exits", "open_"), [("", [1]), ("_new", [1, 2]), ("_wide", [3])])
@pytest.mark.parametrize("as_lines", [False, True])
def test_a_door_is_added_or_widened_from_outside(tmp_path, caplog, exits, open_, as_lines):
    plan = shapely.from_wkt((THICK / "plan.wkt").read_text())
    lines = pd.read_csv(THICK / f"exits{exits}.csv").iloc[:, :4].to_numpy()
    crowd = drawn(tmp_path, shapely.LineString(plan.interiors[0]) if as_lines else plan, lines)
    assert widths(crowd) == pytest.approx(open_, abs=0.01)
    assert ("which is opened" in caplog.text) == bool(exits)


def test_a_result_keeps_the_walls_that_it_was_run_on(tmp_path):
    crowd = drawn(tmp_path, plan_of("site", 0.3), [(10.3, 3, 10.3, 5)])
    result = simulate(crowd, steps=300)
    assert result.summary["evacuation_time"] == pytest.approx(5.3)
    back = load_result(result.save(tmp_path / "out")).scenario
    assert np.array_equal(back.walls.segments, crowd.walls.segments)
    walls, exits = read_walls(THICK / "plan.wkt"), read_exits(THICK / "exits_new.csv")
    assert read_saved_scenario(THICK / "people.csv", "route", walls, exits).walls.area == walls.area


def test_the_far_wall_of_a_narrow_corridor_stays_shut(tmp_path):
    plan = "LINESTRING(0 0,10 0,10 8,0 8,0 0) LINESTRING(9.4 0,9.4 7)"
    crowd = drawn(tmp_path, plan, [(10, 1, 10, 2)])
    assert wayfinding(crowd).distance[0, 0] > 10


def test_an_exit_that_overshoots_a_porch_does_not_widen_it(tmp_path):
    crowd = drawn(tmp_path, ROOM | shapely.box(10, 3, 10.5, 4), [(10.5, 2, 10.5, 5)])
    assert exit_notes(crowd)[0].startswith("Exit '1' is 3 wide, but walls leave only 1 of it open")


def test_an_exit_behind_another_or_behind_a_block_gets_a_note(tmp_path):
    plan = SITE - (ROOM.buffer(2, join_style="mitre") - ROOM - shapely.box(9, 3, 13, 4))
    crowd = drawn(tmp_path, plan, [(12, 3, 12, 4), (-2, 3, -2, 5)])
    notes = simulate(crowd, steps=300).summary["notes"]
    assert [note[:26] for note in notes if "exit '" in note] == ["Nobody can reach exit '2':"]


def test_a_refusal_lists_those_who_are_shut_in(tmp_path):
    plan = (THICK.parent / "slit" / "plan.wkt").read_text()
    crowd = drawn(tmp_path, plan, [(12, 3, 12, 4)], [(4, 3), (1, 1), (6, 5.5)])
    listed = r"2 participants cannot.*\n  participant 1 at \(4, 3\)\n  participant 3 at \(6, 5.5\)$"
    with pytest.raises(InputError, match=listed):
        simulate(crowd)
