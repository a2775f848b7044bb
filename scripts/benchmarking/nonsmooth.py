"""The random families, and the field's problems beside nosnoc. Times are CPU seconds."""

import json
import math
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarking.tools import ROOT, Row

SEEDS = range(1000, 1020)  # kept apart from those of the tests and of development
_IMPORTS = "import pyomo.environ, casadi"
_SOLVE = """
import json, sys, sweepopt
from benchmarking.field import FIELD, in_pyomo
result = sweepopt.solve(in_pyomo(FIELD[sys.argv[1]]))
print(json.dumps([result.status, result.cost, result.summary["violation"]]))
"""
_FISHING = """
import json, sweepopt
result = sweepopt.solve("examples/fishing.py")
print(json.dumps([result.status, result.cost]))
"""
_RELAXED_FISHING = 1.34408  # as Sager gives it


class Judged(NamedTuple):
    verdict: str  # right, honest or FALSE
    status: str
    error: float
    seconds: float  # in solve, which imports most of sweepopt, pandas and CasADi
    gigabytes: float = math.nan


def judged(name: str, seed: int, kind: str = "families") -> Judged:
    try:
        done, seconds = _timed("-m", f"benchmarking.{kind}", name, seed)
    except subprocess.TimeoutExpired as late:
        return Judged("FALSE", "the time limit is not kept", math.nan, late.timeout)
    if done.returncode:
        return Judged("FALSE", done.stderr.strip().rpartition("\n")[2][:90], math.nan, seconds)
    status, error, *figures = json.loads(done.stdout.splitlines()[-1])
    if error is None:  # the problem has no solution
        verdict = {"infeasible": "right", "optimal": "FALSE", "feasible": "FALSE"}.get(status)
        return Judged(verdict or "honest", status, 0.0, *figures)
    if status == "optimal":
        return Judged("right" if abs(error) <= 1e-3 else "FALSE", status, error, *figures)
    is_false = status in ("infeasible", "unbounded")
    return Judged("FALSE" if is_false else "honest", status, error, *figures)


def bare_import() -> float:
    return statistics.median(_timed("-c", _IMPORTS)[1] for _ in range(3))


def families() -> Iterator[Row]:
    from benchmarking.families import SWITCHING

    return _rows("switching", SWITCHING, median=3, slowest=20)


def impacts() -> Iterator[Row]:
    from benchmarking.families import MECHANISMS

    return _rows("mechanisms", MECHANISMS, median=5, slowest=math.inf)


def tables_and_levels() -> Iterator[Row]:
    from benchmarking.families import ENGINEERING

    yield from _rows("tables and stepped controls", ENGINEERING, math.inf, math.inf)
    bare, (done, seconds) = _timed("-c", _IMPORTS)[1], _timed("-c", _FISHING)
    status, cost = json.loads(done.stdout.splitlines()[-1])
    excess = 100 * (cost / _RELAXED_FISHING - 1)
    yield Row(
        "fishing: cost against the relaxed optimum", excess, most=0.1, unit=" %", detail=status
    )
    detail = f"{seconds:.2f} s ÷ {bare:.2f} s"
    yield Row("fishing: time ÷ a bare import", seconds / bare, most=15, unit="×", detail=detail)


def peer() -> Iterator[Row]:
    import sweepopt
    from benchmarking.field import FIELD, in_pyomo

    for name, problem in FIELD.items():
        done, ours = _timed("-c", _SOLVE, name)
        status, cost, violation = json.loads(done.stdout.splitlines()[-1])
        with tempfile.TemporaryDirectory() as folder:
            controls = Path(folder, "controls.csv")
            theirs = _timed("-m", "benchmarking.nosnoc_peer", "field", name, controls)[1]
            replay = sweepopt.simulate(in_pyomo(problem), controls).summary
        detail = (
            f"{cost:.6g}, {status}, constraints missed by {violation:.2%}; "
            f"against {replay['cost']:.6g} and {replay['violation']:.2%}"
        )
        excess = 100 * (cost / replay["cost"] - 1)
        yield Row(f"{name}: cost against nosnoc's", excess, most=0, unit=" %", detail=detail)
        detail = f"{ours:.1f} s ÷ {theirs:.1f} s"
        yield Row(f"{name}: time ÷ nosnoc's", ours / theirs, most=1, unit="×", detail=detail)


def _rows(group: str, names: Iterable[str], median: float, slowest: float) -> Iterator[Row]:
    times, imports = list[float](), list[float]()
    for name in names:
        imports.append(_timed("-c", _IMPORTS)[1])
        draws = [judged(name, seed) for seed in SEEDS]
        right, false = (sum(d.verdict == word for d in draws) for word in ("right", "FALSE"))
        times += [draw.seconds for draw in draws]
        worst = max((abs(d.error) for d in draws if d.status == "optimal"), default=math.nan)
        middle = statistics.median(draw.seconds for draw in draws)
        detail = f"{false} false; worst error {worst:.3%}; median {middle:.1f} s"
        share = -math.inf if false else 100 * right / len(draws)
        yield Row(f"{name}: right", share, least=95, unit=" %", detail=detail)
    bare = statistics.median(imports)
    for what, seconds, most in (
        ("median", statistics.median(times), median),
        ("slowest", max(times), slowest),
    ):
        detail = f"{seconds:.2f} s ÷ {bare:.2f} s"
        yield Row(
            f"{group}: {what} ÷ a bare import", seconds / bare, most=most, unit="×", detail=detail
        )


def _timed(*arguments: object) -> tuple[subprocess.CompletedProcess, float]:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    command, before = [sys.executable, *map(str, arguments)], used()
    done = subprocess.run(
        command, cwd=ROOT / "scripts", capture_output=True, text=True, timeout=150
    )
    return done, used() - before
