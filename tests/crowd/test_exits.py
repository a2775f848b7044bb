"""Exit files, doorways, doors, and the result folders that hold them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT
from sweepopt import InputError, Result, load_result, read_scenario
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.exits import with_doorways
from sweepopt.crowd.routes.notes import route_notes
from sweepopt.crowd.routes.wayfinding import wayfinding
from sweepopt.io.scenarios.controls_file import read_controls

ROOMS = ROOT / "tests" / "cases" / "rooms"
PEOPLE = "id,x,y,speed,radius,horizon,door\na,2,1,1,0.2,20,\nb,3,3,1,0.2,20,{}\n"
ROOM = "POLYGON((0 0,10 0,10 6,0 6,0 0))"
TWO_DOORS = "x1,y1,x2,y2,name\n0,0.5,0,1.5,=west\n10,2,10,4,007\n"


def evacuation(folder, exits=TWO_DOORS, walls=ROOM, people=PEOPLE, door=""):
    paths = {}
    for name, text in {"path": people.format(door), "walls": walls, "exits": exits}.items():
        paths[name] = folder / (name + (".wkt" if "(" in text else ".csv"))
        paths[name].write_text(text)
    return read_scenario(**paths)


def test_exits_bring_their_defaults_and_a_door_binds(tmp_path):
    scenario = evacuation(tmp_path, door="007")
    assert (scenario.heading, scenario.door) == ("route", ("", "007"))
    assert (scenario.a_min.tolist(), scenario.a_max.tolist()) == ([0, 0], [1, 1])
    assert scenario.exit.tolist() == [[0, 1], [10, 3]]
    distance = wayfinding(scenario).distance
    assert (distance[0, 0], *distance[1]) == pytest.approx((2, np.inf, 7))


@pytest.mark.parametrize(
    ("walls", "exits", "distance"),
    [
        (ROOM, "LINESTRING(10 2,10 4)", 7),
        (ROOM, "LINESTRING(10.01 2,10.01 4)", 7.01),
        (ROOM, "LINESTRING(10 -5,10 15)", 7),
        (ROOM, "POLYGON((9.9 2,10 2,10 4,9.9 4,9.9 2))", 6.9),
        (ROOM, "POLYGON((10 2,11 2,11 4,10 4,10 2))", 7),
        (ROOM, "POLYGON((2.5 2,4 2,4 4,2.5 4,2.5 2))", 0),
        (f"GEOMETRYCOLLECTION({ROOM},LINESTRING(5 0,5 1))", "LINESTRING(10 2,10 4)", 7),
        ("x1,y1,x2,y2,radius\n10,-9,10,9,0.3\n", "LINESTRING(10 2.79,10 3.21)", 7),
    ],
)
def test_an_exit_on_a_wall_is_a_doorway(tmp_path, walls, exits, distance):
    assert wayfinding(evacuation(tmp_path, exits, walls)).distance[1, 0] == pytest.approx(distance)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0, 6.28), st.floats(0.1, 0.4), st.floats(0.5, 0.9))
def test_a_doorway_takes_just_its_width_from_a_slanting_wall(tmp_path_factory, angle, first, last):
    begin, along = np.array([30.0, 30]), 10 * np.array([np.cos(angle), np.sin(angle)])
    wall, line = (
        "x1,y1,x2,y2\n" + ",".join(f"{v:.3f}" for v in np.r_[begin + a * along, begin + b * along])
        for a, b in ((0, 1), (last, first))
    )
    scenario = evacuation(tmp_path_factory.mktemp("slant"), line, wall)
    rows = scenario.walls.segments
    assert np.hypot(*(rows[:, 2:4] - rows[:, :2]).T) / 10 == pytest.approx(
        [first, 1 - last], abs=1e-3
    )
    assert (with_doorways(scenario.walls, scenario.exits, 0.2).segments == rows).all()


def test_no_way_leads_out_of_one_doorway_and_round_to_another(tmp_path):
    horseshoe = "POLYGON((0 0,4 0,4 20,5 20,5 0,9 0,9 24,0 24,0 0))"
    scenario = evacuation(tmp_path, "LINESTRING(4 1,4 3) LINESTRING(5 1,5 3)", horseshoe, door="2")
    assert wayfinding(scenario).distance[1, 1] > 2 * 17


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"door": "east"}, "line 3, column door: there is no exit 'east'. The exits are '=west'"),
        ({"exits": "x1,y1,x2,y2\n1,1,1,1\n"}, "exits.csv, line 2: the two ends are one point"),
        ({"exits": "x1,y1,x2,y2\n12,1,12,2\n"}, "exit '1' lies 2 outside the walkable area"),
        ({"exits": "x1,y1,x2,y2,name\n0,1,0,2,2\n5,1,5,2,\n"}, "line 3, column name: it would be"),
        ({"exits": "POINT(1 1)"}, "exit 1 has no width"),
        ({"exits": "LINESTRING(1 1,"}, "not a WKT polygon or line"),
        ({"exits": "LINESTRING(1 1,nan 2)"}, "every coordinate must be finite"),
        ({"exits": "LINESTRING(10 2,10 2.3)"}, "any exit .nor can 1 more.: .* fits nowhere"),
        ({"exits": "LINESTRING(9.9 2,9.9 4)"}, "put it on the wall as a doorway"),
        ({"people": "x,y,speed,radius,horizon,a_min\n1,1,1,.2,9,2\n"}, r"which is 1 \(the default"),
    ],
)
def test_a_bad_exit_is_refused_with_its_cause(tmp_path, given, fault):
    with pytest.raises(InputError, match=fault):
        wayfinding(evacuation(tmp_path, **given))


def test_controls_carry_the_choice_of_exits(tmp_path):
    scenario = evacuation(tmp_path, door="007")
    plan = Controls(np.array([0.0, 5, 20]), np.ones((2, 2)), door=("=west", "007"))
    table = plan.table(scenario.ids)
    assert read_controls(table, scenario).door == plan.door
    assert read_controls(table.drop(columns="door"), scenario).door is None
    with pytest.raises(InputError, match="'b' takes exit '007' by the scenario, and cannot change"):
        read_controls(table.assign(door="=west"), scenario)


def result_of(scenario, **tables):
    door = scenario.exits.names[:1] * len(scenario) or None
    plan = Controls(np.array([0, scenario.horizon]), np.ones((1, len(scenario))), door=door)
    summary = {"format": 1, "status": "simulated", "cost": 1.0}
    empty = pd.DataFrame()
    return Result(summary, plan.table(scenario.ids), empty, empty, scenario=scenario, **tables)


@pytest.mark.parametrize("exits", [TWO_DOORS, "POLYGON((9 2,10 2,10 4,9 2))\nLINESTRING(0 1,0 2)"])
@pytest.mark.parametrize("walls", [ROOM, "x1,y1,x2,y2,radius\n10,0,10,6,0.1\n0,0,0,6,0\n"])
def test_an_evacuation_comes_back_from_its_folder(tmp_path, exits, walls):
    scenario = evacuation(tmp_path, exits, walls)
    name = scenario.exits.names[0]
    scenario = replace(scenario, a_max=np.array([np.inf, 2]), door=("", name))
    departures = pd.DataFrame({"id": ["a", "b"], "exit": [name, ""], "t": [2.5, np.nan]})
    back = load_result(result_of(scenario, departures=departures).save(tmp_path / "out"))
    assert back.summary["format"] == 2
    assert back.departures.equals(departures) and back.controls["door"].tolist() == [name] * 2
    assert (back.scenario.door, back.scenario.a_max.tolist()) == (scenario.door, [np.inf, 2])
    assert back.scenario.exits.names == scenario.exits.names
    assert back.scenario.exits.shapes == scenario.exits.shapes
    assert (back.scenario.walls.segments == scenario.walls.segments).all()


@pytest.mark.parametrize(("heading", "number"), [("free", 1), ("route", 2)])
def test_only_a_folder_that_format_1_cannot_hold_has_format_2(tmp_path, heading, number):
    result_of(read_scenario(ROOMS / "utrap.csv", heading=heading)).save(tmp_path / "out")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["format"] == number
    assert "door" not in (tmp_path / "out" / "scenario.csv").read_text()


@pytest.mark.parametrize(
    ("case", "heading", "final", "words"),
    [
        ("partition", "free", (0, 0.25), "behind a wall, 20.8 from the exit .* --heading route"),
        ("utrap", "fixed", (0, 0.25), "The heading fixed does not lead round it"),
        ("utrap", "route", (0, -6), "short of the exit, 3 from the exit .* longer --horizon"),
    ],
)
def test_a_note_says_who_ends_far_from_the_exit(case, heading, final, words):
    scenario = read_scenario(
        ROOMS / f"{case}.csv", walls=ROOMS / f"{case}_walls.csv", heading=heading
    )
    assert pd.Series(route_notes(scenario, np.array([final]))).str.contains(words).tolist() == [
        True
    ]
    assert route_notes(scenario, scenario.exit + (0.3, 0)) == []


def test_a_note_names_those_shut_in_or_left_inside(tmp_path):
    outside = read_scenario(ROOMS / "exit_outside.csv", walls=ROOMS / "room.wkt")
    assert "outside the walkable area" in route_notes(outside, np.array([[9.8, 1]]))[0]
    (note,) = route_notes(evacuation(tmp_path), np.array([[np.nan, np.nan], [9, 3]]))
    assert note.startswith("Participant b ends inside, 1 from the exit")
