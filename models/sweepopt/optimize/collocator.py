"""Collocation from a replay, on a problem that holds only the pairs of discs that come near."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.defects import correction
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.scales import scales_of
from sweepopt.errors import InputError
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.grid_errors import anchored, growth
from sweepopt.optimize.guesses import held, undefined_along
from sweepopt.process.discs import with_all_pairs, with_pairs
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.runtime import Budget
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

NEAR = 0.75  # radii: a pair is held in the elements where its gap falls below this
UNSTABLE = 30.0  # from this growth on, only a high order keeps the replay on the grid's motion
OPEN_LOOP_UP_TO = 1e7  # growth. Beyond it, rounding errors alone lead any replay astray


class Undefined(InputError):
    """A formula has no value along a start."""


@dataclass(frozen=True)
class Approach:
    epsilons: Sequence[float]  # the looser the first relaxation, the less the start is trusted
    straying: float = 0.0  # what it costs to stray from the start by NEAR, in per cent
    corrected: bool = False  # whether the grid is made to agree with the start's replay
    switches: bool = False
    iterations: int = 1000


def collocate(
    contest: Contest,
    start: Candidate,
    approach: Approach,
    grid: Grid | None = None,
    kind: str | None = None,
) -> Candidate:
    """Give IPOPT one NLP, and enter what comes of it in the contest."""
    grid, judge = grid or contest.grid, contest.judge
    what = f"{grid.scheme}, {grid.elements} elements"
    log.info(f"collocation: {'finding the switches' if approach.switches else what}")
    settings = replace(contest.settings, controls=kind or contest.shooting.kind_of(start.plan))
    collocator = Collocator(contest.problem, settings, contest.solver, contest.budget)
    size = max(judge.size(start), 1e-3 * judge.cost_scale)
    attempt = collocator.solve(grid, start.replay, size if math.isfinite(size) else 1.0, approach)
    return enter(contest, attempt, start.plan)


def enter(contest: Contest, attempt: Attempt, otherwise: Plan) -> Candidate:
    """Replay IPOPT's answer; or the plan given, if it has none."""
    contest.attempts.append(attempt)
    judge, solution, solved = contest.judge, attempt.solution, attempt.solved
    first = solution.motion.values[0, : len(contest.problem.series)]
    plan = Plan(solution.boundaries, solution.controls, first, solution.motion.statics)
    stage = "collocation" if solved else "unfinished collocation"
    plan = contest.fitted(plan) if np.isfinite(plan.controls).all() else otherwise
    found = judge.judged(stage, [plan], [solution.cost])[0]
    close = abs(found.replay.cost - solution.cost) <= 1e-4 * abs(solution.cost)
    if solved and not contest.shooting.rugged and not (close and found.replay.violation < 1e-4):
        contest.growth = growth(contest.problem, solution)
        if contest.growth > OPEN_LOOP_UP_TO:
            found = judge.judged(stage, [anchored(plan, solution)], [solution.cost])[0]
    found.attempt, found.grid, found.switches = attempt, attempt.grid, bool(attempt.grid.phases)
    contest.candidates.append(found)
    return found


def require_room(contest: Contest) -> None:
    problem, grid, pairs = contest.problem, contest.grid, 0
    if (discs := problem.discs) is not None:
        n, plain = len(discs.radius), contest.settings.method == "plain"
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

    def solve(self, grid: Grid, start: Replay, cost: float, approach: Approach) -> Attempt:
        """``cost`` is the size of the cost. The solution's series begin with the problem's."""
        discs, motion = self.problem.discs, start.motion
        pairs = self._pairs_near(motion.values[::-1][:: len(motion.times) // 100 + 1], 2 * NEAR)
        iterations = 0
        while True:
            self.budget.check()
            plain = self.settings.method == "plain"
            problem = with_all_pairs(self.problem) if plain else with_pairs(self.problem, pairs)
            guess = self._guess(problem, start)
            if undefined := undefined_along(problem, guess):
                raise Undefined(
                    f"m.{undefined} has no value along the starting guess. Give the variables in "
                    "it other initial values, or bounds."
                )
            scales = scales_of(problem, guess, cost)
            collocation = Collocation(problem, scales, self.settings, self.solver, self.budget)
            collocation.max_iterations = approach.iterations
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
                collocation.problem, guess, *given = correction(
                    problem, grid.boundaries, guess, start.integrals
                )
                attempt = collocation.solve(grid, guess, approach.epsilons, *given)
            else:
                attempt = collocation.solve(grid, guess, approach.epsilons)
            attempt.iterations = iterations = iterations + attempt.iterations
            rows = attempt.solution.motion.values
            if plain or attempt.outcome != "solved" or self._pairs_near(rows, 0.0) <= pairs:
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
        """The replay, with a series for each pair's η; the plan alone if it cannot be followed."""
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
