"""The command line, as a user meets it."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from helpers import DATA, ROOT, run
from sweepopt.cli.main import COMMANDS

COLUMNS = {
    "controls": "id t_start t_end a",
    "trajectories": "t id x y vx vy",
    "multipliers": "t i j eta gap",
    "contacts": "i j t_start t_end",
    "adjoints": "t id qx qy",
}
KEYS = "format status cost cost_grid lower_bound min_gap complementarity method solver seconds"


def imported(*arguments):
    done = run(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    return {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}


def test_the_solve_script_writes_a_whole_result_folder(tmp_path):
    command = [ROOT / "scripts" / "solve.py", DATA / "example2.csv", "--out", tmp_path / "out"]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    headings = [line.split()[0] for line in done.stdout.splitlines()]
    assert headings == ["cost", "status", "contacts", "solver", "files"]
    assert "51.8823" in done.stdout and "collocation" in done.stderr
    for name, columns in COLUMNS.items():
        table = pd.read_csv(tmp_path / "out" / f"{name}.csv")
        assert list(table)[: len(columns.split())] == columns.split()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert {*KEYS.split(), "scheme", "elements", "seed", "versions"} <= set(summary)


def test_simulate_follows_the_papers_printed_controls(tmp_path):
    flags = ("--controls", DATA / "example3_printed_controls.csv", "--quiet")
    done = run("simulate", DATA / "example3.csv", *flags, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout.split()[1]) == pytest.approx(599.6, abs=0.05)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_no_heavy_library(command):
    modules = imported(*command.split(), "--help")
    assert "argparse" in modules
    assert not modules & {"pyomo", "pandas", "casadi", "numpy", "llvmlite"}


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        (None, (), ["crowd.csv"]),
        ("x,y,radius,horizon\n0,1,0.2,6", (), ["crowd.csv", "speed"]),
        ("x,y,speed,radius,horizon\n0,1,1,0.2,6\n0,two,1,0.2,6", (), ["line 3", "two"]),
        ("x,y,speed,radius,horizon\n0,1,1,0.2,6\n0,1.1,1,0.2,6", (), ["line", "overlap"]),
        ("x,y,speed,radius,horizon\n0,1,1,0.2,6", ("--elements", 0), ["elements"]),
        ("x,y,speed,radius,horizon\n0,1,1,0.2,6", ("--points", 9), ["1 to 5"]),
        ("x,y,speed,radius,horizon\n0,1,1,0.2,6", ("--solver", "nowhere"), ["nowhere"]),
    ],
)
def test_bad_input_gets_status_2_and_one_message(tmp_path, rows, flags, words):
    if rows is not None:
        (tmp_path / "crowd.csv").write_text(rows + "\n")
    done = run("solve", tmp_path / "crowd.csv", *flags, "--out", tmp_path / "out")
    assert (done.returncode, done.stdout, done.stderr.count("error")) == (2, "", 1)
    assert all(word in done.stderr for word in words), done.stderr
    assert not (tmp_path / "out").exists()


def test_an_id_outside_the_terminals_code_page_is_no_crash(tmp_path):
    path = tmp_path / "crowd.csv"
    path.write_text("id,x,y,speed,radius,horizon\nZoë,0,3,1,1,6\nb,0,6,3,1,6\n", encoding="utf-8")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("simulate", path, "--out", tmp_path / "out", env=ascii_only)
    assert done.returncode == 0 and r"Zo\xeb" in done.stdout
