"""Solve for the sequence of modes that the user has given, as for a gait."""

import logging
from collections.abc import Iterator

from sweepopt.collocation.grid import Phase
from sweepopt.collocation.modes import canonical, joined, phases_of_replay
from sweepopt.collocation.switches import solve_with_modes
from sweepopt.errors import SweepoptError
from sweepopt.optimize import coarse_solves
from sweepopt.optimize.lines import guessed_motion, straight_lines
from sweepopt.optimize.mode_search import KeptModes
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.steps.smooth_start import smoothed
from sweepopt.problem.definition import Motion

log = logging.getLogger("sweepopt")


def keep_modes(pool: SolutionPool) -> None:
    """Solve the given sequence coarsely, from the first guess that works. No other plan can win."""
    kept, problem = pool.search.kept, pool.problem
    assert kept is not None
    log.info(f"keeping the {len(kept.phases)} phases that were given")
    for motion, others in _guesses(pool):
        phases = joined([canonical(problem, phase) for phase in _merged(kept, others)])
        attempt = solve_with_modes(
            coarse_solves.coarse_collocation(pool, motion, 0.0),
            coarse_solves.coarse_grid(pool, phases),
            phases,
            motion,
        )
        pool.count(attempt)
        if attempt.solved:
            pool.search.coarse_solves.append(attempt)
            return
    raise SweepoptError(
        f"no motion was found in the modes that were given ({attempt.message}). Check their "
        "order, or give a guess for the motion too."
    )


def only_kept(pool: SolutionPool) -> None:
    """Take out the guesses, which do not keep the modes."""
    pool.candidates = [c for c in pool.candidates if c.attempt is not None]


def _guesses(pool: SolutionPool) -> Iterator[tuple[Motion, list[Phase]]]:
    """Yield motions to start from, each with modes for the pairs that the user has left out."""
    problem, origin = pool.problem, pool.origin
    lines = guessed_motion(problem, origin.plan) or straight_lines(problem, origin.plan)
    scales, unsaid = coarse_solves.coarse_collocation(pool, lines, 0.0).scales, list[Phase]()
    count = len(problem.contacts) + len(problem.exclusions)
    if pool.search.kept is not None and len(pool.search.kept.pairs) == count:
        yield lines, unsaid
    if found := smoothed(pool, lines, "smoothing", 0.2):
        solution, candidate = found
        followed = phases_of_replay(problem, scales, candidate.replay) if candidate.followed else []
        yield solution.motion, followed
    if origin.followed:
        yield origin.replay.motion, phases_of_replay(problem, scales, origin.replay)
    yield lines, unsaid


def _merged(kept: KeptModes, others: list[Phase]) -> Iterator[Phase]:
    begin = -float("inf")
    for end in sorted({phase.end for phase in (*kept.phases, *others)}):
        own = next(phase for phase in kept.phases if phase.end >= end)
        other = next((phase for phase in others if phase.end >= end), Phase(frozenset(), end))
        is_new = any(phase.end == begin for phase in others) and not other.struck & kept.pairs
        yield Phase(
            own.closed | other.closed - kept.pairs, end, other.struck if is_new else frozenset()
        )
        begin = end
