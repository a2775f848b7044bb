"""What Pyomo's interface to IPOPT takes and gives, beside that interface itself."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.opt import check_available_solvers
from pyomo.repn.plugins.nl_writer import NLWriter

from dae_models import move, plain_ipopt

SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


@pytest.fixture(params=["embedded", "executable"])
def ours(request, monkeypatch):
    name = "embedded" if request.param == "embedded" else plain_ipopt(monkeypatch).executable()
    return pyo.SolverFactory("sweepopt", executable=name)


def with_suffixes(m):
    for name in SUFFIXES:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    return m


def hs71(sense=pyo.minimize):
    """Hock and Schittkowski's problem 71, with an upper bound that holds too."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 4.5), initialize=dict(enumerate([1, 4, 4, 1])))
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(e**2 for e in x.values()) == 40)
    m.cost = pyo.Objective(expr=sense * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    return with_suffixes(m)


def loaded(m):
    found = {(name, e.name): value for name in SUFFIXES for e, value in m.component(name).items()}
    return found | {x.name: x.value for x in m.x.values()}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_and_multipliers_are_those_of_plain_ipopt(ours, sense, monkeypatch):
    plain_ipopt(monkeypatch).solve(theirs := hs71(sense))
    results = ours.solve(m := hs71(sense))
    assert loaded(m) == pytest.approx(loaded(theirs), abs=1e-5)
    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (4, 2)
    results = ours.solve(m := hs71(sense), load_solutions=False)
    m.solutions.load_from(results)
    assert loaded(m) == pytest.approx(loaded(theirs), abs=1e-5)


def test_multipliers_are_a_warm_start(ours):
    cold = ours.solve(m := hs71()).sweepopt.summary["iterations"]
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", given := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        given.update(m.component(f"ipopt_z{side}_out"))
    options = {f"warm_start_{name}_push": 1e-9 for name in ("bound", "slack_bound", "mult_bound")}
    options |= {"warm_start_init_point": "yes", "mu_init": 1e-9, "max_iter": 2}
    assert cold > 5 and pyo.check_optimal_termination(ours.solve(m, options=options))


def test_a_bound_without_a_time_has_its_multiplier_in_continuous_time():
    """The cost is (1 − p)²."""
    m = with_suffixes(pyo.ConcreteModel())
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.p = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(bounds=(0, 0.25))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0), m.x[1].fix(1)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t] + m.p)
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    pyo.SolverFactory("sweepopt").solve(m, options={"starts": 1})
    assert (m.ipopt_zL_out[m.p], m.ipopt_zU_out[m.p]) == pytest.approx((0, -1.5), abs=1e-4)


def test_scaling_factors_are_used_when_they_are_asked_for(ours):
    """Unscaled, the slope at the start is below IPOPT's tolerance."""
    m = with_suffixes(pyo.ConcreteModel())
    m.x = pyo.Var(initialize=1)
    m.limit = pyo.Constraint(expr=m.x <= 2e6)
    m.cost = pyo.Objective(expr=1e-12 * (m.x / 1e6 - 3) ** 2)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1e-6), (m.limit, 1e-6), (m.cost, 1e12)])
    ours.solve(m, options={"nlp_scaling_method": "user-scaling"})
    assert (m.x.value, m.dual[m.limit] * 1e18) == pytest.approx((2e6, -2), rel=1e-5)


@pytest.mark.parametrize(("build", "cost"), [(hs71, 17.1018), (move, 54)])
def test_options_of_ipopt_reach_it(ours, build, cost, tmp_path):
    options = {"hessian_approximation": "limited-memory", "nlp_scaling_method": "user-scaling"}
    options |= {"output_file": str(tmp_path / "log"), "OF_print_user_options": "yes", "starts": 1}
    writers = {name: NLWriter.CONFIG[name] for name in NLWriter.CONFIG}
    pyo.assert_optimal_termination(ours.solve(m := build(), options=options, **writers))
    assert pyo.value(m.cost) == pytest.approx(cost, rel=1e-3)
    log = (tmp_path / "log").read_text()
    assert "hessian_approximation = limited-memory" in log and "Optimal Solution Found" in log


def test_the_iteration_limit_is_a_condition_as_with_plain_ipopt(ours, monkeypatch):
    for solver in (ours, plain_ipopt(monkeypatch)):
        results = solver.solve(hs71(), options={"max_iter": 50}, options_string="max_iter=2")
        assert results.solver.termination_condition == "maxIterations"
        assert results.solver.status == "warning"


def test_the_default_of_idaes_cuts_no_solve_short(monkeypatch):
    """Rosenbrock's valley, so narrow that it takes several hundred iterations."""
    monkeypatch.setenv("IDAES_DATA", plain_ipopt(monkeypatch).executable().rpartition("bin")[0])
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=-5), pyo.Var(initialize=25)
    m.cost = pyo.Objective(expr=1e6 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    summary = pyo.SolverFactory("sweepopt").solve(m).sweepopt.summary
    assert (summary["solver"], summary["status"]) == ("idaes", "optimal")
    assert summary["iterations"] > 200 and m.x.value == pytest.approx(1, abs=1e-4)


def test_the_solver_answers_the_usual_questions(ours):
    assert check_available_solvers("sweepopt") == ["sweepopt"]
    assert ours.executable() == ours.executable and ours.has_capability("quadratic_constraint")
    assert ours.has_linear_solver("mumps") and not ours.has_linear_solver("none")


@pytest.mark.parametrize(("build", "load"), [(hs71, True), (move, True), (move, False)])
def test_results_can_be_pickled(build, load):
    quick = {"starts": 1, "elements": 30}
    old = pyo.SolverFactory("sweepopt").solve(build(), options=quick, load_solutions=load)
    new = SolverFactory("sweepopt").solve(build(), solver_options=quick, load_solutions=load)
    for results in (old, new):
        copy = pickle.loads(pickle.dumps(results))
        assert pyo.check_optimal_termination(copy) and copy.sweepopt.cost == results.sweepopt.cost


def test_the_newer_interface_has_reduced_costs(monkeypatch):
    plain_ipopt(monkeypatch).solve(theirs := hs71())
    costs = SolverFactory("sweepopt").solve(m := hs71()).solution_loader.get_reduced_costs()
    expected = [theirs.ipopt_zL_out[x] + theirs.ipopt_zU_out[x] for x in theirs.x.values()]
    assert [costs[x] for x in m.x.values()] == pytest.approx(expected, abs=1e-5)
