"""Sensitivities and duals, against closed forms and against solving again."""

import math
import pickle
from functools import cache

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements

import sweepopt
from dae_models import differenced, move, plain_ipopt
from solved import DATA, above_floor, example2_model

METHODS = pytest.mark.parametrize("method", ["auto", "shooting"])


def params(m, **values):
    for name, value in values.items():
        m.add_component(name, pyo.Param(initialize=value, mutable=True))


def by_solving_again(m, name, **settings):
    param = m.find_component(name)
    value, costs = param.value, []
    for share in (1.01, 0.99):
        param.value = value * share
        costs.append(sweepopt.solve(m, **settings).cost)
    param.value = value
    return (costs[0] - costs[1]) / (0.02 * value)


def assert_as_solving_again(m, names, rel, **settings):
    found = sweepopt.solve(m, **settings).sensitivities
    expected = {name: by_solving_again(m, name, **settings) for name in names}
    assert min(map(abs, expected.values())) > 1e-3
    assert found[names].to_dict() == pytest.approx(expected, rel=rel)


def heater(sense=pyo.minimize):
    """With a Param in each place: a start, an end, a rate, a weight, a bound and a limit."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    params(m, first=0.5, last=2, loss=0.8, price=3, most=2.2, least=1.2, unused=1)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=(None, m.most))
    m.dx = DerivativeVar(m.x)
    m.start = pyo.Constraint(expr=m.x[0] == m.first)
    m.end = pyo.Constraint(expr=m.x[2] >= m.last)
    m.floor = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] >= m.least)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t] - m.loss * m.x[t])
    m.bill = Integral(m.t, rule=lambda m, t: m.price * m.u[t] ** 2)
    m.cost = pyo.Objective(expr=int(sense) * m.bill, sense=sense)
    return m


@cache
def heater_by_solving_again(name):
    return by_solving_again(heater(), name, starts=1, elements=20)


@METHODS
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_param_in_any_place_has_the_slope_of_solving_again(method, sense):
    names, m = ["first", "last", "loss", "price", "most", "least"], heater(sense)
    found = sweepopt.solve(m, method=method, starts=1, elements=20).sensitivities
    expected = {name: sense * heater_by_solving_again(name) for name in names}
    assert min(map(abs, expected.values())) > 0.01
    assert found.to_dict() == pytest.approx(expected | {"unused": 0}, rel=0.03)


@METHODS
def test_a_limit_on_the_state_has_bryson_and_denhams_slope(method):
    # The cost is 4 / (9 limit).
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    params(m, limit=1 / 9)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.ddx = DerivativeVar(m.x), DerivativeVar(m.x, wrt=(m.t, m.t))
    m.x[0].fix(0), m.x[1].fix(0), m.dx[0].fix(1), m.dx[1].fix(-1)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.ddx[t] == m.u[t])
    m.below = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= m.limit)
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.effort)
    result = sweepopt.solve(m, method=method, starts=1, elements=30)
    assert result.sensitivities["limit"] == pytest.approx(-36, rel=0.03)


@METHODS
def test_slopes_pass_through_a_contact(method):
    # The floor carries x to the height h by t = ½ for nothing: the cost is (target − h)².
    def floor(m, z, t):
        if m.component("height") is None:
            params(m, height=1.0)
        return z - m.height * (2 * t if t <= 0.5 else 1)

    m = above_floor(0, gaps=floor)
    m.arrive = pyo.Constraint(expr=m.x[1] == 1.5)
    m.cost = pyo.Objective(expr=m.effort)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = pyo.SolverFactory("sweepopt").solve(m, options={"method": method}).sweepopt
    assert result.cost == pytest.approx(0.25, rel=2e-3)
    assert result.sensitivities["height"] == pytest.approx(-1, rel=0.01)
    assert m.dual[m.arrive] == pytest.approx(1, rel=0.01)


def test_slopes_pass_through_dry_friction():
    # It slides all the time, so the cost is 1.5 (mass d)² + 2 friction².
    m = move()
    params(m, friction=1.0)
    m.s = pyo.Var(m.t)
    m.relay = Complementarity(
        m.t, rule=lambda m, t: complements(pyo.inequality(-1, m.s[t], 1), -m.v[t])
    )
    m.del_component(m.pushes)
    m.pushes = pyo.Constraint(
        m.t, rule=lambda m, t: m.mass * m.dv[t] == m.u[t] - m.friction * m.s[t]
    )
    result = pyo.SolverFactory("sweepopt").solve(m).sweepopt
    assert result.cost == pytest.approx(56, rel=2e-3)
    assert result.sensitivities.to_dict() == pytest.approx({"mass": 54, "friction": 4}, rel=0.02)
    assert m.dual[m.arrive] == pytest.approx(36, rel=0.01)


@METHODS
def test_a_crowd_has_slopes_in_speeds_efforts_and_radii(method):
    names = ["speed['1']", "effort['2']", "radius['1']"]
    assert_as_solving_again(example2_model(), names, 0.02, method=method, controls="constant")


@pytest.mark.parametrize(("name", "method"), [("crowd5", "shooting"), ("crowd10", "collocation")])
def test_a_packed_crowd_has_the_slopes_that_its_efforts_imply(name, method, tmp_path, caplog):
    """Only speed × a moves a disc, so at an optimum ∂J/∂speed = −∫ a² dt ÷ speed."""
    crowd = sweepopt.read_scenario(DATA / f"{name}.csv")
    result = sweepopt.solve(sweepopt.crowd_model(crowd), method=method)
    result.save(tmp_path / "out")
    assert "sensitivity" not in caplog.text
    pieces = result.controls
    efforts = (pieces["a"] ** 2 * (pieces["t_end"] - pieces["t_start"])).groupby(pieces["id"]).sum()
    found = result.sensitivities[[f"speed[{i!r}]" for i in crowd.ids]].to_numpy()
    assert found == pytest.approx(-efforts[list(crowd.ids)].to_numpy() / crowd.speed, rel=0.1)


def test_a_model_with_nothing_to_choose_has_the_slopes_of_its_motion():
    m = heater()
    m.u.fix(0), m.end.deactivate(), m.floor.deactivate()
    m.cost.expr = m.x[2]
    found = sweepopt.solve(m).sensitivities
    decay = math.exp(-1.6)
    assert found[["first", "loss"]].tolist() == pytest.approx([decay, -decay], rel=1e-4)


RELATIONS = {
    "==": lambda x, v: x == 3,
    "reversed": lambda x, v: pyo.expr.EqualityExpression((3, x)),
    "two sides": lambda x, v: 2 * v + 3 == x,
    ">=": lambda x, v: x >= 3,
    "<=": lambda x, v: -x <= -3,
    "two sides <=": lambda x, v: v + 3 <= x,
    "range, low": lambda x, v: (3, x, 4),
    "range, high": lambda x, v: (-4, -x, -3),
    "narrow": lambda x, v: (3, x, 3),
}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("relation", RELATIONS)
def test_duals_have_ipopts_signs(relation, sense, monkeypatch):
    ours, theirs = move(), move()
    for m in (ours, theirs):
        m.arrive.set_value(RELATIONS[relation](m.x[2], m.v[2]))
        m.del_component(m.cost)
        m.cost = pyo.Objective(expr=int(sense) * m.effort, sense=sense)
    pyo.SolverFactory("sweepopt").solve(ours, options={"starts": 1, "elements": 20})
    plain_ipopt(monkeypatch).solve(differenced(theirs, 60))
    for name in ("leave", "arrive"):
        expected = theirs.dual[theirs.component(name)]
        assert ours.dual[ours.component(name)] == pytest.approx(expected, rel=0.1)


def test_they_are_those_of_the_model_as_it_was_solved_and_are_saved(tmp_path):
    result = sweepopt.solve(m := move(), starts=1)
    m.mass = 5
    loaded = sweepopt.load_result(result.save(tmp_path / "out"))
    assert loaded.sensitivities.to_dict() == pytest.approx({"mass": 54}, rel=2e-3)
    crowd = sweepopt.solve(example2_model(), controls="constant")
    assert pickle.loads(pickle.dumps(crowd)).sensitivities.equals(crowd.sensitivities)


def test_a_thousand_params_in_one_sum_take_one_gradient():
    m = move()
    m.w = pyo.Param(range(1000), initialize=0, mutable=True)
    m.cost.expr += sum(k * m.w[k] for k in m.w) * m.x[1]
    found = sweepopt.solve(m, starts=1, elements=10).sensitivities
    assert found.iloc[1:].tolist() == pytest.approx([1.5 * k for k in m.w], rel=1e-5)


def test_a_free_final_time_has_its_price_as_a_slope():
    # The cost is 432 / T³ + price T.
    m = move()
    params(m, price=3)
    sweepopt.free_final_time(m, bounds=(0.5, 20))
    m.cost.expr += m.price * m.final_time
    result, best = pyo.SolverFactory("sweepopt").solve(m).sweepopt, 432**0.25
    assert [m.final_time.value, pyo.value(m.cost)] == pytest.approx([best, 4 * best], rel=1e-3)
    assert result.sensitivities.to_dict() == pytest.approx({"mass": best, "price": best}, rel=1e-3)


def test_slopes_pass_through_a_bounce():
    # It lands at t = 1, and is at e √(2 g h) s − g s² / 2 a time s later.
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    params(m, e=0.6, g=2, h=1)
    m.q, m.v = pyo.Var(m.t), pyo.Var(m.t)
    laws = {"force": lambda m, t: -m.g, "gaps": lambda m, z: z, "restitution": m.e}
    sweepopt.mechanical_process(m, position=m.q, velocity=m.v, start=m.h, **laws)
    m.cost = pyo.Objective(expr=m.q[2])
    expected = {"e": 2, "g": -0.4, "h": 1}
    assert sweepopt.solve(m).sensitivities.to_dict() == pytest.approx(expected, rel=1e-4)


def test_slopes_pass_through_a_switch_whose_time_moves():
    # Beyond x = at the gain is k, so the cost is (at + (4 − at) / k)².
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    params(m, k=3, at=1)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0), m.x[1].fix(4)
    m.ode = pyo.Constraint(
        m.t, rule=lambda m, t: m.dx[t] == pyo.Expr_if(m.x[t] >= m.at, m.k, 1) * m.u[t]
    )
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    expected = {"k": -4 / 3, "at": 8 / 3}
    assert sweepopt.solve(m).sensitivities.to_dict() == pytest.approx(expected, rel=1e-3)
