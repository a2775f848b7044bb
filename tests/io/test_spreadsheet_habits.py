"""Names in any case, rows of units and of sums, the columns of times, and DataFrames."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT
from sweepopt import InputError, import_scenario, read_scenario
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.io.scenarios.exits_file import read_exits
from sweepopt.io.scenarios.scenario_file import write_scenario
from sweepopt.io.scenarios.walls_file import read_walls

ROOMS = ROOT / "tests" / "cases" / "rooms"
HEAD = "id,x,y,speed,radius,horizon"
TWO = "a,1,1,1.2,0.2,30\nb,3,1,1.4,0.2,30"


def saved(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_a_door_is_found_in_any_case():
    crowd = read_scenario(ROOMS / "door_case.csv", exits=ROOMS / "head_on_exits.csv")
    assert crowd.door == ("east",) and replace(crowd, door=("West",)).door == ("west",)


def test_exits_that_differ_only_in_case_must_be_spelt_exactly(tmp_path):
    exits = saved(tmp_path, "x1,y1,x2,y2,name\n0,0,0,2,East\n9,0,9,2,east", "exits.csv")
    assert read_scenario(saved(tmp_path, f"{HEAD},door\n1,1,1,1,1,9,East"), exits=exits).door == (
        "East",
    )
    with pytest.raises(InputError, match="line 2, column door.*could be 'East' or 'east'"):
        read_scenario(ROOMS / "door_case.csv", exits=exits)


def test_controls_find_ids_in_any_case_and_skip_units_and_sums(tmp_path, caplog):
    crowd = read_scenario(saved(tmp_path, f"{HEAD}\n{TWO}"))
    text = "id,t_start,t_end,a\n,[s],[s],[-]\nB,0,30,0.5\nA,0,30,1\nTotal,0,60,1.5"
    assert read_controls(saved(tmp_path, text), crowd).a.tolist() == [[1, 0.5]]
    assert "line 2: this row of units" in caplog.text and "line 5: this row of sums" in caplog.text


@pytest.mark.parametrize(
    "units",
    [
        ",m,m,m/s,m,s",
        "-,[m],[m],[m s-1],[m],[s]",
        "Unit,(ft),(ft),ft/s,ft,sec",
        ",m,m",
        ",m,m,ms⁻¹,m,s",
    ],
)
def test_a_row_of_units_is_skipped(tmp_path, caplog, units):
    assert read_scenario(saved(tmp_path, f"{HEAD}\n{units}\n{TWO}")).ids == ("a", "b")
    assert "line 2: this row of units is skipped" in caplog.text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",m,m,m/s,cm,s", "is in cm"),
        (",m,m,m/s,m,min", "is in min"),
        ("c,left,top,fast,big,long", "not a number"),
    ],
)
def test_mixed_units_and_other_words_are_refused(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read_scenario(saved(tmp_path, f"{HEAD}\n{row}\n{TWO}"))


@pytest.mark.parametrize(
    "sums",
    ["Total,4,2,2.6,0.4,60", "SUMME:,,,2.6,,", "Total,2", ",,,2.6,0.4,", "Average,2,1,1.3,0.2,30"],
)
def test_a_row_of_sums_is_skipped(tmp_path, caplog, sums):
    assert read_scenario(saved(tmp_path, f"{HEAD}\n{TWO}\n{sums}")).ids == ("a", "b")
    assert "line 4: this row of sums is skipped" in caplog.text


def test_the_numbers_decide_whether_total_is_an_exit(tmp_path, caplog):
    assert read_exits(ROOMS / "total_exits.csv").names == ("west", "east")
    real = saved(tmp_path, "x1,y1,x2,y2,name\n0,0,0,2,west\n10,0,10,2,east\n4,7,5,7,Total")
    assert read_exits(real).names == ("west", "east", "Total") and "not the sums" in caplog.text


@settings(max_examples=30)
@given(st.lists(st.tuples(*[st.integers(1, 99)] * 4), min_size=3, max_size=9), st.booleans())
def test_walls_are_the_same_with_their_sums(tmp_path, rows, labelled):
    lines = [",".join(map(str, row)) for row in [*rows, np.sum(rows, axis=0)]]
    text = "x1,y1,x2,y2,note\n" + ",\n".join(lines) + "," + "Sum" * labelled
    assert read_walls(saved(tmp_path, text)).segments[:, :4].tolist() == [*map(list, rows)]


def test_a_recording_may_be_a_dataframe_and_end_in_sums(tmp_path):
    rows = pd.DataFrame({"id": 7, "frame": range(9), "x": np.arange(9) / 2, "y": 1.0})
    file = saved(tmp_path, rows.to_csv(index=False) + "Total,36,18,9\n")
    for source in (rows, rows.set_index(["id", "frame"]), file):
        crowd = import_scenario(source, unit="m", frame_rate=2)
        assert crowd.ids == ("7",) and crowd.speed.tolist() == pytest.approx([1])


def test_the_times_are_read_as_people_write_them_and_are_stored(tmp_path):
    text = "X;Y;Speed;Time Gap;DELAY;Enter;Group\n1;1;1;1,5;;;Staff\n1;1;1;;2,5;4;staff\n3;1;1;;;;"
    crowd = read_scenario(saved(tmp_path, text), radius=0.2, horizon=9)
    for one in (crowd, read_scenario(write_scenario(crowd, tmp_path / "again.csv"))):
        times = np.array([one.time_gap, one.delay, one.enter])
        assert times.tolist() == [[1.5, 0, 0], [0, 2.5, 0], [0, 4, 0]]
        assert one.group == ("Staff", "Staff", "")
    assert read_scenario(tmp_path / "again.csv", time_gap=0).time_gap.tolist() == [0, 0, 0]
    assert replace(crowd, time_gap=2).time_gap.tolist() == [2, 2, 2]
    with pytest.raises(InputError, match="line 2, column delay: must be 0 or more"):
        read_scenario(saved(tmp_path, f"{HEAD},delay\n1,1,1,1,1,9,-2"))


def test_dataframes_serve_for_people_walls_and_exits():
    people = pd.read_csv(ROOMS / "head_on.csv").assign(delay=[np.nan, 2], door=[None, "WEST"])
    walls = pd.DataFrame({"x1": [0], "y1": [0], "x2": [10], "y2": [0]})
    exits = pd.read_csv(ROOMS / "head_on_exits.csv").set_index("name")
    crowd = read_scenario(people, walls=walls, exits=exits)
    assert crowd.door == ("", "west") and crowd.delay.tolist() == [0, 2] and len(crowd.walls) == 1
    with pytest.raises(InputError, match="the scenario table, row 1, column x: the cell is empty"):
        read_scenario(people.assign(x=[1, np.nan]))
