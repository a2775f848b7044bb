"""``populate``: zones, distributions, and only people who can get out."""

import json

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from helpers import ROOT
from sweepopt import read_scenario
from sweepopt.cli.main import main
from sweepopt.crowd.evacuation.distributions import Distribution
from sweepopt.crowd.evacuation.zones import Zone, head_counts
from sweepopt.crowd.routes.wayfinding import survey

ROOMS = ROOT / "tests" / "cases" / "rooms"
SLIT, EAST = ROOMS / "slit" / "plan.wkt", ROOMS / "slit" / "exits.csv"


def populate(folder, plan, *flags):
    return main(["populate", str(plan), "--out", str(folder / "p.csv"), *map(str, flags)])


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def zones_file(folder, *zones):
    features = [
        {"type": "Feature", "properties": own, "geometry": shapely.box(*box).__geo_interface__}
        for box, own in zones
    ]
    return written(
        folder, "z.json", json.dumps({"type": "FeatureCollection", "features": features})
    )


@pytest.mark.parametrize(
    ("plan", "door", "area"),
    [
        (SLIT.read_text(), "12 3,12 4", 80),
        ((ROOMS / "obstacle" / "plan.wkt").read_text(), "12 5.8,12 7.5", 81.2),
        ((ROOMS / "obstacle" / "plan.wkt").read_text(), "12 3,12 7.5", 81.2),
        (
            "LINESTRING(0 0,12 0,12 8,0 8,0 0) LINESTRING(8 2,11.9 2,11.9 6,8 6,8 2)",
            "12 3,12 7.5",
            80.4,
        ),
        ("POLYGON((0 0,12 0,12 8,0 8,0 0)) LINESTRING(6 0,6 7.55)", "12 3,12 4", 48),
        ("LINESTRING(0 0,9 0,9 8,0 8,0 0) LINESTRING(-1 -.3,9.3 -.3,9.3 9)", "9.3 3,9.3 4", 72),
    ],
)
def test_everyone_who_is_placed_can_get_out(tmp_path, plan, door, area):
    plan, exits = (
        written(tmp_path, "w.wkt", plan),
        written(tmp_path, "e.wkt", f"LINESTRING({door})"),
    )
    assert populate(tmp_path, plan, "--exits", exits, "--density", 1, "--radius", "0.2:0.25") == 0
    crowd = read_scenario(tmp_path / "p.csv", walls=plan, exits=exits)
    assert np.isfinite(survey(crowd).distance).all() and len(crowd) == pytest.approx(area, abs=1)


def test_zones_get_their_own_counts_and_share_the_rest(tmp_path, caplog):
    boxes = {"a": (0, 0, 3, 8), "stage": (0, 0, 2, 2), "b": (7, 0, 9, 8), "c": (9, 0, 20, 4)}
    own = [{"Count": 55}, {"density": 2.5}, {}, {}]
    zones = zones_file(tmp_path, *[(boxes[k], {"name": k} | own[i]) for i, k in enumerate(boxes)])
    assert populate(tmp_path, SLIT, "--zones", zones, "--count", 28) == 0
    crowd = read_scenario(tmp_path / "p.csv", walls=SLIT)  # which refuses overlaps
    groups = pd.Series(crowd.group)
    assert groups.value_counts().to_dict() == {"a": 55, "stage": 10, "b": 16, "c": 12}
    inside = {k: shapely.contains_xy(shapely.box(*box), crowd.start) for k, box in boxes.items()}
    assert all(inside[k][groups == k].all() for k in boxes) and inside["stage"].sum() == 10
    assert not caplog.text


def test_the_text_in_a_closed_polyline_names_and_fills_it(tmp_path):
    document = ezdxf.new(units=4)
    space, on = document.modelspace(), {"layer": "A-ZONES"}
    for x in (0, 8000):
        corners = [(x, 0), (x + 2500, 0), (x + 2500, 4000), (x, 4000)]
        space.add_lwpolyline(corners, close=True, dxfattribs=on)
        space.add_hatch(dxfattribs=on).paths.add_polyline_path(corners)
    space.add_mtext("Room 1\\Pcount = 7", on | {"insert": (500, 500)})
    space.add_text("density: 1,5", dxfattribs=on | {"insert": (9000, 500)})
    space.add_line((0, 0), (9, 9), dxfattribs={"layer": "grid"})
    document.saveas(tmp_path / "z.dxf")
    assert populate(tmp_path, SLIT, "--zones", tmp_path / "z.dxf") == 0
    assert pd.read_csv(tmp_path / "p.csv").group.value_counts().to_dict() == {"Room 1": 7, "2": 15}


@pytest.mark.parametrize(
    ("box", "own", "cause"),
    [
        ((0, 0, 2, 2), {"count": 99}, "'a' is too small: there is room for about"),
        ((0, 0, 9, 0.1), {"count": 1}, "'a' is too small: nobody of radius"),
        ((4, 3, 6, 5), {"count": 2}, "'a' has no floor to fill: no way leads"),
        ((0, 0, 2, 2), {}, "'a' has no count and no density"),
        ((0, 0, 2, 2), {"count": 2.5}, "count must be a whole number"),
        ((0, 0, 2, 2), {"count": "1,000"}, "count must be a whole number"),
        ((0, 0, 2, 2), {"density": "many"}, "density must be a number"),
        ((0, 0, 2, 2), {"count": 2, "density": 1}, "has count 2 and density 1"),
        ((30, 0, 32, 2), {"count": 2}, "'a' has no floor to fill: it lies outside"),
    ],
)
def test_a_bad_zone_is_refused_by_name(tmp_path, capsys, box, own, cause):
    zones = zones_file(tmp_path, (box, {"name": "a"} | own))
    assert populate(tmp_path, SLIT, "--zones", zones, "--exits", EAST) == 2
    error = capsys.readouterr().err
    assert "z.json" in error and cause in error and not (tmp_path / "p.csv").exists()


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.1, 50), min_size=1, max_size=6), st.integers(1, 500))
def test_shares_add_up_and_are_within_one_of_their_areas(sides, count):
    counts = head_counts([Zone("", shapely.box(0, 0, side, 1)) for side in sides], count, None)
    assert sum(counts) == count
    assert counts == pytest.approx(count * np.array(sides) / sum(sides), abs=1)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal:1.34:0.26", stats.norm(1.34, 0.26)),
        ("Normal:1,3:0,2:1,1:1,7", stats.truncnorm(-1, 2, 1.3, 0.2)),
        ("normal:10:10", stats.truncnorm(-1, np.inf, 10, 10)),
        ("lognormal:60:45", stats.lognorm(np.sqrt(np.log(25 / 16)), scale=48)),
    ],
)
def test_draws_follow_their_distribution(text, law):
    values = Distribution.parse(text).draw(5000, np.random.default_rng(0))
    assert stats.kstest(values, law.cdf).pvalue > 0.01
    assert values.mean() == pytest.approx(law.mean(), rel=0.03)


@pytest.mark.parametrize("text", ["normal:1", "normal:1:-1", "lognormal:0:1", "gamma:1:1", "2:1"])
def test_a_bad_distribution_is_refused(tmp_path, capsys, text):
    with pytest.raises(SystemExit):
        populate(tmp_path, SLIT, "--count", 5, "--speed", text)
    assert repr(text) in capsys.readouterr().err


def test_the_horizon_outlasts_the_longest_delay_and_nobody_stands_still(tmp_path):
    flags = ("--count", 100, "--speed", "normal:1:1", "--delay", "lognormal:60:90")
    assert populate(tmp_path, SLIT, *flags) == 0
    people = pd.read_csv(tmp_path / "p.csv")
    assert people.speed.min() >= 0.1 and (people.delay + 20 / people.speed < people.horizon).all()
