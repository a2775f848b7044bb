"""A crowd's pairs are a rule, and yet behave as Pyomo components."""

import io
import math
import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import DerivativeVar, Integral
from pytest import approx

import sweepopt
from helpers import scenario
from sweepopt.crowd.changes import is_unchanged
from sweepopt.crowd.model import crowd_problem
from sweepopt.problem.components import pickled, stored
from sweepopt.problem.definition import Role
from sweepopt.problem.discs import with_pairs
from sweepopt.problem.formula import FLOATS, evaluate
from sweepopt.problem.reading.reader import read_model

ROOM = scenario([[3, 0], [0, 4], [2, 2]], walls=[[5, -1, 6, 3, 0.1], [-2, 1, -2, 1, 0.5]])
EVERY_PAIR = [(0, 1), (0, 2), (1, 2), *((i, j) for i in range(3) for j in (-1, -2))]


def line_of(n):
    return scenario(np.c_[np.arange(n) + 1.0, np.ones(n)])


def value(tree, values):
    return evaluate(tree, lambda leaf: values[leaf[1]], FLOATS)


def printed(m):
    m.pprint(ostream=(text := io.StringIO()))
    return text.getvalue()


def redeclare(m, name, component):
    m.del_component(name)
    m.add_component(name, component)


def test_a_large_crowd_builds_only_the_pairs_that_are_named():
    m = sweepopt.crowd_model(line_of(330))
    m.eta.setub(0.1)
    m.eta["3", "4", :].setub(0.05)
    m.soft = pyo.Constraint(m.t, rule=lambda m, t: m.eta["1", "2", t] <= m.gap["7", "9", t])
    assert len(m.pairs) == len(m.eta) / 2 == 330 * 329 / 2
    assert ("1", "2") in m.pairs and ("2", "1") not in m.pairs and ("5", "6", 0) in m.eta
    problem = read_model(m)
    assert (problem.discs.force_limit, problem.contacts) == (0.1, [])
    named = {pair: problem.series[s] for pair, s in problem.discs.named.items()}
    assert {pair: (s.name, s.bounds(1), s.role) for pair, s in named.items()} == {
        (0, 1): ("eta[1,2]", (0, 0.1), Role.MULTIPLIER),
        (2, 3): ("eta[3,4]", (0, 0.05), Role.MULTIPLIER),
    }
    assert len(stored(m.eta)) == 4
    with pytest.raises(sweepopt.InputError, match="pairs in one Pyomo model.*m.eta"):
        list(m.eta)
    m.contact.deactivate()
    m.eta.fix(0)
    problem = read_model(m)
    assert (problem.discs, problem.contacts) == (None, [])


@pytest.mark.parametrize("heading", ["fixed", "exit", "free"])
def test_looking_at_a_model_or_copying_it_changes_nothing(heading):
    room = replace(ROOM, heading=heading)
    m = sweepopt.crowd_model(room)
    copies = [m.clone(), pickle.loads(pickled(m))]
    text = printed(m)
    copies += [m.clone(), pickle.loads(pickled(m))]
    for copy in [m, *copies]:
        assert is_unchanged(read_model(copy), room)
        assert printed(copy) == text


def test_gaps_and_normals_agree_with_the_geometry():
    problem = with_pairs(crowd_problem(ROOM), EVERY_PAIR)
    number = {series.name: s for s, series in enumerate(problem.series)}
    random = np.random.default_rng(0)
    for _ in range(10):
        values = random.uniform(-6, 8, len(number))
        x = values[problem.swept].reshape(3, 2)
        gaps = {c.index: value(c.gap.typical, values) for c in problem.contacts}
        assert gaps["1", "3"] == approx(np.linalg.norm(x[0] - x[2]) - 0.5)
        to_walls = [[gaps[i, wall] for wall in ROOM.walls.ids] for i in ROOM.ids]
        assert to_walls == approx(ROOM.walls.gaps(x, ROOM.radius), abs=1e-7)

        def work(v, values=values):
            return sum(values[c.multiplier] * value(c.gap.typical, v) for c in problem.contacts)

        alone = crowd_problem(ROOM).equations
        for s, free, pushed in zip(problem.swept, alone, problem.equations, strict=True):
            step = 1e-6 * np.eye(len(values))[s]
            push = value(free.typical, values) - value(pushed.typical, values)
            assert push == approx((work(values + step) - work(values - step)) / 2e-6, abs=1e-5)


def impulse_as_state(m):
    m.p = pyo.Var(m.t)
    m.dp = DerivativeVar(m.p)
    m.sum = pyo.Constraint(m.t, rule=lambda m, t: m.dp[t] == m.eta["1", "2", t])


def force_in_drift(m):
    drift = pyo.Expression(
        m.agents, m.axes, m.t, rule=lambda m, i, k, t: m.a[i, t] - m.eta["1", "2", t] * int(t > 3)
    )
    redeclare(m, "drift", drift)


def one_pair_off(m):
    for t in m.t:
        m.contact["1", "2", t].deactivate()
    m.eta["1", "2", :].fix(0)


@pytest.mark.parametrize(
    ("change", "contacts"),
    [
        (impulse_as_state, 9),
        (force_in_drift, 9),
        (one_pair_off, 8),
        (lambda m: m.eta.setlb(0.1), 9),
        (lambda m: (m.eta.setub(1), m.eta["1", "2", :].setub(2)), 9),
        (lambda m: redeclare(m, "radius", pyo.Var(m.agents, bounds=(0.1, 1))), 9),
    ],
)
def test_what_breaks_the_rule_gives_explicit_contacts(change, contacts):
    m = sweepopt.crowd_model(ROOM)
    change(m)
    problem = read_model(m)
    assert (problem.discs, len(problem.contacts)) == (None, contacts)


def test_the_explicit_reading_is_the_rule_with_every_pair():
    m = sweepopt.crowd_model(ROOM)
    m.radius["2"] = 0.7
    by_rule = with_pairs(read_model(m), EVERY_PAIR)
    m.eta.setlb(1e-9)
    explicit = read_model(m)
    drawn = {series.name: math.sin(7 * s) * 5 for s, series in enumerate(explicit.series)}

    def residuals(problem):
        values = [drawn[series.name] for series in problem.series]
        formulas = problem.equations + [contact.gap for contact in problem.contacts]
        return {formula.name: value(formula.typical, values) for formula in formulas}

    assert residuals(by_rule) == approx(residuals(explicit))


def test_the_same_bound_on_each_force_in_turn_is_a_force_limit():
    m = sweepopt.crowd_model(ROOM)
    for eta in m.eta.values():
        eta.setub(2)
    discs = read_model(m).discs
    assert (discs.force_limit, discs.named) == (2, {})


def test_a_force_that_is_only_reported_leaves_the_rule_intact():
    m = sweepopt.crowd_model(ROOM)
    m.strain = pyo.Var(m.t)
    m.sum = pyo.Constraint(m.t, rule=lambda m, t: m.strain[t] == m.eta["1", "wall:2", t] ** 2)
    m.pain = Integral(m.t, rule=lambda m, t: m.strain[t] + m.dx["1", 0, t] ** 2)
    m.cost.expr += m.pain
    assert list(read_model(m).discs.named) == [(0, -2)]


def test_pyomo_writes_the_discretized_crowd_with_every_pair(tmp_path):
    m = sweepopt.crowd_model(ROOM)
    m.eta.setub(7)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=2, ncp=1)
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    assert (tmp_path / "m.col").read_text().count("eta[") == 9 * 3
    rows = (tmp_path / "m.row").read_text()
    assert (rows.count("ccon"), rows.count("dynamics[")) == (9 * 3, 6 * 3)
    assert {eta.ub for eta in m.eta.values()} == {7}


def test_further_gaps_are_contacts_beside_the_rule():
    m = sweepopt.crowd_model(ROOM, gaps=lambda m, z, t: {i: z[i, 0] + 9 - t for i in m.agents})
    problem = read_model(m)
    assert problem.discs is not None and not problem.points
    assert [contact.index for contact in problem.contacts] == [(i, "gap") for i in ROOM.ids]
    assert pyo.value(m.gap["1", "gap", 0]) == 12
    assert value(problem.contacts[0].gap.at(2.5), np.ones(len(problem.series))) == approx(7.5)
