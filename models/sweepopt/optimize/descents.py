"""Descents on the true motion, which several steps use."""

from itertools import groupby

import numpy as np

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import WARM
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.shooting.repair import can_repair
from sweepopt.shooting.search import Descent

_THOROUGH = 3.0  # the effort of a descent among discs, whose gains may show late
_THOROUGH_UP_TO = 100  # discs. With more, each trial is dear
_LOOKS = 500  # times, at which the modes of two replays are compared
_MOST_VALUES = 5000  # on the grid of IPOPT's descent. A larger one takes longer than the solve


def polish(
    pool: SolutionPool,
    stage: Stage,
    plans: list[Plan],
    about: Candidate,
    length: float,
    seconds: float,
) -> list[Candidate]:
    shooting, size = pool.shooting, pool.evaluation.size(about)
    if pool.budget.spent():
        return pool.propose(stage, plans[:1])
    found = shooting.polish(plans, about.replay, size, pool.settings.seed, length, seconds)
    if not shooting.rugged:
        found += shooting.converge([d.plan for d in found], about.replay, size, 1000)
    return propose_descents(pool, stage, found)


def propose_descents(pool: SolutionPool, stage: Stage, descents: list[Descent]) -> list[Candidate]:
    pool.candidates += (found := _evaluated(pool, stage, descents))
    return found


def challenge(
    pool: SolutionPool, candidate: Candidate, is_ipopts: bool
) -> tuple[float, Candidate | None]:
    """Return what a descent gains without breaking a constraint further, and where it ends best.

    ``solve`` and ``verify`` both use it. Unless the plan ``is_ipopts``, IPOPT descends too.
    """
    shooting, evaluation, found = pool.shooting, pool.evaluation, list[Candidate]()
    if not candidate.followed or not shooting.space(candidate.plan).size:
        return 0.0, None
    if candidate.plan.anchors is None:  # or there is no true motion to descend on
        effort = _THOROUGH * min(_THOROUGH_UP_TO / shooting.bodies, 1) if shooting.rugged else 1
        descents = shooting.challenge(candidate.replay, evaluation.size(candidate), effort)
        found = _evaluated(pool, candidate.stage.polished, descents)
    for rival in found if candidate.varied and evaluation.rules.averaged else ():
        evaluation.vary(rival)
    if not is_ipopts and pool.problem.discs is None and not shooting.rugged:
        found += _by_ipopt(pool, candidate)
    if (kept := pool.search.kept) is not None:
        own = _sequence(candidate, kept.pairs)
        found = [rival for rival in found if _sequence(rival, kept.pairs) == own]
    return pool.gain(candidate, found), min(found, key=evaluation.score, default=None)


def _sequence(candidate: Candidate, pairs: frozenset[int]) -> list[list[bool]]:
    """Return for each of these contacts whether it is closed, in each of its lasting modes."""
    edges = candidate.plan.boundaries
    times, found = np.linspace(edges[0], edges[-1], _LOOKS + 2)[1:-1], []
    for k in sorted(pairs):
        closed = np.zeros(_LOOKS, dtype=bool)
        for spell in (spell for spell in candidate.replay.spells if spell.j == k):
            closed |= (spell.begin < times) & (times < spell.end)
        found.append([mode for mode, _ in groupby(closed.tolist())])
    return found


def _by_ipopt(pool: SolutionPool, candidate: Candidate) -> list[Candidate]:
    """Return IPOPT's answer on the same pieces, without entering it."""
    plan, points = candidate.plan, 3 if candidate.plan.anchors is None else 5
    if len(plan.controls) * points * len(pool.problem.series) > _MOST_VALUES:
        return []
    try:
        grid = Grid("radau", points, plan.boundaries)
        found = collocate(pool, candidate, Approach(WARM, iterations=200), grid)
    except InputError:  # such as a formula without a value on the grid
        return []
    pool.forget(found)
    return [found] if found.followed else []


def _evaluated(pool: SolutionPool, stage: Stage, descents: list[Descent]) -> list[Candidate]:
    """Evaluate each descent's plan, or its repair if that is better.

    Where costs are averaged over replays, a descent's own cost is not kept for comparison.
    """
    shooting, evaluation = pool.shooting, pool.evaluation
    objectives = [] if evaluation.rules.averaged else [d.cost for d in descents]
    found = evaluation.evaluate(stage, [d.plan for d in descents], objectives)
    for _ in range(2 if shooting.rugged and can_repair(evaluation.simulator, shooting.kind) else 0):
        broken = [k for k, c in enumerate(found) if c.followed and not evaluation.holds(c)]
        if not broken or pool.budget.remaining <= 0:
            break
        plans = shooting.repair([found[k].replay for k in broken])
        for k, repair in zip(broken, evaluation.evaluate(stage, plans), strict=True):
            found[k] = min(found[k], repair, key=evaluation.score)
    return found
