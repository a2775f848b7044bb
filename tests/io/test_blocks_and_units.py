"""Blocks of a DXF in their places, and drawings that are not in metres."""

import ezdxf
import numpy as np
import pytest
from ezdxf.xclip import XClip
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT
from sweepopt import InputError
from sweepopt.io.drawings import blocks
from sweepopt.io.scenarios.walls_file import read_walls

DRAWINGS = ROOT / "tests" / "cases" / "drawings"


def walls_of(document, folder, *layers):
    document.saveas(folder / "plan.dxf")
    return read_walls(folder / "plan.dxf", layers).segments


def with_a_wall(end=(10, 0), **attributes):
    document = ezdxf.new(units=6)
    document.blocks.new("wall").add_line((0, 0), end, dxfattribs=attributes)
    return document


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("invisible_block", [[0, 0, 5, 0, 0]]),
        ("clipped_block", [[0, 0, 5, 0, 0]]),
        ("turned_in_stretched", [[0, 0, 0, 1, 0]]),
        ("array_in_scaled", [[0, 0, 0, 0, 0.1], [5, 0, 5, 0, 0.1]]),
    ],
)
def test_a_block_is_read_as_it_is_shown(name, rows):
    assert read_walls(DRAWINGS / f"{name}.dxf").segments == pytest.approx(np.array(rows), abs=1e-9)


def test_layers_have_no_case_and_a_fitted_polyline_has_no_frame():
    assert len(read_walls(DRAWINGS / "layer_case.dxf", ["walls"])) == 3
    assert read_walls(DRAWINGS / "fitted_polyline.dxf").segments[:, [1, 3]].max() == 2


SCALES = st.sampled_from([-2.0, -1.0, 0.5, 1.0, 3.0])


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.lists(st.tuples(SCALES, SCALES, st.integers(0, 359)), min_size=2, max_size=3))
def test_nested_transforms_compose(tmp_path_factory, levels):
    document, inner, ends = with_a_wall((4, 3)), "wall", np.array([0, 4 + 3j])
    for k, (x, y, angle) in enumerate(levels):
        document.blocks[inner].base_point = (1, 0)
        attributes = {"xscale": x, "yscale": y, "rotation": angle}
        document.blocks.new(f"level{k}").add_blockref(inner, (2, 5), attributes)
        scaled = x * (ends.real - 1) + 1j * y * ends.imag
        inner, ends = f"level{k}", scaled * np.exp(1j * np.radians(angle)) + 2 + 5j
    document.modelspace().add_blockref(inner, (0, 0))
    (row,) = walls_of(document, tmp_path_factory.mktemp("nested"))
    assert row[[0, 2]] + 1j * row[[1, 3]] == pytest.approx(ends)


def test_a_clip_turns_with_the_block_that_holds_it(tmp_path):
    document = with_a_wall()
    clipped = document.blocks.new("bay").add_blockref("wall", (0, 0))
    XClip(clipped).set_block_clipping_path([(2, -1), (6, 1)])
    document.modelspace().add_blockref("bay", (1, 0), {"rotation": 90})
    assert walls_of(document, tmp_path) == pytest.approx(np.array([[1, 2, 1, 6, 0]]), abs=1e-6)


def test_a_block_on_a_frozen_layer_is_hidden(tmp_path):
    document = with_a_wall(layer="walls")
    document.layers.add("demolished").freeze()
    document.modelspace().add_blockref("wall", (0, 0))
    document.modelspace().add_blockref("wall", (0, 5), {"layer": "Demolished"})
    assert walls_of(document, tmp_path, "walls").tolist() == [[0, 0, 10, 0, 0]]


def test_blocks_that_multiply_are_refused_before_they_are_expanded(tmp_path, monkeypatch):
    document, inner = with_a_wall(), "wall"
    for k in range(9):
        block = document.blocks.new(f"level{k}")
        for copy in range(10):
            block.add_blockref(inner, (0, copy))
        inner = block.name
    document.modelspace().add_blockref(inner, (0, 0))
    monkeypatch.setattr(blocks, "_copies", None)  # expanding would now fail with another message
    with pytest.raises(InputError, match=r"entities in .* is over the limit"):
        walls_of(document, tmp_path)


def test_a_block_that_contains_itself_is_refused(tmp_path):
    document = with_a_wall()
    document.blocks["wall"].add_blockref("wall", (1, 1))
    document.modelspace().add_blockref("wall", (0, 0))
    with pytest.raises(InputError, match="not a readable DXF"):
        walls_of(document, tmp_path)


def test_the_flag_wins_over_the_unit_of_a_template(caplog):
    plan = DRAWINGS / "metres_on_mm_template.dxf"
    assert read_walls(plan).segments.max() == 0.02 and "0.02 m wide" in caplog.text
    assert read_walls(plan, unit="m").segments.max() == 20


def test_a_coordinate_system_gives_the_unit(tmp_path):
    def width(path, **keywords):
        return np.ptp(read_walls(path, **keywords).segments[:, [0, 2]])

    def line(srid, x, y):
        (tmp_path / "a.wkt").write_text(f"SRID={srid};LINESTRING({x} {y}, {x + 100} {y})")
        return tmp_path / "a.wkt"

    assert width(DRAWINGS / "feet.geojson") == pytest.approx(20, abs=1e-3)
    assert width(line(2263, 987_000, 210_000)) == pytest.approx(120_000 / 3937)
    assert width(line(25832, 500_000, 5_600_000)) == 100
    with pytest.raises(InputError, match=r"Mercator.* 2 times their size.*EPSG:32632"):
        width(line(3857, 1_100_000, 8_400_000))  # at 60° north
    assert width(line(3857, 1_100_000, 8_400_000), unit="m") == 100
