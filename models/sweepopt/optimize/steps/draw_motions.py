"""Find sequences of modes by simulating random plans, from timid to bold."""

import logging

import numpy as np

from sweepopt.collocation.modes import phases_of_replay
from sweepopt.collocation.neighbours import order_of
from sweepopt.collocation.scales import scales_of
from sweepopt.motion.replay import replay
from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.guesses import starting_in_set
from sweepopt.optimize.lines import plan_along, shaken, straight_lines

log = logging.getLogger("sweepopt")

_DRAWS, _STEPS = 64, 60
_MOST_SKETCHED = 6
_BOLD = 10.0  # times the usual size, for each threshold that may stand in the way of the next
_MOST_PHASES = 10  # and one for each contact. A random plan with more is only rattling


def draw_motions(contest: Contest) -> None:
    """If the smooth starts disagree, or if there are only parameters, which few draws cover."""
    problem, simulator, like = contest.problem, contest.simulator, contest.origin.plan
    search = contest.search
    if search.drawn or (search.confirmed and len(simulator.controls)):
        return
    is_needed = not (search.sketches or any(map(contest.judge.holds, contest.candidates)))
    if not (is_needed or search.affords()):
        return
    search.drawn = True
    log.info("simulating random plans")
    lines, rng = straight_lines(problem, like), np.random.default_rng(contest.settings.seed)
    scales, space, drawn = scales_of(problem, lines, 0.0, 1.0), contest.shooting.space(like), []
    for bold in np.geomspace(0.5, _BOLD * max(len(problem.contacts) / 2, 1), _DRAWS):
        contest.budget.check()
        plan = plan_along(shaken(problem, lines, scales, rng, bold), like, problem)
        drawn.append(replay(simulator, starting_in_set(problem, space.fitted(plan)), _STEPS))
    drawn = [motion for motion in drawn if np.isfinite(motion.cost)]
    tried = {order_of(sketch.grid.phases) for sketch in contest.search.sketches}
    most, work = len(tried) + _MOST_SKETCHED, 2 * contest.search.work
    for motion in sorted(drawn, key=lambda m: (round(m.violation, 2), problem.sense * m.cost)):
        order = order_of(phases_of_replay(problem, scales, motion))
        if (
            order not in tried
            and len(order) <= _MOST_PHASES + len(problem.contacts)
            and len(tried) < most
            and (
                search.work <= max(work, 2e5)
                if search.affords()
                else is_needed and not search.sketches
            )
        ):
            tried.add(order)
            sketches.sketch_like(contest, motion.motion, motion.cost, motion)
