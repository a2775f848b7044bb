"""Whole solves: their quality and their time."""

import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from benchmarking.tools import DATA, Row, Run, medians, python, sweepopt, write_random_crowd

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
        yield _ratio(f"example{k} ÷ importing Pyomo, pandas, CasADi", run, imports, most=3)


def quality() -> Iterator[Row]:
    for n, best in BEST_KNOWN.items():
        run = default(n)
        if n <= 50:
            yield _excess(f"crowd{n} against best known", run, best, 1)
        else:
            yield _excess(f"crowd{n} against contacts ignored", run, _ignored(run), -0.5)
    yield from _robustness("crowd5 to crowd50", [default(n) for n in BEST_KNOWN if n <= 50])


def starts() -> Iterator[Row]:
    for n, best in BEST_KNOWN.items():
        count = 16 if n <= 50 else 8
        run = solve(n, "--starts", count)
        yield _excess(f"crowd{n}, {count} starts, against best known", run, best, 0)


def seeds() -> Iterator[Row]:
    """No best value is known for these, so a long search stands in for it."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for seed, n in enumerate((5, 10, 15, 20, 30, 50)):
            path = write_random_crowd(Path(folder, "crowd.csv"), n, seed)
            runs.append(sweepopt("solve", path))
            long = sweepopt("solve", path, "--method", "shooting", "--starts", 24, "--seed", 1)
            yield _excess(f"new crowd of {n} against 24 starts", runs[-1], long.summary["cost"], 1)
    yield from _robustness("the new crowds", runs)


def plain() -> Iterator[Row]:
    quick, slow = medians(partial(solve, 10), partial(solve, 10, "--method", "plain"))
    yield _ratio("plain ÷ default, crowd10", slow, quick, least=3)
    yield _excess("crowd10 against plain", quick, slow.summary["cost"], 0)
    slow = solve(20, "--method", "plain", stop_after=25 * default(20).seconds)
    stopped = "" if slow.summary else " (plain stopped)"
    yield _ratio(f"plain ÷ default, crowd20{stopped}", slow, default(20), least=20)
    if slow.summary:
        yield _excess("crowd20 against plain", default(20), slow.summary["cost"], 0)
    yield _ratio("crowd50 ÷ crowd20", default(50), default(20), most=15)


def study() -> Iterator[Row]:
    vary = ("--vary", "effort=0.5,0.7,1,1.4,2,3", "--vary", "seed=0,1")
    command = partial(sweepopt, "study", DATA / "crowd20.csv", *vary, "--workers")
    one, two = command(1), command(2)
    yield _ratio("study of 12 runs, one worker ÷ two", one, two, least=1.6)


def large() -> Iterator[Row]:
    run = solve(1000, "--time-limit", 600)
    yield _excess("crowd1000 in 600 s against contacts ignored", run, _ignored(run), 0)
    yield Row("crowd1000, peak memory", run.gigabytes, most=2, unit=" GB")


def _robustness(name: str, runs: list[Run]) -> Iterator[Row]:
    summaries = [run.summary for run in runs]
    apart = max(abs((s["cost_grid"] or 0) / s["cost"] - 1) for s in summaries)
    yield Row(f"{name}: grid against replay, worst", 100 * apart, most=0.5, unit=" %")
    spread = max(s["spread"] for s in summaries)
    yield Row(f"{name}: replay spread, worst", 100 * spread, most=0.2, unit=" %")


def _ignored(run: Run) -> float:
    return run.summary["stages"]["contacts ignored"]


def _ratio(what: str, above: Run, below: Run, **target: float) -> Row:
    detail = f"{above.seconds:.2f} s ÷ {below.seconds:.2f} s"
    return Row(what, above.seconds / below.seconds, unit="×", detail=detail, **target)


def _excess(what: str, run: Run, reference: float, most: float) -> Row:
    cost = run.summary["cost"]
    detail = f"{cost:.6g} against {reference:.6g}, in {run.seconds:.1f} s"
    return Row(what, 100 * (cost / reference - 1), most=most, unit=" %", detail=detail)
