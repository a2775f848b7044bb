"""The one refinement loop: split pieces until the motion and the controls meet the tolerance."""

import logging
import math
from dataclasses import replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import TIGHT, WARM, Attempt
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.collocation.modes import phases_of_replay
from sweepopt.collocation.neighbours import order_of
from sweepopt.collocation.switches import solve_with_modes, solve_with_modes_from
from sweepopt.motion.plan import BROKEN
from sweepopt.optimize import grid_errors
from sweepopt.optimize.coarse_solves import collocation_near, outcome, told
from sweepopt.optimize.collocator import UNSTABLE, collocate, enter
from sweepopt.optimize.descents import polish, propose_descents
from sweepopt.optimize.evaluation import Candidate
from sweepopt.optimize.pool import FailedCheck, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Role

log = logging.getLogger("sweepopt")

_LARGEST = 30_000  # values on the grid; a finer one would take minutes
_EAGER_ROUNDS = 3  # so long, constraints are to hold with a margin
_DESCENT_ITERATIONS = 1000  # of IPOPT's take as long as one descent that locates switches
_LOST_ROUNDS = 2  # so long, an unstable motion may be far from its replay and still be refined
_MOST_ROUNDS = 12  # a safeguard; the limits on size and work usually come first
_GRID_SHARE = 0.2  # of the tolerance, for the motion's error; the controls' error needs the rest
_PROGRESS = 0.7  # a round that leaves more than this share of the motion's error is a setback
_MOST_SETBACKS = 2  # then the error is not of a kind that finer elements remove
_UNSTABLE_POINTS = 5  # a plant that magnifies errors needs a high order
_POINTS = 3  # of Radau's, for a motion that fewer do not follow
_MANY_ELEMENTS = 150  # rather than so many constant pieces, free controls become lines
_LOST = (0.75, 0.25)  # the replay's distance from the grid's cost: at first, and once refined
_MOST_WORK = 1.5e6  # IPOPT's iterations × variables, which take about 20 µs each


def refined(pool: SolutionPool, current: Candidate) -> FailedCheck | None:
    """Refine a candidate's grid, and return a failed check if it stays short of the tolerance.

    What a round gains tells how much the control errors that are left are worth.
    """
    settings, problem, evaluation = pool.settings, pool.problem, pool.evaluation
    if settings.names_elements or settings.is_plain:
        return None
    tolerance, to_gain, work, setbacks = settings.tolerance, math.inf, 0.0, 0
    for round_ in range(_MOST_ROUNDS):
        if (other := _with_the_replays_modes(pool, current)) is not current:
            current, to_gain = other, math.inf
        switches = [phase.end for phase in current.grid.phases] if current.grid else []
        errors = grid_errors.control_errors(problem, current.plan, switches)
        coarse = errors.any() and settings.controls != "constant" and to_gain > tolerance / 2
        astray = current.solved and not evaluation.bears_out(current, _GRID_SHARE)
        if astray and round_ >= _EAGER_ROUNDS and evaluation.holds(current):
            error = max(evaluation.apart(current), evaluation.bought(current))
            astray = error > _GRID_SHARE * tolerance
        if evaluation.attains_bound(current) or not (coarse or astray):
            return None
        # With contacts, the grid's optimum may be a balancing act that no finer grid makes true.
        lost = astray and evaluation.apart(current) > _LOST[min(round_, 1)]
        # With its switches located, it may be an unstable motion that a higher order follows.
        is_unstable = pool.growth > UNSTABLE or bool(switches and pool.problem.discs is None)
        if lost and current.replay.spells and not (is_unstable and round_ < _LOST_ROUNDS):
            return None
        parts = np.ones(len(errors), dtype=int)
        if coarse:
            goal = 1 / 3 if to_gain == math.inf else tolerance / 3 / to_gain
            parts = grid_errors.parts_for(errors, goal)
        if astray:
            by_motion = grid_errors.parts_for(_motion_errors(pool, current) ** 2 + 1e-300, 0.1)
            parts = np.maximum(parts, by_motion)
        if higher := _of_higher_order(pool, current, astray, int(parts.sum())):
            log.info(f"refining to {higher[0].points} points, with {higher[1]} controls")
            finer = _on_grid(pool, current, *higher)
            if finer.solved:
                to_gain = math.inf if finer.plan.is_linear != current.plan.is_linear else to_gain
                current = finer
                continue
            pool.forget(finer)
        too_large = parts.sum() > min(_LARGEST / len(problem.series), limits.ELEMENTS)
        if (
            too_large
            or work > _MOST_WORK * 1e-3 / min(tolerance, 1e-3)
            or setbacks == _MOST_SETBACKS
        ):
            break
        log.info(f"refining to {parts.sum()} elements")
        finer = _on_finer_pieces(pool, current, parts)
        objective = current.replay.cost if current.objective is None else current.objective
        if finer.objective is None or (current.solved and not finer.solved):
            break
        work += (
            finer.attempt.iterations * finer.attempt.variables
            if finer.attempt
            else _descent_work(pool, finer)
        )
        gain = abs(objective - finer.objective) / max(evaluation.size(finer), 1e-300)
        if coarse:
            left = min(math.sqrt(np.sum(errors / parts**2) / errors.sum()), 0.9)
            to_gain = gain * left / (1 - left)
        if not round_ and not astray and gain < tolerance / 4:
            # Good enough. But a contact that began in the wrong element may have moved.
            moved = current.replay.spells and pool.gain(current, [finer]) > tolerance / 100
            if not moved:
                pool.forget(finer)
            return None
        setbacks += (
            astray
            and gain < tolerance
            and evaluation.apart(finer) > _PROGRESS * evaluation.apart(current)
        )
        current = finer
    return FailedCheck(
        f"Refinement stopped at {len(current.plan.controls)} elements, short of the tolerance.",
        "Try more --elements, or --controls linear.",
    )


def _descent_work(pool: SolutionPool, found: Candidate) -> float:
    """Return the work of a descent among switches, in the units of IPOPT's."""
    values = len(found.plan.controls) * len(pool.problem.series)
    return _DESCENT_ITERATIONS * values if pool.jumps else 0.0


def _restarted(pool: SolutionPool, answer: Candidate) -> Candidate:
    """Replay an answer with each element begun from the grid's states."""
    assert answer.attempt is not None
    return pool.evaluation.evaluate(
        Stage.UNNAMED, [grid_errors.anchored(answer.plan, answer.attempt.solution)]
    )[0]


def _motion_errors(pool: SolutionPool, answer: Candidate) -> np.ndarray:
    assert answer.attempt is not None
    restarted = _restarted(pool, answer).replay
    return grid_errors.motion_errors(pool.problem, answer.attempt.solution, restarted)


def _on_finer_pieces(pool: SolutionPool, current: Candidate, parts: np.ndarray) -> Candidate:
    """Solve again on split pieces, by the method that gave the candidate."""
    boundaries = grid_errors.split(current.plan.boundaries, parts)
    if current.attempt is None or current.grid is None:
        plans, shooting = [current.plan.on(boundaries)], pool.shooting
        if shooting.rugged:
            return polish(pool, current.stage, plans, current, 1.0, pool.budget.remaining)[0]
        found = shooting.converge(plans, current.replay, pool.evaluation.size(current), 400)
        return propose_descents(pool, current.stage, found)[0]
    grid = replace(current.grid, boundaries=boundaries)
    return _on_grid(pool, current, grid, pool.shooting.kind_of(current.plan))


def _of_higher_order(
    pool: SolutionPool, current: Candidate, astray: bool, elements: int
) -> tuple[Grid, str] | None:
    """Return a grid and a kind of control that do better than so many elements would, if any."""
    settings, grid, kind = pool.settings, current.grid, pool.shooting.kind_of(current.plan)
    if grid is None or pool.problem.discs is not None or settings.names_scheme:
        return None
    many = elements > _MANY_ELEMENTS and kind == "free" and pool.problem.having(Role.CONTROL)
    if grid.points < _POINTS and (astray or many):
        grid = replace(grid, scheme="radau", points=_POINTS)
    return (grid, BROKEN if many else kind) if many or grid is not current.grid else None


def _on_grid(pool: SolutionPool, current: Candidate, grid: Grid, kind: str) -> Candidate:
    """Solve again on another grid, from IPOPT's answer."""
    assert current.attempt is not None
    start, settings = current, pool.settings
    if pool.growth > UNSTABLE:
        start = _restarted(pool, current)
        grid = grid if settings.names_scheme else replace(grid, points=_UNSTABLE_POINTS)
    if not grid.phases or pool.problem.discs is not None:
        return collocate(pool, start, Approach(WARM, switches=current.switches), grid, kind)
    attempt, motion = current.attempt, current.attempt.solution.motion
    collocation = _like(pool, current, attempt)
    collocation.controls = kind
    attempt = solve_with_modes_from(collocation, grid, grid, collocation.solve(grid, motion, WARM))
    if attempt.outcome == Outcome.FAILED and not pool.jumps:  # then the modes need no element ends
        pool.count(attempt)
        return collocate(pool, start, Approach(TIGHT), replace(grid, phases=()), kind)
    return enter(pool, attempt, current.plan)


def _with_the_replays_modes(pool: SolutionPool, current: Candidate) -> Candidate:
    """Solve again with the modes of the replay, if they differ from the grid's.

    A brief mode of the replay may be what the grid lacks, and no finer grid would find it.
    """
    attempt, evaluation = current.attempt, pool.evaluation
    if attempt is None or not attempt.grid.phases or pool.problem.discs is not None:
        return current
    if (
        pool.search.kept
        or evaluation.bears_out(current, 0.05)
        or not evaluation.bears_out(current, 50)
    ):
        return current
    collocation, grid = _like(pool, current, attempt), attempt.grid
    phases = phases_of_replay(pool.problem, collocation.scales, current.replay)
    if not len(order_of(grid.phases)) < len(phases) <= 2 * len(grid.phases) + 2:
        return current
    other = solve_with_modes(collocation, grid, phases, attempt.solution.motion)
    log.debug(f"  {told(phases)} → {told(other.grid.phases)}: {outcome(other)}")
    if other.solved and order_of(other.grid.phases) != order_of(grid.phases):
        return enter(pool, other, current.plan)
    pool.count(other)
    return current


def _like(pool: SolutionPool, current: Candidate, attempt: Attempt) -> Collocation:
    kind = pool.shooting.kind_of(current.plan)
    collocation = collocation_near(pool, attempt.solution.motion, attempt.solution.cost, kind)
    collocation.max_iterations = 300
    return collocation
