"""The back ends. The IDAES route runs on a real IPOPT executable, as .ci/build_ipopt.sh builds."""

import itertools
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import casadi
import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

import sweepopt
from helpers import DATA, EXAMPLES
from sweepopt.cli.main import main
from sweepopt.collocation import mpcc
from sweepopt.collocation.ipopt import embedded
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.ipopt.idaes_setup import idaes_folder, idaes_options
from sweepopt.collocation.ipopt.nlp import Nlp, trivial_nlp
from sweepopt.problem.formula import PYOMO
from sweepopt.runtime import Budget, Stopped

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts")

BUILT = os.environ.get("TEST_IDAES_DATA")
IPOPT = Path(BUILT, "bin", "ipopt") if BUILT else idaes_folder() / "ipopt"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty IDAES folder."""
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    return tmp_path


@pytest.fixture
def real(monkeypatch):
    if not BUILT and not IPOPT.exists():
        pytest.skip("no IPOPT executable: run .ci/build_ipopt.sh DIR and set TEST_IDAES_DATA=DIR")
    monkeypatch.setenv("IDAES_DATA", str(IPOPT.parent.parent))


@pytest.fixture(params=["embedded", "idaes"])
def solver(request):
    if request.param == "idaes":
        request.getfixturevalue("real")
    return request.param


def install(home, text):
    path = home / "bin" / "ipopt"
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def integrator(bounds=(None, None), start=0.0):
    """ẋ = u until t = 1, still without a cost."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=bounds, initialize=start)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.x[0].fix(0)
    return m


def test_the_readmes_first_command_runs_on_idaes_ipopt(real, tmp_path, capsys):
    assert main(["info"]) == 0 and f"idaes: {IPOPT}" in capsys.readouterr().out
    assert main(["solve", str(DATA / "example2.csv"), "--out", str(tmp_path / "out")]) == 0
    result = sweepopt.load_result(tmp_path / "out")
    assert (result.status, result.summary["solver"]) == ("optimal", "idaes")
    assert (result.cost, result.cost_grid) == pytest.approx((51.8823529, 51.8823529), rel=1e-5)


@pytest.mark.parametrize(
    "problem",
    [*(DATA / f"{name}.csv" for name in ("example1", "example3", "crowd5"))]
    + [EXAMPLES / "pusher_leash.py"],
    ids=lambda path: path.stem,
)
def test_both_back_ends_give_the_same_answer_and_duals(real, problem):
    embedded, executable = (
        sweepopt.solve(problem, solver=name, method="collocation", elements=12, starts=1)
        for name in ("embedded", "idaes")
    )
    assert (executable.status, executable.summary["solver"]) == (embedded.status, "idaes")
    assert executable.status == "optimal"
    assert executable.cost == pytest.approx(embedded.cost, rel=1e-5)
    assert executable.cost_grid == pytest.approx(embedded.cost_grid, rel=1e-5)
    ours, theirs = (r.adjoints.select_dtypes(float) for r in (embedded, executable))
    assert ours.drop(columns="t").abs().max().max() > 0.1
    np.testing.assert_allclose(theirs, ours, atol=2e-3, rtol=2e-3)


def test_the_executable_detects_switches(real):
    result = sweepopt.solve(EXAMPLES / "rotation.py", detect_switches=True, points=3, elements=20)
    lands = 5 * math.pi / 12
    times = result.contacts[["t_start", "t_end"]].to_numpy()
    assert times == pytest.approx(np.array([[lands, lands + math.sqrt(3)]]), abs=1e-4)


def test_an_infeasible_model_is_told_by_its_constraint(solver):
    m = integrator(bounds=(-1, 1))
    m.too_far = pyo.Constraint(expr=m.x[1] >= 2)
    m.cost = pyo.Objective(expr=m.x[1])
    result = sweepopt.solve(m, solver=solver, elements=4, starts=1)
    assert result.status == "infeasible" and "too_far" in " ".join(result.summary["notes"])


ARGUMENTS = {"acosh": 1.7, "asinh": -3.0}


def test_every_function_is_inverted_to_its_argument(solver):
    """Minimising (f(v) − f(a))² gives v = a only if the solver's f is Python's."""
    names = sorted(name for name in PYOMO if name.isalnum() and name not in ("neg", "norm"))
    assert {"abs", "asinh", "log10", "sqrt"} <= set(names)
    argument = {name: ARGUMENTS.get(name, 0.6) for name in names}
    m = integrator(bounds=(0, 1))
    m.v = pyo.Var(
        names,
        bounds=lambda m, name: (argument[name] - 0.3, argument[name] + 0.3),
        initialize=lambda m, name: argument[name] + 0.2,
    )

    def miss(name):
        if name == "abs":
            return abs(m.v[name] - 1) - 0.4
        return getattr(pyo, name)(m.v[name]) - getattr(math, name)(argument[name])

    m.cost = pyo.Objective(expr=sum(miss(name) ** 2 for name in names) + (m.x[1] - 0.5) ** 2)
    result = sweepopt.solve(m, solver=solver, elements=2, starts=1, method="collocation")
    assert result.status == "optimal" and result.cost_grid == pytest.approx(0, abs=1e-9)
    found = {name: result.summary["parameters"][f"v[{name}]"] for name in names}
    assert found == pytest.approx(argument, abs=1e-6)


@pytest.mark.parametrize("size", [-1e9, 0.0, 1e9])
def test_asinh_keeps_its_digits_on_either_side(solver, size):
    m = integrator(bounds=(1, 2), start=1.5)
    m.cost = pyo.Objective(expr=m.x[1] + pyo.asinh(size * m.x[1]) ** 2 + pyo.asinh(m.x[1] - 1))
    result = sweepopt.solve(m, solver=solver, elements=2, starts=1, method="collocation")
    assert result.cost_grid == pytest.approx(1 + math.asinh(size) ** 2, rel=1e-8)


def test_idaes_options_and_libraries_reach_the_executable(real, home):
    seen = home / "seen"
    report = f'cat ipopt.opt >> "{seen}"; echo "$LD_LIBRARY_PATH" >> "{seen}"'
    install(home, f'{report}; LD_LIBRARY_PATH="{IPOPT.parent}" exec "{IPOPT}" "$@"')
    (home / "idaes.conf").write_text('{"ipopt": {"options": {"max_soc": 3, "max_iter": 1}}}')
    result = sweepopt.solve(DATA / "example1.csv", solver="idaes", time_limit=500)
    assert result.status == "optimal"
    for text in ("nlp_scaling_method gradient-based", "max_soc 3", "max_cpu_time", f"{home}/bin"):
        assert text in seen.read_text()
    code = "import idaes, json; print(json.dumps(idaes.cfg.ipopt.options.value()))"
    assert idaes_options() == json.loads(subprocess.check_output([sys.executable, "-c", code]))


def test_a_bad_option_in_idaes_conf_is_quoted(real, home):
    install(home, f'LD_LIBRARY_PATH="{IPOPT.parent}" exec "{IPOPT}" "$@"')
    (home / "idaes.conf").write_text('{"ipopt": {"options": {"no_such_option": 3}}}')
    result = sweepopt.solve(DATA / "example3.csv", solver="idaes", method="plain", elements=4)
    assert "no_such_option" in " ".join(result.summary["notes"])
    (home / "idaes.conf").write_text("{")
    with pytest.raises(sweepopt.InputError, match=r"idaes\.conf.*line 1"):
        sweepopt.solve(DATA / "example3.csv", solver="idaes", method="plain", elements=4)


def test_a_caller_without_a_home_keeps_their_log_file(real, tmp_path):
    code = f"""
import logging, sys, sweepopt
logging.basicConfig(filename={str(tmp_path / "log")!r}, filemode="w")
from collocation.test_solvers import integrator, pyo
m = integrator(bounds=(-1, 1))
m.too_far, m.cost = pyo.Constraint(expr=m.x[1] >= 2), pyo.Objective(expr=m.x[1])
for solver in ("idaes", "embedded"):
    assert sweepopt.solve(m, solver=solver, elements=2, starts=1).status == "infeasible"
logging.warning("still open")
assert "idaes" not in sys.modules
"""
    environment = {name: value for name, value in os.environ.items() if name != "HOME"}
    subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=DATA.parent / "tests", check=True
    )
    assert "still open" in (tmp_path / "log").read_text()


def test_without_idaes_binary_the_embedded_one_runs(home, capsys):
    assert main(["info"]) == 0 and "embedded" in capsys.readouterr().out
    assert sweepopt.solve(DATA / "example1.csv").summary["solver"] == "embedded"
    with pytest.raises(sweepopt.InputError, match=r"idaes get-extensions.*--distro"):
        sweepopt.solve(DATA / "example1.csv", solver="idaes")


def test_a_binary_that_does_not_start_is_passed_over_with_one_notice(home, caplog, capsys):
    install(home, "echo 'error while loading shared libraries: liblapack.so.3' >&2; exit 127")
    for _ in range(2):
        assert sweepopt.solve(DATA / "example1.csv").summary["solver"] == "embedded"
    assert caplog.text.count("liblapack.so.3") == 1
    assert main(["info"]) == 0 and "liblapack.so.3" in capsys.readouterr().out
    with pytest.raises(sweepopt.InputError, match=r"liblapack\.so\.3"):
        sweepopt.solve(DATA / "example1.csv", solver="idaes")


def test_ipopt_dying_on_the_slope_of_a_root_at_0_is_a_failed_attempt(real):
    m = integrator()
    m.cost = pyo.Objective(expr=pyo.sqrt(m.x[1] ** 4 + m.x[1] ** 6) + (m.x[1] - 1) ** 2)
    result = sweepopt.solve(m, solver="idaes", method="plain", elements=2)
    assert result.status != "optimal" and "sqrt'(0)" in " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("echo no licence", "no licence"),
        ("kill -s TERM $$", "signal 15"),
        ("echo Options > problem.sol; echo disk full", "disk full"),
    ],
)
def test_a_solver_that_dies_is_quoted_and_the_work_is_saved(tmp_path, capsys, text, cause):
    flags = ["--solver", str(install(tmp_path, text)), "--out", str(tmp_path / "out")]
    assert main(["solve", str(DATA / "example3.csv"), "--method", "plain", *flags]) == 1
    assert cause in capsys.readouterr().err
    assert sweepopt.load_result(tmp_path / "out").status == "not_converged"


def test_at_the_time_limit_ipopt_hands_over_its_last_iterate(real, home):
    """The wrapper shortens only the limit that we set, so that no test has to wait for it."""
    shorten = "sed -i.old 's/^max_cpu_time .*/max_cpu_time 0.001/' ipopt.opt"
    install(home, f'{shorten}; LD_LIBRARY_PATH="{IPOPT.parent}" exec "{IPOPT}" "$@"')
    result = sweepopt.solve(DATA / "example3.csv", method="plain", time_limit=500)
    assert result.status == "time_limit" and math.isfinite(result.cost)


def hanging(home):
    """A solver that waits for a child of its own, and the file that will hold the child's id."""
    return install(home, f'sleep 100 & echo $! > "{home}/id"; wait'), home / "id"


def eventually(holds):
    for _ in range(2400):
        if holds():
            return True
        time.sleep(0.025)
    return False


def has_ended(file):
    try:
        return psutil.Process(int(file.read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_solver_that_ignores_the_time_limit_is_ended(tmp_path):
    path, child = hanging(tmp_path)
    m = integrator()
    m.cost = pyo.Objective(expr=(m.x[1] - 1) ** 2)
    result = sweepopt.solve(m, solver=path, method="plain", elements=2, time_limit=4)
    assert result.status == "time_limit" and eventually(lambda: has_ended(child))


def test_a_killed_process_takes_its_solver_with_it(tmp_path):
    path, child = hanging(tmp_path)
    flags = ["--solver", path, "--method", "plain", "--out", tmp_path / "out"]
    command = [sys.executable, "-m", "sweepopt", "solve", EXAMPLES / "rotation.py", *flags]
    with subprocess.Popen(command) as process:
        started = eventually(lambda: child.exists() and child.read_text())
        process.kill()
    assert started and eventually(lambda: has_ended(child))


@pytest.mark.parametrize("asking", [("--method", "collocation"), ("--solver", "embedded")])
def test_a_solve_that_does_not_converge_is_never_called_optimal(
    tmp_path, monkeypatch, capsys, asking
):
    options = mpcc._options
    monkeypatch.setattr(mpcc, "_options", lambda *args: options(*args) | {"max_iter": 1})
    flags = [*asking, "--out", str(tmp_path / "out")]
    assert main(["solve", str(DATA / "example3.csv"), *flags]) == 1
    printed = capsys.readouterr()
    assert "optimal" not in printed.out and "Try" in printed.err
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "not_converged"


def outcome(solver, options=None):
    nlp = trivial_nlp()
    return choose_solver(solver, options).prepare(nlp, Budget())(nlp.start(), {}).outcome


def test_options_that_nobody_asked_for_are_not_read(solver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ipopt_options", "max_iter=0")
    (tmp_path / "ipopt.opt").write_text("# none\nmax_iter 0\n")
    assert outcome(solver) == "solved"
    assert outcome(solver, {"option_file_name": "ipopt.opt"}) == "failed"
    assert outcome(solver, {"option_file_name": "ipopt.opt", "max_iter": "5e1"}) == "solved"


def test_an_option_takes_effect_and_is_recorded(solver, tmp_path):
    flags = ["--solver", solver, "--option", "max_iter=1", "--out", str(tmp_path / "out")]
    assert main(["solve", str(DATA / "example3.csv"), "--method", "plain", *flags]) == 1
    summary = sweepopt.load_result(tmp_path / "out").summary
    assert summary["options"] == {"max_iter": 1} and summary["status"] == "not_converged"


@pytest.mark.parametrize(
    "options", [{"max_itr": 5}, {"mu_strategy": "bold"}, {"tol": -1}, {"max_iter": "many"}]
)
def test_a_wrong_option_is_refused_by_name(solver, options, capfd):
    with pytest.raises(sweepopt.InputError, match=repr(*options)):
        sweepopt.solve(DATA / "example1.csv", solver=solver, options=options)
    assert capfd.readouterr().out == ""


def test_the_embedded_ipopt_is_given_the_time_that_is_left(monkeypatch):
    """In its restoration phase it asks no callback, so only a limit of its own can stop it."""
    monkeypatch.setattr(Budget, "remaining", 1e-9)
    monkeypatch.setattr(Budget, "check", lambda *_: None)
    nlp, budget = trivial_nlp(), Budget(100)
    slow = {"tol": 1e-30, "acceptable_iter": 0, "mu_linear_decrease_factor": 0.9999}
    slow |= {"mu_superlinear_decrease_power": 1.00001}
    found = choose_solver("embedded").prepare(nlp, budget)(nlp.start(), slow)
    assert (found.message, budget.status) == ("Maximum WallTime Exceeded", "time_limit")


def test_differentiating_is_begun_only_if_it_fits_the_time(monkeypatch):
    """Two NLPs of one size: where every row holds every variable, it takes far more sweeps."""
    ticks = itertools.count()
    monkeypatch.setattr(embedded, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    monkeypatch.setattr(Budget, "remaining", 100.0)
    x, bounds = casadi.SX.sym("x", 50), np.tile([-1.0, 1.0], (50, 1))

    def prepare(rows):
        nlp = Nlp(x, casadi.sumsqr(x), rows, np.zeros(50), bounds, bounds, np.ones(50, bool))
        return choose_solver("embedded").prepare(nlp, Budget(100))(nlp.start(), {})

    assert prepare(x * x).outcome == "solved"
    with pytest.raises(Stopped):
        prepare(x * casadi.sum1(x))


def test_diverging_iterates_are_an_outcome_of_their_own(solver):
    nlp = trivial_nlp()
    nlp.f = -(nlp.x**2)
    assert choose_solver(solver).prepare(nlp, Budget())(nlp.start(), {}).outcome == "diverged"
