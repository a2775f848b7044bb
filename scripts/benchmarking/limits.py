"""Time limits, for each kind of problem."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarking.changed import solve_changed
from benchmarking.evacuations import room_flags
from benchmarking.solves import solve
from benchmarking.tools import MODELS, Row, Run, sweepopt

CASES: dict[str, tuple[float, Callable[..., Run]]] = {
    "crowd30": (4, partial(solve, 30)),
    "crowd20 by plain": (6, partial(solve, 20, "--method", "plain")),
    "crowd1000": (10, partial(solve, 1000)),
    "running cost, 200": (10, partial(solve_changed, "running cost", 200)),
    "pass_discs": (6, partial(sweepopt, "solve", MODELS / "pass_discs.py")),
    "door60": (5, partial(sweepopt, "solve", *room_flags("door60"))),
    "hall1000": (20, partial(sweepopt, "solve", *room_flags("hall1000"))),
}


def limits() -> Iterator[Row]:
    for name, (limit, command) in CASES.items():
        run = command("--time-limit", limit)
        status = run.summary["status"]
        least = round(2 / 3 * limit, 1) if status == "time_limit" else 0
        most, what = round(1.1 * limit + 2, 1), f"{name}, limit {limit} s"
        yield Row(what, run.seconds, least, most, " s", status)
