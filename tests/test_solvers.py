"""The back ends. POUNCE, a real solver with IPOPT's interface, stands in for IDAES's binary."""

import json
import sys
from pathlib import Path

import numpy as np
import pounce
import pytest

import sweepopt
from helpers import DATA, EXAMPLES, run
from sweepopt.cli.main import main
from sweepopt.collocation import homotopy

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts")

POUNCE = Path(pounce.__file__).parent / "bin" / "pounce"


def script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def idaes_home(tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    return tmp_path


def test_idaes_binary_is_found_and_gets_idaes_options(idaes_home):
    calls = idaes_home / "calls"
    binary = script(idaes_home / "bin" / "ipopt", f'echo "$@" >> "{calls}"; exec "{POUNCE}" "$@"')
    assert f"idaes: {binary}" in run("info").stdout
    assert run("solve", DATA / "example2.csv", "--out", idaes_home / "out").returncode == 0
    result = sweepopt.load_result(idaes_home / "out")
    assert (result.status, result.summary["solver"]) == ("optimal", "idaes")
    assert result.cost == pytest.approx(51.8823529, rel=1e-5)
    assert "nlp_scaling_method=gradient-based" in calls.read_text()


def test_without_idaes_binary_the_embedded_one_runs(idaes_home):
    assert "embedded" in run("info").stdout
    assert sweepopt.solve(DATA / "example1.csv").summary["solver"] == "embedded"
    with pytest.raises(sweepopt.InputError, match="idaes get-extensions"):
        sweepopt.solve(DATA / "example1.csv", solver="idaes")


@pytest.mark.parametrize(
    "problem", [DATA / "example2.csv", DATA / "example3.csv", EXAMPLES / "pusher_leash.py"]
)
def test_both_back_ends_give_the_same_answer_and_duals(problem):
    embedded, executable = (sweepopt.solve(problem, solver=name) for name in ("embedded", POUNCE))
    assert executable.status == "optimal"
    assert executable.cost == pytest.approx(embedded.cost, rel=1e-6)
    ours, theirs = (r.adjoints.select_dtypes(float) for r in (embedded, executable))
    assert ours.drop(columns="t").abs().max().max() > 0.1
    np.testing.assert_allclose(theirs, ours, atol=2e-3)


def test_a_solver_that_writes_nothing_is_named(tmp_path):
    broken = script(tmp_path / "broken", "echo no licence")
    done = run("solve", DATA / "example1.csv", "--solver", broken, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "no licence" in done.stderr and "--solver embedded" in done.stderr


@pytest.mark.parametrize("asking", [("--method", "collocation"), ("--solver", "embedded")])
def test_a_solve_that_does_not_converge_is_never_called_optimal(
    tmp_path, monkeypatch, capsys, asking
):
    options = homotopy._options
    monkeypatch.setattr(homotopy, "_options", lambda *args: options(*args) | {"max_iter": 1})
    flags = [*asking, "--out", str(tmp_path / "out")]
    assert main(["solve", str(DATA / "example3.csv"), *flags]) == 1
    printed = capsys.readouterr()
    assert "optimal" not in printed.out and "Try" in printed.err
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "not_converged"
