"""Whole solves: their quality and their time."""

import statistics
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import pandas as pd

from benchmarking.tools import (
    DATA,
    Row,
    Run,
    excess,
    medians,
    python,
    ratio,
    sweepopt,
    write_random_crowd,
)

# The best costs that other shooting codes reached, with up to 12 starts.
BEST_KNOWN = {5: 5.284, 10: 13.799, 20: 42.139, 30: 75.374, 50: 192.123, 100: 694.93, 200: 2366.08}


def solve(n: int, *flags: object, stop_after: float = 3600) -> Run:
    return sweepopt("solve", DATA / f"crowd{n}.csv", *flags, stop_after=stop_after)


@cache
def default(n: int) -> Run:
    return medians(partial(solve, n), repeats=3 if n <= 50 else 1)[0]


def startup() -> Iterator[Row]:
    examples = [partial(sweepopt, "solve", DATA / f"example{k}.csv") for k in (1, 2, 3)]
    importing = partial(python, "-c", "import pyomo.environ, pandas, casadi")
    imports, *runs = medians(importing, *examples, repeats=5)
    for k, run in enumerate(runs, 1):
        yield ratio(f"example{k} ÷ importing Pyomo, pandas, CasADi", run, imports, most=3)


def quality() -> Iterator[Row]:
    for n, best in BEST_KNOWN.items():
        run = default(n)
        if n <= 50:
            yield excess(f"crowd{n} against best known", run, best, 1)
        else:
            yield excess(f"crowd{n} against contacts ignored", run, _ignored(run), -0.5)
    yield from _robustness("crowd5 to crowd50", [default(n) for n in BEST_KNOWN if n <= 50])


def ipopt() -> Iterator[Row]:
    for n in (10, 20, 30):
        stages = default(n).summary["stages"]
        own, best = stages["collocation"], min(stages.values())
        what, detail = f"crowd{n}: IPOPT's own answer against the best", f"{own:.6g}"
        yield Row(what, 100 * (own / best - 1), most=0.3, unit=" %", detail=detail)
    with tempfile.TemporaryDirectory() as folder:
        run = python("-m", "sweepopt", "compare", DATA / "queue8.csv", "--out", folder, "--quiet")
        converged = pd.read_csv(Path(folder, "comparison.csv"))["status"].isin(
            ["optimal", "feasible"]
        )
    detail = f"of {len(converged)}, in {run.seconds:.0f} s"
    yield Row("compare on queue8: runs not converged", (~converged).sum(), most=0, detail=detail)


def starts() -> Iterator[Row]:
    for n, best in BEST_KNOWN.items():
        count = 16 if n <= 50 else 8
        run = solve(n, "--starts", count)
        yield excess(f"crowd{n}, {count} starts, against best known", run, best, 0)


def seeds() -> Iterator[Row]:
    """No best value is known for these, so a long search stands in for it."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for seed, n in enumerate((5, 10, 15, 20, 30, 50)):
            path = write_random_crowd(Path(folder, "crowd.csv"), n, seed)
            runs.append(sweepopt("solve", path))
            long = sweepopt("solve", path, "--method", "shooting", "--starts", 24, "--seed", 1)
            yield excess(f"new crowd of {n} against 24 starts", runs[-1], long.summary["cost"], 1)
    yield from _robustness("the new crowds", runs)


def small() -> Iterator[Row]:
    """Twenty fresh crowds of 5 to 20, each against the best of a longer search and itself."""
    excesses = []
    with tempfile.TemporaryDirectory() as folder:
        for k in range(20):
            path = write_random_crowd(Path(folder, "crowd.csv"), 5 + round(k * 15 / 19), 1000 + k)
            long = sweepopt("solve", path, "--method", "shooting", "--starts", 24, "--seed", 1)
            cost = sweepopt("solve", path).summary["cost"]
            excesses.append(100 * max(cost / long.summary["cost"] - 1, 0))
    what = "20 new crowds of 5 to 20 against 24 starts"
    yield Row(f"{what}: median", statistics.median(excesses), most=0.1, unit=" %")
    yield Row(f"{what}: worst", max(excesses), most=0.5, unit=" %")


def plain() -> Iterator[Row]:
    slow = solve(20, "--method", "plain", stop_after=21 * default(20).seconds)
    stopped = "" if slow.summary else " (plain stopped)"
    yield ratio(f"plain ÷ default, crowd20{stopped}", slow, default(20), least=20)
    if slow.summary:
        yield excess("crowd20 against plain", default(20), slow.summary["cost"], 0)
    yield ratio("crowd50 ÷ crowd20", default(50), default(20), most=15)


def study() -> Iterator[Row]:
    vary = ("--vary", "effort=0.5,0.7,1,1.4,2,3", "--vary", "seed=0,1")
    command = partial(sweepopt, "study", DATA / "crowd20.csv", *vary, "--workers")
    one, two = command(1), command(2)
    yield ratio("study of 12 runs, one worker ÷ two", one, two, least=1.6)


def large() -> Iterator[Row]:
    run = default(1000)
    yield excess("crowd1000 against 49886", run, 49886, 0)
    yield ratio("crowd1000 ÷ crowd200", run, default(200), most=10)
    yield Row("crowd1000, peak memory", run.gigabytes, most=2, unit=" GB")


def huge() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = write_random_crowd(Path(folder, "crowd.csv"), 5000, 0)
        run = sweepopt("solve", path, "--time-limit", 600)
    yield excess("5000 in 600 s against contacts ignored", run, _ignored(run), -1e-3)
    yield Row("5000, time taken", run.seconds, most=662, unit=" s")
    yield Row("5000, peak memory", run.gigabytes, most=2, unit=" GB")


def _robustness(name: str, runs: list[Run]) -> Iterator[Row]:
    summaries = [run.summary for run in runs]
    apart = max(abs((s["cost_grid"] or 0) / s["cost"] - 1) for s in summaries)
    yield Row(f"{name}: grid against replay, worst", 100 * apart, most=0.5, unit=" %")
    spread = max(s["spread"] for s in summaries)
    yield Row(f"{name}: replay spread, worst", 100 * spread, most=0.2, unit=" %")


def _ignored(run: Run) -> float:
    return run.summary["stages"]["contacts ignored"]
