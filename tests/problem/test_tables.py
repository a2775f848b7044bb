"""Data at the times of m.t: each value holds until the next."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import sweepopt
from helpers import ROOT
from sweepopt import InputError
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.guesses import given_plan
from sweepopt.problem.reading.reader import read_model

DATA = {0: 1, 1: 3, 2: 2, 3: 7}  # 6 in all: the last value holds for no time


def tank(declare, data=DATA):
    """``declare(m, data)`` gives the inflow, as a function of time."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=list(data))
    inflow = declare(m, data)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[m.t.first()].fix(0)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == inflow(m, t) - m.u[t])
    m.cost = pyo.Objective(expr=m.x[m.t.last()])
    return m


def filled(m):
    """The level at the end, with nothing let out."""
    problem = read_model(m)
    return Simulator(problem).cost(given_plan(problem, np.array(problem.landmarks)), 60)


def param(initialize=None, then_set=False, **options):
    def declare(m, data):
        given = {} if initialize is None else {"initialize": initialize(data)}
        m.p = pyo.Param(m.t, **given, **options)
        for t in data if then_set else ():
            m.p[t] = data[t]
        return lambda m, t: m.p[t]

    return declare


def fixed_var(m, data):
    m.p = pyo.Var(m.t)
    for t, value in data.items():
        m.p[t].fix(value)
    return lambda m, t: m.p[t]


def two_streams_in_a_block(m, data):
    m.plant = pyo.Block()
    shares = {(t, k): data[t] * share for t in data for k, share in (("a", 0.25), ("b", 0.75))}
    m.plant.p = pyo.Param(m.t, ["a", "b"], initialize=shares)
    return lambda m, t: sum(m.plant.p[t, :])


def through_a_rule(m, data):
    m.half = pyo.Param(m.t, initialize={t: value / 2 for t, value in data.items()})
    m.p = pyo.Param(m.t, initialize=lambda m, t: 2 * m.half[t])
    m.e = pyo.Expression(m.t, rule=lambda m, t: m.p[t])
    return lambda m, t: m.e[t]


SPELLINGS = {
    "dict": param(dict),
    "mutable": param(dict, mutable=True),
    "Series": param(pd.Series),
    "lookup": param(lambda data: lambda m, t: data[t]),
    "set later": param(then_set=True, mutable=True),
    "zeros, set later": param(lambda data: 0, then_set=True, mutable=True),
    "fixed Var": fixed_var,
    "two indices": two_streams_in_a_block,
    "through a rule": through_a_rule,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_value_holds_until_the_next_and_one_notice_says_so(spelling, caplog):
    assert filled(tank(SPELLINGS[spelling])) == pytest.approx(6, abs=1e-9)
    assert [" holds until the next" in record.message for record in caplog.records] == [True]


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.floats(0.01, 1), st.floats(-5, 5)), min_size=3, max_size=8),
    st.sampled_from([1e-4, 1, 3600]),
    st.sampled_from(["dict", "fixed Var"]),
)
def test_any_table_is_integrated_as_steps(rows, unit, spelling):
    lengths, values = np.array(rows).T
    times = np.cumsum(lengths) * unit
    m = tank(SPELLINGS[spelling], dict(zip(times.tolist(), values.tolist(), strict=True)))
    assert filled(m) == pytest.approx(np.diff(times) @ values[:-1], abs=1e-8 * unit)


@pytest.mark.parametrize(
    ("name", "cost"), [("table", 12), ("table_fixed", 12), ("table_default", 0)]
)
def test_the_least_effort_lets_out_the_mean_inflow(name, cost):
    result = sweepopt.solve(ROOT / "tests" / "cases" / "models" / f"{name}.py", starts=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, abs=1e-5))
    assert sweepopt.verify(result).passed


@pytest.mark.parametrize(
    "declare", [param(dict, default=1), param(then_set=True, mutable=True, default=1)]
)
def test_a_default_holds_between_the_times_with_a_warning(declare, caplog):
    assert filled(tank(declare)) == pytest.approx(3)
    assert "table in m.p has no effect" in caplog.text


def test_the_manuals_interpolation_gives_the_trapezoids(caplog):
    line = param(lambda data: lambda m, t: np.interp(t, list(data), list(data.values())))
    assert filled(tank(line)) == pytest.approx(9)
    assert not caplog.text


def test_measurements_that_are_used_only_at_their_times_get_no_notice(caplog):
    m = tank(lambda m, data: lambda m, t: 1)
    m.seen = pyo.Param(m.t, initialize={1: 2, 2: 5}, default=0)
    m.cost.expr = sum((m.x[t] - m.seen[t]) ** 2 for t in (1, 2))
    assert filled(m) == pytest.approx(10)
    assert not caplog.text


def test_prices_and_limits_may_be_tables(caplog):
    # Let out 3: all that the limit allows while it is cheap, and the rest at the price 2.
    m = tank(lambda m, data: lambda m, t: 1)
    m.price = pyo.Param(m.t, initialize=DATA)
    m.most = pyo.Param(m.t, initialize={0: 2, 1: 9, 2: 9, 3: 0})
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: (0, m.u[t], m.most[t]))
    m.bill = Integral(m.t, rule=lambda m, t: m.price[t] * m.u[t])
    m.x[3].fix(0)
    m.cost.expr = m.bill
    assert sweepopt.solve(m, starts=1).cost == pytest.approx(2 * 1 + 1 * 2, rel=1e-5)
    assert len(caplog.records) == 1


def test_a_controls_bound_that_is_set_at_every_time_is_a_table(caplog):
    m = tank(lambda m, data: lambda m, t: 1)
    for t, most in DATA.items():
        m.u[t].setub(most)
    assert sweepopt.solve(m, starts=1).cost == pytest.approx(3 - 6, rel=1e-5)
    assert ["the upper bound of m.u holds" in record.message for record in caplog.records] == [True]


def test_a_state_or_its_function_that_is_fixed_at_both_ends_is_a_condition_there(caplog):
    m = tank(lambda m, data: lambda m, t: 1, {0: 0, 1: 0})
    m.x[1].fix(0)
    m.y = pyo.Var(m.t)
    m.output = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == 2 * m.x[t] + t)
    m.y[0].fix(0), m.y[1].fix(1)
    m.cost.expr = 0
    names = [point.name for point in read_model(m).points]
    assert names == ["x at t = 1", "y at t = 0", "y at t = 1"]
    assert not caplog.text


@pytest.mark.parametrize(
    ("data", "message"),
    [(DATA | {1: math.nan}, "m.p is NaN at t = 1"), (DATA | {0: None}, "no value before t = 1")],
)
def test_a_hole_in_the_data_is_named(data, message):
    def declare(m, data):
        m.p = pyo.Param(m.t, mutable=True, initialize={t: v for t, v in data.items() if v})
        return lambda m, t: m.p[t]

    with pytest.raises(InputError, match=message):
        read_model(tank(declare, data))
