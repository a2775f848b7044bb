"""If nothing has beaten the guess, try large moves: a small one may reach no threshold."""

import logging

import numpy as np

from sweepopt.motion.replay import replay
from sweepopt.optimize.descents import propose_descents
from sweepopt.optimize.guesses import random_plan
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")

_BOLDNESS = np.geomspace(1, 1000, 32)  # in units of the controls' usual size
_STEPS = 60
_DESCENTS, _EVALUATIONS = 2, 100


def stood_still(pool: SolutionPool) -> bool:
    """Tell whether there was a choice, and the best plan costs just what the guess does."""
    origin, best, evaluation = pool.origin, pool.best, pool.evaluation
    chooses = pool.shooting.space(origin.plan).size > 0 and origin.replay.violation < 1e-6
    return chooses and abs(best.replay.cost - origin.replay.cost) <= 1e-7 * evaluation.size(best)


def leave_guess(pool: SolutionPool) -> None:
    """Descend from the cheapest of some bold random plans."""
    log.info("nothing has beaten the guess; trying large moves")
    space, evaluation = pool.shooting.space(pool.origin.plan), pool.evaluation
    rng, drawn = np.random.default_rng(pool.settings.seed), []
    for bold in _BOLDNESS:
        pool.budget.check()
        drawn.append(
            Candidate(Stage.UNNAMED, replay(pool.simulator, random_plan(space, rng, bold), _STEPS))
        )
    leaders = [c for c in sorted(drawn, key=evaluation.score)[:_DESCENTS] if c.followed]
    for leader in leaders:
        size = evaluation.size(leader)
        found = pool.shooting.converge([leader.plan], leader.replay, size, _EVALUATIONS)
        for each in propose_descents(pool, Stage.SHOOTING, found):
            if pool.gain(pool.origin, [each]) < pool.settings.tolerance:
                pool.forget(each)
