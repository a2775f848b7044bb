"""Builders that several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import shapely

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


def positions(result):
    """(times, participants, 2)"""
    return result.trajectories[["x", "y"]].to_numpy().reshape(-1, len(result.scenario), 2)


def assert_feasible(result):
    """No overlap, no path through a wall, and no force at a distance."""
    crowd, x = result.scenario, positions(result)
    tolerance = 1e-6 * crowd.radius.min()
    i, j = np.triu_indices(len(crowd), 1)
    gaps = np.linalg.norm(x[:, i] - x[:, j], axis=2) - crowd.radius[i] - crowd.radius[j]
    assert gaps.min(initial=0) >= -tolerance
    for *ends, thickness in crowd.walls.segments:
        wall = shapely.LineString(np.reshape(ends, (2, 2)))
        assert (
            shapely.distance(shapely.points(x), wall) - crowd.radius
        ).min() >= thickness - tolerance
        assert not shapely.intersects(shapely.linestrings(x.swapaxes(0, 1)), wall).any()
    pushing = result.multipliers
    assert (pushing.eta >= 0).all()
    assert ((pushing.eta * pushing.gap).abs() <= tolerance * pushing.eta.max()).all()
    assert result.summary["complementarity"] <= 1e-6
    assert (result.summary["min_gap"] or 0) >= -tolerance
