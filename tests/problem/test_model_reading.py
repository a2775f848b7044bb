"""What a model says is what is read, however it is spelt and whatever was done to it since."""

import gc
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements
from pytest import approx

import sweepopt
from solved import above_floor, example2_model
from sweepopt import InputError
from sweepopt.problem.definition import Role
from sweepopt.problem.formula import FLOATS, evaluate, leaves
from sweepopt.problem.reading.reader import read_model


def plant(rate, **more):
    """ẋ = rate(m, t) from 5, on [0, 1]."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.a = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    for name, component in more.items():
        m.add_component(name, component(m))
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == rate(m, t))
    m.x[0].fix(5)
    m.effort = Integral(m.t, rule=lambda m, t: m.a[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=m.effort + m.x[1] ** 2 / 2)
    return m


def redeclare(m, name, component):
    m.del_component(name)
    gc.collect(0)
    m.add_component(name, component)


def value(problem, tree, **given):
    """With the series and statics of a family at the given value, and the others at 0."""

    def leaf(node):
        named = problem.statics if node[0] == "static" else problem.series
        return 0.0 if node[0] == "integral" else given.get(named[node[1]].name.split("[")[0], 0.0)

    return evaluate(tree, leaf, FLOATS)


def rate(m, t=0.3, **given):
    problem = read_model(m)
    return -value(problem, problem.equations[0].at(t), **given)


@pytest.mark.parametrize(
    ("rule", "exact"),
    [
        (lambda m, t: t - m.x[t] + m.a[t], (6 / math.e) ** 2 / (3 - math.e**-2)),
        (lambda m, t: m.a[t] + pyo.sin(t), (6 - math.cos(1)) ** 2 / 4),
    ],
)
def test_a_term_that_vanishes_at_the_start_costs_its_closed_form(rule, exact):
    assert sweepopt.solve(plant(rule), starts=1).cost == approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m, t: t * m.a[t] + (1 - t) * m.x[t],
        lambda m, t: math.sqrt(t) + m.a[t],
        lambda m, t: m.x[t] ** (1 + t) + m.a[t] / (2 - t),
        lambda m, t: m.a[t] if t > 0 else 0,
        lambda m, t: m.a[t] + (1 if t < 1 else 7),
        lambda m, t: m.a[t] + math.floor(2 * t),
    ],
)
def test_an_equation_adds_no_condition_at_an_instant(rule):
    m = plant(rule)
    m.cap = pyo.Constraint(m.t, rule=lambda m, t: t * m.x[t] + m.a[t] <= m.x[0] + t)
    assert read_model(m).points == []


def test_a_start_given_by_the_rule_of_the_equation_is_kept():
    m = plant(lambda m, t: m.a[t])
    m.x[0].unfix()
    rule = lambda m, t: m.x[t] == 3 if t == 0 else m.dx[t] == m.a[t]  # noqa: E731
    redeclare(m, "ode", pyo.Constraint(m.t, rule=rule))
    assert read_model(m).series[0].initial == 3


@pytest.mark.parametrize("looked_at", [False, True])
@pytest.mark.parametrize(
    "new",
    [
        lambda m: pyo.Param(m.agents, initialize=5),
        lambda m: pyo.Param(m.agents, initialize=5, mutable=True),
        lambda m: pyo.Expression(m.agents, initialize=5),
        lambda m: pyo.Var(m.agents),
    ],
)
def test_a_replaced_param_of_the_crowd_is_followed_even_into_an_edit(new, looked_at):
    m = example2_model()
    if looked_at:
        list(m.dynamics.values())
    for key in m.drift:
        m.drift[key] = m.drift[key].expr / 2
    redeclare(m, "speed", new(m))
    assert rate(m, a=1, speed=5) == approx(2.5 / math.sqrt(2))


def test_replaced_parts_of_the_cost_and_the_gaps_are_followed():
    m = example2_model()
    m.near = pyo.Constraint(m.t, rule=lambda m, t: m.gap["1", "2", t] >= 0)
    redeclare(m, "exit", pyo.Param(m.agents, m.axes, initialize=2))
    redeclare(m, "radius", pyo.Param(m.agents, initialize=1))
    redeclare(m, "effort_cost", Integral(m.t, rule=lambda m, t: 7 * m.a["1", t]))
    problem = read_model(m)
    assert value(problem, problem.objective) == 8
    assert value(problem, problem.integrands[0].typical, a=1) == 7
    assert value(problem, problem.path[0].typical) == approx(-2)
    assert problem.discs.radius.tolist() == [1, 1]


@pytest.mark.parametrize("indexed", [False, True])
def test_a_replaced_component_of_a_general_model_is_followed(indexed):
    sets, key = ([[1, 2]], 2) if indexed else ([], None)
    m = plant(
        lambda m, t: m.k[key] * m.a[t], k=lambda m: pyo.Param(*sets, initialize=2, mutable=True)
    )
    redeclare(m, "k", pyo.Param(*sets, initialize=3))
    gc.collect()
    assert rate(m, a=1) == 3
    redeclare(m, "a", pyo.Var(m.t, bounds=(0, 4)))
    problem = read_model(m)
    assert [problem.series[s].bounds(0.5) for s in problem.having(Role.CONTROL)] == [(0, 4)]


def test_a_replaced_param_is_followed_into_bounds_and_gap_rules():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.k = pyo.Param(initialize=2, mutable=True)
    m.x, m.a = pyo.Var(m.t), pyo.Var(m.t, bounds=(0, m.k))
    sweepopt.sweeping_process(m, state=m.x, start=9, gaps=lambda m, z: z - m.k)
    m.cost = pyo.Objective(expr=m.x[1])
    redeclare(m, "k", pyo.Param(initialize=3))
    problem = read_model(m)
    assert problem.series[1].bounds(0.5) == (0, 3)
    assert value(problem, problem.contacts[0].gap.typical) == -3


@pytest.mark.parametrize(
    "user",
    [
        lambda m: pyo.Constraint(m.t, rule=lambda m, t: m.a[t] <= m.k),
        lambda m: pyo.Constraint(rule=lambda m: m.x[1] <= 2 * m.k),
        lambda m: pyo.Expression(m.t, rule=lambda m, t: m.k * m.a[t]),
        lambda m: pyo.Var(m.t, bounds=lambda m, t: (0, 2 * m.k)),
        lambda m: pyo.Param(initialize=lambda m: 2 * m.k),
        lambda m: Integral(m.t, rule=lambda m, t: m.k * m.a[t]),
    ],
)
def test_an_immutable_param_declared_again_is_refused_by_name(user):
    m = plant(lambda m, t: m.a[t], k=lambda m: pyo.Param(initialize=2), user=user)
    read_model(m)
    redeclare(m, "k", pyo.Param(initialize=3))
    with pytest.raises(InputError, match="m.user holds the values of an earlier m.k"):
        read_model(m)


@pytest.mark.parametrize(
    "name", ["speed", "exit", "radius", "a", "x", "dx", "drift", "eta", "gap", "effort_cost", "z"]
)
def test_a_deleted_component_is_refused_by_name(name):
    m = example2_model()
    m.del_component(name)
    with pytest.raises(InputError, match=rf"m\.{name}\b|'{name}'"):
        read_model(m)


def test_an_expression_declared_again_in_terms_of_itself_is_refused():
    m = example2_model()
    redeclare(m, "terminal_cost", pyo.Expression(expr=2 * m.terminal_cost))
    with pytest.raises(InputError, match="m.cost uses m.terminal_cost, which was deleted"):
        read_model(m)


def test_params_that_hold_text_are_left_alone():
    m = plant(
        lambda m, t: len(m.word[t]) * m.a[t],
        word=lambda m: pyo.Param(m.t, initialize=lambda m, t: "abc", within=pyo.Any),
    )
    assert rate(m, a=1) == 3


def test_a_deleted_component_that_nothing_needs_is_no_fault():
    m = example2_model()
    m.del_component(m.effort)
    m.cost.expr = m.terminal_cost
    assert read_model(m).integrands == []


def test_entries_deleted_at_every_time_are_gone():
    m = plant(lambda m, t: m.a[t])
    m.cap = pyo.Constraint([1, 2], m.t, rule=lambda m, k, t: m.a[t] <= k)
    del m.cap[1, :]
    assert [formula.name for formula in read_model(m).path] == ["cap[2]"]


def test_an_edit_that_would_lose_a_term_in_time_is_refused():
    m = plant(
        lambda m, t: m.f[t], f=lambda m: pyo.Expression(m.t, rule=lambda m, t: m.a[t] + t * (1 - t))
    )
    for t in m.t:
        m.f[t] = m.f[t].expr / 2
    with pytest.raises(InputError, match="m.f differs from its rule"):
        read_model(m)


def test_bounds_that_differ_only_at_the_ends_are_no_edit():
    m = plant(lambda m, t: m.a[t])
    m.y = pyo.Var(m.t, bounds=lambda m, t: (0, 1 if t in (0, 1) else 5))
    assert read_model(m).series[-1].bounds(0.5) == (0, 5)


def test_the_clock_at_the_end_is_the_free_final_time():
    m = above_floor()
    sweepopt.free_final_time(m, bounds=(1, 9))
    m.cost = pyo.Objective(expr=m.clock[1] + m.clock[0.5])
    problem = read_model(m)
    assert value(problem, problem.objective, final_time=4) == 6


def test_indexing_at_a_new_time_adds_it_and_keeps_the_edits():
    m = example2_model()
    m.mine = pyo.Var(m.t)
    m.a["1", :].fix(1)
    m.a.setub(3)
    m.mine.setlb(-2)
    m.cost.expr += m.x["1", 0, 2.5] + m.gap["1", "2", 4]
    m.t.add(5)
    m.more = Integral(m.t, rule=lambda m, t: m.a["1", t] * m.a["2", t])
    problem = read_model(m)
    bounds = {series.name: series.bounds(3) for series in problem.series}
    assert (bounds["a[1]"], bounds["a[2]"]) == ((1, 1), (-math.inf, 3))
    assert bounds["mine"] == (-2, math.inf)
    assert (problem.landmarks, problem.points) == ([0, 2.5, 4, 5, 6], [])
    for key in [("1", 0, 7), ("9", 0, 3), ("1", 0)]:
        with pytest.raises(KeyError):
            m.x[key]
    assert len(m.t) == 5


def test_a_gap_may_use_the_time_and_other_variables():
    def gaps(m, z, t):
        return [m.a[t] * z - math.sin(t), z**2 - (1 if 0.31 < t < 0.32 else 0), z * m.clock[t]]

    m = above_floor(gaps=gaps)
    m.cost = pyo.Objective(expr=m.effort)
    problem = read_model(m)
    assert (problem.landmarks, problem.points) == ([0, 0.31, 0.32, 1], [])
    first, second, _ = (contact.gap.at(0.315) for contact in problem.contacts)
    assert value(problem, first, a=2, x=3) == approx(6 - math.sin(0.315))
    assert value(problem, second, x=3) == 8
    assert ("clock",) in leaves(problem.equations[0].typical)
    eta = [0.5, 0.25, 2]
    now = {"x": 3, "a": 2, "dx": 0} | {f"eta[{k}]": force for k, force in enumerate(eta)}
    residual = evaluate(
        problem.equations[0].at(0.7),
        lambda leaf: 0.7 if leaf == ("clock",) else now[problem.series[leaf[1]].name],
        FLOATS,
    )
    assert -residual == approx(2 + np.dot(eta, [2, 6, 0.7]))


def pairs(m, **rules):
    def declare(name, sides):
        m.add_component(name, Complementarity(m.t, rule=lambda m, t: complements(*sides(t))))

    for name, sides in rules.items():
        declare(name, sides)


def two_multipliers(m):
    pairs(
        m, c=lambda t: (m.s[t] >= 0, m.p[t] - m.x[t] >= 0), d=lambda t: (m.s[t] <= 1, m.p[t] >= 0)
    )


def box(m):
    pairs(m, c=lambda t: (pyo.inequality(0, m.s[t], 1), -m.x[t]))


def split(m):
    m.split = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] == m.p[t] - m.n[t])
    pairs(m, c=lambda t: (m.n[t] >= 0, m.s[t] >= 0), d=lambda t: (m.p[t] >= 0, m.s[t] <= 1))


def never_alone(m):
    m.split = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] == m.p[t] - m.n[t])
    pairs(m, c=lambda t: (m.n[t] >= 0, 2 * m.s[t] >= 0), d=lambda t: (m.p[t] >= 0, m.s[t] <= 1))


def convex_weights(m):
    m.one = pyo.Constraint(m.t, rule=lambda m, t: m.s[t] + m.n[t] == 1)
    pairs(
        m, c=lambda t: (m.s[t] >= 0, -m.x[t] >= m.p[t]), d=lambda t: (m.n[t] >= 0, m.x[t] >= m.p[t])
    )


@pytest.mark.parametrize("spelling", [two_multipliers, box, split, never_alone, convex_weights])
@pytest.mark.parametrize("x", [-0.7, 0.4])
def test_a_relay_switches_in_every_spelling(spelling, x):
    """With x given, the equations and one choice of zeros must leave s = 1 for x > 0, else 0."""
    free = lambda m: pyo.Var(m.t)  # noqa: E731
    m = plant(lambda m, t: m.a[t] + 3 - 2 * m.s[t], s=free, p=free, n=free)
    spelling(m)
    problem = read_model(m)
    names = [series.name for series in problem.series]
    unknown = problem.having(Role.DEPENDENT) + problem.having(Role.MULTIPLIER)
    assert names.index("s") in unknown and names.index("a") not in unknown and not problem.path
    sides = [(("now", contact.multiplier), contact.gap.typical) for contact in problem.contacts]

    def at(trees, point):
        values = dict(zip(unknown, point, strict=True)) | {0: x}
        return np.array([evaluate(e, lambda leaf: values.get(leaf[1], 0.0), FLOATS) for e in trees])

    found = []
    for choice in np.ndindex(*[2] * len(sides)):
        zero = [f.typical for f in problem.equations] + [sides[k][c] for k, c in enumerate(choice)]
        offset = at(zero, np.zeros(len(unknown)))
        matrix = np.transpose([at(zero, unit) - offset for unit in np.eye(len(unknown))])
        if abs(np.linalg.det(matrix)) > 1e-9:
            point = np.linalg.solve(matrix, -offset)
            if at([side for pair in sides for side in pair], point).min() > -1e-9:
                found.append(point[unknown.index(names.index("s"))])
    assert found == approx([float(x > 0)])


@pytest.mark.parametrize(
    "entries",
    [lambda m, t: m.b[:, t], lambda m, t: m.b[..., t], lambda m, t: m.same[:, t]],
    ids=["slice", "ellipsis", "expression"],
)
def test_a_slice_holds_every_entry_at_a_new_time(entries):
    """ẋ = b₁ + b₂ from 1, with each b paid for: J = 1/6."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.b = pyo.Var(m.t), pyo.Var([1, 2], m.t)
    m.same = pyo.Expression([1, 2], m.t, rule=lambda m, k, t: m.b[k, t])
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(1)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == sum(entries(m, t)))
    m.effort = Integral(m.t, rule=lambda m, t: sum(b**2 for b in entries(m, t)))
    m.cost = pyo.Objective(expr=(m.x[1] ** 2 + m.effort) / 2)
    result = sweepopt.solve(m, starts=1)
    assert result.cost == pytest.approx(1 / 6)
    assert sweepopt.verify(result, descent=False).passed
