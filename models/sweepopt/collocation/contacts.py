"""Solve a Problem on one grid, holding only the contacts that can close."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.builder import Builder
from sweepopt.collocation.grid import SHORTEST, Grid
from sweepopt.collocation.homotopy import WARM, Attempt, solve_transcription
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.nodes import Nodes
from sweepopt.collocation.scales import Scales, runaway_states, shrunk
from sweepopt.collocation.switches import switching_grid, with_phases
from sweepopt.collocation.transcription import Transcription
from sweepopt.motion.evaluator import Evaluator
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

FEW_CONTACTS = 12  # up to this many, every contact is held everywhere
RESCALINGS = 20  # each gains some eight digits


@dataclass
class Collocation:
    problem: Problem
    scales: Scales
    settings: Settings
    solver: Solver
    budget: Budget
    near: float = 0.03  # a contact is held where its scaled gap is below this
    max_iterations: int = 1000
    anchor: float = 0.0  # see solve_transcription

    def __post_init__(self) -> None:
        self.gaps = Evaluator(self.problem, [contact.gap for contact in self.problem.contacts])

    def solve(
        self,
        grid: Grid,
        guess: Motion,
        epsilons: Sequence[float],
        defects: np.ndarray | None = None,
        closed: np.ndarray | None = None,
    ) -> Attempt:
        """Left-out contacts that the solution violates join the model, and it is solved again.

        ``defects[element, state]`` is added to that state's change, as a constant extra rate.
        ``closed[element, contact]``, or ``closed[element, point, contact]``, gives the contact
        sequence: there the gap is 0, and elsewhere η is. A grid with phases brings its own.
        """
        problem, contacts = self.problem, range(len(self.problem.contacts))
        if defects is None:
            defects = np.zeros((grid.elements, len(problem.having(Role.STATE))))
        if grid.phases:
            patterns = [[k in phase.closed for k in contacts] for phase in grid.phases]
            closed = np.repeat(patterns, [phase.elements for phase in grid.phases], axis=0)
        everything = len(contacts) <= FEW_CONTACTS or self.settings.method == "plain"
        held = (self._least_gaps(grid.boundaries, guess) < self.near) | everything
        if closed is not None:
            closed = (closed[:, None] if closed.ndim == 2 else closed).astype(bool)
            held |= closed.any(axis=1)
        iterations, began, rescalings = 0, self.budget.elapsed, 0
        runaway = runaway_states(problem, guess)
        while True:
            width = len(problem.series) - len(contacts) + int(held.sum(axis=1).mean())
            size = width * grid.elements * grid.points
            limits.require_at_most(size, limits.MODEL_SIZE, "variables", "Use fewer elements.")
            shape = (grid.elements, grid.points, len(contacts))
            pushing = np.broadcast_to(held[:, None] if closed is None else closed, shape)
            builder, kind = Builder(self.budget), self.settings.controls
            nodes = Nodes(builder, problem, grid, guess, self.scales, kind, pushing, defects)
            attempt = solve_transcription(
                Transcription(nodes, held, sequence_given=closed is not None),
                self.solver,
                self.settings.relaxation,
                epsilons,
                self.budget,
                self.max_iterations,
                self.anchor,
            )
            iterations += attempt.iterations
            if attempt.outcome != "solved":
                break
            found = attempt.solution
            # At a runaway guess's scale the true motion is round-off: anything passes as solved.
            if scales := shrunk(problem, self.scales, runaway, found.motion, found.cost):
                self.scales, guess, rescalings = scales, found.motion, rescalings + 1
                if rescalings < RESCALINGS:
                    continue
                attempt = replace(attempt, outcome="failed", message="the states' size is unclear")
                break
            if held.all():
                break
            least = self._least_gaps(found.boundaries, found.motion)
            if not (missed := (least < -1e-9) & ~held).any():
                break
            log.info(f"  {missed.any(axis=0).sum()} more pairs can touch; solving again")
            held |= least < self.near
            if least.min() > -self.near and not grid.phases:
                guess, epsilons = found.motion, epsilons if self.anchor else WARM
        return replace(attempt, iterations=iterations, seconds=self.budget.elapsed - began)

    def with_switches(self, grid: Grid, replayed: Motion) -> Attempt:
        """Element ends on the switches of a replayed solution, as unknowns."""
        problem, phased = self.problem, switching_grid(self.problem, grid, replayed, self.gaps)
        attempt = self.solve(phased, replayed, WARM)
        # A switch that went far leaves its phases too few elements, or stopped at their least size.
        for _ in range(4):
            cuts = np.cumsum([0, *(phase.elements for phase in phased.phases)])
            ends = attempt.solution.boundaries[cuts]
            growth = np.diff(ends) / np.diff(phased.boundaries[cuts])
            if attempt.outcome != "solved" or (growth.min() > 1.01 * SHORTEST and growth.max() < 2):
                break
            moved = with_phases(grid, list(phased.phases), ends)
            try:
                again = _after(attempt, self.solve(moved, attempt.solution.motion, WARM))
            except Stopped:
                return attempt
            gain = problem.sense * (attempt.solution.cost - again.solution.cost) / self.scales.cost
            if again.outcome != "solved" or (growth.max() < 2 and gain < 1e-5):
                attempt = replace(attempt, iterations=again.iterations, seconds=again.seconds)
                break
            attempt, phased = again, moved
        # A rule that computes with t was called at the guessed times, so go round until they hold.
        for _ in range(20 if self._calls_rules_with_time(grid.boundaries) else 0):
            found = attempt.solution
            shift = np.abs(found.boundaries - phased.boundaries).max()
            if attempt.outcome != "solved" or shift < 1e-9 * problem.span:
                break
            phased = replace(phased, boundaries=found.boundaries)
            attempt = _after(attempt, self.solve(phased, found.motion, WARM))
        return attempt

    def _calls_rules_with_time(self, times: np.ndarray) -> bool:
        problem, inner = self.problem, times[1:-1].tolist()
        formulas = (*problem.equations, *problem.path, *problem.integrands, *self.gaps.formulas)
        return any(formula.varying for formula in formulas) or any(
            len(set(map(series.bounds, inner))) > 1 for series in problem.series
        )

    def _least_gaps(self, boundaries: np.ndarray, motion: Motion) -> np.ndarray:
        """By element and contact, scaled."""
        times = motion.times
        if len(times) > 6 * len(boundaries):
            times = times[:: len(times) // (3 * len(boundaries))]
        times = np.union1d(times, boundaries)
        gaps = self.gaps.values(Motion(times, motion.sampled(times), motion.statics))
        ends = np.searchsorted(times, boundaries)
        least = np.minimum(np.minimum.reduceat(gaps, ends[:-1]), gaps[ends[1:]])
        return least / self.scales.gaps


def _after(earlier: Attempt, attempt: Attempt) -> Attempt:
    """With the work of both."""
    iterations, seconds = earlier.iterations + attempt.iterations, earlier.seconds + attempt.seconds
    return replace(attempt, iterations=iterations, seconds=seconds)
