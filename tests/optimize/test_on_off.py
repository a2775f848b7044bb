"""Controls that take only some values, beside closed forms. The families have more."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from benchmarking.families.parts import always, exclusion, minimise, model, relay
from pytest import approx

import sweepopt
from helpers import EXAMPLES
from sweepopt.optimize.on_off import recipe


def values(result, name="u"):
    return result.controls.query("id == @name")["a"]


def switches(result, name="u"):
    return np.count_nonzero(np.diff(values(result, name)))


def filling(horizon=1, volume=None, domain=pyo.Binary):
    m = model(horizon, x=0)
    m.u.domain = domain
    always(m, fill=lambda t: m.dx[t] == m.u[t])
    if volume is not None:
        m.x[horizon].fix(volume)
    return m


def sawtooth():
    """x tracks t / 2. With N switches the error has 2 N + 1 equal flanks."""
    minimise(m := filling(), lambda t: (m.x[t] - t / 2) ** 2)
    return m


def test_with_a_limit_the_switches_have_their_best_times():
    result = sweepopt.solve(sawtooth(), max_switches=(most := 2), starts=1)
    assert (result.status, result.cost) == ("optimal", approx(1 / 12 / (2 * most + 1) ** 2))
    assert switches(result) == most and set(values(result)) <= {0, 1}


def test_an_optimum_that_needs_endless_switches_is_not_claimed(monkeypatch):
    monkeypatch.setattr(recipe, "MOST_SWITCHES", 1)
    result = sweepopt.solve(sawtooth(), starts=1)
    assert result.status == "feasible" and "max_switches" in result.summary["notes"][-1]
    assert result.cost == approx(1 / 12 / (2 * switches(result) + 1) ** 2)


def test_fishing_has_the_fewest_switches_that_meet_the_tolerance():
    result = sweepopt.solve(EXAMPLES / "fishing.py", tolerance=1e-2)
    assert (result.status, result.cost) == ("optimal", approx(1.34967, abs=1e-5))
    assert switches(result, "fishing") == 4


def test_a_complementarity_of_two_limits_is_an_on_off_control_with_sensitivities():
    """u is 1 or `top`, and 2 on average. The cost is top + 2."""
    m = filling(volume=2, domain=pyo.Reals)
    m.top = pyo.Param(initialize=3, mutable=True)
    exclusion(m, "either", lambda t: m.u[t] - 1, lambda t: m.top - m.u[t])
    minimise(m, lambda t: m.u[t] ** 2)
    result = sweepopt.solve(m)
    assert (result.status, result.cost, switches(result)) == ("optimal", approx(5), 1)
    assert result.sensitivities["top"] == approx(1, rel=1e-4)


def test_a_finite_domain_is_kept_by_solve_and_checked_by_simulate():
    m = filling(volume=2, domain=pyo.Set(initialize=[0, 1.5, 4]))
    m.u[0].value, m.u[1].value = 4, 1.5  # a guess that changes with time
    minimise(m, lambda t: m.u[t] ** 2)
    result = sweepopt.solve(m)
    assert result.cost == approx(0.8 * 1.5**2 + 0.2 * 4**2) and set(values(result)) == {1.5, 4}
    assert "u.levels" in sweepopt.simulate(m, result.controls.assign(a=2.0)).summary["notes"][0]


def test_controls_that_exclude_each_other_switch_together():
    """High speed pays until 2/3, and low speed until 7/3."""
    m = model(3, x=0)
    m.u.fix(0)
    m.speed = pyo.Var([0, 1, 2], m.t, within=pyo.Binary)
    always(
        m,
        one=lambda t: sum(m.speed[:, t]) == 1,
        fill=lambda t: m.dx[t] == m.speed[1, t] + 2 * m.speed[2, t],
    )
    m.x[3].fix(3)
    minimise(m, lambda t: (1 + t) * (m.speed[1, t] + 3 * m.speed[2, t]))
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(41 / 6))


def test_a_window_in_the_bounds_is_kept_and_may_leave_no_plan():
    m = model(3, x=0)
    m.on = pyo.Var(m.t, within=pyo.Binary, bounds=lambda m, t: (0, 0 if 0.5 <= t <= 1.5 else 1))
    m.u.fix(0), m.x[3].fix(1)
    always(m, fill=lambda t: m.dx[t] == m.on[t])
    minimise(m, lambda t: t * m.on[t])
    result = sweepopt.solve(m)
    assert (result.status, result.cost, switches(result, "on")) == ("optimal", approx(1), 3)
    m.x[3].fix(2.5)
    assert sweepopt.solve(m).status == "infeasible"


def test_too_few_switches_are_no_proof_of_infeasibility():
    minimise(m := filling(volume=0.3), lambda t: m.u[t])
    result = sweepopt.solve(m, max_switches=0)
    assert result.status == "not_converged" and "max_switches" in result.summary["notes"][0]


def test_an_on_off_thrust_moves_a_block_against_friction():
    m = model(4, q=0, v=0)
    m.u.domain = pyo.Binary
    relay(m, -1, 1, lambda t: m.v[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == 2 * m.u[t] - m.s[t])
    m.q[4].fix(1), m.v[4].fix(0)
    minimise(m, lambda t: (1 + t) * m.u[t])
    result = sweepopt.solve(m)
    assert (result.status, result.cost, switches(result)) == ("optimal", approx(1.5), 1)


def test_verify_finds_a_switch_at_the_wrong_time():
    best = sweepopt.solve(m := sawtooth(), max_switches=1, starts=1)
    assert sweepopt.verify(best).failed == []
    early = best.controls.assign(a=values(best).shift(-1).ffill())
    moved = sweepopt.simulate(m, early)
    moved = replace(moved, summary=moved.summary | {"controls": "free"})
    assert "no descent direction" in sweepopt.verify(moved).failed


def with_a_count(m):
    m.n = pyo.Var(within=pyo.Binary)
    m.x[0].unfix()
    m.first = pyo.Constraint(expr=m.x[0] == m.n)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda m: setattr(m.u, "domain", pyo.Integers), {}, "m.u .* needs bounds"),
        (lambda m: setattr(m.x, "domain", pyo.Binary), {}, "m.x .* cannot have a derivative"),
        (lambda m: setattr(m.u[1], "domain", pyo.Reals), {}, "m.u has another domain"),
        (with_a_count, {}, "m.n is an integer variable without a time"),
        (lambda m: None, {"controls": "linear"}, "m.u takes only some values"),
        (lambda m: None, {"max_switches": -1}, "max_switches must be"),
        (lambda m: setattr(m.u, "domain", pyo.Reals), {"max_switches": 2}, "Binary or integer"),
    ],
)
def test_what_cannot_be_done_is_refused(change, settings, message):
    change(m := sawtooth())
    with pytest.raises(sweepopt.InputError, match=message):
        sweepopt.solve(m, **settings)


def test_a_controller_refuses_rather_than_relaxes():
    with pytest.raises(sweepopt.InputError, match="m.u takes only some values"):
        sweepopt.Controller(sawtooth())
