"""Whole evacuations: times by geometry, the choice of doors, changed models, and PedPy's count."""

from dataclasses import replace
from functools import cache

import numpy as np
import pedpy
import pyomo.environ as pyo
import pytest
import shapely
from pytest import approx

import sweepopt
from helpers import DATA, ROOT, scenario
from sweepopt.cli.main import main
from sweepopt.crowd.exits import Exits

ROOMS = ROOT / "tests" / "cases" / "rooms"


@cache
def door60():
    files = {name: DATA / f"door60_{name}.csv" for name in ("walls", "exits")}
    return sweepopt.solve(
        sweepopt.read_scenario(DATA / "door60.csv", time_gap=0, horizon=30, **files)
    )


def room(folder, people, walls, exits, **options):
    rows = "".join(f"{x},{y},1.25,0.2,40\n" for x, y in people)
    texts = {
        "path.csv": "x,y,speed,radius,horizon\n" + rows,
        "walls.wkt": walls,
        "exits.wkt": exits,
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return sweepopt.read_scenario(**{name[:-4]: folder / name for name in texts}, **options)


def test_the_plan_for_sixty_gets_all_out_on_other_step_counts():
    result = door60()
    assert result.cost <= 325 < result.summary["rush"]["cost"]
    assert result.lower_bound < result.cost
    others = [
        sweepopt.simulate(result.scenario, result.controls, steps=steps)
        for steps in range(2100, 7000, 530)
    ]
    assert [other.summary["evacuated"] for other in others] == [60] * 10
    assert [other.cost for other in others] == approx([result.cost] * 10, rel=0.02)


def test_pedpy_counts_the_same_people_at_the_same_times():
    result = door60()
    line = pedpy.MeasurementLine(result.scenario.exits.segments(0).reshape(2, 2))
    _, crossings = pedpy.compute_n_t(
        traj_data=result.to_pedpy(frame_rate=25), measurement_line=line
    )
    assert np.sort(crossings["frame"]) / 25 == approx(np.sort(result.departures["t"]), abs=0.05)


def test_an_evacuations_folder_is_verified_and_replayed(tmp_path):
    folder = door60().save(tmp_path / "out")
    assert not sweepopt.verify(folder, descent=False).failed
    again = sweepopt.simulate(sweepopt.load_result(folder).scenario, folder / "controls.csv")
    assert again.departures["t"].to_numpy() == approx(door60().departures["t"].to_numpy())


@pytest.mark.parametrize("heading", ["route", "free"])
def test_one_walker_goes_round_a_wall_in_the_length_over_the_speed(tmp_path, heading):
    hall = "GEOMETRYCOLLECTION(POLYGON((0 0,9 0,9 9,0 9,0 0)),LINESTRING(4 0,4 7))"
    people = room(tmp_path, [(1, 3)], hall, "LINESTRING(4.5 3,8.5 3)", heading=heading)
    # Along a tangent to the circle round the wall's end, round it, and down to the line's end.
    first, last = np.array([-3, -4]), np.array([0.5, -4])
    lengths = np.hypot(*np.transpose([first, last]))
    between = np.arccos(first @ last / lengths.prod())
    way = np.sqrt(lengths**2 - 0.04).sum() + 0.2 * (
        2 * np.pi - between - np.arccos(0.2 / lengths).sum()
    )
    result = sweepopt.solve(people)
    assert result.cost == approx(way / 1.25, rel=0.01 if heading == "route" else 0.05)
    assert result.summary["evacuated"] == 1


def test_a_crowd_beside_one_of_two_doors_uses_both(tmp_path):
    people = [(0.4 + 0.5 * i, 0.6 + 0.5 * j) for i in range(5) for j in range(8)]
    doors = "LINESTRING(0 2.2,0 2.8)\nLINESTRING(6 2.2,6 2.8)"
    crowd = room(tmp_path, people, "POLYGON((0 0,6 0,6 5,0 5,0 0))", doors)
    both, nearest = (sweepopt.solve(c) for c in (crowd, replace(crowd, door=("1",) * 40)))
    assert set(nearest.departures["exit"]) == {"1"} and set(both.departures["exit"]) == {"1", "2"}
    assert both.summary["evacuated"] == 40 and both.cost < 0.9 * nearest.cost
    assert sweepopt.simulate(crowd, both.controls).cost == approx(both.cost)


@pytest.mark.parametrize("heading", ["fixed", "route"])
def test_a_deadline_for_leaving_is_obeyed(heading):
    line = Exits(("door",), (shapely.LineString([(-1, 0), (1, 0)]),))
    m = sweepopt.crowd_model(replace(scenario([(0, 6)], horizon=9, heading=heading), exits=line))
    m.deadline = pyo.Constraint(expr=m.leaving_time["1"] <= 3)
    result = sweepopt.solve(m)
    assert result.cost == approx(3 * (1 + 2**2) / 2, rel=0.01)
    assert result.summary["evacuation_time"] == approx(3, rel=0.01)


@pytest.mark.parametrize(
    ("case", "walls", "heading", "status", "words"),
    [
        ("partition", "partition_walls.csv", "free", 0, "behind a wall"),
        ("utrap", "utrap_walls.csv", "fixed", 0, "--heading route"),
        ("exit_on_edge", "room.wkt", "free", 0, "optimal"),
        ("exit_outside", "room.wkt", "free", 2, "outside the walkable area"),
    ],
)
def test_the_terminal_says_why_an_exit_is_missed(
    tmp_path, capsys, case, walls, heading, status, words
):
    flags = ["--walls", str(ROOMS / walls), "--heading", heading, "--out", str(tmp_path / "out")]
    assert main(["solve", str(ROOMS / f"{case}.csv"), *flags]) == status
    assert words in "".join(capsys.readouterr())


def test_the_walker_in_the_zigzag_hall_arrives():
    hall = sweepopt.read_scenario(ROOMS / "zigzag.csv", walls=ROOMS / "zigzag.wkt", heading="free")
    assert sweepopt.solve(hall).cost <= 8.5
