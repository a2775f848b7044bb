"""Builders that several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.walls import Walls

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
EXAMPLES = ROOT / "scripts" / "examples"


def scenario(start, speed=1.0, radius=0.25, horizon=6.0, heading="fixed", walls=(), **columns):
    start = np.array(start, dtype=float)
    n = len(start)
    values = {"effort": 1.0, "a_min": -np.inf, "a_max": np.inf, "angle": np.nan}
    values |= {"speed": speed, "radius": radius, **columns}
    return Scenario(
        ids=tuple(str(i + 1) for i in range(n)),
        start=start,
        exit=np.zeros((n, 2)) + values.pop("exit", 0.0),
        horizon=horizon,
        heading=heading,
        walls=Walls(np.array(walls, dtype=float).reshape(-1, 5)),
        **{name: np.zeros(n) + value for name, value in values.items()},
    )


def run(*arguments, **options):
    """Run the command line in a process of its own."""
    command = [sys.executable, "-m", "sweepopt", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
