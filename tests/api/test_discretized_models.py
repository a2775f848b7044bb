"""A pyomo.dae script runs after changing only the solver's name."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import sweepopt
from dae_models import (
    collocated,
    decay_fit,
    differenced,
    ferry,
    move,
    plain_ipopt,
    reactor,
    regulator,
    rod,
)
from helpers import EXAMPLES
from solved import above_floor, example2_model, queue_cost
from sweepopt.io.model_file import read_model_file
from sweepopt.problem.reading.reader import read_model


def solved(m, **options):
    results = pyo.SolverFactory("sweepopt").solve(m, options={"starts": 1} | options)
    pyo.assert_optimal_termination(results)
    return results.sweepopt


@pytest.mark.parametrize(
    ("build", "cost"),
    [
        (lambda: collocated(regulator()), math.tanh(1)),
        (lambda: collocated(regulator(), 7, 2, "LAGRANGE-LEGENDRE"), math.tanh(1)),
        (lambda: differenced(regulator()), math.tanh(1)),
        (lambda: differenced(ferry()), 4),
        (lambda: differenced(reactor(), scheme="CENTRAL"), 0.5795),  # IPOPT finds 1 on this grid
        (lambda: collocated(move()), 54),
        (lambda: collocated(decay_fit(), 4), 1),
        (lambda: collocated(read_model_file(EXAMPLES / "pusher.py")[0], 5, 2), 2.25),
        (lambda: differenced(example2_model(), 10), queue_cost()),
    ],
)
def test_a_discretized_model_gets_its_continuous_optimum_at_every_time_and_says_so(build, cost):
    result = solved(m := build())
    assert pyo.value(m.cost) == pytest.approx(cost, rel=2e-3)
    assert pyo.value(m.cost) == pytest.approx(result.cost, rel=1e-6)
    assert "read in continuous time" in result.summary["notes"][-1]
    timed = [v for v in m.component_objects(pyo.Var) if v.local_name != "z"]
    assert all(entry.value is not None for variable in timed for entry in variable.values())


def test_the_grids_times_are_no_landmarks_but_its_elements_are_the_first_grid():
    problem = read_model(collocated(decay_fit(), 4, 3))
    assert problem.landmarks == [0, 1, 2, 4]
    grid = problem.stated_grid
    assert (grid.boundaries, grid.scheme, grid.points) == ((0, 1, 2, 3, 4), "radau", 3)


@pytest.mark.parametrize("build", [reactor, regulator, decay_fit])
def test_on_a_fine_grid_the_states_are_those_of_plain_ipopt(build, monkeypatch):
    ours, theirs = collocated(build(), 20), collocated(build(), 20)
    plain_ipopt(monkeypatch).solve(theirs)
    solved(ours)
    assert pyo.value(ours.cost) == pytest.approx(pyo.value(theirs.cost), rel=1e-3)
    name = "c" if build is reactor else "x"
    expected = theirs.component(name).extract_values()
    assert ours.component(name).extract_values() == pytest.approx(expected, abs=5e-3)


def summed(m):
    m.cost.expr = sum(m.x[t] ** 2 + m.u[t] ** 2 for t in m.t)


def tracked(m):
    m.cost.expr += sum((m.x[t] - t) ** 2 for t in m.t)


def rate_limit(m):
    later = [t for t in m.t if t > 0]
    m.slow = pyo.Constraint(later, rule=lambda m, t: m.u[t] - m.u[m.t.prev(t)] >= -0.1)


def rate_limit_by_rule(m):
    m.slow = pyo.Constraint(
        m.t, rule=lambda m, t: m.u[t] >= m.u[m.t.prev(t)] - 0.1 if t else pyo.Constraint.Skip
    )


def data_by_position(m):
    floor = [0.9 - 0.01 * k for k in range(999)]
    m.floor = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] >= floor[m.t.ord(t)])


def table(m):
    m.floor = pyo.Param(m.t, initialize={t: 1 - t / 4 for t in m.t})
    m.above = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] >= m.floor[t])


def bounded_at_first(m):
    for t in list(m.t)[:4]:
        m.u[t].setlb(-0.1)


def switched_off_later(m):
    m.above = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] >= 0.95)
    for t in list(m.t)[4:]:
        m.above[t].deactivate()


def block_in_time(m):
    m.stage = pyo.Block(m.t)
    for t, stage in m.stage.items():
        stage.drop = pyo.Var(bounds=(None, 0.2))
        stage.law = pyo.Constraint(expr=stage.drop == 1 - m.x[t])


def changed(change):
    m = differenced(regulator(), 8)
    change(m)
    return m


CHANGES = [summed, tracked, rate_limit, rate_limit_by_rule, data_by_position, table]
CHANGES += [bounded_at_first, switched_off_later, block_in_time]
TIED = {change.__name__: lambda change=change: changed(change) for change in CHANGES} | {
    "steps": lambda: collocated(reactor(), 4, reduced=1),
    "lines": lambda: collocated(move(), 4, reduced=2),
    "rod": rod,
}


@pytest.mark.parametrize("name", TIED)
def test_what_is_tied_to_its_grid_gets_plain_ipopts_answer_and_duals(name, monkeypatch):
    ours, theirs = TIED[name](), TIED[name]()
    for m in (ours, theirs):
        if m.component("dual") is None:
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = solved(ours)
    assert "Solved as written, since" in result.summary["notes"][0]
    pyo.assert_optimal_termination(plain_ipopt(monkeypatch).solve(theirs))
    assert result.cost == pytest.approx(pyo.value(theirs.cost), rel=1e-6)
    assert pyo.value(ours.cost) == pytest.approx(result.cost, rel=1e-12)
    assert ours.u.extract_values() == pytest.approx(theirs.u.extract_values(), abs=1e-4)
    duals = [{entry.name: dual for entry, dual in m.dual.items()} for m in (ours, theirs)]
    assert duals[0] == pytest.approx(duals[1], abs=1e-4)


def test_as_written_keeps_the_grid_and_gives_its_sensitivities(tmp_path):
    m = differenced(move(), 4)
    m.most = pyo.Param(initialize=5, mutable=True)
    m.u.setub(m.most)
    result = sweepopt.solve(m, as_written=True)
    assert m.x[1].value is None and abs(result.cost / 54 - 1) > 0.02
    for param in (m.mass, m.most):
        param.value += 1e-4
        slope = (sweepopt.solve(m, as_written=True).cost - result.cost) / 1e-4
        param.value -= 1e-4
        assert abs(slope) > 0.1
        assert result.sensitivities[param.name] == pytest.approx(slope, rel=1e-3)
    loaded = sweepopt.load_result(result.save(tmp_path / "out"))
    assert loaded.states["x"].iloc[-1] == pytest.approx(3) and len(loaded.sensitivities) == 2


def test_a_sum_over_the_times_is_solved_with_its_contact():
    # The floor rises to 1 and carries x for nothing. The last ½ takes a = 1 for half the time.
    m = differenced(above_floor(0, gaps=lambda m, z, t: z - min(2 * t, 1)), 10)
    m.cost = pyo.Objective(expr=sum(m.a[t] ** 2 for t in m.t) / 10)
    m.arrive = pyo.Constraint(expr=m.x[1] == 1.5)
    assert solved(m).cost == pytest.approx(0.5**2 / 0.5, rel=1e-5)
    assert pyo.value(m.eta[0, 0.3]) == pytest.approx(2, rel=1e-5)


def test_a_relay_as_written_takes_its_three_values():
    m = differenced(regulator(), 4)
    m.s = pyo.Var(m.t)
    m.relay = Complementarity(
        list(m.t), rule=lambda m, t: complements(pyo.inequality(0, m.s[t], 1), 0.4 - t + 0 * m.x[t])
    )
    solved(m)
    assert [m.s[t].value for t in m.t] == pytest.approx([0, 0, 1, 1, 1], abs=1e-6)


def test_controls_that_were_reduced_to_constants_stay_so_through_a_contact():
    m = above_floor(0, gaps=lambda m, z, t: z - min(2 * t, 1))
    m.cost = pyo.Objective(expr=m.effort)
    m.arrive = pyo.Constraint(expr=m.x[1] == 1.5)
    transformation = pyo.TransformationFactory("dae.collocation")
    transformation.apply_to(m, nfe=2, ncp=2)
    transformation.reduce_collocation_points(m, var=m.a, ncp=1, contset=m.t)
    result = solved(m)
    assert result.controls["a"].tolist() == pytest.approx([0, 1], abs=1e-4)


def test_an_integer_is_refused_as_written():
    m = differenced(regulator(), 4)
    m.u.domain = pyo.Binary
    with pytest.raises(sweepopt.InputError, match="integer.*Complementarity.*as written, since"):
        sweepopt.solve(m, as_written=True)
