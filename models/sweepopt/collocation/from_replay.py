"""Collocation from a replay, on a problem that holds only the pairs of discs that come near."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.defects import correction, with_integrals_shifted
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.collocation.scales import scales_of
from sweepopt.errors import InputError
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.discs import with_all_pairs, with_pairs
from sweepopt.problem.packing import is_packing
from sweepopt.runtime import Budget
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

NEAR = 0.75  # radii: a pair is held in the elements where its gap falls below this


class Undefined(InputError):
    """A formula has no value along a start."""


@dataclass(frozen=True)
class Approach:
    epsilons: Sequence[float]  # the looser the first relaxation, the less the start is trusted
    straying: float = 0.0  # what it costs to stray from the start by NEAR, in per cent
    corrected: bool = False  # whether the grid is made to agree with the start's replay
    switches: bool = False
    iterations: int = 1000
    relaxation: str | None = None  # in place of the setting


def require_room(problem: Problem, grid: Grid, settings: Settings) -> None:
    pairs = 0
    if (discs := problem.discs) is not None:
        n, plain = len(discs.radius), settings.is_plain
        pairs = math.comb(n, 2) + n * len(discs.walls) if plain else 3 * n
    size = (len(problem.series) + 2 * pairs) * grid.elements * grid.points
    advice = "Use fewer elements, or the method shooting."
    limits.require_at_most(size, limits.MODEL_SIZE, "variables for IPOPT", advice)


@dataclass
class Collocator:
    problem: Problem
    settings: Settings
    solver: Solver
    budget: Budget
    controls: str  # their kind

    def solve(self, grid: Grid, start: Replay, cost: float, approach: Approach) -> Attempt:
        """Solve from a replay, and again with more pairs for as long as further ones touch.

        ``cost`` is the size of the cost. The solution's series begin with the problem's.
        """
        discs, motion = self.problem.discs, start.motion
        pairs = self._pairs_near(motion.values[::-1][:: len(motion.times) // 100 + 1], 2 * NEAR)
        iterations = 0
        while True:
            self.budget.check()
            plain = self.settings.is_plain
            problem = with_all_pairs(self.problem) if plain else with_pairs(self.problem, pairs)
            guess = self._guess(problem, start)
            if undefined := undefined_along(problem, guess):
                raise Undefined(
                    f"m.{undefined} has no value along the starting guess. Give the variables in "
                    "it other initial values, or bounds."
                )
            scales = scales_of(problem, guess, cost)
            collocation = Collocation(problem, scales, self.settings, self.solver, self.budget)
            collocation.max_iterations, collocation.controls = approach.iterations, self.controls
            collocation.relaxation = approach.relaxation or collocation.relaxation
            collocation.prunes = discs is not None or is_packing(problem)
            if discs is not None and problem.contacts:
                collocation.near = NEAR * discs.radius.min() / scales.gaps.max()
                collocation.anchor = approach.straying / collocation.near**2
            if plain and discs is not None:  # a cold start
                states = problem.having(Role.STATE)
                guess = replace(
                    guess,
                    values=guess.values * 0
                    + np.isin(range(len(problem.series)), states) * guess.values[0],
                )
            if approach.switches:
                attempt = collocation.with_switches(grid, guess)
            elif approach.corrected:
                attempt = _corrected(collocation, grid, guess, start.integrals, approach.epsilons)
            else:
                attempt = collocation.solve(grid, guess, approach.epsilons)
            attempt.iterations = iterations = iterations + attempt.iterations
            rows = attempt.solution.motion.values
            if plain or attempt.outcome != Outcome.SOLVED or self._pairs_near(rows, 0.0) <= pairs:
                return attempt
            log.info("  further pairs can touch; solving again")
            pairs |= self._pairs_near(rows, 2 * NEAR)

    def _pairs_near(self, rows: Iterable[np.ndarray], radii: float) -> set[tuple[int, int]]:
        if (discs := self.problem.discs) is None:
            return set()
        pairs, reach = Pairs(discs.radius, discs.walls), radii * discs.radius.min()
        found = [pairs.near(row[discs.centres], reach)[0] for row in rows]
        return set(map(tuple, np.concatenate(found).tolist()))

    def _guess(self, problem: Problem, start: Replay) -> Motion:
        """Return the replay with a series for each pair's η, or the plan alone if it failed."""
        followed = math.isfinite(start.cost)
        motion = start.motion if followed else held(self.problem, start.plan)
        values = np.pad(
            motion.values, ((0, 0), (0, len(problem.series) - len(self.problem.series)))
        )
        if (discs := self.problem.discs) is not None and followed:
            names = [*discs.names, *discs.wall_names[::-1]]
            series = {contact.index: contact.multiplier for contact in problem.contacts}
            for frame, i, j, eta in zip(*(part.tolist() for part in start.pushes), strict=True):
                if (s := series.get((names[i], names[j]))) is not None:
                    values[frame, s] = eta
        return replace(motion, values=values)


def _corrected(
    collocation: Collocation,
    grid: Grid,
    replayed: Motion,
    integrals: np.ndarray,
    epsilons: Sequence[float],
) -> Attempt:
    missed, guess, *given = correction(collocation.problem, grid.boundaries, replayed, integrals)
    problem = collocation.problem
    collocation.problem = with_integrals_shifted(problem, missed)
    attempt = collocation.solve(grid, guess, epsilons, *given)
    assert (plain := attempt.transcribe) is not None
    return replace(
        attempt,
        solution=replace(attempt.solution, problem=problem),
        transcribe=lambda other: plain(with_integrals_shifted(other, missed)),
    )


def held(problem: Problem, plan: Plan) -> Motion:
    """Return a motion with the plan's controls, and all else left at its start."""
    values = np.tile(plan.start, (len(plan.boundaries), 1))
    values[:, problem.having(Role.CONTROL)] = plan.at(plan.boundaries)
    return Motion(plan.boundaries, values, plan.statics)


def undefined_along(problem: Problem, motion: Motion) -> str | None:
    """Return the name of a formula that has no value somewhere on the motion, or None."""
    formulas = [*problem.equations, *problem.integrands, *problem.path]
    finite = np.isfinite(Evaluator(problem, formulas).values(motion)).all(axis=0)
    return None if finite.all() else formulas[int(finite.argmin())].name
