"""Choose each group's exit and time to set off by the time at which all are out, over samples."""

import logging
import math
from collections.abc import Iterable

import numpy as np

from sweepopt.crowd.evacuation.instruct_groups import (
    PATIENCE,
    SHARES,
    first_exits,
    may_wait,
    neighbours,
    plan_for,
)
from sweepopt.crowd.evacuation.instructions import Groups, Instructions
from sweepopt.crowd.evacuation.sampled_times import SampledTimes
from sweepopt.crowd.scenario import Scenario, lone_pace
from sweepopt.crowd.starts import rushing
from sweepopt.crowd.strategy.guesses import along_routes
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")

_RUSHING_IS_AS_GOOD = (
    "Rushing is as good: no instructions for the groups were found that empty the floor sooner "
    "than everyone going at once to the nearest exit. That is the answer, and nothing is announced."
)
_SCREENING = range(3)  # the samples that every trial meets
_FINALISTS = 3  # these and rushing meet further samples, since the best of many was also lucky
_FINAL_WORK, _FEWEST, _MOST = 2400, 5, 16  # people × those samples; and their least and greatest
_CLEAR_GAIN = 0.02  # of the time. A smaller gain is within the scatter of so few runs
_WORTH_ANNOUNCING = 0.05  # the gain over rushing; other samples often refute a smaller one


def instruct_for_time(pool: SolutionPool, scenario: Scenario) -> None:
    """Leave one plan in the pool: the instructions if they beat rushing, and else rushing."""
    groups, times = Groups(scenario), SampledTimes(pool, scenario)
    pool.origin = rush = pool.candidates[0]
    if pool.named(Stage.EARLIER):
        pool.notes.append("The earlier result was not used: it may split the groups.")
    pool.candidates = [rush]
    # On one piece, as ``simulate`` has it: other pieces round the times of the steps differently.
    at_once = rushing(scenario, rush.plan.boundaries[[0, -1]])
    times.plans[Stage.RUSH] = along_routes(pool.simulator, scenario, rush.plan, at_once)
    log.info(f"trying instructions for {len(groups.members)} groups")
    if not times.run([Stage.RUSH], _SCREENING) or not (leaders := _search(pool, groups, times)):
        return
    count = int(np.clip(_FINAL_WORK // len(scenario), _FEWEST, _MOST))
    samples = range(_SCREENING.stop, _SCREENING.stop + count)
    if not times.run([Stage.RUSH, *leaders], samples):
        samples = _SCREENING
    best = _clearly_best(times, leaders, samples)
    if _beats_rushing(times, best, samples) or _is_rushing(groups, best):
        found = pool.evaluation.evaluate(Stage.INSTRUCTED, [times.plans[best]])
    else:
        found = pool.evaluation.evaluate(Stage.RUSH, [times.plans[Stage.RUSH]])
        pool.notes.append(_RUSHING_IS_AS_GOOD)
    if found[0].followed:
        pool.candidates = found


def _search(pool: SolutionPool, groups: Groups, times: SampledTimes) -> list[Instructions]:
    """Return the finalists, first the best one in which nobody waits."""
    can_wait, tried = may_wait(pool, groups.scenario), list[Instructions]()

    def best_after(trials: Iterable[Instructions]) -> Instructions | None:
        for told in trials:
            if told not in tried:
                times.plans[told] = plan_for(pool, groups, told, pool.origin.plan)
                tried.extend([told] if times.run([told], _SCREENING) else [])
        return _clearly_best(times, tried, _SCREENING) if tried else None

    choices = [groups.nearest_exits(), *first_exits(groups, PATIENCE)]  # it wins a tie
    best = best_after(groups.staggered(exits, 0.0) for exits in choices)
    if best is None:
        return []
    exits, shares = best.exits, SHARES if can_wait else ()
    best, futile = best_after(groups.staggered(exits, share) for share in shares) or best, 0
    while futile < PATIENCE and not pool.budget.spent():
        trial = next(
            (told for told in neighbours(groups, best, can_wait) if told not in tried), None
        )
        if trial is None:
            break
        best = best_after([trial]) or best
        futile = 0 if best == trial else futile + 1
    ranked = sorted(tried, key=lambda told: times.score(told, _SCREENING))
    at_once = _clearly_best(times, [told for told in tried if not any(told.waits)], _SCREENING)
    return list(dict.fromkeys([at_once, best, *ranked]))[:_FINALISTS]


def _clearly_best(times: SampledTimes, rivals: list[Instructions], samples: range) -> Instructions:
    """Return the first, unless a later one gains clearly. So nobody is made to wait by chance."""
    best, least = rivals[0], math.inf
    for told in rivals:
        if (score := times.score(told, samples)) < (1 - _CLEAR_GAIN) * least:
            best, least = told, score
    return best


def _beats_rushing(times: SampledTimes, told: Instructions, samples: range) -> bool:
    return times.score(told, samples) < (1 - _WORTH_ANNOUNCING) * times.score(Stage.RUSH, samples)


def _is_rushing(groups: Groups, told: Instructions) -> bool:
    """Tell whether the instructions only put rushing into words."""
    scenario = groups.scenario
    same_pace = (lone_pace(scenario) == np.clip(1.0, scenario.a_min, scenario.a_max)).all()
    same_exits = (groups.choice(told.exits) == groups.nearest).all()
    return bool(same_pace and same_exits and not any(told.waits))
