"""A result's frames are close enough for no path to cross a wall, whatever the horizon."""

import base64
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pedpy
import pytest
import shapely
from pytest import approx

import sweepopt
from helpers import DATA, EXAMPLES, scenario
from sweepopt.cli.main import main
from sweepopt.pictures import player_data
from sweepopt.pictures.paths import paths_figure
from sweepopt.pictures.scene import scene_of
from sweepopt.pictures.style import colours_of_scenes

# Everyone goes round the end of a thin wall, and back along its other side.
PLAN = "POLYGON((0 0,12 0,12 6,0 6,0 3.05,9 3.05,9 2.95,0 2.95,0 0))"
CORRIDOR = [DATA / "corridor40.csv", "--walls", DATA / "corridor40.wkt"]
CORRIDOR += ["--exits", DATA / "corridor40_exits.csv"]


@pytest.fixture(scope="module")
def hairpin(tmp_path_factory):
    plan = tmp_path_factory.mktemp("plan") / "plan.wkt"
    plan.write_text(PLAN)
    people = pd.DataFrame([(x, y) for x in range(1, 7) for y in (1, 2)], columns=["x", "y"])
    people = people.assign(speed=np.linspace(1.1, 1.6, 12), radius=0.2, horizon=1500, time_gap=1)
    exit = pd.DataFrame({"x1": [0], "y1": 3.5, "x2": 0, "y2": 5})
    return sweepopt.read_scenario(people, walls=plan, exits=exit)


@pytest.fixture(scope="module")
def result(hairpin):
    return sweepopt.simulate(hairpin)


def paths(result):
    return [rows[["x", "y"]].to_numpy() for _, rows in result.trajectories.groupby("id")]


def stay_on_the_floor(paths):
    floor = shapely.from_wkt(PLAN).buffer(0.02)
    return all(floor.covers(shapely.LineString(path)) for path in paths)


def gaps(result):
    ids = result.trajectories["id"]
    return np.diff(result.trajectories["t"][ids == ids.iloc[-1]])[:-1]


def failed(result):
    table = sweepopt.verify(result, descent=False).table
    return list(table.query("verdict == 'fail'")["condition"])


def test_the_frames_do_not_depend_on_the_horizon(hairpin, result):
    short = sweepopt.simulate(replace(hairpin, horizon=60))
    assert gaps(short) == approx(0.2) and gaps(result).mean() == approx(0.2, rel=0.01)
    assert gaps(result).max() < 0.3 and stay_on_the_floor(paths(result))
    assert failed(short) == []


def test_pedpy_finds_both_exports_valid(result, tmp_path):
    area = pedpy.WalkableArea(shapely.from_wkt(PLAN))
    assert pedpy.is_trajectory_valid(traj_data=result.to_pedpy(), walkable_area=area)
    loaded = pedpy.load_trajectory(
        trajectory_file=result.save_pedpy(tmp_path / "a.txt", frame_rate=8)
    )
    assert pedpy.is_trajectory_valid(traj_data=loaded, walkable_area=area)


def test_the_picture_and_a_player_short_of_room_go_round_the_wall(result, monkeypatch):
    monkeypatch.setattr(player_data, "_MOST_FRAMES", 4)
    scene = scene_of(result)
    colours = colours_of_scenes([scene])
    drawn = paths_figure(scene, colours[0]).axes[0].collections
    assert stay_on_the_floor(next(lines for lines in drawn if lines.zorder == 3).get_segments())
    data = json.loads(player_data.player_json([scene], colours))
    rows = np.frombuffer(base64.b64decode(data["scenes"][0]["tracks"]), "<f4").reshape(-1, 7)
    assert len(rows) < len(result.trajectories) / 5
    assert stay_on_the_floor(
        np.split(rows[:, 1:3] + data["origin"], data["scenes"][0]["firstRow"][1:-1])
    )


def test_an_interval_changes_the_frames_and_nothing_that_is_measured(hairpin):
    usual, sparse = (
        sweepopt.simulate(replace(hairpin, horizon=60), frame_interval=dt) for dt in (None, 3)
    )
    assert gaps(sparse) == approx(3) and failed(sparse) == []
    assert sparse.departures.equals(usual.departures) and sparse.density.equals(usual.density)


@pytest.mark.parametrize(("command", "interval"), [("simulate", 0.004), ("solve", 0.6)])
def test_the_flag_sets_the_time_between_rows(tmp_path, command, interval):
    (tmp_path / "lines.csv").write_text("x1,y1,x2,y2\n20,-5,20,5\n")
    flags = ["--frame-interval", interval, "--lines", tmp_path / "lines.csv", "--horizon", 36]
    assert main([command, *map(str, [*CORRIDOR, *flags, "--out", tmp_path / "out"])]) == 0
    result = sweepopt.load_result(tmp_path / "out")
    assert gaps(result) == approx(interval) and failed(result) == []
    assert result.crossings["t"][0] == approx((20 - result.scenario.start[0, 0]) / 1.33, rel=1e-3)


def test_a_note_says_when_the_steps_are_longer_than_the_interval(hairpin):
    result = sweepopt.simulate(replace(hairpin, horizon=60), steps=600, frame_interval=0.01)
    assert "Frames are 0.1 apart, and not 0.01: so are the steps." in result.summary["notes"]


def test_a_crowd_without_exits_takes_an_interval_and_keeps_its_checks():
    result = sweepopt.solve(DATA / "example2.csv", frame_interval=0.5, elements=6)
    assert result.trajectories["t"].unique() == approx(np.arange(13) / 2)
    assert result.status == "optimal" and failed(result) == []


def test_a_fast_disc_without_an_exit_is_drawn_round_the_wall():
    wall = [-3, 1, 3, 1, 0]
    crowd = scenario([[0.5, 2]], radius=0.1, horizon=900.0, heading="route", walls=[wall])
    (path,) = paths(sweepopt.simulate(crowd))
    assert not shapely.LineString(path).intersects(shapely.LineString(np.reshape(wall[:4], (2, 2))))


@pytest.mark.parametrize("interval", [0, -1, float("nan"), "1", 1e-9])
def test_an_unusable_interval_is_refused(hairpin, interval):
    with pytest.raises(sweepopt.InputError, match="frame interval"):
        sweepopt.simulate(hairpin, frame_interval=interval)


def test_a_general_model_has_no_frames_to_set():
    with pytest.raises(sweepopt.InputError, match="no crowd"):
        sweepopt.solve(EXAMPLES / "pusher.py", frame_interval=0.1)
