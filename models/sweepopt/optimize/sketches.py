"""Sketches: sequences of modes, each solved on a coarse grid, and not yet replayed."""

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
from sweepopt.collocation.switches import settled
from sweepopt.motion.plan import BROKEN
from sweepopt.motion.replay import Replay
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.mode_search import LARGE
from sweepopt.process.problem import Motion

log = logging.getLogger("sweepopt")

LEVELS = ((2, 14), (3, 18), (3, 40))  # points and elements
_DOUBLED_PHASES = 10  # so many bring two elements each, and further ones bring one
_ITERATIONS = 150  # a sequence that takes more is most likely impossible


def collocation_near(
    contest: Contest, guess: Motion, cost: float, kind: str | None = None, doubt: float = 1e-3
) -> Collocation:
    """Scaled for motions like the guess."""
    settings = contest.settings
    scales = scales_of(contest.problem, guess, contest.size_near(cost), doubt)
    collocation = Collocation(contest.problem, scales, settings, contest.solver, contest.budget)
    collocation.controls = kind or settings.controls
    collocation.keeps_phases = contest.search.kept is not None
    return collocation


def sketcher(contest: Contest, guess: Motion, cost: float) -> Collocation:
    kind = BROKEN if contest.settings.controls == "free" else None
    collocation = collocation_near(contest, guess, cost, kind, doubt=0.1)
    collocation.max_iterations, collocation.with_duals = _ITERATIONS, is_large(contest)
    return collocation


def is_large(contest: Contest, phases: int = 0) -> bool:
    """Tell whether a sketch takes so long that it should serve as the answer too."""
    problem, elements = (
        contest.problem,
        LEVELS[0][1] + 2 * max(phases, len(contest.problem.landmarks)),
    )
    return 2 * elements * len(problem.series) > LARGE


def sketch_grid(contest: Contest, phases: list[Phase]) -> Grid:
    points, elements = LEVELS[contest.search.level]
    landmarks = contest.problem.landmarks
    count = len(phases) + len(landmarks) - 2  # each landmark cuts a phase
    elements += count + min(count, _DOUBLED_PHASES)
    return even_grid(landmarks, "radau", points, elements)


def sketched_again(contest: Contest, sketch: Attempt) -> Attempt:
    """On the grid of the present level."""
    phases, motion = list(sketch.grid.phases), sketch.solution.motion
    collocation = sketcher(contest, motion, sketch.solution.cost)
    attempt = settled(collocation, sketch_grid(contest, phases), phases, motion)
    contest.count(attempt)
    return attempt


def sketch_like(
    contest: Contest, motion: Motion, cost: float, replay: Replay | None = None
) -> Attempt | None:
    """Fix the modes that a motion shows, or else its ``replay``, and find their best times."""
    collocation = sketcher(contest, motion, cost)
    problem, scales, tried = contest.problem, collocation.scales, set()
    found = [] if replay and replay.motion is motion else readings(problem, scales, motion)
    if replay is not None and np.isfinite(replay.cost):
        # Switches that fall into one step of a grid come in their true order in its replay.
        true = phases_of_replay(problem, scales, replay)
        found.insert(0 if _only_orders(true, found) else len(found), true)
    for phases in found:
        if order_of(phases) in tried:
            continue
        tried.add(order_of(phases))
        collocation.with_duals = is_large(contest, len(phases))
        if known := next(
            (s for s in contest.search.sketches if _is_like(contest, s, phases, cost)), None
        ):
            return known
        attempt = settled(collocation, sketch_grid(contest, phases), phases, motion)
        log.debug(f"  {outcome(attempt)} for {told(phases)} → {told(attempt.grid.phases)}")
        contest.search.sketches += [attempt] if attempt.solved else []
        contest.count(attempt)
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


def _is_like(contest: Contest, sketch: Attempt, phases: list[Phase], cost: float) -> bool:
    """The same modes at about the same times and cost would only lead to it again."""
    own, span = joined(list(sketch.grid.phases)), np.ptp(sketch.grid.boundaries)
    if order_of(own) != order_of(phases) or abs(
        cost - sketch.solution.cost
    ) > 0.03 * contest.size_near(cost):
        return False
    return all(abs(a.end - b.end) < 0.05 * span for a, b in zip(own, phases, strict=True))


def told(phases: Sequence[Phase]) -> str:
    """For the log: what is closed in each phase, and with ! in an impact before it."""
    words = (
        f"{f'{sorted(p.struck)}!' * bool(p.struck)}{sorted(p.closed)} to {p.end:.3g}"
        for p in phases
    )
    return ", ".join(words)


def outcome(attempt: Attempt) -> str:
    return f"{attempt.solution.cost:.7g}" if attempt.solved else attempt.message


def ranked_sketches(contest: Contest) -> list[Attempt]:
    """The best first, and only one of those that cost the same."""
    ranked = sorted(contest.search.sketches, key=lambda s: contest.problem.sense * s.solution.cost)
    return [s for k, s in enumerate(ranked) if not k or gain(contest, s, ranked[k - 1]) > 1e-4]


def unkept_promise(contest: Contest) -> float | None:
    """The cost of a sketch that is clearly below what any replay has reached."""
    best, ranked = contest.best, ranked_sketches(contest)
    if not ranked or not best.followed:
        return None
    ahead = contest.problem.sense * (best.replay.cost - ranked[0].solution.cost)
    tolerance = contest.settings.tolerance
    clearly = min(tolerance + contest.search.error, 5 * tolerance) * contest.judge.size(best)
    return ranked[0].solution.cost if ahead > clearly else None


def gain(contest: Contest, sketch: Attempt, rival: Attempt) -> float:
    """Of the rival, as a share of the cost."""
    cost, other = sketch.solution.cost, rival.solution.cost
    return (
        contest.problem.sense
        * (cost - other)
        / max(contest.size_near(cost), 1e-4 * contest.natural_cost)
    )
