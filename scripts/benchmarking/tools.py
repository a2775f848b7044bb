"""Timed processes, random crowds, and the rows of the table. Needs Linux or macOS."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"
MODELS = ROOT / "tests" / "cases" / "models"

# A child inherits its parent's peak memory, so a small process must start it.
_LAUNCHER = """
import json, resource, subprocess, sys, threading, time
began = time.perf_counter()
process = subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL)
timer = threading.Timer(float(sys.argv[1]), process.kill)
timer.start()
status, seconds = process.wait(), time.perf_counter() - began
timer.cancel()
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([status if seconds < float(sys.argv[1]) else None, seconds, peak]))
"""


@dataclass
class Row:
    what: str
    value: float
    least: float = -math.inf
    most: float = math.inf
    unit: str = ""
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        bounds = [("≥", self.least), ("≤", self.most)]
        target = ", ".join(f"{sign} {b:g}{self.unit}" for sign, b in bounds if math.isfinite(b))
        verdict = "**missed**" if not self.met else "met" if target else ""
        value = f"{self.value:.{3 if self.unit in ('×', ' %') else 4}g}{self.unit}"
        return f"| {self.what} | {value} | {target} | {verdict} | {self.detail} |"


@dataclass
class Run:
    seconds: float
    gigabytes: float
    summary: dict[str, Any]  # empty if the process wrote none


def ratio(what: str, above: Run, below: Run, **target: float) -> Row:
    detail = f"{above.seconds:.2f} s ÷ {below.seconds:.2f} s"
    return Row(what, above.seconds / below.seconds, unit="×", detail=detail, **target)


def excess(what: str, run: Run, reference: float, most: float) -> Row:
    cost = run.summary["cost"]
    detail = f"{cost:.6g} against {reference:.6g}, {run.summary['status']}, in {run.seconds:.1f} s"
    return Row(what, 100 * (cost / reference - 1), most=most, unit=" %", detail=detail)


def python(*arguments: object, stop_after: float = 3600) -> Run:
    """One whole process, from start to exit."""
    command = [sys.executable, *map(str, arguments)]
    launcher = [sys.executable, "-c", _LAUNCHER, str(stop_after), *command]
    printed = subprocess.check_output(launcher, cwd=ROOT)
    status, seconds, peak = json.loads(printed)
    if status not in (0, 1, None):
        raise SystemExit(f"{command} ended with status {status}")
    return Run(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, {})


def sweepopt(*arguments: object, stop_after: float = 3600) -> Run:
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out")
        command = ("-m", "sweepopt", *arguments, "--out", out, "--quiet")
        run = python(*command, stop_after=stop_after)
        if (out / "summary.json").exists():
            run.summary = json.loads((out / "summary.json").read_text())
    return run


def medians(*commands: Callable[[], Run], repeats: int = 3) -> list[Run]:
    """The middle run of each. They take turns, so that a slow spell hits all alike."""
    rounds = [[command() for command in commands] for _ in range(repeats)]
    return [
        sorted(runs, key=lambda run: run.seconds)[repeats // 2]
        for runs in zip(*rounds, strict=True)
    ]


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def write_random_crowd(path: Path, n: int, seed: int) -> Path:
    """Like data/crowd*.csv: a square with 0.7 people per m², 3 m from the exit."""
    rng, side, starts = np.random.default_rng(seed), 1.2 * math.sqrt(n), np.empty((0, 2))
    while len(starts) < n:
        start = rng.uniform((-side / 2, 3), (side / 2, 3 + side))
        if (np.linalg.norm(starts - start, axis=1) > 0.55).all():
            starts = np.r_[starts, [start]]
    table = pd.DataFrame(starts, columns=["x", "y"])
    table.assign(speed=rng.uniform(1, 1.6, n), radius=0.25, horizon=6).to_csv(path, index=False)
    return path
