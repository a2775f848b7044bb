"""Nonsmooth problems with exact answers, with default settings. The benchmark has more draws."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from benchmarking.families import FAMILIES, draw
from benchmarking.families.parts import always, contact, minimise, model, relay, slide
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sweepopt
from helpers import ROOT


@pytest.mark.parametrize("name", FAMILIES)
def test_a_draw_is_right_and_called_optimal(name):
    m, best = draw(name, 50)
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(best, rel=1e-3))


def block(mass=1.0, way=1.0, horizon=1.0, sliding=0.6, push=1.0, price=1.0):
    """From rest to rest under a friction for which it is best to slide for a share of the time."""
    friction, m = 6 * mass * way / (sliding * horizon) ** 2, model(horizon, q=0, v=0)
    relay(m, -1, 1, lambda t: m.v[t])
    always(
        m,
        move=lambda t: m.dq[t] == m.v[t],
        push=lambda t: mass * m.dv[t] == push * m.u[t] - friction * m.s[t],
    )
    m.q[horizon].fix(way)
    m.v[horizon].fix(0)
    minimise(m, lambda t: price * m.u[t] ** 2)
    return m, price * slide(mass, way, friction, horizon) / push**2


@settings(max_examples=3)
@given(st.lists(st.floats(-6, 6), min_size=5, max_size=5))
def test_the_answer_and_the_switches_do_not_depend_on_the_units(powers):
    mass, way, horizon, push, price = (10.0**power for power in powers)
    m, best = block(mass, way, horizon, 0.6, push, price)
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(best, rel=1e-3))
    slides = result.modes[result.modes["mode"] == "upper"]
    assert (slides["t_end"] - slides["t_start"]).sum() == approx(0.6 * horizon, rel=0.03)


@settings(max_examples=5)
@given(st.lists(st.floats(-6, 6), min_size=4, max_size=4))
def test_a_smooth_answer_does_not_depend_on_the_units(powers):
    way, horizon, push, price = (10.0**power for power in powers)
    m, whole = model(horizon, q=0, v=0), 12 * price * way**2 / horizon**3 / push**2
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == push * m.u[t])
    m.v[horizon].fix(0)
    minimise(m, lambda t: price * m.u[t] ** 2, whole * (m.q[horizon] / way - 1) ** 2)
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(whole / 2, rel=1e-3))


def test_a_feasible_first_guess_is_kept_and_its_switch_is_shown():
    result = sweepopt.solve(ROOT / "tests" / "cases" / "models" / "crossing.py")
    assert (result.status, result.cost) == ("optimal", approx(1, abs=1e-8))
    assert result.modes["mode"].tolist() == ["lower", "upper"]
    assert result.modes["t_end"].iloc[0] == pytest.approx(1, abs=1e-4)


def test_a_switch_may_lie_on_a_time_that_the_model_names():
    m = model(2, inner=[1], q=0, v=0)
    relay(m, -5, 5, lambda t: m.v[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] - m.s[t])
    for t, place in ((1, 1), (2, 0)):
        m.q[t].fix(place)
    m.still = pyo.Constraint([1, 2], rule=lambda m, t: m.v[t] == 0)
    minimise(m, lambda t: m.u[t] ** 2)
    assert sweepopt.solve(m).cost == approx(2 * slide(1, 1, 5, 1), rel=3e-4)


def test_friction_under_a_cost_with_a_kink_takes_the_least_fuel():
    """Full thrust, and then friction alone stops the block."""
    m = model(4, q=0, v=0)
    m.u.setlb(-2)
    m.u.setub(2)
    relay(m, -1, 1, lambda t: m.v[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] - m.s[t])
    m.q[4].fix(1)
    m.v[4].fix(0)
    minimise(m, lambda t: abs(m.u[t]))
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(2, rel=1e-3))


def test_an_actuator_with_a_dead_zone_acts_while_the_price_is_low():
    """With a multiplier λ, u = λ / 2p where that exceeds twice the zone, and 0 elsewhere."""
    t = (np.arange(100_000) + 0.5) / 100_000
    price = lambda t: 1 + 6 * (t - 0.4) ** 2  # noqa: E731
    u = np.where(2.5 / price(t) > 2, 2.5 / price(t), 0.0)
    m = model(1, x=0)
    contact(m, "up", lambda t: m.up[t] - m.u[t] + 1)
    always(m, move=lambda t: m.dx[t] == m.up[t])
    m.x[1].fix(float(np.maximum(u - 1, 0).mean()))
    minimise(m, lambda t: price(t) * m.u[t] ** 2)
    result = sweepopt.solve(m)
    assert result.cost == approx((price(t) * u**2).mean(), rel=1e-3)
    acting = result.modes.loc[result.modes["mode"] == "closed", ["t_start", "t_end"]].to_numpy()
    assert acting.ravel() == approx(0.4 + np.array([-1, 1]) / math.sqrt(24), abs=5e-3)


def test_a_seed_repeats_and_more_starts_do_no_worse():
    first, again, more = (sweepopt.solve(draw("pusher", 3)[0], starts=n) for n in (2, 2, 5))
    assert first.controls.equals(again.controls)
    assert more.cost <= first.cost * (1 + 1e-6)


def test_a_search_that_friction_holds_still_is_not_called_optimal():
    m, best = draw("stuck_start", 1)
    result = sweepopt.solve(m, method="shooting", elements=2, controls="constant", starts=1)
    assert result.cost > 2 * best and result.status == "feasible"
    assert "Nothing moved" in " ".join(result.summary["notes"])


def test_a_guess_on_a_ridge_is_left():
    """Shooting has no slope at u = 0, where the cost is at its greatest."""
    m = model(1, x=0)
    always(m, move=lambda t: m.dx[t] == m.u[t])
    minimise(m, lambda t: m.u[t] ** 2, (m.x[1] ** 2 - 1) ** 2)
    result = sweepopt.solve(m, method="plain")
    assert (result.status, result.cost) == ("optimal", approx(0.75, rel=1e-4))
    assert sweepopt.solve(m).cost == approx(0.75, rel=1e-4)


def test_running_out_of_iterations_is_no_evidence_of_infeasibility():
    result = sweepopt.solve(block()[0], method="collocation", starts=1, options={"max_iter": 2})
    assert result.status == "not_converged"


def test_a_thrust_below_the_friction_never_gives_an_answer():
    m = block(sliding=1.0)[0]
    m.u.setlb(-5)
    m.u.setub(5)
    result = sweepopt.solve(m, method="collocation", starts=1)
    assert result.status == "not_converged"
    assert "q at t = 1" in " ".join(result.summary["notes"])
