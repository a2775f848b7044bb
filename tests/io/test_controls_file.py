from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import scenario
from sweepopt import InputError
from sweepopt.crowd.controls import Controls
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.io.writing import write_table

PAIR = scenario([[1, 0], [2, 0]])
CLEAN = "id,t_start,t_end,a\n2,0,6,0.5\n1,2.5,6,-2\n1,0,2.5,1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plan.csv").write_text(text, encoding)
        return read_controls(tmp_path / "plan.csv", PAIR)

    return read


def test_different_breakpoints_are_merged_in_the_order_of_the_scenario(read):
    found = read(CLEAN.replace("2,0,6,0.5", "2,0,4,0.5\n2,4,6,7"))
    assert found.times.tolist() == [0, 2.5, 4, 6]
    assert found.a.tolist() == [[1, 0.5], [-2, 0.5], [-2, 7]]
    assert found.heading is None


def test_controls_are_read_as_a_spreadsheet_saves_them(read):
    text = CLEAN.replace(",", ";").replace(".", ",").replace("t_start", "T start").replace("-", "−")
    assert read("Plan B\n" + text, "utf-16").a.tolist() == [[1, 0.5], [-2, 0.5]]


def test_an_accent_matches_whether_it_is_one_character_or_two():
    frame = pd.DataFrame({"id": ["b", "Zoe\u0308"], "t_start": 0, "t_end": 6, "a": [1, 2]})
    assert read_controls(frame, replace(PAIR, ids=("Zo\xeb", "b"))).a.tolist() == [[2, 1]]


def test_a_heading_column_gives_degrees(read):
    found = read("id,t_start,t_end,a,heading\n1,0,6,1,90\n2,0,6,1,-45\n")
    assert found.heading.tolist() == [[90, -45]]


def test_rounding_of_the_times_makes_neither_holes_nor_slivers(read):
    found = read(
        "id,t_start,t_end,a\n1,0,0.3,1\n1,0.3,0.3,9\n1,0.3,6.000000000001,2\n"
        "2,0,0.3,3\n2,0.30000000000000004,5.999999999999,4\n"
    )
    assert found.times.tolist() == [0, 0.3, 6]
    assert found.a.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (
            "1,2.5,6",
            "1,3,6",
            "line 3, column t_start: the controls of '1' leave a hole from 2.5 to 3",
        ),
        ("2,0,6", "2,1,6", "line 2, column t_start: the controls of '2' leave a hole from 0 to 1"),
        ("2,0,6", "2,0,5", "line 2, column t_end: the controls of '2' leave a hole from 5 to the"),
        ("1,2.5,6", "1,2,6", "line 3, column t_start: the controls of '1' overlap those in line 4"),
        (
            "2,0,6",
            "2,0,7",
            "line 2, column t_end: the controls of '2' end at 7, past the horizon 6",
        ),
        ("2,0,6", "2,-1,6", "line 2, column t_start: the controls of '2' begin at -1"),
        ("2,0,6", "2,6,0", "line 2, column t_end: must not come before t_start"),
        ("2,0,6", "02,0,6", "line 2, column id: the scenario has no participant '02'"),
        ("2,0,6,0.5\n", "", "column id: participant '2' has no controls"),
        ("0.5", "NaN", "line 2, column a: 'NaN' is not a number"),
        ("t_end", "tend", "line 1, column 'tend': unknown column. Did you mean t_end?"),
    ],
)
def test_wrong_controls_are_refused_with_line_and_cause(read, old, new, fault):
    with pytest.raises(InputError) as caught:
        read(CLEAN.replace(old, new))
    assert f"plan.csv, {fault}" in str(caught.value)


def test_a_bad_number_does_not_hide_a_hole(read):
    with pytest.raises(InputError, match="(?s)^2 faults.*not a number.*hole"):
        read(CLEAN.replace("0.5", "much").replace("1,2.5,6", "1,3,6"))


def test_a_dataframe_may_have_numbers_for_ids_and_is_checked_alike():
    frame = pd.DataFrame({"id": [2, 1], "t_start": 0, "t_end": 6.0, "a": [0.5, 1.5]})
    assert read_controls(frame, PAIR).a.tolist() == [[1.5, 0.5]]
    assert read_controls(frame.set_index("id"), PAIR).a.tolist() == [[1.5, 0.5]]
    with pytest.raises(InputError, match="controls table, row 1, column a: the cell is empty"):
        read_controls(frame.assign(a=[1, np.nan]), PAIR)


@settings(max_examples=30)
@given(
    cuts=st.sets(st.integers(1, 6999), max_size=6),
    seed=st.integers(0, 99),
    ids=st.lists(st.text("'=-#1a", min_size=1, max_size=3), min_size=2, max_size=2, unique=True),
)
def test_a_controls_table_reads_back_bit_for_bit(tmp_path, cuts, seed, ids):
    times = np.array([0, *sorted(cuts), 7000]) / 7000 * 6
    a, heading = np.random.default_rng(seed).normal(size=(2, len(times) - 1, 2))
    table = Controls(times, a, heading).table(ids).sample(frac=1, random_state=seed)
    write_table(table, tmp_path / "controls.csv")
    for source in (table, tmp_path / "controls.csv"):
        found = read_controls(source, replace(PAIR, ids=tuple(ids)))
        assert found.times.tolist() == times.tolist()
        assert found.a.tolist() == a.tolist() and found.heading.tolist() == heading.tolist()
