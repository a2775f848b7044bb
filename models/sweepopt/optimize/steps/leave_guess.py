"""If nothing has beaten the guess, try large moves: a small one may reach no threshold."""

import logging

import numpy as np

from sweepopt.motion.replay import replay
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.descents import propose_descents
from sweepopt.optimize.guesses import random_plan

log = logging.getLogger("sweepopt")

_BOLDNESS = np.geomspace(1, 1000, 32)  # in units of the controls' usual size
_STEPS = 60
_DESCENTS, _EVALUATIONS = 2, 100


def stood_still(contest: Contest) -> bool:
    """Tell whether there was a choice, and the best plan costs just what the guess does."""
    origin, best, judge = contest.origin, contest.best, contest.judge
    chooses = contest.shooting.space(origin.plan).size > 0 and origin.replay.violation < 1e-6
    return chooses and abs(best.replay.cost - origin.replay.cost) <= 1e-7 * judge.size(best)


def leave_guess(contest: Contest) -> None:
    """Descend from the cheapest of some bold random plans."""
    log.info("nothing has beaten the guess; trying large moves")
    space, judge = contest.shooting.space(contest.origin.plan), contest.judge
    rng, drawn = np.random.default_rng(contest.settings.seed), []
    for bold in _BOLDNESS:
        contest.budget.check()
        drawn.append(
            Candidate("", replay(contest.simulator, random_plan(space, rng, bold), _STEPS))
        )
    leaders = [c for c in sorted(drawn, key=judge.score)[:_DESCENTS] if c.followed]
    for leader in leaders:
        size = judge.size(leader)
        found = contest.shooting.converge([leader.plan], leader.replay, size, _EVALUATIONS)
        for each in propose_descents(contest, "shooting", found):
            if contest.gain(contest.origin, [each]) < contest.settings.tolerance:
                contest.forget(each)
