"""A guess for the motion, a table to start from, and modes to keep."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from benchmarking.families.parts import always, minimise, model, relay, slide
from pyomo.dae import ContinuousSet, DerivativeVar
from pytest import approx

import sweepopt
from helpers import ROOT, run
from sweepopt import InputError


def two_wells(guess=None):
    """Staying near 0 is a local optimum. The narrow well at 5 is deeper, and has no slope there."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t, initialize=guess), pyo.Var(m.t, bounds=(-6, 6))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0)
    always(m, move=lambda t: m.dx[t] == m.u[t])
    minimise(m, lambda t: m.u[t] ** 2 / 100, -pyo.exp(-100 * (m.x[1] - 5) ** 2))
    return m


def block():
    m = model(1, q=0, v=0)
    relay(m, -1, 1, lambda t: m.v[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] - 24 * m.s[t])
    m.q[1].fix(1)
    m.v[1].fix(0)
    minimise(m, lambda t: m.u[t] ** 2)
    return m


def sequence(*rows):
    return pd.DataFrame(rows, columns=["name", "mode", "t_start", "t_end"])


def test_the_initial_values_of_a_state_are_tried_first():
    guessed = sweepopt.solve(two_wells(lambda m, t: 5 * t), starts=1)
    assert guessed.cost == approx(-0.75, rel=1e-3)


@pytest.mark.parametrize("column", [{"x": [0, 5]}, {"u": [5, 5]}])
def test_a_table_or_its_file_is_a_start(tmp_path, column):
    table = pd.DataFrame({"t": [0, 1], **column})
    table.to_csv(tmp_path / "guess.csv", sep=";")
    for start in (table, tmp_path / "guess.csv"):
        assert sweepopt.solve(two_wells(), start=start, starts=1).cost == approx(-0.75, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": [0, 1], "xx": [0, 1]}, "column xx: the model has no such variable. Is it 'x'"),
        ({"x": [0, 1]}, "needs a column t"),
        ({"t": [0, 1], "x": [0, math.nan]}, "row 1, column x"),
        ({"t": [0, 0.7, 0.5], "x": [0, 1, 2]}, "row 2, column t: must not go back"),
        ({"t": [0, 60], "x": [0, 1]}, "row 1, column t: must be within the horizon"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_by_column_or_row(columns, message):
    with pytest.raises(InputError, match=message):
        sweepopt.solve(two_wells(), start=pd.DataFrame(columns))


def test_a_given_sequence_is_kept_and_its_times_are_optimised():
    for modes in (["between", "upper"], ["upper", "between"]):
        given = sequence(("relay", modes[0], 0, 0.3), ("relay", modes[1], 0.3, 1))
        result = sweepopt.solve(block(), modes=given)
        assert (result.status, result.cost) == ("optimal", approx(slide(1, 1, 24, 1), rel=1e-3))
        lasting = result.modes[result.modes.t_end - result.modes.t_start > 0.01]
        assert lasting["mode"].tolist() == modes and lasting.t_end.iloc[0] == approx(0.5, abs=0.01)


def test_a_sequence_that_is_not_the_best_is_kept_too():
    result = sweepopt.solve(block(), modes=sequence(("relay", "upper", 0, 1)))
    assert result.cost == approx(12 + 24**2, rel=1e-3)
    assert np.all(result.replay.v.iloc[1:-1] > 0)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("rely", "upper", 0, 1)], "row 0, column name: .* Is it 'relay'"),
        ([("relay", "closed", 0, 1)], "row 0, column mode: the modes of relay are lower"),
        ([("relay", "upper", 0, 0.4), ("relay", "lower", 0.6, 1)], "row 1, column t_start"),
    ],
)
def test_modes_that_do_not_fit_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        sweepopt.solve(block(), modes=sequence(*rows))


def test_the_command_line_takes_the_modes_of_an_earlier_result(tmp_path):
    file = ROOT / "tests" / "cases" / "models" / "crossing.py"
    assert run("solve", file, "--out", tmp_path / "first").returncode == 0
    again = run("solve", file, "--modes", tmp_path / "first" / "modes.csv", "--out", tmp_path / "b")
    assert again.returncode == 0 and "keeping the 2 phases" in again.stderr
