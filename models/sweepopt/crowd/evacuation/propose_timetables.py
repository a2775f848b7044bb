"""The search for an evacuation. The gradient through a jam is noise, so timetables go first."""

import logging
import math
import time

import numpy as np

from sweepopt.crowd.evacuation import timetable
from sweepopt.crowd.routes.wayfinding import wayfinding
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.guesses import along_routes
from sweepopt.optimize.evaluation import Candidate
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")

_SPACING = 1.08  # the factor between the spacings that are tried
_RUN_UPS = (1.0, 1.6, 2.5, 4.0, 6.5)  # diameters before the passage; from there, as if alone
_MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1), (2, 0), (-2, 0))  # a single step may be unlucky


def propose_timetables(
    pool: SolutionPool, scenario: Scenario, share: float = 0.5, most_trials: int = 30
) -> None:
    """Run a pattern search on the spacing and the run-up, for balanced exits and for the nearest.

    It may take ``share`` of the time that is left.
    """
    if pool.evaluation.attains_bound(pool.best):
        return
    pool.budget.check()
    first, deadline = pool.origin, time.monotonic() + share * pool.budget.remaining
    ways, times = wayfinding(scenario), first.plan.boundaries
    crossings = timetable.crossings_of(scenario, ways)
    nearest = timetable.nearest_exits(scenario, ways)
    balanced = timetable.balanced_exits(scenario, ways, crossings)
    choices = {Stage.TIMETABLE: nearest}
    if (balanced != nearest).any():
        choices = {Stage.OTHER_EXITS: balanced} | choices

    def evaluate(stage: Stage, choice: np.ndarray, power: float, run_up: int) -> Candidate:
        slots = timetable.timetable(scenario, crossings, choice, _SPACING**power)
        paces = timetable.paced_controls(scenario, slots, choice, times, _RUN_UPS[run_up])
        plan = along_routes(pool.simulator, scenario, first.plan, paces)
        return pool.propose(stage, [pool.fitted(plan)])[0]

    for stage, choice in choices.items():
        log.info("trying timetables" + (" with other exits" if stage == Stage.OTHER_EXITS else ""))
        if choice is not nearest:  # with a time gap, the exits matter more than the paces
            evaluate(stage, choice, -math.inf, 0)
        tried: dict[tuple[int, int], Candidate] = {}
        wanted, rival = [(0, 2)], pool.evaluation.score(pool.best)[1]
        while wanted and len(tried) < most_trials and not pool.budget.spent():
            tried[wanted[0]] = evaluate(stage, choice, *wanted[0])
            best = min(tried, key=lambda place: pool.evaluation.score(tried[place]))
            behind = pool.evaluation.score(tried[best])[1] - rival > 0.2 * abs(rival)
            if time.monotonic() > deadline or (
                behind and choice is not balanced and len(choices) > 1
            ):
                break
            near = [(best[0] + power, best[1] + run_up) for power, run_up in _MOVES]
            wanted = [k for k in near if k not in tried and 0 <= k[1] < len(_RUN_UPS)]
