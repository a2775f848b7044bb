"""Importing measured trajectories, and handing results to PedPy."""

import sqlite3
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import sweepopt
from helpers import scenario
from sweepopt.cli.main import main

pedpy = pytest.importorskip("pedpy", reason="needs the pedpy extra")

HEADER = "# framerate: 10 fps\n# id frame x/m y/m z/m\n"
STARTS, SPEEDS = np.array([[0.0, 1.5], [1.25, 2.5], [-1.5, 3.25]]), np.array([1.2, 0.8, 1.0])


def walkers(starts=STARTS, speeds=SPEEDS, frames=21):
    """Rows of people who walk towards −y at steady speeds, filmed at 10 frames a second."""
    return pd.DataFrame(
        [
            (i + 1, k, x, y - speed * k / 10)
            for i, ((x, y), speed) in enumerate(zip(starts, speeds, strict=True))
            for k in range(frames)
        ],
        columns=["id", "frame", "x", "y"],
    )


def text_of(rows, header=HEADER, per_metre=1):
    rows = rows.assign(x=rows.x * per_metre, y=rows.y * per_metre, z=1.76)
    return header + rows.to_csv(sep="\t", header=False, index=False, lineterminator="\n")


def recording(folder, text=None, encoding="utf-8"):
    path = folder / "walk.txt"
    path.write_bytes((text_of(walkers()) if text is None else text).encode(encoding))
    return path


def assert_is_the_walkers(imported):
    assert imported.ids == ("1", "2", "3")
    assert imported.start == pytest.approx(STARTS)
    assert imported.speed == pytest.approx(SPEEDS)
    assert imported.horizon == pytest.approx(2)


def test_defaults_come_from_the_data_and_are_reported(tmp_path, capsys):
    assert main(["import", str(recording(tmp_path)), "--out", str(tmp_path / "s.csv")]) == 0
    imported, said = sweepopt.read_scenario(tmp_path / "s.csv"), capsys.readouterr().out
    assert_is_the_walkers(imported)
    assert imported.exit == pytest.approx(STARTS - np.outer(2 * SPEEDS, [0, 1]))
    for fact in ("3 in frame 0", "0.80 to 1.20 m/s", "radius    0.2 m", "last seen", "2 s"):
        assert fact in said


def test_flags_set_frame_exit_radius_and_horizon(tmp_path):
    flags = ["--frame", "5", "--exit", "-1,-2.5", "--radius", "0.3", "--horizon", "7"]
    assert main(["import", str(recording(tmp_path)), "--out", str(tmp_path / "s.csv"), *flags]) == 0
    imported = sweepopt.read_scenario(tmp_path / "s.csv")
    assert imported.start == pytest.approx(STARTS - np.outer(SPEEDS / 2, [0, 1]))
    assert (imported.exit == [-1, -2.5]).all() and (imported.radius == 0.3).all()
    assert imported.horizon == 7


@pytest.mark.parametrize(
    ("header", "per_metre", "flags"),
    [
        ("# framerate: 10\n# id frame x/cm y/cm z/cm\n", 100, {}),
        ("# frame rate = 10,0\n# id frame x [mm] y [mm]\n", 1000, {}),
        ("#framerate: 10.00\n#X,Y,Z: coordinates (in metres)\n", 1, {}),
        ("# framerate: 10\n# unit: cm\n", 100, {}),
        ("# framerate: 10\n# height in m\n# id frame x/cm y/cm\n", 100, {}),
        ("# filmed in main hall\n", 100, {"unit": "cm", "frame_rate": 10}),
    ],
)
def test_every_unit_gives_metres(tmp_path, header, per_metre, flags):
    file = recording(tmp_path, text_of(walkers(), header, per_metre))
    assert_is_the_walkers(sweepopt.import_scenario(file, **flags))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_line_ends_and_row_order_do_not_matter(tmp_path, encoding):
    text = text_of(walkers().sample(frac=1, random_state=0), "# Jülich\n" + HEADER)
    file = recording(tmp_path, text.replace("\n", "\r\n").replace("\t", "  "), encoding)
    assert_is_the_walkers(sweepopt.import_scenario(file))


def test_jupedsim_and_archive_files_are_read(tmp_path):
    import h5py

    with sqlite3.connect(tmp_path / "walk.sqlite") as base:
        walkers().rename(columns={"x": "pos_x", "y": "pos_y"}).to_sql("trajectory_data", base)
        pd.DataFrame({"key": ["fps"], "value": ["10"]}).to_sql("metadata", base)
    base.close()
    with h5py.File(tmp_path / "walk.h5", "w") as file:
        file.create_dataset("trajectory", data=walkers().to_records(index=False)).attrs["fps"] = 10
    for name in ("walk.sqlite", "walk.h5"):
        assert_is_the_walkers(sweepopt.import_scenario(tmp_path / name))
        (tmp_path / name).write_text("damaged")
        with pytest.raises(sweepopt.InputError, match="PedPy cannot read it"):
            sweepopt.import_scenario(tmp_path / name)


def test_neither_waiting_nor_a_slip_of_the_tracker_changes_a_speed(tmp_path):
    rows = walkers(STARTS[:1], [1.2], frames=60)
    rows.loc[20:, "y"] = rows.y[20]
    rows.loc[40, "x"] += 3
    assert sweepopt.import_scenario(recording(tmp_path, text_of(rows))).speed == pytest.approx(1.2)


def test_people_absent_from_the_frame_are_left_out_and_counted(tmp_path, caplog):
    rows = walkers().query("id != 2 or frame > 4")
    assert sweepopt.import_scenario(recording(tmp_path, text_of(rows))).ids == ("1", "3")
    assert "left out: 1" in caplog.text


def test_the_default_radius_is_the_largest_that_moves_nobody(tmp_path):
    starts = np.array([[0, 0], [0.274, 0]])
    imported = sweepopt.import_scenario(recording(tmp_path, text_of(walkers(starts, [1, 1]))))
    assert (imported.radius == 0.13).all() and (imported.start == starts).all()


def test_two_who_overlap_each_give_way_by_half(tmp_path, caplog):
    file = recording(tmp_path, text_of(walkers([[0, 0], [0.3, 0], [5, 5]])))
    imported = sweepopt.import_scenario(file, radius=0.2)
    assert imported.start == pytest.approx(np.array([[-0.05, 0], [0.35, 0], [5, 5]]), abs=1e-7)
    assert "2 of 3, by 0.050 m on average" in caplog.text


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(2, 25))
def test_imported_starts_clear_each_other_and_the_walls(tmp_path, seed, n):
    starts = np.random.default_rng(seed).uniform(0.05, 2.95, (n, 2))
    (tmp_path / "room.wkt").write_text("POLYGON ((0 0, 3 0, 3 3, 0 3, 0 0))")
    file = recording(tmp_path, text_of(walkers(starts, np.ones(n), frames=3)))
    start = sweepopt.import_scenario(file, radius=0.2, walls=tmp_path / "room.wkt").start
    assert pdist(start).min() > 0.4 - 1e-8
    assert np.abs(start - 1.5).max() < 1.3 + 1e-8


ROWS = "1 0 0 0 1.7\n1 1 0 0.1 1.7\n1 2 0 0.2 1.7\n"


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("# framerate: 10\n" + ROWS, "", "does not state its unit. Pass --unit"),
        ("# framerate: 10\n# z: height in m\n" + ROWS, "", "does not state its unit"),
        ("# id frame x/m y/m\n" + ROWS, "", "Pass --frame-rate"),
        (HEADER + ROWS, "--unit cm", "line 2: the unit is m in the file, but --unit says cm"),
        (HEADER + ROWS, "--frame-rate 25", "line 1: the frame rate is 10.0"),
        (HEADER + ROWS + "1\t3\t\t0.3\t1.7\n", "", "line 6: 4 values, where most rows have 5"),
        (HEADER + ROWS + "1 3 1 000.5 0.3 1.7\n", "", "line 6: 6 values"),
        (HEADER + ROWS + "1 3 nan 0 1.7\n", "", "line 6, column x: 'nan'"),
        (HEADER + ROWS + "1.5 3 0 0 1.7\n", "", "line 6, column id: '1.5' is not a whole"),
        (HEADER + ROWS + "1 2 0 0 1.7\n", "", "line 6: id 1 is in frame 2 already, in line 5"),
        (HEADER + "1 0 0\n1 1 0\n", "", "line 3: expected id,frame,x,y, but a row has 3"),
        (HEADER, "", "no rows"),
        (HEADER + "1 0 0 0\n", "", "speeds cannot be estimated"),
        (HEADER + ROWS, "--frame 9", "Frames run from 0 to 2"),
        (HEADER + ROWS, "--frame 2", "Pass --horizon"),
        (HEADER + ROWS, "--radius -1", "radius"),
        (HEADER + ROWS, "--exit nan,0", "two finite numbers"),
        (HEADER + ROWS, "--walls far.wkt", "outside the walkable area"),
        (HEADER + ROWS, "--walls tight.wkt --radius 0.2", "no room"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(
    tmp_path, monkeypatch, capsys, text, flags, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "far.wkt").write_text("POLYGON ((5 5, 6 5, 6 6, 5 5))")
    (tmp_path / "tight.wkt").write_text("POLYGON ((-.1 -.1, .1 -.1, .1 .1, -.1 .1, -.1 -.1))")
    assert main(["import", str(recording(tmp_path, text)), "--out", "s.csv", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "s.csv").exists()


def test_a_file_is_replaced_only_by_force_and_the_recording_never(tmp_path):
    file, out = recording(tmp_path), tmp_path / "s.csv"
    out.write_text("mine")
    assert main(["import", str(file), "--out", str(out)]) == 2
    assert main(["import", str(file), "--out", str(file), "--force"]) == 2
    assert out.read_text() == "mine" and file.read_text().startswith(HEADER)
    assert main(["import", str(file), "--out", str(out), "--force"]) == 0
    assert_is_the_walkers(sweepopt.read_scenario(out))


def test_without_pedpy_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pedpy", None)
    assert_is_the_walkers(sweepopt.import_scenario(recording(tmp_path)))
    with pytest.raises(sweepopt.InputError, match=r"\[pedpy\]"):
        sweepopt.import_scenario(recording(tmp_path, "SQLite format 3"))


@pytest.fixture(scope="module")
def lanes():
    """Three who walk down at 1 m/s in lanes of their own, and cross y = 0 at 1, 2 and 3 s."""
    crowd = scenario([[-1, 1.02], [0, 2.02], [1, 3.02]], horizon=4.0, angle=-90.0)
    return sweepopt.simulate(crowd, steps=200)


def test_pedpy_measures_flow_and_density_on_a_result(lanes):
    data = lanes.to_pedpy(frame_rate=10)
    line = pedpy.MeasurementLine([(-2, 0), (2, 0)])
    crossings = pedpy.compute_n_t(traj_data=data, measurement_line=line)[1]
    assert dict(zip(crossings["id"], crossings["frame"], strict=True)) == {1: 11, 2: 21, 3: 31}
    area = pedpy.MeasurementArea([(-2, 0), (2, 0), (2, 4), (-2, 4)])
    density = pedpy.compute_classic_density(traj_data=data, measurement_area=area)["density"]
    assert density.iloc[[0, 15, 40]].tolist() == pytest.approx([3 / 16, 2 / 16, 0])


def test_the_text_file_loads_in_pedpy_and_imports_again(lanes, tmp_path):
    file = lanes.save_pedpy(tmp_path / "lanes.txt", frame_rate=12.5)
    loaded = pedpy.load_trajectory(trajectory_file=file)
    rows = loaded.data
    assert loaded.frame_rate == 12.5 and len(rows) == 3 * 51
    assert rows.y.to_numpy() == pytest.approx((rows.id + 0.02 - rows.frame / 12.5).to_numpy())
    again = sweepopt.import_scenario(file)
    assert again.start == pytest.approx(lanes.scenario.start) and again.speed == pytest.approx(1)


def test_ids_that_are_no_numbers_are_numbered_in_order(caplog):
    crowd = replace(scenario([[5, 0], [0, 7]], horizon=1.0), ids=("zoe", "al"))
    first = sweepopt.simulate(crowd, steps=10).to_pedpy().data.query("frame == 0")
    assert first[["id", "x", "y"]].to_numpy().tolist() == [[1, 5, 0], [2, 0, 7]]
    assert "numbered from 1" in caplog.text


@pytest.mark.parametrize("rate", [0, float("nan"), 1e9])
def test_an_unusable_frame_rate_is_refused(lanes, tmp_path, rate):
    with pytest.raises(sweepopt.InputError, match="frame rate"):
        lanes.save_pedpy(tmp_path / "lanes.txt", frame_rate=rate)
    assert not list(tmp_path.iterdir())
