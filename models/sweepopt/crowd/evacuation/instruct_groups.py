"""Search for the cheapest plan that gives each group one exit and one time to set off.

This serves a changed model, whose cost is its author's, and the closed loop.
"""

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np

from sweepopt.crowd.evacuation.instructions import Groups, Instructions
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.guesses import along_routes
from sweepopt.motion.plan import Plan
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")

SHARES = (0.0, 0.5, 0.75, 0.9, 1.0)  # of the wait that would leave no queue
_WORTH = 1e-3  # of the cost: what a trial must gain on average, for the search to go on
_LATER = 1.03  # waiting saves effort, but may delay the last one out only by this factor
PATIENCE = 10  # trials


def instruct_groups(pool: SolutionPool, scenario: Scenario, patience: int = PATIENCE) -> None:
    """Search locally for the cheapest instructions.

    No other plan stays in the pool, since it would split the groups.
    """
    groups, origin, evaluation = Groups(scenario), pool.origin, pool.evaluation
    pool.origin = pool.candidates[0]  # everyone rushing, which the summary tells of
    can_wait = may_wait(pool, scenario)
    tried: dict[Instructions, Candidate] = {}

    def best_after(trials: Iterable[Instructions]) -> Instructions:
        for instructions in trials:
            if instructions not in tried and not (tried and pool.budget.spent()):
                plan = plan_for(pool, groups, instructions, origin.plan)
                tried[instructions] = pool.propose(Stage.INSTRUCTED, [plan])[0]
        at_once = [found for told, found in tried.items() if not any(told.waits)]
        latest = _LATER * _last_out(min(at_once, key=evaluation.score))
        kept = [told for told in tried if not any(told.waits) or _last_out(tried[told]) <= latest]
        pool.candidates = [tried[told] for told in kept]
        return min(kept, key=lambda told: evaluation.score(tried[told]))

    log.info(f"trying instructions for {len(groups.members)} groups")
    if pool.named(Stage.EARLIER):
        pool.notes.append("The earlier result was not used: it may split the groups.")
    choices, shares = first_exits(groups, patience), SHARES if can_wait else SHARES[:1]
    exits = best_after(groups.staggered(exits, 0.0) for exits in choices).exits
    best = best_after(groups.staggered(exits, share) for share in shares)
    costs = [evaluation.score(tried[best])[1]]
    while not pool.budget.spent() and not evaluation.attains_bound(tried[best]):
        trial = next((i for i in neighbours(groups, best, can_wait) if i not in tried), None)
        gain = costs[-patience - 1] - costs[-1] if len(costs) > patience else math.inf
        if trial is None or gain <= patience * _WORTH * evaluation.size(tried[best]):
            return
        best = best_after([trial])
        costs.append(evaluation.score(tried[best])[1])


def may_wait(pool: SolutionPool, scenario: Scenario) -> bool:
    return pool.settings.controls == "free" and bool((scenario.a_min <= 0).all())


def first_exits(groups: Groups, patience: int) -> list[tuple[int, ...]]:
    """Return the exits to try first: the balanced, the nearest, and some next to those."""
    balanced = groups.balanced_exits()
    return [balanced, groups.nearest_exits(), *groups.other_exits(balanced)[: patience // 3]]


def plan_for(pool: SolutionPool, groups: Groups, told: Instructions, given: Plan) -> Plan:
    controls = groups.controls(told, *given.boundaries[[0, -1]])
    return pool.fitted(along_routes(pool.simulator, groups.scenario, given, controls))


def _last_out(candidate: Candidate) -> float:
    left = candidate.replay.departures
    return math.inf if left is None else left.time.max() - candidate.plan.boundaries[0]


def neighbours(groups: Groups, best: Instructions, can_wait: bool) -> Iterator[Instructions]:
    """Yield instructions that differ from the best in an exit or a wait, the boldest first."""
    others = groups.other_exits(best.exits)
    yield from (groups.staggered(exits, 0.9 * can_wait) for exits in others[:2])
    waits = np.array(best.waits)
    for step in (2, 1) if can_wait else ():
        for g in np.argsort(-waits, kind="stable"):
            for change in (-step, step) if waits[g] else ():
                changed = np.maximum(waits + change * (np.arange(len(waits)) == g), 0)
                yield best._replace(waits=tuple(changed.tolist()))
    yield from (groups.staggered(exits, 0.9 * can_wait) for exits in others[2:])
