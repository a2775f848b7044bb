"""Solve a Problem on one grid, holding only the contacts that can close."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import WARM, Attempt, solve_transcription
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.scales import Scales
from sweepopt.collocation.switches import switching_grid
from sweepopt.collocation.transcription import Transcription
from sweepopt.process.evaluator import Evaluator
from sweepopt.process.problem import Motion, Problem
from sweepopt.runtime import Budget
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

FEW_CONTACTS = 12  # up to this many, every contact is held everywhere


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

    def solve(self, grid: Grid, guess: Motion, epsilons: Sequence[float]) -> Attempt:
        """Left-out contacts that the solution violates join the model, and it is solved again."""
        everything = len(self.problem.contacts) <= FEW_CONTACTS or self.settings.method == "plain"
        held = (self._least_gaps(grid.boundaries, guess) < self.near) | everything
        iterations, began = 0, self.budget.elapsed
        while True:
            constant = self.settings.controls == "constant"
            transcription = Transcription(
                self.problem, grid, guess, self.scales, held, constant, self.budget
            )
            attempt = solve_transcription(
                transcription,
                self.solver,
                self.settings.relaxation,
                epsilons,
                self.budget,
                self.max_iterations,
                self.anchor,
            )
            iterations += attempt.iterations
            if attempt.outcome != "solved" or held.all():
                break
            least = self._least_gaps(attempt.solution.boundaries, attempt.solution.motion)
            if not (missed := (least < -1e-9) & ~held).any():
                break
            log.info(f"  {missed.any(axis=0).sum()} more pairs can touch; solving again")
            held |= least < self.near
            if least.min() > -self.near and not grid.phases:
                guess, epsilons = attempt.solution.motion, epsilons if self.anchor else WARM
        return replace(attempt, iterations=iterations, seconds=self.budget.elapsed - began)

    def with_switches(self, grid: Grid, replayed: Motion) -> Attempt:
        """Element ends on the switches of a replayed solution, as unknowns."""
        grid = switching_grid(self.problem, grid, replayed)
        problem, attempt = self.problem, self.solve(grid, replayed, WARM)
        formulas = (*problem.equations, *problem.path, *problem.integrands, *self.gaps.formulas)
        # A rule that computes with t was called at the guessed times, so go round until they hold.
        for _ in range(20 if any(formula.varying for formula in formulas) else 0):
            found = attempt.solution
            moved = np.abs(found.boundaries - grid.boundaries).max()
            if attempt.outcome != "solved" or moved < 1e-9 * problem.span:
                break
            grid = replace(grid, boundaries=found.boundaries)
            again = self.solve(grid, found.motion, WARM)
            attempt = replace(
                again,
                iterations=attempt.iterations + again.iterations,
                seconds=attempt.seconds + again.seconds,
            )
        return attempt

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
