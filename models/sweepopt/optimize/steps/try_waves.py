"""Try controls that swing to and fro, which no smoothing leads to: a pump needs many strokes."""

import logging
import math

import numpy as np

from sweepopt.collocation.scales import scales_of
from sweepopt.motion.plan import Plan, stepwise
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import propose_descents
from sweepopt.timegrid import subdivide

log = logging.getLogger("sweepopt")

_PIECES, _STEPS = 60, 60
_MOST_STROKES = 12  # in the horizon
_DESCENTS, _EVALUATIONS = 3, 150


def try_waves(contest: Contest) -> bool:
    """Descend from square waves that beat the best plan, and tell whether that gained.

    It serves where any controls within their bounds are allowed.
    """
    problem, simulator, judge, best = (
        contest.problem,
        contest.simulator,
        contest.judge,
        contest.best,
    )
    if simulator.programs.points or not len(simulator.controls) or not best.followed:
        return False
    if contest.settings.elements or contest.settings.controls == "constant":
        return False
    edges = subdivide(np.array(problem.landmarks), _PIECES).times
    shares = ((edges[:-1] + edges[1:]) / 2 - edges[0])[:, None] / problem.span
    sizes = scales_of(problem, best.replay.motion, 0.0, 1.0).series[simulator.controls]
    rng, drawn = np.random.default_rng(contest.settings.seed), []
    for strokes in np.arange(2, _MOST_STROKES + 1).repeat(2):
        contest.budget.check()
        waves = np.sign(np.cos(np.pi * strokes * shares + np.pi * rng.integers(2, size=len(sizes))))
        plan = contest.fitted(
            Plan(edges, stepwise(2 * sizes * waves), best.plan.start, best.plan.statics)
        )
        cost = problem.sense * simulator.cost(plan, _STEPS)
        drawn.append((cost if math.isfinite(cost) else math.inf, plan))
    enough = judge.expected(best) - contest.settings.tolerance * judge.size(best)
    leaders = [plan for cost, plan in sorted(drawn, key=lambda pair: pair[0]) if cost < enough]
    if leaders:
        log.info("controls that swing to and fro do better; descending from them")
        found = contest.shooting.converge(
            leaders[:_DESCENTS], best.replay, judge.size(best), _EVALUATIONS
        )
        propose_descents(contest, "shooting", found)
    return contest.best is not best
