"""The strategy for any model that is not an unchanged crowd."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.grid import Grid, even_grid
from sweepopt.collocation.homotopy import COLD, TIGHT, WARM, Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.scales import Scales, scales_of
from sweepopt.errors import InputError
from sweepopt.optimize import guess
from sweepopt.optimize.summary import GRID_AGREEMENT, REPLAY_ACCURACY
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.process.replay import Replay, Replayer, ReplayError, check_start
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

REPLAY_STEPS = 2000
VIOLATION = 1e-2  # of a user's constraint in the replay, as a share of its terms
_REFINED_UP_TO = 3000  # variables; a finer grid would take minutes, so a note says to ask for it


@dataclass
class Outcome:
    """A plan with its replay. Without an attempt, the plan is a starting guess."""

    plan: Motion
    boundaries: np.ndarray
    replay: Replay | None
    attempt: Attempt | None = None

    @property
    def solved(self) -> bool:
        return self.attempt is not None and self.attempt.outcome == "solved"

    @property
    def violation(self) -> float:
        return (
            math.inf if self.replay is None else max(self.replay.violations.values(), default=0.0)
        )


def require_room(series: int, nodes: int) -> None:
    what = "values of variables and gap functions on the grid"
    limits.require_at_most(series * nodes, limits.MODEL_SIZE, what, "Use fewer elements.")


class ModelSolve:
    def __init__(
        self, problem: Problem, settings: Settings, solver: Solver, budget: Budget
    ) -> None:
        self.problem, self.settings, self.solver, self.budget = problem, settings, solver, budget
        scheme = settings.scheme or "radau"
        self.grid = even_grid(problem.landmarks, scheme, settings.points, settings.elements)
        require_room(len(problem.series), self.grid.elements * self.grid.points)
        self.replayer = Replayer(problem)
        self.plan = guess.first_plan(problem, self.grid.boundaries)
        check_start(self.replayer, self.plan)
        self.attempts: list[Attempt] = []
        self.outcomes: list[Outcome] = []
        self.notes: list[str] = []
        self.cost_size = 1.0
        self.found_switches = False

    def run(self, plan: Motion, epsilons: tuple[float, ...]) -> Outcome:
        """``epsilons`` says how far the first start may be trusted."""
        problem, settings = self.problem, self.settings
        has_choice = bool(problem.having(Role.CONTROL)) and epsilons is COLD
        starts = settings.starts or (3 if has_choice and settings.method != "plain" else 1)
        self.settings, rng = replace(settings, starts=starts), np.random.default_rng(settings.seed)
        with suppress(Stopped):
            for k in range(starts):
                self.budget.check()
                log.info(f"collocation: start {k + 1} of {starts}")
                start = guess.random_plan(problem, plan, rng) if k else plan
                motion, cost = guess.simulated(self.replayer, start)
                if undefined := guess.undefined_along(problem, motion):
                    if k == starts - 1 and not self.outcomes:
                        raise InputError(
                            f"m.{undefined} has no value along the starting guess. Give the "
                            "variables in it other initial values, or bounds."
                        )
                    continue
                self.cost_size = self.cost_size if self.outcomes else abs(cost) or 1.0
                self.solve(
                    self.grid, motion, scales_of(problem, motion, cost), COLD if k else epsilons
                )
            if epsilons is not COLD and self._best().violation > VIOLATION:
                # A loose relaxation can buckle a balanced push, in a way only the grid allows.
                log.info("collocation: again, keeping closer to the start")
                motion, cost = guess.simulated(self.replayer, plan)
                self.solve(self.grid, motion, scales_of(problem, motion, cost), TIGHT)
            self._refine()
            if settings.detect_switches and self._best().solved:
                self.detect_switches(self._best())
        if settings.controls == "free" and (epsilons is not COLD or self.budget.status):
            unsolved = self._judged(plan, plan.times, None)
            if not self.outcomes or (
                unsolved.violation <= 1e-9 and self._beats(unsolved, self._best())
            ):
                return unsolved
        return self._best() if self.outcomes else self._judged(plan, plan.times, None)

    def solve(
        self, grid: Grid, start: Motion, scales: Scales, epsilons: tuple[float, ...]
    ) -> Outcome:
        attempt = self._collocation(scales).solve(grid, start, epsilons)
        self.attempts.append(attempt)
        for other in self.outcomes:  # several starts often end in one optimum
            if other.solved and other.attempt is not None and attempt.outcome == "solved":
                same_grid = len(other.boundaries) == len(grid.boundaries)
                if same_grid and math.isclose(
                    other.attempt.solution.cost, attempt.solution.cost, rel_tol=1e-7
                ):
                    return other
        self.outcomes.append(self._judged(attempt.solution.motion, grid.boundaries, attempt))
        return self.outcomes[-1]

    def detect_switches(self, even: Outcome) -> Outcome:
        log.info("collocation: finding the switches")
        if even.replay is not None:
            attempt = self._collocation(self._scales(even)).with_switches(
                self.grid, even.replay.motion
            )
            self.attempts.append(attempt)
            if attempt.outcome == "solved":
                solution, self.found_switches = attempt.solution, True
                self.outcomes = [self._judged(solution.motion, solution.boundaries, attempt)]
                return self.outcomes[0]
        self.notes.append("Switch detection did not converge; the grid is the even one.")
        return even

    def checked_replay(self, outcome: Outcome) -> dict[str, float]:
        """The cost with other steps. The outcome's replay is refined if they disagree."""
        if outcome.replay is None:
            return {}
        steps = len(outcome.replay.motion.times) - 1
        other = self._replay(outcome.plan, outcome.boundaries, steps // 2)
        if other is None:
            return {}
        size = max(abs(other.cost), 1e-4 * self.cost_size)
        if (
            abs(other.cost - outcome.replay.cost) > REPLAY_ACCURACY * size
            and self.budget.remaining > 0
        ):
            finer = [self._replay(outcome.plan, outcome.boundaries, k * steps) for k in (4, 8)]
            if finer[0] is not None and finer[1] is not None:
                other, outcome.replay = finer[0], finer[1]
        return {f"{len(other.motion.times) - 1} steps": other.cost}

    def _refine(self) -> None:
        """Halve the elements while the grid and the replay disagree, unless the user chose them."""
        for _ in range(
            2 if self.settings.elements is None and self.settings.method != "plain" else 0
        ):
            best, grid = self._best(), self.grid
            if not best.solved or best.attempt is None or best.replay is None:
                return
            allowed = GRID_AGREEMENT * max(abs(best.replay.cost), 1e-4 * self.cost_size)
            agrees = abs(best.attempt.solution.cost - best.replay.cost) <= allowed
            if best.violation <= VIOLATION and (agrees or best.attempt.variables > _REFINED_UP_TO):
                return
            log.info(
                f"collocation: the replay disagrees, so again with {2 * grid.elements} elements"
            )
            finer = even_grid(self.problem.landmarks, grid.scheme, grid.points, 2 * grid.elements)
            if self.solve(finer, best.replay.motion, self._scales(best), WARM) is not self._best():
                return
            self.grid = finer

    def _collocation(self, scales: Scales) -> Collocation:
        return Collocation(self.problem, scales, self.settings, self.solver, self.budget)

    def _scales(self, outcome: Outcome) -> Scales:
        assert outcome.replay is not None
        size = max(abs(outcome.replay.cost), 1e-3 * self.cost_size)
        return scales_of(self.problem, outcome.replay.motion, size)

    def _replay(self, plan: Motion, boundaries: np.ndarray, steps: int) -> Replay | None:
        try:
            replay = self.replayer(plan, boundaries, steps)
        except InputError:
            raise
        except (ReplayError, ArithmeticError, ValueError):
            return None
        return replay if math.isfinite(replay.cost) else None

    def _judged(self, plan: Motion, boundaries: np.ndarray, attempt: Attempt | None) -> Outcome:
        steps = max(REPLAY_STEPS, 4 * len(boundaries))
        return Outcome(plan, boundaries, self._replay(plan, boundaries, steps), attempt)

    def _beats(self, one: Outcome, other: Outcome) -> bool:
        if not other.solved or other.replay is None:
            return self.budget.status is not None
        assert one.replay is not None
        return self.problem.sense * (other.replay.cost - one.replay.cost) > 1e-6 * abs(
            one.replay.cost
        )

    def _best(self) -> Outcome:
        def badness(outcome: Outcome) -> tuple:
            cost = math.inf if outcome.replay is None else self.problem.sense * outcome.replay.cost
            return not outcome.solved, max(outcome.violation, VIOLATION), cost

        return min(self.outcomes, key=badness)
