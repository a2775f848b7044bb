"""Fine replays of a crowd's candidate controls, as fine as the time allows."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.replay import DEFAULT_STEPS, CrowdMotion, replay
from sweepopt.crowd.scenario import significant
from sweepopt.runtime import Budget, Stopped, cores, in_threads

SPREAD_STEPS = (2000, 10_000)
_GRACE = 2.0  # seconds for each round of replays, once time is up
_SAMPLE_STEPS = 60
_FEWEST_STEPS = 600  # on longer steps, sliding discs lose touch
_GROWTH = 0.6  # a jam's replay time goes as this power of the steps, since short ones are easier


@dataclass(eq=False)
class Candidate:
    stage: str
    controls: Controls
    cost_grid: float | None = None
    costates: np.ndarray | None = None  # from IPOPT
    cost: float = math.inf
    steps: int = 0  # of the replay that gave ``cost``


class Judge:
    def __init__(self, dynamics: Dynamics, budget: Budget) -> None:
        self.dynamics, self.budget = dynamics, budget
        self.replay_seconds = 0.0

    def reserve_time(self, sample: Controls) -> None:
        """Keep back from the search what the last replays will take, up to a third."""
        began = time.monotonic()
        self._cost(sample, _SAMPLE_STEPS, None)
        scale = (DEFAULT_STEPS / _SAMPLE_STEPS) ** _GROWTH
        self.replay_seconds = scale * (time.monotonic() - began)
        needed = 5 * self.replay_seconds + 0.5
        self.budget.reserve = min(needed, (self.budget.deadline - self.budget.started) / 3)

    def best(self, candidates: list[Candidate]) -> Candidate:
        """The cheapest by replay. Among equals, the one with IPOPT's multipliers."""

        def rank(stop: np.ndarray) -> None:
            steps = self._affordable(math.ceil(len(candidates) / cores()) + 1.5)
            due = [candidate for candidate in candidates if candidate.steps != steps]
            costs = self._together(
                [partial(self._cost, c.controls, steps, stop) for c in due], stop
            )
            for candidate, cost in zip(due, costs, strict=True):
                candidate.cost, candidate.steps = cost if math.isfinite(cost) else math.inf, steps

        self._restarting(rank)
        least = min(candidate.cost for candidate in candidates)
        tied = [c for c in candidates if c.cost <= least * (1 + 1e-7) + 1e-14 * self._cost_size()]
        return min(tied, key=lambda candidate: (candidate.costates is None, candidate.cost))

    def final(self, chosen: Candidate) -> tuple[CrowdMotion, dict[str, float]]:
        """The motion, and the cost when the replay or the controls change a little."""
        controls, heading = chosen.controls, chosen.controls.heading
        rounded = replace(
            controls,
            a=significant(controls.a, 4),
            heading=None if heading is None else significant(heading, 4),
        )

        def run(stop: np.ndarray) -> tuple[CrowdMotion, dict[str, float]]:
            steps = min(chosen.steps, self._affordable(1.5))
            trials = {f"{count} steps": (controls, count) for count in SPREAD_STEPS[::-1]}
            trials["controls rounded to 4 digits"] = (rounded, steps)
            if (
                self._affordable(6 if cores() == 1 else 3.5) < DEFAULT_STEPS
                or steps < DEFAULT_STEPS
            ):
                trials = {f"{steps // 2} steps": (controls, steps // 2)}
            jobs = [partial(self._cost, *trial, stop=stop) for trial in trials.values()]
            motion, *costs = self._together(
                [lambda: replay(self.dynamics, controls, steps, stop=stop), *jobs], stop
            )
            return motion, dict(zip(trials, costs, strict=True))

        return self._restarting(run)

    def _cost_size(self) -> float:
        scenario = self.dynamics.scenario
        return float(np.sum((scenario.start - scenario.exit) ** 2) + np.sum(scenario.radius**2))

    def _cost(self, controls: Controls, steps: int, stop: np.ndarray | None) -> float:
        return self.dynamics.cost(self.dynamics.efforts(controls), controls.times, steps, stop)

    def _affordable(self, replays: float) -> int:
        seconds = 0.0 if self.budget.interrupted else self.budget.deadline - time.monotonic()
        share = min(max(seconds, _GRACE) / replays / max(self.replay_seconds, 1e-9), 1.0)
        return max(int(DEFAULT_STEPS * share ** (1 / _GROWTH)) // 60 * 60, _FEWEST_STEPS)

    def _together(self, jobs: list[Callable[..., Any]], stop: np.ndarray) -> list:
        if not self.dynamics.compiled:
            return [job() for job in jobs]
        already = self.budget.interrupted

        def watch() -> None:
            stop[0] = self.budget.interrupted and not already

        outcomes = in_threads(lambda job: job(), jobs, watch)
        if stop[0]:
            raise Stopped
        return outcomes

    def _restarting(self, work: Callable[[np.ndarray], Any]) -> Any:
        """After a Ctrl-C, do the work again with the few steps that are then affordable."""
        try:
            return work(np.zeros(1, dtype=bool))
        except Stopped:
            return work(np.zeros(1, dtype=bool))
