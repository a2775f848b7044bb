"""``mechanical_process``: what it refuses, and that every command takes what it declares."""

import math
import re
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, Integral

import sweepopt
from helpers import ROOT
from sweepopt import InputError
from sweepopt.problem.reading.reader import read_model

BALL = {
    "start": [0, 1],
    "start_velocity": [3, 0],
    "force": lambda m, k, t: -2 if k else m.u[t],
    "gaps": lambda m, z: {"floor": z[1]},
    "slides": lambda m, z: {"floor": z[0]},
    "restitution": 0.5,
    "friction": 0.2,
}


def blank():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 4))
    m.q, m.v, m.u = pyo.Var([0, 1], m.t), pyo.Var([0, 1], m.t), pyo.Var(m.t, initialize=0)
    m.e = pyo.Param(initialize=0.5, mutable=True)
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort + m.v[0, 4] ** 2)
    return m


def ball(m=None, **changes):
    m = blank() if m is None else m
    sweepopt.mechanical_process(m, **{"position": m.q, "velocity": m.v} | BALL | changes)
    return m


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mass": 0}, "not positive definite"),
        ({"mass": [1, -2]}, "not positive definite .* eigenvalue -2"),
        ({"mass": np.array([[1, 2], [2, 1]])}, "not positive definite"),
        ({"mass": lambda m, q: [[1, 0], [0, q[0] ** 2]]}, "not positive definite at the start"),
        ({"mass": [[2, 1], [0, 2]]}, "not symmetric"),
        ({"mass": math.nan}, "not finite"),
        ({"mass": [1, 2, 3]}, "mass has 3 values, but m.q has 2"),
        ({"mass": "heavy"}, "mass must be a number"),
        ({"mass": [[1, 0], 1]}, "a row of the mass"),
        ({"restitution": 1.1}, "restitution of gap floor is 1.1"),
        ({"restitution": math.nan}, "restitution of gap floor is nan"),
        ({"restitution": [0.1, 0.2]}, "restitution has 2 values, but gaps has 1"),
        ({"restitution": {"wall": 0.1}}, "same indices"),
        ({"friction": -0.1}, "friction of gap floor is -0.1"),
        ({"friction": None}, "friction must be a number"),
        ({"slides": None}, "gap floor has friction, so it needs slides"),
        ({"slides": lambda m, z: [z[0], z[1]]}, "slides gives 2 values"),
        ({"slides": lambda m, z: 1.0}, "slide of gap floor does not depend on z"),
        ({"slides": lambda m, z, t: z[0] - m.u[t]}, "m.u, which needs a DerivativeVar"),
        ({"gaps": lambda m, z: {"floor": 1.0}}, "does not depend on z"),
        ({"gaps": lambda m, z: {"floor": z[1] >= 0}}, "is an inequality"),
        ({"force": 9.81}, "force must be a rule"),
        (
            {"start": [0, -0.1]},
            r"start is inside an obstacle: the gap of m.contact\[floor\] is -0.1",
        ),
        ({"start_velocity": [1, 2, 3]}, "3 values, but m.v has 2"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        read_model(ball(**changes))


def test_a_refused_declaration_can_be_corrected():
    with pytest.raises(InputError):
        ball(m := blank(), mass=-1)
    assert len(read_model(ball(m)).contacts) == 3


def test_a_param_is_read_and_checked_when_the_model_is():
    m = blank()
    ball(m, restitution=m.e)
    m.e = 0.9
    assert read_model(m).contacts[0].restitution == 0.9
    m.e = 2
    with pytest.raises(InputError, match="restitution"):
        read_model(m)


@pytest.fixture(scope="module")
def thrown():
    return sweepopt.simulate(ball())


def test_the_impacts_are_listed_saved_and_verified(thrown, tmp_path):
    """It lands at t = 1 with speed 2, and each bounce is half as fast and half as long."""
    thrown.save(tmp_path / "out")
    stored = sweepopt.load_result(tmp_path / "out")
    assert list(stored.impacts) == ["t", "gap", "impulse", "speed_before", "speed_after"]
    first = stored.impacts.drop(columns="gap").to_numpy()[:3]
    assert first == pytest.approx(
        np.array([[1, 3, -2, 1], [2, 1.5, -1, 0.5], [2.5, 0.75, -0.5, 0.25]])
    )
    assert thrown.cost == pytest.approx(
        (3 - 0.2 * 2 * 4) ** 2
    )  # the floor has borne all the weight
    assert thrown.contacts["i"].tolist() == ["floor"]
    assert thrown.modes.query("name == 'friction[floor]'")["mode"].tolist() == ["open", "forward"]
    assert sweepopt.verify(stored, model=ball(), descent=False).failed == []


@pytest.mark.parametrize(
    ("table", "column", "factor", "row"),
    [
        ("impacts", "speed_after", 1.01, "impact law"),
        ("impacts", "t", 1.01, "impacts are those of the replay"),
        ("replay", "phi[floor]", 1.01, "friction cone"),
        ("replay", "phi[floor]", -1, "friction cone"),
        ("replay", "v[1]", 1.3, "no energy is gained"),
    ],
)
def test_a_falsified_table_fails_its_row(thrown, table, column, factor, row):
    true = getattr(thrown, table)
    false = replace(thrown, **{table: true.assign(**{column: factor * true[column]})})
    assert row in sweepopt.verify(false, model=ball(), descent=False).failed


def test_the_chart_of_the_velocity_jumps_at_an_impact(thrown):
    from sweepopt.pictures.model_charts import model_figures

    figures = model_figures(thrown)
    (axes,) = (axes for axes in figures["states"].axes if axes.get_ylabel() == "v")
    curve = axes.collections[1].get_segments()[1]
    assert curve[curve[:, 0] == thrown.impacts["t"][0], 1][-2:] == pytest.approx([-2, 1], abs=0.02)
    assert figures["gaps"].axes[2].get_ylabel() == "impulse"


def test_the_model_in_the_manual_bounces_off_its_wall():
    page = (ROOT / "docs" / "mechanics.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    result = names["result"]
    assert result.status == "optimal" and result.impacts["gap"].tolist() == ["wall"]
    assert result.cost < 4 * 4.5**2 / 2  # half of what turning round takes
    assert sweepopt.verify(result, descent=False).failed == []
