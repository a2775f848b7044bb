"""Solve a Problem on one grid, holding only the contacts that can close."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sweepopt import limits
from sweepopt.collocation.builder import Builder
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import WARM, Attempt, Homotopy
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.collocation.modes import readings
from sweepopt.collocation.nodes import Nodes
from sweepopt.collocation.scales import Scales, runaway_states, shrunk
from sweepopt.collocation.switches import solve_with_modes
from sweepopt.collocation.transcription import Transcription
from sweepopt.motion.evaluator import Evaluator
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.runtime import Budget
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
    prunes: bool = False  # whether the contacts are between bodies, most of which never meet
    keeps_phases: bool = False  # even those that shrink to nothing
    near: float = 0.03  # a contact is held where its scaled gap is below this
    max_iterations: int = 1000
    anchor: float = 0.0  # see Homotopy
    ceiling: float = math.inf  # likewise
    with_duals: bool = True  # likewise
    finishes: bool = True  # if not, complementarity and the end conditions need not hold exactly

    def __post_init__(self) -> None:
        self.controls, self.relaxation = self.settings.controls, self.settings.relaxation

    @cached_property
    def gaps(self) -> Evaluator:
        return Evaluator(self.problem, [contact.gap for contact in self.problem.contacts])

    def solve(
        self,
        grid: Grid,
        guess: Motion,
        epsilons: Sequence[float],
        defects: np.ndarray | None = None,
        closed: np.ndarray | None = None,
    ) -> Attempt:
        """Solve on a grid with the contacts that are near.

        Left-out contacts that the solution violates join the model, and it is solved again.

        ``defects[element, state]`` is added to that state's change, as a constant extra rate.
        ``closed[element, contact]``, or ``closed[element, point, contact]``, gives the contact
        sequence: there the gap is 0, and elsewhere η is. A grid with phases brings its own.
        """
        problem, contacts = self.problem, range(len(self.problem.contacts))
        if defects is None:
            defects = np.zeros((grid.elements, len(problem.having(Role.STATE))))
        if grid.phases:
            patterns = [[k in phase.closed for k in contacts] for phase in grid.phases]
            closed = np.repeat(np.array(patterns, dtype=bool), np.diff(grid.cuts), axis=0)
        held = np.ones((grid.elements, len(contacts)), dtype=bool)
        if self.prunes and len(contacts) > FEW_CONTACTS and not self.settings.is_plain:
            held = self._least_gaps(grid.boundaries, guess) < self.near
        if closed is not None:
            closed = (closed[:, None] if closed.ndim == 2 else closed).astype(bool)
            held |= closed.any(axis=1)
        iterations, began, rescalings = 0, self.budget.elapsed, 0
        runaway = runaway_states(problem, guess)
        while True:
            width = len(problem.series) - len(contacts) + int(held.sum(axis=1).mean())
            size = width * grid.elements * grid.points
            limits.require_at_most(size, limits.MODEL_SIZE, "variables", "Use fewer elements.")
            transcribe = partial(self._transcribed, grid, guess, self.scales, defects, held, closed)
            homotopy = Homotopy(
                transcribe(problem, self.budget),
                self.solver,
                self.budget,
                self.max_iterations,
                self.anchor,
            )
            homotopy.ceiling, homotopy.with_duals = self.ceiling, self.with_duals
            attempt = homotopy.solve(self.relaxation, epsilons, self.finishes)
            iterations += attempt.iterations
            if not attempt.solved:
                break
            found = attempt.solution
            # At a runaway guess's scale the true motion is round-off: anything passes as solved.
            if scales := shrunk(problem, self.scales, runaway, found.motion, found.cost):
                self.scales, guess, rescalings = scales, found.motion, rescalings + 1
                if rescalings < RESCALINGS:
                    continue
                attempt = replace(
                    attempt, outcome=Outcome.FAILED, message="the states' size is unclear"
                )
                break
            if held.all():
                break
            least = self._least_gaps(found.boundaries, found.motion)
            if not (missed := (least < -1e-9) & ~held).any():
                break
            log.info(f"  {missed.any(axis=0).sum()} more pairs can touch; solving again")
            held = held | (least < self.near)
            if least.min() > -self.near and not grid.phases:
                guess, epsilons = found.motion, epsilons if self.anchor else WARM
        seconds = self.budget.elapsed - began
        return replace(attempt, iterations=iterations, seconds=seconds, transcribe=transcribe)

    def with_switches(self, grid: Grid, replayed: Motion) -> Attempt:
        """Solve with element ends as unknowns, begun on the switches of a replayed solution."""
        for phases in readings(self.problem, self.scales, replayed):
            attempt = solve_with_modes(self, grid, phases, replayed)
            if attempt.outcome in (Outcome.SOLVED, Outcome.STOPPED):
                break
        return attempt

    def _transcribed(
        self,
        grid: Grid,
        guess: Motion,
        scales: Scales,
        defects: np.ndarray,
        held: np.ndarray,
        closed: np.ndarray | None,
        problem: Problem,
        budget: Budget | None = None,
    ) -> Transcription:
        """Return the transcription on a grid.

        ``problem`` may have further statics, which are fixed. Later calls have no budget.
        """
        if problem.landmarks != (own := self.problem.landmarks):  # a Param has moved one
            grid = grid.moved(np.interp(grid.boundaries, own, problem.landmarks))
        given = np.array([static.bounds[0] for static in problem.statics[len(guess.statics) :]])
        guess = replace(guess, statics=np.r_[guess.statics, given])
        scales = replace(scales, statics=np.r_[scales.statics, np.ones(len(given))])
        shape = (grid.elements, grid.points, held.shape[1])
        pushing = np.broadcast_to(held[:, None] if closed is None else closed, shape)
        builder, kind = Builder(budget or Budget()), self.controls
        nodes = Nodes(builder, problem, grid, guess, scales, kind, pushing, defects)
        return Transcription(
            nodes, held, closed is not None, bool(grid.phases) or not self.finishes
        )

    def _least_gaps(self, boundaries: np.ndarray, motion: Motion) -> np.ndarray:
        """Return the least scaled gap, by element and contact."""
        times = motion.times
        if len(times) > 6 * len(boundaries):
            times = times[:: len(times) // (3 * len(boundaries))]
        times = np.union1d(times, boundaries)
        gaps = self.gaps.values(Motion(times, motion.sampled(times), motion.statics))
        ends = np.searchsorted(times, boundaries)
        least = np.minimum(np.minimum.reduceat(gaps, ends[:-1]), gaps[ends[1:]])
        return least / self.scales.gaps
