"""Generated models in many spellings, against Pyomo's own discretization of the plainest one.

The models are linear with a quadratic cost, so the reference is one linear system.
"""

import math
from functools import partial

import numpy as np
import pyomo.environ as pyo
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.repn import generate_standard_repn
from pytest import approx

import sweepopt
from sweepopt.problem.definition import Role
from sweepopt.problem.formula import FLOATS, evaluate
from sweepopt.problem.reading.reader import read_model

ELEMENTS, POINTS = 5, 3
TERMS = {
    "t": lambda t: t,
    "1 - t": lambda t: 1 - t,
    "t (1 - t)": lambda t: t * (1 - t),
    "sin": math.sin,
    "cos": lambda t: math.cos(2 * math.pi * t),
    "exp": math.exp,
    "one": lambda t: 1,
}
EQUATIONS = {
    "plain": lambda dx, f: dx == f,
    "turned": lambda dx, f: f == dx,
    "zero": lambda dx, f: 2 * (dx - f) == 0,
    "tuple": lambda dx, f: (dx - f, 0),
    "range": lambda dx, f: (0, f - dx, 0),
}
CHOICES = {
    "damping": [*TERMS],
    "gain": [*TERMS],
    "load": [*TERMS],
    "weight": [*TERMS],
    "equation": [*EQUATIONS],
    "term": ["inline", "Param", "mutable", "Expression"],
    "right side": ["inline", "Expression", "Var"],
    "first time": ["kept", "Skip", "deactivated", "start"],
    "factor": ["number", "set", "set at every time", "edited", "declared again", "fixed Var"],
    "block": [False, True],
    "start": ["fixed", "constraint", "bounds"],
    "seen": [False, True],
}


def factor(m, how):
    """A function of time that is 2 once the second function has been called."""
    if how == "number":
        return lambda t: 2, lambda: None
    if how == "fixed Var":
        m.k = pyo.Var(m.t)
        return lambda t: m.k[t], lambda: m.k.fix(2)
    if how in ("set at every time", "edited"):
        timed = how == "edited"
        m.k = (
            pyo.Expression(m.t, initialize=7) if timed else pyo.Param(m.t, default=7, mutable=True)
        )
        return lambda t: m.k[t], lambda: [m.k[t].set_value(2) for t in m.t]
    m.k = pyo.Param(initialize=7, mutable=True)
    if how == "set":
        return lambda t: m.k, lambda: m.k.set_value(2)
    return lambda t: m.k, lambda: (
        m.del_component("k"),
        m.add_component("k", pyo.Param(initialize=2)),
    )


def build(c, times=()):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1), initialize=times or [0.4] * c["seen"])
    m.x, m.a = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    k, edit = factor(m, c["factor"])
    m.part = pyo.Block()
    home = m.part if c["block"] else m

    def term(name):
        if c["term"] == "inline":
            return TERMS[c[name]]
        kind = pyo.Expression if c["term"] == "Expression" else pyo.Param
        options = {"mutable": True} if c["term"] == "mutable" else {}
        home.add_component(
            name + "_", kind(m.t, initialize=lambda _, t: TERMS[c[name]](t), **options)
        )
        return lambda t: home.component(name + "_")[t]

    damping, gain, load, weight = map(term, ("damping", "gain", "load", "weight"))

    def f(_, t):
        return load(t) - damping(t) * m.x[t] + k(t) * gain(t) * m.a[t]

    if c["right side"] == "Expression":
        home.f = pyo.Expression(m.t, rule=f)
    elif c["right side"] == "Var":
        home.f = pyo.Var(m.t)
        home.defined = pyo.Constraint(m.t, rule=lambda b, t: b.f[t] == f(b, t))

    def ode(b, t):
        if t == 0 and c["first time"] in ("Skip", "start"):
            return pyo.Constraint.Skip if c["first time"] == "Skip" else m.x[0] == 3
        return EQUATIONS[c["equation"]](m.dx[t], f(b, t) if c["right side"] == "inline" else b.f[t])

    home.ode = pyo.Constraint(m.t, rule=ode)
    if c["first time"] == "deactivated":
        home.ode[0].deactivate()
    if c["first time"] != "start":
        if c["start"] == "constraint":
            home.begin = pyo.Constraint(expr=m.x[0] == 3)
        else:
            m.x[0].fix(3) if c["start"] == "fixed" else setattr(m.x[0], "bounds", (3, 3))
    m.running = lambda t: (2 + weight(t)) * m.a[t] ** 2 + t * m.x[t] ** 2
    m.work = Integral(m.t, rule=lambda m, t: m.running(t))
    m.miss = pyo.Expression(expr=m.x[1] ** 2 + (m.x[0.4] ** 2 if c["seen"] else 0))
    m.cost = pyo.Objective(expr=m.work + m.miss)
    edit()
    return m


def by_pyomo(c):
    plain = {name: options[0] for name, options in CHOICES.items()}
    meaning = {name: c[name] for name in ("damping", "gain", "load", "weight", "seen")}
    m = build(plain | meaning, [0.2, 0.4, 0.6, 0.8])
    # pyomo.dae sums an Integral by trapezoids, so the running cost gets Radau's own weights.
    m.del_component(m.work)
    collocation = pyo.TransformationFactory("dae.collocation")
    collocation.apply_to(m, nfe=ELEMENTS, ncp=POINTS)
    collocation.reduce_collocation_points(m, var=m.a, ncp=1, contset=m.t)
    weights = [(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9] * ELEMENTS
    cost = (
        m.miss
        + sum(w * m.running(t) for w, t in zip(weights, list(m.t)[1:], strict=True)) / ELEMENTS
    )

    rows = [
        generate_standard_repn(row.body - row.upper)
        for row in m.component_data_objects(pyo.Constraint)
    ]
    place = {id(v): k for k, v in enumerate(m.component_data_objects(pyo.Var))}
    n, goal = len(place), generate_standard_repn(cost)
    system, right = np.zeros((n + len(rows),) * 2), np.zeros(n + len(rows))
    for (u, v), coefficient in zip(goal.quadratic_vars, goal.quadratic_coefs, strict=True):
        system[place[id(u)], place[id(v)]] += coefficient
    for r, row in enumerate(rows, n):
        system[r, [place[id(v)] for v in row.linear_vars]], right[r] = (
            row.linear_coefs,
            -row.constant,
        )
    assert not goal.linear_vars
    best = np.linalg.lstsq(system + system.T, right, rcond=None)[0][:n]
    return best @ system[:n, :n] @ best + goal.constant


spellings = st.fixed_dictionaries({name: st.sampled_from(found) for name, found in CHOICES.items()})
quick = partial(settings, deadline=None, derandomize=True, phases=[Phase.generate])


@quick(max_examples=60)
@given(spellings, st.floats(0.01, 0.99))
def test_every_spelling_is_read_as_the_same_equation(c, t):
    problem = read_model(build(c))
    rate = TERMS[c["load"]](t) - TERMS[c["damping"]](t) * 0.7 + 2 * TERMS[c["gain"]](t) * 1.3
    exact = {"x": 0.7, "a": 1.3, "k": 2, "dx": rate, "f": rate, "part.f": rate}
    values = [exact[series.name] for series in problem.series]
    for formula in problem.equations:
        assert evaluate(formula.at(t), lambda leaf: values[leaf[1]], FLOATS) == approx(0, abs=1e-9)
    roles = [series.role for series in problem.series[:3]]
    assert roles == [Role.STATE, Role.CONTROL, Role.DEPENDENT]
    assert (problem.series[0].initial, problem.points, problem.path) == (3, [], [])


@quick(max_examples=10)
@given(spellings)
def test_every_spelling_has_the_optimum_that_pyomo_finds(c):
    grid = {"scheme": "radau", "elements": ELEMENTS, "points": POINTS}
    result = sweepopt.solve(build(c), method="collocation", starts=1, **grid)
    assert result.summary["cost_grid"] == approx(by_pyomo(c), rel=1e-6)
