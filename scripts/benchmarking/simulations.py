"""The simulator: against cromosim, against its gradient, and as the crowd grows."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from benchmarking.tools import DATA, Row, least_seconds, sweepopt
from sweepopt import Scenario, read_scenario
from sweepopt.crowd.scenario import directions
from sweepopt.motion.simulator import Stepping
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import first_guesses

STEPS = 120


class Case:
    """A crowd under the contacts-ignored controls, which end in one jam."""

    def __init__(self, n: int) -> None:
        self.scenario = read_scenario(DATA / f"crowd{n}.csv")
        task = task_of(self.scenario)
        whole = given_plan(task.problem, np.array([0, self.scenario.horizon]))
        self.simulator, self.plan = task.simulator, first_guesses(task, whole)[Stage.NO_CONTACTS]
        self.a = self.plan.controls[0, 0]
        self.drift = (self.scenario.speed * self.a)[:, None] * directions(self.scenario)

    def simulate(self) -> np.ndarray:
        return self.simulator.run(self.plan, Stepping(STEPS)).run.x.reshape(-1, 2)

    def gradient(self) -> None:
        passage = self.simulator.run(self.plan, Stepping(STEPS), remember=True)
        self.simulator.gradient(passage, 1.0, np.zeros(0))

    def cost(self, final: np.ndarray) -> float:
        effort = self.scenario.horizon * self.scenario.effort @ self.a**2
        return (np.sum((final - self.scenario.exit) ** 2) + effort) / 2


def simulator() -> Iterator[Row]:
    cases = {n: Case(n) for n in (20, 100, 200, 1000)}
    seconds = {n: least_seconds(case.simulate) for n, case in cases.items()}
    for n in (200, 1000):
        case = cases[n]
        theirs, their_seconds = by_cromosim(case.scenario, case.drift)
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
    ratios = {n: least_seconds(case.gradient) / seconds[n] for n, case in cases.items()}
    detail = ", ".join(f"crowd{n} {ratio:.2f}" for n, ratio in ratios.items())
    yield Row("gradient ÷ simulation, worst", max(ratios.values()), most=3, unit="×", detail=detail)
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
