"""Descent on the controls themselves, with the simulator's adjoint.

The cost has a local minimum for every final packing, and cliffs where a disc slips to the other
side of a neighbour. Soft discs smooth both away, so a search starts soft and hardens them. Each
iteration draws a new number of steps, so that the controls cannot lean on any one grid.
"""

import logging
import math
import time
from dataclasses import dataclass

import numpy as np

from sweepopt.crowd.dynamics import HARD, Dynamics
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.starts import within_bounds
from sweepopt.runtime import Budget, cores, in_threads
from sweepopt.timegrid import subdivide

log = logging.getLogger("sweepopt")

_SLACK = 0.2  # the share of its time by which a descent may lag, as iterations differ in cost
_FIRM = 1e4  # the stiffness ρ of the polish


@dataclass(frozen=True)
class Schedule:
    """Each pair moves geometrically from its first value to its second."""

    iterations: int
    step: tuple[float, float]  # Adam's, as a share of the typical control
    rho: tuple[float, float]
    steps: tuple[float, float]


@dataclass
class Descent:
    efforts: np.ndarray
    cost: float  # on the schedule's last grid, with hard contacts; infinite if it was stopped


def default_starts(scenario: Scenario) -> int:
    """Steering round one another opens many more ways through than effort alone does."""
    n = len(scenario)
    return 8 if n <= 60 and scenario.heading == "free" else 4 if n <= 120 else 2


def default_length(scenario: Scenario) -> float:
    """The share of the iterations to run. A dozen discs in the open settle in half of them."""
    easy = len(scenario) <= 12 and scenario.heading == "fixed" and not len(scenario.walls)
    return 0.5 if easy else 1.0


class Shooting:
    def __init__(
        self,
        dynamics: Dynamics,
        boundaries: np.ndarray,
        budget: Budget,
        cost_unit: float = 1.0,
        length: float = 1.0,
    ) -> None:
        self.dynamics, self.boundaries, self.budget = dynamics, boundaries, budget
        self.cost_unit = cost_unit  # for messages
        self.length = length
        self._stop = np.zeros(1, dtype=bool)
        self._best = math.inf

    def search(self, first: np.ndarray, starts: int, seed: int, seconds: float) -> list[Descent]:
        """Soft-to-hard descents from ``first`` and from random changes of it; the best first."""
        deadline, found = time.monotonic() + seconds, []
        self._best = self.dynamics.cost(first, self.boundaries, int(self._coarse_steps(first)))
        # A descent goes only so far. After a large gain there may be more beyond it.
        for _ in range(6):
            before, began = self._best, time.monotonic()
            found += self._descents(first, starts, seed, deadline - began)
            found.sort(key=lambda descent: descent.cost)
            if not found[0].cost < 0.9 * before or self.budget.spent():
                break
            if deadline - time.monotonic() < (time.monotonic() - began) / 2:
                self.budget.cut_short = True
                break
            first = found[0].efforts
        return found

    def _descents(self, first: np.ndarray, starts: int, seed: int, seconds: float) -> list[Descent]:
        n, steps = len(self.dynamics.scenario), self._coarse_steps(first)
        stride = min(max(1 / n, 0.005), 0.025)  # bold moves hurt a large crowd
        iterations, step, jobs = int(200 * self.length), stride / self.length**0.5, []
        for start in range(starts):
            rng = np.random.default_rng([seed, start])
            softness = 15.0 * (2.5 ** rng.uniform(-1, 1) if start else 1.0) / steps
            thirds = rng.normal(size=(3, *first.shape[1:]))[np.arange(len(first)) * 3 // len(first)]
            efforts = first + (start > 0) * 8 * stride * _typical(first) * thirds
            schedule = Schedule(iterations, (step, step / 8), (softness, 50.0), (steps, 2 * steps))
            jobs.append((within_bounds(self.dynamics.scenario, efforts), schedule, rng))
        return self._run("search", jobs, seconds)

    def polish(self, candidates: list[np.ndarray], seed: int, seconds: float) -> list[Descent]:
        """Short steps with hard contacts on fine grids."""
        n, steps = len(self.dynamics.scenario), 6 * self._coarse_steps(candidates[0])
        stride = min(max(0.15 / n, 0.0007), 0.003)
        iterations = int((80 if n <= 60 else 40) * self.length)
        schedule = Schedule(iterations, (stride, stride / 15), (_FIRM, _FIRM), (steps, 2 * steps))
        jobs = [(efforts, schedule, np.random.default_rng([seed, 2**32])) for efforts in candidates]
        return self._run("polish", jobs, seconds)

    def _coarse_steps(self, efforts: np.ndarray) -> float:
        """Enough for a disc to move about its radius in a step."""
        scenario = self.dynamics.scenario
        pace = _typical(efforts * (scenario.speed / scenario.radius)[:, None])
        return max(min(0.7 * pace * scenario.horizon, 100.0), 60.0, len(efforts))

    def _run(self, stage: str, jobs: list[tuple], seconds: float) -> list[Descent]:
        done, shown = [0] * len(jobs), time.monotonic()
        total, share = (
            sum(job[1].iterations for job in jobs),
            seconds / math.ceil(len(jobs) / cores()),
        )

        def watch() -> None:
            nonlocal shown
            self._stop[0] = self.budget.spent()
            if time.monotonic() - shown > 3:
                shown = time.monotonic()
                best = f", best cost {self._best * self.cost_unit:.6g}" * math.isfinite(self._best)
                log.info(
                    f"  {stage}: {sum(done) / total:.0%} after {self.budget.elapsed:.0f} s{best}"
                )

        def descend(k: int) -> Descent:
            efforts, schedule, rng = jobs[k]
            return self._descend(efforts, schedule, rng, share, done, k)

        return in_threads(descend, range(len(jobs)), watch)

    def _descend(  # Adam; a line search gives up at the first kink
        self,
        efforts: np.ndarray,
        schedule: Schedule,
        rng: np.random.Generator,
        seconds: float,
        done: list[int],
        job: int,
    ) -> Descent:
        dynamics, began, size = self.dynamics, time.monotonic(), _typical(efforts)
        mean, square, usual, updates = np.zeros_like(efforts), np.zeros_like(efforts), math.inf, 0
        while done[job] < schedule.iterations and not self._stop[0]:
            progress = done[job] / (schedule.iterations - 1)
            step, rho, steps = (
                a * (b / a) ** progress for a, b in (schedule.step, schedule.rho, schedule.steps)
            )
            grid = subdivide(self.boundaries, int(steps * rng.uniform(0.85, 1.15)))
            value, gradient, _ = dynamics.gradient(efforts, self.boundaries, grid, rho, self._stop)
            # If time is short, skip ahead: a quick hardening beats an unfinished one.
            used = (time.monotonic() - began) / max(seconds, 1e-9)
            due = int(schedule.iterations * (used - _SLACK) / (1 - _SLACK))
            self.budget.cut_short |= due > done[job] + 1 and updates > 2
            done[job] = min(max(done[job] + 1, due if updates > 2 else 0), schedule.iterations)
            if not math.isfinite(norm := float(np.linalg.norm(gradient))):
                continue
            if rho >= _FIRM:  # soft discs overlap, which flatters the cost
                self._best = min(self._best, value)
            if norm > 2 * usual:  # a cliff's slope says nothing about the ground beyond it
                gradient, norm = gradient * (2 * usual / norm), 2 * usual
            usual, updates = 0.9 * usual + 0.1 * norm if updates and usual else norm, updates + 1
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            spread = np.sqrt(square / (1 - 0.99**updates)) + 1e-6 * usual / gradient.size + 1e-300
            change = step * size * mean / (1 - 0.9**updates) / spread
            efforts = within_bounds(dynamics.scenario, efforts - change)
        final = dynamics.cost(efforts, self.boundaries, int(schedule.steps[1]), self._stop)
        self._best = min(self._best, final)
        return Descent(efforts, final if math.isfinite(final) else math.inf)


def sweep_costates(
    dynamics: Dynamics, efforts: np.ndarray, edges: np.ndarray, steps: int
) -> np.ndarray:
    """q on each piece, from the discrete adjoint."""
    return dynamics.gradient(efforts, edges, subdivide(edges, steps), HARD)[2]


def _typical(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) or 1.0
