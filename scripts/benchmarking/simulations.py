"""The simulator: against cromosim, against its gradient, and as the crowd grows."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.kernel.entry import FINAL

from benchmarking.tools import DATA, Row, least_seconds, sweepopt
from sweepopt import Scenario, read_scenario
from sweepopt.crowd.starts import ignoring_contacts
from sweepopt.timegrid import subdivide

STEPS = 120


class Case:
    """A crowd under the contacts-ignored controls, which end in one jam."""

    def __init__(self, n: int) -> None:
        self.scenario = read_scenario(DATA / f"crowd{n}.csv")
        self.dynamics = Dynamics(self.scenario, compiled=True)
        self.pieces = np.linspace(0, self.scenario.horizon, 31)
        self.efforts = ignoring_contacts(self.scenario, self.pieces)
        self.grid = subdivide(self.pieces, STEPS)

    def simulate(self) -> np.ndarray:
        return self.dynamics.run(self.efforts, self.grid, np.zeros(STEPS, dtype=bool), FINAL)[0]

    def cost(self, final: np.ndarray) -> float:
        return self.dynamics.total_cost(final, self.efforts, self.pieces)


def simulator() -> Iterator[Row]:
    cases = {n: Case(n) for n in (20, 100, 200, 1000)}
    seconds = {n: least_seconds(case.simulate) for n, case in cases.items()}
    for n in (200, 1000):
        case = cases[n]
        theirs, their_seconds = by_cromosim(case.scenario, case.dynamics.drives(case.efforts)[0])
        detail = f"{their_seconds:.2f} s ÷ {seconds[n]:.2f} s"
        yield Row(
            f"cromosim ÷ ours, crowd{n}", their_seconds / seconds[n], 5, unit="×", detail=detail
        )
        ours = case.simulate()
        apart = np.median(np.linalg.norm(ours - theirs, axis=1)) / case.scenario.radius.min()
        yield Row(
            f"cromosim's cost against ours, crowd{n}",
            100 * abs(case.cost(theirs) / case.cost(ours) - 1),
            most=0.1,
            unit=" %",
            detail=f"final positions {apart:.2g} radii apart (median)",
        )
    ratios = {
        n: least_seconds(partial(c.dynamics.gradient, c.efforts, c.pieces, c.grid)) / seconds[n]
        for n, c in cases.items()
    }
    detail = ", ".join(f"crowd{n} {ratio:.2f}" for n, ratio in ratios.items())
    yield Row("gradient ÷ simulation, worst", max(ratios.values()), most=3, unit="×", detail=detail)
    detail = f"{1e3 * seconds[1000] / STEPS:.2f} ms ÷ {1e3 * seconds[100] / STEPS:.3f} ms"
    growth = seconds[1000] / seconds[100]
    yield Row("time per step, crowd1000 ÷ crowd100", growth, most=30, unit="×", detail=detail)
    small, big = (
        sweepopt("simulate", DATA / f"crowd{n}.csv", "--steps", 600).gigabytes for n in (100, 1000)
    )
    detail = f"{big:.2f} GB ÷ {small:.2f} GB, whole process"
    yield Row("memory, crowd1000 ÷ crowd100", big / small, most=10, unit="×", detail=detail)


def by_cromosim(scenario: Scenario, drift: np.ndarray) -> tuple[np.ndarray, float]:
    """Final positions, and the seconds spent in its ``projection`` alone."""
    from cromosim.micro import projection

    x, radius, h = scenario.start.copy(), scenario.radius, scenario.horizon / STEPS
    reach = 2 * radius.max() + 2 * h * np.linalg.norm(drift, axis=1).max()
    seconds = 0.0
    for _ in range(STEPS):
        i, j = KDTree(x).query_pairs(reach, output_type="ndarray").T
        distance = np.linalg.norm(x[j] - x[i], axis=1)
        gap, towards = distance - radius[i] - radius[j], (x[j] - x[i]) / distance[:, None]
        contacts, people = np.column_stack([i, j, gap, towards]), np.column_stack([x, radius])
        began = time.perf_counter()
        velocity = projection(h, people, contacts, drift, method="cvxopt")[2]
        seconds += time.perf_counter() - began
        x += h * velocity
    return x, seconds
