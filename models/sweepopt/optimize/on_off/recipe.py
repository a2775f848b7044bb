"""The recipe for a model with on-off or stepped controls."""

import logging
import math
from dataclasses import replace

import numpy as np

from sweepopt.collocation.from_replay import held
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan, stepwise
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.evaluation import Evaluation
from sweepopt.optimize.evaluation_rules import plain_rules
from sweepopt.optimize.general import general_recipe
from sweepopt.optimize.on_off.channels import channels_of, course_of
from sweepopt.optimize.on_off.relaxation import relaxed
from sweepopt.optimize.on_off.rounding import Rounding
from sweepopt.optimize.on_off.search import Search
from sweepopt.optimize.on_off.trials import Trials
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.recipe import Recipe, follow
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.verdict import verdict
from sweepopt.problem.definition import Motion, Problem, Role

log = logging.getLogger("sweepopt")

MOST_SWITCHES = (
    64  # of each control, unless more are asked for. An error of 1/N would need thousands
)
_FINER = 1 / 3  # of the tolerance: that of the relaxed problem, whose error is mostly far below it


def on_off_recipe(pool: SolutionPool) -> Recipe:
    settings, problem = pool.settings, pool.problem
    name = problem.series[min(problem.levels)].name
    if problem.discs is not None or (problem.stated_grid and problem.stated_grid.is_final):
        raise InputError(
            f"m.{name} takes only some values, which is not supported among discs, nor after "
            "reduce_collocation_points"
        )
    if settings.controls != "free" or settings.method not in ("auto", "collocation"):
        raise InputError(
            f"m.{name} takes only some values, so its switching times are found by collocation: "
            "leave controls and method at their defaults"
        )
    if pool.search.kept is not None:
        raise InputError(f"modes cannot be kept beside m.{name}, which takes only some values")
    return [switch]


def switch(pool: SolutionPool) -> None:
    """Relax, round and time. Whenever it is stopped, the plan's controls are on their levels."""
    problem, limit = pool.problem, pool.settings.max_switches
    loose, weights = relaxed(problem)
    inner, found = _solved_relaxed(pool, loose)
    status = verdict(inner, found)[0]
    motion = found.replay.motion if found.followed else held(loose, found.plan)
    trials = Trials(pool, channels_of(problem), _in_own_series(problem, found, motion, loose))
    roundings = [Rounding(channel, motion, weights) for channel in trials.channels]
    bound = inner.evaluation.expected(found) if inner.evaluation.holds(found) else -math.inf
    search = Search(trials, roundings, bound, MOST_SWITCHES if limit is None else limit)
    steady = tuple(course_of([0], problem.landmarks[-1:]) for _ in trials.channels)
    rounded = trials.plan_of(search.rounded(search.most) or steady, trials.relaxed.plan)
    pool.origin = pool.propose(Stage.ROUNDED, [rounded])[0]
    if status == "infeasible":  # and so is every schedule
        pool.attempts, pool.relaxed_infeasible = inner.attempts, bool(inner.attempts)
        return
    try:
        if pool.earlier is not None:
            trials.solve(trials.schedule_in(pool.earlier))
        search.run()
    finally:
        if (best := search.best) is not None and best.candidate.attempt is not None:
            best.candidate.stage = Stage.TIMED
            pool.candidates.append(best.candidate)
            pool.attempts.append(best.candidate.attempt)
            pool.iterations -= best.candidate.attempt.iterations
    if best is not None:  # the plain rounding may be cheaper, but only with more switches
        pool.forget(pool.origin)
    _conclude(pool, search, status == "optimal")


def retiming_gain(pool: SolutionPool, answer: Candidate) -> float:
    """Return what other times of the same switches gain, as a share of the cost."""
    trials = Trials(pool, channels_of(pool.problem), answer)
    found = trials.solve(trials.schedule_in(answer.plan))
    return 0.0 if found is None else pool.gain(answer, [found.candidate])


def _solved_relaxed(pool: SolutionPool, loose: Problem) -> tuple[SolutionPool, Candidate]:
    """Solve the problem with its stepped controls relaxed, in at most half of the time left."""
    budget, simulator = pool.budget, Simulator(loose)
    settings = replace(pool.settings, tolerance=max(_FINER * pool.settings.tolerance, 1e-9))
    evaluation = Evaluation(simulator, plain_rules(simulator), budget, settings.tolerance)
    inner, deadline = SolutionPool(evaluation, settings, pool.solver), budget.deadline
    log.info("solving with the stepped controls relaxed")
    if math.isfinite(budget.remaining):
        budget.deadline -= max(budget.remaining, 0.0) / 2
    try:
        found = follow(general_recipe(inner), inner)
    finally:
        budget.deadline = deadline
    pool.iterations += inner.iterations + sum(attempt.iterations for attempt in inner.attempts)
    pool.evaluation.cost_scale, pool.starts = evaluation.cost_scale, inner.starts
    return inner, found


def _in_own_series(problem: Problem, found: Candidate, motion: Motion, loose: Problem) -> Candidate:
    """Return the relaxed answer without the weights. Only its plan and its motion are of use."""
    count, plan, theirs = len(problem.series), found.plan, loose.having(Role.CONTROL)
    means = motion.held((plan.boundaries[:-1] + plan.boundaries[1:]) / 2)
    columns = [
        plan.controls[..., theirs.index(s)] if s in theirs else stepwise(means[:, s])
        for s in problem.having(Role.CONTROL)
    ]
    own = Plan(plan.boundaries, np.stack(columns, axis=2), plan.start[:count], plan.statics)
    motion = replace(motion, values=motion.values[:, :count])
    return Candidate(Stage.UNNAMED, replace(found.replay, plan=own, motion=motion))


def _conclude(pool: SolutionPool, search: Search, is_bound: bool) -> None:
    """Say how far the answer is from the relaxed cost. ``is_bound`` if that is an optimum."""
    limit, relaxed_cost = pool.settings.max_switches, pool.problem.sense * search.bound
    if (best := search.best) is None:
        pool.notes.append(
            f"No schedule with at most {search.most} switches of each control was found that meets "
            "the constraints. Try a greater max_switches."
        )
        return
    pool.descent_left = 0.0  # IPOPT has converged on the switching times
    count, cost = int(best.switches.sum()), best.candidate.replay.cost
    said = f"With {count} switch{'' if count == 1 else 'es'}, the cost is"
    gap = f"{said} {cost:.6g}; with the controls relaxed it is {relaxed_cost:.6g}."
    if not is_bound:
        pool.fail_check(
            "With the controls relaxed there was no optimum, so more switches may gain."
        )
    elif search.meets(best):
        pool.notes.append(f"{said} within the tolerance of the relaxed one, {relaxed_cost:.6g}.")
    elif limit is None:
        pool.fail_check(gap, "Set max_switches to as many as you allow.")
    elif not search.is_complete:
        pool.fail_check(gap, "The search among other schedules was cut short.")
    else:
        pool.notes.append(gap)
