"""Restated problems, and nonsmooth ones of the sizes that people publish. Times are CPU seconds."""

import json
import math
import os
import statistics
from collections.abc import Iterator

from benchmarking.nonsmooth import SEEDS, Judged, _timed, bare_import, judged
from benchmarking.tools import ROOT, Row

_LARGE_SEEDS = (range(1000, 1003), range(1000, 1003), range(1000, 1002))  # by size
_SIZES = (("smallest", 95, math.inf), ("middle", 95, 10), ("largest", 85, 40))
_CASES = ROOT / "tests" / "cases"
_SOLVE = """
import json, runpy, sys, time, sweepopt
model = runpy.run_path(sys.argv[1])["build"]()
if hasattr(model, "one_way"):
    model.one_way.deactivate()
result = sweepopt.solve(model, time_limit=60)
print(json.dumps([result.status, result.cost, result.summary["violations"]]))
"""
_KNOWN = {"ladder": -2.892, "tanks": 137.75, "chain": 10.724, "hopper": math.inf}


def restatements() -> Iterator[Row]:
    from benchmarking.restatements.problems import PROBLEMS

    draws = [judged(name, seed, "restatements") for name in PROBLEMS for seed in SEEDS]
    yield _right("restatements", draws, 98)
    yield _against_import("restatements: slowest", max(draw.seconds for draw in draws), 10)


def sizes() -> Iterator[Row]:
    from benchmarking.families.large import BY_SIZE

    for names, seeds, (size, least, most) in zip(BY_SIZE, _LARGE_SEEDS, _SIZES, strict=True):
        draws: list[Judged] = []
        for name in names:
            draws += (own := [judged(name, seed) for seed in seeds])
            if size == "largest":
                yield _right(name, own, -math.inf)
        yield _right(f"{size} size", draws, least)
        middle = statistics.median(draw.seconds for draw in draws)
        yield _against_import(f"{size} size: median", middle, most)
    yield Row("largest size: memory", max(draw.gigabytes for draw in draws), most=1, unit=" GB")


def field() -> Iterator[Row]:
    for name, known in _KNOWN.items():
        done, seconds = _timed("-c", _SOLVE, _CASES / "field" / f"{name}.py")
        status, cost, breaches = json.loads(done.stdout.splitlines()[-1])
        detail = f"{status}, {len(breaches)} breaches, in {seconds:.0f} s"
        yield Row(f"{name}: cost", math.inf if breaches else cost, most=known, detail=detail)
        yield Row(f"{name}: time", seconds, most=60, unit=" s")


def refinement() -> Iterator[Row]:
    for name in ("field/car", "field/heater", "truth/store"):
        done, seconds = _timed("-c", _SOLVE, _CASES / f"{name}.py")
        status, cost, _ = json.loads(done.stdout.splitlines()[-1])
        row = _against_import(name.split("/")[1], seconds if status == "optimal" else math.inf, 5)
        row.detail += f"; {cost:.6g}, {status}"
        yield row


def executable() -> Iterator[Row]:
    """The default where IDAES's folder has an IPOPT, against the embedded one."""
    from sweepopt.collocation.ipopt.choice import choose_solver

    if choose_solver("auto").name != "idaes":
        return
    for names in (("friction_energy", "hoist", "crate"), ("blocks_10", "layers_10", "weirs_10")):
        seconds = []
        for solver in ("idaes", "embedded"):
            os.environ["BENCHMARK_SOLVER"] = solver
            draws = [judged(name, SEEDS[0]) for name in names]
            seconds.append(sum(d.seconds if d.verdict == "right" else math.inf for d in draws))
        del os.environ["BENCHMARK_SOLVER"]
        detail = f"{seconds[0]:.1f} s ÷ {seconds[1]:.1f} s"
        what = f"executable ÷ embedded: {', '.join(names)}"
        yield Row(what, seconds[0] / seconds[1], most=2, unit="×", detail=detail)


def _right(what: str, draws: list[Judged], least: float) -> Row:
    right, false = (sum(draw.verdict == word for draw in draws) for word in ("right", "FALSE"))
    worst = max((abs(draw.error) for draw in draws if draw.status == "optimal"), default=math.nan)
    middle = statistics.median(draw.seconds for draw in draws)
    detail = (
        f"{right} of {len(draws)}, {false} false; worst error {worst:.3%}; median {middle:.1f} s"
    )
    share = -math.inf if false else 100 * right / len(draws)
    return Row(f"{what}: right", share, least=least, unit=" %", detail=detail)


def _against_import(what: str, seconds: float, most: float) -> Row:
    bare = bare_import()
    detail = f"{seconds:.2f} s ÷ {bare:.2f} s"
    return Row(f"{what} ÷ a bare import", seconds / bare, most=most, unit="×", detail=detail)
