"""Waiting, density, queues and counting lines, against closed forms and PedPy."""

from functools import cache
from io import StringIO

import numpy as np
import pandas as pd
import pedpy
import pytest
import shapely
from pytest import approx

import sweepopt
from helpers import DATA, EXAMPLES
from sweepopt.cli.main import main

TWO_ROOMS = "POLYGON((0 0,14 0,14 6,0 6,0 0)),LINESTRING(7 0,7 2.55),LINESTRING(7 3.45,7 6)"
LINES = "x1,y1,x2,y2,name\n7,2.5,7,3.5,door\n14,1.5,14,4.5,exit\n0.1,0.1,0.1,0.2,=corner\n"


def table(text):
    return pd.read_csv(StringIO(text))


def block(x, y, **columns):
    """People on a grid of these coordinates, a little out of line."""
    places = np.array([(a, b) for a in x for b in y])
    places += np.random.default_rng(0).uniform(-0.1, 0.1, places.shape)
    usual = {"speed": 1.3, "radius": 0.2, "horizon": 70, "time_gap": 1}
    return pd.DataFrame({"x": places[:, 0], "y": places[:, 1]} | usual | columns)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    def read(people, shapes, exits, **flags):
        plan = tmp_path_factory.mktemp("plan") / "plan.wkt"
        plan.write_text(f"GEOMETRYCOLLECTION({shapes})")
        exits = table(f"x1,y1,x2,y2,name\n{exits}")
        return sweepopt.read_scenario(people, walls=plan, exits=exits, **flags)

    return read


@pytest.fixture(scope="module")
def inner(room):
    """A narrow door between two rooms, and a wide exit."""
    people = block(np.arange(1, 6.1, 0.7), np.arange(0.7, 5.5, 0.8))
    return sweepopt.simulate(room(people, TWO_ROOMS, "14,1.5,14,4.5,main"), lines=table(LINES))


def test_the_worst_queue_is_at_the_inner_door_with_the_flow_that_pedpy_counts(inner):
    worst = inner.summary["queues"][0]
    assert 5.5 < worst["x"] < 7 and abs(worst["y"] - 3) < 1.2 and worst["exit"] is None
    line = pedpy.MeasurementLine([(7, 2.5), (7, 3.5)])
    passed = pedpy.compute_n_t(traj_data=inner.to_pedpy(), measurement_line=line)[1]
    times = passed.set_index("id")["frame"] / 25
    assert worst["flow"] == approx((len(times) - 1) / np.ptp(times), rel=0.08)
    assert 0.8 < worst["person_seconds"] / inner.departures["waited"].sum() < 1.01
    ours = inner.crossings.query("line == 'door'").astype({"id": int}).set_index("id")["t"]
    assert len(ours) == len(times) == len(inner.scenario) and ours.is_monotonic_increasing
    assert (ours - times).abs().median() < 0.06


def test_a_line_on_an_exit_counts_the_departures(inner):
    counted = inner.crossings.query("line == 'exit'").set_index("id")["t"]
    assert counted.to_dict() == approx(inner.departures.set_index("id")["t"].to_dict())
    assert "=corner" not in set(inner.crossings["line"])


def test_the_density_is_pedpy_s_classic_density(inner):
    data, cells = inner.to_pedpy(frame_rate=5), inner.density.nlargest(6, "seconds_above")
    for x, y, peak, seconds in cells.to_numpy():
        area = pedpy.MeasurementArea(shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5))
        theirs = pedpy.compute_classic_density(traj_data=data, measurement_area=area)["density"]
        assert peak == approx(theirs.max(), abs=1)
        assert seconds == approx((theirs > 4).sum() / 5, abs=0.8)
    assert inner.summary["queues"][0]["peak_density"] == inner.density["peak"].max() > 3


def test_waiting_is_the_time_over_that_of_walking_alone(room):
    """A fast walker behind a slow one, in a passage for one; and a third who comes long after."""
    people = pd.DataFrame(
        {"x": [3, 1, 0.4], "y": 0.25, "speed": [0.5, 1.4, 1], "delay": [0, 0, 30]}
    )
    people = people.assign(radius=0.2, horizon=60, time_gap=1)
    passage = room(people, "POLYGON((0 0,10 0,10 0.5,0 0.5,0 0))", "10,0,10,0.5,end")
    pace = pd.DataFrame({"id": ["1", "2", "3"], "t_start": 0, "t_end": 60, "a": [1, 1, 0.5]})
    left = sweepopt.simulate(passage, pace).departures
    alone = people["delay"] + (10 - people["x"]) / (people["speed"] * pace["a"])
    assert left["waited"].to_numpy() == approx((left["t"] - alone).clip(lower=0), abs=0.05)
    assert left["waited"][1] > 3 and left["waited"][2] < 0.05


def test_a_wall_is_nobody_to_wait_for(room):
    people = block([1.0], [1.0], horizon=20)
    result = sweepopt.simulate(
        room(people.assign(heading=0), TWO_ROOMS, "14,2,14,4,e", heading="fixed")
    )
    assert result.summary["evacuated"] == 0
    assert result.departures["waited"][0] == 0 and result.summary["queues"] == []


def test_queues_on_the_two_sides_of_a_wall_are_two(room):
    people = block(np.arange(1, 5.3, 0.7), [0.7, 1.4, 2.1, 2.8, 4.2, 4.9, 5.6])
    shapes = "POLYGON((0 0,6 0,6 7,0 7,0 0)),LINESTRING(0 3.5,6 3.5)"
    result = sweepopt.simulate(room(people, shapes, "6,2.4,6,3.2,south\n6,3.8,6,4.6,north"))
    queues = result.summary["queues"][:2]
    assert [queue["exit"] for queue in queues] == ["south", "north"]
    for queue in queues:
        times = result.departures.query("exit == @queue['exit']")["t"]
        assert queue["flow"] == approx((len(times) - 1) / np.ptp(times), rel=0.15)


def test_the_new_tables_come_back_from_a_folder_of_format_4(inner, tmp_path):
    back = sweepopt.load_result(inner.save(tmp_path / "out"))
    assert back.summary["format"] == 4 and back.summary["queues"] == inner.summary["queues"]
    assert list(back.density) == ["x", "y", "peak", "seconds_above"]
    for name in ("density", "crossings", "departures"):
        assert getattr(back, name).to_dict("list") == getattr(inner, name).to_dict("list")
    back.save(tmp_path / "out", force=True)


@cache
def flags(name):
    walls = DATA / (f"{name}.wkt" if name == "corridor40" else f"{name}_walls.csv")
    files = (DATA / f"{name}.csv", "--walls", walls, "--exits", DATA / f"{name}_exits.csv")
    return [str(part) for part in files]


def test_the_terminal_opens_with_the_time_and_the_exits_and_names_the_queue(tmp_path, capsys):
    (tmp_path / "lines.csv").write_text("x1,y1,x2,y2,name\n-1,0,1,0,door\n")
    more = ["--lines", str(tmp_path / "lines.csv"), "--out", str(tmp_path / "out")]
    assert main(["simulate", *flags("door60"), *more]) == 0
    said, summary = capsys.readouterr(), sweepopt.load_result(tmp_path / "out").summary
    first, second, *_ = said.out.splitlines()
    assert first == f"time      all 60 out in {summary['evacuation_time']:.4g} s"
    assert second == "exits     60 by exit 1"
    assert f"before exit 1, where {summary['queues'][0]['flow']:.2f} people a second" in said.out
    assert "door: 60 people from" in said.out and "cost" not in said.err


@pytest.mark.parametrize(
    ("name", "row", "cause"),
    [
        ("corridor40", "5,30,6,30,far", "lines.csv: counting line 'far' lies 2"),
        ("door60", "50,0,50,1,far", "outside the plan, which has x from"),
        ("door60", "1,1,1,1,dot", "line 2: the two ends are one point, and a counting line needs"),
        ("door60", "", "there are no counting lines"),
    ],
)
def test_a_bad_counting_line_is_refused(tmp_path, capsys, name, row, cause):
    (tmp_path / "lines.csv").write_text(f"x1,y1,x2,y2,name\n{row}\n")
    more = ["--lines", str(tmp_path / "lines.csv"), "--out", str(tmp_path / "out")]
    assert main(["simulate", *flags(name), *more]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_counting_lines_need_a_crowd():
    with pytest.raises(sweepopt.InputError, match="for a crowd"):
        sweepopt.simulate(EXAMPLES / "pusher.py", lines=table(LINES))


def test_a_queue_names_its_exit_although_most_are_still_inside(room):
    people = block(np.arange(8, 13.1, 0.7), np.arange(0.7, 5.5, 0.8), horizon=12)
    result = sweepopt.simulate(room(people, TWO_ROOMS, "14,2.6,14,3.4,main"))
    assert result.departures.t.isna().mean() > 0.5
    assert result.summary["queues"][0]["exit"] == "main"
