import csv
import errno
import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from helpers import ROOT, scenario
from sweepopt import InputError, Result, SweepoptError, load_result, read_scenario
from sweepopt.crowd.controls import Controls
from sweepopt.io.drawings.area import area_walls
from sweepopt.io.results.folder import check_output, staged_folder, write_file, write_table
from sweepopt.io.results.result_tables import TABLES
from sweepopt.io.scenarios.controls_file import read_controls

IDS = ("=1+1", "+a", "-3", "@b", "007", "NA", "Zoë", "'=c", "'d", "#5", 'e,"f"')
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or links")


def crowd_result(cost=1.5):
    n, random = len(IDS), np.random.default_rng(0).normal
    crowd = scenario([[k / 0.7, 1] for k in range(n)], heading="exit", walls=[[0, 0, 9, 0, 0.1]])
    motion = dict(zip(("x", "y", "vx", "vy"), random(size=(4, n)), strict=True))
    return Result(
        {"format": 1, "status": "optimal", "cost": cost, "heading": "exit"},
        controls=Controls(np.array([0, 1 / 3, 6]), random(size=(2, n))).table(IDS),
        multipliers=pd.DataFrame({"t": 0.1, "i": IDS, "j": "wall:1", "eta": 1 / 3, "gap": 1e-300}),
        contacts=pd.DataFrame({"i": IDS[:-1], "j": IDS[1:], "t_start": 0.0, "t_end": 6.0}),
        trajectories=pd.DataFrame({"t": 0.0, "id": IDS, **motion}),
        adjoints=pd.DataFrame({"t": 0.0, "id": IDS, "qx": np.nan, "qy": -np.inf, "extra": 2.0}),
        scenario=replace(crowd, ids=IDS),
    )


def general_result(values=(0.5,)):
    return Result(
        {"status": "infeasible", "cost": np.nan, "heading": None},
        controls=pd.DataFrame(columns=TABLES["controls"]),
        multipliers=pd.DataFrame({"t": [0.0], "i": "0", "j": "", "eta": 1.0, "gap": 0.0}),
        contacts=pd.DataFrame(),
        states=pd.DataFrame({"t": 0.0, "x[0,1]": values, "i": 0.25}),
        _model_source="# é\r\nraise SystemExit\n",
    )


def contents(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }


@pytest.fixture
def saved(tmp_path):
    return crowd_result().save(tmp_path / "out")


def test_a_crowd_result_comes_back_unchanged(saved):
    result, loaded = crowd_result(), load_result(saved)
    assert loaded.summary == result.summary
    for name in ("controls", "multipliers", "contacts", "trajectories", "adjoints"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_exact=True
        )
    assert loaded.states is None and loaded._model_source is None
    assert (loaded.scenario.ids, loaded.scenario.heading) == (IDS, "exit")
    assert loaded.scenario.start.tolist() == result.scenario.start.tolist()
    assert loaded.scenario.walls.segments.tolist() == [[0, 0, 9, 0, 0.1]]


def test_a_folder_of_format_1_loads_in_every_version():
    # Example 2 beside a wall, with its tables thinned to every 0.5 s. Never write it again.
    result = load_result(ROOT / "tests" / "fixtures" / "result_format_1")
    assert (result.status, result.cost, result.lower_bound) == ("optimal", 51.88235294113075, None)
    assert result.scenario.ids == ("=fast", "007")
    assert result.scenario.a_max.tolist() == [10, np.inf]
    assert result.scenario.walls.segments.tolist() == [[20, -40, 20, 40, 0.5]]
    assert result.controls.iloc[0].tolist() == ["=fast", 0, 1, 3.3691558397804497]
    assert result.contacts.values.tolist() == [["=fast", "007", 0.7235945586666837, 6]]
    assert result.multipliers["eta"].iloc[-1] == 7.58060063971916
    assert result.trajectories.iloc[-1].tolist()[:3] == [6, "007", 1.7242615200340274]
    assert result.adjoints["qx"].iloc[0] == 0.3970588235284739


@pytest.mark.parametrize(
    ("number", "exits"), [(2, ["west", "west", "east"]), (3, ["west", "", "east"])]
)
def test_folders_of_formats_2_and_3_open_whole(tmp_path, number, exits):
    # Three people in a room with two exits, on 24 steps. Never write them again.
    folder = ROOT / "tests" / "fixtures" / f"result_format_{number}"
    result = load_result(folder)
    assert result.summary["format"] == number and result.density is result.crossings is None
    assert result.departures["exit"].tolist() == exits
    assert result.scenario.exits.names == ("west", "east") and result.scenario.walls.area
    if number == 3:
        assert result.scenario.delay.tolist() == [0, 0, 0.5] and len(result.samples) == 4
    again = result.save(tmp_path / "again")
    for file in folder.glob("*.csv"):
        assert (again / file.name).read_text() == file.read_text()
    assert load_result(again).summary == result.summary
    assert "1 by exit east" in sweepopt.report(again).read_text("utf-8")


def test_a_variable_that_looks_like_a_formula_stays_text_in_a_header(tmp_path):
    states = pd.DataFrame({"t": [0.0], "=u": 1.0, "'@v": 2.0, "w": 3.0})
    empty = pd.DataFrame()
    Result({"status": "optimal", "cost": 1.0}, empty, empty, empty, states=states).save(tmp_path)
    assert (tmp_path / "states.csv").read_text().splitlines()[0] == "t,'=u,''@v,w"
    assert load_result(tmp_path).states.equals(states)


def test_no_text_cell_begins_like_a_formula(saved):
    cells = [
        row[column]
        for path in saved.glob("*.csv")
        for row in csv.DictReader(path.read_text("utf-8").splitlines())
        for column in {"id", "i", "j"} & row.keys()
    ]
    assert "'=1+1" in cells and not [cell for cell in cells if cell[0] in "=+-@"]


def test_the_saved_inputs_serve_as_inputs_again(saved):
    crowd = read_scenario(saved / "scenario.csv", walls=saved / "walls.csv")
    controls = read_controls(saved / "controls.csv", crowd).table(crowd.ids)
    pd.testing.assert_frame_equal(controls, crowd_result().controls, check_exact=True)


def test_a_general_result_without_a_cost_comes_back_and_its_code_is_not_run(tmp_path):
    loaded = load_result(general_result().save(tmp_path / "out"))
    assert np.isnan(loaded.cost) and loaded.scenario is None and loaded.trajectories is None
    assert loaded.multipliers[["i", "j"]].values.tolist() == [["0", ""]]
    assert loaded.states.to_dict("list") == {"t": [0], "x[0,1]": [0.5], "i": [0.25]}
    assert loaded.contacts.empty and tuple(loaded.contacts) == TABLES["contacts"]
    assert loaded._model_source == general_result()._model_source


def test_impacts_modes_samples_and_sensitivities_come_back_and_can_be_replaced(tmp_path):
    speeds = {"speed_before": -2.0, "speed_after": 1.0}
    tables = {
        "impacts": pd.DataFrame({"t": 0.5, "gap": ["0", ""], "impulse": 3.0, **speeds}),
        "modes": pd.DataFrame({"name": ["relay"], "mode": "lower", "t_start": 0.0, "t_end": 1.5}),
        "samples": pd.DataFrame({"plan": "rushing", "evacuation_time": [11.5, np.nan]}),
    }
    slopes = pd.Series({"mass[1,a]": 1 / 3, "NA": -2.0}, name="value").rename_axis("name")
    result = replace(general_result(), **tables, _sensitivities=slopes)
    loaded = load_result(result.save(tmp_path / "out"))
    for name, table in tables.items():
        pd.testing.assert_frame_equal(getattr(loaded, name), table, check_exact=True)
    pd.testing.assert_series_equal(loaded.sensitivities, slopes, check_exact=True)
    assert load_result(general_result().save(tmp_path / "out", force=True)).impacts is None


@settings(max_examples=15)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=50))
def test_any_number_comes_back_bit_for_bit(tmp_path, values):
    loaded = load_result(general_result(values).save(tmp_path / "out", force=True))
    assert loaded.states["x[0,1]"].to_numpy().tobytes() == np.array(values).tobytes()


def test_an_area_and_overlapping_starts_are_kept_as_they_are(tmp_path):
    area = area_walls("POLYGON ((0 0, 9.123456789012345 0, 0 9, 0 0))", "room")
    crowd = replace(scenario([[1, 1], [1.4999, 1], [1, 1.1]]), walls=area)
    loaded = load_result(replace(crowd_result(), scenario=crowd).save(tmp_path / "out")).scenario
    assert loaded.start.tolist() == crowd.start.tolist()
    assert (loaded.walls.area, loaded.walls.segments.tolist()) == (
        area.area,
        area.segments.tolist(),
    )


def test_the_summary_is_strict_json(tmp_path):
    result = crowd_result(np.float32(0.5))
    result.summary.update(gap=np.inf, steps=np.int64(3), more={"a": (np.True_, np.array([np.nan]))})
    text = (result.save(tmp_path / "out") / "summary.json").read_text()
    summary = json.loads(text, parse_constant=pytest.fail)
    assert [summary[key] for key in ("cost", "gap", "steps")] == [0.5, None, 3]
    assert summary["more"] == {"a": [True, [None]]}


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("summary.json", b'"format": 1', b'"format": 5', "summary.json: the result has format 5"),
        ("summary.json", b'"optimal"', b"optimal", "summary.json, line 3, column 13: not valid"),
        ("summary.json", b"1.5", b'"low"', "summary.json: cost must be a number or null"),
        ("summary.json", b'"exit"', b'"north"', "summary.json: heading must be one of"),
        ("contacts.csv", b"@b,0.0", b"@b,zero", "contacts.csv, line 4, column t_start: 'zero'"),
        ("contacts.csv", b"@b,0.0,6.0", b"@b,0.", "contacts.csv, line 4: the row has 3 cell(s)"),
        ("contacts.csv", b"6.0", b"6,5", "contacts.csv, line 2: the row has 5 cell(s)"),
        ("contacts.csv", b"007", b"\xff", "contacts.csv, line 5, column j: not valid UTF-8"),
        ("trajectories.csv", b"vx", b"v", "trajectories.csv, line 1: the column vx is missing"),
        ("scenario.csv", b"007", b"NA", "scenario.csv, line 7, column id: duplicate id"),
        ("walls.csv", b"0.1", b"nan", "walls.csv, line 2, column radius"),
    ],
)
def test_damage_is_named_by_file_line_and_cause(saved, name, old, new, fault):
    (saved / name).write_bytes((saved / name).read_bytes().replace(old, new))
    with pytest.raises(InputError) as caught:
        load_result(saved)
    assert fault in str(caught.value)


@pytest.mark.parametrize("name", ["summary.json", "controls.csv", "adjoints.csv", "walls.csv"])
def test_a_lost_file_is_not_taken_for_an_absent_one(saved, name):
    (saved / name).unlink()
    with pytest.raises(InputError, match=name):
        load_result(saved)


def test_an_earlier_result_goes_only_with_force_and_takes_its_pictures_along(saved):
    for name in ("report.html", "paths.svg", "motion.gif", "verification.csv", ".DS_Store"):
        write_file(saved / name, "of the earlier result")
    with pytest.raises(InputError, match="--force"):
        general_result().save(saved)
    assert load_result(saved).cost == 1.5
    general_result().save(saved, force=True)
    assert contents(saved) == contents(general_result().save(saved.parent / "fresh"))
    assert sorted(os.listdir(saved.parent)) == ["fresh", "out"]


@pytest.mark.parametrize("name", ["notes.txt", "model.py", "walls.wkt", "paths.png/mine.txt"])
def test_a_file_that_the_user_added_stops_even_force(saved, name):
    (saved / name).parent.mkdir(exist_ok=True)
    (saved / name).write_text("mine")
    before = contents(saved.parent)
    with pytest.raises(InputError, match=name.split("/")[0]):
        crowd_result(2.0).save(saved, force=True)
    assert contents(saved.parent) == before


@pytest.mark.parametrize("name", ["scenario.csv", "summary.json", "comparison.csv", "report.html"])
def test_a_familiar_name_does_not_make_a_folder_a_result(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1}')
    with pytest.raises(InputError, match="never overwritten"):
        check_output(tmp_path, force=True)


def test_a_file_that_arrives_during_the_writing_survives(saved):
    with pytest.raises(InputError, match="notes.txt"), staged_folder(saved, force=True):
        (saved / "notes.txt").write_text("mine")
    assert (saved / "notes.txt").read_text() == "mine" and load_result(saved).cost == 1.5


def test_a_comparison_is_an_earlier_result(tmp_path):
    columns = ["scheme", "points", "elements", "status", "cost", "cost_grid", "seconds"]
    with staged_folder(tmp_path / "out") as stage:
        write_table(pd.DataFrame(columns=columns), stage / "comparison.csv")
        write_file(stage / "comparison.png", b"picture")
        assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="--force"):
        check_output(tmp_path / "out", force=False)
    check_output(tmp_path / "out", force=True)


def test_an_unwritable_place_is_found_beforehand_and_the_check_leaves_no_trace(tmp_path):
    (tmp_path / "file").touch()
    for path in ("file", "file/out", "new/" + "n" * 300):
        with pytest.raises(InputError, match="cannot write to"):
            check_output(tmp_path / path, force=True)
    check_output(tmp_path / "new" / "deep", force=False)
    assert os.listdir(tmp_path) == ["file"]


def test_the_current_folder_is_filled_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    crowd_result().save(".")
    general_result().save(".", force=True)
    assert load_result(".").status == "infeasible"
    assert len(os.listdir(".")) == 6


@POSIX
def test_a_link_to_the_folder_stays_a_link(saved):
    link = saved.parent / "latest"
    link.symlink_to(saved)
    crowd_result(2.0).save(link, force=True)
    assert link.is_symlink() and load_result(saved).cost == 2


@pytest.mark.parametrize("files_that_fit", [0, 3, 7])
def test_a_full_disk_leaves_the_earlier_result_and_nothing_else(saved, monkeypatch, files_that_fit):
    room = iter(range(files_that_fit))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(saved.parent)
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(SweepoptError, match=r"cannot write .*out.\w+\.\w+: No space left"):
        crowd_result(2.0).save(saved, force=True)
    assert contents(saved.parent) == before


# Forks before each step that changes the disk, and kills the fork there.
KILLED_SAVES = """
import itertools, os, shutil, signal, sys
from sweepopt import load_result

result = load_result("new")
for step in itertools.count():
    shutil.copytree("old", f"{step}/out")
    if (child := os.fork()) == 0:
        steps = itertools.count()
        def kill(event, _):
            if event in ("os.rename", "os.rmdir") and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        result.save(f"{step}/out", force=True)
        os._exit(0)
    if os.waitpid(child, 0)[1] != signal.SIGKILL:
        break
"""


@POSIX
def test_a_kill_at_any_step_leaves_a_whole_result_or_none(tmp_path):
    old = contents(crowd_result().save(tmp_path / "old"))
    new = contents(load_result(general_result().save(tmp_path / "new")).save(tmp_path / "again"))
    subprocess.run([sys.executable, "-c", KILLED_SAVES], cwd=tmp_path, check=True, timeout=120)
    steps = sorted(tmp_path.glob("[0-9]*"), key=lambda path: int(path.name))
    found = [contents(step / "out") for step in steps]
    assert len(found) > 8 and found[0] == old and found[-1] == new
    assert all(state in (old, new, {}) for state in found)
    for step in steps:
        check_output(step / "out", force=True)
