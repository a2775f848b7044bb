import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from helpers import EXAMPLES
from sweepopt import InputError
from sweepopt.batch.workers import Failure, run_all
from sweepopt.collocation.ipopt.idaes_setup import idaes_folder


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_every_task_is_answered_by_one_of_two_reused_processes():
    offset = 100
    outcomes = dict(run_all(lambda k: (k + offset, os.getpid()), range(9), 2))
    assert [outcomes[k][0] for k in range(9)] == list(range(100, 109))
    pids = {pid for _, pid in outcomes.values()}
    assert len(pids) == 2 and os.getpid() not in pids
    assert not any(map(is_running, pids))


def test_two_workers_run_at_once_and_the_quicker_task_is_reported_first(tmp_path):
    def task(name):
        while name == "slow" and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return name

    outcomes = run_all(task, ["slow", "quick"], 2)
    assert next(outcomes) == (1, "quick")
    (tmp_path / "go").touch()
    assert list(outcomes) == [(0, "slow")]


def test_only_the_task_that_crashes_its_worker_fails():
    def task(k):
        if k == 1:
            os._exit(7)
        if k == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        if k == 4:
            ctypes.string_at(0)
        return k

    outcomes = dict(run_all(task, range(7), 2))
    assert [outcomes[k] for k in (0, 2, 5, 6)] == [0, 2, 5, 6]
    assert [outcomes[k].status for k in (1, 3, 4)] == ["crashed"] * 3
    assert "exit status 7" in outcomes[1].message
    assert "signal 9" in outcomes[3].message and "memory" in outcomes[3].message


def test_an_exception_is_a_failure_with_its_message():
    def task(kind):
        if kind == "input":
            raise InputError("radius must be positive")
        return {"exit": sys.exit, "bug": lambda: 1 / 0, "lock": threading.Lock}[kind]()

    outcomes = dict(run_all(task, ["input", "bug", "exit", "lock", threading.Lock()], 1))
    assert outcomes[0] == Failure("bad_input", "radius must be positive")
    assert outcomes[1] == Failure("error", "ZeroDivisionError: division by zero")
    assert outcomes[2] == Failure("error", "SystemExit")
    assert "pickle" in outcomes[3].message and "cannot be sent" in outcomes[4].message


def test_workers_use_one_thread_and_may_print_and_return_much():
    def task(size):
        print("noise")
        os.write(1, b"more noise\n")
        return os.environ["SWEEPOPT_THREADS"], bytes(size)

    assert list(run_all(task, [3_000_000], 1)) == [(0, ("1", bytes(3_000_000)))]


@pytest.mark.parametrize("workers", [0, -1, 1.5, 10**6])
def test_an_impossible_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers"):
        list(run_all(abs, [1], workers))


UNGUARDED_SCRIPT = """
import os, pathlib, subprocess, sys
from sweepopt.batch.workers import run_all

def task(k):
    solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    pathlib.Path(f"{os.getpid()}_{solver.pid}.pids").touch()
    sum(range(10**10))  # holds the interpreter's lock, as a compiled solver may

print("started", flush=True)
try:
    list(run_all(task, range(4), 2))
except KeyboardInterrupt:
    pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems wait for the lock")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_nothing_outlives_an_unguarded_script_that_is_ended(tmp_path, how):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    script = subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert eventually(lambda: len(list(tmp_path.glob("*.pids"))) == 2)
        pids = [int(pid) for file in tmp_path.glob("*.pids") for pid in file.stem.split("_")]
        assert all(map(is_running, pids))
        script.send_signal(getattr(signal, how))
        assert eventually(lambda: not any(map(is_running, pids)))
        assert script.communicate(timeout=30)[0] == b"started\n"
    finally:
        script.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a named pipe")
@pytest.mark.parametrize("victim", ["worker", "study"])
def test_a_stopped_worker_takes_its_ipopt_with_it(tmp_path, victim):
    built = os.environ.get("TEST_IDAES_DATA")
    binaries = Path(built, "bin") if built else idaes_folder()
    if not built and not (binaries / "ipopt").exists():
        pytest.skip("no IPOPT executable: run .ci/build_ipopt.sh DIR and set TEST_IDAES_DATA=DIR")
    # IPOPT waits for good to write its answer into a pipe, so it cannot end of its own accord.
    (tmp_path / "bin").mkdir()
    run = f'LD_LIBRARY_PATH="{binaries}" exec "{binaries}/ipopt" "$@"'
    (tmp_path / "bin/ipopt").write_text(f"#!/bin/sh\nmkfifo problem.sol\n{run}\n")
    (tmp_path / "bin/ipopt").chmod(0o755)
    command = ["study", EXAMPLES / "pusher.py", "--solver=idaes", "--elements=2", "--out=out"]
    environment = os.environ | {"IDAES_DATA": str(tmp_path), "TMPDIR": str(tmp_path)}
    study = psutil.Popen(
        [sys.executable, "-m", "sweepopt", *command], cwd=tmp_path, env=environment
    )
    solvers = []

    def ipopt_runs():
        with contextlib.suppress(psutil.Error):
            solvers.extend(
                child
                for child in study.children(recursive=True)
                if {f"{binaries}/ipopt", "-AMPL"} <= set(child.cmdline())
            )
        return solvers

    try:
        assert eventually(ipopt_runs)
        time.sleep(0.2)
        assert is_running(solvers[0].pid)
        (study if victim == "study" else solvers[0].parent()).kill()
        assert eventually(lambda: not is_running(solvers[0].pid))
    finally:
        for process in [study, *solvers]:
            with contextlib.suppress(psutil.Error):
                process.kill()
        study.wait()
