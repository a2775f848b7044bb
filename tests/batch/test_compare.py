"""``sweepopt compare``."""

import contextlib
import io
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from PIL import Image

import sweepopt
from helpers import DATA, EXAMPLES, ROOT, scenario
from sweepopt.batch.compare.api import _plans
from sweepopt.cli.main import main
from sweepopt.settings import Settings


@pytest.fixture(scope="module")
def rotation(tmp_path_factory):
    """The folder, the table by (scheme, elements, switches), and what was printed."""
    out = tmp_path_factory.mktemp("compare") / "out"
    flags = "--scheme euler,radau --points 3 --elements 10,20 --both-grids --tolerance 1e-6"
    said, progress = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(progress):
        command = ["compare", str(EXAMPLES / "rotation.py"), "--out", str(out), "--workers", "2"]
        assert main([*command, *flags.split()]) == 0
    assert "[8/8]" in progress.getvalue()
    table = pd.read_csv(out / "comparison.csv")
    return out, table.set_index(["scheme", "elements", "detect_switches"]), said.getvalue()


def test_errors_are_those_against_the_closed_form(rotation):
    lands, leaves = 5 * math.pi / 12, 5 * math.pi / 12 + math.sqrt(3)

    def exact(t):
        """Position and velocity: round a circle of radius 2, along the floor, round one of 1."""
        turning = np.where(t < lands, 2 * np.exp(1j * (math.pi / 4 - t)), np.exp(1j * (leaves - t)))
        turning = np.where(t < lands, turning, -1j * turning)
        sliding = (lands <= t) & (t < leaves)
        return np.where(sliding, leaves - t - 1j, turning), np.where(sliding, -1, -1j * turning)

    states = sweepopt.solve(EXAMPLES / "rotation.py", scheme="euler", elements=20).states
    ends, x = states["t"].to_numpy(), (states["x[0]"] + 1j * states["x[1]"]).to_numpy()
    t = (np.arange(40_000) + 0.5) * ends[-1] / 40_000
    slopes = np.repeat(np.diff(x) / np.diff(ends), 2000)
    at_ends, between = x - exact(ends)[0], np.interp(t, ends, x) - exact(t)[0]
    row = rotation[1].loc["euler", 20, False]
    assert row["error_state"] == pytest.approx(np.abs(at_ends.view(float)).max(), rel=1e-5)
    assert row["error_between"] == pytest.approx(np.abs(between.view(float)).max(), rel=1e-3)
    velocity = math.sqrt(ends[-1] * np.mean(np.abs(slopes - exact(t)[1]) ** 2))
    assert row["error_velocity"] == pytest.approx(velocity, rel=1e-3)
    assert row["error_contact"] == pytest.approx(abs(row["first_contact"] - lands), abs=1e-8)


def test_switch_detection_restores_the_order(rotation):
    orders = rotation[1]["order"]
    assert orders["radau", 20, True] > 4.5 and orders["radau", 20, False] < 3
    assert math.isnan(orders["radau", 10, True])


def test_a_run_that_fails_is_a_row_with_a_reason(rotation):
    _, table, said = rotation
    row = table.loc["euler", 10, True]
    assert row["status"] == "not_converged" and math.isnan(row["cost"]) and row["message"] in said
    assert (table["status"] == "optimal").sum() == 7


def test_the_last_line_names_a_setting_that_meets_the_tolerance(rotation):
    flags = "--scheme radau --points 3 --elements 20 --detect-switches"
    assert f"cheapest with a state error of at most 1e-06: {flags}" in rotation[2].splitlines()[-1]


def test_the_figure_has_a_line_for_each_family(rotation):
    svg = (rotation[0] / "comparison.svg").read_text("utf-8")
    for text in ("euler 1, scholtes<", "radau 3, scholtes, switches<", "element length", "seconds"):
        assert text in svg
    assert len(Image.open(rotation[0] / "comparison.png").getcolors(10**6)) > 100


def test_example_3_approaches_its_best_known_cost_with_every_scheme():
    table = sweepopt.compare(DATA / "example3.csv", points=2, elements=[10, 40], workers=1)
    assert (table["status"] == "optimal").all()
    excess = table.pivot(index="scheme", columns="elements", values="cost") - 69.60
    assert (excess[40].abs() < 0.5 * excess[10]).all()
    assert (excess[40][["euler", "radau", "legendre"]].abs() < [0.25, 0.04, 0.04]).all()
    assert table["error"].to_numpy() == pytest.approx(table["cost"] / 69.60 - 1, abs=3e-4)
    assert (table["error_controls"] > 0).all()


def test_an_infeasible_model_gives_rows_and_a_folder(tmp_path, caplog):
    m = sweepopt.crowd_model(scenario([[3, 0]], horizon=1.0, a_min=0, a_max=1))
    m.arrive = pyo.Constraint(expr=m.x["1", 0, 1.0] <= 0)
    table = sweepopt.compare(m, scheme="euler", elements=[2, 4], workers=1, out=tmp_path / "out")
    assert table["status"].tolist() == ["infeasible"] * 2 and table["error"].isna().all()
    assert "reference solution did not converge" in caplog.text
    assert len(pd.read_csv(tmp_path / "out" / "comparison.csv")) == 2


def test_the_default_set_has_every_scheme_and_treatment():
    plans = _plans(Settings(), None, None, None, None, None)
    assert {plan.scheme for plan in plans} == {"euler", "radau", "legendre"}
    assert {plan.relaxation for plan in plans} == {"scholtes", "penalty", "ncp"}


def test_each_scheme_runs_once_with_the_points_that_it_has():
    plans = _plans(Settings(), ["euler", "radau", "legendre"], [4, 5, 4], [10], None, None)
    found = [(plan.scheme, plan.points) for plan in plans]
    assert found == [("euler", 1), ("radau", 4), ("radau", 5), ("legendre", 4)]


@pytest.mark.parametrize(
    ("file", "flags", "cause"),
    [
        ("example2.csv", "--scheme rk4", "scheme must be one of"),
        ("example2.csv", "--points 9", "no scheme here has 9 points"),
        ("example2.csv", "--scheme euler --points 3", "euler takes 1 point"),
        ("example2.csv", "--scheme radau,legendre --points 5", "legendre takes 1 to 4 points"),
        ("example2.csv", "--elements 10,0", "elements must be a whole number"),
        ("example2.csv", "--elements 1000000000", "over the limit"),
        ("example2.csv", "--relaxation soft", "relaxation must be one of"),
        ("example2.csv", "--method shooting", "cannot be shooting"),
        ("example2.csv", "--tolerance nan", "tolerance must be positive"),
        ("example2.csv", "--workers 0", "workers"),
        ("crowd200.csv", "", "sweepopt study"),
        ("absent.csv", "", "no such file"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, capsys, file, flags, cause):
    assert main(["compare", str(DATA / file), "--out", str(tmp_path / "out"), *flags.split()]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_script_keeps_an_earlier_comparison_without_force(rotation):
    command = [sys.executable, ROOT / "scripts" / "compare.py", DATA / "example2.csv"]
    done = subprocess.run([*command, "--out", rotation[0]], capture_output=True, timeout=120)
    assert done.returncode == 2 and b"--force" in done.stderr
