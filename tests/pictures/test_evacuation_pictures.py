"""Pictures of people who leave, drawn from a motion that is known in closed form."""

import base64
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

from helpers import ROOT, scenario
from sweepopt import InputError, Result, read_scenario
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.exits import Exits
from sweepopt.pictures.crowd_charts import controls_figure, gaps_figure
from sweepopt.pictures.evacuation import evacuation_figure, forces_figure
from sweepopt.pictures.floor import Bodies, view_of
from sweepopt.pictures.paths import paths_figure
from sweepopt.pictures.player_data import player_json
from sweepopt.pictures.scene import scene_of
from sweepopt.pictures.style import colours_of_crowd

STARTS = np.array([(x, y) for x in (1.05, 2.05, 3.05, 7.95) for y in (1.0, 2.0, 3.0)])
SIDE = np.repeat([-1, -1, -1, 1], 3)
LEAVING = np.where(SIDE < 0, STARTS[:, 0], 12 - STARTS[:, 0])


def walking_out(horizon=6.0):
    """At unit speed to x = 0 or x = 12. The first two push each other once."""
    lines = shapely.linestrings([[(x, 0), (x, 4)] for x in (0, 12)])
    crowd = scenario(STARTS, horizon=horizon, heading="route")
    crowd = replace(crowd, exits=Exits(("west", "east"), tuple(lines)))
    rows = [
        (t, name, x + side * t, y, side, 0.0)
        for name, (x, y), side, left in zip(crowd.ids, STARTS, SIDE, LEAVING, strict=True)
        for t in np.union1d(np.arange(0, horizon + 0.1, 0.25), [left])
        if t <= min(left, horizon)
    ]
    out = horizon >= LEAVING
    exits = np.where(out, np.where(SIDE < 0, "west", "east"), "")
    return Result(
        {"status": "feasible", "cost": 30.0},
        Controls(np.array([0, horizon]), np.ones((1, 12))).table(crowd.ids),
        pd.DataFrame({"t": [0.5], "i": "1", "j": "2", "eta": 3.0, "gap": 0.0}),
        pd.DataFrame(columns=["i", "j", "t_start", "t_end"]),
        pd.DataFrame(rows, columns=["t", "id", "x", "y", "vx", "vy"]),
        scenario=crowd,
        departures=pd.DataFrame(
            {"id": crowd.ids, "exit": exits, "t": np.where(out, LEAVING, np.nan)}
        ),
    )


def test_the_count_and_the_flows_add_up_to_those_who_left():
    scene = scene_of(walking_out(horizon=3.5))
    figure = evacuation_figure(scene, scene.departures, {"open_loop": {"times": [1.0, None, 2.0]}})
    count, flow = (axes.collections[1].get_segments() for axes in figure.axes)
    assert [np.interp(2.5, *curve.T) for curve in count] == [6, 2]
    assert [np.trapezoid(curve[:, 1], curve[:, 0]) for curve in flow] == pytest.approx([9, 0])
    assert figure.axes[0].get_title() == "best found: 9 of 12 out; open loop: 2 of 12 out"


def test_the_map_shows_the_mean_force_on_those_who_push_under_the_summary_s_peak():
    summary = {"peak_force": 0.8, "peak_force_window": 1.0}
    axes = forces_figure(scene_of(walking_out()), summary).axes[0]
    assert axes.get_title() == "peak force 0.8 (mean over 1 s)"
    tiles = axes.collections[-1]
    assert tiles.get_array().tolist() == [3 * 0.25, 3 * 0.25]
    for tile, place in zip(tiles.get_paths(), [(0.55, 1.001), (0.55, 2.001)], strict=True):
        assert tile.contains_point(place)


def test_people_vanish_as_they_leave():
    result = walking_out()
    scene = scene_of(result)
    colours = colours_of_crowd(scene.scenario, scene.departures)
    bodies = Bodies(Figure().subplots(), scene, colours, 1.0, 50.0)
    for time in (0.0, 1.1, 2.5, 4.06):
        bodies.show_at(time)
        assert (np.isfinite(bodies.discs.get_offsets()[:, 0]) == (time < LEAVING)).all()
    data = json.loads(player_json([scene], [colours]))
    assert np.frombuffer(base64.b64decode(data["scenes"][0]["left"])) == pytest.approx(LEAVING)
    assert data["horizon"] == pytest.approx(4.05) and len(data["exitLines"]) == 2
    ends = [
        line[-1, 0]
        for line in controls_figure(scene, colours).axes[0].collections[1].get_segments()
    ]
    assert ends == pytest.approx(LEAVING)
    assert "<circle" not in result._repr_html_()
    assert walking_out(horizon=3.5)._repr_html_().count("<circle") == 3


@pytest.mark.parametrize(("horizon", "panels"), [(6.0, 1), (3.5, 2)])
def test_a_panel_shows_who_is_left_inside(horizon, panels):
    result = walking_out(horizon)
    scene = scene_of(replace(result, multipliers=result.multipliers[:0]))
    assert (
        len(paths_figure(scene, colours_of_crowd(scene.scenario, scene.departures)).axes) == panels
    )
    assert "nobody pushes" in gaps_figure(scene).axes[0].get_title()


def test_a_row_that_is_lost_before_its_person_leaves_is_noticed():
    result = walking_out()
    with pytest.raises(InputError, match="finite position"):
        scene_of(replace(result, trajectories=result.trajectories.drop(index=2)))


def test_the_view_holds_an_exit_that_nobody_gets_near():
    scene = scene_of(walking_out(horizon=0.25))
    assert view_of([scene])[1, 0] > 12
    rooms = ROOT / "tests" / "cases" / "rooms"
    zigzag = read_scenario(rooms / "zigzag.csv", walls=rooms / "zigzag.wkt")
    assert (
        view_of([replace(scene, scenario=zigzag, positions=np.ones((2, 1, 2)))])[1] > (7, 13)
    ).all()
