"""Coarse solves: sequences of modes, each solved on a coarse grid, and not yet replayed."""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.grid import Grid, Phase, even_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.modes import joined, phases_of_replay, readings
from sweepopt.collocation.neighbours import order_of
from sweepopt.collocation.scales import scales_of
from sweepopt.collocation.switches import solve_with_modes
from sweepopt.motion.plan import BROKEN
from sweepopt.motion.replay import Replay
from sweepopt.optimize.mode_search import LARGE
from sweepopt.optimize.pool import SolutionPool
from sweepopt.problem.definition import Motion

log = logging.getLogger("sweepopt")

# Within these shares of the cost and of the horizon, a start would lead to the same solve again.
_LIKE_COST, _LIKE_TIME = 0.03, 0.05
LEVELS = ((2, 14), (3, 18), (3, 40))  # points and elements
_DOUBLED_PHASES = 10  # so many bring two elements each, and further ones bring one
_ITERATIONS = 150  # a sequence that takes more is most likely impossible


def collocation_near(
    pool: SolutionPool,
    guess: Motion,
    cost: float,
    kind: str | None = None,
    negligible: float = 1e-3,
) -> Collocation:
    """Return a collocation that is scaled for motions like the guess."""
    settings = pool.settings
    scales = scales_of(pool.problem, guess, pool.size_near(cost), negligible)
    collocation = Collocation(pool.problem, scales, settings, pool.solver, pool.budget)
    collocation.controls = kind or settings.controls
    collocation.keeps_phases = pool.search.kept is not None
    return collocation


def coarse_collocation(pool: SolutionPool, guess: Motion, cost: float) -> Collocation:
    kind = BROKEN if pool.settings.controls == "free" else None
    collocation = collocation_near(pool, guess, cost, kind, negligible=0.1)
    collocation.max_iterations, collocation.with_duals = _ITERATIONS, is_large(pool)
    return collocation


def is_large(pool: SolutionPool, phases: int = 0) -> bool:
    """Tell whether a coarse solve takes so long that it should serve as the answer too."""
    problem, elements = (
        pool.problem,
        LEVELS[0][1] + 2 * max(phases, len(pool.problem.landmarks)),
    )
    return 2 * elements * len(problem.series) > LARGE


def coarse_grid(pool: SolutionPool, phases: list[Phase]) -> Grid:
    points, elements = LEVELS[pool.search.level]
    landmarks = pool.problem.landmarks
    count = len(phases) + len(landmarks) - 2  # each landmark cuts a phase
    elements += count + min(count, _DOUBLED_PHASES)
    return even_grid(landmarks, "radau", points, elements)


def solved_again(pool: SolutionPool, coarse_solve: Attempt) -> Attempt:
    """Solve the same sequence of modes on the coarse grid of the present level."""
    phases, motion = list(coarse_solve.grid.phases), coarse_solve.solution.motion
    collocation = coarse_collocation(pool, motion, coarse_solve.solution.cost)
    attempt = solve_with_modes(collocation, coarse_grid(pool, phases), phases, motion)
    pool.count(attempt)
    return attempt


def solve_modes_of(
    pool: SolutionPool, motion: Motion, cost: float, replay: Replay | None = None
) -> Attempt | None:
    """Fix the modes that a motion shows, or else its ``replay``, and find their best times."""
    collocation = coarse_collocation(pool, motion, cost)
    problem, scales, tried = pool.problem, collocation.scales, set()
    found = [] if replay and replay.motion is motion else readings(problem, scales, motion)
    if replay is not None and np.isfinite(replay.cost):
        # Switches that fall into one step of a grid come in their true order in its replay.
        true = phases_of_replay(problem, scales, replay)
        found.insert(0 if _only_orders(true, found) else len(found), true)
    for phases in found:
        if order_of(phases) in tried:
            continue
        tried.add(order_of(phases))
        collocation.with_duals = is_large(pool, len(phases))
        if known := next(
            (s for s in pool.search.coarse_solves if _is_like(pool, s, phases, cost)), None
        ):
            return known
        attempt = solve_with_modes(collocation, coarse_grid(pool, phases), phases, motion)
        log.debug(f"  {outcome(attempt)} for {told(phases)} → {told(attempt.grid.phases)}")
        pool.search.coarse_solves += [attempt] if attempt.solved else []
        pool.count(attempt)
        if attempt.solved:
            return attempt
    return None


def _only_orders(phases: list[Phase], readings: list[list[Phase]]) -> bool:
    """Tell whether these phases have about the switches of a reading, but at more times."""

    def switches(sequence: list[Phase]) -> int:
        modes = [frozenset[int](), *(phase.closed for phase in sequence)]
        hits = sum(len(phase.struck) for phase in sequence)
        return hits + sum(len(one ^ other) for one, other in pairwise(modes))

    count = switches(phases)
    return any(
        len(phases) > len(other) and abs(count - switches(other)) <= count // 10
        for other in readings
    )


def _is_like(pool: SolutionPool, coarse_solve: Attempt, phases: list[Phase], cost: float) -> bool:
    """Tell whether a coarse solve has these modes, at about the same times and cost."""
    own, span = joined(list(coarse_solve.grid.phases)), np.ptp(coarse_solve.grid.boundaries)
    apart = abs(cost - coarse_solve.solution.cost)
    if order_of(own) != order_of(phases) or apart > _LIKE_COST * pool.size_near(cost):
        return False
    return all(abs(a.end - b.end) < _LIKE_TIME * span for a, b in zip(own, phases, strict=True))


def told(phases: Sequence[Phase]) -> str:
    """Describe for the log what is closed in each phase, and with ! in an impact before it."""
    words = (
        f"{f'{sorted(p.struck)}!' if p.struck else ''}{sorted(p.closed)} to {p.end:.3g}"
        for p in phases
    )
    return ", ".join(words)


def outcome(attempt: Attempt) -> str:
    return f"{attempt.solution.cost:.7g}" if attempt.solved else attempt.message


def ranked_solves(pool: SolutionPool) -> list[Attempt]:
    """Return the coarse solves, the best first, and only one of those that cost the same."""
    ranked = sorted(pool.search.coarse_solves, key=lambda s: pool.problem.sense * s.solution.cost)
    return [s for k, s in enumerate(ranked) if not k or gain(pool, s, ranked[k - 1]) > 1e-4]


def unreached_cost(pool: SolutionPool) -> float | None:
    """Return the best coarse solve's cost, if it is clearly better than any replay's."""
    best, ranked = pool.best, ranked_solves(pool)
    if not ranked or not best.followed:
        return None
    ahead = pool.problem.sense * (best.replay.cost - ranked[0].solution.cost)
    tolerance = pool.settings.tolerance
    clearly = min(tolerance + pool.search.error, 5 * tolerance) * pool.evaluation.size(best)
    return ranked[0].solution.cost if ahead > clearly else None


def gain(pool: SolutionPool, coarse_solve: Attempt, rival: Attempt) -> float:
    """Return what the rival gains over a coarse solve, as a share of the cost."""
    cost, other = coarse_solve.solution.cost, rival.solution.cost
    return pool.problem.sense * (cost - other) / max(pool.size_near(cost), 1e-4 * pool.natural_cost)
