"""``doors``: closed exits, the places for a new one, and what is said of them."""

from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
import shapely

from helpers import DATA
from sweepopt import InputError, doors, read_scenario, simulate
from sweepopt.batch.doors import finalists, search
from sweepopt.batch.doors.answer import answer
from sweepopt.batch.doors.changes import with_door, with_exit_closed
from sweepopt.batch.doors.kriging import Kriging
from sweepopt.batch.doors.outcomes import Outcome
from sweepopt.batch.doors.places import on_lines, on_outer_walls
from sweepopt.batch.doors.queueing import Estimates
from sweepopt.cli.main import main
from sweepopt.crowd.routes.wayfinding import survey

ENDS = ["x1", "y1", "x2", "y2"]
ROOM = "POLYGON((0 0,10 0,10 4,0 4,0 0))"
GAPS = "LINESTRING(0 1,0 0,10 0,10 1) LINESTRING(0 3,0 4,10 4,10 3)"
TWO_FACES = (
    "LINESTRING(0 0,10 0,10 4,0 4,0 0) LINESTRING(-.3 -.3,10.3 -.3,10.3 4.3,-.3 4.3,-.3 -.3)"
)
WEST, EAST = "LINESTRING(0 1,0 3)", "LINESTRING(10 1,10 3)"


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setenv("SWEEPOPT_THREADS", "1")
    monkeypatch.setattr(search, "_ROUNDS", ((3, 20.0), (3, 1.0)))
    monkeypatch.setattr(finalists, "_IN_THE_FINAL", 2)


def room(folder, plan=ROOM, exits=f"{WEST} {EAST}", starts=((2, 2),), **columns):
    suffix = "wkt" if "(" in plan else "csv"
    (folder / f"plan.{suffix}").write_text(plan)
    (folder / "exits.wkt").write_text(exits)
    people = pd.DataFrame(starts, columns=["x", "y"])
    people = people.assign(speed=1, radius=0.2, horizon=20, time_gap=1, **columns)
    people.to_csv(folder / "people.csv", index=False)
    return read_scenario(people, walls=folder / f"plan.{suffix}", exits=folder / "exits.wkt")


def test_each_row_is_what_simulate_gives_for_that_plan(tmp_path):
    starts = [(2, 2), (2.5, 1.5), (3, 2), (8, 1)]
    table = doors(room(tmp_path, starts=starts), samples=3, seed=4)
    assert table.change.tolist() == ["none", "closed", "closed"] and table.p95.isna().all()
    for row, exits in enumerate([f"{WEST} {EAST}", EAST, WEST]):
        alone = simulate(room(tmp_path, exits=exits, starts=starts), samples=3, seed=4)
        assert table["median"][row] == pytest.approx(alone.summary["samples"]["median"], rel=1e-3)


@pytest.mark.parametrize(
    ("plan", "west"),
    [
        (GAPS, WEST),
        (GAPS, "LINESTRING(0 1,0 2,0 3)"),
        (GAPS, "LINESTRING(-0.5 0,-0.5 4)"),
        (GAPS, "LINESTRING(0.6 1.5,0.6 2.5)"),
        (GAPS, "POLYGON((-2 0,-1 0,-1 4,-2 4,-2 0))"),
        (ROOM, "POLYGON((-1 1,0 1,0 3,-1 3,-1 1))"),
        (f"POLYGON((-5 -5,15 -5,15 9,-5 9,-5 -5)) {GAPS}", "LINESTRING(-1 0,-1 4)"),
        ("x1,y1,x2,y2,radius\n0,0,0,4,.2\n0,0,10,0,.2\n0,4,10,4,.2\n10,0,10,4,.2", WEST),
    ],
)
def test_nobody_gets_through_a_closed_exit_however_it_is_drawn(tmp_path, plan, west):
    closed = with_exit_closed(room(tmp_path, plan, f"{west} {EAST}", door="1"), 0)
    assert survey(closed).distance.tolist() == [[pytest.approx(8)]]
    assert closed.walls.gaps(np.array([[0.0, 2.0]]), np.zeros(1)).min() <= 1e-6


def test_an_exit_beyond_a_gap_is_closed_at_its_own_gap():
    files = {name: DATA / f"hall1000_{name}.csv" for name in ("walls", "exits")}
    hall = read_scenario(DATA / "hall1000.csv", **files)
    (shut,) = with_exit_closed(hall, 1).walls.segments[len(hall.walls) :]
    assert sorted(shut[[0, 2]]) + list(shut[[1, 3]]) == pytest.approx([7, 8, 0, 0], abs=0.06)


def test_an_exit_that_someone_depends_on_is_a_row_and_no_failure(tmp_path):
    table = doors(room(tmp_path, f"{ROOM} LINESTRING(5 0,5 4)", starts=[(2, 2), (6, 2)]), samples=1)
    assert table.note[1] == "no way out for participant 1 at (2.0, 2.0)"
    assert table.clogged.tolist() == [0, 1, 1] and table["median"][1:].isna().all()
    assert "one person has no way out" in table.attrs["answer"]


@pytest.mark.parametrize(
    "plan",
    [
        ROOM,
        TWO_FACES,
        "POLYGON((0 0,.7 0,1.4 0,10 0,10 4,0 4,0 0),(4 1,6 1,6 3,4 3,4 1))",
        f"{ROOM} LINESTRING(4 0.5,8 0.5)",
        "POLYGON((0 0,10 0,10 4,0 4,0 0)) LINESTRING(5 1,5 3)",
        "MULTIPOLYGON(((0 0,10 0,10 4,0 4,0 0)),"
        "((-5 -5,15 -5,15 9,-5 9,-5 -5),(-.3 -.3,10.3 -.3,10.3 4.3,-.3 4.3,-.3 -.3)))",
    ],
)
def test_the_places_are_every_half_metre_of_the_outer_walls(tmp_path, plan):
    found = on_outer_walls(room(tmp_path, plan, WEST), 1.0).doors
    outline = shapely.from_wkt(ROOM).exterior
    assert shapely.covers(outline, shapely.linestrings(found.reshape(-1, 2, 2))).all()
    assert len(found) == 2 * 19 + 7 + 2


def test_a_door_goes_through_both_faces_of_a_thin_wall(tmp_path):
    crowd = room(tmp_path, TWO_FACES.replace(".3", ".1"), WEST)
    assert survey(with_door(crowd, np.array([10, 1, 10, 3]))).distance.tolist() == [[2, 8]]


def test_no_door_leads_into_a_room_where_nobody_is(tmp_path):
    found = on_outer_walls(room(tmp_path, f"{ROOM} LINESTRING(9.2 0,9.2 4)", WEST), 1.0).doors
    assert found[:, [0, 2]].max() == 9.2


@pytest.mark.parametrize(("plan", "x"), [(ROOM, 10), (ROOM, 7), (TWO_FACES, 10.3), (ROOM, 10.3)])
def test_a_door_may_be_on_any_line_that_people_can_get_to(tmp_path, plan, x):
    crowd = room(tmp_path, plan, WEST)
    found = on_lines(crowd, 1.0, np.array([[x, 1, x, 3], [30, 0, 30, 9]])).doors
    assert found[:, 1].tolist() == [1, 1.5, 2]
    assert survey(with_door(crowd, found[1])).distance[0, 1] == pytest.approx(x - 2)


def test_the_command_puts_the_door_next_to_a_lone_walker(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    room(tmp_path, exits=WEST, starts=[(7.5, 3)])
    command = "doors people.csv --walls plan.wkt --exits exits.wkt --add 1 --samples 6 --out out"
    assert main(command.split()) == 0
    said = capsys.readouterr()
    assert said.out.startswith("The best place for a door is from (7, 4) to (8, 4): all are out in")
    assert "runs" in said.err
    table = pd.read_csv("out/doors.csv")
    assert [*table][:9] == ["change", "exit", *ENDS, "median", "p95", "clogged"]
    assert table["median"][[0, 2]].tolist() == pytest.approx([7.5, 1], rel=0.06)
    again = read_scenario("people.csv", walls="plan.wkt", exits="out/new_exits.csv")
    assert survey(again).distance[0, 1] == pytest.approx(1)
    assert (tmp_path / "out" / "doors.png").read_bytes().startswith(b"\x89PNG")
    assert main(command.split()) == 2 and "--force" in capsys.readouterr().err


def test_workers_find_what_one_core_does(tmp_path, monkeypatch):
    crowd = room(tmp_path, exits=WEST, starts=[(7, 3), (6, 1), (3, 3)])
    places = on_outer_walls(crowd, 1.0)
    alone = search.surveyed(crowd, places, 0, lambda: None)
    monkeypatch.setenv("SWEEPOPT_THREADS", "2")
    assert np.array_equal(search.surveyed(crowd, places, 0, lambda: None).time, alone.time)


def test_runs_overrule_an_estimate_that_misleads():
    x = np.linspace(0, 100, 201)
    truth = 60 - 15 * np.exp(-(((x - 70) / 8) ** 2))
    kriging, times = Kriging(Estimates(50 + np.abs(x - 20) / 10, x[:, None]), 0.2), {}
    for boldness in (20, 2, 1):
        times |= {k: truth[k] for k in kriging.given(times).most_promising(8, boldness, [*times])}
    assert x[kriging.given(times).mean.argmin()] == pytest.approx(70, abs=1)


def test_the_samples_decide_among_places_that_are_believed_alike(tmp_path):
    lines = np.array([[x, 4, x + 1, 4] for x in (5, 6, 9, 7)], dtype=float)
    believed = search.Survey(lines, np.array([10, 10.1, 10.2, 10.3]), [])
    best, *_ = finalists.best_places(room(tmp_path, starts=[(7.5, 3)]), believed, 4, 0)
    assert best.line.tolist() == [7, 4, 8, 4]


def test_places_are_told_apart_by_their_paired_samples():
    luck = np.random.default_rng(0).normal(0, 5, 20)

    def outcome(x, times):
        return Outcome("added", "new", np.array([x, 0, x + 1, 0]), np.median(times), times=times)

    best, drawn = outcome(0, 40 + luck), outcome(0, 60 + luck)
    alike, worse = outcome(5, 40 + luck + np.tile([1, -0.9], 10)), outcome(9, 41 + luck)
    rank = attrgetter("rank")
    said = answer(drawn, [drawn], [best, alike, worse])
    assert said.endswith("cannot be told apart from a door from (5, 0) to (6, 0).")
    assert answer(max(best, alike, key=rank), [drawn], [min(best, alike, key=rank)]).startswith(
        "No door"
    )
    assert "gains nothing" in answer(best, [drawn], [worse])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"add": 11}, "wider than any outer wall: the longest straight one is 10"),
        ({"add": 0.3}, "too narrow for people who are 0.4 wide"),
        ({"add": float("nan")}, "`add` must be a positive number"),
        ({"samples": 0}, "samples"),
        ({"along": pd.DataFrame([[0, 0, 5, 0]], columns=ENDS)}, "Give its width with `add`"),
        ({"add": 2, "along": pd.DataFrame([[0, 0, 1, 0]], columns=ENDS)}, "wider than any line"),
        ({"add": 1, "along": pd.DataFrame([[0, 9, 5, 9]], columns=ENDS)}, "people can get to"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, keywords, cause):
    with pytest.raises(InputError, match=cause):
        doors(room(tmp_path), out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()
