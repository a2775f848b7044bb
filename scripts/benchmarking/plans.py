"""How the effort of a solve grows with the crowd, and what plans for an evacuation gain."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarking.tools import DATA, Row, python, ratio, sweepopt, write_random_crowd


def effort() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for n in (2, 4, 12, 30, 60, 120, 300):
            ratios = sorted(_one_more(n, n + k, Path(folder)) for k in (0, 1000, 2000))
            detail = f"three crowds, from {ratios[0]:.2f} to {ratios[2]:.2f}"
            yield Row(f"{n + 1} people ÷ {n}", ratios[1], most=1.5, unit="×", detail=detail)
        queue = DATA / "queue8.csv"
        compared = python("-m", "sweepopt", "compare", queue, "--out", Path(folder, "c"), "--quiet")
    yield ratio("compare on queue8 ÷ its solve", compared, sweepopt("solve", queue), most=30)
    counts = (8, 16, 32)
    costs = [sweepopt("solve", DATA / "crowd30.csv", "--starts", k).summary["cost"] for k in counts]
    rise = max(later / sooner - 1 for sooner, later in zip(costs, costs[1:], strict=False))
    detail = ", ".join(f"{k}: {cost:.6g}" for k, cost in zip(counts, costs, strict=True))
    yield Row(
        "crowd30: greatest rise with more starts", 100 * rise, most=0, unit=" %", detail=detail
    )


def _one_more(n: int, seed: int, folder: Path) -> float:
    """The time for a random crowd over that without its last person."""
    more, fewer = write_random_crowd(folder / "more.csv", n + 1, seed), folder / "fewer.csv"
    pd.read_csv(more).head(n).to_csv(fewer, index=False)
    return sweepopt("solve", more).seconds / sweepopt("solve", fewer).seconds


def plans() -> Iterator[Row]:
    for name, most in (("groups120", 0.8), ("door60", float("inf"))):
        room: list[object] = [DATA / f"{name}.csv"]
        room += [f"--{part}={DATA / f'{name}_{part}.csv'}" for part in ("walls", "exits")]
        summary = sweepopt("solve", *room, "--samples", 20).summary
        plan, rush = summary["samples"], summary["rushing_samples"]
        detail = "; ".join(
            f"median {runs['median']:.1f} s, 95 % {runs['p95']:.1f} s, {runs['clogged']:.0%} clog"
            for runs in (plan, rush)
        )
        share = plan["median"] / rush["median"]
        yield Row(f"{name}: plan ÷ rushing, 20 samples", share, most=most, unit="×", detail=detail)
        forces = [
            sweepopt("simulate", *room, "--steps", steps).summary["peak_force"]
            for steps in (3000, 6000)
        ]
        what, detail = (
            f"{name}: peak force, 6000 steps ÷ 3000",
            f"{forces[1]:.3g} ÷ {forces[0]:.3g}",
        )
        yield Row(what, forces[1] / forces[0], least=0.9, most=1.1, unit="×", detail=detail)
