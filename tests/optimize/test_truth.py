"""However a model is written, its status is true of that model."""

import math
import runpy

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from benchmarking.families.parts import always, contact, minimise, model
from pyomo.dae import ContinuousSet
from pyomo.network import Arc, Port
from pytest import approx
from scipy.interpolate import interp1d

import sweepopt
from helpers import DATA, ROOT, run
from sweepopt import InputError
from sweepopt.problem import components

STEP = interp1d([0, 51.71, 51.72, 100], [0, 6, 0, 0], kind="previous")
PEAK = interp1d([0, 51.71, 51.72, 51.73, 100], [0, 0, 6, 0, 0])
METER = pd.Series([0, 6, 0], [0, 51.71, 51.72])


def case(name, *arguments):
    return runpy.run_path(ROOT / "tests" / "cases" / "truth" / f"{name}.py")["build"](*arguments)


def notes(result):
    return " ".join(result.summary["notes"])


def inflow(rate, horizon=100.0):
    m = model(horizon, x=0)
    m.del_component(m.u)
    always(m, fill=lambda t: m.dx[t] == rate(t))
    m.cost = pyo.Objective(expr=m.x[horizon])
    return m


def reach(distance=1.0):
    m = model(1, x=0)
    always(m, move=lambda t: m.dx[t] == m.u[t])
    m.x[1].fix(distance)
    minimise(m, lambda t: m.u[t] ** 2)
    return m


@pytest.mark.parametrize(
    ("name", "arguments", "cost"),
    [
        ("kelvin", [0], 4 / (1 - 1 / math.e)),
        ("kelvin", [273.15], 4 / (1 - 1 / math.e)),
        ("kelvin", [101325], 4 / (1 - 1 / math.e)),
        ("huge_guess", [], 5.9924),
        ("daily_dose", [], 10),
        ("narrow_peak", [], 1),
        ("store", [], 102.2613),
    ],
)
def test_the_answer_is_right_and_passes_verify(name, arguments, cost):
    result = sweepopt.solve(case(name, *arguments))
    assert (result.status, result.cost) == ("optimal", approx(cost, rel=1e-3))
    assert result.summary["violations"] == [] and sweepopt.verify(result).passed


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        (lambda t: 5 if int(t / 0.5) % 40 == 7 else 0, 12.5),
        (lambda t: 3 if abs(t - 61.7) < 0.02 else 0, 0.12),
        (lambda t: math.exp(-(((t - 37.3) / 0.01) ** 2)), 0.01 * math.sqrt(math.pi)),
        (lambda t: 1 if math.sin(t / 5) > 0.99 else 0, 3 * 10 * math.acos(0.99)),
        (lambda t: [0, 7, 0][np.searchsorted([20.2, 20.5], t)], 2.1),
        (lambda t: float(STEP(t)), 0.06),
        (lambda t: float(PEAK(t)), 0.06),
        (lambda t: float(METER.asof(t)), 0.06),
    ],
)
def test_a_pulse_between_the_samples_is_found(rate, total):
    assert sweepopt.simulate(inflow(rate)).cost == approx(total, rel=1e-4)


def test_more_pulses_than_can_be_located_get_a_note():
    result = sweepopt.solve(inflow(lambda t: 1 if t % 0.01 < 0.0001 else 0))
    assert result.status == "feasible"
    assert "short pulses may have been missed" in notes(result)


def test_a_broken_limit_is_named_in_its_units_and_loaded_as_it_is():
    m = case("limit_broken")
    result = pyo.SolverFactory("sweepopt").solve(m).sweepopt
    assert result.status == "infeasible" and m.T[20].value == approx(352.5)
    assert result.summary["violations"] == [
        {"name": "the bounds of T", "t": approx(20), "amount": approx(2.5)}
    ]


def test_loaded_values_obey_the_equations_at_the_first_time():
    pyo.SolverFactory("sweepopt").solve(m := case("initial_rate"))
    assert (m.r[0].value, m.dx[0].value) == (approx(50, rel=1e-4), approx(-50, rel=1e-4))


def test_a_time_of_switching_has_a_sensitivity():
    assert sweepopt.solve(case("switch_time")).sensitivities["begin"] == approx(1.7, rel=1e-3)


def test_a_press_that_closes_on_a_body_is_a_failure():
    result = sweepopt.simulate(case("press"))
    assert result.status == "not_converged" and "contact[0] and contact[1]" in notes(result)
    assert result.summary["violations"][0]["t"] == approx(1, abs=0.01)


def test_a_block_that_friction_holds_needs_few_steps_and_no_note():
    result = sweepopt.simulate(case("at_rest"))
    assert result.summary["steps"] < 5000 and not result.summary["notes"]


def _sos(m):
    m.w = pyo.Var([0, 1], bounds=(0, 1))
    m.extra = pyo.SOSConstraint(var=m.w, sos=1)


def _logical(m):
    m.on = pyo.BooleanVar()
    m.extra = pyo.LogicalConstraint(expr=~m.on)


def _arc(m):
    m.a, m.b = Port(initialize={"flow": m.u}), Port(initialize={"flow": m.x})
    m.extra = Arc(source=m.a, destination=m.b)


@pytest.mark.parametrize(
    ("add", "advice"), [(_sos, "Piecewise"), (_logical, "logical_to_linear"), (_arc, "expand_arcs")]
)
def test_a_component_that_is_not_read_is_refused_by_name(add, advice):
    add(m := reach())
    with pytest.raises(InputError, match=rf"m\.extra .*{advice}"):
        sweepopt.solve(m)
    m.extra.deactivate()
    assert sweepopt.solve(m).cost == approx(1)


def test_a_disjunction_is_refused_by_name():
    with pytest.raises(InputError, match=r"m\.choice .*Disjunction"):
        sweepopt.solve(case("disjunction"))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_data_that_are_no_numbers_are_refused_with_their_time(bad):
    with pytest.raises(InputError, match=rf"m\.fill holds {bad} at t = 4\d"):
        sweepopt.solve(inflow(lambda t: bad if 40 < t < 50 else 1))


def test_a_cost_without_a_bound_is_called_so():
    m = model(1, x=0)
    always(m, move=lambda t: m.dx[t] == m.u[t])
    m.cost = pyo.Objective(expr=m.x[1])
    assert sweepopt.solve(m).status == "unbounded"


def test_infeasible_needs_the_problem_without_complementarity_to_be_so():
    def spilling(most):
        m = model(1, x=0, y=0)
        m.u.setlb(0)
        m.u.setub(most)
        contact(m, "spill", lambda t: 1 - m.x[t])
        always(
            m, fill=lambda t: m.dx[t] == m.u[t] - m.spill[t], out=lambda t: m.dy[t] == m.spill[t]
        )
        m.x.setlb(0)
        m.y[1].fix(1)
        minimise(m, lambda t: m.u[t] ** 2)
        return sweepopt.solve(m, starts=1).status

    assert [spilling(most) for most in (0.9, 1.5, 2.1)] == [
        "infeasible",
        "not_converged",
        "optimal",
    ]


def test_an_answer_that_is_the_guess_says_so():
    result = sweepopt.solve(reach(0.0))
    assert result.status == "optimal" and "The answer is the guess" in notes(result)


def test_a_misread_model_loses_optimal_by_its_own_rules(monkeypatch):
    from sweepopt.problem.reading import trees

    def misread(high, low):
        return ("+", high, ("neg", ("*", 1.2, low))) if isinstance(low, tuple) else true(high, low)

    true = trees.difference
    monkeypatch.setattr(trees, "difference", misread)
    result = sweepopt.solve(reach())
    assert result.status == "not_converged" and "own equations" in notes(result)


def test_friction_on_a_gap_that_is_no_distance_gets_a_warning(caplog):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.q, m.v = pyo.Var([0, 1], m.t), pyo.Var([0, 1], m.t)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, 1],
        gaps=lambda m, z: z[1] ** 2 - 1,
        slides=lambda m, z: z[0],
        friction=0.5,
    )
    sweepopt.simulate(m, steps=10)
    assert "no true distance" in caplog.text


def test_a_pyomo_without_a_private_attribute_is_refused(monkeypatch):
    monkeypatch.delattr(pyo.Var.__mro__[1], "_processUnhashableIndex")
    with pytest.raises(sweepopt.SweepoptError, match="has no .*_processUnhashableIndex"):
        components.require_private_attributes.__wrapped__()


def test_the_time_limit_stops_the_reading_of_a_large_table():
    times = np.linspace(0, 1, 3000).tolist()
    m = model(1, inner=times[1:-1], x=0)
    m.demand = pyo.Param(m.t, initialize={t: math.sin(50 * t) for t in times})
    always(m, move=lambda t: m.dx[t] == m.u[t] - m.demand[t])
    minimise(m, lambda t: m.u[t] ** 2 + m.x[t] ** 2)
    with pytest.raises(sweepopt.SweepoptError, match="while the model was being read"):
        sweepopt.solve(m, time_limit=1e-3)


def test_a_python_caller_is_told_of_arguments_and_a_command_of_flags(tmp_path):
    with pytest.raises(InputError, match="a crowd with `exits`"):
        sweepopt.solve(DATA / "example1.csv", samples=3)
    done = run("solve", DATA / "example1.csv", "--samples", 3, "--out", tmp_path / "out")
    assert "a crowd with --exits" in done.stderr


@pytest.mark.parametrize("start", [0, 0.01])
def test_a_tank_that_runs_dry_is_filled_at_the_last_moment(start):
    m = model(600, h=start)
    m.u.setlb(0)
    m.u.setub(0.02)
    m.h.setlb(0)
    always(m, fill=lambda t: 2 * m.dh[t] == m.u[t] - 0.01 * pyo.sqrt(m.h[t]))
    m.full = pyo.Constraint(expr=m.h[600] >= 1)
    minimise(m, lambda t: m.u[t])
    assert sweepopt.solve(m).cost == approx(16 * math.log(2) - 8, rel=1e-3)


@pytest.mark.parametrize(
    ("demand", "total"),
    [
        (lambda t: {517: 60}.get(int(t / 100), 0), 6000),
        (lambda t: 1e3 * math.exp(-(((t - 31234.5) / 5) ** 2)), 5e3 * math.sqrt(math.pi)),
    ],
)
def test_a_short_demand_in_a_day_is_met(demand, total):
    m = model(86400, x=0)
    always(m, fill=lambda t: m.dx[t] == m.u[t] - demand(t))
    m.x[86400].fix(1e4)
    minimise(m, lambda t: m.u[t] ** 2)
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx((1e4 + total) ** 2 / 86400, rel=1e-3))


def test_a_nan_in_a_table_is_named():
    m = model(3, inner=[1, 2], x=0)
    m.p = pyo.Param(m.t, initialize={0: 1, 1: math.nan, 2: 1, 3: 1}, within=pyo.Any)
    always(m, fill=lambda t: m.dx[t] == m.u[t] - m.p[t])
    minimise(m, lambda t: m.u[t] ** 2)
    with pytest.raises(InputError, match=r"m\.p is NaN at t = 1"):
        sweepopt.solve(m)


def test_a_feasible_start_on_a_table_without_time_is_used():
    m, values = pyo.ConcreteModel(), [5, 3, 4, 2.5, 6, 5, 7, 4, 1, 3.5, 6.5]
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=8), pyo.Var(bounds=(None, 2), initialize=1)
    m.table = pyo.Piecewise(m.y, m.x, pw_pts=list(range(11)), f_rule=values, pw_constr_type="EQ")
    m.cost = pyo.Objective(expr=m.x)
    pyo.SolverFactory("sweepopt").solve(m)
    assert m.x.value == approx(7 + 2 / 3)
