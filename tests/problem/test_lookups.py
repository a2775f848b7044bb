"""Lookup tables, beside closed forms. The families have more."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from benchmarking.families.parts import always, minimise, model
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pytest import approx

import sweepopt
from dae_models import differenced

SQUARES = {0: 0, 1: 1, 2: 4}


def driven(rate, table=SQUARES, horizon=1, start=0, u=None):
    """The cost is −x at the end."""
    m = model(horizon, x=start)
    m.f = PiecewiseLinearFunction(tabular_data=table)
    always(m, ode=lambda t: m.dx[t] == rate(m, t))
    m.cost = pyo.Objective(expr=-m.x[horizon])
    if u is not None:
        m.u.fix(u)
    return m


def piecewise(argument, points, values, kind="EQ", horizon=1, **options):
    """x′ = q, which the table gives from x or from u."""
    m = model(horizon, x=0)
    m.q, of, options["unbounded_domain_var"] = pyo.Var(m.t), m.component(argument), True
    m.table = pyo.Piecewise(
        m.t, m.q, of, pw_pts=points, f_rule=values, pw_constr_type=kind, **options
    )
    always(m, fill=lambda t: m.dx[t] == m.q[t])
    m.cost = pyo.Objective(expr=-m.x[horizon])
    if argument == "x":
        m.u.fix(0)
    return m


DENSE = {x: 1 + x + 0.1 * (-1) ** k for k, x in enumerate(np.linspace(0, 4, 17).tolist())}


def time_to(end, table):
    """Of x′ = f(x), from 0 to one of the table's points."""
    x, f = np.array([point for point in table.items() if point[0] <= end]).T
    return float(np.sum(np.diff(x) * np.diff(np.log(f)) / np.diff(f)))


@pytest.mark.parametrize(
    ("build", "reached"),
    [
        (lambda: driven(lambda m, t: -m.f(m.x[t]), start=1, u=0), 1 / math.e),
        (lambda: driven(lambda m, t: -m.f(m.x[t]), start=2, u=0), math.exp(math.log(4) / 3 - 1)),
        (lambda: driven(lambda m, t: m.f(m.u[t])), 4),  # only the table limits u
        (lambda: driven(lambda m, t: m.f(m.u[t] + t), horizon=2, u=0), 3),
        (lambda: driven(lambda m, t: m.f(m.f(m.u[t])), u=1.2), 2.8),
        (lambda: driven(lambda m, t: m.f(m.x[t]), DENSE, time_to(3, DENSE), u=0), 3),
        (lambda: piecewise("x", [0, 1, 1, 5], [1, 1, 3, 3], horizon=2), 4),
        (lambda: piecewise("u", [0, 1, 2], [0, 3, 1], "UB", pw_repn="CC", force_pw=True), 3),
        (
            lambda: piecewise("x", [0, 1, 9], lambda m, t, x: 1 + math.sin(math.pi * t)),
            1 + 2 / math.pi,
        ),
    ],
)
def test_the_motion_follows_the_table(build, reached):
    result = sweepopt.solve(build())
    assert result.status in ("optimal", "simulated") and -result.cost == approx(reached, rel=1e-4)


def test_a_table_may_be_in_the_running_and_in_the_final_cost():
    """Below 1 a unit of x costs 1 and gains 2; beyond, it costs 3."""
    m = driven(lambda m, t: m.u[t])
    m.gain = PiecewiseLinearFunction(tabular_data={0: 0, 1.5: 3, 2: 3})
    m.del_component(m.cost)
    minimise(m, lambda t: m.f(m.u[t]), -m.gain(m.x[1]))
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(-1))


def test_a_valve_that_is_not_convex_shares_the_time_between_two_openings():
    """They are 0.2 and 1.8, where the price 2 of the flow makes both equally good."""
    m = piecewise("u", [0, 1, 2], [0, 0.2, 2])
    m.x[1].fix(1)
    m.del_component(m.cost)
    minimise(m, lambda t: m.u[t] ** 2)
    m.cost.deactivate()
    differenced(m, 10)
    m.effort = pyo.Objective(expr=m.running)
    pyo.assert_optimal_termination(pyo.SolverFactory("sweepopt").solve(m))
    assert pyo.value(m.effort) == approx(1.96)
    assert [m.q[t].value for t in m.t] == approx([m.table[t](m.u[t].value) for t in m.t])


def test_a_motion_that_leaves_its_table_is_infeasible():
    result = sweepopt.solve(driven(lambda m, t: m.f(m.x[t]), start=1, u=0))
    assert result.status == "infeasible" and "ode.table" in result.summary["notes"][0]


@settings(max_examples=5)
@given(st.lists(st.integers(-9, 9), min_size=3, max_size=5), st.booleans())
def test_without_time_the_lowest_point_of_a_table_is_found(values, as_component):
    m, points = pyo.ConcreteModel(), [k / 2 for k in range(len(values))]
    m.x, m.y = pyo.Var(bounds=(0, points[-1])), pyo.Var()
    if as_component:
        m.f = pyo.Piecewise(
            m.y, m.x, pw_pts=points, f_rule=values, pw_constr_type="EQ", warning_tol=-1.0
        )
    else:
        m.f = PiecewiseLinearFunction(tabular_data=dict(zip(points, values, strict=True)))
        m.row = pyo.Constraint(expr=m.y == m.f(m.x))
    m.cost = pyo.Objective(expr=m.y)
    pyo.assert_optimal_termination(pyo.SolverFactory("sweepopt").solve(m))
    assert [m.y.value, np.interp(m.x.value, points, values)] == approx([min(values)] * 2, abs=1e-6)


def test_without_time_a_jump_takes_any_value_between_its_two():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var()
    m.f = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 1, 2], f_rule=[0, 1, 3, 4], pw_constr_type="EQ")
    for y, x in ((0.5, 0.5), (2, 1), (3.5, 1.5)):
        m.y.fix(y)
        pyo.assert_optimal_termination(pyo.SolverFactory("sweepopt").solve(m))
        assert m.x.value == approx(x)


def of_two_variables():
    m = driven(lambda m, t: m.u[t])
    corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
    m.g = PiecewiseLinearFunction(points=corners, function=lambda x, y: x * y)
    always(m, limit=lambda t: m.g(m.x[t], m.u[t]) <= 1)
    return m


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (of_two_variables, "m.g is a table of several variables"),
        (lambda: driven(lambda m, t: m.f(m.u[t]), {0: 0, 1: math.nan}), "m.f .* no finite number"),
        (
            lambda: piecewise("u", [0, 1, 2], {0: [0, 1, 3], 1: [0, 2, 3]}),
            "m.table has other points",
        ),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_by_name(build, message):
    with pytest.raises(sweepopt.InputError, match=message):
        sweepopt.solve(build())
