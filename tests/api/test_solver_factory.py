"""SolverFactory("sweepopt") keeps Pyomo's conventions."""

import io
import pickle
import subprocess
import sys
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import sweepopt
from dae_models import differenced, move, plain_ipopt
from solved import example2_model, queue_cost
from sweepopt.api.solver_factory import job

QUICK = {"starts": 1, "elements": 40}


@pytest.mark.parametrize(
    "imports",
    [
        "import sweepopt; assert not {'pyomo', 'numpy'} & {*sys.modules}; import pyomo.environ",
        "import pyomo.environ, sweepopt",
        "import pyomo.opt, sweepopt",
        "import sweepopt.problem.declaring.sweeping_process",
    ],
)
def test_it_is_registered_in_whichever_order_we_are_imported(imports):
    script = f"""import sys; {imports}
from pyomo.opt import SolverFactory as old
assert old("sweepopt").available() and old("sweepopt").version()
from pyomo.contrib.solver.common.factory import SolverFactory as new
assert new("sweepopt").available() and type(old("sweepopt")) is old.get_class("sweepopt")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def assert_loaded(m):
    """x = 3 (3 s² − 2 s³) with s = t / 2."""
    values = [m.x[1], m.dx[1], m.effort, m.cost, m.area["x"], m.area["v"]]
    expected = [1.5, 2.25, 54, 54, 18 * 13 / 35, 5.4]
    assert list(map(pyo.value, values)) == pytest.approx(expected, rel=2e-3)
    assert [m.dual[m.leave], m.dual[m.arrive]] == pytest.approx([-36, 36], rel=2e-3)


def test_a_solve_loads_vars_derivatives_integrals_and_duals(capsys):
    results = pyo.SolverFactory("sweepopt").solve(m := move(), tee=True, options=QUICK)
    pyo.assert_optimal_termination(results)
    assert_loaded(m)
    assert results.sweepopt.summary["elements"] == 40
    assert results.problem.upper_bound == results.sweepopt.cost
    assert "optimal, at a cost of 54" in capsys.readouterr().out
    results.write(ostream=io.StringIO())


def test_without_load_solutions_the_model_waits_for_load_from(capsys):
    results = pyo.SolverFactory("sweepopt").solve(m := move(), load_solutions=False, options=QUICK)
    assert m.x[1].value is None and not m.dual and not capsys.readouterr().out
    m.solutions.load_from(results)
    assert_loaded(m)


def test_the_newer_interface_does_the_same():
    solver = SolverFactory("sweepopt")
    results = solver.solve(m := move(), solver_options=QUICK, load_solutions=False)
    pyo.assert_optimal_termination(results)
    assert m.x[1].value is None and results.incumbent_objective == results.sweepopt.cost
    assert results.solution_loader.get_vars([m.x[1]])[m.x[1]] == pytest.approx(1.5, rel=1e-3)
    solver.solve(m, solver_options=QUICK)
    assert_loaded(m)


def test_a_loaded_model_can_be_changed_cloned_and_solved_again():
    solver = pyo.SolverFactory("sweepopt", options=QUICK)
    solver.solve(m := move())
    assert_loaded(m.clone())
    m.mass = 1
    solver.solve(m, warmstart=True)
    assert pyo.value(m.cost) == pytest.approx(13.5, rel=2e-3)
    m.u[1].value += 1  # no longer our answer, so Pyomo's own trapezoids count
    assert pyo.value(m.effort) == pyo.value(m.effort.expr)


def test_plain_ipopt_can_solve_a_model_that_we_loaded(monkeypatch):
    ours, fresh = differenced(move()), differenced(move())
    pyo.SolverFactory("sweepopt").solve(ours, options={"starts": 1})
    for m in (ours, fresh):
        plain_ipopt(monkeypatch).solve(m)
    assert pyo.value(ours.cost) == pytest.approx(pyo.value(fresh.cost), rel=1e-7)


def test_options_are_ours_or_ipopts_and_those_of_one_solve_do_not_stay():
    solver = pyo.SolverFactory("sweepopt")
    solver.options["halt_on_ampl_error"], solver.options.starts = "yes", 1
    results = solver.solve(move(), options_string="max_iter=77 elements=4", timelimit=99)
    summary = results.sweepopt.summary
    assert (summary["options"], summary["elements"]) == ({"max_iter": 77}, 4)
    assert summary["time_limit"] == 99 and set(solver.options) == {"halt_on_ampl_error", "starts"}
    with pytest.raises(sweepopt.InputError, match="no option 'elemnts'"):
        solver.solve(move(), options={"elemnts": 4})


@pytest.mark.parametrize(
    ("status", "condition"),
    [
        ("feasible", "feasible"),
        ("time_limit", "maxTimeLimit"),
        ("interrupted", "userInterrupt"),
        ("infeasible", "infeasible"),
        ("not_converged", "other"),
    ],
)
def test_no_other_status_passes_for_optimal(status, condition, monkeypatch):
    def solve(*arguments, **settings):
        result = sweepopt.solve(*arguments, elements=2, starts=1)
        return replace(result, summary=result.summary | {"status": status})

    monkeypatch.setattr(job, "solve", solve)
    results = pyo.SolverFactory("sweepopt").solve(move())
    assert results.solver.termination_condition == condition
    assert not pyo.check_optimal_termination(results)
    with pytest.raises(NoOptimalSolutionError):
        SolverFactory("sweepopt").solve(move())


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_of_a_crowd_model_is_solved_and_has_values_at_any_time(copy):
    m = copy(original := example2_model())
    result = pyo.SolverFactory("sweepopt").solve(m).sweepopt
    assert pyo.value(m.cost) == pytest.approx(queue_cost(), rel=1e-4)
    assert original.x["1", 0, 6].value is None
    rows = result.trajectories.query("id == '1'")
    assert pyo.value(m.x["1", 0, rows["t"].iloc[300]]) == pytest.approx(rows["x"].iloc[300])
    assert pyo.value(m.eta["1", "2", 6]) == pytest.approx(result.multipliers["eta"].iloc[-1])
    assert pyo.value(m.eta["1", "2", 6]) > 1
    assert sweepopt.solve(copy(m)).cost == pytest.approx(result.cost, rel=1e-4)
