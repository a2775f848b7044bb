"""Solve each problem in a process of its own, beside nosnoc where that has a statement too."""

import json
import math
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarking.field import in_pyomo
from benchmarking.nonsmooth import _timed
from benchmarking.nosbench.switched import SWITCHED
from benchmarking.tools import Row


def nosbench() -> Iterator[Row]:
    from benchmarking.nosbench.problems import PROBLEMS

    solved = 0
    for name in PROBLEMS:
        status, cost, detail = ours(name)
        solved += status == "optimal"
        if name in SWITCHED:
            detail += f". nosnoc: {theirs(name)}"
        yield Row(f"{name}: cost", cost, detail=detail)
    yield Row("NOSBENCH: called optimal", solved, least=len(PROBLEMS))


def ours(name: str) -> tuple[str, float, str]:
    """Return the status, the replayed cost, and the words for the table."""
    try:
        done, seconds = _timed("-m", "benchmarking.nosbench", name)
    except subprocess.TimeoutExpired:
        return "", math.nan, "the time limit is not kept"
    if done.returncode:
        return "", math.nan, _last_error(done)
    status, cost, violation = json.loads(done.stdout.splitlines()[-1])
    if cost is None:
        return status, math.nan, f"{status}, {seconds:.1f} s"
    return status, cost, f"{status}, {_figures(violation, seconds)}"


def theirs(name: str) -> str:
    """Return our replay of nosnoc's controls, in the words for the table."""
    import sweepopt

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "controls.csv")
        try:
            done, seconds = _timed("-m", "benchmarking.nosnoc_peer", "nosbench", name, out)
        except subprocess.TimeoutExpired as late:
            return f"stopped after {late.timeout:.0f} s"
        if done.returncode:
            return _last_error(done)
        controls = pd.read_csv(out)
    problem, end = SWITCHED[name], float(controls["t_end"].max())
    replay = sweepopt.simulate(in_pyomo(replace(problem, horizon=end, quickest=None)), controls)
    cost = replay.summary["cost"] + (end if problem.quickest else 0)
    return f"{cost:.6g}, {_figures(replay.summary['violation'], seconds)}"


def _figures(violation: float, seconds: float) -> str:
    return f"constraints missed by {violation:.2%}, {seconds:.1f} s"


def _last_error(done: subprocess.CompletedProcess) -> str:
    return done.stderr.strip().rpartition("\n")[2][:90]
