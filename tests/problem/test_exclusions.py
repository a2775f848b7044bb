"""A complementarity that determines no variable only restricts the controls."""

from itertools import combinations

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements

from sweepopt.problem.definition import Role
from sweepopt.problem.reading.reader import read_model


def tank(*sides):
    """Filled by u[0], emptied by u[1]. Each of ``sides`` gives the two sides of a condition."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(range(4), m.t)
    m.dx = DerivativeVar(m.x)
    m.flow = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[0, t] - m.u[1, t])
    m.either = Complementarity(
        range(len(sides)), m.t, rule=lambda m, k, t: complements(*(s >= 0 for s in sides[k](m, t)))
    )
    m.cost = pyo.Objective(expr=m.x[1])
    return read_model(m)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_controls_that_exclude_one_another_stay_controls(count):
    pairs = list(combinations(range(count), 2))
    problem = tank(*(lambda m, t, i=i, j=j: (m.u[i, t], m.u[j, t]) for i, j in pairs))
    assert len(problem.exclusions) == len(pairs) and not problem.contacts
    assert len(problem.having(Role.CONTROL)) == 4
    parts = [f for e in problem.exclusions for f in (e.one, e.other, e.product)]
    assert list(map(id, parts)) == list(map(id, problem.path))


@pytest.mark.parametrize(
    ("sides", "is_contact"),
    [
        (lambda m, t: (m.u[0, t], 1 - m.u[1, t]), False),
        (lambda m, t: (m.u[2, t], m.x[t]), False),
        (lambda m, t: (m.u[0, t], m.x[t]), True),
        (lambda m, t: (m.u[2, t], m.u[2, t] - m.u[3, t] + 1), True),
    ],
)
def test_a_contact_needs_a_multiplier_that_acts_on_its_gap(sides, is_contact):
    problem = tank(sides)
    assert (len(problem.contacts), len(problem.exclusions)) == (is_contact, not is_contact)
