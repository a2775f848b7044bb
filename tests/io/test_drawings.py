"""GeoJSON, DXF and curved WKT; what is refused; and filling a plan with people."""

import json

import ezdxf
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from helpers import ROOT
from sweepopt import InputError
from sweepopt.cli.main import main
from sweepopt.io.scenarios.exits_file import read_exits, write_exits
from sweepopt.io.scenarios.walls_file import read_saved_walls, read_walls

ROOMS = ROOT / "tests" / "cases" / "rooms"
BOX = [[0, 0], [10, 0], [10, 2], [0, 2], [0, 0]]


def saved(folder, name, content):
    content = json.dumps(content) if isinstance(content, dict) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def features(*shapes):
    return {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "properties": own,
                "geometry": {"type": kind, "coordinates": points},
            }
            for kind, points, own in shapes
        ],
    }


def length(walls):
    return np.hypot(*(walls.segments[:, :2] - walls.segments[:, 2:4]).T).sum()


@pytest.mark.parametrize("plan", ["nested.wkt", "curved.wkt", "room.geojson", "room.dxf"])
def test_the_walker_is_out_after_nine_seconds(plan):
    layer = "WALLS" if plan == "room.dxf" else ()
    files = {"walls": ROOMS / plan, "exits": ROOMS / "east.csv"}
    walker = sweepopt.read_scenario(ROOMS / "walker.csv", layer=layer, **files)
    assert sweepopt.simulate(walker, steps=300).summary["evacuation_time"] == pytest.approx(9)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("CURVEPOLYGON (CIRCULARSTRING (0 0, 4 0, 0 0))", 4 * np.pi),
        (
            "curvepolygon z (compoundcurve ((0 0 1, 2 0 1), circularstring (2 0 1,1 -1 1,0 0 1)))",
            np.pi / 2,
        ),
        (
            "CURVEPOLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), CIRCULARSTRING (2 3, 3 4, 4 3, 3 2, 2 3))",
            81 - np.pi,
        ),
        (
            "MULTISURFACE (((5 0, 6 0, 6 1, 5 0)), CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0)))",
            np.pi + 0.5,
        ),
        (
            "GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (POLYGON ((0 0, 2 0, 0 2, 0 0))))",
            2,
        ),
    ],
)
def test_curves_and_collections_enclose_their_area(tmp_path, text, area):
    walls = read_walls(saved(tmp_path, "plan.wkt", text))
    assert shapely.from_wkt(walls.area).area == pytest.approx(area, rel=4e-3)


@settings(max_examples=25)
@given(st.floats(0.1, 90), st.floats(-3, 3), st.floats(0.1, 6), st.sampled_from([-1, 1]))
def test_an_arc_keeps_its_length(tmp_path, radius, begin, sweep, sense):
    points = 7 + radius * np.exp(1j * (begin + sense * sweep * np.array([0, 0.3, 1])))
    text = "CIRCULARSTRING (" + ", ".join(f"{z.real} {z.imag}" for z in points) + ")"
    walls = read_walls(saved(tmp_path, "arc.wkt", text), unit="m")
    assert length(walls) == pytest.approx(radius * sweep, rel=1e-3)


@pytest.mark.parametrize(("code", "per_metre"), [(4, 1000), (5, 100), (2, 1 / 0.3048), (0, 1000)])
@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_dxf_gives_its_walls_in_metres(tmp_path, code, per_metre, form):
    document, k = ezdxf.new(units=code), per_metre
    space, on_walls = document.modelspace(), {"layer": "Walls"}
    space.add_lwpolyline([(0, 0, 0), (8 * k, 0, 1), (8 * k, 4 * k, 0)], "xyb", dxfattribs=on_walls)
    space.add_arc((0, 2 * k), 2 * k, 90, 270, dxfattribs=on_walls)
    space.add_line((0, 0), (0, 4 * k), dxfattribs={"layer": "Grid"})
    space.add_text("Hall", dxfattribs={"layer": "Text"})
    document.blocks.new("pillar").add_circle((k, 0), 0.1 * k)
    document.blocks.new("bay").add_blockref("pillar", (0, 0))
    space.add_blockref("bay", (3 * k, 0), on_walls | {"rotation": 90}).set_scale(2)
    document.saveas(file := tmp_path / "plan.dxf", fmt=form)
    walls = read_walls(file, ["walls"], None if code else "mm")
    assert length(walls) == pytest.approx(8 + 4 * np.pi, rel=2e-3)
    assert walls.segments[:, [0, 2]].max() == pytest.approx(10, abs=0.01)
    assert walls.segments[-1].tolist() == pytest.approx([3, 2, 3, 2, 0.2])
    with pytest.raises(InputError, match=r"`layer` NAME.*'Grid' \(1\), 'Walls' \(3\)$"):
        read_walls(file)
    if not code:
        with pytest.raises(InputError, match="states no unit. Pass `unit`"):
            read_walls(file, ["walls"])


def test_exits_keep_their_names_and_layers(tmp_path):
    plan = features(
        ("Polygon", [BOX], {"Layer": "rooms"}),
        ("LineString", [[0, 0], [0, 2]], {"Layer": "A-EXIT", "name": 'West "gate" #1'}),
        ("Polygon", [[[9, 0], [10, 0], [10, 2], [9, 0]]], {"Layer": "A-EXIT", "name": "stairs"}),
    )
    exits = read_exits(file := saved(tmp_path, "plan.json", plan))
    write_exits(exits, tmp_path)
    assert exits.names == read_exits(tmp_path / "exits.wkt").names == ('West "gate" #1', "stairs")
    assert length(read_walls(file, ["rooms"], "cm")) == pytest.approx(0.24)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (
            "a.geojson",
            features(("Polygon", [(np.array(BOX) / 1e5 + (6.4, 50.9)).tolist()], {})),
            "longitudes",
        ),
        ("a.wkt", "POLYGON ((-0.1 51.5, -0.1002 51.5, -0.1 51.5001, -0.1 51.5))", "longitudes"),
        ("a.wkt", (ROOMS / "storeys.wkt").read_text(), "several storeys, at z = 0, 3"),
        (
            "a.json",
            features(*[("Polygon", [BOX], {"level": k}) for k in (0, 1)]),
            "several storeys",
        ),
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0", "an image.*DXF"),
        ("a.dxf", b"AC1032\0\0\0", "a DWG drawing"),
        ("a.ifc", "ISO-10303-21;", "a 3D model"),
        ("a.dxf", (ROOMS / "room.dxf").read_text()[:150], "cut off"),
        ("a.geojson", '{"type":\n "Polygon",}', "line 2: not valid JSON"),
        ("a.geojson", {"type": "Polygon", "coordinates": [[1, 2]]}, "not a valid Polygon"),
        ("a.geojson", {"rooms": []}, "not GeoJSON"),
        ("a.wkt", "GEOMETRYCOLLECTION (" * 9999, "nested more than"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_refusal_names_the_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_walls(saved(tmp_path, name, content))


def test_a_result_that_was_solved_on_flattened_storeys_still_opens():
    assert shapely.from_wkt(read_saved_walls(ROOMS / "storeys.wkt").area).area == 20


@pytest.mark.parametrize("density", [0.5, 3, 5])
def test_populate_fills_an_area_without_overlap(tmp_path, caplog, density):
    floor = shapely.box(0, 0, 9, 6) - shapely.box(3, 2, 5, 4)
    plan, out = saved(tmp_path, "plan.wkt", floor.wkt), tmp_path / "people.csv"
    ranges = ["--radius", "0.17:0.2", "--speed", "1:1.5", "--delay", "5:20"]
    assert main(["populate", str(plan), "--density", str(density), "--out", str(out), *ranges]) == 0
    crowd = sweepopt.read_scenario(out, walls=plan)
    assert len(crowd) == 50 * density and not caplog.text
    assert 5 <= crowd.delay.min() < crowd.delay.max() <= 20 < crowd.horizon
    assert crowd.start.mean(axis=0) == pytest.approx(floor.centroid.coords[0], abs=1)
    first = out.read_text()
    main(["populate", str(plan), "--density", str(density), "--out", str(out), *ranges, "--force"])
    assert out.read_text() == first


def test_populate_fills_a_corridor_that_is_open_at_one_end(tmp_path):
    flags = ["--layer", "walls", "--density", "2", "--out", str(tmp_path / "p.csv")]
    assert main(["populate", str(ROOMS / "room.dxf"), *flags]) == 0
    start = sweepopt.read_scenario(tmp_path / "p.csv").start
    assert len(start) == 40 and shapely.contains_xy(shapely.Polygon(BOX), start).all()


def test_populate_keeps_inside_an_outline_of_lines_with_a_door(tmp_path, capsys):
    lines = (
        "MULTILINESTRING ((1 0, 0 0, 0 9, 4 9, 4 4, 12 4, 12 0, 2 0), (1 5, 3 5, 3 7, 1 7, 1 5))"
    )
    command = ["populate", str(saved(tmp_path, "l.wkt", lines)), "--out", str(tmp_path / "p.csv")]
    assert main([*command, "--count", "999"]) == 2 and "room for about" in capsys.readouterr().err
    assert main([*command, "--count", "150"]) == 0
    floor = (shapely.box(0, 0, 4, 9) | shapely.box(0, 0, 12, 4)) - shapely.box(1, 5, 3, 7)
    assert shapely.contains_xy(floor, sweepopt.read_scenario(tmp_path / "p.csv").start).all()
