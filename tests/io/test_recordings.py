"""The layouts and formats in which trajectories come."""

import json
import shlex
import sqlite3
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from sweepopt import InputError, import_scenario
from sweepopt.cli.main import main

pedpy = pytest.importorskip("pedpy", reason="needs the pedpy extra")

STARTS = np.array([[0.25, 1.5], [1.25, 2.5], [2.5, 1.25]])
VELOCITIES = np.array([[0.72, 0.96], [0.0, 0.8], [1.0, 0.0]])
METRES = {"unit": "m", "frame_rate": 10}
ROOM = "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0))"


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def walkers(frames=range(0, 21, 2)):
    """Three on straight lines, at 10 frames a second, with some further columns to choose from."""
    rows = pd.DataFrame(
        [(i + 1, k, *(STARTS[i] + k / 10 * VELOCITIES[i])) for k in frames for i in range(3)],
        columns=["id", "frame", "x", "y"],
    )
    extra = {"t": rows.frame / 10, "ms": rows.frame * 100, "z": 1.7, "name": "a b", "on": 1}
    return rows.assign(**extra, xcm=rows.x * 100, ycm=rows.y * 100)


def write(order, header="", rows=None, name="walk.txt", **style):
    rows = walkers() if rows is None else rows
    body = rows[order.split()].to_csv(header=False, index=False, **{"sep": " "} | style)
    Path(name).write_text(header + "\n" * bool(header) + body, encoding="utf-8")
    return name


def assert_is_the_walkers(imported, horizon=2):
    assert imported.ids == ("1", "2", "3")
    assert imported.start == pytest.approx(STARTS)
    assert imported.speed == pytest.approx([1.2, 0.8, 1])
    assert imported.exit == pytest.approx(STARTS + horizon * VELOCITIES)
    assert imported.horizon == pytest.approx(horizon)


@pytest.mark.parametrize(
    ("order", "header", "style", "flags"),
    [
        ("frame id x y", "# frame pedestrian_id x y", {"sep": "\t"}, METRES),
        ("frame id x y", "% columns: Frame No, Ped ID, X, Y", {}, METRES),
        ("id frame x z y", "# framerate: 10\n# id frame x/m z/m y/m", {}, {}),
        ("id frame y x z", "#ID\tFR\tY\tX\tZ", {"float_format": "%.7e"}, METRES),
        ("id frame x y", "", {"sep": "\t", "quoting": 1}, METRES),
        ("on id frame x y", ",id,frame,x,y", {"sep": ","}, METRES),
        (
            "ycm xcm t id",
            "Run 3\nPos Y (cm);Pos X (cm);Time (s);Person",
            {"sep": ";", "decimal": ","},
            {},
        ),
        ("ms name id x y", "time_ms\tlabel\ttrackId\tx_m\ty_m", {"sep": "\t"}, {}),
        ("id t xcm ycm", "agent|time|x|y\n|[s]|[cm]|[cm]", {"sep": "|"}, {}),
        ("id frame t x y", "id frame time x [m] y [m]", {}, {}),
        ("id frame x y", "0,1,2,3", {"sep": ","}, METRES),
        ("id frame x y z", "# x and y of each id per frame", {"decimal": ","}, METRES),
        ("z t id x y", "", {"sep": ","}, {"unit": "m", "columns": "-,t,id,x,y"}),
        ("frame id x y", "id frame x y", {}, METRES | {"columns": ["frame", "id", "x", "y"]}),
    ],
)
def test_columns_are_found_in_any_order_and_spelling(order, header, style, flags):
    assert_is_the_walkers(import_scenario(write(order, header, **style), **flags))


def test_people_with_times_of_their_own_are_placed_between_them():
    rows = walkers(np.arange(0, 21, 2.0))
    rows = pd.concat([rows[rows.id > 1], walkers([0, 0.73, 9.1, 20]).query("id == 1")])
    imported = import_scenario(write("id t x y", "id t x y", rows), frame=1)
    assert imported.start == pytest.approx(STARTS + 0.073 * VELOCITIES)


def test_a_workbook_is_a_recording_too():
    walkers()[["t", "y", "x", "id", "name"]].to_excel("walk.xlsx")
    assert_is_the_walkers(import_scenario("walk.xlsx", unit="m"))


def test_named_people_keep_their_names_and_their_order():
    rows = walkers().assign(id=["*Яна Ли*", "al", "007"] * 11)
    text = Path(write("id t x y", "id;t;x;y", rows, sep=";")).read_text("utf-8")
    Path("walk.txt").write_text(text, "cp1251")
    imported = import_scenario("walk.txt", encoding="cp1251")
    assert imported.ids == ("*Яна Ли*", "al", "007")
    assert_is_the_walkers(replace(imported, ids=("1", "2", "3")))


@pytest.mark.parametrize(
    ("order", "named"),
    [
        ("frame id x y", "frame,id,x,y"),
        ("frame id x z y on", "frame,id,x,-,y"),
        ("id frame x z y", "id,frame,x,-,y"),
        ("id t x y", "id,t,x,y"),
        ("t id x y", "t,id,x,y"),
        ("x y frame id", "x,y,frame,id"),
    ],
)
def test_an_order_that_fits_better_is_named_and_then_read(capsys, order, named):
    command = ["import", write(order), "--unit=m", "--frame-rate=10", "--out=s.csv"]
    assert main(command) == 2
    assert f"pass --columns {named};" in capsys.readouterr().err
    assert main([*command, "--columns", named]) == 0
    assert f"y = column {named.split(',').index('y') + 1}" in capsys.readouterr().out
    assert_is_the_walkers(sweepopt.read_scenario("s.csv"))


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 8), st.sampled_from([1, 6, 10]))
def test_frames_are_never_taken_for_people(seed, n, stride):
    generator, frames = np.random.default_rng(seed), np.arange(12) * stride
    start, angle = generator.uniform(0, 8, (n, 1, 2)), generator.uniform(0, 7, (n, 1, 1))
    path = start + frames[:, None] / 25 * np.dstack([np.cos(angle), np.sin(angle)])
    x, y = (path + generator.normal(0, 0.01, path.shape)).reshape(-1, 2).T
    rows = pd.DataFrame(
        {"id": np.repeat(range(n), 12), "frame": np.tile(frames, n), "x": x, "y": y}
    )
    flags = {"unit": "m", "frame_rate": 25, "radius": 1e-4}
    assert len(import_scenario(write("id frame x y", rows=rows), **flags)) == n
    with pytest.raises(InputError, match='pass `columns="frame,id,x,y"`'):
        import_scenario(write("frame id x y", rows=rows), **flags)


@pytest.mark.parametrize(
    ("order", "header", "flags", "cause"),
    [
        ("id frame xcm ycm", "", METRES, "people move at 100 m/s. Check the unit"),
        ("id frame x y", "who frame x y", METRES, "line 1: no column is named id"),
        ("id frame y x", "# walker frame y x", METRES, "line 1: no column is named id"),
        ("id frame x y xcm", "id frame x y pos_x", METRES, "columns 3 and 5 could both be x"),
        ("on id frame x y", "id frame x y", METRES, "4 names, but most rows have 5"),
        ("id frame x y", "id frame x/px y/px", METRES, "column x: 'px' is none of"),
        ("id frame x y", "id frame x/m y/cm", {"frame_rate": 10}, "the unit is cm"),
        ("id frame x y", "id time x y", METRES, 'pass `columns="id,frame,x,y"`'),
        ("id t xcm ycm", "id t x y", {}, "does not state its unit"),
        ("id t x y", "id frame x y", METRES, "line 5, column frame: '0.2' is not a whole"),
        ("id frame x y", "1 -2 oops oops", METRES, "line 1, column x: 'oops'"),
        ("id frame x y", "id frame x y\n\x1b 0 9 9", METRES, "control character"),
        ("id frame x y", "", {"columns": "id,x,y"}, "frame or t is missing"),
        ("id frame x y", "", {"columns": "id,fame,x,y"}, "'fame' is none of"),
        ("id frame x y", "", {"columns": "id,frame,x,-,y"}, "a row has 4 values"),
    ],
)
def test_a_doubtful_table_is_refused(order, header, flags, cause):
    with pytest.raises(InputError) as caught:
        import_scenario(write(order, header), **flags)
    assert cause in str(caught.value)


PROGRAMS = {
    "viswalk": ("t id x y", "$VISION\n* 1 2 3\n$PEDESTRIAN:SIMSEC;NO;COORDCENTX;COORDCENTY", ";"),
    "crowdit": ("t id x y", "time,pedID,posX,posY", ","),
    "pathfinder_csv": ("t id name on x y z", 't,id,name,active,x,y,z\n"s",,,,"m","m","m"', ","),
    "vadere": (
        "id t x y z",
        "#IDXCOL=2\npedestrianId simTime startX-PID1 startY-PID1 targetId",
        " ",
    ),
}


@pytest.mark.parametrize("frames", [range(0, 21, 2), range(0, 13, 4), range(0, 41, 20)], ids=str)
@pytest.mark.parametrize("program", [*PROGRAMS, "pathfinder_json"])
def test_pedpy_reads_the_programs_formats_and_rounds_no_time(monkeypatch, caplog, program, frames):
    name, rows, calls = f"load_trajectory_from_{program}", walkers(frames), []
    load = getattr(pedpy, name)
    monkeypatch.setattr(pedpy, name, lambda **given: calls.append(given) or load(**given))
    if program in PROGRAMS:
        order, header, separator = PROGRAMS[program]
        file = write(order, header, rows, sep=separator)
    else:
        tracks = {
            who: {row.t: {"position": {"x": row.x, "y": row.y}} for row in track.itertuples()}
            for who, track in rows.groupby("id")
        }
        (file := Path("walk.json")).write_text(json.dumps(tracks), "utf-16")
    assert_is_the_walkers(import_scenario(file), horizon=frames[-1] / 10)
    assert calls and (frames.step > 2 or "through PedPy" in caplog.text)


def database(kind, *areas):
    rows = walkers()[["id", "frame", "x", "y"]]
    if kind == "h5":
        with pytest.importorskip("h5py").File("walk.h5", "w") as file:
            file.create_dataset("trajectory", data=rows.to_records(index=False)).attrs["fps"] = 10
            file.attrs["wkt_geometry"] = areas[0]
        return "walk.h5"
    with sqlite3.connect("walk.db") as base:
        rows.rename(columns={"x": "pos_x", "y": "pos_y"}).to_sql("trajectory_data", base)
        pd.DataFrame({"key": ["fps", "version"], "value": ["10", "2"]}).to_sql("metadata", base)
        pd.DataFrame({"wkt": areas}).to_sql("geometry", base)
    base.close()
    return "walk.db"


@pytest.mark.parametrize("kind", ["h5", "sqlite"])
def test_a_stored_area_moves_the_starts_and_is_in_the_next_command(capsys, kind):
    command = ["import", database(kind, ROOM), "--radius=0.3", "--out=my walk.csv"]
    Path("my walk.wkt").write_text("mine")
    assert main(command) == 2
    assert Path("my walk.wkt").read_text() == "mine" and not Path("my walk.csv").exists()
    assert main([*command, "--force"]) == 0
    *_, file, _, _, flag, walls, _, _ = shlex.split(capsys.readouterr().out.splitlines()[-1])
    imported = sweepopt.read_scenario(file, walls=walls)
    assert flag == "--walls" and imported.walls.area == ROOM
    assert imported.start[0] == pytest.approx([0.3, 1.5])


def test_areas_that_follow_one_another_are_joined():
    walls = import_scenario(database("sqlite", ROOM, ROOM.replace("9 0, 9 9", "12 0, 12 9"))).walls
    assert walls.segments[:, :2].max(axis=0).tolist() == [12, 9]


@pytest.mark.parametrize(
    ("area", "said"), [("POLYGON ((1 0, 9 0, 9 9, 1 9, 1 0))", "out id 1"), ("?", "cannot be used")]
)
def test_a_stored_area_that_does_not_fit_is_dropped_aloud(caplog, area, said):
    assert not len(import_scenario(database("h5", area)).walls) and said in caplog.text


@settings(max_examples=15)
@given(
    st.lists(st.integers(2, 20), min_size=1, max_size=4),
    st.sampled_from([10, 12.5, 29.97]),
    st.integers(0, 2**32),
)
def test_export_and_import_give_back_the_positions_of_people_who_leave(stays, rate, seed):
    generator, ends = np.random.default_rng(seed), np.array(stays) / 10 + 0.013
    start = generator.uniform(-1, 1, (len(stays), 2)) + 20 * np.arange(len(stays))[:, None]
    velocity = generator.uniform(-2, 2, start.shape)
    rows = pd.DataFrame(
        [
            (t, str(i + 1), *(start[i] + t * velocity[i]), *velocity[i])
            for i, stay in enumerate(stays)
            for t in [*np.arange(stay) / 10, ends[i]]
        ],
        columns=["t", "id", "x", "y", "vx", "vy"],
    ).sort_values("t", kind="stable")
    empty = pd.DataFrame()
    result = sweepopt.Result({"status": "simulated", "cost": 0}, empty, empty, empty, rows)
    last = np.floor(ends * rate)
    assert result.to_pedpy(frame_rate=rate).data.groupby("id").frame.max().tolist() == last.tolist()

    frame = int(generator.integers(last.max() + 1))
    there = last >= frame
    again = import_scenario(result.save_pedpy("a.txt", frame_rate=rate), frame=frame, horizon=1)
    assert again.ids == tuple(str(i + 1) for i in np.flatnonzero(there))
    assert again.start == pytest.approx((start + frame / rate * velocity)[there], abs=1e-12)

    again = import_scenario(result.save("out", force=True) / "trajectories.csv")
    assert again.start.tolist() == start.tolist()
    assert again.exit.tolist() == (start + ends[:, None] * velocity).tolist()
    assert again.speed == pytest.approx(np.hypot(*velocity.T), abs=1e-6)
