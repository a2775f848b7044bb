"""A mistake in a model gets a message in the user's terms."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import Integral

import sweepopt
from helpers import DATA, run
from solved import above_floor, example2_model
from sweepopt import InputError
from sweepopt.problem.reading.reader import read_model


def with_cost(m):
    m.cost = pyo.Objective(expr=(m.x[1] + 5) ** 2 + m.effort)
    return m


def test_a_start_outside_the_set_names_the_gap():
    with pytest.raises(InputError, match=r"start is outside the set: gap\[0\] is -1 at t = 0"):
        sweepopt.solve(with_cost(above_floor(start=-1)))


@pytest.mark.parametrize("changed", [False, True])
def test_radii_that_overlap_at_the_start_name_the_pair(changed):
    m = example2_model()
    m.radius["1"] = 20
    m.a.setub(2 if changed else None)
    with pytest.raises(InputError, match=r"start is outside the set: (1 and 2|gap\[1,2\])"):
        sweepopt.solve(m)


@pytest.mark.parametrize("start", [0, 1])
def test_a_gradient_that_vanishes_at_contact_is_named(start):
    with pytest.raises(InputError, match=r"gradient of gap\[0\] vanishes at contact"):
        sweepopt.solve(with_cost(above_floor(start, gaps=lambda m, z: z**3)), starts=1)


def test_a_model_needs_exactly_one_objective():
    m = above_floor()
    with pytest.raises(InputError, match="no objective"):
        sweepopt.solve(m)
    with_cost(m).other = pyo.Objective(expr=0)
    with pytest.raises(InputError, match=r"several objectives \(cost, other\)"):
        sweepopt.solve(m)


def test_an_infeasible_model_names_the_constraint_that_is_violated():
    m = example2_model()
    m.a.setlb(0)
    m.a.setub(1)
    m.harmless = pyo.Constraint(m.t, rule=lambda m, t: m.x["1", 0, t] <= 100)
    m.arrival = pyo.Constraint(expr=m.x["2", 0, 6] == 0)
    result = sweepopt.solve(m)
    assert result.status == "infeasible"
    assert "Violated most: arrival" in result.summary["notes"][0]
    assert "harmless" not in result.summary["notes"][0]


@pytest.mark.parametrize(("start", "weight"), [(1, 1), (0, 1e-3), (40, 7)])
def test_an_unbounded_model_with_a_contact_is_called_so(start, weight):
    m = above_floor(start)
    m.cost = pyo.Objective(expr=-weight * m.x[1])
    assert sweepopt.solve(m, starts=1).status == "unbounded"


def _sum_over_time(m):
    m.cost.expr += sum(m.a[t] ** 2 for t in m.t)


def _previous_time(m):
    m.c = pyo.Constraint(m.t, rule=lambda m, t: m.a[t] <= (m.a[m.t.prev(t)] if t > 0 else 1))


def _table_in_time(m):
    limit = {0: 1, 1: 2}
    m.c = pyo.Constraint(m.t, rule=lambda m, t: m.a[t] <= limit[t])


def _param_edited_once(m):
    m.w = pyo.Param(m.t, initialize=1, mutable=True)
    m.w[1] = 2


def _undefined_everywhere(m):
    m.work = Integral(m.t, rule=lambda m, t: pyo.log(-1 - m.a[t] ** 2))
    m.cost.expr += m.work


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_sum_over_time, "uses the control m.a at t = 0.*Integral"),
        (_previous_time, "m.a at a neighbouring time"),
        (_table_in_time, "rule of m.c fails at t = .*KeyError"),
        (_param_edited_once, "m.w differs from its rule at t = 1"),
        (_undefined_everywhere, "m.work has no value along the starting guess"),
        (lambda m: m.drift[1].set_value(0), "m.drift differs from its rule"),
        (lambda m: m.effort.set_value(0), "m.effort differs from its rule"),
        (lambda m: m.boundary[0].set_value(m.z - 1), "m.boundary was edited"),
        (lambda m: m.dynamics.deactivate(), "no equation gives m.dx"),
        (lambda m: setattr(m.a, "domain", pyo.Integers), "integer variable"),
        (lambda m: m.cost.set_value(pyo.Expr_if(m.x[1] <= 0, 1, 2)), "cannot branch"),
        (lambda m: m.cost.set_value(pyo.floor(m.x[1])), "floor is not supported"),
    ],
)
def test_what_cannot_be_honoured_is_refused(change, message):
    m = with_cost(above_floor())
    change(m)
    with pytest.raises(InputError, match=message):
        sweepopt.solve(m)


def _loop_over_time(m):
    m.c = pyo.ConstraintList()
    for t in m.t:
        m.c.add(m.x[t] <= 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_loop_over_time, "m.c holds only at the times it names"),
        (lambda m: m.a[0].fix(0), "restricts a control at an instant"),
        (lambda m: (m.x[0.5], m.x.fix(1)), "fixed only at the times of m.t"),
        (lambda m: m.cost.set_value(sum(m.x[t] for t in m.t)), "uses m.x at each time"),
        (lambda m: m.contact.deactivate(), "is a free control"),
    ],
)
def test_what_probably_means_something_else_gets_a_warning(change, message, caplog):
    m = with_cost(above_floor())
    read_model(m)
    assert not caplog.text
    change(m)
    read_model(m)
    assert message in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": [1, 2]}, "start has 2 values, but m.x has 1"),
        ({"start": math.nan}, "must be a finite number"),
        ({"gaps": lambda m, z: z >= 0}, "gap 0 is an inequality"),
        ({"gaps": lambda m, z: m.x[0]}, "gap 0 does not depend on z"),
        ({"shift_norm": (1, 2)}, "needs a shift that is a Var"),
        ({"shift": lambda m: pyo.Var(m.t), "shift_norm": (2, 1)}, "r1 ≤ r2"),
        ({"shift": lambda m: pyo.Var([0, 1], m.t)}, "must be indexed as m.x is"),
    ],
)
def test_sweeping_process_checks_its_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        above_floor(**arguments)


def test_a_free_final_time_needs_a_symbolic_shift():
    m = with_cost(above_floor(shift=lambda m: lambda m, t: math.sin(t)))
    sweepopt.free_final_time(m, bounds=(1, 2))
    with pytest.raises(InputError, match="pyo.sin"):
        sweepopt.solve(m)


def test_a_huge_grid_for_a_changed_crowd_is_refused():
    m = sweepopt.crowd_model(sweepopt.read_scenario(DATA / "crowd20.csv"))
    m.a.setub(2)
    with pytest.raises(InputError, match="over the limit"):
        sweepopt.solve(m, elements=5000, points=3)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def build(:\n", "model.py, line 1: SyntaxError"),
        ("import absent_module\n", "model.py, line 1: ModuleNotFoundError"),
        ("\ndef build():\n    return 1 / 0\n", "model.py, line 3: ZeroDivisionError"),
        ("import sys\nsys.exit()\n", "model.py, line 2: SystemExit"),
        ("x = 1\n", r"model.py: it must define a function build\(\)"),
        ("def build():\n    pass\n", "model.py: expected a Pyomo ConcreteModel, not NoneType"),
    ],
)
def test_a_fault_in_a_model_file_names_the_file(source, message, tmp_path):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        sweepopt.solve(tmp_path / "model.py")


def test_a_faulty_rule_exits_2_with_one_message(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo\n"
        "def build():\n"
        "    m = pyo.ConcreteModel()\n"
        "    m.c = pyo.Constraint([1], rule=lambda m, i: m.y[i] >= 0)\n"
    )
    done = run("solve", tmp_path / "model.py", "--out", tmp_path / "out")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "model.py, line 4: AttributeError" in done.stderr
