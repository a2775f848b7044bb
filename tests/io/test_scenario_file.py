import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import DATA, scenario
from sweepopt import InputError, read_scenario
from sweepopt.io.scenarios.scenario_file import write_scenario

CLEAN = (
    "id,x,y,speed,radius,horizon\n007,-60.5,1260.25,6,3,6\nNA,-48,48,3,0.25,6\nZoë,1.125,0,0,1,6\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEAD, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        path = tmp_path / "crowd.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_scenario(path, **flags)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **flags):
        with pytest.raises(InputError) as caught:
            read(content, **flags)
        return str(caught.value)

    return refusal


def assert_is_clean(found):
    assert found.ids == ("007", "NA", "Zoë")
    assert found.start.tolist() == [[-60.5, 1260.25], [-48, 48], [1.125, 0]]
    assert found.speed.tolist() == [6, 3, 0]
    assert found.radius.tolist() == [3, 0.25, 1]
    assert found.horizon == 6


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAVED_AS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "decimal commas": GERMAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "aligned by spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "thousands": GERMAN.replace("1260", "1.260"),
    "thousands by no-break space": GERMAN.replace("1260", "1\u202f260"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "header spelling": CLEAN.replace(HEAD, " ID , X ,Y,Speed ,RADIUS, Horizon"),
    "column order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "sep line": "sep=;\n" + GERMAN,
    "pandas index": "\n".join([f",{HEAD}", *(f"{k},{row}" for k, row in enumerate(ROWS))]),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "trailing columns": each_line(lambda line: line + ",,,"),
    "comments": "# id, x, y, speed, radius, horizon, effort\n"
    + CLEAN.replace("\n", '\n# 5" gap\n'),
    "remark": CLEAN.replace("3,6\n", "3,6  # fast, tall\n"),
    "numpy header": "# " + CLEAN,
    "title": "Evacuation; hall 2, run 3\n\n" + CLEAN,
    "title naming columns": "x, y, and speed of three people\n" + CLEAN,
    "typographic minus": CLEAN.replace("-", "−"),
    "exponent": CLEAN.replace("1260.25", "+1.26025E+03"),
    "horizon in one row": CLEAN.replace("3,6\n", "3,\n").replace("1,6\n", "1,\n"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(read, caplog, form):
    assert_is_clean(read(SAVED_AS[form]))
    assert caplog.text == ""


def test_a_windows_code_page_is_read_with_a_notice(read, caplog):
    assert_is_clean(read(GERMAN.replace("-", "–").encode("cp1252")))
    assert "Windows-1252" in caplog.text


def test_one_row_in_a_code_page_leaves_the_utf8_of_the_others_intact(read):
    assert read(CLEAN.encode() + "Renée,9,9,1,1,6".encode("cp1252")).ids[2:] == ("Zoë", "Renée")


def test_joined_files_keep_the_rows_above_their_second_header(read):
    part = "x,y,speed,name,team,role,note\n{},0,1,a,b,c,d\n"
    assert read(part.format(0) + part.format(5), radius=1, horizon=1).start[:, 0].tolist() == [0, 5]


def save_workbook(path, rows, cover=False):
    book = openpyxl.Workbook()
    if cover:
        book.active.append(["Notes on the experiment"])
    sheet = book.create_sheet("crowd") if cover else book.active
    for row in rows:
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(path)
    return path


def test_a_workbook_reads_like_the_csv(tmp_path):
    rows = [["Hall 2"], [], HEAD.upper().split(","), [7, -60.5, "1260,25", 6, 3, 6]]
    rows += [["# the rest"], ["NA", -48, 48, 3, 0.25], ["Zoë", 1.125, 0, 0, 1, 6]]
    assert_is_clean(read_scenario(save_workbook(tmp_path / "crowd.xlsx", rows, cover=True)))


def test_a_formula_without_a_value_is_not_taken_for_a_blank(tmp_path):
    rows = [["x", "y", "speed", "a_max"], [1, 2, 3, "=1+1"]]
    with pytest.raises(InputError, match=r"row 2, column a_max: '=1\+1 \(not calculated\)'"):
        read_scenario(save_workbook(tmp_path / "crowd.xlsx", rows), radius=1, horizon=1)


def test_absent_columns_and_blank_cells_take_their_defaults(read):
    found = read(
        "x,y,speed,Exit X,heading,a-min,aMax,effort\n0,0,1,4,90,-1,2,3\n5,0,1,,,,,\n",
        radius=1,
        horizon=2,
    )
    assert found.ids == ("1", "2")
    assert found.exit.tolist() == [[4, 0], [0, 0]]
    assert found.angle[0] == 90 and np.isnan(found.angle[1])
    assert found.a_min.tolist() == [-1, -np.inf] and found.a_max.tolist() == [2, np.inf]
    assert found.effort.tolist() == [3, 1]


def test_a_keyword_overrides_its_column_even_a_faulty_one(read):
    found = read(CLEAN.replace(",0.25,6", ",-1,7"), horizon=4, radius=0.5, effort=2, heading="exit")
    assert (found.horizon, found.heading) == (4, "exit")
    assert found.radius.tolist() == [0.5] * 3 and found.effort.tolist() == [2] * 3


@pytest.mark.parametrize("name", ["horizon", "radius", "effort", "heading"])
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, 1e200, "6", True])
def test_a_wrong_keyword_is_refused_by_name(refusal, name, value):
    assert refusal(CLEAN, **{name: value}).startswith(f"{name} must be")


def test_all_faults_are_reported_at_once_with_line_and_column(refusal):
    message = refusal(
        "# a comment counts as a line\n"
        "id,x,y,speed,radius,horizon,a_min,a_max,effort\n"
        "a,0,0,1,1,6,,,\n"
        "a,nan,0,-1,1,7,,inf,\n"
        "c,9,,fast,-2,6,3,2,0\n"
        "d,1.5,0,1,1,6,,,\n"
        "e,1,2\n"
    )
    expected = [
        "line 4, column id: duplicate id 'a', as in line 3",
        "line 4, column x: 'nan' is not a number",
        "line 4, column speed: must be 0 or more, not -1",
        "line 4, column horizon: 7 disagrees with 6 in line 3",
        "line 4, column a_max: 'inf' is not finite",
        "line 5, column y: the cell is empty",
        "line 5, column speed: 'fast' is not a number",
        "line 5, column radius: must be positive, not -2",
        "line 5, column a_min: 3 is above a_max",
        "line 5, column effort: must be positive, not 0",
        "line 6: 'd' overlaps 'a' (line 3) at the start, by 0.5 (25 %",
        "line 7: the row has 3 cell(s) but the header has 9",
    ]
    assert [fault for fault in expected if f"crowd.csv, {fault}" not in message] == []
    assert message.startswith("12 faults")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (HEAD, "no participants"),
        ("\n".join(ROWS), "no header naming the columns x, y, speed"),
        (f"{ROWS[0]}\n{CLEAN}", "line 1: this row of numbers stands above the header"),
        ("x,y,radius,horizon\n1,2,3,4", "line 1: the column speed is missing"),
        ("x,y,speed,horizon\n1,2,3,4", "radius is missing. Fill it in, or pass `radius`"),
        ("x,y,speed,radius,horizon\n1,2,3,4,", "horizon is empty. Fill it in, or pass `horizon`"),
        (CLEAN.replace("id,", "X,"), "column x: the header names this column twice"),
        (CLEAN.replace("60.5", "60,5"), "line 2: the row has 7 cells but the header has 6"),
        (CLEAN.replace("NA", '"NA'), "line 3: a quotation mark"),
        (CLEAN.replace("NA", '"N\nA"'), "line 3, column id: 'N\\nA' holds a line break"),
        (CLEAN.replace("-48", "1e999"), "line 3, column x: '1e999' is not finite"),
        (CLEAN.replace("-48", "4_8"), "'4_8' is not a number"),
        (CLEAN.replace("-48", "10²"), "'10²' is not a number"),
        (CLEAN.replace("-48", '"1,234"'), "line 3, column x: '1,234' is ambiguous"),
        (GERMAN.replace("-48", "1.234"), "line 3, column x: '1.234' is ambiguous"),
        ("x,y,speed,radius,horizon\n#REF!,1,1,1,1", "'#REF!' is not a number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx or CSV"),
    ],
)
def test_a_wrong_or_ambiguous_file_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="gone.csv: no such file"):
        read_scenario(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="a folder"):
        read_scenario(tmp_path)


def with_column(name):
    return "\n".join([f"{HEAD},{name}", *(f"{row},2" for row in ROWS)])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typo, "a_max") for typo in ("amax", "a_mx", "a_mxa", "max_a", "a_maximum")),
        ("efort", "effort"),
        ("heading (rad)", "heading"),
    ],
)
def test_a_misspelt_column_is_an_error_naming_the_right_one(refusal, typed, meant):
    assert f"column {typed!r}: unknown column. Did you mean {meant}?" in refusal(with_column(typed))


def test_an_unrelated_column_is_ignored_with_a_notice(read, caplog):
    assert_is_clean(read(with_column("vx")))
    [record] = caplog.records
    assert (record.name, record.levelno) == ("sweepopt", logging.WARNING)
    assert "'vx' is ignored. The nearest known name is x." in record.message


def test_a_row_that_is_commented_out_is_skipped_with_a_notice(read, caplog):
    assert read(CLEAN.replace("NA", "#2")).ids == ("007", "Zoë")
    assert "line 3: 1 row(s) beginning with #" in caplog.text
    assert read(CLEAN.replace("NA", "'#2")).ids == ("007", "#2", "Zoë")


def test_example_1_typed_to_two_decimals_is_moved_into_contact_in_line(read, caplog):
    found = read("x,y,speed\n-52.24,52.24,6\n-48,48,3\n5,5,1\n", radius=3, horizon=6)
    assert np.hypot(*(found.start[0] - found.start[1])) == pytest.approx(6, abs=1e-9)
    assert (found.start[:2, 0] == -found.start[:2, 1]).all()
    assert found.start[2].tolist() == [5, 5]
    assert "'1' overlaps '2' by 0.00373" in caplog.text


def test_exact_contact_is_left_alone_silently(caplog):
    found = read_scenario(DATA / "example1.csv")
    assert found.start.tolist() == [[-52.2426406871193, 52.2426406871193], [-48, 48]]
    assert caplog.text == ""


def test_rounding_ends_at_a_thousandth_of_the_contact_distance(read, refusal):
    pair = "x,y,speed,radius,horizon\n0,0,1,1,1\n{},0,1,1,1\n"
    assert np.ptp(read(pair.format(1.9981)).start[:, 0]) == pytest.approx(2, abs=1e-9)
    assert "by 0.0021" in refusal(pair.format(1.9979))


def test_rounding_is_removed_in_map_coordinates(read):
    found = read("x,y,speed\n500000,5400000,1\n500000.3535,5400000.3535,1", radius=0.25, horizon=1)
    assert np.hypot(*(found.start[0] - found.start[1])) == pytest.approx(0.5, abs=1e-8)


def test_a_clean_file_needs_no_heavy_library():
    code = (
        f"import sys, sweepopt; sweepopt.read_scenario({str(DATA / 'example1.csv')!r}); "
        "sweepopt.Result; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "shapely", "openpyxl", "matplotlib", "llvmlite", "pyomo"} & set(loaded)


IDS = st.text("ab0 1ë,;\"'=+-@#.", min_size=1, max_size=5).filter(lambda s: s == s.strip())
FINITE = st.floats(-1e9, 1e9)
POSITIVE = st.floats(1e-9, 1e9)


@settings(max_examples=60)
@given(ids=st.lists(IDS, min_size=1, max_size=4, unique=True), x=FINITE, y=FINITE, size=POSITIVE)
def test_a_written_scenario_reads_back_bit_for_bit(tmp_path, ids, x, y, size):
    starts = [[x, y + 3.3 * k] for k in range(len(ids))]
    written = scenario(starts, size, 1 / 3, size, exit=[y, x], angle=x, a_min=y, effort=size)
    written = replace(written, ids=tuple(ids))
    write_scenario(written, tmp_path / "crowd.csv")
    found = read_scenario(tmp_path / "crowd.csv")
    assert (found.ids, found.horizon) == (written.ids, written.horizon)
    for name in ("start", "exit", "speed", "radius", "effort", "a_min", "a_max", "angle"):
        assert getattr(found, name).tobytes() == getattr(written, name).tobytes()


@settings(max_examples=40)
@given(x=FINITE, dialect=st.sampled_from([",.", ";,", "\t."]), index=st.booleans())
def test_what_pandas_writes_in_any_locale_reads_back(read, x, dialect, index):
    frame = pd.DataFrame({"x": [x], "y": 1.234, "speed": 1, "radius": 0.25, "horizon": 6})
    found = read(frame.to_csv(sep=dialect[0], decimal=dialect[1], index=index))
    assert found.start.tolist() == [[x, 1.234]]


@settings(max_examples=300)
@given(at=st.integers(0, len(CLEAN)), cut=st.integers(0, 9), junk=st.text('",;\t\n\r #\0e-.9x'))
def test_a_mangled_file_is_refused_or_gives_a_valid_scenario(read, at, cut, junk):
    try:
        found = read(CLEAN[:at] + junk + CLEAN[at + cut :])
    except InputError as error:
        assert "crowd.csv" in str(error)
    else:
        assert np.isfinite(found.start).all() and (found.radius > 0).all() and found.horizon > 0
