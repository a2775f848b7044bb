"""Find sequences of modes by simulating random plans, from timid to bold."""

import logging

import numpy as np

from sweepopt.collocation.modes import phases_of_replay
from sweepopt.collocation.neighbours import order_of
from sweepopt.collocation.scales import scales_of
from sweepopt.motion.replay import replay
from sweepopt.optimize import coarse_solves
from sweepopt.optimize.guesses import starting_in_set
from sweepopt.optimize.lines import plan_along, shaken, straight_lines
from sweepopt.optimize.pool import SolutionPool

log = logging.getLogger("sweepopt")

_DRAWS, _STEPS = 64, 60
_MOST_COARSE_SOLVES = 6
_BOLD = 10.0  # times the usual size, for each threshold that may stand in the way of the next
_MOST_PHASES = 10  # and one for each contact. A random plan with more is only rattling


def draw_motions(pool: SolutionPool) -> None:
    """Simulate random plans, and solve coarsely for the modes that the best of them show.

    This runs if the smoothed starts disagree, or if there are only parameters, which few draws
    cover.
    """
    problem, simulator, like = pool.problem, pool.simulator, pool.origin.plan
    search = pool.search
    if search.drawn or (search.confirmed and len(simulator.controls)):
        return
    is_needed = not (search.coarse_solves or any(map(pool.evaluation.holds, pool.candidates)))
    if not (is_needed or search.affords()):
        return
    search.drawn = True
    log.info("simulating random plans")
    lines, rng = straight_lines(problem, like), np.random.default_rng(pool.settings.seed)
    scales, space, drawn = scales_of(problem, lines, 0.0, 1.0), pool.shooting.space(like), []
    for bold in np.geomspace(0.5, _BOLD * max(len(problem.contacts) / 2, 1), _DRAWS):
        pool.budget.check()
        plan = plan_along(shaken(problem, lines, scales, rng, bold), like, problem)
        drawn.append(replay(simulator, starting_in_set(problem, space.fitted(plan)), _STEPS))
    drawn = [motion for motion in drawn if np.isfinite(motion.cost)]
    tried = {order_of(coarse_solve.grid.phases) for coarse_solve in pool.search.coarse_solves}
    most, work = len(tried) + _MOST_COARSE_SOLVES, 2 * pool.search.work
    for motion in sorted(drawn, key=lambda m: (round(m.violation, 2), problem.sense * m.cost)):
        order = order_of(phases_of_replay(problem, scales, motion))
        if (
            order not in tried
            and len(order) <= _MOST_PHASES + len(problem.contacts)
            and len(tried) < most
            and (
                search.work <= max(work, 2e5)
                if search.affords()
                else is_needed and not search.coarse_solves
            )
        ):
            tried.add(order)
            coarse_solves.solve_modes_of(pool, motion.motion, motion.cost, motion)
