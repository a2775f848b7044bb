"""The compiled kernel: against its own source, and when things go wrong."""

import ast
import os
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from helpers import DATA, ROOT
from sweepopt.motion import kernel
from sweepopt.motion.kernel.building import KERNEL, sources
from sweepopt.motion.kernel.linear import lu

SIMULATE = """
import numpy as np, sweepopt
from sweepopt.motion.simulator import Stepping
from sweepopt.optimize.guesses import given_plan
from sweepopt.tasks.subjects import load_subject, task_of
def prepared(subject):
    task = task_of(subject)
    plan = given_plan(task.problem, np.linspace(0, task.problem.span, 3))
    plan.controls[:] = 0.9
    return task.simulator, plan
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_the_compiled_kernel_does_what_its_source_says():
    code = f"""{SIMULATE}
relay = load_subject({str(ROOT / "tests/cases/models/relay.py")!r})[0]
for subject in (sweepopt.read_scenario({str(DATA / "crowd10.csv")!r}), relay):
    simulator, plan = prepared(subject)
    passage = simulator.run(plan, Stepping(24), remember=True)
    print(passage.cost, *simulator.gradient(passage, 1.0, np.zeros(0)).controls.ravel())
"""
    runs = [python(code, SWEEPOPT_UNCOMPILED=flag) for flag in ("", "1")]
    assert [run.returncode for run in runs] == [0, 0], runs[1].stderr
    built, plain = (np.array(run.stdout.split(), dtype=float) for run in runs)
    assert len(built) > 40 and built == pytest.approx(plain, rel=1e-9, abs=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_running_out_of_memory_is_an_error_that_the_program_survives():
    done = python(f"""{SIMULATE}
import psutil, resource
simulator, plan = prepared(sweepopt.read_scenario({str(DATA / "crowd200.csv")!r}))
before = simulator.cost(plan, 20)
most = psutil.Process().memory_info().vms + 30_000_000
resource.setrlimit(resource.RLIMIT_AS, (most, most))
try:
    simulator.run(plan, Stepping(50_000, True, 0.0), remember=True)
except MemoryError as error:
    print(error, simulator.cost(plan, 20) == before)
""")
    assert done.stdout == "the simulator ran out of memory True\n", done.stderr


def test_the_module_includes_every_file_and_defines_no_name_twice():
    lines = (KERNEL / "_compiled.pyx").read_text().splitlines()
    included = [KERNEL / line.split('"')[1] for line in lines if line.endswith('.py"')]
    assert sorted(included) == sorted(sources())
    names = Counter(
        node.targets[0].id if isinstance(node, ast.Assign) else node.name
        for path in included
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.Assign | ast.FunctionDef | ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_a_stale_build_says_so(tmp_path):
    shutil.copytree(KERNEL.parents[1], tmp_path / "sweepopt")
    with open(tmp_path / "sweepopt/motion/kernel/linear/lu.py", "a") as file:
        file.write("# edited\n")
    arguments = ["simulate", str(DATA / "crowd5.csv"), "--out", str(tmp_path / "out")]
    code = f"from sweepopt.cli.main import main; raise SystemExit(main({arguments!r}))"
    done = python(code, PYTHONPATH=str(tmp_path))
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "have changed since it was built" in done.stderr and "pip install" in done.stderr


@pytest.mark.skipif(not os.environ.get("SWEEPOPT_CHECK_BOUNDS"), reason="for a build with checks")
def test_a_checked_build_refuses_a_bad_index():
    table = kernel.Table(registers=[0.0], inputs=[1], times=[0.0], given=[0.0])
    with pytest.raises(IndexError):
        kernel.fill_table(kernel.Program(), kernel.Signals(), table)


def test_python_runs_on_while_the_kernel_does():
    """With the GIL held, nothing could set the flag, and the run would reach its horizon."""
    exec(SIMULATE, names := {})
    simulator, plan = names["prepared"](sweepopt.read_scenario(DATA / "crowd200.csv"))
    passages = []
    worker = threading.Thread(
        target=lambda: passages.append(simulator.run(plan, names["Stepping"](300_000)))
    )
    worker.start()
    time.sleep(0.3)
    simulator.stop[0] = 1
    worker.join()
    assert passages[0].run.reached < 6


def test_a_record_refuses_what_is_not_one_of_its_fields():
    with pytest.raises(AttributeError):
        kernel.Program(output=[1])
    with pytest.raises(TypeError):
        kernel.Program(values=None)


@settings(max_examples=30)
@given(st.integers(1, 12), st.integers(0, 2**32))
def test_the_sparse_lu_solves_its_system_and_the_transposed_one(n, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.permutation(3 * np.eye(n)) + rng.uniform(-1, 1, (n, n)) * (
        rng.random((n, n)) < 0.2
    )
    columns, rows = np.nonzero(matrix.T)
    start = np.searchsorted(columns, np.arange(n + 1))
    found = lu.Elimination(matrix=lu.Columns(start=start, rows=rows, values=matrix[rows, columns]))
    lu.eliminate(found, np.ones(n))
    for solve, system in ((lu.substitute, matrix), (lu.substitute_transposed, matrix.T)):
        solve(found, x := (right := rng.normal(size=n)).copy())
        assert system @ x == pytest.approx(right, abs=1e-8)
