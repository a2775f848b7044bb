"""Try controls that swing to and fro, which no smoothing leads to: a pump needs many strokes."""

import logging
import math

import numpy as np

from sweepopt.collocation.scales import scales_of
from sweepopt.motion.plan import Plan, stepwise
from sweepopt.optimize.descents import propose_descents
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Problem
from sweepopt.problem.reading.breaks import distinct

log = logging.getLogger("sweepopt")

_PIECES = 48
_STROKES = (2, 3, 4, 6, 8, 11, 14, 18, 23, 30, 38, 48, 60)  # in the horizon
_PATIENCE = 6  # waves, after the best so far
_DESCENTS, _EVALUATIONS = 3, 150


def try_waves(pool: SolutionPool) -> bool:
    """Descend from square waves that beat the best plan, and tell whether that gained.

    It serves where any controls within their bounds are allowed.
    """
    problem, simulator, evaluation, best = (
        pool.problem,
        pool.simulator,
        pool.evaluation,
        pool.best,
    )
    if simulator.programs.points or not len(simulator.controls) or not best.followed:
        return False
    if pool.settings.names_elements or pool.settings.controls == "constant":
        return False
    sizes = scales_of(problem, best.replay.motion, 0.0, 1.0).series[simulator.controls]
    rng, drawn = np.random.default_rng(pool.settings.seed), list[tuple[float, Plan]]()
    for strokes in _STROKES:
        if drawn and len(drawn) - np.argmin([cost for cost, _ in drawn]) > _PATIENCE:
            break
        pool.budget.check()
        signs = rng.choice([-1.0, 1.0], len(sizes))
        for sign in (1, -1):
            plan = pool.fitted(_wave(problem, best.plan, strokes, 2 * sign * signs * sizes))
            cost = problem.sense * simulator.cost(plan, len(plan.controls))
            drawn.append((cost if math.isfinite(cost) else math.inf, plan))
    enough = evaluation.expected(best) - pool.settings.tolerance * evaluation.size(best)
    leaders = [plan for cost, plan in sorted(drawn, key=lambda pair: pair[0]) if cost < enough]
    if leaders:
        log.info("controls that swing to and fro do better; descending from them")
        found = pool.shooting.converge(
            leaders[:_DESCENTS], best.replay, evaluation.size(best), _EVALUATIONS
        )
        propose_descents(pool, Stage.SHOOTING, found)
    if leaders and len(drawn) == 2 * len(_STROKES) and any(leaders[0] is p for _, p in drawn[-2:]):
        pool.fail_check(
            f"The quickest wave tried, of {_STROKES[-1]} strokes, was the best, so the best "
            "control may chatter.",
            "Charge for the control's rate.",
        )
    return pool.best is not best


def _wave(problem: Problem, like: Plan, strokes: int, heights: np.ndarray) -> Plan:
    marks = np.array(problem.landmarks)
    even = np.linspace(marks[0], marks[-1], strokes * max(_PIECES // strokes, 4) + 1)
    edges = np.union1d(distinct(set(even.tolist()), problem.landmarks), marks)
    stroke = ((edges[:-1] + edges[1:]) / 2 - marks[0]) * strokes // problem.span
    return Plan(edges, stepwise(np.outer((-1) ** stroke, heights)), like.start, like.statics)
