"""Models without time, and Blocks, are solved as written and get no false status."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

import sweepopt
from dae_models import differenced, move


def solve(block, **options):
    return pyo.SolverFactory("sweepopt", executable="embedded").solve(block, options=options)


def ending(block, **options):
    return str(solve(block, **options).solver.termination_condition)


def plane(cost=None, *rows, **declared):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**declared), pyo.Var(**declared)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(m.x, m.y))
    if cost is not None:
        m.cost = pyo.Objective(expr=cost(m.x, m.y))
    return m


def test_a_square_system_needs_no_objective():
    m = plane(None, lambda x, y: x**2 + y**2 == 25, lambda x, y: y == x + 1, initialize=2)
    assert ending(m) == "optimal" and (m.x.value, m.y.value) == pytest.approx((3, 4))


def test_a_block_is_solved_alone_with_the_variables_that_it_uses():
    m = plane(lambda x, y: y, lambda x, y: x == 7)
    m.part = pyo.Block([1, 2])
    for k, part in m.part.items():
        part.row = pyo.Constraint(expr=pyo.exp(m.x) == k)
    assert ending(m.part[2]) == "optimal"
    assert m.x.value == pytest.approx(math.log(2)) and m.y.value is None


def test_a_block_that_still_needs_a_discretization_is_refused():
    m = pyo.ConcreteModel()
    m.inner = move()
    with pytest.raises(sweepopt.InputError, match="not discretized"):
        solve(m.inner)
    differenced(m.inner, 4)
    assert ending(m.inner) == "optimal" and m.inner.x[2].value == pytest.approx(3)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_a_small_mpcc_gets_its_best_choice_of_sides(seed, count):
    """Each pair is drawn to a point of its own, and gives up the coordinate that costs less."""
    aim, m = np.random.default_rng(seed).uniform(-1, 2, (count, 2)), pyo.ConcreteModel()
    m.x = pyo.Var(range(count), [0, 1], initialize=1)
    m.pairs = Complementarity(
        range(count), rule=lambda m, k: complements(m.x[k, 0] >= 0, m.x[k, 1] >= 0)
    )
    m.cost = pyo.Objective(expr=sum((m.x[key] - aim[key]) ** 2 for key in m.x))
    best = (aim**2).sum() - (np.maximum(aim.max(axis=1), 0) ** 2).sum()
    assert ending(m) == "optimal" and pyo.value(m.cost) == pytest.approx(best, abs=1e-6)


def test_a_string_on_an_obstacle_is_a_large_lcp():
    """Under the load 8 a string from 0 to 0 lies on the floor −1/4 over its middle half."""
    n, m = 40, pyo.ConcreteModel()
    m.y = pyo.Var(range(n + 1), initialize=0)
    m.y[0].fix(), m.y[n].fix()

    @m.Complementarity(range(1, n))
    def floor(m, k):
        return complements(m.y[k] >= -0.25, (m.y[k - 1] - 2 * m.y[k] + m.y[k + 1]) * n**2 <= 8)

    exact = [4 * max(abs(k / n - 0.5) - 0.25, 0) ** 2 - 0.25 for k in m.y]
    assert ending(m) == "optimal"
    assert [y.value for y in m.y.values()] == pytest.approx(exact, abs=1e-6)


def paired(m):
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    return m


@pytest.mark.parametrize(
    ("build", "condition", "cost"),
    [
        (lambda: plane(lambda x, y: x + y, lambda x, y: x == y), "unbounded", None),
        (lambda: paired(plane(lambda x, y: y - x)), "unbounded", None),
        (lambda: plane(None, lambda x, y: x**2 + y**2 <= -1), "infeasible", None),
        (lambda: plane(None, lambda x, y: x + y == 3, bounds=(0, 1)), "infeasible", None),
        (lambda: paired(plane(None, lambda x, y: x + y <= -1)), "infeasible", None),
        # Infeasible too, but only for its pair, of which no proof is sought.
        (lambda: paired(plane(None, lambda x, y: x >= 1, lambda x, y: y >= 1)), "other", None),
        # Plain IPOPT stays at the start of these two, and calls it infeasible or optimal.
        (lambda: plane(lambda x, y: x**2 + y**2, lambda x, y: x * y == 4), "optimal", 8),
        (lambda: plane(lambda x, y: (y - 1) ** 2 - x**2, bounds=(-2, 2)), "optimal", -4),
        (lambda: paired(plane(lambda x, y: (x - 1) ** 2 + (y - 1) ** 2)), "optimal", 1),
    ],
)
def test_each_ending_is_true(build, condition, cost):
    assert ending(m := build()) == condition
    if cost is not None:
        assert pyo.value(m.cost) == pytest.approx(cost, abs=1e-6)


def unread(m):
    m.z, m.b = pyo.Var([1, 2], bounds=(0, 1)), pyo.BooleanVar()
    m.ports = Port([1, 2], rule=lambda m, k: {"flow": m.z[k]})
    return {
        "Disjunction": Disjunction(expr=[[m.x >= 1], [m.x <= -1]]),
        "SOSConstraint": pyo.SOSConstraint(var=m.z, sos=1),
        "LogicalConstraint": pyo.LogicalConstraint(expr=~m.b),
        "Arc": Arc(source=m.ports[1], destination=m.ports[2]),
    }


@pytest.mark.parametrize("kind", ["Disjunction", "SOSConstraint", "LogicalConstraint", "Arc"])
def test_a_component_that_is_not_read_is_refused_by_name(kind):
    m = plane(lambda x, y: x**2 + y**2)
    m.inner = pyo.Block()
    m.inner.extra = unread(m)[kind]
    with pytest.raises(sweepopt.InputError, match=f"m.inner.extra is of the kind {kind}"):
        solve(m)
    m.inner.deactivate()
    assert ending(m) == "optimal"


PLACES = {
    "m.p": lambda m, bad: m.p.set_value(bad),
    "m.y": lambda m, bad: m.y.fix(bad),
    "m.x": lambda m, bad: m.x.set_value(bad),
    r"m.rows\[1\]": lambda m, bad: m.rows.add(m.x * bad + m.y <= 3),
    "m.cost": lambda m, bad: m.cost.set_value(m.x**2 + bad * m.y),
    "m.pair": lambda m, bad: m.add_component(
        "pair", Complementarity(expr=complements(m.x >= 0, bad * m.y + 1 >= 0))
    ),
}


@pytest.mark.parametrize(("name", "bad"), list(product(PLACES, [math.nan, math.inf])))
def test_a_datum_that_is_no_number_is_refused_by_name(name, bad):
    m = plane(lambda x, y: x**2 + y**2)
    m.p = pyo.Param(initialize=1, mutable=True, within=pyo.Any)
    m.row = pyo.Constraint(expr=m.p * m.x + m.y >= 1)
    PLACES[name](m, bad)
    user = "m.row" if (name, bad) == ("m.p", math.inf) else name
    with pytest.raises(sweepopt.InputError, match=f"{user} .* {bad}"):
        solve(m)


def test_a_bound_may_be_infinite_but_not_nan():
    m = plane(lambda x, y: (x - 1) ** 2 + y**2)
    m.most = pyo.Param(initialize=math.inf, mutable=True, within=pyo.Any)
    m.x.setub(m.most)
    m.row = pyo.Constraint(expr=m.y <= m.most)
    assert ending(m) == "optimal" and m.x.value == pytest.approx(1)
    m.most = math.nan
    with pytest.raises(sweepopt.InputError, match="nan"):
        solve(m)
